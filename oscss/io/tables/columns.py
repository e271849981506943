"""A table as named columns, whatever file it came from."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.io.tables import text

_NEAR_NUMBER = re.compile(r"\W*\d[\d.,' ]*\S*")
_LONGEST_BLANK = 16  # characters
SAMPLE = 200  # Rows that are enough to tell what a table or a column is like.


@dataclass(frozen=True, eq=False)
class Column:
    """Cells as text, or already as numbers or dates, and the line that each is on."""

    name: str
    label: str  # The heading as written, which may be empty or repeated.
    unit: str
    cells: Array
    lines: NDArray[np.int_]
    decimal: str = "."
    unread: Mapping[int, str] = field(default_factory=dict)  # by line, what stood for an infinity

    @lazy
    def values(self) -> NDArray[np.float64]:
        """NaN where a cell is missing, and infinite where it is not a number."""
        if self.cells.dtype != object:
            return self.cells.astype(float, copy=False)
        return np.array([text.to_number(cell, self.decimal) for cell in self.cells], dtype=float)

    @lazy
    def missing(self) -> NDArray[np.bool_]:
        """Which cells hold nothing."""
        if self.cells.dtype != object:
            return np.isnan(self.cells)
        missing = np.fromiter(map(len, self.cells), int, len(self.cells)) < _LONGEST_BLANK
        short = self.cells[missing]
        blanks = {cell for cell in set(short) if text.is_missing(cell)}
        missing[missing] = list(map(blanks.__contains__, short))
        return missing

    @lazy
    def kind(self) -> str:
        """What most cells hold: "numbers", "dates", "text" or "nothing"."""
        if self.missing.all():
            return "nothing"
        if self.cells.dtype != object:
            return "dates" if self.cells.dtype.kind == "M" else "numbers"
        filled = np.flatnonzero(~self.missing)
        sample = self.cells[filled[:: max(1, len(filled) // SAMPLE)]]
        if 2 * sum(map(text.is_date, sample)) > len(sample):
            return "dates"
        # "12 uV" counts, so that it is reported as a bad number and not dropped as text.
        numeric = sum(text.is_number(cell) or bool(_NEAR_NUMBER.fullmatch(cell)) for cell in sample)
        return "numbers" if 2 * numeric >= len(sample) else "text"

    def numbers(self) -> NDArray[np.float64]:
        """The cells' values, NaN where missing."""
        why = f"is not a finite number with decimal mark {self.decimal!r} (decimal, --decimal)"
        self.reject(np.isinf(self.values), why)
        return self.values

    def only(self, rows: NDArray[np.bool_]) -> "Column":
        """With just these rows."""
        return replace(self, cells=self.cells[rows], lines=self.lines[rows])

    def reject(self, wrong: NDArray[np.bool_], why: str, cure: str = "correct or clear it") -> None:
        """Raise an error that points at the first wrong cell, if there is one."""
        if wrong.any():
            i = int(np.argmax(wrong))
            cell = self.unread.get(int(self.lines[i]), str(self.cells[i]))
            raise ValueError(f"line {self.lines[i]}, column {self.name!r}: {cell!r} {why}; {cure}")


@dataclass(frozen=True)
class Table:
    """`rate` is one that the file states. If it names its `signals`, the other columns are not."""

    columns: list[Column]
    rate: float | None = None
    signals: list[Column] | None = None
    usual_rates: tuple[float, ...] = ()  # its device's, among which its times may choose

    def without(self, rows: NDArray[np.bool_]) -> "Table":
        """With these rows left out."""
        if not rows.any():
            return self
        kept = {column: column.only(~rows) for column in self.columns}
        signals = self.signals and [kept[column] for column in self.signals]
        return replace(self, columns=list(kept.values()), signals=signals)
