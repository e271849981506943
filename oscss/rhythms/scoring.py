"""Fitting a `Spectrum` to the binned periodogram, by Fisher scoring."""

from typing import NamedTuple

import numpy as np

from oscss._checks import Array
from oscss.rhythms import spectrum as sp
from oscss.rhythms._scoring import Scorer
from oscss.rhythms.spectrum import Grid, Spectrum
from oscss.spectral.periodogram import Binned

# No real spectrum follows a formula more closely than this. Without such a limit on each bin's
# weight, every small misfit in a long recording would earn a peak.
MODEL_ERROR = 0.03


class Fitted(NamedTuple):
    """A spectrum, the box that its vector must stay in, and its deviance."""

    spectrum: Spectrum
    lower: Array
    upper: Array
    deviance: float = np.inf


class Target:
    """The bins to fit, with their power in units of `variance`."""

    def __init__(self, binned: Binned, variance: float) -> None:
        self.bins, counts, power = binned
        self.power, self.weights = power / variance, 1 / (1 / counts + MODEL_ERROR**2)
        self.angles = (self.bins.lower + self.bins.upper) / 2
        self.grid = Grid((self.bins.fine.lower + self.bins.fine.upper) / 2)
        self.n_values = 2 * float(self.weights.sum())
        grid, widths = self.grid, self.bins.upper - self.bins.lower
        self.scorer = Scorer(
            np.array([grid.logs, grid.squares, grid.sine, grid.cosine]),
            None if self.bins.fine is self.bins else self.bins.gather(np.eye(len(grid.angles))),
            np.array([self.angles, widths, self.power, np.sqrt(self.weights)]),
            sp.PIVOT,
        )

    def fit(self, start: Fitted, iterations: int = 60, tolerance: float = 0.2) -> Fitted:
        """It stops when a step promises less than `tolerance`, in deviance."""
        spectrum, lower, upper, _ = start
        used = spectrum.used.view(np.uint8)
        x, deviance = self.scorer.fit(spectrum, used, lower, upper, iterations, tolerance)
        return Fitted(spectrum.at(x), lower, upper, deviance)
