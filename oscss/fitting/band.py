"""Finding the frequencies that a recording's filters have left alone.

Peaks aside, a sum of oscillators and noise can fall no faster than 1 / sin²(angle / 2) towards
high frequencies, and not at all towards low ones. The lowest power over an octave ignores peaks.
Power far below what some octave implies has been filtered out, and so has a deep, narrow dip.
"""

from typing import Any

import numpy as np

from oscss import _checks as checks
from oscss._checks import Array
from oscss.fitting.data import Band, Data
from oscss.fitting.periodogram import Periodogram

CLIFF = 20.0  # unfiltered peaks, even closely packed, stay within this factor of the rule
DIP = 3.0
FLANKS = (
    -6,
    -5,
    -4,
    -3,
    -2,
    2,
    3,
    4,
    5,
    6,
)  # the least of many: a valley between peaks is no notch
PEAK = 1.1
TRANSITION = 0.3  # octaves beyond a stated limit, within which a filter need not have bitten
STOPPED = 0.4  # of the power expected without a filter; a first-order one leaves 0.2 an octave on
FALSE_ALARM = 1e-6
FEWEST_ORDINATES = 32
FEWEST_FITTED = 16
FEWEST_OF_EPOCHS = 5  # ordinates, which can fix an oscillator and the noise


def check_band(band: Any) -> None:
    if band is None or (isinstance(band, str) and band == "auto"):
        return
    if np.shape(band) != (2,):
        raise ValueError(f'band must be "auto", None or (low, high), not {band!r}')
    if not checks.non_negative("band's low edge", band[0]) < checks.real(
        "band's high edge", band[1]
    ):
        raise ValueError(f"band must have low < high, not {band!r}")


def choose_band(data: Data, band: Any, passband: tuple[float, float] | None = None) -> Band | None:
    """A user's `band` argument as a Band. `passband` is what the recording says of its filters."""
    nyquist = data.fs / 2
    check_band(band)
    if band is None:
        return None
    if isinstance(band, str):
        found = detect(data)
        if passband:
            low, high = _confirmed(data, passband)
            low, high, notches = max(found.low, low), min(found.high, high), found.notches
            found = (
                Band(low, high, notches) if _size(data, Band(low, high)) >= FEWEST_FITTED else found
            )
        usable = found != Band(0, nyquist) and _size(data, found) >= FEWEST_FITTED
        return found if usable else None
    low, high = map(float, band)
    if high > nyquist:
        raise ValueError(f"band must end at or below fs / 2 = {nyquist:g}, not at {high:g}")
    if (size := _size(data, Band(low, high))) < FEWEST_FITTED:
        raise ValueError(
            f"the band {band!r} holds only {size:.0f} independent frequencies of this data, and "
            f"a fit needs {FEWEST_FITTED}: widen it, or give longer stretches of data"
        )
    return Band(low, high)


def _confirmed(data: Data, passband: tuple[float, float]) -> tuple[float, float]:
    """A header's limits, where the data shows them. They may be those of another channel."""
    periodogram, (low, high) = data.periodogram, passband
    unit, spectra = data.fs / periodogram.size, _spectra(periodogram)
    resolved = low > periodogram.resolution * data.fs / (2 * np.pi)
    has_low = resolved and any(spectrum.falls_beyond(low / unit, -1) for spectrum in spectra)
    has_high = any(spectrum.falls_beyond(high / unit, 1) for spectrum in spectra)
    return low if has_low else 0, high if has_high else data.fs / 2


def _spectra(periodogram: Periodogram) -> list["_Spectrum"]:
    powers = periodogram.power.copy()
    for _, start, stop in periodogram.lines:  # a line says nothing of what is around it
        powers[:, start:stop] = powers[:, 2 * start - stop : start]
    return [_Spectrum(power, periodogram.count) for power in powers]


def _size(data: Data, band: Band) -> float:
    periodogram = data.periodogram
    covered = np.count_nonzero(band.covers(periodogram.angles[1:] * data.fs / (2 * np.pi)))
    if periodogram.leaky and covered >= FEWEST_OF_EPOCHS:  # each ordinate is an average
        return int(covered) * periodogram.count
    return int(covered) * min(2 * np.pi / periodogram.size / periodogram.resolution, 1)


def detect(data: Data) -> Band:
    periodogram = data.periodogram
    if len(periodogram.angles) < FEWEST_ORDINATES // (2 if periodogram.count > 8 else 1):
        return Band(0, data.fs / 2)
    unit = data.fs / periodogram.size
    found = [spectrum.band() for spectrum in _spectra(periodogram)]
    # A joint fit needs every channel unfiltered, but one channel's chance edge should not rule.
    lows = [low for low, _, _ in found if low > 0]
    highs = [high for _, high, _ in found if high < np.inf]
    low = float(np.median(lows)) * unit if lows else 0.0
    high = float(np.median(highs)) * unit if highs else data.fs / 2
    notches: list[tuple[float, float]] = []
    for low_end, high_end in sorted((a * unit, b * unit) for *_, dips in found for a, b in dips):
        if notches and low_end <= notches[-1][1]:
            low_end, high_end = notches[-1][0], max(high_end, notches.pop()[1])
        if high_end > low and low_end < high:
            notches.append((low_end, high_end))
    return Band(
        _rounded(low),
        _rounded(high) if highs else high,
        tuple((_rounded(a), _rounded(b)) for a, b in notches),
    )


def _rounded(frequency: float) -> float:
    return float(f"{frequency:.3g}")


class _Spectrum:
    """One channel's power, with frequencies counted in ordinates. Each has `count` values."""

    def __init__(self, power: Array, count: float) -> None:
        self.count, self.n = count, len(power)
        self.sums = np.r_[0, np.cumsum(power[::-1])][::-1]  # from the top, where power is least
        edges = [1]
        while edges[-1] < self.n:
            # Cells are at least 3% wide, with few values at first so as to see a high-pass.
            least = np.clip(edges[-1] * count / 4, 3, 48) / count
            edges.append(edges[-1] + int(np.ceil(max(least, min(0.03 * edges[-1], self.n / 100)))))
        self.starts, self.stops = np.array(edges[:-2]), np.array([*edges[1:-2], self.n])
        self.centres = (self.starts + self.stops - 1) / 2
        self.level, self.ceiling = self.mean(self.starts, self.stops)
        # The taper's leakage from a noiseless tone falls steeply too, but is no filter's work.
        distance = np.abs(self.centres - np.argmax(power)) + 1
        self.genuine = (self.level > 300 * power.max() / distance**6) | (
            power.max() < 1e4 * self.level
        )

    def mean(self, start: Any, stop: Any) -> tuple[Array, Array]:
        """The mean power over ordinates, and the most that its expectation could well be."""
        from scipy.special import gammaincinv

        mean = np.maximum(self.sums[start] - self.sums[stop], np.finfo(float).tiny) / (stop - start)
        values, where = np.unique(self.count * (stop - start), return_inverse=True)
        return mean, mean * (values / gammaincinv(np.maximum(values, 0.5), FALSE_ALARM))[where]

    def octave_minima(self, values: Array) -> Array:
        """The least of `values` over the octave that starts at each cell; 0 if that is cut off."""
        ends, values = np.searchsorted(self.centres, 2 * self.centres) + 1, values * self.genuine
        return np.array([values[i:end].min() * (end <= len(values)) for i, end in enumerate(ends)])

    def falls_beyond(self, edge: float, side: int) -> bool:
        """Whether power drops off its course above (side 1) or below (-1), and hides no peak."""
        octaves = side * np.log2(self.centres / edge)
        before, recent, beyond = (
            (octaves > a) & (octaves <= b) for a, b in ((-2, -1), (-1, 0), (TRANSITION, 2))
        )
        if not beyond.any():  # the filter lies at the very end of the spectrum
            beyond = octaves > max(octaves.max() / 2, 0)
        if not (recent.any() and beyond.any()):
            return False
        near, far = (
            np.quantile(self.level[part if part.any() else recent], 0.3)
            for part in (recent, before)
        )
        # The course is one that errs low: an unfiltered spectrum may level off at any frequency.
        slope = np.clip(side * np.log2(near / far), -4 if side > 0 else -1, 0)
        course = near * 2 ** (side * slope * (octaves[beyond] + 0.5))
        removed, ceiling = self.level[octaves > 0], self.ceiling[octaves > 0]
        valley = np.maximum(
            np.minimum.accumulate(ceiling), np.minimum.accumulate(ceiling[::-1])[::-1]
        )
        peaks = (removed > 1.5 * valley) & (removed * CLIFF > near)
        return bool(np.median(self.level[beyond] / course) < STOPPED and not peaks.any())

    def band(self) -> tuple[float, float, list[tuple[float, float]]]:
        low = self.high_pass()
        high = self.low_pass(low)
        return low, high, self.notches(max(int(low), 1), int(min(high, self.n)))

    def high_pass(self) -> float:
        implied = np.maximum.accumulate(self.octave_minima(self.level)[::-1])[::-1]
        cut = self.ceiling * CLIFF < implied
        # Filtered means all the way down, short of drift and leakage in the very first cells.
        cut &= np.cumsum(self.level > implied / 3) <= np.maximum(np.arange(len(cut)) / 4, 1)
        if not cut.any():
            return 0
        last = np.flatnonzero(cut)[-1]
        return 1.1 * self.centres[last + np.argmax(self.level[last:] >= implied[last])]

    def low_pass(self, low: float) -> float:
        slope = np.sin(np.pi / 2 * self.centres / self.n) ** 2
        flattened = self.level * slope
        implied = np.maximum.accumulate(self.octave_minima(flattened) * (self.centres >= low / 2))
        cut = (self.ceiling * slope * CLIFF < implied) & (self.centres > low)
        ends = np.searchsorted(self.centres, 1.3 * self.centres) + 1
        lasting = [i for i in np.flatnonzero(cut) if cut[i : ends[i]].mean() > 0.6]
        if not lasting:
            return np.inf
        # The fall is under way by `edge`. It began where power left the course it had before.
        cliff = lasting[0]
        # Short data cannot tell a mild droop from chance, nor place it well: it keeps more.
        evidence = self.count * self.centres[cliff]
        tolerated = np.interp(evidence, [400, 3000], [0.2, 0.6])
        held = np.minimum(flattened[1 : cliff + 1], flattened[:cliff]) >= tolerated * implied[cliff]
        edge = self.centres[np.flatnonzero(held)[-1] + 1 if held.any() else cliff]
        near = self.level[(self.centres > 0.4 * edge) & (self.centres < edge)]
        if (
            evidence < 2000
            or len(near) < 4
            or (near[1:] / np.minimum.accumulate(near)[:-1])[len(near) // 3 :].max()
            > PEAK * self.wobble(edge)
        ):
            return edge  # a rhythm's flank accounts for the fall so far
        before, recent = (self.floor(edge * a, edge * 1.7 * a) for a in (0.2, 0.4))
        exponent = np.clip(np.log2(recent / before), -2, 0)
        course = recent * (self.centres / (0.55 * edge)) ** exponent
        on_course = (self.level >= 0.85 * course) & (self.centres <= edge)
        return max(self.centres[on_course].max(initial=0), 0.65 * edge)

    def wobble(self, frequency: float) -> float:
        """The ratio by which two cells about here may well differ by chance."""
        i = np.searchsorted(self.centres, 0.6 * frequency)
        return float(np.exp(3.5 / np.sqrt(self.count * (self.stops[i] - self.starts[i]))))

    def floor(self, low: float, high: float) -> float:
        first, last = np.searchsorted(self.centres, [low, high])
        return float(np.quantile(self.level[first : last + 1], 0.3))

    def notches(self, low: int, high: int) -> list[tuple[float, float]]:
        found: list[tuple[float, float]] = []
        width = int(np.ceil(max(4 / self.count, self.n / 8192)))
        while 12 * width < high - low:
            starts = np.arange(low + 6 * width, high - 7 * width, max(width // 2, 1))
            starts = starts[starts > 12 * width]
            flanks = np.min(
                [self.mean(starts + k * width, starts + (k + 1) * width)[0] for k in FLANKS],
                axis=0,
            )
            ceiling = self.mean(starts, starts + width)[1]
            for i in np.flatnonzero(ceiling * DIP < flanks):
                if not any(a <= starts[i] <= b for a, b in found):
                    found.append(self.extent(starts[i] + width // 2, width))
            width *= 2
        return found

    def extent(self, centre: int, width: int) -> tuple[float, float]:
        """Widen a notch until, on both sides, power has stopped recovering."""
        while 4 * width < min(centre / 2, self.n - centre):
            near, far = (
                np.prod(self.mean(centre + np.array([a, -b]), centre + np.array([b, -a]))[0])
                for a, b in ((width, 2 * width), (2 * width, 4 * width))
            )
            if near > 0.75 * far and width * self.count >= 8:
                break
            width = int(np.ceil(1.4 * width))
        return centre - 1.5 * width, centre + 1.5 * width
