"""What a smoother must know of a recording's spectrum."""

from typing import NamedTuple, Self

import numpy as np

from oscss.common.checks import Array
from oscss.spectral.description.peaks import Peaks
from oscss.spectral.description.spectrum import Curve


class Densities(NamedTuple):
    """`rows` are the peaks that are rhythms. The filters are left out, as they are of the model."""

    background: Curve
    peaks: Peaks
    rows: tuple[int, ...]
    frequencies: Array  # of all the peaks, as are the bandwidths
    bandwidths: Array
    lines: Array  # (n_lines, 2): each one's frequency, and how far it reaches to each side

    @property
    def lines_per_sample(self) -> Array:
        return self.lines / self.peaks.fs

    def at(self, row: int, frequencies: Array) -> tuple[Array, Array, Array]:
        """A peak's density, its mirror image's, and all but the first. Frequencies have a sign."""
        n, fs = len(frequencies), self.peaks.fs
        peaks = self.peaks.density(np.concatenate([frequencies, -frequencies]))
        own, mirrored = peaks[row].reshape(2, n).copy()
        peaks[row, :n] = 0
        folded = np.abs((frequencies + fs / 2) % fs - fs / 2) + 1e-12 * fs
        # Slower drift than was fitted must not pass for a rhythm, so it rises as a random walk's.
        drift = np.clip(np.exp(self.background.places[0]) / folded, 1, 1e3) ** 2
        rest = drift * self.background.at(folded) + peaks.reshape(-1, n).sum(axis=0)
        return own, mirrored, rest

    @classmethod
    def loaded(cls, saved: list) -> Self:
        background, peaks, rows, frequencies, bandwidths, lines = saved
        return cls(Curve(*background), Peaks(*peaks), tuple(rows), frequencies, bandwidths, lines)
