"""From a file to text, and from a cell's text to a number."""

import codecs
import math
import re
import unicodedata
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path

from oscss.io.messages import note, option, parsing

# UTF-32 comes first because its mark begins with UTF-16's.
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8-sig",
}
_PACKINGS = {rb"\x1f\x8b\x08": "gzip", rb"BZh\d1AY": "bz2", rb"\xfd7zXZ\x00": "lzma"}
START = 4096  # bytes that are enough to tell a file's format
_CONTROL = re.compile(rb"[\x00-\x08]")
_MISSING = re.compile(
    r"|[+-]?nan|n/?a|n\.a\.|<na>|nat|null|none|missing|[-\u2013\u2014.?]|--+|#n/a|#[a-z/0]+[!?]"
    r"|###+",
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
    r"\d{1,4}([-/.])\d\d?\1\d{1,4}(?!\d)(?!\.\d{3}).*|\d{4}[-/]\d\d?|\d\d?/\d{4}"
    r"|(\d+ days? )?\d+:\d.*"
    r"|(?=.*\d\d)(\w{3},? )?[\d ./-]*(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
    r"(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?[ ./-]+\d.*",
    re.IGNORECASE,
)


def is_text(start: bytes) -> bool:
    """Whether a file that starts so is text in some encoding, or is compressed."""
    return bool(_packing(start)) or not _CONTROL.search(start) or _wide_encoding(start) is not None


def _packing(start: bytes) -> str | None:
    return next((name for mark, name in _PACKINGS.items() if re.match(mark, start)), None)


def _marked_encoding(start: bytes) -> str | None:
    return next((name for marks, name in _MARKS.items() if start.startswith(marks)), None)


def _wide_encoding(start: bytes) -> str | None:
    """That of a byte-order mark, or UTF-16 if that makes plain lines of it."""
    marked = _marked_encoding(start)
    for name in [marked] if marked else ["utf-16-le", "utf-16-be"]:
        text = start[:START].decode(name, "ignore")
        plain = sum(c.isascii() for c in text) > len(text) / 2 and re.search("[\r\n]", text)
        if (plain or (len(start) < 64 and marked)) and not _CONTROL.search(text.encode()):
            return name
    return None


def read_text(path: Path, encoding: str | None) -> bytes:
    """A text file, perhaps compressed, as UTF-8 with each line ended by a line feed."""
    raw = path.read_bytes()
    if packing := _packing(raw):
        with parsing(path, f"{packing} data"):
            raw = import_module(packing).decompress(raw)
        if not is_text(raw[:START]):
            raise ValueError("is a compressed binary file, and not a table; unpack it first")
    marked = _marked_encoding(raw)
    encoding = marked or encoding or (_wide_encoding(raw[:START]) if 0 in raw[:START] else None)
    try:
        if encoding or not raw.isascii():
            raw = raw.decode(encoding or "utf-8").encode()
    except (UnicodeError, LookupError) as error:
        if encoding is not None:
            raise ValueError(
                f"is not {encoding} text ({error}); save it as UTF-8 or pass its encoding "
                "(--encoding)"
            ) from error
        # Code pages agree on digits, so a wrong guess can garble only names.
        raw = re.sub(rb"(?<![^\r\n])[^\r\n]*[\x80-\xff][^\r\n]*", _recoded, raw)
        cure = option("encoding", "NAME")
        note(f"is not UTF-8, so was read as cp1252; if names look wrong, pass {cure}")
    if 0 in raw:
        line = raw.count(b"\n", 0, raw.index(0)) + 1
        raise ValueError(f"starts as text but has binary data on line {line}; export it again")
    if b"\r" in raw:
        raw = raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return raw.rstrip(b"\x1a")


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


def _recoded(line: re.Match[bytes]) -> bytes:
    try:
        return line[0].decode().encode()
    except UnicodeError:
        return line[0].decode("cp1252", errors="replace").encode()


def _marks(cell: str) -> str:
    cell = _plain(cell)
    return "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell))


def _plain(cell: str) -> str:
    """Replace typographic minus signs, no-break spaces and full-width digits."""
    if cell.isascii() or re.search("[²³¹⁰-₉]", cell):  # 10² must not become 102.
        return cell
    return unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
