"""From time stamps, rounded and with rows missing, to a sampling rate and gaps."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oscss.io.messages import option

DAY = 86400.0
YEAR = 365.25 * DAY

# Each unit of time, in seconds, by the words for it.
_UNITS = {
    "ns|nanos(econds?)?": 1e-9,
    "[uµμ]s(ec)?|micros(econds?)?": 1e-6,
    "ms(ec)?|millis(econds?)?": 1e-3,
    "s|secs?|seconds?": 1.0,
    "mins?|minutes?": 60.0,
    "h|hrs?|hours?": 3600.0,
    "d|days?|[mhb]?jd": DAY,
    "weeks?": 7 * DAY,
    "months?": YEAR / 12,
    "yrs?|years?": YEAR,
}
_JITTER = 0.3  # How far a stamp may lie from its sample, in steps.
_IGNORE_TIMES = f"to take the samples as consecutive, pass {option('time', 'none')} and fs (--fs)"

Floats = NDArray[np.float64]


def words(name: str) -> list[str]:
    """The words in "Time (ms)", "time_ms" or "timeMs"."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower())


def named_unit(name: str) -> float | None:
    """The unit of time, in seconds, that a name mentions."""
    for word in reversed(words(name)):
        for pattern, seconds in _UNITS.items():
            if re.fullmatch(pattern, word):
                return seconds
    return None


def time_unit(name: str, times: Floats) -> tuple[Floats, float | None]:
    """Times and their unit in seconds, if known. Fractions of a second become seconds."""
    unit = named_unit(name)
    if unit is None:  # Unix times from 1990 to 2100 show their unit by their size.
        for scale in (1.0, 1e-3, 1e-6, 1e-9):
            if np.all((times * scale > 6.3e8) & (times * scale < 4.1e9)):
                unit = scale
    return (times / round(1 / unit), 1.0) if unit and unit < 1 else (times, unit)


@dataclass(frozen=True)
class Grid:
    """Evenly spaced samples: the one that each row falls on, and their rate."""

    index: NDArray[np.int_]
    fs: float

    @classmethod
    def through(cls, times: Floats, unit: float | None = None, fs: float | None = None) -> "Grid":
        """Fit a grid to times in ``unit`` seconds. A given ``fs`` must agree, and is kept."""
        if len(times) < 2 or not np.isfinite(times).all():
            raise ValueError(f"too few times to give a rate, or some are missing; {_IGNORE_TIMES}")
        order = slice(None, None, 1 if times[0] <= times[-1] else -1)  # Newest may come first.
        elapsed = times[order] - times[order][0]
        steps = np.diff(elapsed)
        if steps.min() <= 0:
            row = 2 + int(np.argmax(steps[order] <= 0))
            raise ValueError(f"time repeats or runs backwards at data row {row}; {_IGNORE_TIMES}")
        index, step, error = _count_steps(elapsed)
        if _is_rounding(elapsed, index, step):
            raise ValueError(
                f"the times are too coarse to tell rounding from skipped rows; {_IGNORE_TIMES}"
            )
        precision = 2 * (error + 2 * np.spacing(np.abs(times).max())) / elapsed[-1] + 1e-12
        rate = _simplest_rate(step, precision)
        if fs is not None and not _restates(fs, rate, unit, max(precision, 1e-3)):
            raise ValueError(
                f"its times give a rate of {rate:g}, which is not {fs:g} in any unit of time; "
                f"leave out fs (--fs), or ignore the times with {option('time', 'none')}"
            )
        return cls(index[order], rate if fs is None else float(fs))

    def place(self, values: NDArray[Any]) -> Floats:
        """One value a row becomes one a sample, NaN where rows were skipped."""
        data = np.full(self.index.max() + 1, np.nan)
        data[self.index] = values
        return data


def _count_steps(elapsed: Floats) -> tuple[NDArray[np.int_], float, float]:
    """Each time's sample number, the step, and the largest distance from the grid."""
    steps = np.diff(elapsed)
    # The usual step is the median, unless most rows are followed by a gap.
    for usual in (np.quantile(steps, 0.5, method="lower"), steps.min()):
        step = steps[np.abs(steps / usual - 1) < 0.51].mean()
        if elapsed[-1] > 100 * step * len(steps) and elapsed[-1] > 1e7 * step:
            continue
        index = np.cumsum(np.append(0, np.rint(steps / step).astype(int)))
        step, _ = np.polyfit(index, elapsed, 1)
        error = np.ptp(elapsed - step * index) / 2
        if np.all(np.diff(index) > 0) and error <= _JITTER * step:
            return index, float(step), float(error)
    raise ValueError(
        f"the times are not evenly spaced; use read_irregular (oscss gp) or, {_IGNORE_TIMES}"
    )


def _is_rounding(elapsed: Floats, index: NDArray[np.int_], step: float) -> bool:
    """800 Hz stamped in whole milliseconds looks like 1000 Hz less every fifth row."""
    if index[-1] - len(index) < 5 or np.diff(index).max() > 2:
        return False
    rows = np.arange(len(index))
    return bool(np.ptp(elapsed - np.polyfit(rows, elapsed, 1)[0] * rows) < 1.1 * step)


def _simplest_rate(step: float, precision: float) -> float:
    """The roundest rate or step that the stamps allow: 256, not 255.9998."""
    for digits in range(12):
        for rate in (float(f"{1 / step:.{digits}e}"), 1 / float(f"{step:.{digits}e}")):
            if math.isclose(rate * step, 1, rel_tol=precision):
                return rate
    return 1 / step


def _restates(fs: float, rate: float, unit: float | None, tolerance: float) -> bool:
    """Whether ``fs`` is ``rate`` in some unit of time."""
    ratios = [1.0]
    if unit is not None:
        ratios += [other / unit for other in _UNITS.values() if other >= 1]
    else:  # Times in an unstated unit may well be milliseconds or finer.
        ratios += [1 / other for other in _UNITS.values() if other < 1]
    return any(math.isclose(fs, rate * ratio, rel_tol=tolerance) for ratio in ratios)
