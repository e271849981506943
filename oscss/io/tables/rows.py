"""A text table's rows as arrays: by a compiled parser where they are plain, else cell by cell."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.io.messages import option
from oscss.io.tables import layout, text

CHUNK, LEAST_CHUNK = 2**20, 2**14  # bytes. One with an odd row is cut until that row costs little.
_BLANKS = ["", " ", "NA", "N/A", "n/a", "#N/A", "NULL", "null", "None"]


class Rows(NamedTuple):
    """An array for each column, and the line of each row."""

    columns: Sequence[Array]
    lines: Array


def is_row(line: str, delimiter: str | None) -> bool:
    """Tabs alone are a row of empty cells."""
    return bool(line.strip(" " if delimiter == "\t" else None)) and not layout.is_comment(line)


class Form(NamedTuple):
    """A row may leave out its cells after the first `least`."""

    delimiter: str | None
    width: int
    least: int

    def cells(self, lines: Sequence[str], numbers: Sequence[int]) -> Rows:
        """As text."""
        delimiter, width, least = self
        cells = np.full((len(lines), width), "", dtype=object)
        for i, row in enumerate(layout.split(lines, delimiter)):
            if len(row) > width and layout.is_comment(next(filter(None, row[width:]), "")):
                del row[width:]
            if any(row[width:]) or (len(row) < least and any(row)):
                hint = f", or if commas mark decimals pass {option('decimal', ',')}"
                raise ValueError(
                    f"line {numbers[i]} has {len(row)} cell(s) where other lines have {width}; "
                    f"correct or remove it{hint if delimiter == ',' else ''}"
                )
            cells[i, : len(row)] = row[:width]
        return Rows(list(cells.T), np.array(numbers, int))


class Parser:
    """Gives the `numeric` columns as floats. `unread` keeps the text of a few that were not."""

    def __init__(self, form: Form, decimal: str, numeric: Sequence[bool]) -> None:
        self.form, self.decimal, self.numeric = form, decimal, numeric
        self.unread: list[dict[int, str]] = [{} for _ in numeric]
        self.compiled = [self._by_arrow] * bool(find_spec("pyarrow")) + [self._by_numpy]

    def converted(self, rows: Rows) -> Rows:
        columns = list(rows.columns)
        for c in np.flatnonzero(self.numeric).tolist():
            columns[c] = np.array([text.to_number(cell, self.decimal) for cell in columns[c]])
            for i in np.flatnonzero(np.isinf(columns[c]))[:1]:
                self.unread[c][int(rows.lines[i])] = rows.columns[c][i]
        return Rows(columns, rows.lines)

    def parse(
        self, raw: bytes, start: int, stop: int, line: int, size: int = CHUNK
    ) -> Iterator[Rows]:
        """Whole lines, of which the first has this number."""
        while start < stop:
            chunk = raw[start : (start := line_end(raw, start + size, stop, start))]
            count = count_lines(chunk, 0, len(chunk))
            if columns := self._plain(chunk, count):
                yield Rows(columns, np.arange(line, line + count))
            elif size > LEAST_CHUNK:
                yield from self.parse(chunk, 0, len(chunk), line, size // 8)
            else:
                lines = layout.tidy(chunk.decode().split("\n"))
                kept = [n for n, each in enumerate(lines) if is_row(each, self.form.delimiter)]
                rows = self.form.cells([lines[n] for n in kept], [line + n for n in kept])
                yield self.converted(rows)
            line += count

    def _plain(self, chunk: bytes, count: int) -> Sequence[Array] | None:
        if not self.numeric[0] and any(mark in b"\n" + chunk for mark in (b"\n#", b"\n%", b"\n//")):
            return None
        for parse in self.compiled:
            with suppress(ValueError):
                if len((columns := parse(chunk))[0]) == count:
                    return columns
        return None

    def _by_arrow(self, chunk: bytes) -> list[Array]:
        import pyarrow as pa
        from pyarrow import compute, csv

        delimiter, width, least = self.form
        if chunk[: chunk.find(b"\n")].count((delimiter or "").encode()) < width - 1:
            width = least
        kinds = self.numeric[:width]
        types = {str(c): pa.float64() if kind else pa.string() for c, kind in enumerate(kinds)}
        nulls = _BLANKS * (delimiter != " ")
        table = csv.read_csv(
            pa.py_buffer(chunk),
            csv.ReadOptions(column_names=list(types), use_threads=False, block_size=len(chunk) + 1),
            csv.ParseOptions(delimiter=delimiter or "\x1f", quote_char=b'"' in chunk and '"'),
            csv.ConvertOptions(column_types=types, null_values=nulls, decimal_point=self.decimal),
        )
        columns = [
            np.asarray(each if kind else compute.utf8_trim_whitespace(each))
            for each, kind in zip(table.columns, kinds, strict=True)
        ]
        return columns + [np.full(len(table), "", object) for _ in range(width, self.form.width)]

    def _by_numpy(self, chunk: bytes) -> list[Array]:
        mark = None if self.form.delimiter == " " else self.form.delimiter or "\x1f"
        if self.decimal == "," or b'"' in chunk:
            raise ValueError
        types = [(str(c), float if kind else object) for c, kind in enumerate(self.numeric)]
        with warnings.catch_warnings(action="ignore"):  # that a chunk has no rows
            values = np.loadtxt(io.BytesIO(chunk), types, None, mark, encoding="utf-8", ndmin=1)
        strip = np.frompyfunc(str.strip, 1, 1)
        return [values[c].copy() if kind is float else strip(values[c]) for c, kind in types]


def count_lines(raw: bytes, start: int, stop: int) -> int:
    """bytes.count takes ten times as long."""
    codes = np.frombuffer(raw, np.uint8)[start:stop]
    parts = np.array_split(codes, 1 + len(codes) // CHUNK)
    return sum(int(np.count_nonzero(part == ord("\n"))) for part in parts)


def line_end(raw: bytes, at: int, stop: int, start: int = 0) -> int:
    """Just past the first line feed from `at` on that lies in no quoted cell; or else `stop`."""
    end = raw.find(b"\n", min(at, stop), stop) + 1 or stop
    if raw.find(b'"', start, end) >= 0 and raw.count(b'"', start, end) % 2:
        closing = raw.find(b'"', end, min(end + LEAST_CHUNK, stop))
        end = end if closing < 0 else raw.find(b"\n", closing, stop) + 1 or stop
    return end
