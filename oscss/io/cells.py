"""A text table as named columns of cells."""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from oscss._lazy import lazy
from oscss.io import layout, text
from oscss.io.messages import option, warn
from oscss.io.signal import unique_names

_NEAR_NUMBER = re.compile(r"\W*\d[\d.,' ]*\S*")
_FILLER = ' \t,;"'  # All that an empty row is made of.
_SAMPLE = 200  # Rows that are enough to tell what a table or a column is like.


@dataclass(frozen=True, eq=False)
class Column:
    """A column's cells, as text or already as numbers, and the line that each is on."""

    name: str
    label: str  # The heading as written, which may be empty or repeated.
    unit: str
    cells: NDArray[np.float64] | NDArray[np.object_]
    lines: NDArray[np.int_]
    decimal: str

    @lazy
    def _values(self) -> NDArray[np.float64]:
        """NaN where a cell is missing, and infinite where it is not a number."""
        if self.cells.dtype != object:
            return self.cells.astype(float)
        return np.array([text.to_number(cell, self.decimal) for cell in self.cells], dtype=float)

    @property
    def missing(self) -> NDArray[np.bool_]:
        """Which cells hold nothing."""
        return np.asarray(np.isnan(self._values))

    @lazy
    def kind(self) -> str:
        """What most cells hold: "numbers", "dates", "text" or "nothing"."""
        if self.cells.dtype != object:
            return "nothing" if self.missing.all() else "numbers"
        filled = self.cells[~self.missing]
        sample = filled[:: max(1, len(filled) // _SAMPLE)]
        if len(sample) == 0:
            return "nothing"
        if 2 * sum(map(text.is_date, sample)) > len(sample):
            return "dates"
        # "12 uV" counts, so that it is reported as a bad number and not dropped as text.
        numeric = sum(text.is_number(cell) or bool(_NEAR_NUMBER.fullmatch(cell)) for cell in sample)
        return "numbers" if 2 * numeric >= len(sample) else "text"

    def numbers(self) -> NDArray[np.float64]:
        """The cells' values, NaN where missing."""
        why = f"is not a finite number with decimal mark {self.decimal!r} (decimal, --decimal)"
        self.reject(np.isinf(self._values), why)
        return self._values

    def reject(self, wrong: NDArray[np.bool_], why: str, cure: str = "correct or clear it") -> None:
        """Raise an error that points at the first wrong cell, if there is one."""
        if wrong.any():
            i = int(np.argmax(wrong))
            cell = str(self.cells[i])
            raise ValueError(f"line {self.lines[i]}, column {self.name!r}: {cell!r} {why}; {cure}")


@dataclass(frozen=True)
class Table:
    """The columns of a file."""

    path: Path
    columns: list[Column]


def load_table(path: Path, decimal: str | None, encoding: str | None) -> Table:
    """Read a table, leaving out titles, comments and blank lines."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal (--decimal) must be '.' or ',', not {decimal!r}")
    try:
        return _parse(path, layout.tidy(["", *text.read_lines(path, encoding)]), decimal)
    except csv.Error as error:
        raise ValueError(f"is not a table ({error}); save it as CSV, one row a sample") from error


def _parse(path: Path, lines: list[str], decimal: str | None) -> Table:
    """``lines[n]`` is line n of the file."""
    used = [n for n, line in enumerate(lines) if line.strip(" ") and not layout.is_comment(line)]
    filled = [n for n in used if lines[n].strip(_FILLER)]
    if not filled:
        raise ValueError("holds no data, only comments or blank lines; export it again")
    sample = [lines[n] for n in filled[len(filled) // 2 :][-_SAMPLE:]]
    delimiter, width = layout.find_delimiter(sample, decimal)
    typical = list(layout.split(sample, delimiter))

    top = list(layout.split((lines[n] for n in filled[: 50 * _SAMPLE]), delimiter))
    start = layout.find_start(top, typical, width)
    above = [line for line in lines[: filled[start]] if line.strip(_FILLER)]
    labels, units = layout.find_header(above, delimiter, width, not any(r[-1] for r in typical))
    if delimiter == "," and decimal is None and not any(labels):
        _check_commas(top[start:])

    # Empty rows right under a header are missing samples.
    first = filled[start - 1] + 1 if start and any(labels) else filled[start]
    used = [n for n in used if first <= n <= filled[-1] and (delimiter == "\t" or lines[n].strip())]
    cut_short = len(used) > 1 and len(typical[-1]) < width
    body = used[:-1] if cut_short else used
    cells, decimal = _cells([lines[n] for n in body], body, delimiter, width, decimal)

    if start and not any(labels):
        warn(path, f"took line {filled[start - 1]} for a title: a header needs {width} names")
    if width == 1 and any(not line.strip() for line in lines[used[0] : used[-1]]):
        warn(path, "skipped blank lines; if they stand for missing samples, write NaN in them")
    if cut_short:
        warn(path, f"left out line {used[-1]}, which is incomplete; the file may be truncated")
    numbers = np.array(body)
    fields = zip(unique_names(labels), labels, units, cells.T, strict=True)
    return Table(path, [Column(n, label, u, c, numbers, decimal) for n, label, u, c in fields])


def _cells(
    body: list[str], numbers: list[int], delimiter: str | None, width: int, decimal: str | None
) -> tuple[NDArray[np.float64] | NDArray[np.object_], str]:
    """The cells, shape (n_rows, width), and their decimal mark."""
    if decimal != "," and delimiter != ";":
        with suppress(ValueError):  # Plain numbers take a much faster way.
            mark = None if delimiter == " " else delimiter
            values = np.loadtxt(body, delimiter=mark, comments=None, ndmin=2)
            if values.shape == (len(body), width):
                return values, "."
    cells = np.full((len(body), width), "", dtype=object)
    for i, row in enumerate(layout.split(body, delimiter)):
        if any(row[width:]) or (len(row) < width and any(row)):
            hint = f", or if commas mark decimals pass {option('decimal', ',')}"
            raise ValueError(
                f"line {numbers[i]} has {len(row)} cell(s) where other lines have {width}; "
                f"correct or remove it{hint if delimiter == ',' else ''}"
            )
        cells[i, : len(row)] = row[:width]
    return cells, decimal or text.find_decimal(cells.flat, delimiter)


def _check_commas(rows: Sequence[list[str]]) -> None:
    """Without a header, "12,5" may be two columns or one number."""
    lines = [",".join(row) for row in rows]
    if all(re.fullmatch(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?", line) for line in lines):
        steps = {int(b[0]) - int(a[0]) for a, b in pairwise(rows)}
        if not steps or min(steps) <= 0:  # A rising first column is a time.
            raise ValueError(
                f"{lines[0]!r} may be one number or two columns; pass {option('decimal', ',')} "
                f"for one or {option('decimal', '.')} for two"
            )
