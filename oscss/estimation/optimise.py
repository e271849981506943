"""Maximisers over a box. A trial point where the numerics break down is simply refused.

Every search runs `QuasiNewton`. The others are there for `Model.fit(method=...)` alone.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from oscss.common.checks import Array
from oscss.estimation._quasi_newton import damped_step, update_curvature

Evaluate = Callable[[Array], tuple[float, Array]]


class Objective(NamedTuple):
    evaluate: Evaluate  # the value and the gradient
    lower: Array
    upper: Array
    reach: Callable[[Array], Array]  # how far each coordinate may sensibly move in a step
    curvature: Callable[[Array], Array]  # minus the Hessian, or something like it
    patience: int = 50  # steps after which it is worth asking for the curvature again
    complete: Callable[[Array], Array] | None = None  # puts back what was profiled out of a point


def restricted(objective: Objective, origin: Array, basis: Array) -> Objective:
    """The objective at origin + basis @ z, for unit columns that do not overlap."""
    lead = np.abs(basis).argmax(axis=0)
    alone = np.count_nonzero(basis, axis=0) == 1
    lower, upper = (
        np.where(alone, (end - origin)[lead], sign * np.inf)
        for end, sign in ((objective.lower, -1), (objective.upper, 1))
    )

    def evaluate(z: Array) -> tuple[float, Array]:
        value, gradient = objective.evaluate(origin + basis @ z)
        return value, gradient @ basis

    return Objective(
        evaluate,
        lower,
        upper,
        lambda z: objective.reach(origin + basis @ z)[lead],
        lambda z: basis.T @ objective.curvature(origin + basis @ z) @ basis,
        objective.patience,
    )


class Optimiser:
    """A point on its way to a maximum. `run` may be called again to go further."""

    def __init__(self, objective: Objective, start: Array) -> None:
        self.objective, self.converged = objective, False
        self.x = np.clip(start, objective.lower, objective.upper)
        with np.errstate(all="ignore"):
            self.value, self.gradient = self.attempt(self.x)
        self.history = [self.value]

    def attempt(self, x: Array) -> tuple[float, Array]:
        try:
            value, gradient = self.objective.evaluate(x)
        except (FloatingPointError, np.linalg.LinAlgError):
            return -np.inf, x
        return (value, gradient) if abs(value + gradient @ gradient) < np.inf else (-np.inf, x)

    def run(self, tolerance: float, iterations: int) -> Self:
        """Stop once no more than about `tolerance` is left to gain."""
        self.converged = False
        with np.errstate(all="ignore"):
            for _ in range(iterations if self.value > -np.inf else 0):
                if not self.step(tolerance):
                    break
                self.history.append(self.value)
        return self

    def step(self, tolerance: float) -> bool:
        """Move once, and say whether to go on."""
        raise NotImplementedError

    @property
    def best(self) -> Array:
        """The point so far, complete."""
        complete = self.objective.complete
        return complete(self.x) if complete and self.value > -np.inf else self.x

    def moved(self, step: Array) -> Array:
        return np.minimum(np.maximum(self.x + step, self.objective.lower), self.objective.upper)


class QuasiNewton(Optimiser):
    """BFGS that starts from the objective's own curvature, and returns to it now and then.

    In a curved valley, what BFGS has learnt soon goes out of date.
    """

    B: Array | None = None
    fresh, measured, last_gain = True, False, 0.0

    def step(self, tolerance: float) -> bool:
        _, lower, upper, reach, curvature, patience, _ = self.objective
        if self.B is None or (not self.fresh and len(self.history) % patience == 0):
            self.B, self.fresh = np.ascontiguousarray(curvature(self.x)), True
        step, promise = damped_step(
            self.B,
            self.gradient,
            self.x,
            lower,
            upper,
            reach(self.x),
            tolerance / 10,
            self.last_gain or np.inf,
        )
        if promise < tolerance and self.last_gain < 10 * tolerance:
            self.converged = True
            return False
        for _ in range(12):
            x = self.moved(step)
            value, gradient = self.attempt(x)
            gain, slope = value - self.value, step @ self.gradient
            if gain > 1e-4 * slope:
                update_curvature(self.B, x - self.x, self.gradient - gradient)
                self.x, self.value, self.gradient = x, value, gradient
                self.fresh, self.measured, self.last_gain = False, False, gain
                return True
            if not slope > tolerance / 10:
                break
            step = step * min(max(slope / (2 * (slope - gain)), 0.1), 0.5)
        # Rounding in the objective, or a kink at a bound, may leave no step uphill.
        self.converged = promise < max(100 * tolerance, 0.01)
        if self.converged or self.measured:
            return False
        self.B = differenced_curvature(self.objective.evaluate, self.x, reach(self.x))
        self.fresh, self.measured, self.last_gain = True, True, 0.0
        return True


class TrustRegion(Optimiser):
    """Newton steps within a radius, for an objective whose curvature is the exact Hessian."""

    radius = 1.0

    def step(self, tolerance: float) -> bool:
        _, lower, upper, reach, curvature, *_ = self.objective
        held = ((self.x <= lower) & (self.gradient <= 0)) | (
            (self.x >= upper) & (self.gradient >= 0)
        )
        B, unit = curvature(self.x), reach(self.x) * ~held
        values, vectors = np.linalg.eigh(B * unit * unit[:, None])
        slopes = vectors.T @ (self.gradient * unit)
        shifts = max(-values[0], 0) + np.geomspace(tolerance / 10, 1e20, 200)[:, None]
        steps = slopes / (values + shifts)
        self.converged = bool(slopes @ steps[0] / 2 < tolerance)
        while not self.converged and self.radius > 1e-10:
            length = np.linalg.norm(steps, axis=1)
            best = np.argmax(length <= self.radius)
            x = self.moved(unit * (vectors @ steps[best]))
            promise = (x - self.x) @ (self.gradient - B @ (x - self.x) / 2)
            value, gradient = self.attempt(x)
            gain = value - self.value
            if gain > 0:
                self.radius = min(max(self.radius, 2 * length[best]), 4)
            if not gain > max(promise / 4, 0):
                self.radius = length[best] / 4
            if gain > 0:
                self.x, self.value, self.gradient = x, value, gradient
                return True
        return False


def differenced_curvature(evaluate: Evaluate, x: Array, reach: Array) -> Array:
    """A positive definite stand-in for minus the Hessian, from differences of the gradient."""
    gradient, rows = evaluate(x)[1], np.eye(len(x))
    for i, step in enumerate(np.diag(1e-4 * reach)):
        try:
            rows[i] = (gradient - evaluate(x + step)[1]) * reach / 1e-4
        except FloatingPointError:
            continue
    values, vectors = np.linalg.eigh(np.nan_to_num(rows + rows.T) / 2)
    return (vectors * np.maximum(np.abs(values), 1e-3)) @ vectors.T / reach / reach[:, None]


class Zigzag(Optimiser):
    """`QuasiNewton` on the coordinates of each of their `owners` in turn, with the others held."""

    def __init__(self, objective: Objective, start: Array, owners: Array) -> None:
        super().__init__(objective, start)
        self.owned = owners == np.unique(owners)[:, None]

    def step(self, tolerance: float) -> bool:
        if self.converged:
            return False
        for own in self.owned:
            lower, upper = np.where(own, [self.objective.lower, self.objective.upper], self.x)
            part = QuasiNewton(self.objective._replace(lower=lower, upper=upper), self.x)
            part.run(tolerance, 20)
            self.x, self.value, self.gradient = part.x, part.value, part.gradient
        self.converged = self.value - self.history[-1] < 10 * tolerance
        return True


class NelderMead(Optimiser):
    """scipy's simplex method. `function` gives the objective's value without its gradient."""

    def __init__(
        self, objective: Objective, start: Array, function: Callable[[Array], float]
    ) -> None:
        super().__init__(objective, start)
        self.function = function

    def loss(self, x: Array) -> float:
        try:
            return -self.function(x)
        except FloatingPointError:
            return np.inf

    def run(self, tolerance: float, iterations: int) -> Self:
        from scipy.optimize import minimize

        x, (_, lower, upper, reach, *_) = self.x, self.objective
        simplex = np.vstack([x, x + np.diag(np.where(x < upper, 0.1, -0.1) * reach(x))])
        stop = {"maxiter": iterations, "fatol": tolerance, "xatol": np.inf}
        options = {**stop, "adaptive": True, "initial_simplex": simplex}
        with np.errstate(all="ignore"):
            found = minimize(
                self.loss, x, method="Nelder-Mead", bounds=np.c_[lower, upper], options=options
            )
            self.x, self.converged = found.x, bool(found.success)
            self.value, self.gradient = self.attempt(found.x)
        self.history.append(self.value)
        return self
