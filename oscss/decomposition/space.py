"""The space that a search for oscillators moves in."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from oscss.common.checks import Array
from oscss.components.matern import Matern
from oscss.estimation.optimise import QuasiNewton
from oscss.estimation.oscillators.sums import OscillatorFunction, OscillatorSum
from oscss.estimation.problem import Problem
from oscss.model.densities import Densities
from oscss.model.model import Model
from oscss.spectral.periodogram import Binned


class SearchSpace:
    """Points are coordinates as in `estimation.oscillators.sums`, with any number of rows.

    Exploration is on the Whittle likelihood of `spectrum`, by default that of the problem's band.
    """

    def __init__(
        self,
        problem: Problem,
        shared_noise: bool,
        background: Matern | None = None,
        spectrum: Binned | None = None,
    ) -> None:
        self.problem, self.background, self.spectrum = (
            problem,
            background,
            spectrum or problem.binned,
        )
        self.function = OscillatorFunction(
            problem.centre, shared_noise, background, problem.dataset.fs
        )
        self.m, self.width, self.n_noise = (
            self.function.m,
            self.function.width,
            self.function.n_noise,
        )
        self.rows = self.function.rows
        self._coordinates: dict[int, OscillatorSum] = {}

    def coordinates(self, n_rows: int) -> OscillatorSum:
        if n_rows not in self._coordinates:
            self._coordinates[n_rows] = OscillatorSum(self.function, n_rows, self.problem)
        return self._coordinates[n_rows]

    def with_rows(self, x: Array, rows: ArrayLike) -> Array:
        return np.concatenate([np.ravel(rows), x[-self.function.n_tail :]])

    def without_row(self, x: Array, k: int) -> Array:
        return self.with_rows(x, np.delete(self.rows(x), k, axis=0))

    def origin(self) -> Array:
        """The point with no oscillator: white noise at the level of the spectrum's lower part."""
        power = self.spectrum.power
        levels = np.quantile(
            power[:, None] if self.m == 1 else np.einsum("bcc->bc", power).real, 0.25, axis=0
        )
        noise = np.log(levels if self.n_noise > 1 else levels.mean(keepdims=True))
        return np.r_[np.log(self.background.packed_values), noise] if self.background else noise

    def model(self, x: Array, n_sorted: int) -> Model:
        """The first `n_sorted` oscillators are put in order of frequency."""
        model = self.coordinates(len(self.rows(x))).model(x)
        first = sorted(model.components[:n_sorted], key=lambda c: c.frequency)
        return replace(model, components=[*first, *model.components[n_sorted:]])

    def densities(self, x: Array) -> Densities:
        return self.function.differentiated(x, self.spectrum.bins)[0]

    def optimiser(self, x: Array, exact: bool, free: Array | None = None) -> QuasiNewton:
        """On the exact or the Whittle likelihood, in the `free` coordinates or in all."""
        coordinates = self.coordinates(len(self.rows(x)))
        return QuasiNewton(coordinates.objective(x, None if exact else self.spectrum, free), x)
