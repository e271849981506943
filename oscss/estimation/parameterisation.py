"""Free coordinates for a model, and the objective in them."""

from functools import partial
from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.components.domains import POSITIVE, Domain, real
from oscss.components.oscillator import Oscillator
from oscss.estimation.likelihoods.whittle import WhittleLikelihood
from oscss.estimation.optimise import Objective, differenced_curvature
from oscss.estimation.problem import Problem
from oscss.estimation.solution import Bounds
from oscss.model.layout import Layout
from oscss.model.likelihood import KalmanLikelihood, Likelihood
from oscss.model.model import Model
from oscss.spectral.periodogram import Binned

LOG_RANGE = 40.0  # how far a positive parameter may go from its start


class Transformed(NamedTuple):
    """A likelihood of the model's vector, as one of the free coordinates."""

    likelihood: Likelihood
    coordinates: "Parameterisation"

    def value(self, vector: Array) -> float:
        return self.likelihood.value(self.coordinates.natural(vector))

    def value_and_gradient(self, vector: Array) -> tuple[float, Array]:
        value, gradient = self.likelihood.value_and_gradient(self.coordinates.natural(vector))
        return value, self.coordinates.slopes(vector) @ gradient


class Parameterisation:
    """Maps free coordinates to the `entries` of a layout's vector; the rest keep their values.

    `bounds` maps entries to their natural limits.
    """

    def __init__(
        self,
        layout: Layout,
        entries: Array,
        problem: Problem,
        bounds: Bounds | None = None,
    ) -> None:
        self.layout, self.entries, bounds = layout, entries, bounds or {}
        self.problem, self.bounds = problem, bounds
        self.vector = layout.vector
        self.groups: list[tuple[Array, Domain]] = []
        for part, domain, _ in layout.groups:
            members = np.flatnonzero((entries >= part.start) & (entries < part.stop))
            whole = len(members) == part.stop - part.start
            if not domain.elementwise and not (
                whole and bounds.keys().isdisjoint(entries[members])
            ):
                domain = real()  # an unstable trial point is then refused instead of unreachable
            if len(members):
                self.groups.append((members, domain))

        self.start, (self.lower, self.upper) = self.free(self.vector), np.empty((2, len(entries)))
        for members, domain in self.groups:
            centre, limit = (
                (self.start[members], LOG_RANGE) if domain is POSITIVE else (0, domain.limit)
            )
            self.lower[members], self.upper[members] = centre - limit, centre + limit
            for i in members:
                if entries[i] in bounds:
                    with np.errstate(divide="ignore"):
                        low, high = domain.free(
                            np.clip(bounds[entries[i]], domain.low, domain.high)
                        )
                    self.lower[i], self.upper[i] = (
                        low if np.isfinite(low) else min(self.lower[i], high),
                        high if np.isfinite(high) else max(self.upper[i], low),
                    )

    def free(self, vector: Array) -> Array:
        x = np.empty(len(self.entries))
        for members, domain in self.groups:
            x[members] = domain.free(vector[self.entries[members]])
        return x

    def natural(self, x: Array) -> Array:
        vector = self.vector.copy()
        for members, domain in self.groups:
            vector[self.entries[members]] = domain.natural(x[members])
        return vector

    def slopes(self, x: Array) -> Array:
        """The derivative of each of the vector's entries (columns) in each coordinate (rows)."""
        slopes = np.zeros((len(x), len(self.vector)))
        for members, domain in self.groups:
            slopes[members[:, None], self.entries[members]] = domain.slopes(x[members])
        return slopes

    def model(self, x: Array) -> Model:
        return self.model_at(self.natural(x))

    def model_at(self, vector: Array) -> Model:
        """With every frequency in its range. At given times, that may take a higher rate."""
        layout = self.layout
        vector = layout.folded(vector)
        for entry, (low, high) in self.bounds.items():  # against rounding in the transform
            vector[entry] = np.clip(vector[entry], low, high)
        components, noise, mean = layout.unpack(vector)
        highest = max((c.frequency for c in components if isinstance(c, Oscillator)), default=0)
        factor = 2 ** int(np.ceil(np.log2(max(2 * highest / layout.fs, 1))))
        if factor > 1:
            components = [
                c.at_higher_rate(factor) if isinstance(c, Oscillator) else c for c in components
            ]
        return Model(components, noise, factor * layout.fs, mean)

    def objective(self, x: Array, spectrum: Binned | None) -> Objective:
        """For a search from `x`: Whittle's likelihood of a spectrum, or else the exact one."""
        evaluate, exact = self.likelihood(spectrum).value_and_gradient, spectrum is None
        if not self._is_spectral:
            return Objective(
                evaluate,
                *self.box(x),
                self.reach,
                lambda x: differenced_curvature(evaluate, x, self.reach(x)),
            )
        curvature = partial(self.information, spectrum or self.problem.binned, exact)
        return Objective(
            evaluate, *self.box(x), self.reach, curvature, self.problem.patience(exact)
        )

    @lazy
    def _is_spectral(self) -> bool:
        return self.problem.spectrum_suffices(self.layout, self.entries)

    def likelihood(self, spectrum: Binned | None) -> Likelihood:
        return Transformed(self.problem.likelihood(self.layout, self.entries, spectrum), self)

    def information(self, spectrum: Binned, exact: bool, x: Array) -> Array:
        """Fisher's, as Whittle's likelihood has it. It also serves for the `exact` one."""
        slopes = self.slopes(x)
        return (
            slopes
            @ WhittleLikelihood(self.layout, spectrum).information(self.natural(x))
            @ slopes.T
        )

    def box(self, x: Array) -> tuple[Array, Array]:
        return self.lower.copy(), self.upper.copy()

    @lazy
    def _duration(self) -> float:
        return KalmanLikelihood(self.layout, self.problem.dataset).duration

    def reach(self, x: Array) -> Array:
        scales = self.layout.scales(self.natural(x), self._duration)
        return np.minimum(scales[self.entries] / np.abs(self.slopes(x)).max(axis=1), 1)
