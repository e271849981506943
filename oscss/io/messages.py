"""The readers' errors and warnings: one line with the file, the cause and the cure."""

import logging
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

MOST_LISTED = 140  # names; enough for a cap of 128 channels
_NEEDS_PACKAGE = re.compile(r"module \S+ is needed")  # MNE says so in a RuntimeError.
_reading: ContextVar[Path] = ContextVar("reading")


def option(name: str, value: str | float) -> str:
    """Spell an option for both Python and the command line."""
    flag = "--" + name.replace("_", "-")
    if not isinstance(value, bool | str):
        flag += f" {value:g}"
    if isinstance(value, str):
        flag += f" '{value}'" if re.search(r"[^\w.,%/:-]", value) else f" {value}"
    return f"{name}={value!r} ({flag})"


def listing(names: Sequence[str]) -> str:
    """Quote names for a message."""
    more = f" and {len(names) - MOST_LISTED} more" * (len(names) > MOST_LISTED)
    return ", ".join(map(repr, names[:MOST_LISTED])) + more


def warn(path: Path, message: str) -> None:
    """Report something about a file that does not stop it from being read."""
    warnings.warn(_line(path, message), stacklevel=2)


def note(message: str) -> None:
    """`warn` about the file that is being read, or else a pandas object, which has no options."""
    if path := _reading.get(None):
        warn(path, message)
    else:
        warnings.warn(f"the table: {message.partition(';')[0]}", stacklevel=2)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name in front of any error, and of any `note`."""
    token = _reading.set(path)
    try:
        yield
    except ImportError as error:
        raise ImportError(_line(path, error), name=error.name) from error
    except OSError as error:
        raise type(error)(_line(path, error.strerror or error)) from error
    except ValueError as error:
        raise ValueError(_line(path, error)) from error
    finally:
        _reading.reset(token)


@contextmanager
def parsing(
    path: Path, kind: str, ignore: str | None = None, logger: str | None = None
) -> Iterator[list[warnings.WarningMessage]]:
    """Restate another library's failures and warnings, except those that match ``ignore``.

    Some libraries give their warnings to a ``logger``.
    """
    with warnings.catch_warnings(record=True) as caught, _as_warnings(logger):
        warnings.simplefilter("always")
        try:
            yield caught
        except (ImportError, MemoryError, PermissionError):
            raise
        except FileNotFoundError as error:
            raise FileNotFoundError(
                f"a file that belongs with it is missing ({error}); keep them in one folder"
            ) from error
        except NotImplementedError as error:
            raise ValueError(
                f"is a kind of {kind} that oscss cannot read ({str(error) or 'unnamed'}); "
                "export it as one continuous recording, or in another format"
            ) from error
        except Exception as error:  # Parsers raise anything at all on input that they do not know.
            if _NEEDS_PACKAGE.search(str(error)):
                raise ImportError(str(error)) from error
            raise ValueError(
                f"cannot be read as {kind} ({str(error) or type(error).__name__}); copy it again "
                "if it is truncated, or else export it in another format"
            ) from error
    about_file = (str(w.message) for w in caught if w.category in (UserWarning, RuntimeWarning))
    for message in dict.fromkeys(about_file):
        if not (ignore and re.search(ignore, message)):
            warn(path, message.removeprefix(f"{path}: ").removeprefix(f"{path.absolute()}: "))


class _Warner(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warnings.warn(record.getMessage(), stacklevel=1)


@contextmanager
def _as_warnings(name: str | None) -> Iterator[None]:
    if name is None:
        yield
        return
    logger = logging.getLogger(name)
    before = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [_Warner(logging.WARNING)], False
    try:
        yield
    finally:
        logger.handlers, logger.propagate = before


def _line(path: Path, message: object) -> str:
    return " ".join(f"{path}: {message}".splitlines())
