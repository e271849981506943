"""The one test for what is a peak, at each of several widths.

The spectrum is divided by a background that is smooth beside that width, and is averaged over it.
A maximum is a peak if it exceeds that background, and the valley on each side, by more than chance.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.spectral.description._fits import curves_at, exceeds, find_tops, smooth
from oscss.spectral.description.background import MODEL_ERROR, Background
from oscss.spectral.description.spectrum import DECIBEL, Curve, Spectrum

WIDTHS = (3, 6, 12, 24, 48)  # in bins, at half height
USUAL_WIDTH = 24  # that which the background's penalties suit. They grow as the square of the width
# In standard errors. Noise exceeds the first somewhere in one spectrum of a few hundred. Valleys
# are sought only within a peak, so the second can be lower.
ABOVE_BACKGROUND, ABOVE_VALLEY = 4.0, 2.5
LEAST_RATIO = np.exp(1 * DECIBEL)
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
    counts, found = spectrum.discounted(unevenness).counts, dict[int, Candidate]()
    stiffnesses = [(width / USUAL_WIDTH) ** 2 for width in WIDTHS]
    logs = np.array([background.fit(each, each).logs for each in stiffnesses])
    for width, under in zip(WIDTHS, curves_at(background.places, logs, frequencies), strict=True):
        ratio, values = smooth(spectrum.power / under, counts, _kernel(width), MODEL_ERROR)
        depth, finer = (ABOVE_VALLEY, width < WIDTHS[-1], FEWEST), list(found)
        tops = find_tops(ratio, values, LEAST_RATIO, ABOVE_BACKGROUND, FEW, *depth)
        for top, flank, start, end, first, last in tops.tolist():
            if any(start <= other <= end for other in finer):
                continue
            rises = width < BROAD
            if not rises:
                power, _ = smooth(spectrum.power, counts, _kernel(width), MODEL_ERROR)
                crest = start + int(power[start : top + 1].argmax())
                foot = max(flank, 2 * start - top - width // 2)
                rises = exceeds(power, values, crest, foot, crest) > RISE
            rises &= counts[first : last + 1].tolist().count(0) < MOST_HIDDEN * (last + 1 - first)
            low, high = spectrum.edges.item(first), spectrum.edges.item(last + 1)
            excess = float((ratio[top] - 1) * under[top])
            found[top] = Candidate(float(frequencies[top]), low, high, excess, rises)
    return sorted(found.values())


@cache
def _kernel(width: int) -> Array:
    """One side of a Gaussian."""
    return 0.5 ** ((2 * np.arange(width * 4 // 3 + 1) / width) ** 2)
