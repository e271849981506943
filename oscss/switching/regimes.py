"""Regimes as matrices over one state vector, and as functions of parameters that may be tied."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple, Protocol

import numpy as np

from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.components.base import Component
from oscss.components.derivatives import differences
from oscss.components.domains import real
from oscss.estimation.coordinates import Coordinates
from oscss.model.layout import Layout
from oscss.model.model import Model
from oscss.statespace.matrices import Matrices, is_diagonal, kernel_form
from oscss.statespace.system import StateSpace

VARIED = ("F", "Q", "H", "R", "cov0")  # the matrices that depend on parameters
LOG_ROOM = 25.0  # how far a coordinate with no limit of its own may go from its start


class Parameter(NamedTuple):
    """Two regimes share one that has the same name and value."""

    name: str
    value: Hashable
    start: float  # of its free coordinate
    lower: float
    upper: float
    reach: float  # about the change that matters


class Regime(Protocol):
    """`x` has a free coordinate for each of the parameters, or is None for the regime as given."""

    @property
    def parameters(self) -> list[Parameter]: ...
    def matrices(self, x: Array | None = ...) -> Matrices: ...
    def slopes(self, x: Array) -> list[Array]:
        """Of each of `VARIED`, with the coordinate as a first axis."""

    def fitted(self, x: Array) -> Model | StateSpace: ...


class ModelRegime:
    """A model whose components are at `places` among `components`. The others go on unseen."""

    def __init__(
        self, model: Model, components: Sequence[Component], places: Sequence[int]
    ) -> None:
        self.model, self.places = model, list(places)
        self.layout = layout = Layout(components, model.noise_variance, model.mean, model.fs)
        self.vector = layout.vector.copy()
        for k, slots in enumerate(layout.slots):
            if k not in self.places:
                self.vector[slots.real] = self.vector[slots.imaginary] = 0

    def __getstate__(self) -> dict[str, object]:
        """Without `_coordinates`, whose functions cannot be pickled."""
        return {name: value for name, value in vars(self).items() if name != "_coordinates"}

    @lazy
    def _values(self) -> Array:
        """The vector, with both parts of a loading as that complex number."""
        values = self.vector.astype(complex)
        for slots in self.layout.slots:
            loading = self.vector[slots.real] + 1j * self.vector[slots.imaginary]
            values[slots.real] = values[slots.imaginary] = loading
        return values

    @lazy
    def _coordinates(self) -> Coordinates:
        """Loadings are their own, so that regimes can share one. A zero loading or noise stays."""
        layout = self.layout
        entries = [
            i
            for i in layout.parameters
            if self._values[i] or not layout.names[i].startswith(("loading", "noise"))
        ]
        parts = (
            (part, real() if names[0].startswith("loading") else domain)
            for part, domain, names in layout.groups
        )
        return Coordinates(self.vector, np.array(entries, int), parts)

    @lazy
    def parameters(self) -> list[Parameter]:
        layout, coordinates, found = self.layout, self._coordinates, []
        entries, starts = coordinates.entries, coordinates.start
        scales = layout.scales(layout.vector, np.inf)[entries]
        reaches = scales / np.abs(coordinates.slopes(starts)).max(axis=1)
        for members, domain in coordinates.groups:
            linear, own = domain.low != 0 or domain.periodic, entries[members]
            for i, start, reach in zip(own, starts[members], reaches[members], strict=True):
                room, reach = (np.inf, reach) if linear else (LOG_ROOM, min(reach, 1))
                lower, upper = max(start - room, -domain.limit), min(start + room, domain.limit)
                # An autoregression's coefficients have joint coordinates, so are tied all or none.
                value = self._values[i] if domain.elementwise else tuple(self._values[own])
                found.append(Parameter(layout.names[i], value, start, lower, upper, reach))
        return found

    def _natural(self, x: Array | None) -> Array:
        """What has not moved keeps its value exactly, and so stays tied."""
        if x is None:
            return self.vector
        vector, coordinates = self._coordinates.natural(x), self._coordinates
        still = coordinates.entries[x == coordinates.start]
        vector[still] = self.vector[still]
        return vector

    def matrices(self, x: Array | None = None) -> Matrices:
        return self.layout.matrices(self._natural(x))

    def slopes(self, x: Array) -> list[Array]:
        layout, chain = self.layout, self._coordinates.slopes(x)
        n, m, size = layout.n, layout.m, len(self.vector)
        F, Q, P = np.zeros((3, size, n, n))
        H, R = np.zeros((size, m, n)), np.zeros((size, m))
        for component, slots in layout.at(self._natural(x)):
            values, at = slots.values, slots.states
            F[values, at, at], Q[values, at, at], P[values, at, at] = _slopes(component, layout.fs)
            H[slots.real, :, at.start] = np.eye(m)
            if component.has_phase:
                H[slots.imaginary, :, at.start + 1] = np.eye(m)
        R[layout.noise] = 1 if layout.shared_noise else np.eye(m)
        return [(chain @ M.reshape(size, -1)).reshape(-1, *M.shape[1:]) for M in (F, Q, H, R, P)]

    def fitted(self, x: Array) -> Model:
        vector = self.layout.folded(self._natural(x))
        for k, slots in enumerate(self.layout.slots):
            if k not in self.places:
                vector[slots.real] = 1
        components, noise, _ = self.layout.unpack(vector)
        return replace(
            self.model, components=[components[k] for k in self.places], noise_variance=noise
        )


@lru_cache(maxsize=8)  # regimes share their components
def _slopes(component: Component, fs: float) -> Array:
    slopes = component.packed_slopes(lambda c: c.block_matrices(fs), fs)
    return slopes.reshape(-1, 3, component.n_states, component.n_states).swapaxes(0, 1)


class SystemRegime:
    """Its parameters are the entries of F, H and the Cholesky factors of Q and R that are not zero.

    With `full_noise`, R becomes further states.
    """

    def __init__(self, system: StateSpace, full_noise: bool) -> None:
        self.system, self.full_noise = system, full_noise
        self.parts = system.F, _cholesky(system.Q), system.H, _cholesky(system.R)

    @lazy
    def parameters(self) -> list[Parameter]:
        """A coordinate is a multiple of the entry, or for a deviation the log of that."""
        found = []
        for name, part in zip("FQHR", self.parts, strict=True):
            for i, j in np.argwhere(part).tolist():
                room = LOG_ROOM if name in "QR" and i == j else np.inf
                reach = 0.1 if name == "F" else 0.5
                found.append(Parameter(f"{name}[{i},{j}]", part[i, j], 0, -room, room, reach))
        return found

    def _natural(self, x: Array | None) -> tuple[Array, ...]:
        if x is None:
            return self.system.F, self.system.Q, self.system.H, self.system.R
        logs = np.isfinite([each.upper for each in self.parameters])
        factors = iter(np.where(logs, np.exp(x * logs), 1 + x))
        F, Q, H, R = parts = [part.copy() for part in self.parts]
        for part in parts:
            part[part != 0] *= np.fromiter(factors, float, np.count_nonzero(part))
        return F, Q @ Q.T, H, R @ R.T

    def matrices(self, x: Array | None = None) -> Matrices:
        F, Q, H, R = self._natural(x)
        R = R if self.full_noise else R.diagonal()
        return kernel_form(F, Q, H, R, self.system.mean0, self.system.cov0)

    def slopes(self, x: Array) -> list[Array]:
        """By central differences, which are exact but for the deviations."""
        varied = attrgetter(*VARIED)
        shapes = varied(self.matrices(x))
        flat = differences(lambda x: np.concatenate(varied(self.matrices(x)), None), x, 1e-5)
        ends = np.cumsum([M.size for M in shapes])
        parts = np.split(flat.reshape(-1, ends[-1]), ends[:-1], axis=1)
        return [part.reshape(-1, *M.shape) for part, M in zip(parts, shapes, strict=True)]

    def fitted(self, x: Array) -> StateSpace:
        F, Q, H, R = self._natural(x)
        return StateSpace(F, Q, H, R, self.system.mean0, self.system.cov0)


def _cholesky(covariance: Array) -> Array:
    """It may be singular, and then has columns of zeros."""
    factor, rest = np.zeros_like(covariance), covariance.copy()
    for j in range(len(rest)):
        if rest[j, j] > 1e-12 * covariance[j, j]:
            factor[j:, j] = rest[j:, j] / np.sqrt(rest[j, j])
            rest -= np.outer(factor[:, j], factor[:, j])
    return factor


def aligned(given: Sequence[Model | StateSpace]) -> Sequence[Regime]:
    """Checked to share one state vector and the same channels."""
    models = [each for each in given if isinstance(each, Model)]
    systems = [each for each in given if isinstance(each, StateSpace)]
    regimes: Sequence[Regime]
    if given and len(models) == len(given):
        regimes = _of_models(models)
    elif given and len(systems) == len(given):
        if any(each.n_varying or np.isinf(each.cov0).any() for each in systems):
            raise ValueError("a regime must have constant matrices and a finite cov0")
        full = not all(is_diagonal(each.R) for each in systems)
        regimes = [SystemRegime(each, full) for each in systems]
    else:
        raise TypeError(
            "regimes must be a list of Models, or of StateSpaces; to mix them, use "
            "model.state_space()"
        )
    if len(shapes := {each.matrices().H.shape for each in regimes}) > 1:
        raise ValueError(
            "the regimes must share one state vector and the same channels, but their "
            f"(n_channels, n_states) are {sorted(shapes)}. A state that is off has zeros in H"
        )
    return regimes


def _of_models(models: list[Model]) -> list[ModelRegime]:
    if len(rates := {(model.fs, model.n_channels) for model in models}) > 1:
        raise ValueError(
            f"the regimes must have the same fs and channels, but have {sorted(rates)}"
        )
    if len({len(model.components) for model in models}) == 1:
        if len({tuple(c.n_states for c in model.components) for model in models}) > 1:
            raise ValueError(
                "regimes with as many components share them in order, so each must have as many "
                "states as its counterparts: put them in the same order"
            )
        return [ModelRegime(m, m.components, range(len(m.components))) for m in models]
    everyone = list(
        dict.fromkeys(
            c for m in sorted(models, key=lambda m: -len(m.components)) for c in m.components
        )
    )
    if any(len(set(model.components)) < len(model.components) for model in models):
        raise ValueError(
            "a regime has the same component twice, so the others cannot say which they mean"
        )
    return [ModelRegime(m, everyone, [everyone.index(c) for c in m.components]) for m in models]
