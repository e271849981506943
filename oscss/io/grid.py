"""From time stamps to a sampling rate and gaps, for every format: see `Grid.through`."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from oscss._checks import Array
from oscss._units import DAY, time_unit_of
from oscss.io.messages import note, option
from oscss.io.spacing import (
    DRIFT,
    Floats,
    Ints,
    Spacing,
    despite_delays,
    is_mostly_pause,
    on_grid,
    usual_step,
)
from oscss.io.stretches import Stretches
from oscss.io.time_units import FRACTIONS, UNITS, is_near

OFF_RATE = 0.03  # how far a device's rate may lie from its nominal one, by another's clock
_SAME_RATE = 1e-3  # a difference in rate that no spectrum would show
_NEARBY = 4096  # rows within which a backlog or a packet out of order is made up for
_SHORTEST = 16  # rows: with fewer to a stretch, the times are out of order and were not reset
_OVERFLOWS = (2**16, 2**24, 2**31, 2**32, DAY, 7 * DAY)  # where clocks start again from zero
_DIALS = (1, 60, 3600)  # seconds; so do clocks that show only a part of the time
_IGNORE_TIMES = f"to take the samples as consecutive, pass {option('time', 'none')} and fs (--fs)"


@dataclass(frozen=True)
class Grid:
    """Evenly spaced samples: the one that each row falls on, and their rate per `time_unit`.

    A row with no time has the index -1. If the clock was reset, `epochs` is what a Signal needs.
    """

    index: Ints
    fs: float
    time_unit: str = ""
    epochs: tuple[tuple[int, int], ...] | None = None

    @classmethod
    def through(
        cls,
        times: Floats,
        unit: float | None = None,
        fs: float | None = None,
        stated: float | None = None,
        counted: Ints | None = None,
        *,
        measured: bool = False,
        usual: Sequence[float] = (),
    ) -> "Grid":
        """Fit a grid to times in `unit` seconds, which may be rounded, jittered or of arrival.

        The user's `fs` must agree with them, and is kept. The rate that the file has `stated`
        gives way to theirs, but must be near it unless the format's times are always `measured`.
        If it states none, the times may choose among its device's `usual` rates.
        `counted` is each row's sample by a counter, which misses the loss of a whole cycle.
        """
        if len(times) < 2 or not np.isfinite(times).all():
            raise ValueError(f"too few times to give a rate, or some are missing; {_IGNORE_TIMES}")
        if (blank := unstamped(times := np.asarray(times, float))).any():
            remark(f"left out {blank.sum()} row(s) whose time is zero")
        rows = np.flatnonzero(~blank)
        times = _without_strays(unwrapped(times[rows]))
        order = _order(times)
        rows, times = rows[order], times[order]
        spans = _stretches(times)
        counts = np.arange(len(rows)) if counted is None or order[0] else counted[rows]
        known = _known_step(usual_step(times), unit, fs or stated)
        parts = [(times[a:b] - times[a], counts[a:b] - counts[a]) for a, b in spans]

        longest = max(parts, key=lambda part: len(part[0]))
        main, is_exact = _spacing(*longest, unit, known)
        if main is None:
            raise _uneven(times, rows, unit, known)
        error = main.jitter + 4 * np.spacing(np.abs(times).max())
        precision = error / (main.step * main.samples[-1]) + 1e-12
        rate = _simplest_rate(main.step, precision)
        stated = stated or next((r for r in usual if math.isclose(r, rate, rel_tol=OFF_RATE)), None)
        slack = max(precision, _SAME_RATE if is_exact and fs != stated else OFF_RATE)
        fs = _given(fs, rate, unit, slack) or _own(rate, unit, stated, precision, measured)
        if not (is_exact or known or stated):
            remark(
                f"its times are rounded, jittered or those of arrival, and give a rate of {fs:g}; "
                "if that is not the device's, pass fs (--fs)"
            )

        samples = [main.samples if p is longest else _alike(*p, unit, main.step) for p in parts]
        laid = Stretches.as_epochs([int(each[-1]) + 1 for each in samples], fs)
        if laid.epochs:
            remark(
                f"its clock is reset at data row {rows[spans[1][0]] + 1}, so it is read as "
                f"{len(spans)} epochs; if no time passed between them, then {_IGNORE_TIMES}"
            )
        index = np.full(len(blank), -1)
        index[rows] = np.concatenate([s + a for s, (a, _) in zip(samples, laid.spans, strict=True)])
        # Times in no stated unit that a rate restates are fractions of a second.
        seconds = unit * fs / rate if unit else float(fs > 100 * rate)
        return cls(index, fs, time_unit_of(seconds), laid.epochs)

    @classmethod
    def of_numbers(cls, numbers: Floats) -> "Grid":
        """From row numbers, which show gaps and restarts but give no rate."""
        return cls.through(numbers, DAY)  # Like days, they are never jittered.

    def place(self, values: Array) -> Floats:
        """One value per row becomes one per sample, NaN where rows were skipped."""
        if self.index[-1] == len(values) - 1 and np.all(np.diff(self.index, prepend=-1) == 1):
            return np.ascontiguousarray(values, float)
        data = np.full(self.index.max() + 2, np.nan)  # The last takes the rows with no time.
        data[self.index] = values
        return data[:-1]


def remark(message: str) -> None:
    """Warn of the file that is being read, or else of a pandas object, which has no options."""
    try:
        note(message)
    except LookupError:
        warnings.warn(f"the table: {message.partition(';')[0]}", stacklevel=2)


def unstamped(times: Floats) -> NDArray[np.bool_]:
    """Zeros that stand for no time, as in the rows that a device writes before it has data."""
    zero = times == 0
    if not zero.any() or len(stamps := times[~zero]) < 2:
        return np.zeros_like(zero)
    at = np.cumsum(~zero)[zero]
    before, after = stamps[(at - 1).clip(0)], stamps[at.clip(max=len(stamps) - 1)]
    longest = np.quantile(np.abs(np.diff(np.unique(stamps), prepend=stamps.min())), 0.5)
    far = np.minimum(np.abs(before), np.abs(after)) > 100 * longest
    zero[zero] = far | ((before > 0) & (before < after))
    return zero


def unwrapped(times: Floats) -> Floats:
    """Of a clock that starts again from zero when it is full, as a microcontroller's does."""
    steps = np.diff(times)
    if steps.min(initial=0) >= 0 or not (falls := steps < -np.ptp(times) / 2).any() or falls.all():
        return times
    longest = 2 * np.abs(steps[~falls]).max()
    # Trials of a second or a minute look the same, but the first of those starts as the rest do.
    dials = _DIALS * bool(abs(times[0] - times[1:][falls][0]) > longest)
    cycles = [each * s for each in _OVERFLOWS for s in FRACTIONS]
    for cycle in cycles + [each / s for each in (DAY, *dials) for s in FRACTIONS]:
        if np.ptp(times) < cycle and np.all(steps[falls] + cycle <= longest):
            return times + cycle * np.append(0, np.cumsum(falls))
    return times


def _without_strays(times: Floats) -> Floats:
    """A single stamp far from both of its neighbours was garbled, and belongs between them."""
    steps = np.diff(times)
    if len(steps) < _SHORTEST or steps.min() >= 0:
        return times
    out, back, across = steps[:-1], steps[1:], np.abs(steps[:-1] + steps[1:])
    far = np.minimum(np.abs(out), np.abs(back)) > 100 * np.maximum(across, usual_step(times))
    strays, times = np.flatnonzero(far) + 1, times.copy()
    times[strays] = (times[strays - 1] + times[strays + 1]) / 2
    return times


def _order(times: Floats) -> Ints:
    """Rows may come newest first, and packets with exact stamps may overtake each other."""
    rows, steps = np.arange(len(times)), np.diff(times)
    if steps.min() >= 0:
        return rows
    reach = max(len(times) // 100, 1)
    if times[-1] < times[0] and np.median(times[reach:] - times[:-reach]) <= 0:
        return rows[::-1]
    order = np.argsort(times, kind="stable")
    is_local = np.abs(order - rows).max() < min(_NEARBY, len(times) // 8)
    found = on_grid(times[order] - times.min()) if is_local else None
    return order if found and found.samples[-1] < 2 * len(times) else rows


def _stretches(times: Floats) -> list[tuple[int, int]]:
    """The rows between resets. A stamp that was only late is followed by a fall no larger."""
    steps = np.diff(times)
    if len(steps) < _SHORTEST or not (usual := usual_step(times)):
        return [(0, len(times))]
    resets = is_mostly_pause(steps / usual, len(times))
    if steps.min() < 0:
        from scipy.ndimage import maximum_filter1d

        resets |= -steps > 2 * maximum_filter1d(np.where(resets, 0, steps), 2 * _NEARBY)
    resets &= _SHORTEST * resets.sum() < len(times)
    return list(pairwise([0, *(np.flatnonzero(resets) + 1).tolist(), len(times)]))


def _known_step(usual: float, unit: float | None, rate: float | None) -> float | None:
    """The step that a rate in Hz would give, in the times' own unit."""
    steps = [1 / rate / s for s in (FRACTIONS if unit is None else [unit])] if rate else []
    return next((step for step in steps if is_near(usual, step)), None)


def _spacing(
    elapsed: Floats, rows: Ints, unit: float | None, known: float | None
) -> tuple[Spacing | None, bool]:
    """The best reading of one stretch's stamps, if there is one, and whether they are exact."""
    exact = on_grid(elapsed)
    is_slow = (unit or 1) > 1 or not elapsed[-1] > 0  # No device counts in minutes or days.
    if is_slow or (exact and not _may_be_ticks(exact, known)):
        if exact and known and rows[-1] >= len(rows):  # Made-up stamps hide a counter's losses.
            steps = np.maximum(np.diff(exact.samples), np.diff(rows))
            exact = exact._replace(samples=np.append(0, np.cumsum(steps)))
        return exact, True
    found = despite_delays(elapsed, rows, tick=exact.step if exact else 0.0)
    if exact and found.step < (1 + _SAME_RATE) * exact.step:
        return exact, True
    if known and not (found.sure and math.isclose(found.step, known, rel_tol=_SAME_RATE)):
        held = despite_delays(elapsed, rows, known)
        found = held if held.sure and (held.jitter < found.jitter or not found.sure) else found
    if found.sure:
        return found, False
    if known and math.isclose(found.step, known, rel_tol=OFF_RATE):
        return found._replace(step=known), False
    if known and held.jitter < OFF_RATE * elapsed[-1]:
        remark("its times are so uneven that the places of its gaps are only approximate")
        return held, False
    return exact, True


def _may_be_ticks(exact: Spacing, known: float | None) -> bool:
    """Whether the grid may be the clock's own: 800 Hz in whole ms is 1000 Hz less every fifth."""
    gaps = np.mean(np.diff(exact.samples) > 1)
    if known:
        return bool(gaps) and not math.isclose(exact.step, known, rel_tol=OFF_RATE)
    decimal = math.isclose(exact.step, 10 ** round(math.log10(exact.step)), rel_tol=_SAME_RATE)
    return len(exact.samples) > 4 * _SHORTEST and bool(gaps > (0.02 if decimal else 0.5))


def _alike(elapsed: Floats, rows: Ints, unit: float | None, step: float) -> Ints:
    """The samples of a further stretch, which must have the first one's rate."""
    if len(rows) < 2:
        return rows
    found, _ = _spacing(elapsed, rows, unit, step)
    if len(rows) < 4 * _SHORTEST:
        found = despite_delays(elapsed, rows, step)
    if found is None or not math.isclose(found.step, step, rel_tol=OFF_RATE):
        raise ValueError("its clock is reset, and the rate changes there; save each part by itself")
    return found.samples


def _uneven(times: Floats, rows: Ints, unit: float | None, known: float | None) -> ValueError:
    if (stalls := np.diff(times) <= 0).any():
        cause = f"time repeats or runs backwards at data row {rows[1 + stalls.argmax()] + 1};"
    else:
        cause = "the times are not evenly spaced; use read_irregular (oscss gp) or,"
    hint = ""
    if unit == 1 and not known and 0 < (step := usual_step(times)) < 1:
        hint = (
            "; if they only tell when the samples arrived, pass just fs (--fs), which seems to be "
            f"{1 / step:.3g} or more"
        )
    return ValueError(f"{cause} {_IGNORE_TIMES}{hint}")


def _given(fs: float | None, rate: float, unit: float | None, slack: float) -> float | None:
    """The user's rate, which may restate that of the times in another unit."""
    if fs is not None and not _restated(fs, rate, unit, slack):
        raise ValueError(
            f"its times give a rate of {rate:g}, which is not {fs:g} in any unit of time; "
            f"leave out fs (--fs), or ignore the times with {option('time', 'none')}"
        )
    return fs and float(fs)


def _own(
    rate: float, unit: float | None, stated: float | None, precision: float, measured: bool
) -> float:
    """The stated rate, unless the times show that the device ran at another."""
    if not stated:
        return rate
    restated = _restated(stated, rate, unit, max(OFF_RATE, precision))
    if not (restated or measured):
        raise ValueError(
            f"it states a rate of {stated:g}, but its times give {rate:g}; to go by the times "
            f"pass {option('fs', rate)}, or to ignore them {option('time', 'none')}"
        )
    rate = restated or rate
    # A program may have added up a step that was rounded, such as 0.0039 for 256 Hz.
    rounded = any(math.isclose(float(f"{1 / stated:.{n}e}") * rate, 1) for n in (1, 2))
    if rounded or math.isclose(rate, stated, rel_tol=DRIFT + precision):
        return float(stated)
    if not math.isclose(rate, stated, rel_tol=_SAME_RATE):
        remark(f"states a rate of {stated:g}, but its time stamps give {rate:g}, which is used")
    return rate


def _simplest_rate(step: float, precision: float) -> float:
    """The roundest rate or step that the stamps allow: 256, not 255.9998."""
    for digits in range(12):
        for rate in (float(f"{1 / step:.{digits}e}"), 1 / float(f"{step:.{digits}e}")):
            if math.isclose(rate * step, 1, rel_tol=precision):
                return rate
    return 1 / step


def _restated(fs: float, rate: float, unit: float | None, tolerance: float) -> float | None:
    """`rate` in the unit of time in which it is near `fs`, if there is one."""
    ratios = [1.0]
    if unit is not None:
        ratios += [other / unit for other in UNITS.values() if other >= 1]
    else:  # Times in an unstated unit may well be milliseconds or finer.
        ratios += [1 / other for other in UNITS.values() if other < 1]
    return next((rate * r for r in ratios if math.isclose(fs, rate * r, rel_tol=tolerance)), None)
