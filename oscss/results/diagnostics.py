"""Whether a model has accounted for its data."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array
from oscss.data.dataset import Dataset
from oscss.data.epochs import Epoch
from oscss.estimation.solution import Solution
from oscss.model.layout import Layout
from oscss.model.likelihood import KalmanLikelihood
from oscss.spectral.periodogram import Periodogram
from oscss.spectral.products import lagged_products
from oscss.spectral.scatter.misfit import whittle_loss
from oscss.statespace.system import explained

SPECTRUM_BINS = 100


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """If the model is right, its one-step prediction errors are white.

    Attributes
    ----------
    innovations : (n_channels, n_times), or a list of them for epochs
        Standardised, and NaN where a sample is missing.
    autocorrelation : (n_channels, n_lags)
        Of the innovations, from lag 1.
    frequencies, spectrum : (n_bins,) and (n_channels, n_bins)
        The innovations' power in the fitted band: 1 where the model is right, and above where it
        has missed something. At irregular times, frequencies are in cycles per sample.
    spectrum_error : (n_bins,)
        The standard deviation of ``spectrum`` under the model.
    p_value : (n_channels,)
        Of a test of whiteness: Ljung and Box's or, with a band, a chi-squared on ``spectrum``.
    """

    innovations: Array | list[Array]
    autocorrelation: Array
    frequencies: Array
    spectrum: Array
    spectrum_error: Array
    p_value: Array

    def __repr__(self) -> str:
        return f"<Diagnostics: whiteness p = {', '.join(f'{p:.2g}' for p in self.p_value)}>"


def diagnose(solution: Solution, n_lags: int) -> Diagnostics:
    return diagnose_each([solution.layout], [solution.samples], solution, n_lags)


def _innovations(layout: Layout, dataset: Dataset) -> Array:
    (epoch,) = dataset.epochs
    innovations = np.empty(epoch.data.shape)
    with explained():
        KalmanLikelihood(layout, dataset).passes(layout.vector).filter(epoch, None, innovations)
    return innovations


def _stacked(layouts: Sequence[Layout], datasets: Sequence[Dataset]) -> list[Array]:
    """Each epoch's innovations, with a row for each channel of each model."""
    return [
        np.vstack(list(map(_innovations, layouts, epochs)))
        for epochs in zip(*(each.in_order_of_time().each_epoch() for each in datasets), strict=True)
    ]


def diagnose_each(
    layouts: Sequence[Layout], datasets: Sequence[Dataset], solution: Solution, n_lags: int
) -> Diagnostics:
    """With the channels of each model, on its own data, one after another."""
    from scipy.special import chdtrc

    whole, band, m = solution.samples, solution.problem.band, sum(each.m for each in layouts)
    innovations = _stacked(layouts, [each.joined for each in datasets])
    dataset = Dataset.of(*map(Epoch, innovations))
    n_lags = min(checks.count("n_lags", n_lags), max(map(np.size, innovations)) // m // 2)

    correlation, statistic = np.zeros((m, n_lags)), np.zeros(m)
    for c in range(m):
        sums, pairs = (
            lagged_products(
                Dataset.of(*(Epoch(f(x[[c]])) for x in innovations)),
                np.zeros(1),
                max(n_lags + 1, 256),
            )[: n_lags + 1, 0, 0]
            for f in (np.asarray, np.isfinite)
        )
        correlation[c], n = sums[1:] / sums[0], pairs[0]
        statistic[c] = n * (n + 2) * np.sum(correlation[c] ** 2 / np.maximum(pairs[1:], 1))

    # Missing innovations are zeros, not bridged, so that white stays white.
    periodogram = Periodogram(
        Dataset.of(*(Epoch(np.nan_to_num(x)) for x in innovations)), np.zeros(m)
    )
    present = dataset.observed / dataset.n_times
    frequencies = periodogram.angles[1:] / (2 * np.pi) * (whole.fs if whole.regular else 1)
    fitted = np.flatnonzero(band.covers(frequencies)) if band else np.arange(len(frequencies))
    count = periodogram.count * present.mean()
    groups = np.array_split(
        fitted, int(np.clip(len(fitted) * count // 16, 1, min(SPECTRUM_BINS, len(fitted))))
    )
    spectrum = np.stack(
        [periodogram.power[:, 1:][:, g].mean(axis=1) / present for g in groups], axis=1
    )
    counts = count * np.array([len(group) for group in groups])

    terms = n_lags
    if band:
        statistic, terms = 2 * whittle_loss(spectrum) @ counts, len(groups)
    # Parameters use up degrees of freedom, though fewer than one each when lags are few.
    freedom = max(terms - len(solution.entries) / m**2, terms / 2)
    innovations = _stacked(layouts, datasets) if whole.overlapping else innovations
    innovations = [whole.in_callers_order(values) for values in innovations]
    return Diagnostics(
        innovations[0] if len(innovations) == 1 else innovations,
        correlation,
        np.array([frequencies[group].mean() for group in groups]),
        spectrum,
        counts**-0.5,
        chdtrc(freedom, statistic),
    )
