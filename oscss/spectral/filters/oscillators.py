"""Finding where a spectrum falls as no sum of oscillators can, which is a filter's work.

Peaks aside, a sum of oscillators and noise can fall no faster than 1 / sin²(angle / 2) towards
high frequencies, and not at all towards low ones. The lowest power over an octave ignores peaks.
Power far below what some octave implies has been filtered out.

Unless a reason is given, a constant was set on simulated EEG under the filters in the tests.
"""

from math import ceil

import numpy as np

from oscss.common.checks import Array
from oscss.spectral.band import Band
from oscss.spectral.filters.means import Means
from oscss.spectral.filters.notches import Skirt, find_notches, merged
from oscss.spectral.periodogram import Periodogram

CLIFF = 20.0  # unfiltered peaks, even closely packed, stay within this factor of the rule
FLOOR_QUANTILE = 0.3  # of the cells in a range: low enough to pass under a peak

# Cells hold few values at first, so as to see a high-pass, and more as frequency rises.
CELL_VALUES = (3, 48)
VALUES_TO_A_CELL = 4  # of those below it
CELL_WIDTH = 0.03  # of its frequency, at the least
MOST_CELLS = 100  # of that width, once it would be over a hundredth of the range

# The taper's leakage from a noiseless tone falls as the sixth power, and is no filter's work.
LEAKAGE = 300.0  # bounds it at one ordinate's distance
LEAKAGE_RANGE = 1e4  # less contrast than this is never leakage

# A high-pass removes power all the way down, short of drift and leakage in the first cells.
RECOVERED = 3.0  # a cell within this factor of the implied level is not filtered
SPARED_SHARE = 0.25  # of the cells below the edge, which may be so
EDGE_MARGIN = 1.1  # past the first cell that is back at the level

# A low-pass stays down, and began where power left its earlier course.
LASTING_RANGE, LASTING_SHARE = 1.3, 0.6  # this share of cells up to this multiple must be cut
# Short data cannot tell a mild droop from chance, nor place it well, so it keeps more.
EVIDENCE, TOLERATED_DROOP = (400, 3000), (0.2, 0.6)  # values below the cliff; share of the level
COURSE_EVIDENCE = 2000  # values below the cliff that can show a course
COURSE_RANGES = ((0.2, 0.34), (0.4, 0.68))  # of the edge: two ranges, an octave apart
COURSE_ANCHOR = 0.55  # of the edge: the middle of the second range
ON_COURSE = 0.85  # of the extrapolated level
EARLIEST_EDGE = 0.65  # of the edge: where even a gentle filter has not begun
FEWEST_NEAR = 4  # cells in which to look for a rhythm's flank; the first third only set its base
# A rise that is a peak, beyond so many deviations of the cell at this share of the edge.
PEAK, PEAK_DEVIATIONS, PEAK_PLACE = 1.1, 3.5, 0.6

# A limit in a header is believed if the power beyond it is off course, and has no peak.
TRANSITION = 0.3  # octaves beyond the limit, within which a filter need not have bitten
STOPPED = 0.4  # of the power expected without a filter; a first-order one leaves 0.2 an octave on
STEEPEST_FALL = 4  # the exponent of an unfiltered spectrum, towards high frequencies
SUREST_RISE = 1  # and towards low ones, where it may level off anywhere
HIDDEN_PEAK = 1.5  # times the ceilings of the valleys on both sides
RISE = 3.0  # times the valley before it, for the fall at a limit to be a rhythm's flank

SKIRT = Skirt(0.75, 1.5)  # of a notch: wide, or oscillators would be fitted to its last droop


class CellSpectrum(Means):
    """One channel's power, averaged in cells."""

    def __init__(self, power: Array, count: float) -> None:
        super().__init__(power, count)
        edges, (fewest, most) = [1], CELL_VALUES
        while edges[-1] < self.n:
            least = min(max(edges[-1] * count / VALUES_TO_A_CELL, fewest), most) / count
            relative = min(CELL_WIDTH * edges[-1], self.n / MOST_CELLS)
            edges.append(edges[-1] + ceil(max(least, relative)))
        self.starts, self.stops = np.array(edges[:-2] or [1]), np.array([*edges[1:-2], self.n])
        self.centres = (self.starts + self.stops - 1) / 2
        self.level = self.mean(self.starts, self.stops)
        self.ceiling = self.level * self.slack(self.stops - self.starts)
        distance, top = np.abs(self.centres - np.argmax(power)) + 1, power.max()
        self.genuine = (self.level > LEAKAGE * top / distance**6) | (
            top < LEAKAGE_RANGE * self.level
        )

    def band(self) -> tuple[float, float, list[tuple[float, float]]]:
        low = self.high_pass()
        high = self.low_pass(low)
        return low, high, find_notches(self, max(int(low), 1), int(min(high, self.n)), SKIRT)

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
            np.quantile(self.level[part if part.any() else recent], FLOOR_QUANTILE)
            for part in (recent, before)
        )
        slope = np.clip(side * np.log2(near / far), -STEEPEST_FALL if side > 0 else -SUREST_RISE, 0)
        valley = np.minimum.accumulate(self.ceiling[before | recent])
        near_edge = octaves[before | recent] > -TRANSITION
        if side > 0 and np.any((self.level[before | recent] > RISE * valley) & near_edge):
            # The fall may be a rhythm's flank, so it must go well below the level before that.
            near, slope = min(near, far / 2), min(slope, -2)
        course = near * 2 ** (side * slope * (octaves[beyond] + 0.5))
        removed, ceiling = self.level[octaves > 0], self.ceiling[octaves > 0]
        valleys = np.minimum.accumulate(ceiling), np.minimum.accumulate(ceiling[::-1])[::-1]
        peaks = (removed > HIDDEN_PEAK * np.maximum(*valleys)) & (removed * CLIFF > near)
        return bool(np.median(self.level[beyond] / course) < STOPPED and not peaks.any())

    def octave_minima(self, values: Array) -> Array:
        """The least of `values` over the octave that starts at each cell; 0 if that is cut off."""
        ends, values = np.searchsorted(self.centres, 2 * self.centres) + 1, values * self.genuine
        return np.array([values[i:end].min() * (end <= len(values)) for i, end in enumerate(ends)])

    def high_pass(self) -> float:
        implied = np.maximum.accumulate(self.octave_minima(self.level)[::-1])[::-1]
        spared = np.cumsum(self.level > implied / RECOVERED)
        cut = self.ceiling * CLIFF < implied
        cut &= spared <= np.maximum(SPARED_SHARE * np.arange(len(cut)), 1)
        if not cut.any():
            return 0
        last = np.flatnonzero(cut)[-1]
        return EDGE_MARGIN * self.centres[last + np.argmax(self.level[last:] >= implied[last])]

    def low_pass(self, low: float) -> float:
        slope = np.sin(np.pi / 2 * self.centres / self.n) ** 2
        flattened = self.level * slope
        implied = np.maximum.accumulate(self.octave_minima(flattened) * (self.centres >= low / 2))
        cut = (self.ceiling * slope * CLIFF < implied) & (self.centres > low)
        ends = np.searchsorted(self.centres, LASTING_RANGE * self.centres) + 1
        lasting = [i for i in np.flatnonzero(cut) if cut[i : ends[i]].mean() > LASTING_SHARE]
        if not lasting:
            return np.inf
        cliff = lasting[0]
        evidence = self.count * self.centres[cliff]
        tolerated = np.interp(evidence, EVIDENCE, TOLERATED_DROOP)
        held = np.minimum(flattened[1 : cliff + 1], flattened[:cliff]) >= tolerated * implied[cliff]
        edge = self.centres[np.flatnonzero(held)[-1] + 1 if held.any() else cliff]
        if evidence < COURSE_EVIDENCE or self.has_peak_below(edge):
            return edge
        before, recent = (self.floor(edge * a, edge * b) for a, b in COURSE_RANGES)
        exponent = np.clip(np.log2(recent / before), -2, 0)
        course = recent * (self.centres / (COURSE_ANCHOR * edge)) ** exponent
        on_course = (self.level >= ON_COURSE * course) & (self.centres <= edge)
        return max(self.centres[on_course].max(initial=0), EARLIEST_EDGE * edge)

    def has_peak_below(self, edge: float) -> bool:
        """Whether a rhythm's flank may account for the fall up to `edge`."""
        near = self.level[(self.centres > COURSE_RANGES[1][0] * edge) & (self.centres < edge)]
        if len(near) < FEWEST_NEAR:
            return True
        i = np.searchsorted(self.centres, PEAK_PLACE * edge)
        chance = np.exp(PEAK_DEVIATIONS / np.sqrt(self.count * (self.stops[i] - self.starts[i])))
        rises = near[1:] / np.minimum.accumulate(near)[:-1]
        return bool(rises[len(near) // 3 :].max() > PEAK * chance)

    def floor(self, low: float, high: float) -> float:
        first, last = np.searchsorted(self.centres, [low, high])
        return float(np.quantile(self.level[first : last + 1], FLOOR_QUANTILE))


def cell_spectra(periodogram: Periodogram) -> list[CellSpectrum]:
    powers = periodogram.power.copy()
    if periodogram.has_offsets:  # the epochs' levels leak nowhere
        powers[:, 0] = powers[:, 1]
    for _, start, stop in periodogram.lines:  # a line says nothing of what is around it
        powers[:, start:stop] = powers[:, 2 * start - stop : start]
    return [CellSpectrum(power, periodogram.count) for power in powers]


def find_band(spectra: list[CellSpectrum], unit: float, nyquist: float) -> Band:
    """Of channels whose ordinates are `unit` apart."""
    found = [spectrum.band() for spectrum in spectra]
    # A joint fit needs every channel unfiltered, but one channel's chance edge should not rule.
    lows = [low for low, _, _ in found if low > 0]
    highs = [high for _, high, _ in found if high < np.inf]
    low = float(np.median(lows)) * unit if lows else 0.0
    high = float(np.median(highs)) * unit if highs else nyquist
    notches = merged([(a * unit, b * unit) for *_, dips in found for a, b in dips], low, high)
    rounded = tuple((_rounded(a), _rounded(b)) for a, b in notches)
    return Band(_rounded(low), _rounded(high) if highs else high, rounded)


def _rounded(frequency: float) -> float:
    return float(f"{frequency:.3g}")
