"""The shapes of peaks, each that of four rotations in cascade, and what is measured of them.

In the half angle φ = π f / fs, a peak's density is a constant over the product, for each of its
poles, of  width² + sin²(φ - centre). Four poles make anything from a plain oscillator's peak to a
flat top with steep sides, and they are the states of the model that realises it.
"""

from collections.abc import Sequence
from math import log
from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.spectral.description import _fits
from oscss.spectral.description.detection import Candidate
from oscss.spectral.description.spectrum import STEP, Curve, Spectrum

N_POLES = 4
# The poles of a nearly Gaussian peak, in its half widths: where each fit starts, and is drawn to.
CENTRES, WIDTHS = (0, 0, -1.0, 1.0), (1.3, 2.0, 1.4, 1.4)
LEVEL_SCATTER, CENTRE_SCATTER, WIDTH_SCATTER = 3.0, 0.7, 0.7  # log; in half widths; log
FARTHEST = 3.0  # half widths that a pole may move by
WIDEST = 0.7  # of its frequency: a wider pole's tails would be a background
MODEL_ERROR = 0.05  # in a bin of 1%
REACH = 2.5  # the ratio of frequencies, to each side of a peak, over which it is fitted
FINE, N_FINE = 0.001, 20  # bins about each top, for the narrowest: their width, and to each side
SPREAD = np.linspace(-4, 4, 201)
NODES = np.array([np.sinh(SPREAD) / 3, np.cosh(SPREAD)])  # to measure at, in half widths; weights


class Peaks(NamedTuple):
    """`levels` are the logs of the densities at `references`. Each field has a row for each."""

    fs: float
    references: Array
    levels: Array
    centres: Array  # (n_peaks, N_POLES), as half angles like `references`
    widths: Array

    def density(self, frequencies: Array) -> Array:
        """(n_peaks, n_frequencies), for frequencies that are shared or have a row for each."""
        return _fits.densities(*self, np.array(frequencies, float, copy=None, ndmin=2))

    def measure(self, background: Curve) -> "Measures":
        """The frequency is the centre of the power above a quarter of the top."""
        frequencies, bandwidths, tops = _fits.measure(*self, NODES)
        heights = 10 * np.log10(1 + tops / background.at(frequencies))
        return Measures(frequencies, bandwidths, heights)


class Measures(NamedTuple):
    """Each has an entry for each peak. Heights are in decibels."""

    frequencies: Array
    bandwidths: Array
    heights: Array


class Limits(NamedTuple):
    """Of a peak's poles' centres, of their half widths, and of its density."""

    low: float
    high: float
    narrowest: float
    faintest: float = 0.0


def fine_edges(edges: Array, candidates: Sequence[Candidate]) -> Array:
    """Those of a logarithmic spectrum, and finer ones about each peak's top."""
    steps = np.rint(np.log(edges) / FINE).astype(int)
    first = int(steps[0])
    kept = np.zeros(steps[-1] + 1 - first, bool)
    kept[steps - first] = True
    for each in candidates:
        middle = round(log(each.frequency) / FINE) - first
        kept[max(middle - N_FINE, 0) : max(middle + N_FINE + 1, 0)] = True
    return np.exp(FINE * (first + kept.nonzero()[0]))


class PeakFit:
    """Whittle's likelihood of these peaks over a given background, with a weak prior on shape.

    `spectrum` gives the bins, and their counts of values that are truly independent.
    """

    def __init__(
        self,
        candidates: Sequence[Candidate],
        limits: Sequence[Limits],
        spectrum: Spectrum,
        fs: float,
    ) -> None:
        self.fs, half = fs, np.pi / fs
        tops = [each.frequency for each in candidates]
        self.references, frequencies = half * np.array(tops), spectrum.frequencies
        self.reach = min(tops) / REACH, max(tops) * REACH
        self.near = slice(*frequencies.searchsorted(self.reach))
        self.frequencies, counts = frequencies[self.near], spectrum.counts[self.near]
        places, angles = np.log(spectrum.edges), half * self.frequencies
        widths = (places[1:] - places[:-1])[self.near]
        roots = np.sqrt(counts / (1 + MODEL_ERROR**2 * STEP * counts / widths))
        self.bins = np.sin(angles), np.cos(angles), roots
        priors = [_prior(*each, half) for each in zip(candidates, limits, strict=True)]
        self.prior = np.array(list(zip(*priors, strict=True)))
        usual, self.scatter, self.lower, self.upper = self.prior
        self.x, self.converged = usual.clip(self.lower, self.upper), False

    def fit(self, power: Array, background: Curve) -> Peaks:
        """To this power in all the bins, from where the last fit ended."""
        bins = np.array([*self.bins, power[self.near], background.at(self.frequencies)])
        self.x = x = self.x.copy()
        self.converged = _fits.fit_peaks(x, self.references, self.prior, bins)
        centres, widths = x[:, 1:-N_POLES], np.exp(x[:, -N_POLES:])
        return Peaks(self.fs, self.references, x[:, 0], centres, widths)


def _prior(candidate: Candidate, limits: Limits, half: float) -> list[list[float]]:
    """The mean, the deviation and the two limits of a peak's level, centres and log widths.

    `half` is the half angle of a unit of frequency.
    """
    top, low, high, excess, _ = candidate
    reach, middle = max((high - low) / 2, limits.narrowest), (low + high) / 2
    centres = [half * (middle + reach * each) for each in CENTRES]
    widths = [log(half * reach * each) for each in WIDTHS]
    lowest, highest = (
        max(low - FARTHEST * reach, limits.low),
        min(high + FARTHEST * reach, limits.high),
    )
    faintest, widest = limits.faintest + 1e-4 * excess, max(WIDEST * top, 2 * reach)

    def alike(level: float, centre: float, width: float) -> list[float]:
        return [level] + [half * centre] * N_POLES + [width] * N_POLES

    return [
        [log(excess), *centres, *widths],
        alike(LEVEL_SCATTER, CENTRE_SCATTER * reach, WIDTH_SCATTER),
        alike(log(faintest), lowest, log(half * limits.narrowest)),
        alike(log(excess) + 10, highest, log(half * widest)),
    ]
