"""Writing a file so that it is either whole or absent, and what Windows asks of file names."""

import glob
import os
import re
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

# Windows takes these for devices, whatever their extension.
DEVICE_NAME = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", re.IGNORECASE)
NOT_ON_WINDOWS = '<>:"|?*'  # after a colon, it would write to a hidden stream of another file


@contextmanager
def atomic(path: str | os.PathLike[str], overwrite: bool) -> Iterator[BinaryIO]:
    path = Path(path).expanduser()
    if os.name == "nt" and (DEVICE_NAME.match(path.name) or set(path.name) & set(NOT_ON_WINDOWS)):
        raise ValueError(
            f"Windows cannot name a file {path.name!r}: choose a name that has none of "
            f"{NOT_ON_WINDOWS} and is not that of a device, such as CON, AUX or COM1"
        )
    taken = FileExistsError(f"{path} exists: choose another name, or pass overwrite=True")
    if not overwrite and os.path.lexists(path):
        raise taken
    if not path.parent.is_dir():
        raise FileNotFoundError(f"the folder {path.parent} does not exist: create it first")
    partial = path.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if not overwrite and os.path.lexists(path):
            raise taken
        partial.replace(path)
    except PermissionError as error:
        error.add_note(f"Cannot write {path}: {cure_for(error)}")
        raise
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """As UTF-8, in place of any earlier file."""
    with atomic(path, overwrite=True) as file:
        file.write(text.encode("utf-8", "replace"))


def way_to(path: str | os.PathLike[str], folder: Path) -> str:
    """From the folder, which stays true if both are moved; or in full, if on another drive."""
    path, folder = Path(os.path.abspath(path)), Path(os.path.abspath(folder))
    return os.path.relpath(path, folder) if path.drive == folder.drive else str(path)


def cure_for(error: OSError) -> str:
    """What to do about a failed write. Windows replaces no file that is open or mapped anywhere."""
    if isinstance(error, PermissionError):
        return "close any program that has it open, or get permission to write there"
    return "free some space"


def expand_wildcards(names: Iterable[str]) -> Iterator[str]:
    """What a Unix shell does before a command starts, and those of Windows leave to it."""
    for name in names:
        is_pattern = os.name == "nt" and ("*" in name or "?" in name)
        yield from (is_pattern and sorted(glob.glob(name.replace("[", "[[]")))) or [name]
