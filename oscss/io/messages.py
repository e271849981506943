"""The readers' errors and warnings: one line with the file, the cause and the cure."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path


def option(name: str, value: str | bool) -> str:
    """Spell an option for both Python and the command line."""
    flag = "--" + name.replace("_", "-")
    if isinstance(value, str):
        flag += f" '{value}'" if re.search(r"[^\w.,%/:-]", value) else f" {value}"
    return f"{name}={value!r} ({flag})"


def listing(names: Sequence[str]) -> str:
    """Quote names for a message."""
    return ", ".join(map(repr, names))


def warn(path: Path, message: str) -> None:
    """Report something about a file that does not stop it from being read."""
    warnings.warn(_line(path, message), stacklevel=2)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name in front of any error."""
    try:
        yield
    except ImportError as error:
        raise ImportError(_line(path, error), name=error.name) from error
    except OSError as error:
        raise type(error)(_line(path, error.strerror or error)) from error
    except ValueError as error:
        raise ValueError(_line(path, error)) from error


@contextmanager
def parsing(
    path: Path, kind: str, ignore: str | None = None
) -> Iterator[list[warnings.WarningMessage]]:
    """Restate another library's failures and warnings, except those that match ``ignore``."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield caught
        except (ImportError, MemoryError, PermissionError):
            raise
        except FileNotFoundError as error:
            raise FileNotFoundError(
                f"a file that belongs with it is missing ({error}); keep them in one folder"
            ) from error
        except Exception as error:  # Parsers raise anything at all on damaged input.
            raise ValueError(
                f"cannot be read as {kind} ({str(error) or type(error).__name__}); "
                "if it is truncated or damaged, copy or export it again"
            ) from error
    about_file = (str(w.message) for w in caught if w.category in (UserWarning, RuntimeWarning))
    for message in dict.fromkeys(about_file):
        if not (ignore and re.search(ignore, message)):
            warn(path, message)


def _line(path: Path, message: object) -> str:
    return " ".join(f"{path}: {message}".splitlines())
