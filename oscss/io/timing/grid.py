"""From time stamps to a sampling rate and gaps, for every format: see `Grid.through`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from oscss.common.checks import Array
from oscss.common.units import DAY, time_unit_of
from oscss.io.messages import note, option
from oscss.io.stretches import Stretches
from oscss.io.timing.spacing import (
    DRIFT,
    Floats,
    Ints,
    Spacing,
    despite_delays,
    is_mostly_pause,
    on_grid,
    usual_step,
)
from oscss.io.timing.stamps import (
    between_resets,
    between_stamps,
    in_order,
    unstamped,
    unwrapped,
    without_strays,
)
from oscss.io.timing.time_units import FRACTIONS, UNITS, is_near

OFF_RATE = 0.03  # how far a device's rate may lie from its nominal one, by another's clock
_SAME_RATE = 1e-3  # a difference in rate that no spectrum would show
_MANY = 16  # gaps, which are enough to show that they are regular
_BRIEF = 64  # rows, which are too few to give a rate of their own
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
    first_year: float = 0.0  # if the times are years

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
            note(f"left out {blank.sum()} row(s) whose time is zero")
        rows = np.flatnonzero(~blank)
        times = without_strays(unwrapped(times[rows] if blank.any() else times))
        if (order := in_order(times)) is not None:
            rows, times, counted = rows[order], times[order], None
        spans = between_resets(times)
        counts = np.arange(len(rows)) if counted is None else counted[rows]
        known = _known_step(usual_step(times), unit, fs or stated)
        parts = [(times[a:b] - times[a], counts[a:b] - counts[a]) for a, b in spans]

        longest = max(parts, key=lambda part: len(part[0]))
        main, is_exact = _spacing(*longest, unit, known)
        if main is None and (measured or usual):  # The format vouches that the samples are even.
            main, is_exact = _spacing(*longest, unit, usual_step(times))
        if main is None:
            raise _uneven(times, rows, unit, known)
        error = main.jitter + 4 * np.spacing(np.abs(times).max())
        precision = error / (main.step * main.samples[-1]) + 1e-12
        rate = _simplest_rate(main.step, precision)
        stated = stated or next((r for r in usual if math.isclose(r, rate, rel_tol=OFF_RATE)), None)
        slack = max(precision, _SAME_RATE if is_exact and fs != stated else OFF_RATE)
        fs = _given(fs, rate, unit, slack) or _own(rate, unit, stated, precision, measured)
        if not (is_exact or known or stated):
            note(
                f"its times are rounded, jittered or those of arrival, and give a rate of {fs:g}; "
                "if that is not the device's, pass fs (--fs)"
            )

        samples = [main.samples if p is longest else _alike(*p, unit, main.step) for p in parts]
        if is_mostly_pause(sum(each[-1] for each in samples), len(rows)):
            raise ValueError(f"by its times, over 99% of it is pauses; {_IGNORE_TIMES}")
        laid = Stretches.as_epochs([int(each[-1]) + 1 for each in samples], fs)
        if laid.epochs:
            note(
                f"its clock is reset at data row {rows[spans[1][0]] + 1}, so it is read as "
                f"{len(spans)} epochs; if no time passed between them, then {_IGNORE_TIMES}"
            )
        index = np.full(len(blank), -1)
        index[rows] = np.concatenate([s + a for s, (a, _) in zip(samples, laid.spans, strict=True)])
        # Times in no stated unit that a rate restates are fractions of a second.
        seconds = unit * fs / rate if unit else float(fs > 100 * rate)
        per, yearly = time_unit_of(seconds), time_unit_of(unit) == time_unit_of(seconds) == "year"
        return cls(index, fs, per, laid.epochs, float(times[0]) * yearly)

    @classmethod
    def of_numbers(cls, numbers: Floats) -> "Grid":
        """From row numbers, which show gaps and restarts but give no rate."""
        return cls.through(numbers, DAY)  # Like days, they are never jittered.

    def place(self, values: Array) -> Floats:
        """One value per row becomes one per sample, NaN where rows were skipped."""
        spans_rows = self.index[0] == 0 and self.index[-1] == len(values) - 1
        if spans_rows and np.all(self.index[1:] > self.index[:-1]):
            return np.ascontiguousarray(values, float)
        data = np.full(self.index.max() + 2, np.nan)  # The last takes the rows with no time.
        data[self.index] = values
        return data[:-1]


def _known_step(usual: float, unit: float | None, rate: float | None) -> float | None:
    """The step that a rate in Hz would give, in the times' own unit."""
    steps = [1 / rate / s for s in (FRACTIONS if unit is None else [unit])] if rate else []
    return next((step for step in steps if is_near(usual, step)), None)


def _spacing(
    elapsed: Floats, rows: Ints, unit: float | None, known: float | None
) -> tuple[Spacing | None, bool]:
    """The best reading of one stretch's stamps, if there is one, and whether they are exact."""
    exact = on_grid(elapsed)
    if (unit or 1) > 1 or not elapsed[-1] > 0:  # No device counts in minutes or days.
        return exact, True
    if exact and known and rows[-1] >= len(rows):  # Made-up stamps hide a counter's losses.
        steps = np.maximum(np.diff(exact.samples), np.diff(rows))
        exact = exact._replace(samples=np.append(0, np.cumsum(steps)))
    found = exact or despite_delays(elapsed, rows)
    if not (known and math.isclose(found.step, known, rel_tol=_SAME_RATE)):
        found = _without_rounding(elapsed, rows, found)
    if found is exact and (not known or exact.step > known / 2):
        return exact, True
    if not known or (found.sure and math.isclose(found.step, known, rel_tol=_SAME_RATE)):
        return (found if found.sure else None), False
    held = despite_delays(elapsed, rows, known)
    if held.sure and (found is exact or not found.sure or held.jitter < found.jitter):
        return held, False
    if found.sure:
        return found, found is exact
    if math.isclose(found.step, known, rel_tol=OFF_RATE):
        return found._replace(step=known), False
    if held.jitter > OFF_RATE * elapsed[-1]:
        return None, False
    note("its times are so uneven that the places of its gaps are only approximate")
    return held, False


def _without_rounding(elapsed: Floats, rows: Ints, found: Spacing) -> Spacing:
    """Losses that are too regular are a coarse clock's: 800 Hz in whole ms skips every fifth."""
    n_gaps = np.count_nonzero(np.diff(found.samples - rows))
    if n_gaps < max(_MANY, 0.01 * np.count_nonzero(np.diff(elapsed))):
        return found
    coarse = despite_delays(elapsed, rows, tick=between_stamps(elapsed))
    return coarse if coarse.sure and coarse.step > (1 + _SAME_RATE) * found.step else found


def _alike(elapsed: Floats, rows: Ints, unit: float | None, step: float) -> Ints:
    """The samples of a further stretch, which must have the first one's rate."""
    if len(rows) < 2:
        return rows
    found, _ = _spacing(elapsed, rows, unit, step)
    if len(rows) < _BRIEF:
        found = despite_delays(elapsed, rows, step)
    if found is None or not math.isclose(found.step, step, rel_tol=OFF_RATE):
        raise ValueError("its clock is reset, and the rate changes there; save each part by itself")
    return found.samples


def _uneven(times: Floats, rows: Ints, unit: float | None, known: float | None) -> ValueError:
    if (steps := np.diff(times)).min() <= 0:
        cause = f"time repeats or runs backwards at data row {rows[1 + steps.argmin()] + 1};"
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
        note(f"states a rate of {stated:g}, but its time stamps give {rate:g}, which is used")
    return rate


def _simplest_rate(step: float, precision: float) -> float:
    """The roundest rate or step that the stamps allow: 256, not 255.9998."""
    for digits in range(12):
        more = digits + (step < 1)  # A device is made for 256 Hz, and not for steps of 3.9 ms.
        for rate in (float(f"{1 / step:.{more}e}"), 1 / float(f"{step:.{digits}e}")):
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
