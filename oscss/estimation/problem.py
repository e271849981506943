"""What is to be fitted: a dataset, its mean and its band."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.common.units import Units
from oscss.common.warnings import warn
from oscss.data.dataset import Dataset
from oscss.data.quality.channels import Screened
from oscss.data.quality.screening import Screening
from oscss.estimation.likelihoods.lagged import LaggedLikelihood, LaggedProducts
from oscss.estimation.likelihoods.whittle import WhittleLikelihood
from oscss.model.layout import Layout
from oscss.model.likelihood import KalmanLikelihood, Likelihood
from oscss.model.model import BandOption, Model
from oscss.spectral.band import Band
from oscss.spectral.filters.choice import for_oscillators
from oscss.spectral.periodogram import Binned, Periodogram
from oscss.statespace.smoothing.results import Recipe
from oscss.statespace.system import explained

SHORTEST_SPECTRUM = 10  # samples
LITTLE_DATA = 2000  # samples, which the Fisher information describes only roughly


class Summaries:
    """What the likelihoods need of a dataset. Each is made once, for all the problems on it."""

    def __init__(self, dataset: Dataset, centre: Array, merge_lines: bool = True) -> None:
        self.dataset, self.centre, self.merge_lines = dataset, centre, merge_lines
        self._binned: dict[Band | None, Binned] = {}

    def __reduce__(self) -> Recipe:
        return Summaries, (self.dataset, self.centre, self.merge_lines)

    @lazy
    def periodogram(self) -> Periodogram:
        return Periodogram(self.dataset, self.centre)

    @lazy
    def lagged(self) -> LaggedProducts:
        return LaggedProducts(self.dataset.joined, self.centre)

    def binned(self, band: Band | None) -> Binned:
        if band not in self._binned:
            fitted = (band or Band(0, np.inf)).covers(self.periodogram.frequencies)
            self._binned[band] = self.periodogram.binned(fitted, self.merge_lines)
        return self._binned[band]


@dataclass(frozen=True, eq=False)
class Problem:
    """`centre` is the mean that spectra and lagged products are taken about."""

    dataset: Dataset
    centre: Array
    variances: Array
    band: Band | None
    summaries: Summaries

    @classmethod
    def of(
        cls, dataset: Dataset, centre: Array, variances: Array, band: Band | None = None
    ) -> Self:
        return cls(dataset, centre, variances, band, Summaries(dataset, centre))

    @classmethod
    def screened(cls, dataset: Dataset, screened: Screened) -> Self:
        """On a copy of the data, less what was rejected."""
        return cls.of(screened.applied(dataset.detached()), screened.centre, screened.variances)

    def with_band(self, band: Band | None) -> Self:
        return replace(self, band=band)

    def warned(self, *cautions: str) -> Self:
        """With these cautions given, and kept for the summary."""
        for caution in cautions:
            warn(caution)
        return replace(self, dataset=self.dataset.with_cautions(*cautions))

    def with_chosen_band(self, band: BandOption) -> Self:
        """With the band that a user's argument comes to, and a caution if a filter has to stay."""
        if band is None:  # so no spectrum is needed
            return self.with_band(None)
        chosen, cautions = for_oscillators(self.periodogram, band)
        return replace(self, dataset=self.dataset.with_cautions(*cautions), band=chosen)

    def with_samples(self, source: Dataset | None) -> Self:
        """With the samples of `source`, which must be those it was made from, or with none."""
        dataset = (
            replace(source, labels=self.dataset.labels)
            if source
            else self.dataset.without_samples()
        )
        return self.of(dataset, self.centre, self.variances, self.band)

    @property
    def has_samples(self) -> bool:
        return bool(self.dataset.epochs)

    @property
    def samples(self) -> Dataset:
        if not self.has_samples:
            raise ValueError(
                "this fit does not hold its data: apply fit.model to it, as in "
                "fit.model.smooth(y), or fit.model.fit(y) for intervals"
            )
        return self.dataset

    @property
    def variance(self) -> float:
        return float(self.variances.mean())

    @property
    def units(self) -> Units:
        labels = self.dataset.labels
        origin = labels.first_year + labels.tmin
        return Units(labels.time_unit, labels.units, np.sqrt(self.variances).tolist(), origin)

    @property
    def periodogram(self) -> Periodogram:
        return self.summaries.periodogram

    @property
    def lagged(self) -> LaggedProducts:
        return self.summaries.lagged

    @property
    def binned(self) -> Binned:
        return self.summaries.binned(self.band)

    @property
    def target(self) -> Binned | None:
        """The spectrum that a final fit is to; None if it is to the samples."""
        return self.binned if self.band else None

    @lazy
    def is_spectral(self) -> bool:
        """Whether the samples are evenly spaced and weighted, and enough to have a spectrum."""
        longest = self.dataset.longest_epoch
        even = self.dataset.regular and self.dataset.error_variances is None
        return even and longest >= SHORTEST_SPECTRUM

    def spectrum_suffices(self, layout: Layout, entries: Array) -> bool:
        """Whether the data's lagged products are enough to fit these entries: none is a mean."""
        return self.is_spectral and not (entries >= layout.mean.start).any()

    def likelihood(self, layout: Layout, entries: Array, spectrum: Binned | None) -> Likelihood:
        """Whittle's of a spectrum, or the quickest exact one with a gradient in `entries`."""
        if spectrum:
            return WhittleLikelihood(layout, spectrum)
        if self.spectrum_suffices(layout, entries):
            return LaggedLikelihood(layout, self.lagged)
        return KalmanLikelihood(layout, self.dataset.joined)

    def loglik(self, model: Model) -> float:
        """The exact log-likelihood of all the data."""
        with explained():
            return KalmanLikelihood(model.layout, self.dataset.joined).value(model.layout.vector)

    def patience(self, exact: bool) -> int:
        """Steps between fresh Fisher informations: more if they are rough, or a step is cheap."""
        if exact:
            return 50 if self.dataset.n_times < LITTLE_DATA else 12
        return 4 if self.dataset.n_channels > 1 else 8

    @property
    def n_fitted(self) -> float:
        """How many numbers the fit rests on."""
        if self.band:
            return 2 * self.dataset.n_channels * float(self.binned.counts.sum())
        return self.dataset.joined.n_observed

    @property
    def tolerance(self) -> float:
        """The gain in log-likelihood that is not worth another step: near its rounding."""
        return float(np.clip(2e-11 * self.dataset.n_observed, 1e-8, 1e-3))


def measured(
    screening: Screening, remove_mean: bool = True, cautions: tuple[str, ...] = ()
) -> Problem:
    """The problem on a screened dataset, about its mean or about zero."""
    centre = screening.mean if remove_mean else np.zeros(len(screening.mean))
    variances = screening.variances + (screening.mean - centre) ** 2
    return Problem.of(screening.dataset.with_cautions(*cautions), centre, variances)


def prepare(
    dataset: Dataset, n_parameters: int = 0, remove_mean: bool = True, band: BandOption = None
) -> Problem:
    """The problem on a copy of a user's data, having warned of anything doubtful in it."""
    screening = Screening(dataset.detached())
    screening.require(n_parameters)
    problem = measured(screening, remove_mean, screening.cautions()).with_chosen_band(band)
    for caution in problem.dataset.labels.cautions:
        warn(caution)
    return problem
