"""Free coordinates for a model, and the objective in them."""

from functools import partial
from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.components.domains import POSITIVE, real
from oscss.components.oscillator import Oscillator
from oscss.estimation.coordinates import Coordinates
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


class Parameterisation(Coordinates):
    """Those of a model on a problem, in a box. `bounds` maps entries to their natural limits."""

    def __init__(
        self, layout: Layout, entries: Array, problem: Problem, bounds: Bounds | None = None
    ) -> None:
        bounds = bounds or {}
        self.layout, self.problem, self.bounds = layout, problem, bounds
        unbounded = set(entries.tolist()) - bounds.keys()
        # Joint coordinates need their whole part. Without them, an unstable point is refused.
        parts = (
            (at, own if own.elementwise or unbounded >= set(range(at.start, at.stop)) else real())
            for at, own, _ in layout.groups
        )
        super().__init__(layout.vector, entries, parts)
        self.lower, self.upper = np.empty((2, len(entries)))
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
