"""The part of a spectrum that a recording's filters have left alone.

Peaks aside, a background never rises far with frequency, and never falls faster than a power law
of exponent STEEPEST. A peak narrower than an octave is set aside by a morphological opening, which
leaves any steady rise or fall as it is.
"""

from functools import cache

import numpy as np

from oscss.common.checks import Array
from oscss.data.epochs import runs_of
from oscss.spectral.band import Band
from oscss.spectral.description import _fits
from oscss.spectral.description.background import Background
from oscss.spectral.description.describe import Filter, Passband
from oscss.spectral.description.spectrum import DECIBEL, ONE, Curve, Spectrum
from oscss.spectral.filters.means import Means, slack
from oscss.spectral.filters.narrow import narrow_gain
from oscss.spectral.filters.notches import Skirt, find_notches, merged

OCTAVE = 71  # bins
FEWEST_VALUES, WIDEST = 8, 25  # that a level is the mean of; and the bins to each side, at most
CHANCE = 0.006  # that a level lies lower than its slack allows: 2.5 standard errors
STEEPEST = 5.0
HIGH_PASS, LOW_PASS = 8 * DECIBEL, 6 * DECIBEL  # the least that a filter takes, to be seen
# A fall that deep is a filter's whatever follows. A lesser one may be the end of blinks' spectrum,
# and is a filter's only if a flat floor follows, or nothing.
DEEP, FLAT = 25 * DECIBEL, 3 * DECIBEL
LASTING = OCTAVE // 4  # bins for which a low-pass stays down, as a notch that went unseen does not
FLANK = 10 * DECIBEL  # the most of that fall which may be a peak's
HALF, CORNER = 3 * DECIBEL, 1 * DECIBEL
RISING = 0.3  # the slope under which a high-pass is left behind
HIGHEST_NOTCH, NOTCH_BINS = 1000.0, 2048  # Hz, and bins up to there: a notch spans several
SKIRT = Skirt(0.25, 1.2)  # of a notch: to 3 dB on each side, which spares a rhythm beside it
NARROW_GAIN = 6 * DECIBEL  # the loss at which a narrow band-pass is cut
DEEPEST = 100 * DECIBEL  # no gain is taken as lower, since the spectrum is divided by it


class Levels:
    """The log of the power about each bin, and the most that its expectation could well be."""

    def __init__(self, spectrum: Spectrum) -> None:
        self.logs, errors = _fits.levels(spectrum.power, spectrum.counts, FEWEST_VALUES, WIDEST)
        self.places, self.slack = np.log(spectrum.frequencies), np.interp(errors, *_slacks())

    def recover(self, notch: tuple[float, float]) -> bool:
        """Whether power comes back above a notch. Otherwise that lies on a low-pass's slope."""
        ends = np.log(notch) + np.log(notch[1] / notch[0]) * np.array([-0.5, 0.5])
        before, after = np.interp(ends, self.places, self.logs + self.slack) + STEEPEST * ends
        return bool(before - after < LOW_PASS)


@cache
def _slacks() -> tuple[Array, Array]:
    """For each standard error 1 / √n, the log of the slack in a mean of n values."""
    errors = np.linspace(0.001, 1, 50)
    return errors, np.log(slack(errors**-2, CHANCE))


def find_passband(ordinates: Spectrum, nyquist: float, given: Band | None) -> Passband:
    """A band that is `given` is kept, and its filters allowed for."""
    levels = Levels(spectrum := ordinates.logarithmic())
    if notches := [*filter(levels.recover, _notches(ordinates)), *_stops(spectrum, levels)]:
        levels = Levels(spectrum := spectrum.without(notches))  # or they would pass for cliffs
    n, edges = len(spectrum.counts), spectrum.edges
    if (logs := narrow_gain(spectrum, levels.logs)) is not None:
        first, last = np.flatnonzero(logs > -NARROW_GAIN)[[0, -1]].tolist()
        last += 1
    else:
        first = _high_pass(spectrum, levels)
        last, logs = _low_pass(levels, first), np.zeros(n)
    low, high = float(edges[first]) * (first > 0), float(edges[last])
    high = min([high, *(a for a, b in notches if a < high <= b)]) if last < n else nyquist
    filters: list[Filter] = []
    filters += ["high-pass"] * (low > (given.low if given else 0))
    filters += ["low-pass"] * (high < (given.high if given else nyquist))
    if given:
        logs = logs.clip(-NARROW_GAIN) + _beyond(levels, first, last)
    band = given or Band(low, high)
    gain = Curve(levels.places, logs.clip(-DEEPEST)) if logs.any() else ONE
    return Passband(band._replace(notches=merged(notches, *band[:2])), tuple(filters), gain)


def _opened(logs: Array) -> Array:
    reach = OCTAVE // 2
    return -_fits.least(-_fits.least(logs, reach, reach), reach, reach)


def _notches(ordinates: Spectrum) -> list[tuple[float, float]]:
    """In even bins, with the lines bridged. The first stands for the ordinate at zero."""
    n = min(int(ordinates.edges.searchsorted(HIGHEST_NOTCH)), NOTCH_BINS)
    step = min(ordinates.edges[-1], HIGHEST_NOTCH) / (n + 0.5)
    _, power, counts = ordinates.rebinned(step * np.arange(0.5, n + 1))
    if not len(seen := counts.nonzero()[0]):
        return []
    power = np.interp(np.arange(-1, n), seen, power[seen])
    means = Means(power, np.sort(counts[seen])[len(seen) // 2])
    found = find_notches(means, 1, n + 1, SKIRT)
    return [(float(step * low), float(step * high)) for low, high in found]


def _stops(spectrum: Spectrum, levels: Levels) -> list[tuple[float, float]]:
    """Valleys as deep as only a filter makes, between levels that are kept for half an octave.

    Those of a wide band-stop have a flat floor, in which no notch shows.
    """
    reach, logs = OCTAVE // 2, levels.logs
    if np.ptp(logs) < DEEP:
        return []
    before, after = _fits.least(logs, reach, 0), _fits.least(logs, 0, reach)
    before[:reach] = -np.inf
    rims = np.maximum.accumulate(before), np.maximum.accumulate(after[::-1])[::-1]
    depths = np.minimum(*rims) - logs
    return [
        (spectrum.edges.item(start), spectrum.edges.item(stop))
        for start, stop in runs_of(depths > 0).tolist()
        if (depths - levels.slack)[start:stop].max() > DEEP
    ]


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
        if stop < min(start + LASTING, len(fall)):
            continue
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
