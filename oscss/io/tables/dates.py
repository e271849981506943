"""Dates and times of day as numbers, through pandas."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from oscss.common.optional import require
from oscss.common.units import DAY, YEAR
from oscss.io.messages import note, option
from oscss.io.tables.columns import Column
from oscss.io.timing.spacing import Floats

Stamps = NDArray[np.datetime64]

_TIME_OF_DAY = re.compile(
    r"(\d+):(\d\d?)(?::(\d\d?))?([.,]\d+)?(?: ?([ap])\.?m\.?)?", re.IGNORECASE
)
_YEAR_FIRST = re.compile(r"\d{4}[-/.]?\d")
_ENDING = re.compile(r"(?<=[ T])(\d\d?):(\d\d?)(?::(\d\d?))?(\.\d+)?(?= ?[AaPp][Mm]$|$)")


def as_text(column: Column) -> list[str]:
    cells = column.cells.tolist()
    return cells if column.cells.dtype == object else [f"{cell:.0f}" for cell in cells]


def from_text(column: Column, date_format: str | None) -> tuple[Floats, float]:
    """Times, and their unit in seconds, from a column of dates or times of day."""
    cells = as_text(column)
    if re.match(r"\d+ days? ", cells[0]):  # as pandas writes a duration
        spans = require("pandas", "tables").to_timedelta(cells, errors="coerce")
        column.reject(spans.isna(), "is not a duration")
        return spans.total_seconds().to_numpy(), 1.0
    if re.fullmatch(r"|%H:%M|%M:%S(.%f)?", date_format or "") and _TIME_OF_DAY.fullmatch(cells[0]):
        return _seconds(column, date_format), 1.0
    pd = require("pandas", "tables")
    if "," in "".join(cells):
        cells = [re.sub(r"(:\d\d),(?=\d)", r"\1.", cell) for cell in cells]
    if date_format is None and not _YEAR_FIRST.match(cells[0]) and len(set(map(len, cells))) > 1:
        cells = _spelt_alike(cells)
    readings = {
        form: pd.to_datetime(cells, format=form, utc=True, errors="coerce", cache=False)
        .tz_localize(None)
        .to_numpy("datetime64[us]")
        for form in ([date_format] if date_format else _formats(cells[0]))
    }
    valid = {form: stamps for form, stamps in readings.items() if not np.isnat(stamps).any()}
    if not valid:
        cure = f"correct it, or pass the format, as in {option('date_format', '%d/%m/%y %H:%M')}"
        wrong = min(map(np.isnat, readings.values()), key=np.count_nonzero)
        column.reject(wrong, "is not a date in a known format", cure)
    stamps, *others = valid.values()
    if any(np.any(other - other[0] != stamps - stamps[0]) for other in others):
        choices = " or ".join(option("date_format", form) for form in valid)
        raise ValueError(
            f"dates like {cells[0]!r} in column {column.name!r} may have the day or the month "
            f"first; pass {choices}"
        )
    return in_natural_unit(stamps)


def from_fields(fields: Sequence[Floats]) -> tuple[Floats, float]:
    """Times and their unit from the year, the month and any of day, hour, minute, second."""
    year, month, *rest = fields
    months = np.rint(12 * (year - 1970) + month - 1).astype(int).astype("datetime64[M]")
    seconds = sum(
        (field * size for field, size in zip(rest, (DAY, 3600, 60, 1), strict=False)),
        np.full(len(year), -DAY if rest else 0.0),  # Days count from 1.
    )
    return in_natural_unit(months + np.rint(seconds * 1e6).astype("timedelta64[us]"))


def _formats(example: str) -> list[str]:
    if _YEAR_FIRST.match(example):
        return ["ISO8601"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It warns when only one order is possible.
        guess = require("pandas", "tables").tseries.api.guess_datetime_format
        forms = [guess(example, dayfirst=dayfirst) for dayfirst in (True, False)]
    # Among dates with the month spelt out, "May" does not show whether it is abbreviated.
    forms += [form.replace("%B", "%b") for form in forms if form]
    return list(dict.fromkeys(form for form in forms if form)) or ["%b %Y"]


def _spelt_alike(cells: list[str]) -> list[str]:
    """Programs leave out a fraction, seconds or a whole time of day where they are zero."""
    if not any(map(_ENDING.search, cells[:100])):
        return cells
    zero = " 12:00 AM" if any(cell[-1] in "Mm" for cell in cells[:100]) else " 00:00"
    return [
        _ENDING.sub(
            lambda m: f"{m[1]:0>2}:{m[2]:0>2}:{m[3] or 0:0>2}{m[4] or '.0'}",
            cell if ":" in cell else cell + zero,
        )
        for cell in cells
    ]


def _seconds(column: Column, date_format: str | None) -> Floats:
    """Of clock times, among which 10:30 may be hours and minutes, or minutes and seconds."""
    matches = [_TIME_OF_DAY.fullmatch(cell) for cell in column.cells]
    column.reject(np.array([match is None for match in matches]), "is not a time of day")
    found = [match for match in matches if match]
    a, b, c, fraction = np.array(
        [(m[1], m[2], m[3] or "nan", (m[4] or "0").replace(",", ".")) for m in found], float
    ).T
    if halves := [m[5].lower() == "p" for m in found if m[5]]:
        column.reject(np.array([not m[5] for m in found]), "lacks its AM or PM")
        a = a % 12 + 12 * np.array(halves)
    short, readings = np.isnan(c), []
    for size in (60, 1):  # of a short time's second field
        seconds = np.where(short, size * (60 * a + b), 3600 * a + 60 * b + c) + fraction
        cycle = 3600 if size == 1 and short.all() and a.max() < 60 else DAY
        wraps = np.diff(seconds, prepend=seconds[0]) < -cycle / 2
        readings.append(seconds + cycle * np.cumsum(wraps))
    if not short.all():
        return min(readings, key=lambda seconds: np.abs(np.diff(seconds)).sum())
    if date_format:
        return readings[date_format != "%H:%M"]
    if fraction.any() or a.max() > 24 or re.search(r"m+:s+", column.label, re.IGNORECASE):
        return readings[1]
    if not halves and not re.search(r"h+:m+", column.label, re.IGNORECASE):
        note(
            f"took times like {column.cells[0]!r} for hours and minutes; if they are minutes and "
            f"seconds, pass {option('date_format', '%M:%S')}"
        )
    return readings[0]


def in_natural_unit(stamps: Stamps) -> tuple[Floats, float]:
    """Years for monthly dates, since months differ in length; else days; else seconds."""
    seconds = stamps.astype("datetime64[us]").astype(np.int64) / 1e6
    months = stamps.astype("datetime64[M]")
    day_of_month = (stamps - months) / np.timedelta64(1, "D")
    if np.all(np.abs(np.diff(seconds)) >= 27 * DAY) and np.ptp(day_of_month) <= 3:
        return 1970 + months.astype(np.int64) / 12, YEAR
    return (seconds, 1.0) if np.any(seconds % DAY) else (seconds / DAY, DAY)
