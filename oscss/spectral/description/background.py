"""The background: a smooth curve under the spectrum, on logarithmic axes.

Its loss is Whittle's up to a little above the curve, and linear beyond, so a peak pulls on it no
harder for being high. Loss and penalty are convex: there is one best curve, and it cannot jump.
"""

import numpy as np

from oscss.common.checks import Array
from oscss.spectral.description import _fits
from oscss.spectral.description.spectrum import Curve, Spectrum

CELL = 0.05  # in log frequency, between the curve's points
MODEL_ERROR = 0.03  # no real background is smoother than this, however long the recording
CAP = 0.7  # standard errors above the curve, where the loss turns linear
# Penalties on the integral of the squared curvature. A knee or a filter only bends the background
# down, whereas to follow a peak it would have to bend up on both sides.
UPWARDS, DOWNWARDS = 30.0, 10.0


class Background:
    """Fits to one spectrum, each starting from the one before.

    `unevenness` is how much more the spectrum scatters than that of steady noise would.
    """

    def __init__(self, spectrum: Spectrum, unevenness: Curve) -> None:
        self.cells = spectrum.logarithmic(CELL)
        centres, counts = self.cells.frequencies, self.cells.counts
        self.places = np.log(centres)
        self.weights = counts / (unevenness.at(centres) + counts * MODEL_ERROR**2)
        self.caps = CAP / np.sqrt(self.weights + 1e-9)
        self.bias, logs, seen = _bias(counts), np.log(self.cells.power), counts > 0
        self.data = logs + self.bias
        self.logs = np.interp(self.places, self.places[seen], logs[seen])
        self.converged = False

    def fit(self, upwards: float = 1, downwards: float = 1, cells: Spectrum | None = None) -> Curve:
        """With these multiples of the penalties, and perhaps to other power in the same cells.

        Their counts are then the shares of the weights that they keep.
        """
        data, weights = self.data, self.weights
        if cells:
            data, weights = np.log(cells.power) + self.bias, weights * cells.counts
        penalties = UPWARDS * upwards / CELL**3, DOWNWARDS * downwards / CELL**3
        self.logs = self.logs.copy()
        self.converged = _fits.fit_curve(self.logs, data, weights, self.caps, *penalties)
        return Curve(self.places, self.logs)


def _bias(counts: Array) -> Array:
    """How far the cap would put the curve below the log of the true power, if nothing were done.

    The formula is within 0.01 of the root of E min(power / curve - 1, cap) for gamma variables.
    """
    scatter = 1 / np.sqrt(np.maximum(counts, 1))
    return scatter * (0.2 + 0.17 * scatter)
