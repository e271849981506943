"""A user's bins, cut finely enough for the description."""

import numpy as np

from oscss.common.checks import Array
from oscss.spectral.description._fits import subdivide
from oscss.spectral.description.spectrum import STEP, Spectrum
from oscss.spectral.lines import mains_in_bins

LEAKY = 1.2  # bins from zero, within which a taper mixes in the mean and the drift


class Subdivision:
    """A wide bin on a steep background is a step, which would pass for a peak. So its parts are
    interpolated, along the spectrum's rough slope, and share its count.
    """

    def __init__(self, frequencies: Array) -> None:
        self.frequencies, widths = frequencies, np.gradient(frequencies)
        middles = (frequencies[1:] + frequencies[:-1]) / 2
        first = max(frequencies[0] - widths[0] / 2, frequencies[0] / 2)
        edges = np.log(np.r_[first, middles, frequencies[-1] + widths[-1] / 2])
        self.parts = np.ceil(np.diff(edges) / STEP).astype(int)
        cuts = np.r_[0, np.cumsum(self.parts)]
        self.edges = np.exp(np.interp(np.arange(cuts[-1] + 1), cuts, edges))
        self.centres = np.sqrt(self.edges[1:] * self.edges[:-1])
        self.coarse, self.fine = (np.array([f, np.log(f)]) for f in (frequencies, self.centres))
        self.resolution = float(np.diff(frequencies).min())
        self.resolved = frequencies > LEAKY * widths

    def usable(self, power: Array) -> Array:
        """For each spectrum, the bins that have power and lie clear of zero and of any mains."""
        return np.isfinite(power) & self.resolved & ~mains_in_bins(self.frequencies, power)

    def spectrum(self, power: Array, counts: Array) -> Spectrum:
        fine = subdivide(self.coarse, power, counts, self.fine)
        return Spectrum(self.edges, fine, (counts / self.parts).repeat(self.parts))
