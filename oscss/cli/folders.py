"""Which folder a file's results get, so that files of one name are never confused."""

import hashlib
import json
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, Self

from oscss.cli.report.page import GENERATOR
from oscss.common.files import DEVICE_NAME, way_to, write_text
from oscss.common.lazy import lazy

FINGERPRINT, SOURCE = ".fingerprint", ".source"
TABLE, INDEX = "fits.csv", "index.html"


class Source(NamedTuple):
    """A file's path; and the same from --out, which stays true if the two are moved together."""

    absolute: str
    relative: str

    @classmethod
    def of_folder(cls, folder: Path) -> Self | None:
        """None for a folder that does not say, such as one from version 0.1."""
        try:
            return cls(*json.loads((folder / SOURCE).read_text()))
        except (OSError, ValueError, TypeError):
            return None

    def write(self, folder: Path) -> None:
        write_text(folder / SOURCE, json.dumps(self))


def _owner(parent: Path) -> Source | None:
    owners = (Source.of_folder(each.parent) for each in parent.glob(f"[!.]*/{SOURCE}"))
    return next(filter(None, owners), None)


def fingerprint_of(folder: Path) -> str | None:
    return (folder / FINGERPRINT).read_text() if (folder / FINGERPRINT).is_file() else None


def folder_name(name: str, distinct_by: str | None = None) -> str:
    """A name that is safe on any file system; a digest stands for whatever had to be dropped."""
    safe = re.sub(r"[^\w.-]", "_", name, flags=re.ASCII).strip("._-")[:60]
    reserved = DEVICE_NAME.match(safe)
    if safe == name.replace(" ", "_") and safe and not reserved and distinct_by is None:
        return safe
    digest = hashlib.sha256((distinct_by or name).encode(errors="backslashreplace")).hexdigest()
    return f"{digest[:8]}-{safe}" if reserved else f"{safe}-{digest[:8]}".lstrip("-")


def channel_folders(channels: Iterable[str]) -> dict[str, str]:
    plain = {channel: folder_name(channel) for channel in channels}
    uses = Counter(name.casefold() for name in plain.values())
    return {
        c: folder_name(c, c) if uses[name.casefold()] > 1 else name for c, name in plain.items()
    }


class Folders:
    """A file's is named after it, with a digest of its path if another file has that name."""

    def __init__(self, out: str, files: Sequence[str]) -> None:
        self.out, self.taken = Path(os.path.abspath(out)), set[Path]()
        self.uses = Counter(self._name(file).casefold() for file in files)

    @staticmethod
    def _name(file: str, distinct: bool = False) -> str:
        path = os.path.abspath(file)
        return folder_name(Path(path).name, path if distinct else None)

    def source(self, file: str) -> Source:
        return Source(os.path.abspath(file), way_to(file, self.out))

    def of(self, file: str, is_own: Callable[[Path], bool]) -> Path:
        """`is_own` tells by the fingerprint whether a folder holds this file's results."""
        source = self.source(file)
        plain, distinct = (self._free(self._name(file, digest)) for digest in (False, True))
        alone = self.uses[self._name(file).casefold()] == 1
        if not distinct.exists() and (moved := self._by_source.get(source.relative)):
            chosen = moved
        elif distinct.exists() or plain in self.taken:
            chosen = distinct
        elif not plain.exists():
            chosen = plain if alone else distinct
        elif (owner := _owner(plain)) is None:
            chosen = plain if alone or is_own(plain) else distinct
        elif owner.absolute == source.absolute or owner.relative == source.relative:
            chosen = plain
        else:  # another file's, unless this is that file in a new place
            chosen = plain if not os.path.exists(owner.absolute) and is_own(plain) else distinct
        self.taken.add(chosen)
        return chosen

    @lazy
    def _by_source(self) -> dict[str, Path]:
        """Folders with a digest, which changes if the data and --out are moved together."""
        folders = self.out.glob("*-" + "[0-9a-f]" * 8)
        return {owner.relative: each for each in folders if (owner := _owner(each))}

    def _free(self, name: str) -> Path:
        """--out may be where the file itself lies."""
        path = self.out / name
        is_taken = path.is_file() or path in (self.table, self.index)
        return path.with_name(name + ".results") if is_taken else path

    @lazy
    def table(self) -> Path:
        return self.ours(TABLE, "path,channel,folder")

    @lazy
    def index(self) -> Path:
        return self.ours(INDEX, GENERATOR)

    def ours(self, name: str, mark: str) -> Path:
        """A file of the batch, clear of a folder or of a user's own file by its usual name."""
        path = self.out / name
        if path.is_file():
            with path.open("rb") as file:
                if mark.encode() in file.read(200):
                    return path
        return path.with_name("_" + name) if path.exists() or self.uses[name] else path
