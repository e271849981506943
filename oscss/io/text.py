"""From bytes to lines, and from a cell's text to a number."""

import codecs
import math
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from oscss.io.messages import option, warn

# UTF-32 comes first because its mark begins with UTF-16's.
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8-sig",
}
_MISSING = re.compile(
    r"|[+-]?nan|n/?a|n\.a\.|<na>|nat|null|none|missing|[-\u2013\u2014.?]|--+|#n/a|#[a-z/0]+[!?]",
    re.IGNORECASE,
)
# A number under each decimal mark, with or without marks between the thousands.
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?=\{mark}?\d)(\d*|[1-9]\d{{0,2}}([{other} '\u2019]\d{{3}})+)"
        rf"(\{mark}\d*)?([ed][+-]?\d+)?",
        re.IGNORECASE,
    )
    for mark, other in (".,", ",.")
}
_DATE = re.compile(
    r"\d{1,4}([-/.])\d\d?\1\d{1,4}(?!\d)(?!\.\d{3}).*|\d{4}[-/]\d\d?|\d\d?/\d{4}|\d+:\d\d.*"
    r"|(?=.*\d\d)(\w{3},? )?[\d ./-]*(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
    r"(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?[ ./-]+\d.*",
    re.IGNORECASE,
)


def read_lines(path: Path, encoding: str | None) -> list[str]:
    """Decode a text file, whatever its line endings."""
    raw = path.read_bytes()
    encoding = next((name for marks, name in _MARKS.items() if raw.startswith(marks)), encoding)
    if encoding is None and raw[:200].count(0) > len(raw[:200]) // 3:
        encoding = "utf-16-be" if raw[:200:2].count(0) > raw[1:200:2].count(0) else "utf-16-le"
    guessed = False
    try:
        text = raw.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding is not None:
            raise ValueError(
                f"is not {encoding} text ({error}); save it as UTF-8 or pass its encoding "
                "(--encoding)"
            ) from error
        # Code pages agree on digits, so a wrong guess can garble only names.
        text, guessed = "".join(map(_decode_line, raw.splitlines(keepends=True))), True
    if re.search(r"[\x00-\x08]", text):
        raise ValueError(
            "is neither a text table nor named as EDF, BDF, FIF, BrainVision, EEGLAB, NumPy or "
            "MATLAB data; export it as one of these, or as CSV"
        )
    if guessed:
        cure = option("encoding", "NAME")
        warn(path, f"is not UTF-8, so was read as cp1252; if names look wrong, pass {cure}")
    return text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n").split("\n")


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or holds a word or spreadsheet error that means so."""
    return _MISSING.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return bool(_marks(cell))


def is_date(cell: str) -> bool:
    """Whether a cell is a date or a time of day."""
    return _DATE.fullmatch(cell) is not None and not is_number(cell)


def to_number(cell: str, decimal: str) -> float:
    """A cell's value: NaN if it is missing, and infinite if it is not a number."""
    if "_" not in cell and (decimal == "." or "." not in cell):
        try:
            return float(cell.replace(decimal, "."))
        except ValueError:
            pass
    cell = _plain(cell)
    if _NUMBER[decimal].fullmatch(cell):
        digits = re.sub(rf"[^\de+\-{decimal}]", "", cell.lower().replace("d", "e"))
        return float(digits.replace(",", "."))
    return math.nan if is_missing(cell) else math.inf


def find_decimal(cells: Iterable[str], delimiter: str | None) -> str:
    """The decimal mark, from the first number that makes sense with only one."""
    doubtful = None
    for cell in cells:
        # Semicolons are the habit where a point may separate thousands.
        suspect = "," in cell or (delimiter == ";" and "." in cell)
        marks = _marks(cell) if "," in cell or "." in cell else ""
        if len(marks) == 1:
            return marks
        if marks and suspect:
            doubtful = doubtful or cell
    if doubtful:
        raise ValueError(
            f"the mark in {doubtful!r} may separate decimals or thousands; "
            f"pass {option('decimal', ',')} or {option('decimal', '.')}"
        )
    return "."


def _decode_line(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeError:
        return line.decode("cp1252", errors="replace")


def _marks(cell: str) -> str:
    cell = _plain(cell)
    return "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell))


def _plain(cell: str) -> str:
    """Replace typographic minus signs, no-break spaces and full-width digits."""
    if cell.isascii() or re.search("[²³¹⁰-₉]", cell):  # 10² must not become 102.
        return cell
    return unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
