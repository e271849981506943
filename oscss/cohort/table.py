"""A cohort's records as a table, and its files."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePath
from typing import TYPE_CHECKING

from oscss.cohort import columns
from oscss.cohort.columns import ENTITIES, Columns
from oscss.cohort.records import Record
from oscss.cohort.settings import Settings
from oscss.cohort.sources import Cell
from oscss.cohort.store import SIDECAR, TABLE
from oscss.common.files import write_text
from oscss.common.optional import require
from oscss.common.tables import write_table
from oscss.common.version import VERSION
from oscss.results.text import counted

if TYPE_CHECKING:
    import pandas as pd


class Table:
    """`described` is what participants.json says of its columns."""

    def __init__(self, records: Sequence[Record], settings: Settings, described: Columns) -> None:
        self.records, self.settings, self.described = records, settings, described
        self.numeric = columns.numeric(settings)
        self.columns = columns.FIRST | self.numeric | columns.LAST
        self._joined = dict[str, str]()  # our names for the columns of participants.tsv
        for given in dict.fromkeys(name for record in records for name in record.about):
            name = given
            while name in self.columns:
                name = f"participant_{name}"
            self._joined[given] = name
            stated = described.get(given, {})
            self.columns[name] = {"Description": "From participants.tsv."} | stated
        self._stems = Counter(PurePath(record.name).stem for record in records)

    @property
    def errors(self) -> dict[str, str]:
        return {record.name: record.error for record in self.records if record.error}

    @property
    def extent(self) -> str:
        sizes = [len(record.rows) for record in self.records if record.rows]
        return f"{counted(sum(sizes), 'row')} of {counted(len(sizes), 'recording')}"

    def subject_of(self, record: Record) -> str:
        stem = PurePath(record.name).stem
        return record.entities.get("subject", stem if self._stems[stem] == 1 else record.name)

    def rows(self) -> Iterator[dict[str, Cell]]:
        for record in self.records:
            first: dict[str, Cell] = {name: record.entities.get(name) for name in ENTITIES.values()}
            first["subject"] = self.subject_of(record)
            last = {name: record.about.get(given) for given, name in self._joined.items()}
            for row in record.rows:
                values = (None if math.isnan(value) else value for value in row.values.tolist())
                yield {
                    "recording": record.name,
                    **first,
                    "channel": row.channel,
                    "channel_type": row.kind or None,
                    **dict(zip(self.numeric, values, strict=True)),
                    "unit": row.unit or None,
                    "warning": "; ".join((*record.notes, *row.cautions)) or None,
                    **last,
                }

    def write(self, out: Path) -> None:
        sidecar = self.columns | {
            "GeneratedBy": [{"Name": "oscss", "Version": VERSION}],
            "Settings": self.settings._asdict(),
            "ChannelsLeftOut": {each.name: each.left_out for each in self.records if each.left_out},
            "Errors": self.errors,
        }
        write_table(out / TABLE, list(self.columns), self.rows(), text=self.columns)
        write_text(out / SIDECAR, json.dumps(sidecar, indent=2) + "\n")


class Cohort:
    """What :func:`describe_cohort` returns: a row for each recording and channel."""

    def __init__(self, _table: Table) -> None:
        self._table = _table

    @property
    def columns(self) -> Columns:
        """Each column's "Description", and any "Units", by its name."""
        return {name: dict(each) for name, each in self._table.columns.items()}

    @property
    def errors(self) -> dict[str, str]:
        """Why a recording could not be read, by its name. It has no rows."""
        return self._table.errors

    def table(self) -> list[dict[str, Cell]]:
        """The rows of ``channels.csv``.

        Returns
        -------
        list of dict
            An empty cell is None.
        """
        return list(self._table.rows())

    def to_frame(self) -> "pd.DataFrame":
        """:meth:`table` for pandas.

        Returns
        -------
        pandas.DataFrame
            An empty number is NaN.
        """
        frame = require("pandas", "tables").DataFrame(self._table.rows(), columns=[*self.columns])
        return frame.astype(dict.fromkeys(self._table.numeric, float))

    def __repr__(self) -> str:
        failures = "".join(f"\n  {error}" for error in self.errors.values())
        return f"<Cohort: {self._table.extent}, {len(self.errors)} failed{failures}>"
