"""The shapes of peaks, each that of four rotations in cascade, and what is measured of them.

In the half angle φ = π f / fs, a peak's density is a constant over the product, for each of its
poles, of  width² + sin²(φ - centre). Four poles make anything from a plain oscillator's peak to a
flat top with steep sides, and they are the states of the model that realises it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.rhythms.description import _fits
from oscss.rhythms.description.detection import Candidate
from oscss.rhythms.description.spectrum import STEP, Curve, Spectrum

N_POLES = 4
# The poles of a nearly Gaussian peak, in its half widths: where each fit starts, and is drawn to.
CENTRES, WIDTHS = np.array([0, 0, -1.0, 1.0]), np.array([1.3, 2.0, 1.4, 1.4])
LEVEL_SCATTER, CENTRE_SCATTER, WIDTH_SCATTER = 3.0, 0.7, 0.7  # log; in half widths; log
FARTHEST = 3.0  # half widths that a pole may move by
WIDEST = 0.7  # of its frequency: a wider pole's tails would be a background
MODEL_ERROR = 0.05  # in a bin of 1%
REACH = 2.5  # the ratio of frequencies, to each side of a peak, over which it is fitted
FINE, N_FINE = 0.001, 20  # bins about each top, for the narrowest: their width, and to each side
SPREAD = np.linspace(-4, 4, 201)
NODES = np.sinh(SPREAD) / 3  # half widths, at which a peak is measured


class Peaks(NamedTuple):
    """`levels` are the logs of the densities at `references`. Each field has a row for each."""

    fs: float
    references: Array
    levels: Array
    centres: Array  # (n_peaks, N_POLES), as half angles like `references`
    widths: Array

    def density(self, frequencies: Array) -> Array:
        """(n_peaks, n_frequencies), for frequencies that are shared or have a row for each."""
        angles = np.pi / self.fs * frequencies
        sine, cosine = np.sin(angles)[..., None, :], np.cos(angles)[..., None, :]
        centres, squares = self.centres[..., None], self.widths[..., None] ** 2
        own = squares + np.sin(self.references[:, None, None] - centres) ** 2
        factors = squares + (sine * np.cos(centres) - cosine * np.sin(centres)) ** 2
        return np.exp(self.levels)[..., None] * np.prod(own / factors, axis=-2)

    def measure(self, background: Curve) -> "Measures":
        """The frequency is the centre of the power above a quarter of the top."""
        sharpness = self.widths**-2
        middle = np.vecdot(self.centres, sharpness) / sharpness.sum(axis=-1)
        scale = np.ptp(self.centres, axis=-1) / 2 + self.widths.min(axis=-1)
        distances = (scale[:, None] * NODES).clip(-np.pi / 2, np.pi / 2)  # beyond, it repeats
        grid = self.fs / np.pi * (middle[:, None] + distances)
        power = self.density(grid)
        top = power.max(axis=-1, keepdims=True)
        weights = np.maximum(power - top / 4, 0) * np.cosh(SPREAD)
        folded = np.minimum(np.abs(grid), self.fs - np.abs(grid))  # a peak may reach either end
        frequencies = np.vecdot(weights, np.abs(folded)) / weights.sum(axis=-1)
        highest = np.minimum(
            *(np.maximum.accumulate(power[:, ::way], axis=-1)[:, ::way] for way in (1, -1))
        )  # with any valley filled
        low, high = np.sort([highest[:, :-1], highest[:, 1:]], axis=0)
        above = ((high - top / 2) / np.maximum(high - low, 1e-12 * top)).clip(0, 1)
        heights = 10 * np.log10(1 + top[:, 0] / background.at(frequencies))
        return Measures(frequencies, np.vecdot(above, np.diff(grid)), heights)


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
    tops = np.array([each.frequency for each in candidates])
    coarse, middles = (np.rint(np.log(each) / FINE) for each in (edges, tops))
    fine = np.add.outer(middles, np.arange(-N_FINE, N_FINE + 1)).clip(coarse[0], coarse[-1])
    return np.exp(FINE * np.unique(np.append(coarse, fine)))


class PeakFit:
    """Whittle's likelihood of these peaks over a given background, with a weak prior on shape."""

    def __init__(
        self, candidates: Sequence[Candidate], limits: Sequence[Limits], fs: float
    ) -> None:
        self.fs, half = fs, np.pi / fs
        top, low, high, excess, _ = np.transpose(candidates)[..., None]
        least, most, narrowest, faintest = np.transpose(limits)[..., None]
        reach = np.maximum((high - low) / 2, narrowest)
        middle, ones = (low + high) / 2, np.ones(N_POLES)
        self.references, self.reach = half * top[:, 0], (top.min() / REACH, top.max() * REACH)

        def vector(level: Array, centres: Array, widths: Array) -> Array:
            return np.hstack([level, half * centres * ones, np.log(half * widths * ones)])

        level, widest = np.log(excess), np.maximum(WIDEST * top, 2 * reach)
        self.lower = vector(
            np.log(faintest + 1e-4 * excess), np.maximum(low - FARTHEST * reach, least), narrowest
        )
        self.upper = vector(level + 10, np.minimum(high + FARTHEST * reach, most), widest)
        self.usual = vector(level, middle + reach * CENTRES, reach * WIDTHS)
        self.scatter = vector(0 * top + LEVEL_SCATTER, CENTRE_SCATTER * reach, 1 + 0 * top)
        self.scatter[:, -N_POLES:] = WIDTH_SCATTER
        self.x, self.converged = self.usual.clip(self.lower, self.upper), False

    def fit(self, spectrum: Spectrum, background: Curve) -> Peaks:
        """From where the last fit ended. Counts are of values that are truly independent."""
        spectrum = spectrum.between(*self.reach)
        angles, counts = np.pi / self.fs * spectrum.frequencies, spectrum.counts
        weights = counts / (1 + counts * MODEL_ERROR**2 * STEP / np.diff(np.log(spectrum.edges)))
        under = background.at(spectrum.frequencies)
        bins = np.array([np.sin(angles), np.cos(angles), spectrum.power, weights, under])
        self.x = x = self.x.copy()
        prior = np.array([self.usual, self.scatter, self.lower, self.upper])
        self.converged = _fits.fit_peaks(x, self.references, prior, bins)
        centres, widths = x[:, 1:-N_POLES], np.exp(x[:, -N_POLES:])
        return Peaks(self.fs, self.references, x[:, 0], centres, widths)
