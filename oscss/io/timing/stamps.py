"""What goes wrong with a clock's stamps: zeros, wraps, garbled ones, disorder and resets."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from oscss.common.units import DAY
from oscss.io.timing.spacing import Floats, Ints, is_mostly_pause, on_grid, usual_step
from oscss.io.timing.time_units import FRACTIONS

_NEARBY = 4096  # rows within which a backlog or a packet out of order is made up for
_SHORTEST = 16  # rows: with fewer to a stretch, the times are out of order and were not reset
_OVERFLOWS = (2**16, 2**24, 2**31, 2**32, DAY, 7 * DAY)  # where clocks start again from zero
_DIALS = (1, 60, 3600)  # seconds; so do clocks that show only a part of the time
_FAR = 100  # steps: no jitter puts a stamp so far from its neighbours


def unstamped(times: Floats) -> NDArray[np.bool_]:
    """Zeros that stand for no time, as in the rows that a device writes before it has data."""
    zero = times == 0
    if not zero.any() or not (step := between_stamps(stamps := times[~zero])):
        return np.zeros_like(zero)
    at = np.flatnonzero(zero) - np.arange(zero.sum())
    before, after = stamps[(at - 1).clip(0)], stamps[at.clip(max=len(stamps) - 1)]
    far = np.minimum(np.abs(before), np.abs(after)) > _FAR * step
    zero[zero] = far | ((before > 0) & (before < after))
    return zero


def between_stamps(times: Floats) -> float:
    """The usual time from a stamp to the next that differs."""
    steps = np.abs(np.diff(times[: 16 * _NEARBY]))
    return float(np.quantile(steps[steps > 0], 0.5, method="lower")) if steps.any() else 0.0


def unwrapped(times: Floats) -> Floats:
    """Of a clock that starts again from zero when it is full, as a microcontroller's does."""
    steps = np.diff(times)
    if steps.min(initial=0) >= 0 or not (falls := steps < -np.ptp(times) / 2).any() or falls.all():
        return times
    longest = 2 * np.abs(steps).max(initial=0, where=np.abs(steps) < np.ptp(times) / 2)
    # Trials of a second or a minute look the same, but the first of those starts as the rest do.
    dials = _DIALS * bool(abs(times[0] - times[1:][falls][0]) > longest)
    cycles = [each * s for each in _OVERFLOWS for s in FRACTIONS]
    for cycle in cycles + [each / s for each in (DAY, *dials) for s in FRACTIONS]:
        if np.ptp(times) < cycle and np.all(steps[falls] + cycle <= longest):
            return times + cycle * np.append(0, np.cumsum(falls))
    return times


def without_strays(times: Floats) -> Floats:
    """A single stamp far from both of its neighbours was garbled, and belongs between them."""
    if len(times) <= _SHORTEST or np.all(times[1:] >= times[:-1]):
        return times
    steps = np.diff(times)
    out, back, across = steps[:-1], steps[1:], np.abs(steps[:-1] + steps[1:])
    far = np.minimum(np.abs(out), np.abs(back)) > _FAR * np.maximum(across, usual_step(times))
    strays, times = np.flatnonzero(far) + 1, times.copy()
    times[strays] = (times[strays - 1] + times[strays + 1]) / 2
    return times


def in_order(times: Floats) -> Ints | None:
    """The rows by time, if they came newest first, or packets overtook each other on the way."""
    if np.all(times[1:] >= times[:-1]):
        return None
    rows = np.arange(len(times))
    reach = max(len(times) // 100, 1)
    if times[-1] < times[0] and np.median(times[reach:] - times[:-reach]) <= 0:
        return rows[::-1]
    order = np.argsort(times, kind="stable")
    is_local = np.abs(order - rows).max() < min(_NEARBY, len(times) // 8)
    found = on_grid(times[order] - times.min()) if is_local else None
    return order if found and found.samples[-1] < 2 * len(times) else None


def between_resets(times: Floats) -> list[tuple[int, int]]:
    """The rows between resets. A stamp that was only late is followed by a fall no larger."""
    from scipy.ndimage import maximum_filter1d

    steps = np.diff(times)
    if len(steps) < _SHORTEST or not (usual := usual_step(times)):
        return [(0, len(times))]
    resets = is_mostly_pause(steps / usual, len(times))
    if steps.min() < 0:
        late = maximum_filter1d(np.where(resets, 0, steps), 2 * _NEARBY) - between_stamps(times)
        resets |= -steps > 2 * np.maximum(late, usual)
    resets &= _SHORTEST * resets.sum() < len(times)
    return list(pairwise([0, *(np.flatnonzero(resets) + 1).tolist(), len(times)]))
