"""What a described spectrum holds in a stated band, whether or not it has a peak there."""

from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.rhythms.analysis import Jackknife
from oscss.spectral.description.describe import Description
from oscss.spectral.description.spectrum import Spectrum
from oscss.spectral.scatter.jackknife import standard_errors

N_PARTS = 32  # of a band, over which the background and a filter's gain are taken as level


class InBand(NamedTuple):
    """The variance above the background; and the highest rhythm's measures, or NaN."""

    power: float
    frequency: float
    bandwidth: float
    height: float


def with_errors(jackknife: Jackknife, low: float, high: float) -> tuple[InBand, InBand]:
    """What the band holds, and its standard errors.

    Where lines or notches are left out, the rest of the band stands for them.
    """
    whole, ordinates = jackknife.analysis.description, jackknife.analysis.ordinates
    peak = highest(whole, low, high)

    def held(description: Description, spectrum: Spectrum) -> InBand:
        power = _above_background(description, spectrum, low, high)
        return InBand(power, *_measures(description, peak))

    others = [
        held(each, ordinates._replace(power=power))
        for each, power in zip(jackknife.descriptions, jackknife.powers, strict=True)
    ]
    return held(whole, ordinates), InBand(*standard_errors(np.array(others)))


def highest(description: Description, low: float, high: float) -> int | None:
    """The peak of the highest rhythm in the band, if it has one."""
    frequencies, _, heights = description.measures
    inside = [k for k in description.rows if low <= frequencies[k] <= high]
    return max(inside, key=lambda k: heights[k], default=None)


def _measures(description: Description, peak: int | None) -> list[float]:
    return [np.nan if peak is None else float(each[peak]) for each in description.measures]


def _above_background(
    description: Description, ordinates: Spectrum, low: float, high: float
) -> float:
    band = description.passband.band
    low, high = max(low, band.low, ordinates.edges[0]), min(high, band.high)
    if not low < high:
        return np.nan
    parts = ordinates.without(band.notches).rebinned(np.linspace(low, high, N_PARTS + 1))
    frequencies: Array = parts.frequencies
    excess = parts.power / description.passband.gain.at(frequencies)
    excess -= description.background.at(frequencies)
    centres = description.measures.frequencies  # the flanks of peaks beyond it are not its own
    excess -= description.peaks.density(frequencies)[(centres < low) | (centres > high)].sum(axis=0)
    total = parts.counts.sum()
    return float((high - low) * (parts.counts @ excess) / total) if total else np.nan
