"""Where things are in a text table: its separator, first data row, names and units."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from oscss.io.tables.text import is_date, is_missing, is_number

_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?]|##+[,;\t]-?\d)|%|//)[#%\s]*")
_MARKUP = re.compile(r'```|~~~|"?sep=.?"?$')  # Code fences, and Excel's hint at the separator.
_TRAILING = re.compile(r"#(\*|\d*\s|\d*$)")  # LabChart's are "#* text" and "#2 text".
_NOTES = re.compile(r"(element|comment|note|marker|event|annotation|label)s?", re.IGNORECASE)
_OPEN_QUOTE = re.compile(r'(^|[,;\t])"([^"]|"")*$')
_UNIT = re.compile(
    r"([pnfuµμmckh]?(V|T|A|s|m|g|Hz|Pa|S|W|N)|(?i:[uµμ]v)|mv|[uµμm]?secs?|seconds?|min(utes)?|h|hours?|d|days?"
    r"|years?|°.?|deg\w*|K|%|a\.?u\.?|counts?|mag|units?|(?i:(micro|milli)?volts?))([/^]\S+)?"
)


def is_comment(line: str) -> bool:
    """Whether a line is a comment."""
    return _COMMENT.match(line) is not None


def tidy(lines: list[str]) -> list[str]:
    """Blank out markup and move the rest of a multi-line cell up, keeping line numbers."""
    lines = ["" if _MARKUP.match(line) else line for line in lines]
    for i, line in enumerate(lines):
        if line.count('"') % 2 and _OPEN_QUOTE.search(line) and not is_comment(line):
            end = next((j for j in range(i + 1, len(lines)) if '"' in lines[j]), i)
            if end > i and re.match(r'([^"]|"")*"([,;\t]|$)', lines[end]):
                lines[i : end + 1] = [" ".join(lines[i : end + 1])] + [""] * (end - i)
    return lines


def split(lines: Iterable[str], delimiter: str | None) -> Iterator[list[str]]:
    """Each line's cells. A delimiter of " " is any white space, and None is no delimiter."""
    for line in lines:
        if delimiter == " ":  # A unit in brackets belongs to the name before it.
            line = " ".join(line.split()).replace(" (", "(").replace(" [", "[")
        if '"' in line:
            # One line at a time, so that a stray quote cannot swallow the rows below it.
            cells = next(csv.reader([line], delimiter=delimiter or "\x1f", skipinitialspace=True))
        else:
            cells = line.split(delimiter or "\n")
        yield [cell.strip() for cell in cells]


def uncommented(row: list[str], width: int = 1) -> list[str]:
    """Without a comment that follows its first `width` cells or more."""
    return row[: next((i for i in range(width, len(row)) if _TRAILING.match(row[i])), len(row))]


def find_delimiter(sample: Sequence[str], decimal: str | None) -> tuple[str | None, int]:
    """The first separator that splits most lines, and the number of columns it gives."""
    for delimiter in "\t;, ":
        if delimiter == "," and decimal == "," and not any('"' in line for line in sample):
            continue
        if delimiter == "\t" and all(map(_only_padded, sample)):
            continue
        widths = Counter(len(uncommented(row)) for row in split(reversed(sample), delimiter))
        if (width := widths.most_common(1)[0][0]) > 1:
            return delimiter, width
    return None, 1


def find_start(rows: Sequence[list[str]], sample: Sequence[list[str]], width: int) -> int:
    """Position of the first data row, given a sample of rows from further down."""
    full = [row for row in sample if len(row) == width]
    columns = [i for i in range(width) if _holds_values([row[i] for row in full])]

    def cells(row: list[str]) -> list[str]:
        is_setting = row[0].endswith(("=", ":"))  # such as LabChart's "TopValue="
        return [row[i] for i in columns] if len(row) >= width and not is_setting else []

    def is_clean(row: list[str]) -> bool:
        filled = [cell for cell in cells(row) if not is_missing(cell)]
        return bool(filled) and all(map(_is_value, filled))

    start = next((i for i, row in enumerate(rows) if is_clean(row)), None)
    if start is None:
        raise ValueError(
            "found no rows of numbers; expected one row per sample, with columns separated by "
            "commas, semicolons, tabs or spaces"
        )
    named = start > 0 and _is_header(cells(rows[start - 1]))
    if not named and _is_numbering(rows[start], rows[start + 1 : start + 20]):
        return start + 1
    # Rows that are missing or mistyped are data too, and must not pass for titles.
    while start > 0 and (above := cells(rows[start - 1])):
        if _is_header(above) and not _is_header_above(rows, start - 1, columns):
            break
        start -= 1
    return start


def find_header(
    above: Sequence[str], delimiter: str | None, width: int, last_is_empty: bool
) -> tuple[list[str], list[str]]:
    """Names and units, empty where unknown, from the lines above the data."""
    plain = [line for line in above if not is_comment(line)]
    rows = [_fit(row, width, last_is_empty) for row in split(plain[-2:], delimiter)]
    header = rows[-1] if rows else []
    comments = [line for line in above[-2:] if is_comment(line)]
    if comments and (names := _commented_names(comments[-1], delimiter, width)):
        if not is_comment(above[-1]):
            rows = [names, header]  # The line below may give units.
        elif not (header and all(header[1:])):
            rows = [names]
    if not rows or not rows[-1]:
        return [""] * width, [""] * width
    if len(rows) == 2 and _are_units(rows[1], rows[0]):
        pairs = zip(rows[0], (cell.strip("()[]") for cell in rows[1]), strict=True)
        return rows[0], [unit_in(name) if is_missing(unit) else unit for name, unit in pairs]
    return rows[-1], [unit_in(name) for name in rows[-1]]


def _commented_names(line: str, delimiter: str | None, width: int) -> list[str]:
    """numpy.savetxt puts the header in a comment, not always with the data's separator."""
    text = [_COMMENT.sub("", line, count=1)]
    rows = (row for mark in (delimiter or " ", ",", " ") for row in split(text, mark))
    return next((row for row in rows if len(row) == width and not any(map(is_number, row))), [])


def _only_padded(line: str) -> bool:
    """Whether any tabs only indent or end a line that something else separates."""
    return "\t" not in line.strip() and any(mark in line.strip() for mark in ";, ")


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _holds_values(cells: list[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return bool(filled) and 2 * sum(map(_is_value, filled)) >= len(filled)


def _is_numbering(row: list[str], below: Sequence[list[str]]) -> bool:
    """Whether a row is the channels' numbers, such as 0, 1, 2, rather than their first sample."""
    labels = [cell for cell in row if cell]
    cells = [cell for each in below for cell in each if not is_missing(cell)]
    if len(row) < 2 or not cells or not all(cell.isdecimal() for cell in labels):
        return False
    numbers = list(map(int, labels))
    steps = {b - a for a, b in pairwise(numbers)}
    whole = sum(cell.lstrip("-").isdigit() for cell in cells) / len(cells)
    if steps <= {1} and numbers[0] in (0, 1):  # over whole numbers, only if too long for chance
        return whole < (1 if numbers[0] == 0 else 0.6) or (len(numbers) >= 4 and len(below) >= 4)
    return len(numbers) >= 3 and min(steps) > 0 and numbers[-1] <= 1024 and whole < 0.1


def notes_column(above: Sequence[str], delimiter: str | None, width: int) -> bool:
    """Whether the header has a last column of notes, whose cell is left out where it is empty."""
    names = next(split(above[-1:], delimiter), [])
    return len(names) == width + 1 and _NOTES.fullmatch(names[-1]) is not None


def _is_header(cells: list[str]) -> bool:
    """Whether cells are names: some have letters or a unit, and any numbers are whole."""
    has_words = any(re.search(r"[^\W\d]|%", c) and not is_missing(c) for c in cells)
    has_data = any(c.lower() == "nan" or (_is_value(c) and not c.isdigit()) for c in cells)
    return has_words and not has_data


def _is_header_above(rows: Sequence[list[str]], at: int, columns: list[int]) -> bool:
    """Whether a row that mixes words with numbers has a row of names somewhere over it."""
    return any(is_number(rows[at][i]) for i in columns) and any(
        len(row) == len(rows[at]) and all(row[i] and not _is_value(row[i]) for i in columns)
        for row in rows[:at]
    )


def _fit(row: list[str], width: int, last_is_empty: bool) -> list[str]:
    """A header row at the table's width, or nothing if it is some other text."""
    if len(row) == width - 1 and last_is_empty:
        return [*row, ""]
    if len(row) == width - 1 and len(row) > 1:
        return ["", *row]  # R gives the column of row names no heading.
    return row[:width] if len(row) >= width and not any(row[width:]) else []


def _are_units(row: list[str], names: list[str]) -> bool:
    units = [c for c in row if _UNIT.fullmatch(c) or re.fullmatch(r"[(\[].*[)\]]", c)]
    named = bool(names) and all(name or not cell for name, cell in zip(names, row, strict=True))
    return named and bool(units) and 2 * len(units) >= sum(not is_missing(cell) for cell in row)


def unit_in(name: str) -> str:
    match = re.search(r"[(\[（]\s*(\S+?)\s*[)\]）]$", name)
    return match[1] if match and _UNIT.fullmatch(match[1]) else ""
