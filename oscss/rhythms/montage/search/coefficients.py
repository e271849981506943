"""A montage's Fourier coefficients, from which any band's covariance is a matrix product."""

from dataclasses import replace

import numpy as np

from oscss.common.checks import Array
from oscss.data.dataset import Dataset
from oscss.data.epochs import VALUES_PER_READ, Epoch
from oscss.data.imputation import Imputer
from oscss.spectral.periodogram import LONGEST_SEGMENT, Periodogram, log_bias

FOLDS = 6  # a filter is tested on one, having been learned on the others
SHORT_SEGMENT = 1024  # samples: a recording is cut finer only to have FEWEST_SEGMENTS
FEWEST_SEGMENTS = 3


class Coefficients:
    """`values` is (n_segments, n_ordinates, n_channels), with each channel divided by its `scale`.

    Single precision halves the memory. It rounds each coefficient by itself, so loses no weak band.
    """

    def __init__(self, dataset: Dataset, used: Array, centre: Array) -> None:
        n = int(dataset.observed.max())
        longest = np.clip(
            n // (2 * FOLDS), min(SHORT_SEGMENT, n // FEWEST_SEGMENTS), LONGEST_SEGMENT
        )
        if len(used) < dataset.n_channels or not all(map(_shares_gaps, dataset.epochs)):
            dataset, centre = _filled(dataset, used, centre), 0 * centre
        self.grid = Periodogram(dataset, centre, int(longest) + 1)
        self.demeaned, shape = len(dataset.epochs) > 1, (len(self.grid.angles), len(used))
        self.values = np.empty((len(self.grid.segments), *shape), np.complex64)
        self.folds = np.arange(len(self.values)) % FOLDS
        power, units = np.zeros(shape), np.empty((len(self.values), len(used)))
        for i, transform in enumerate(self.grid.transforms(self.demeaned)):
            own = (transform.real**2 + transform.imag**2).T
            power, units[i] = power + own, np.sqrt(own.max(axis=0)) + np.finfo(float).tiny ** 0.5
            self.values[i] = transform.T / units[i]
        self.grid.segments = []  # and with them, any filled copy of the data
        self._logs = np.log(power + 1e-30 * power.max(axis=0) + np.finfo(float).tiny)
        self.scale = np.exp(np.average(self._logs[1:], 0, 1 / self.grid.angles[1:]) / 2)
        self.values *= (units / self.scale).astype(np.float32)[:, None]

    def typical(self) -> Periodogram:
        """The geometric mean of the channels' spectra, whose shape no channel's units affect."""
        bias = log_bias(len(self.values), len(self.scale))
        return self.periodogram(np.exp(self._logs.mean(axis=1) - bias))

    def turned_down(self) -> Array:
        """The power of `typical` for each stretch of the jackknife: (n_stretches, n_ordinates)."""
        powers = self.grid.by_segments(np.abs(each).astype(float) ** 2 for each in self.values)
        logs = np.log(powers + 1e-30 * powers.max(axis=1, keepdims=True)) + 2 * np.log(self.scale)
        return np.exp(logs.mean(axis=2) - log_bias(len(self.values), len(self.scale)))

    def periodogram(self, power: Array, values: Array | None = None) -> Periodogram:
        """Of one signal, given its squared coefficients summed over the segments.

        The `values` themselves show how uneven it is.
        """
        return self.grid.with_power(power, self.demeaned, values)

    def crossed(self, filters: Array, weights: Array, segments: Array) -> Array:
        """The cross-spectrum, with these weights, of each channel with each filter's output."""
        chosen, total = np.flatnonzero(weights), np.zeros(filters.shape, complex)
        for i in segments:
            values = self.values[i, chosen]
            total += values.T @ (values.conj() @ filters * weights[chosen, None])
        return total

    def products(self, weights: Array, segments: Array | slice = slice(None)) -> Array:
        """The real part of the cross-spectrum, summed over ordinates with these weights."""
        m, chosen = len(self.scale), np.flatnonzero(weights)
        total, rows = np.zeros((m, m)), np.arange(len(self.values))[segments]
        for some in np.array_split(rows, 1 + len(rows) * len(chosen) * m // VALUES_PER_READ):
            part = self.values[some[:, None], chosen] * np.sqrt(weights[chosen, None])
            reals = np.concatenate([part.real, part.imag]).reshape(-1, m)
            total += reals.T @ reals
        return total


def _shares_gaps(epoch: Epoch) -> bool:
    return not epoch.has_gaps or bool(((missing := epoch.missing()) == missing[0]).all())


def _filled(dataset: Dataset, used: Array, centre: Array) -> Dataset:
    """The used channels less their centres, missing only where they all are."""
    imputer, epochs = Imputer.learned(dataset, used), []
    for epoch in dataset.epochs:
        y = np.fromiter(imputer.rows(epoch, used, centre), (float, (epoch.n_times,)), len(used))
        y[:, epoch.missing()[used].all(axis=0)] = np.nan
        epochs.append(Epoch(y, private=True))
    return replace(dataset, epochs=tuple(epochs))
