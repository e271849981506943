"""Components, amplitudes and phases, read off a model's states. Every array here is new."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from statistics import NormalDist
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.progress import working
from oscss.data.dataset import Dataset
from oscss.model import phase
from oscss.model.layout import Layout
from oscss.model.likelihood import KalmanLikelihood
from oscss.statespace.smoothing.results import CHEAPER, Formula, States, pairs
from oscss.statespace.system import explained

Quantity: TypeAlias = Literal[
    "components", "amplitude", "phase", "component_variance", "phase_std", "phase_margin"
]


class Reading(NamedTuple):
    """A formula of the means of the first `n_means` of (x, y), then of so many of (xx, xy, yy)."""

    formula: Callable[..., ArrayLike]
    n_means: int = 2
    n_entries: int = 0


QUANTITIES = {
    "components": Reading(lambda x: x, 1),
    "amplitude": Reading(phase.modulus),
    "phase": Reading(phase.angle),
    "component_variance": Reading(lambda xx: xx, 0, 1),
    "phase_std": Reading(phase.spread, 2, 3),
    "phase_margin": Reading(partial(phase.half_width, 0.95), 2, 3),
}


def normal_reach(level: float) -> float:
    """The standard deviations, to each side of the mean, that hold this probability."""
    return NormalDist().inv_cdf((1 + level) / 2)


def student_reach(level: float, freedom: float | Array) -> Array:
    """As `normal_reach`, in standard errors that have these degrees of `freedom`."""
    from scipy.special import stdtrit

    return stdtrit(freedom, (1 + level) / 2)


class Planes:
    """Where each component's value and quadrature are among the states.

    A component with no phase has a quadrature of zero.
    """

    def __init__(self, layout: Layout, chosen: Sequence[int] | None = None) -> None:
        indices = list(range(len(layout.slots)) if chosen is None else chosen)
        self.loadings = layout.loadings(layout.vector)[indices]
        self.first = np.array([layout.slots[k].states.start for k in indices], int)
        self.turns = np.array([layout.components[k].has_phase for k in indices], bool)
        self.second = self.first + self.turns
        self.rows = np.array([self.first, self.first, self.second])
        self.columns = np.array([self.first, self.second, self.second])

    def mean(self, states: Array) -> tuple[Array, Array]:
        return states[self.first], self.quadrature(states[self.second])

    def covariance(self, entries: Array) -> tuple[Array, Array, Array]:
        xx, xy, yy = entries.reshape(3, len(self.first), entries.shape[-1])
        return xx, self.quadrature(xy), self.quadrature(yy)

    def plan(self, reading: Reading) -> tuple[Formula, Array, Array]:
        """It as a formula of the smoother's arrays, with the states and entries that it needs."""
        x, y, (_, n_means, n_entries) = self.first, self.second, reading

        def formula(means: Array, entries: Array) -> ArrayLike:
            parts = (each.reshape(-1, len(x), each.shape[1]) for each in (means, entries))
            return reading.formula(
                *(self.quadrature(a) if i else a for part in parts for i, a in enumerate(part))
            )

        entries = pairs(self.rows[:n_entries], self.columns[:n_entries])
        return formula, np.array([x, y])[:n_means].ravel(), entries

    def quadrature(self, array: Array) -> Array:
        return array if self.turns.all() else np.where(self.turns[:, None], array, 0.0)


class Rows(ABC):
    """Some components over one epoch, in the caller's order of time."""

    dataset: Dataset
    loadings: Array

    @abstractmethod
    def means(self) -> tuple[Array, Array]:
        """Each component's value and quadrature."""

    @abstractmethod
    def point(self) -> tuple[Array, ...]:
        """The means, then the entries xx, xy and yy of their covariance."""

    @abstractmethod
    def get(self, quantity: Quantity) -> Array: ...

    def projections(self) -> Array:
        """What each component adds to each channel."""
        (x, y), loadings = self.means(), self.loadings
        out = checks.result_array((*loadings.shape, x.shape[1]), "smooth a shorter stretch")
        return np.matmul(np.stack([loadings.real, loadings.imag], -1), np.stack([x, y], 1), out=out)

    def total(self, chosen: slice | list[int] = slice(None)) -> Array:
        """What they add to each channel together."""
        loadings = self.loadings[chosen].T
        if not loadings.imag.any():
            return loadings.real @ self.get("components")[chosen]
        x, y = self.means()
        return np.hstack([loadings.real, loadings.imag]) @ np.vstack([x[chosen], y[chosen]])

    def component_interval(self, level: float) -> tuple[Array, Array]:
        z = normal_reach(checks.probability("level", level))
        centre, half_width = self.get("components"), z * np.sqrt(self.get("component_variance"))
        return centre - half_width, centre + half_width

    @working("Finding the limits of phase")
    def phase_interval(self, level: float) -> tuple[Array, Array]:
        level, point = checks.probability("level", level), self.point()
        centre, half_width = phase.angle(*point[:2]), phase.half_width(level, *point)
        return centre - half_width, centre + half_width


class Readout(Rows):
    """Those that `planes` picks from filtered or smoothed states."""

    def __init__(self, states: States, planes: Planes, dataset: Dataset) -> None:
        self.states, self.planes, self.dataset = states, planes, dataset
        self.loadings = planes.loadings

    @classmethod
    def of(cls, layout: Layout, dataset: Dataset, smooth: bool, watch: bool = False) -> Self:
        dataset = dataset.detached()
        with explained():
            states = KalmanLikelihood(layout, dataset, watch).states(smooth)
        return cls(states, Planes(layout), dataset)

    def showing(self, planes: Planes) -> "Readout":
        return Readout(self.states, planes, self.dataset)

    @working("Estimating")
    def _read(self, reading: Reading, *leading: int) -> Array:
        shape = (*leading, len(self.planes.first), self.dataset.n_times)
        out = checks.result_array(shape, CHEAPER)
        if out.size:
            self.states.fill(out, *self.planes.plan(reading))
        return self.dataset.in_callers_order(out)

    def means(self) -> tuple[Array, Array]:
        x, y = self._read(Reading(lambda *point: point), 2)
        return x, y

    def point(self) -> tuple[Array, ...]:
        return tuple(self._read(Reading(lambda *point: point, 2, 3), 5))

    def get(self, quantity: Quantity) -> Array:
        if quantity == "components" and len(self.planes.first):  # straight to their place
            return self.dataset.in_callers_order(self.states.means_of(self.planes.first))
        return self._read(QUANTITIES[quantity])
