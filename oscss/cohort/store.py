"""The records in an output folder, from which a run resumes and to which later runs add."""

import hashlib
import json
import os
import shutil
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from oscss.cohort.records import Record, Row
from oscss.cohort.settings import Settings
from oscss.cohort.sources import Source
from oscss.common.files import way_to, write_text

TABLE, SIDECAR, RECORDS = "channels.csv", "channels.json", ".channels"


class Store:
    """A file for each recording, which is known by the way to it from the folder."""

    def __init__(self, out: Path, settings: Settings, overwrite: bool) -> None:
        self.out, self.folder = out, out / RECORDS
        stamp, wanted = self.folder / "settings", json.dumps(settings)
        ours = stamp.is_file()
        if not ours and any((out / name).exists() for name in (TABLE, SIDECAR)):
            raise FileExistsError(
                f"{out} holds a {TABLE} or {SIDECAR} that oscss did not write; move it, or "
                "choose another out (--out)"
            )
        if ours and stamp.read_text() != wanted:
            if not overwrite:
                raise FileExistsError(
                    f"{out / TABLE} was made with other settings; choose another out (--out), or "
                    "pass overwrite=True (--overwrite)"
                )
            shutil.rmtree(self.folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        write_text(stamp, wanted)

    def _way_to(self, source: Source) -> str | None:
        return way_to(source.path, self.out) if source.path else None

    def _file(self, source: Source) -> Path:
        key = ascii((self._way_to(source) or source.name, source.reading.options.variable))
        return self.folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"

    def rows_of(self, source: Source) -> tuple[Row, ...]:
        found = _loaded(self._file(source))
        return found[1].rows if found else ()

    def save(self, source: Source, record: Record) -> Record:
        """Where channels were chosen, the others of earlier runs stay. Returns what was saved."""
        if source.reading.options.channels:
            redone = {*(row.channel for row in record.rows), *record.left_out}
            others = (row for row in self.rows_of(source) if row.channel not in redone)
            record = record._replace(rows=(*others, *record.rows))
        text = json.dumps([self._way_to(source), record], default=np.ndarray.tolist)
        write_text(self._file(source), text)
        return record

    def others(self, sources: Collection[Source]) -> Iterator[Record]:
        """Those of earlier runs whose files are still there."""
        for path in sorted(set(self.folder.glob("*.json")) - set(map(self._file, sources))):
            if found := _loaded(path):
                way, record = found
                if way is None or os.path.lexists(os.path.abspath(self.out / way)):
                    yield record


def _loaded(path: Path) -> tuple[str | None, Record] | None:
    """None if it is absent or damaged: the recording is then measured again."""
    try:
        way, (name, entities, about, saved, left_out, notes, error) = json.loads(path.read_bytes())
        rows = tuple(
            Row(c, kind, unit, tuple(at), key, np.array(values), np.array(logs, "f"), tuple(said))
            for c, kind, unit, at, key, values, logs, said in saved
        )
    except (FileNotFoundError, ValueError, TypeError):
        return None
    return way, Record(name, entities, about, rows, tuple(left_out), tuple(notes), error)
