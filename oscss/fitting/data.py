"""A recording as fitting sees it. Each summary of it is made once, when first needed."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from oscss._checks import Array
from oscss.fitting.abridged import Abridger
from oscss.fitting.periodogram import Binned, Periodogram
from oscss.model.observations import Observations


class Band(NamedTuple):
    """The frequencies to fit: from `low` to `high`, less the notches."""

    low: float
    high: float
    notches: tuple[tuple[float, float], ...] = ()

    def covers(self, frequencies: Array) -> Array:
        inside = (frequencies >= self.low) & (frequencies <= self.high)
        for low, high in self.notches:
            inside &= (frequencies < low) | (frequencies > high)
        return inside


class Data:
    """`centre` is the mean that the spectra and lagged products are taken about."""

    def __init__(
        self,
        observations: Observations,
        fs: float,
        centre: Array,
        variances: Array,
        band: Band | None = None,
    ) -> None:
        self.observations, self.recording = observations, observations.recording
        self.fs, self.centre, self.variances, self.band = fs, centre, variances, band
        self.variance = float(variances.mean())

    def __reduce__(self) -> tuple[Any, ...]:
        return Data, (self.observations, self.fs, self.centre, self.variances, self.band)

    @cached_property
    def periodogram(self) -> Periodogram:
        return Periodogram(self.recording, self.centre)

    @cached_property
    def binned(self) -> Binned:
        frequencies = self.periodogram.angles * self.fs / (2 * np.pi)
        return self.periodogram.binned(self.band.covers(frequencies) if self.band else None)

    @cached_property
    def abridger(self) -> Abridger:
        return Abridger(self.recording, self.centre)

    @property
    def n_fitted(self) -> float:
        """How many numbers the fit rests on."""
        if self.band:
            return 2 * self.recording.n_channels * float(self.binned.counts.sum())
        return self.recording.n_observed

    @property
    def tolerance(self) -> float:
        """The gain in log-likelihood that is not worth another step."""
        return float(np.clip(1e-9 * self.recording.n_observed, 1e-5, 1e-3))
