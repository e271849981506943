"""The part of the spectrum to fit: all but where a filter has left next to nothing.

The search fits a filter's shoulder itself. So the edges here need only lie somewhere on the slope,
and the test can be strict: a fall that no background, and no rhythm's flank, could make.
"""

from typing import NamedTuple

import numpy as np

from oscss._checks import Array
from oscss.rhythms.spectrum import Term
from oscss.spectral.band import Band
from oscss.spectral.filters import CellSpectrum
from oscss.spectral.lines import MAINS
from oscss.spectral.periodogram import Periodogram

STEEPEST_BACKGROUND = 5.0  # as an exponent; one that is fitted is under 4, but may bend
RECOVERED = 3.0  # times below the level, where a high-pass is left behind
DEEP = 30.0  # times below what the lowest power of some octave implies
STOPBAND = 3e5  # times below the passband: the least that marks a narrow band-pass
WHITE, ROUNDED = 4.0, 1e7  # a floor is flat within this factor; one this far down is rounding
NARROW = 6.0  # the ratio of its edges, below which a passband might pass for one peak
SHOULDER = 200.0  # times below a narrow passband's level, where it is cut
BAND_STOP = 100.0  # times below the power on both sides of a mains frequency
SIDES, STOP_MARGIN = (0.15, 0.3), 1.4  # shares of that frequency; times the half-power width


class Passband(NamedTuple):
    """`filters` are those seen at its edges. If `narrow`, it might pass for one peak."""

    band: Band
    filters: tuple[Term, ...] = ()
    narrow: bool = False


def find_passband(periodogram: Periodogram, power: Array) -> Passband:
    """`power` is the periodogram's, with the tones taken out."""
    step, nyquist = periodogram.frequencies[1], periodogram.fs / 2
    cells, power = CellSpectrum(power, periodogram.count), power.copy()
    if stops := _band_stops(cells, step):  # bridged, or their sides would pass for cliffs
        for a, b, bridge in stops:
            power[int(a) : int(b) + 1] = bridge
        cells = CellSpectrum(power, periodogram.count)
    centres, level, ceiling = cells.centres, cells.level, cells.ceiling
    low, high = _cliff_below(cells), _cliff_above(cells)

    # Under an octave, there is no plateau to fall from.
    top = int(np.argmax(level * (centres > 2)))
    strong = np.flatnonzero(level > level[top] / SHOULDER)
    below, above = (
        np.flatnonzero(part & (ceiling * SHOULDER < level[top]))
        for part in (centres < centres[top], centres > centres[top])
    )
    narrow = False
    if len(below) and len(above):
        first, last = centres[below[-1]], centres[above[0]]
        beyond = (centres > 1.5 * last) & (centres < 3 * last)
        stopped = beyond.any() and np.median(level[beyond]) * STOPBAND < level[top]
        # A white floor on both sides is the recording's noise, and the band is a rhythm above it.
        parts = beyond, centres > cells.n / 2, (centres < first / 1.5) & (centres > first / 4)
        floors = [np.median(level[part]) for part in parts if part.any()]
        stopped &= max(floors) > WHITE * min(floors) or min(floors) * ROUNDED < level[top]
        resolved = last - first > 12 * periodogram.resolution / periodogram.angles[1]
        if stopped and resolved and last < NARROW * first and centres[strong[-1]] < 1.5 * last:
            low, high, narrow = first, last, True

    if periodogram.passband:  # a header shows filters that the test above is too strict for
        stated = np.divide(periodogram.passband, step)
        has_low, has_high = (
            edge > 0 and cells.falls_beyond(edge, side)
            for edge, side in zip(stated, (-1, 1), strict=True)
        )
        low, high = (
            max(low, stated[0] / 1.5 * has_low),
            min(high, 1.2 * stated[1] if has_high else np.inf),
        )
    narrow = narrow or high < NARROW * low
    dips = [stop[:2] for stop in stops] + cells.notches(max(int(low), 1), int(min(high, cells.n)))
    # Any other dip is a valley between peaks, or too shallow to matter.
    notches = tuple((a * step, b * step) for a, b in dips if holds_mains(a * step, b * step))
    filters: list[Term] = []
    filters += ["low-pass"] * bool(high < np.inf)
    filters += ["high-pass"] * bool(low > 0)
    return Passband(
        Band(float(low * step), float(min(high * step, nyquist)), notches), tuple(filters), narrow
    )


def holds_mains(low: float, high: float) -> bool:
    return any(low < mains * round((low + high) / 2 / mains) < high for mains in MAINS)


def _band_stops(cells: CellSpectrum, step: float) -> list[tuple[float, float, float]]:
    """Notches too wide for `cells.notches`: their ends in ordinates, and the power around them."""
    stops: list[tuple[float, float, float]] = []
    for centre in np.outer([1, 2, 3], MAINS).ravel() / step:
        away = cells.centres / centre - 1
        sides = [(side * away > SIDES[0]) & (side * away < SIDES[1]) for side in (-1, 1)]
        if not all(map(np.any, sides)) or any(a < centre < b for a, b, _ in stops):
            continue
        below, above = (float(np.median(cells.level[side])) for side in sides)
        if cells.ceiling[np.argmin(np.abs(away))] * BAND_STOP < min(below, above):
            passed = cells.level > np.where(away < 0, below, above) / 2
            reach = STOP_MARGIN * max(-away[passed & (away < 0)][-1], away[passed & (away > 0)][0])
            stops.append((centre * (1 - reach), centre * (1 + reach), np.sqrt(below * above)))
    return stops


def _cliff_above(cells: CellSpectrum) -> float:
    slope = cells.centres**STEEPEST_BACKGROUND
    implied = np.maximum.accumulate(cells.octave_minima(cells.level * slope))
    # Only what an octave implies beyond its own end counts.
    ends = np.searchsorted(cells.centres, cells.centres / 2, side="right") - 1
    cut = np.flatnonzero((cells.ceiling * slope * DEEP < implied[ends]) & (ends >= 0))
    return float(cells.centres[cut[0]]) if len(cut) else np.inf


def _cliff_below(cells: CellSpectrum) -> float:
    implied = np.maximum.accumulate(cells.octave_minima(cells.level)[::-1])[::-1]
    cut = np.flatnonzero(cells.ceiling * DEEP < implied)
    if not len(cut):
        return 0.0
    last = cut[-1]  # an amplifier may have a gentle filter as well, so this one's slope is left out
    return float(cells.centres[last + np.argmax(cells.level[last:] * RECOVERED > implied[last])])
