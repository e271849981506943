"""Dates and times of day as numbers, through pandas."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oscss._optional import require
from oscss.io.cells import Column
from oscss.io.grid import DAY, YEAR, Floats
from oscss.io.messages import option

Stamps = NDArray[np.datetime64]

_TIME_OF_DAY = re.compile(r"(\d+):(\d\d):(\d\d([.,]\d+)?)")


def from_text(column: Column, date_format: str | None) -> tuple[Floats, float]:
    """Times, and their unit in seconds, from a column of dates or times of day."""
    cells = [cell if isinstance(cell, str) else f"{cell:.0f}" for cell in column.cells]
    if date_format is None and _TIME_OF_DAY.fullmatch(cells[0]):
        return _seconds(column), 1.0
    pd = require("pandas", "tables")
    cells = [re.sub(r"(:\d\d),(?=\d)", r"\1.", cell) for cell in cells]
    readings = {
        form: pd.to_datetime(cells, format=form, utc=True, errors="coerce")
        .tz_localize(None)
        .to_numpy("datetime64[us]")
        for form in ([date_format] if date_format else _formats(pd, cells[0]))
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


def _formats(pd: Any, example: str) -> list[str]:
    if re.match(r"\d{4}[-/.]?\d", example):
        return ["ISO8601"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It warns when only one order is possible.
        guess = pd.tseries.api.guess_datetime_format
        forms = [guess(example, dayfirst=dayfirst) for dayfirst in (True, False)]
    # Among dates with the month spelt out, "May" does not show whether it is abbreviated.
    forms += [form.replace("%B", "%b") for form in forms if form]
    return list(dict.fromkeys(form for form in forms if form)) or ["%b %Y"]


def _seconds(column: Column) -> Floats:
    matches = [_TIME_OF_DAY.fullmatch(cell) for cell in column.cells]
    column.reject(np.array([match is None for match in matches]), "is not a time of day")
    seconds = np.array(
        [3600 * int(m[1]) + 60 * int(m[2]) + float(m[3].replace(",", ".")) for m in matches if m]
    )
    midnights = np.cumsum(np.diff(seconds, prepend=seconds[0]) < -DAY / 2)
    return np.asarray(seconds + DAY * midnights, dtype=float)


def in_natural_unit(stamps: Stamps) -> tuple[Floats, float]:
    """Years for monthly dates, since months differ in length; else days; else seconds."""
    seconds = stamps.astype("datetime64[us]").astype(np.int64) / 1e6
    months = stamps.astype("datetime64[M]")
    day_of_month = (stamps - months) / np.timedelta64(1, "D")
    if np.all(np.abs(np.diff(seconds)) >= 27 * DAY) and np.ptp(day_of_month) <= 3:
        return 1970 + months.astype(np.int64) / 12, YEAR
    return (seconds, 1.0) if np.any(seconds % DAY) else (seconds / DAY, DAY)
