"""Which sample each row is, from the stamps of one unbroken run of a clock.

A row's stamp is its sample's time plus a delay. If the delay is small, each step between stamps
is a whole number of samples. If not, a delay that passes is jitter, and one that lasts is a loss.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int_]

DRIFT = 2e-4  # how far two quartz clocks may disagree
_ON_GRID = 0.6  # the range of delays, in steps or packets, that leaves no doubt about any row
_WINDOWS = (1, 4, 16, 64)  # stamps, the earliest of which is taken to be on time
_DRAIN = 0.25  # how much faster than real time a backlog clears, at the least
_LEVEL = 256  # stamps whose median gives the usual delay, to a twentieth of its range
_WANDER = 0.25  # times step deviation and root length; a random walk's range is about 0.85
_FEWEST = 8  # stamps or packets that can show a pattern


class Spacing(NamedTuple):
    """Each row's sample, the time between samples, and the range of the stamps' delays.

    It is `sure` unless the delays wander as those of irregular times do.
    """

    samples: Ints
    step: float
    jitter: float
    sure: bool = True


def usual_step(times: Floats) -> float:
    """Roughly the time from row to row, of stamps that may come in bursts and have pauses."""
    if len(times) < 2:
        return 0.0
    reach = int(np.clip(len(times) // 8, 1, 2000))
    spans = np.abs(times[reach:] - times[:-reach])[:: max(len(times) // 10_000, 1)]
    return float(np.quantile(spans, 0.3) / reach or np.ptp(times) / len(times))


def on_grid(elapsed: Floats) -> Spacing | None:
    """If each stamp lies close to a sample of its own."""
    steps = np.diff(elapsed)
    if steps.min() <= 0:
        return None
    # The usual step is the median, unless most rows are followed by a gap.
    for usual in (np.quantile(steps, 0.5, method="lower"), steps.min()):
        step = steps[np.abs(steps / usual - 1) < 0.51].mean()
        if is_mostly_pause(elapsed[-1] / step, len(steps)):
            continue
        samples = np.cumsum(np.append(0, np.rint(steps / step).astype(int)))
        step = _slope(samples, elapsed)
        jitter = float(np.ptp(elapsed - step * samples))
        if np.all(np.diff(samples) > 0) and jitter <= _ON_GRID * step:
            return Spacing(samples, step, jitter)
    return None


def is_mostly_pause(n_samples: Floats | float, n_rows: int) -> NDArray[np.bool_]:
    """Whether so many samples would be nearly all NaN, and too many to hold."""
    return np.greater(n_samples, max(100 * n_rows, 10**7))


def despite_delays(
    elapsed: Floats, rows: Ints, step: float | None = None, tick: float = 0.0
) -> Spacing:
    """From stamps with jitter, or of arrival. The `step` is fitted, unless it is given.

    `rows` are the rows' samples as far as a counter has shown them. A `tick` is the resolution of
    a clock so coarse that its rounding could pass for losses.
    """
    ends, packet = _packets(elapsed, rows)
    if len(ends) < 3:
        return Spacing(rows, step or float(elapsed[-1] / rows[-1]), float(elapsed[-1]), False)
    apart = float(np.median(np.diff(rows[ends])))
    rough = step or max(float(np.median(np.diff(elapsed[ends]) / np.diff(rows[ends]))), 0.0)
    rough = rough or usual_step(elapsed)
    ends = ends[~_in_backlog(elapsed[ends] / rough, rows[ends], apart)]
    t, x = elapsed[ends], rows[ends]

    def counted(fitted: float, windows: Sequence[int], is_free: bool) -> Spacing:
        # Each longer window sees through more jitter, but needs the step from the one before.
        for window in windows:
            rises = np.diff(_floor(t / fitted - x, window))
            # Jitter lowers the floor as much as it raises it, whereas a loss only raises it.
            noise = 1.5 * max(-np.quantile(rises, 0.002), tick / fitted)
            runs = np.append(0, np.cumsum(rises > max(noise, 0.4 * apart)))
            fitted = (is_free and _slope(x, t, runs)) or fitted
        scatter = _centred(t / fitted - x, runs)
        for _ in range(3):  # The losses, once counted, give the step from the whole recording.
            lost = _losses(t / fitted - x, window, packet, scatter, 1.5 * tick / fitted)
            fitted = step or _slope(x + lost, t) or fitted
        delay, run = t / fitted - x - lost, len(t) / len(np.unique(lost))
        walk = _WANDER * np.diff(delay).std() * run**0.5
        spread, most = _range(delay, 0.05), max(_ON_GRID * apart, walk, DRIFT * x[-1] * (not tick))
        lost = lost[np.searchsorted(ends, np.arange(len(rows))).clip(max=len(ends) - 1)]
        sure = len(t) >= _FEWEST and len(rows) >= 4 * _FEWEST and spread <= most
        return Spacing(rows + lost, fitted, spread * fitted, bool(sure))

    windows = [window for window in _WINDOWS if window == 1 or 4 * window <= len(t)]
    found = [counted(rough, windows, not step)]
    if not (step or tick) and (beat := _beat(t, rough * apart)):
        found.append(counted(beat / apart, windows[-1:], False))
    return min(found, key=lambda each: (not each.sure, each.jitter))


def _in_backlog(t: Floats, rows: Ints, apart: float) -> NDArray[np.bool_]:
    """Which stamps were held up, and then came in a rush. Times are in samples."""
    tilted = t - (1 - _DRAIN) * rows
    late = tilted - np.minimum.accumulate(tilted[::-1])[::-1]
    return np.asarray(late > 4 * np.median(late) + max(apart / 2, 1))


def _beat(t: Floats, rough: float) -> float | None:
    """The period with which stamps recur, if they do. It shows however many of them are lost."""
    bins = np.rint((t - t.min()) * 16 / rough).astype(int)
    bins, size = bins[bins < 2**16], 2**19  # 4096 periods, padded eightfold
    first, last = int(0.8 * size / 16), int(1.5 * size / 16)
    power = np.abs(np.fft.rfft(np.bincount(bins), size)[first:last]) ** 2 / len(bins)
    # At random times, each ordinate would be exponential with a mean of one.
    return rough * size / 16 / (first + int(power.argmax())) if power.max() > 20 else None


def _packets(elapsed: Floats, rows: Ints) -> tuple[Ints, int]:
    """The last row of each packet, which waited least for its stamp; and their size, if fixed."""
    steps, usual = np.diff(elapsed), usual_step(elapsed)
    middle = np.quantile(steps, 0.4)
    # A packet's rows share one stamp, or else are dated back from it and may overlap the last.
    breaks = steps > 1.25 * usual if middle < usual / 2 else steps < middle - usual / 4
    if len(firsts := rows[1:][breaks]) >= _FEWEST:
        apart = np.diff(firsts)
        sizes, counts = np.unique(np.gcd(apart[1:], apart[:-1]), return_counts=True)
        size = int(sizes[counts.argmax()])
        phases = np.bincount(firsts % size)
        if size > 1 and phases.max() >= 0.9 * len(firsts):
            return np.flatnonzero((rows + 1) % size == phases.argmax()), size
    ends = np.flatnonzero(steps > 0.55 * usual)
    is_whole = len(ends) > 1 and len(steps) - ends[-1] >= np.median(np.diff(ends))
    return (np.append(ends, len(steps)) if is_whole else ends), 1


def _floor(delay: Floats, window: int) -> Floats:
    """The least delay in the window that starts at each stamp."""
    from scipy.ndimage import minimum_filter1d

    return minimum_filter1d(delay, window, mode="nearest", origin=-(window // 2))


def _losses(delay: Floats, window: int, packet: int, scatter: Floats, least: float) -> Ints:
    """How many samples were lost before each stamp. Delays and their `scatter` are in samples."""
    usual = _range(scatter, 0.1)
    cuts = (
        np.flatnonzero(
            np.diff(_floor(delay, window))
            > max(min(usual, packet) / 2 if packet > 1 else usual / 2, 0.25, least)
        )
        + 1
    )
    lost, total = np.zeros(len(delay), int), 0
    for start, stop in zip(cuts, np.append(cuts, len(delay))[1:], strict=True):
        before, after = slice(max(start - _LEVEL, 0), start), delay[start:stop][:_LEVEL]
        rise = np.median(after) - total - np.median(delay[before] - lost[before])
        packets = packet * round(rise / packet)
        if min(len(after), int(start)) >= _FEWEST and abs(rise - packets) > 1 + usual:
            packets = round(rise)  # A pause may have any length.
        if packet > 1 or rise > usual:
            total += max(packets, 0)
        lost[start:stop] = total
    return lost


def _range(values: Floats, tail: float) -> float:
    return float(np.ptp(np.quantile(values, [tail, 1 - tail])))


def _centred(values: Floats | Ints, runs: Ints | None) -> Floats:
    if runs is None:
        return values - values.mean()
    return values - (np.bincount(runs, values) / np.bincount(runs).clip(1))[runs]


def _slope(x: Floats | Ints, y: Floats, runs: Ints | None = None) -> float:
    """Of parallel lines, one through each run. Zero if they show no rise."""
    centred = _centred(x, runs)
    return max(float(centred @ _centred(y, runs) / (centred @ centred or 1)), 0.0)
