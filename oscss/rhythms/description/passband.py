"""The part of a spectrum that a recording's filters have left alone.

Peaks aside, a background never rises far with frequency, and never falls faster than a power law
of exponent STEEPEST. A peak narrower than an octave is set aside by a morphological opening, which
leaves any steady rise or fall as it is.

A model of oscillators can follow less steep a fall, so `spectral/filters.py` finds its band.
"""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from oscss.common.checks import Array
from oscss.rhythms.description import _fits
from oscss.rhythms.description.background import Background
from oscss.rhythms.description.narrow import narrow_gain
from oscss.rhythms.description.spectrum import DECIBEL, ONE, STEP, Curve, Spectrum
from oscss.spectral.band import Band
from oscss.spectral.lines import MAINS

OCTAVE = 71  # bins
FEWEST_VALUES, WIDEST = 8, 25  # that a level is the mean of; and the bins to each side, at most
CHANCE = 2.5  # standard errors, which a level may lie too low by
STEEPEST = 5.0
HIGH_PASS, LOW_PASS = 8 * DECIBEL, 6 * DECIBEL  # the least that a filter takes, to be seen
# A fall that deep is a filter's whatever follows. A lesser one may be the end of blinks' spectrum,
# and is a filter's only if a flat floor follows, or nothing.
DEEP, FLAT = 25 * DECIBEL, 3 * DECIBEL
FLANK = 10 * DECIBEL  # the most of that fall which may be a peak's
HALF, CORNER = 3 * DECIBEL, 1 * DECIBEL
RISING = 0.3  # the slope under which a high-pass is left behind
NOTCH, NOTCH_SIDES, NOTCH_MARGIN = 5 * DECIBEL, (0.15, 0.3), 1.4  # depth; in log f; of its width
HARMONICS = [k * mains for k in (1, 2, 3) for mains in MAINS]
# In log frequency, for each: the ends of the side below it, of its bottom, and of the side above.
ABOUT_MAINS = np.log(HARMONICS)[:, None] + np.sort(np.outer([-1, 1], [0.03, *NOTCH_SIDES]), None)
NARROW_GAIN = 6 * DECIBEL  # the loss at which a narrow band-pass is cut
DEEPEST = 100 * DECIBEL  # no gain is taken as lower, since the spectrum is divided by it

Filter: TypeAlias = Literal["high-pass", "low-pass"]


class Passband(NamedTuple):
    """`gain` is that of the `filters`, wherever the band reaches onto their slopes."""

    band: Band
    filters: tuple[Filter, ...] = ()
    gain: Curve = ONE


class Levels:
    """The log of the power about each bin, and the most that its expectation could well be."""

    def __init__(self, spectrum: Spectrum) -> None:
        self.logs, errors = _fits.levels(spectrum.power, spectrum.counts, FEWEST_VALUES, WIDEST)
        self.places, self.slack = np.log(spectrum.frequencies), CHANCE * errors


def find_passband(spectrum: Spectrum, nyquist: float, given: Band | None = None) -> Passband:
    """From a logarithmic spectrum. A band that is `given` is kept, and its filters allowed for."""
    levels = Levels(spectrum)
    if notches := _notches(levels):  # bridged, or their sides would pass for cliffs
        spectrum = spectrum.without(notches)
        levels = Levels(spectrum)
    n, edges = len(spectrum.counts), spectrum.edges
    if (logs := narrow_gain(spectrum, levels.logs)) is not None:
        first, last = np.flatnonzero(logs > -NARROW_GAIN)[[0, -1]].tolist()
        last += 1
    else:
        first = _high_pass(spectrum, levels)
        last, logs = _low_pass(levels, first), np.zeros(n)
    low, high = float(edges[first]) * (first > 0), float(edges[last])
    high = high if last < n else nyquist
    filters: list[Filter] = []
    filters += ["high-pass"] * (low > (given.low if given else 0))
    filters += ["low-pass"] * (high < (given.high if given else nyquist))
    if given:
        logs = logs.clip(-NARROW_GAIN) + _beyond(levels, first, last)
    band = given or Band(low, high)
    inside = tuple((a, b) for a, b in notches if b > band.low and a < band.high)
    gain = Curve(levels.places, logs.clip(-DEEPEST)) if logs.any() else ONE
    return Passband(band._replace(notches=inside), tuple(filters), gain)


def _opened(logs: Array) -> Array:
    reach = OCTAVE // 2
    return -_fits.least(-_fits.least(logs, reach, reach), reach, reach)


def _notches(levels: Levels) -> list[tuple[float, float]]:
    """At mains frequencies. Any other dip is a valley between peaks, or too narrow to matter."""
    places, logs, found = levels.places, levels.logs, list[tuple[float, float]]()
    for mains, (a, b, c, d, e, f) in zip(
        HARMONICS, places.searchsorted(ABOUT_MAINS).tolist(), strict=True
    ):
        if a == b or c == d or any(low < mains < high for low, high in found):
            continue
        bottom = c + int(np.argmin(logs[c:d]))
        e, f = (e, f) if e < f else (len(logs) - 1, len(logs))  # it lies near the end
        below, above = (np.sort(logs[side])[len(logs[side]) // 2] for side in np.s_[a:b, e:f])
        if logs[bottom] + levels.slack[bottom] + NOTCH < min(below, above):
            passed = logs[a:f] > np.linspace(below, above, f - a) - HALF
            sides = passed[bottom - a :: -1], passed[bottom - a :]
            reach = NOTCH_MARGIN * STEP * max(*(int(side.argmax()) for side in sides), 1)
            found.append((mains * float(np.exp(-reach)), mains * float(np.exp(reach))))
    return sorted(found)


def _high_pass(spectrum: Spectrum, levels: Levels) -> int:
    """The first bin that it has left alone."""
    logs, counts = levels.logs, spectrum.counts

    def kept(length: int) -> Array:
        """The highest level that the spectrum keeps to for so many bins, anywhere farther up."""
        before, after = length // 2, (length - 1) // 2
        floors = _fits.least(logs, before, after)
        floors[:before] = floors[-after:] = logs.min()
        return np.maximum.accumulate(floors[::-1])[::-1]

    implied = kept(3 * OCTAVE // 2)
    # Drift may outlast the filter in the lowest bins. Over a valley, all the lower bins do.
    mostly = ((implied - logs - 2 * HIGH_PASS / 3) * counts).cumsum() > 0
    (cut,) = ((logs + levels.slack + HIGH_PASS < implied) & mostly).nonzero()
    if not len(cut):
        return 0
    first = int(cut[-1] + np.argmax(logs[cut[-1] :] > kept(OCTAVE)[cut[-1]] - HALF))
    # From there it bends only one way, so a curve that can hardly bend up follows it under peaks.
    shoulder = spectrum.between(*spectrum.edges[[first, min(first + 3 * OCTAVE, len(logs))]])
    places, curve = Background(shoulder, ONE).fit(10, 1e-3)
    level = np.append(np.diff(curve) < RISING * np.diff(places), True)
    crest = int(np.searchsorted(levels.places, places[np.argmax(level)]))
    return min(crest, first + OCTAVE // 2, len(logs) - 1)


def _low_pass(levels: Levels, first: int) -> int:
    """The first bin that it has taken."""
    # A high peak may be wider than an octave at its foot, but then the spectrum rose towards it.
    most = (levels.logs + levels.slack)[first:]
    before = _fits.least(most, 2 * OCTAVE, 0)
    opened = np.minimum(_opened(levels.logs[first:]), before + HIGH_PASS)
    tilted = opened + STEEPEST * levels.places[first:]
    highest = np.maximum.accumulate(tilted)
    fall = highest - tilted - levels.slack[first:]
    fallen = fall > LOW_PASS  # never in the first bin
    for start in (1 + (fallen[1:] > fallen[:-1]).nonzero()[0]).tolist():
        stop = start + int(np.argmax(np.append(fall[start:], 0) <= 0))
        foot = start + int(np.argmax(fall[start:stop]))
        near, far = np.array_split(opened[foot:], 2)
        if fall[foot] > DEEP or len(near) < OCTAVE / 6 or np.median(near) - np.median(far) < FLAT:
            down = start + int(np.argmax(fall[start:] > min(fall[foot] - CORNER, FLANK)))
            return first + _corner(tilted[: down + 1])
    return len(levels.logs)


def _corner(tilted: Array) -> int:
    """Where the last fall began. An earlier one, with a plateau after it, was a peak's flank."""
    plateau = np.flatnonzero(tilted[OCTAVE:] > tilted[:-OCTAVE] - CORNER).max(initial=0)
    return int(np.flatnonzero(tilted > tilted[plateau:].max() - CORNER)[-1]) + 1


def _beyond(levels: Levels, first: int, last: int) -> Array:
    """The log of the gain outside these bins: the fall from the power law of the next octave."""
    opened, places, logs = _opened(levels.logs), levels.places, np.zeros(len(levels.logs))
    reach = min(OCTAVE, last - first - 1)
    for edge, inner, outside in (
        (first, first + reach, slice(first)),
        (last - 1, last - 1 - reach, slice(last, None)),
    ):
        slope = (opened[inner] - opened[edge]) / (places[inner] - places[edge] or 1)
        logs[outside] = (opened - opened[edge] - slope * (places - places[edge]))[outside]
    return np.minimum(logs, 0)
