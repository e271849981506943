"""From a table's text to its columns. Its two ends show how it is laid out."""

import csv
import re
from collections.abc import Iterable, Sequence
from itertools import chain, pairwise, zip_longest

import numpy as np

from oscss.common.checks import Array
from oscss.io.messages import note, option
from oscss.io.options import Options
from oscss.io.signal import unique_names
from oscss.io.tables import devices, layout, text
from oscss.io.tables.columns import SAMPLE, Column, Table
from oscss.io.tables.rows import Form, Parser, Rows, count_lines, is_row, line_end

_FILLER = ' \t,;"'  # All that an empty row is made of.
_ROW = re.compile(rb"(?![#%/])\D*\d|\s*$")
_HEAD, _TAIL = 2**14, 2**14  # bytes
_WIDE = 16  # columns: a table with more than this, and than rows, has its channels in rows


def load_tables(raw: bytes, options: Options) -> list[Table]:
    """One for each block of the text, leaving out titles, comments and blank lines."""
    if options.decimal not in (None, ".", ","):
        raise ValueError(f"decimal (--decimal) must be '.' or ',', not {options.decimal!r}")
    try:
        blocks = ((_upright(block, options), line) for line, block in devices.blocks(raw))
        return [_parse(block, line, options.decimal) for block, line in blocks]
    except csv.Error as error:
        raise ValueError(f"is not a table ({error}); save it as CSV, one row per sample") from error


def _upright(raw: bytes, options: Options) -> bytes:
    """With a row for each sample, if it has one for each channel."""
    last = raw[-4 * _TAIL :].rstrip().rpartition(b"\n")[2].decode(errors="ignore")
    if len(last) <= 2 * _WIDE and not options.transpose:
        return raw
    delimiter, width = layout.find_delimiter([last], options.decimal)
    if len(last) < 2 * _TAIL and (width < 2 or raw.count(b"\n", 0, 2 * width * len(last)) > width):
        return raw
    lines = [line for line in raw.decode().split("\n") if is_row(line, None)]
    rows = [np.array(row, "T") for row in layout.split(lines, delimiter)]
    if (width := max(map(len, rows))) <= len(rows):
        return raw
    titles = [line for line, row in zip(lines, rows, strict=True) if 2 * len(row) < width]
    rows = [row for row in rows if 2 * len(row) >= width]
    named = not any(map(text.is_number, rows[0][1:_WIDE])) and not text.is_date(rows[0][1])
    if named or not options.transpose:
        if named or width <= _WIDE or options.channels:
            return raw
        raise ValueError(
            f"has {len(rows)} rows of {width} columns, so its channels seem to lie in rows; pass "
            f"{option('transpose', True)}, or if they do not, name them (--channels)"
        )
    head = raw[:_HEAD].decode(errors="ignore").split("\n")
    parts = [line + "\n" for line in head if layout.is_comment(line)]
    parts += [f"# {title}\n" for title in titles]
    for first in range(0, width, _TAIL):
        columns = zip_longest(*(row[first : first + _TAIL].tolist() for row in rows), fillvalue="")
        parts.append("".join("\t".join(cells) + "\n" for cells in columns))
    return "".join(parts).encode()


def _parse(raw: bytes, first_line: int, decimal: str | None) -> Table:
    head, tail = _ends(raw)
    lines = layout.tidy([*raw[:head].decode().split("\n")[:-1], *raw[tail:].decode().split("\n")])
    n_head, n_between = raw.count(b"\n", 0, head), count_lines(raw, head, tail)

    def number(n: int) -> int:
        return first_line + n + n_between * (n >= n_head)

    filled = [n for n, line in enumerate(lines) if is_row(line, None) and line.strip(_FILLER)]
    if not filled:
        raise ValueError("holds no data, only comments or blank lines; export it again")
    sample = [lines[n] for n in filled[len(filled) // 2 :][-SAMPLE:]]
    delimiter, least = layout.find_delimiter(sample, decimal)
    typical = [layout.uncommented(row, least) for row in layout.split(sample, delimiter)]

    top = list(layout.split((lines[n] for n in filled), delimiter))
    start = layout.find_start(top, typical, least)
    above = [line for line in lines[: filled[start]] if line.strip(_FILLER)]
    width = least + layout.notes_column(above, delimiter, least)
    labels, units = devices.header(above, width) or layout.find_header(
        above, delimiter, width, not any(row[-1] for row in typical)
    )
    if delimiter == "," and decimal is None and not any(labels):
        _check_commas(top[start:])

    # Empty rows right under a header are missing samples.
    first = filled[start - 1] + 1 if start and any(labels) else filled[start]
    last = max(filled[-1], n_head * bool(n_between) - 1)
    used = [n for n in range(first, last + 1) if is_row(lines[n], delimiter)]
    cut_short = len(used) > 1 and len(typical[-1]) < least
    body, form = used[:-1] if cut_short else used, Form(delimiter, width, least)
    rows = form.cells([lines[n] for n in body], list(map(number, body)))
    by_row = chain.from_iterable(zip(*rows.columns, strict=True))
    decimal = decimal or text.find_decimal(by_row, delimiter)
    unread: Sequence[dict[int, str]] = [{}] * width
    if n_between:
        kinds = [Column("", "", "", cells, rows.lines, decimal).kind for cells in rows.columns]
        parser, line = Parser(form, decimal, [k == "numbers" for k in kinds]), first_line + n_head
        middle = parser.parse(raw, head, tail, line)
        rows, unread = _joined(parser.converted(rows), middle, line, n_between), parser.unread

    if start and not any(labels):
        note(f"took line {number(filled[start - 1])} for a title: a header needs {width} names")
    blank = rb"\d\n\s*\n[-+.\d]" if width == 1 else rb"\d\n +\n"
    if delimiter in (None, " ") and np.any(np.diff(rows.lines) > 1) and re.search(blank, raw):
        note("skipped blank lines; if they stand for missing samples, write NaN in them")
    decimals_follow = all("." in row[0] for row in top[start + 1 : 99] or [[""]])
    if width == 1 and not any(labels) and top[start] == ["0"] and decimals_follow:
        note("took the 0 on its first line for a sample; if pandas wrote it as a header, remove it")
    if cut_short:
        note(f"left out line {number(used[-1])}, which is incomplete; the file may be truncated")
    fields = zip(unique_names(labels), labels, units, rows.columns, unread, strict=True)
    columns = [Column(n, as_is, u, c, rows.lines, decimal, odd) for n, as_is, u, c, odd in fields]
    return devices.described(Table(columns), above)


def _ends(raw: bytes) -> tuple[int, int]:
    """Where the head stops and the tail starts. The head takes in any titles, however long."""
    head = line_end(raw, _HEAD, len(raw))
    while head < len(raw) and not all(map(_ROW.match, raw[:head].rsplit(b"\n", 9)[1:-1])):
        head = line_end(raw, 2 * head, len(raw))
    end = len(raw[-_HEAD:].rstrip(b' \t,;"\n')) + max(len(raw) - _HEAD, 0)
    tail = raw.rfind(b"\n", 0, max(end - _TAIL, 0)) + 1
    return (head, tail) if head < tail else (0, 0)


def _joined(ends: Rows, middle: Iterable[Rows], line: int, n_lines: int) -> Rows:
    """The rows of both ends, and between them those of the `n_lines` that start with `line`."""
    split, size = int(np.searchsorted(ends.lines, line)), len(ends.lines) + n_lines
    out: list[Array] = [np.empty(size, each.dtype) for each in (*ends.columns, ends.lines)]
    before, after = (
        Rows([c[part] for c in ends.columns], ends.lines[part]) for part in np.s_[:split, split:]
    )
    done = 0
    for rows in chain([before], middle, [after]):
        for whole, part in zip(out, (*rows.columns, rows.lines), strict=True):
            whole[done : done + len(part)] = part
        done += len(rows.lines)
    return Rows([each[:done] for each in out[:-1]], out[-1][:done])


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
