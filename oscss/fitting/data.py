"""A recording as fitting sees it. Each summary of it is made once, when first needed."""

from typing import Any, NamedTuple

import numpy as np

from oscss._checks import Array
from oscss._lazy import lazy
from oscss.fitting.abridged import Abridger, Exact
from oscss.fitting.periodogram import Binned, Periodogram
from oscss.fitting.whittle import Whittle
from oscss.io.objects import Labels
from oscss.model.layout import Layout
from oscss.model.likelihood import Likelihood
from oscss.model.observations import Observations
from oscss.statespace.recording import Recording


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
    """`centre` is the mean that the spectra and lagged products are taken about.

    `held` is None in a fit that was saved, or sent between processes, without its data.
    """

    def __init__(
        self,
        held: Observations | None,
        fs: float,
        centre: Array,
        variances: Array,
        band: Band | None = None,
        labels: Labels | None = None,
        regular: bool = True,
    ) -> None:
        self.held, self.fs, self.centre, self.variances = held, fs, centre, variances
        self.band, self.labels, self.variance = band, labels or Labels(), float(variances.mean())
        self.regular = regular if held is None else held.t is None

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = self.fs, self.centre, self.variances, self.band, self.labels, self.regular
        return Data, (self.held, *arguments)

    def release(self) -> None:
        """Let go of the observations, and of everything made from them."""
        self.held = None
        for name in ("periodogram", "binned", "binned_everywhere", "abridger"):
            vars(self).pop(name, None)

    @property
    def observations(self) -> Observations:
        if self.held is None:
            raise ValueError(
                "this fit does not hold its data: apply fit.model to it, as in fit.model.smooth(y)"
            )
        return self.held

    @property
    def recording(self) -> Recording:
        return self.observations.recording

    @property
    def is_spectral(self) -> bool:
        """Whether the samples are evenly spaced and weighted, and enough to have a spectrum."""
        longest = max(epoch.n_times for epoch in self.recording.epochs)
        return self.regular and self.observations.variances is None and longest >= 10

    def likelihood(self, layout: Layout, entries: Array) -> Any:
        """The quickest likelihood whose gradient holds for these entries of the vector."""
        if self.band:
            return Whittle(layout, self.binned)
        if self.is_spectral and not (entries >= layout.mean.start).any():
            return Exact(layout, self.abridger)
        return Likelihood(layout, self.observations)

    @lazy
    def periodogram(self) -> Periodogram:
        return Periodogram(self.recording, self.centre)

    @lazy
    def binned(self) -> Binned:
        frequencies = self.periodogram.angles * self.fs / (2 * np.pi)
        return self.periodogram.binned(
            self.band.covers(frequencies) if self.band else frequencies >= 0
        )

    @lazy
    def binned_everywhere(self) -> Binned:
        return self.periodogram.binned(self.periodogram.angles >= 0)

    @lazy
    def abridger(self) -> Abridger:
        return Abridger(self.recording, self.centre)

    def patience(self, exact: bool) -> int:
        """Steps between fresh Fisher informations, which describe short data only roughly."""
        if exact:
            return 50 if self.recording.n_times < 2000 else 12
        return 4 if self.recording.n_channels > 1 else 8

    @property
    def n_fitted(self) -> float:
        """How many numbers the fit rests on."""
        if self.band:
            return 2 * self.recording.n_channels * float(self.binned.counts.sum())
        return self.recording.n_observed

    @property
    def tolerance(self) -> float:
        """The gain in log-likelihood that is not worth another step."""
        return float(np.clip(2e-11 * self.recording.n_observed, 1e-8, 1e-3))
