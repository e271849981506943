"""Power in bins of frequency, and curves over frequency."""

from collections.abc import Iterable
from math import floor, log
from typing import NamedTuple, Self

import numpy as np

from oscss.common.checks import Array
from oscss.spectral.description import _fits

STEP = 0.01  # in log frequency: bins are 1% wide, several to the narrowest usual rhythm
DECIBEL = np.log(10) / 10  # in log power


class Curve(NamedTuple):
    """A positive function, straight on logarithmic axes between its points and level beyond."""

    places: Array  # log frequencies
    logs: Array

    def at(self, frequencies: Array) -> Array:
        given = np.asarray(frequencies, float)
        return _fits.curves_at(self.places, self.logs[None], given.ravel()).reshape(given.shape)


ONE = Curve(np.zeros(1), np.zeros(1))


class Spectrum(NamedTuple):
    """The mean density between each two `edges`, from so many independent values.

    A bin that is left out has a count of zero, and any power.
    """

    edges: Array
    power: Array
    counts: Array

    @property
    def frequencies(self) -> Array:
        return np.sqrt(self.edges[:-1] * self.edges[1:])

    def rebinned(self, edges: Array) -> "Spectrum":
        """A bin that an edge cuts is shared, so the result is continuous in the edges.

        `power` may have further axes in front.
        """
        rows = self.power.reshape(-1, len(self.counts))
        power, counts = _fits.rebin(self.edges, rows, self.counts, edges)
        return Spectrum(edges, power.reshape(*self.power.shape[:-1], -1), counts)

    def logarithmic(self, step: float = STEP) -> "Spectrum":
        """Over all that is not left out, between multiples of `step`, which no data can move."""
        first, last = (log(end) / step for end in self.span)
        return self.rebinned(np.exp(step * np.arange(floor(first + 1e-6), last + 1 - 1e-6)))

    @property
    def span(self) -> tuple[float, float]:
        """From the first bin that counts to the last."""
        kept = self.counts > 0
        first, last = int(kept.argmax()), len(kept) - int(kept[::-1].argmax())
        return self.edges.item(first), self.edges.item(last)

    def between(self, low: float, high: float) -> "Spectrum":
        """The bins whose centres lie in this range."""
        first, last = self.frequencies.searchsorted((low, high)).tolist()
        bins = slice(first, last)
        return Spectrum(self.edges[first : last + 1], self.power[..., bins], self.counts[bins])

    def discounted(self, unevenness: Curve) -> Self:
        """With the counts of steady noise that would scatter so many times more."""
        if unevenness is ONE:
            return self
        return self._replace(counts=self.counts / unevenness.at(self.frequencies))

    def without(self, ranges: Iterable[tuple[float, float]]) -> Self:
        """With the bins that reach into these ranges left out."""
        counts = self.counts.copy()
        for low, high in ranges:
            first, last = np.searchsorted(self.edges, [low, high])
            counts[max(first - 1, 0) : last] = 0
        return self._replace(counts=counts)
