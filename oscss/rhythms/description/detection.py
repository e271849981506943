"""The one test for what is a peak, at each of several widths.

The spectrum is divided by a background that is smooth beside that width, and is averaged over it.
A maximum is a peak if it exceeds that background, and the valley on each side, by more than chance.
"""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.rhythms.description._fits import exceeds
from oscss.rhythms.description.background import MODEL_ERROR, Background
from oscss.rhythms.description.spectrum import DECIBEL, Curve, Spectrum
from oscss.spectral.peaks import flanks_of, local_maxima, stretch_above
from oscss.spectral.scatter.misfit import whittle_loss

WIDTHS = (3, 6, 12, 24, 48)  # in bins, at half height
USUAL_WIDTH = 24  # that which the background's penalties suit. They grow as the square of the width
# In standard errors. Noise exceeds the first somewhere in one spectrum of a few hundred. Valleys
# are sought only within a peak, so the second can be lower.
ABOVE_BACKGROUND, ABOVE_VALLEY = 4.0, 2.5
LEAST_HEIGHT = 1 * DECIBEL
# Few values make lumps that do not come again, since the background and the unevenness are only
# estimates too. With FEW in an average a peak needs twice the evidence, and with under FEWEST its
# valleys need one more standard error. Both were chosen on people's split halves.
FEW, FEWEST = 45, 28
# A knee, a filter or blinks make a shoulder, which stands above a smooth curve as a broad peak
# does. So from this width the power itself must rise towards a rhythm, by so many standard errors.
BROAD, RISE = 12, 1.0
MOST_HIDDEN = 0.2  # of its width, where a line was left out: beyond that it is the line's skirt


class Candidate(NamedTuple):
    """`low` to `high` is where it is above half its top. A shoulder does not rise."""

    frequency: float
    low: float
    high: float
    excess: float
    rises: bool


def find_peaks(spectrum: Spectrum, background: Background, unevenness: Curve) -> list[Candidate]:
    """In a logarithmic spectrum, lowest first."""
    frequencies = spectrum.frequencies
    counts, found = spectrum.counts / unevenness.at(frequencies), dict[int, Candidate]()
    for width in WIDTHS:
        stiffness = (width / USUAL_WIDTH) ** 2
        under = background.fit(stiffness, stiffness).at(frequencies)
        smoother = Smoother(counts, width)
        ratio, values, finer = smoother(spectrum.power / under), smoother.values, list(found)
        evident = 2 * values * whittle_loss(ratio) > ABOVE_BACKGROUND**2 * (1 + FEW / values)
        deep = ABOVE_VALLEY + (width < WIDTHS[-1]) / (1 + (values / FEWEST) ** 4)
        evident &= ratio > np.exp(LEAST_HEIGHT)
        tops = [top for top in local_maxima(ratio).tolist() if evident[top]]
        flanks = {top: flanks_of(ratio, top) for top in tops}
        tops = [
            top
            for top in tops
            if all(exceeds(ratio, values, top, *side) > deep[top] for side in flanks[top])
        ]
        valleys = [0, *(a + int(ratio[a:b].argmin()) for a, b in pairwise(tops)), len(ratio)]
        for top, (start, stop) in zip(tops, pairwise(valleys), strict=False):
            base = max(1, ratio[start:top].min(), ratio[top : stop + 1].min())
            first, last = stretch_above(ratio, top, np.sqrt(base * ratio[top]))
            if any(first <= other <= last for other in finer):
                continue
            rises = width < BROAD
            if not rises:
                power = smoother(spectrum.power)
                crest = first + int(np.argmax(power[first : top + 1]))
                foot = max(flanks[top][0][0], 2 * first - top - width // 2)
                rises = exceeds(power, values, crest, foot, crest) > RISE
            first, last = stretch_above(ratio, top, (base + ratio[top]) / 2)
            rises &= counts[first : last + 1].tolist().count(0) < MOST_HIDDEN * (last + 1 - first)
            low, high = spectrum.edges[[first, last + 1]].tolist()
            excess = float((ratio[top] - 1) * under[top])
            found[top] = Candidate(float(frequencies[top]), low, high, excess, rises)
    return sorted(found.values())


class Smoother:
    """Gaussian averages over bins with these counts. `values` are the independent ones in each."""

    def __init__(self, counts: Array, width: int) -> None:
        self.counts, self.kernel, self.seen = counts, _kernel(width), np.flatnonzero(counts)
        self.totals = self._sums(counts, self.kernel)
        values = self.totals**2 / self._sums(counts, self.kernel**2)
        self.values = self._bridged(1 / (1 / values + MODEL_ERROR**2))

    def __call__(self, power: Array) -> Array:
        return self._bridged(self._sums(power * self.counts, self.kernel) / self.totals)

    def _sums(self, values: Array, kernel: Array) -> Array:
        return np.convolve(values, kernel)[self.seen + len(kernel) // 2]

    def _bridged(self, values: Array) -> Array:
        return np.interp(np.arange(len(self.counts)), self.seen, values)


@cache
def _kernel(width: int) -> Array:
    return 0.5 ** ((2 * np.arange(-width * 4 // 3, width * 4 // 3 + 1) / width) ** 2)
