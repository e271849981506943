"""The exact likelihood of a model on given observations, as a function of the model's vector."""

import copy
from collections.abc import Iterable
from typing import Any

import numpy as np

from oscss._checks import Array
from oscss._warnings import warn
from oscss.components.base import jacobian
from oscss.components.continuous import Continuous
from oscss.model.layout import Layout
from oscss.model.observations import Observations
from oscss.statespace.kernels import core
from oscss.statespace.passes import Passes, epoch_loglik, gaussian_loglik
from oscss.statespace.second_order import forward_derivatives, recursion_cost

AFFORDABLE_RECURSIONS = 1e9  # multiply-adds
SPOILING_CANCELLATION = 1e11  # leaves five digits


class Likelihood:
    """With `watch`, it warns if the model is so wide that rounding spoils the results."""

    def __init__(self, layout: Layout, observations: Observations, watch: bool = False) -> None:
        self.layout, self.observations, self.watch = layout, observations, watch
        self.recording, self.t = observations.recording, observations.t
        if step := observations.step():
            if abs(step * layout.fs - 1) < 1e-12:
                self.t = None
            elif all(isinstance(component, Continuous) for component in layout.components):
                self.t, self.layout = None, copy.copy(layout)
                self.layout.fs = 1 / step
        if self.t is not None and not layout.vector[layout.noise].all():
            _reject_exact_repeats(observations, layout.vector[layout.noise])

    def passes(self, vector: Array, dense: bool = False) -> Passes:
        layout, variances = self.layout, self.observations.variances
        system, prior = layout.matrices(vector).compiled(self.watch)
        if self.t is None:
            return Passes(system, prior, self.recording, variances, dense=dense)
        kernel = core.IrregularKernel(system, self.dynamics(vector), self.t, variances)
        return Passes(system, prior, self.recording, general=kernel)

    def dynamics(self, vector: Array) -> list[Any]:
        return [
            component._dynamics(vector[slots.values], self.layout.fs)
            for component, slots in zip(self.layout.components, self.layout.slots, strict=True)
        ]

    def value(self, vector: Array) -> float:
        passes, epochs = self.passes(vector), self.recording.epochs
        ends = [passes.final(epoch) for epoch in epochs]
        check_precision(ends)
        return sum(map(epoch_loglik, epochs, ends))

    def value_and_gradient(self, vector: Array) -> tuple[float, Array]:
        passes = self.passes(vector)
        log_determinant, squares, pieces = passes.forward()
        check_precision(each.end for each in pieces)
        value = gaussian_loglik(self.recording.n_observed, log_determinant + squares)
        totals = passes.gradient(pieces)
        d_dynamics = getattr(passes.general, "dynamics_gradient", None)
        return value, self.layout.pull_back(vector, totals, d_dynamics)

    def hessian(self, vector: Array, entries: Array) -> Array:
        """By the forward recursions while they are affordable, else from the exact gradient."""
        layout, regular = self.layout, self.t is None and self.observations.variances is None
        cost = recursion_cost(layout.n, layout.m, len(entries), self.recording.n_times)
        if regular and cost <= AFFORDABLE_RECURSIONS:
            return self.hessian_by_recursions(vector, entries)[1]
        return hessian_by_differences(self, vector, entries, self.steps(vector)[entries])

    def hessian_by_recursions(self, vector: Array, entries: Array) -> tuple[Array, Array]:
        """The gradient and the Hessian, from derivatives carried along with the filter."""

        def flat(point: Array) -> Array:
            return np.concatenate([matrix.ravel() for matrix in self.layout.matrices(point)])

        def slope(point: Array, entry: int) -> Array:
            return jacobian(lambda x: flat(_replaced(point, entry, x)), point[[entry]])[0]

        # The matrices are simple in the parameters, so differences lose nothing that matters.
        steps, p = self.steps(vector)[entries] / 10, len(entries)
        first = np.array([slope(vector, entry) for entry in entries])
        second = np.zeros((p, p, first.shape[1]))
        for slots in self.layout.slots:
            own = np.flatnonzero((entries >= slots.values.start) & (entries < slots.values.stop))
            for i in own:
                ends = vector[entries[i]] + np.array([steps[i], -steps[i]])
                for j in own[own >= i]:
                    up, down = (slope(_replaced(vector, entries[i], x), entries[j]) for x in ends)
                    second[i, j] = second[j, i] = (up - down) / (ends[0] - ends[1])
        return forward_derivatives(self.layout.matrices(vector), first, second, self.recording)

    @property
    def duration(self) -> float:
        if self.t is None:
            return self.recording.n_times / self.layout.fs
        return float(np.ptp(self.t)) or np.inf

    def steps(self, vector: Array) -> Array:
        """For each entry, a change over which the likelihood is very nearly quadratic."""
        return 1e-4 * self.layout.scales(vector, self.duration)


def check_precision(ends: Iterable[core.ForwardMessage]) -> None:
    if (factor := max(end.cancellation for end in ends)) > SPOILING_CANCELLATION:
        warn(
            f"the model's variance is {factor:.0e} times the error of its predictions, so rounding "
            f"leaves this result about {max(16 - np.log10(factor), 0):.0f} digits. Give the model "
            "more noise or a smaller variance; on a regular grid, model.state_space() is exact"
        )


def hessian_by_differences(likelihood: Any, vector: Array, entries: Array, steps: Array) -> Array:
    """Central differences of an exact gradient."""
    rows = []
    for entry, step in zip(entries, steps, strict=True):
        ends = vector[entry] + np.array([step, -step])
        up, down = (likelihood.value_and_gradient(_replaced(vector, entry, x))[1] for x in ends)
        rows.append((up - down)[entries] / (ends[0] - ends[1]))
    return (np.array(rows) + np.transpose(rows)) / 2


def _replaced(vector: Array, entry: int, value: Any) -> Array:
    changed = vector.astype(np.result_type(vector, value))
    changed[[entry]] = value
    return changed


def _reject_exact_repeats(observations: Observations, noise: Array) -> None:
    t, epoch = observations.t, observations.recording.epochs[0]
    assert t is not None
    if (t[1:] > t[:-1]).all():
        return
    extra = 0 if observations.variances is None else observations.variances.T
    for exact in ~np.isnan(epoch.read(0, len(t))) & (noise[:, None] + extra == 0):
        if len(repeats := np.flatnonzero(np.diff(t[exact]) == 0)):
            raise ValueError(
                f"the time {t[exact][repeats[0]]} is repeated, and with zero noise two samples at "
                "one time have no density: give yerr or a noise_variance, or average the repeats"
            )
