"""The part of the spectrum to fit: all but where a filter has left next to nothing.

The search fits a filter's shoulder itself. So the edges here need only lie somewhere on the slope,
and the test can be strict: a fall that no background, and no rhythm's flank, could make.
"""

from typing import NamedTuple

import numpy as np

from oscss._checks import Array
from oscss.data.epochs import runs_of
from oscss.model.model import BandOption
from oscss.rhythms.spectrum import Term
from oscss.spectral.band import Band, choose_band
from oscss.spectral.filters import CellSpectrum
from oscss.spectral.lines import MAINS, Tone, clear_of, holds_mains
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


def choose_passband(
    periodogram: Periodogram, tones: list[Tone], band: BandOption, fewest: int
) -> Passband:
    """What a user's argument comes to. One that is found must have `fewest` ordinates."""
    whole = Band(0, periodogram.fs / 2)
    if not isinstance(band, str):
        return Passband(choose_band(periodogram, band) or whole)
    found = _find(periodogram, _without_tones(periodogram, tones))
    enough = np.count_nonzero(found.band.covers(periodogram.frequencies[1:])) >= fewest
    return found if enough else found._replace(band=whole)


def _without_tones(periodogram: Periodogram, tones: list[Tone]) -> Array:
    power, clear = periodogram.without_offsets()[0], clear_of(tones).covers(periodogram.frequencies)
    for first, stop in runs_of(~clear):
        around = slice(max(2 * first - stop, 0), 2 * stop - first)
        power[first:stop] = np.median(power[around][clear[around]])
    return power


def _find(periodogram: Periodogram, power: Array) -> Passband:
    step, nyquist = periodogram.frequencies[1], periodogram.fs / 2
    cells = CellSpectrum(power, periodogram.count)
    if stops := _band_stops(cells, step):  # bridged, or their sides would pass for cliffs
        for a, b, bridge in stops:
            power[int(a) : int(b) + 1] = bridge
        cells = CellSpectrum(power, periodogram.count)
    narrow = _narrow_band(cells, periodogram.resolution / periodogram.angles[1])
    low, high = narrow or (_cliff_below(cells), _cliff_above(cells))
    if periodogram.passband:  # a header shows filters that the tests above are too strict for
        below, above = np.divide(periodogram.passband, step)
        if below > 0 and cells.falls_beyond(below, -1):
            low = max(low, below / 1.5)
        if above > 0 and cells.falls_beyond(above, 1):
            high = min(high, 1.2 * above)
    dips = [stop[:2] for stop in stops] + cells.notches(max(int(low), 1), int(min(high, cells.n)))
    # Any other dip is a valley between peaks, or too shallow to matter.
    notches = tuple((a * step, b * step) for a, b in dips if holds_mains(a * step, b * step))
    filters: list[Term] = []
    filters += ["low-pass"] * bool(high < np.inf)
    filters += ["high-pass"] * bool(low > 0)
    band = Band(float(low * step), float(min(high * step, nyquist)), notches)
    return Passband(band, tuple(filters), bool(narrow) or high < NARROW * low)


def _narrow_band(cells: CellSpectrum, resolution: float) -> tuple[float, float] | None:
    """The edges of a band-pass that is too narrow to have a plateau to fall from."""
    centres, level = cells.centres, cells.level
    top = int(np.argmax(level * (centres > 2)))
    strong = np.flatnonzero(level > level[top] / SHOULDER)
    below, above = (
        np.flatnonzero(part & (cells.ceiling * SHOULDER < level[top]))
        for part in (centres < centres[top], centres > centres[top])
    )
    if not (len(below) and len(above)):
        return None
    first, last = centres[below[-1]], centres[above[0]]
    beyond = (centres > 1.5 * last) & (centres < 3 * last)
    stopped = beyond.any() and np.median(level[beyond]) * STOPBAND < level[top]
    # A white floor on both sides is the recording's noise, and the band is a rhythm above it.
    parts = beyond, centres > cells.n / 2, (centres < first / 1.5) & (centres > first / 4)
    floors = [np.median(level[part]) for part in parts if part.any()]
    stopped &= max(floors) > WHITE * min(floors) or min(floors) * ROUNDED < level[top]
    alone = last < NARROW * first and centres[strong[-1]] < 1.5 * last
    return (first, last) if stopped and alone and last - first > 12 * resolution else None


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
