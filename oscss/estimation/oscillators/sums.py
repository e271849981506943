"""The parameterisation of free, plain oscillators, in compiled code.

The coordinates are those of any model: a row for each oscillator, then a tail with the logs of any
Matérn background's two values and of the noise variances. Only the arithmetic is special.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from oscss.common.checks import Array
from oscss.components.base import Component
from oscss.components.matern import Matern
from oscss.components.oscillator import Oscillator
from oscss.estimation.likelihoods.lagged import LaggedLikelihood
from oscss.estimation.likelihoods.whittle import WhittleLikelihood
from oscss.estimation.optimise import Objective
from oscss.estimation.oscillators import rows as osc
from oscss.estimation.oscillators.rows import ANGLE, DAMP, DRIVE
from oscss.estimation.parameterisation import Parameterisation
from oscss.estimation.problem import Problem
from oscss.estimation.solution import Bounds
from oscss.model.densities import Bins, Densities
from oscss.model.layout import Layout
from oscss.model.likelihood import Likelihood
from oscss.model.model import Model
from oscss.spectral.periodogram import Binned
from oscss.statespace.matrices import Compiled, Totals
from oscss.statespace.special import oscillators as compiled

# How far the log of a variance may go below and above that of the data.
DRIVE_RANGE, NOISE_RANGE = (-50, 15), (-30, 15)


class OscillatorFunction:
    """Any number of oscillators and perhaps a background, as a function of their coordinates."""

    def __init__(
        self, mean: Array, shared_noise: bool, background: Matern | None, fs: float
    ) -> None:
        self.mean, self.m, self.background, self.fs = mean, len(mean), background, fs
        self.n_noise, self.width = 1 if shared_noise else self.m, osc.row_width(self.m)
        self.n_tail, self._ones = self.n_noise + 2 * bool(background), np.ones(self.m)

    def rows(self, x: Array) -> Array:
        return x[: -self.n_tail].reshape(-1, self.width)

    def noise(self, x: Array) -> Array:
        return np.exp(x[-self.n_noise :]) * self._ones

    def shifted(self, x: Array, shift: float) -> Array:
        """With `shift` added to the log of every oscillator's variance, and of the noise's."""
        x = x.copy()
        self.rows(x)[:, DRIVE] += shift
        x[-self.n_noise :] += shift
        return x

    def system(self, vector: Array) -> Compiled:
        """Without the background, as `pull_back` is."""
        return compiled.system(self.rows(vector), self.noise(vector), self.mean)

    def pull_back(self, vector: Array, totals: Totals) -> Array:
        return compiled.gradient(self.rows(vector), self.noise(vector), totals, self.n_noise)

    def differentiated(self, vector: Array, bins: Bins) -> tuple[Densities, Sequence[Array]]:
        rows = self.rows(vector)
        slopes = bins.gather_sides(compiled.densities(rows, bins.fine.table))
        w, loadings = slopes[:, DRIVE], osc.row_loadings(rows)
        if self.background:
            w, loadings = (
                np.concatenate([w, [self._background(vector, bins).real]]),
                np.vstack([loadings, [1]]),
            )
        return Densities(w, loadings, self.noise(vector)), list(slopes)

    def spectrum(self, vector: Array, bins: Bins) -> tuple[Array, Array]:
        plain = np.delete(vector, [-3, -2]) if self.background else vector
        f, slopes = map(bins.gather, compiled.spectrum(plain, bins.fine.table))
        if not self.background:
            return f, slopes
        own = self._background(vector, bins)[0]
        return f + own.real, np.vstack([slopes[:-1], own.imag * 1e30, own.real, slopes[-1]])

    def from_factors(self, vector: Array, derivatives: Array) -> Array:
        noise = (derivatives[-self.m :].T * self.noise(vector)).T
        noise = noise.reshape(self.n_noise, -1, *noise.shape[1:]).sum(axis=1)
        return np.concatenate([derivatives[: -self.m], noise])

    def _background(self, vector: Array, bins: Bins) -> Array:
        """Its density, by a complex step that holds the derivative in the log length scale."""
        assert self.background is not None
        background = self.background.at_packed(np.exp(vector[-3:-1] + np.array([1e-30j, 0])))
        return bins.gather(background.binned_density(self.fs, bins.fine.lower, bins.fine.upper))


class OscillatorSum(Parameterisation):
    """Of `n_oscillators`, whose loadings come out relative to `references` in the first channel."""

    def __init__(
        self,
        function: OscillatorFunction,
        n_oscillators: int,
        problem: Problem,
        references: Sequence[complex | None] | None = None,
    ) -> None:
        self.function, self.references = function, references or [None] * n_oscillators
        m, variance, background = function.m, problem.variance, function.background
        template = Oscillator(function.fs / 4, 0.5, variance, np.ones(m) if m > 1 else None)
        components: list[Component] = [template] * n_oscillators
        components += [background] if background else []
        noise = variance if function.n_noise == 1 else problem.variances
        layout = Layout(components, noise, function.mean, function.fs)
        entries = layout.parameters if m == 1 else np.arange(layout.noise.stop)
        super().__init__(layout, entries, problem)

    @staticmethod
    def suits(model: Model, entries: Array, bounds: Bounds, problem: Problem) -> bool:
        free = not bounds and np.array_equal(entries, model.layout.parameters)
        plain = all(
            type(c) is Oscillator and c.n_states == 2 and c.loading_or_one[0]
            for c in model.components
        )
        return free and plain and problem.is_spectral

    @classmethod
    def around(cls, model: Model, problem: Problem) -> Self:
        """Starting from a model that it `suits`."""
        function = OscillatorFunction(
            model.layout.vector[model.layout.mean],
            np.ndim(model.noise_variance) == 0,
            None,
            model.fs,
        )
        references = [None if c.loading is None else c.loading[0] for c in model.components]
        coordinates = cls(function, len(references), problem, references)
        coordinates.start = coordinates.point(model)
        return coordinates

    def point(self, model: Model) -> Array:
        """The coordinates of a model with these components."""
        rows = [osc.to_row(c, model.fs) for c in model.components[: len(self.references)]]
        tail = model.components[-1].packed_values if self.function.background else ()
        return np.r_[np.ravel(rows), np.log(tail), np.log(model.noise_variance)]

    def model(self, x: Array) -> Model:
        function, components = self.function, list[Component]()
        for row, reference in zip(function.rows(x), self.references, strict=True):
            oscillator = osc.to_oscillator(row, function.fs, reference or 1)
            lone = function.m == 1 and reference is not None
            components.append(
                replace(oscillator, loading=np.array([reference])) if lone else oscillator
            )
        if function.background:
            components.append(function.background.with_packed(np.exp(x[-3:-1]), np.ones(1)))
        return Model(components, np.exp(x[-function.n_noise :]), function.fs, function.mean)

    def system(self, x: Array) -> Compiled:
        return (
            self.layout.system(self.natural(x))
            if self.function.background
            else self.function.system(x)
        )

    def objective(self, x: Array, spectrum: Binned | None, free: Array | None = None) -> Objective:
        """In the `free` coordinates, or in all. Then any common scale is profiled out."""
        objective = super().objective(x, spectrum)
        if free is not None:
            objective.lower[~free] = objective.upper[~free] = x[~free]
        elif not (spectrum or self.function.background):
            profiled = LaggedLikelihood(self.function, self.problem.lagged, profile=True)

            def complete(x: Array) -> Array:
                return self.function.shifted(x, np.log(profiled.scale_at(x)))

            return objective._replace(evaluate=profiled.value_and_gradient, complete=complete)
        return objective

    def likelihood(self, spectrum: Binned | None) -> Likelihood:
        if spectrum:
            return WhittleLikelihood(self.function, spectrum)
        if self.function.background:
            return super().likelihood(None)
        return LaggedLikelihood(self.function, self.problem.lagged)

    def information(self, spectrum: Binned, exact: bool, x: Array) -> Array:
        information = WhittleLikelihood(self.function, spectrum).information(x)
        if exact:  # that likelihood knows a tone's frequency far better than any bin can
            rates, T = osc.decay_rates(self.function.rows(x)), float(self.problem.dataset.n_times)
            for k in np.flatnonzero(rates < self.problem.periodogram.resolution / 4):
                i = k * self.function.width + ANGLE
                information[i, i] = max(information[i, i], min(T / rates[k], T**3) / 2)
        return information

    def reach(self, x: Array) -> Array:
        reach, end, width = np.ones(len(x)), -self.function.n_tail, self.function.width
        widths = 1 / (1 + np.exp(2 * x[DAMP:end:width]))
        reach[ANGLE:end:width] = widths + self.problem.periodogram.resolution / 2
        return reach

    def box(self, x: Array) -> tuple[Array, Array]:
        lower, upper = super().box(x)
        rows, low, high = map(self.function.rows, (x, lower, upper))
        problem, n_noise = self.problem, self.function.n_noise
        level = np.log(problem.variance)
        low[:, DRIVE], high[:, DRIVE] = level + np.array(DRIVE_RANGE)
        lower[-n_noise:] = np.log(problem.variances.min()) + NOISE_RANGE[0]
        upper[-n_noise:] = level + NOISE_RANGE[1]
        if problem.band:
            # Outside the band nothing would check a narrow peak, so only a broad one may go there.
            first, last = (2 * np.pi * edge / self.function.fs for edge in problem.band[:2])
            broad = (osc.decay_rates(rows) > 0.49 * first) & (np.abs(rows[:, ANGLE]) < 1.5 * first)
            low[:, ANGLE], high[:, ANGLE] = np.where(broad | (first == 0), -last, first), last
            if first > 0:
                high[broad, DAMP] = osc.damp_for(first / 2)
        return lower, upper
