"""The unit in which times are counted, from their name or their size."""

import re

import numpy as np

from oscss.common.units import DAY, YEAR
from oscss.io.messages import option
from oscss.io.timing.spacing import Floats, usual_step

# Each unit of time, in seconds, by the words for it.
UNITS = {
    "ns(ecs?)?|nanos(econds?)?": 1e-9,
    "[uµμ]s(ecs?)?|micros(econds?)?": 1e-6,
    "ms(ecs?)?|millis(econds?)?": 1e-3,
    "s|secs?|seconds?": 1.0,
    "mins?|minutes?": 60.0,
    "h|hrs?|hours?": 3600.0,
    "d|days?|[mhb]?jd": DAY,
    "weeks?": 7 * DAY,
    "months?": YEAR / 12,
    "yrs?|years?": YEAR,
}
FRACTIONS = (1.0, 1e-3, 1e-6, 1e-9)  # of a second
_UNIX = (6.3e8, 4.1e9)  # seconds, from 1990 to 2100
_SERIAL_DATES = ((25569, 73051), (719529, 767011))  # 1970 to 2100, in Excel's days and MATLAB's
_FASTEST = 5e4  # Hz: above the rates of wideband recordings, and below a row a second in days


def words(name: str) -> list[str]:
    """The words in "Time (ms)", "time_ms" or "timeMs"."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower())


def named_unit(name: str) -> float | None:
    """The unit of time, in seconds, that a name mentions."""
    for word in reversed(words(name)):
        for pattern, seconds in UNITS.items():
            if re.fullmatch(pattern, word):
                return seconds
    return None


def time_unit(name: str, times: Floats, fs: float | None = None) -> tuple[Floats, float | None]:
    """Times and their unit in seconds, if known. Fractions of a second become seconds.

    Unix times from 1990 to 2100 show their unit by their size, unless `fs` shows a finer one.
    So do the serial dates of spreadsheets, which become seconds if rows are a second or less apart.
    """
    if (unit := named_unit(name)) is None and len(stamps := times[times != 0]):
        middle, step = float(np.median(stamps)), usual_step(stamps)
        unit = next((s for s in FRACTIONS if _UNIX[0] < middle * s < _UNIX[1]), None)
        if unit and fs:
            unit = next((s for s in FRACTIONS if s < unit and is_near(step * s, 1 / fs)), unit)
        elif not unit and (origin := _origin_of_days(stamps, step, fs)) is not None:
            return np.where(times, (times - origin) * DAY, 0.0), 1.0
        elif not unit and "date" in words(name) and _origin_of_dates(stamps):
            unit = DAY
    return (times / round(1 / unit), 1.0) if unit and unit < 1 else (times, unit)


def _origin_of_dates(stamps: Floats) -> float | None:
    """The serial date of 1970, if they are the size of Excel's or MATLAB's."""
    return next((a for a, b in _SERIAL_DATES if a < stamps.min() and stamps.max() < b), None)


def _origin_of_days(stamps: Floats, step: float, fs: float | None) -> float | None:
    """Where they count from, if they are days: as seconds, they would be sampled absurdly fast."""
    origin = _origin_of_dates(stamps)
    if fs:
        return (origin or 0.0) if is_near(step * DAY, 1 / fs) else None
    if np.ptp(stamps) < stamps.min() < 1:  # A spreadsheet's time of day is a fraction of it.
        origin = 0.0
    return origin if 0 < step < 1 / _FASTEST else None


def is_near(step: float, other: float) -> bool:
    """Whether two steps are in one unit of time, even if many rows were lost."""
    return 1 / 2 < step / other < 2


def doubt_about_unit(name: str, times: Floats) -> str | None:
    """What to say of whole numbers in no stated unit that may be milliseconds or microseconds."""
    is_told = named_unit(name) or {"unix", "epoch"} & set(words(name))
    if is_told or len(times) < 2 or np.any(times % 1):
        return None
    step, (scaled, unit) = abs(float(np.median(np.diff(times)))), time_unit(name, times)
    seconds = abs(float(np.median(np.diff(scaled))))
    is_usual = seconds < 0.1 or seconds % 60 == 0 or seconds in (1, 2, 5, 10, 15, 30)
    if step < 2 or (unit and is_usual):
        return None
    return (
        f"{name.strip()!r} gives no unit, so the rate is taken as {1 / seconds:g}; if it counts "
        f"milliseconds pass {option('fs', round(1e3 / step, 4))}, and if microseconds "
        f"{option('fs', round(1e6 / step, 4))}"
    )
