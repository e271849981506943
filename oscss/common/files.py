"""Writing a file so that it is either whole or absent."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


@contextmanager
def atomic(path: str | os.PathLike[str], overwrite: bool) -> Iterator[BinaryIO]:
    path = Path(path).expanduser()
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
    finally:
        partial.unlink(missing_ok=True)
