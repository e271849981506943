"""A rhythm's power at a moment, apart from the background's.

A short window's spectrum is the sum of the peaks and the background, each in its usual shape but
with a size of its own. The sizes are linear in that spectrum, so no prior shrinks them, and they
can be averaged over events.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from oscss.common.checks import Array
from oscss.data.epochs import bridge
from oscss.rhythms.realisation.densities import Densities
from oscss.spectral.band import Band
from oscss.spectral.description.spectrum import Curve

FLANKS, NEARER = (
    8.0,
    2.0,
)  # the ratios of frequencies, to each side, from which the background is taken
LOBE = 2.0  # resolutions: how far Hann's window spreads a tone
FINE = 16  # points in a resolution, on which the densities are blurred
SPACING, LOG_STEP = 0.75, 0.08  # between frequencies: in resolutions, or in their log if more
MOST_MISSING = 0.15  # of a window's weight, up to which its gaps are bridged
TILT = 1.0  # the prior deviation of the background's tilt, against a scatter of a tenth in a bin


class Reading(NamedTuple):
    """Each is (n_events, n_times, ...), and `present` marks the windows that have their data."""

    coefficients: Array
    present: Array


class Meter:
    """For one peak of a description, in windows of `length` samples.

    The weights turn squared coefficients into variances. `own` gives the rhythm's with the
    background under it, whose usual size is `under`. `backgrounds` give that background from all
    the flanks, and from the nearer ones: (2, n_frequencies). `levels` give it as a multiple.
    """

    def __init__(
        self, densities: Densities, row: int, length: int, gain: Curve, band: Band
    ) -> None:
        fs, centre = densities.peaks.fs, densities.frequencies[row]
        self.length, resolution = length, fs / length
        frequencies = self._frequencies(densities, centre, resolution, band)
        self.angles = 2 * np.pi / fs * frequencies
        self.taper = np.hanning(length + 1)[1:-1]
        waves = np.exp(-1j * np.outer(np.arange(length - 1), self.angles))
        # They take differences first, so that strong slow waves do not leak in.
        self.kernels = np.diff(self.taper[:, None] * waves, axis=0, prepend=0, append=0)
        background, peaks, variance = self._seen(densities, row, gain, frequencies)

        relative = peaks / background
        near = (relative.max(axis=1) > 0.1) | (np.arange(len(peaks)) == row)
        tilt = np.log(frequencies / centre)
        design = np.vstack([np.ones(len(tilt)), tilt, relative[near]])
        trust = (1 + relative.sum(axis=0)) ** -4.0  # a peak's shape is less sure than its absence
        trust *= np.maximum(SPACING * resolution / frequencies, LOG_STEP)  # each octave alike
        nearer = trust * (np.abs(tilt) < np.log(NEARER))
        lines = np.array([_line(design, each) for each in (trust, nearer)])
        shapes = relative[near]
        normal = shapes @ shapes.T
        matched = np.linalg.solve(normal + np.diag(1e-3 * normal.diagonal()), shapes)
        own = matched[np.count_nonzero(near[:row])]
        own = own / (own @ relative[row]) * variance
        self.under = float(np.abs(own).sum())
        self.own, self.levels = own / background, lines[:, 0] / background
        self.backgrounds = own @ design[:2].T @ lines / background
        self.total = np.abs(own) / background

    @staticmethod
    def _frequencies(densities: Densities, centre: float, resolution: float, band: Band) -> Array:
        """The rhythm's own is the first."""
        low = max(centre / FLANKS, band.low + resolution / 2, resolution)
        high = min(centre * FLANKS, band.high - resolution / 2)
        above, below = [centre + SPACING * resolution], [centre - SPACING * resolution]
        while above[-1] < high or below[-1] > low:
            for side, sign in ((above, 1), (below, -1)):
                near = abs(side[-1] - centre) < LOBE * resolution
                step = max(SPACING * resolution, LOG_STEP * side[-1] * (not near))
                side.append(side[-1] + sign * step)
        others = np.array(above + below)
        others = others[(others > low) & (others < high)]
        lines = densities.lines[:, 0, None]
        clear = (np.abs(others - lines) > LOBE * resolution).all(axis=0)
        return np.r_[centre, others[clear]]

    def _seen(
        self, densities: Densities, row: int, gain: Curve, frequencies: Array
    ) -> tuple[Array, Array, float]:
        """The squared coefficients that the background and peaks give; the rhythm's variance."""
        fs, step = densities.peaks.fs, densities.peaks.fs / self.length / FINE
        top = min(frequencies.max() + 4 * LOBE * FINE * step, fs / 2)
        sharp = densities.frequencies[:, None] + np.outer(
            densities.bandwidths, np.sinh(np.linspace(-5, 5, 61)) / 4
        )
        grid = np.union1d(np.linspace(step, top, min(int(top / step), 2048)), sharp.clip(step, top))
        parts = np.vstack([densities.background.at(grid), densities.peaks.density(grid)])
        parts *= gain.at(grid) * np.gradient(grid)
        away = (grid - frequencies[:, None]) * self.length / fs
        window = np.sinc(away) + (np.sinc(away - 1) + np.sinc(away + 1)) / 2
        seen = parts @ (self.length / 2 * window * np.sin(np.pi * grid / fs)).T ** 2 * 2
        return seen[0], seen[1:], float(parts[1 + row].sum())

    def read(self, y: Array, firsts: Array) -> Reading:
        """The windows of one stretch that start at these samples."""
        present = np.ones(len(firsts), bool)
        if (missing := np.isnan(y)).any():
            lost = sliding_window_view(missing[1:], self.length - 1)[firsts] @ self.taper
            present = lost < MOST_MISSING * self.taper.sum()
            bridge((y := y.copy())[None])
        frames = sliding_window_view(y - y[0], self.length)[firsts]
        return Reading((frames @ self.kernels.view(float)).view(complex), present)


def _line(design: Array, trust: Array) -> Array:
    """The weights that give the first two of the sizes: the background's level and tilt."""
    weighted = design * trust / trust.max()
    normal = weighted @ design.T
    ridge = np.r_[0, (0.1 / TILT) ** 2 / len(trust), 1e-6 * normal.diagonal()[2:] + 1e-12]
    return np.linalg.solve(normal + np.diag(ridge), weighted)[:2]
