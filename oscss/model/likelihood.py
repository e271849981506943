"""The exact likelihood of a model on given observations, as a function of the model's vector."""

import copy
from functools import partial
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from oscss.common.checks import Array
from oscss.components.continuous import Continuous
from oscss.components.derivatives import Function, complex_steps, differences
from oscss.data.dataset import Dataset
from oscss.model.layout import Layout
from oscss.statespace.irregular import Dynamics, IrregularPasses
from oscss.statespace.smoothing.passes import Passes, check_precision, gaussian_loglik
from oscss.statespace.smoothing.results import Filtered, Smoothed, States
from oscss.statespace.smoothing.second_order import forward_derivatives, recursion_cost

AFFORDABLE_RECURSIONS = 1e9  # multiply-adds


class Likelihood(Protocol):
    """A log-likelihood as a function of a vector. It raises FloatingPointError where it fails."""

    def value(self, vector: Array) -> float: ...
    def value_and_gradient(self, vector: Array) -> tuple[float, Array]: ...


class KalmanLikelihood:
    """With `watch`, it warns if the model is so wide that rounding spoils the results."""

    def __init__(self, layout: Layout, dataset: Dataset, watch: bool = False) -> None:
        self.layout, self.dataset, self.t, self.watch = layout, dataset, dataset.t, watch
        if step := dataset.step():
            if abs(step * layout.fs - 1) < 1e-12:
                self.t = None
            elif all(isinstance(component, Continuous) for component in layout.components):
                self.t, self.layout = None, copy.copy(layout)
                self.layout.fs = 1 / step
        if self.t is not None and not layout.vector[layout.noise].all():
            _reject_exact_repeats(dataset, layout.vector[layout.noise])

    def passes(self, vector: Array, dense: bool = False) -> Passes:
        compiled = self.layout.matrices(vector).compiled(self.watch)
        if self.t is None:
            return Passes(*compiled, self.dataset, dense=dense)
        return IrregularPasses(compiled, self.dynamics(vector), self.dataset, self.t)

    def states(self, smooth: bool) -> States:
        """Those of the layout's own vector, for a dataset of one epoch."""
        epoch, layout = self.dataset.single("filtering or smoothing"), self.layout
        states = (Smoothed if smooth else Filtered)(self.passes(layout.vector), epoch, layout.n)
        check_precision([states.end])
        return states

    def dynamics(self, vector: Array) -> list[Dynamics]:
        return [
            component.continuous_dynamics(self.layout.fs) for component, _ in self.layout.at(vector)
        ]

    def value(self, vector: Array) -> float:
        return self.passes(vector).loglik()

    def value_and_gradient(self, vector: Array) -> tuple[float, Array]:
        passes = self.passes(vector)
        log_determinant, squares, pieces = passes.forward()
        check_precision(each.end for each in pieces)
        value = gaussian_loglik(self.dataset.n_observed, log_determinant + squares)
        totals = passes.gradient(pieces)
        d_dynamics = passes.dynamics_gradient if isinstance(passes, IrregularPasses) else None
        return value, self.layout.pull_back(vector, totals, d_dynamics)

    def hessian(self, vector: Array, entries: Array) -> Array:
        """By the forward recursions while they are affordable, else from the exact gradient."""
        layout, regular = self.layout, self.t is None and self.dataset.error_variances is None
        cost = recursion_cost(layout.n, layout.m, len(entries), self.dataset.n_times)
        if (
            regular
            and all(c.takes_complex_steps for c in layout.components)
            and cost <= AFFORDABLE_RECURSIONS
        ):
            return self.hessian_by_recursions(vector, entries)[1]
        return hessian_by_differences(self, vector, entries, self.steps(vector)[entries])

    def hessian_by_recursions(self, vector: Array, entries: Array) -> tuple[Array, Array]:
        """The gradient and the Hessian, from derivatives carried along with the filter."""

        def flat(point: Array) -> Array:
            return np.concatenate([matrix.ravel() for matrix in self.layout.matrices(point)])

        def slopes(chosen: Array, point: Array) -> Array:
            return complex_steps(_of_entries(flat, point, chosen), point[chosen])

        # The matrices are simple in the parameters, so differences lose nothing that matters.
        steps, first = self.steps(vector) / 10, slopes(entries, vector)
        second = np.zeros((len(entries), *first.shape))
        for slots in self.layout.slots:
            own = np.flatnonzero((entries >= slots.values.start) & (entries < slots.values.stop))
            for i in own:
                at, later = entries[[i]], own[own >= i]
                along = _of_entries(partial(slopes, entries[later]), vector, at)
                second[i, later] = second[later, i] = differences(along, vector[at], steps[at])[0]
        return forward_derivatives(self.layout.matrices(vector), first, second, self.dataset)

    @property
    def duration(self) -> float:
        if self.t is None:
            return self.dataset.n_times / self.layout.fs
        return float(np.ptp(self.t)) or np.inf

    def steps(self, vector: Array) -> Array:
        """For each entry, a change over which the likelihood is very nearly quadratic."""
        return 1e-4 * self.layout.scales(vector, self.duration)


def hessian_by_differences(
    likelihood: Likelihood, vector: Array, entries: Array, steps: Array
) -> Array:
    """Central differences of an exact gradient."""
    gradient = _of_entries(lambda v: likelihood.value_and_gradient(v)[1][entries], vector, entries)
    rows = differences(gradient, vector[entries], steps)
    return (rows + rows.T) / 2


def _of_entries(function: Function, vector: Array, entries: Array) -> Function:
    """A function of the vector, as one of these entries alone."""

    def at(values: Array) -> ArrayLike:
        changed = vector.astype(values.dtype)
        changed[entries] = values
        return function(changed)

    return at


def _reject_exact_repeats(dataset: Dataset, noise: Array) -> None:
    t, epoch = dataset.t, dataset.epochs[0]
    assert t is not None
    if (t[1:] > t[:-1]).all():
        return
    extra = 0 if dataset.error_variances is None else dataset.error_variances.T
    for exact in ~np.isnan(epoch.read(0, len(t))) & (noise[:, None] + extra == 0):
        if len(repeats := np.flatnonzero(np.diff(t[exact]) == 0)):
            raise ValueError(
                f"the time {t[exact][repeats[0]]} is repeated, and with zero noise two samples at "
                "one time have no density: give yerr or a noise_variance, or average the repeats"
            )
