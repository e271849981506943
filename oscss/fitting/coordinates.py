"""Free coordinates for any model, some of whose parameters may be fixed or bounded."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from oscss import _checks as checks
from oscss._checks import Array
from oscss.components.domains import POSITIVE, Domain, real
from oscss.model.layout import Layout

LOG_RANGE = 40.0  # how far a positive parameter may go from its start


class Coordinates:
    """Maps free coordinates to the `entries` of a layout's vector; the rest keep `vector`'s values.

    `bounds` maps entries to their natural limits.
    """

    def __init__(
        self,
        layout: Layout,
        entries: Array,
        vector: Array | None = None,
        bounds: Mapping[int, tuple[float, float]] | None = None,
    ) -> None:
        self.layout, self.entries, bounds = layout, entries, bounds or {}
        self.vector = layout.vector if vector is None else vector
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

    def evaluator(self, likelihood: Any) -> Any:
        def evaluate(x: Array) -> tuple[float, Array]:
            value, gradient = likelihood.value_and_gradient(self.natural(x))
            return value, self.slopes(x) @ gradient

        return evaluate

    def curvature(self, x: Array, information: Array) -> Array:
        slopes = self.slopes(x)
        return slopes @ information @ slopes.T

    def reach(self, x: Array, duration: float) -> Array:
        scales = self.layout.scales(self.natural(x), duration)
        return np.minimum(scales[self.entries] / np.abs(self.slopes(x)).max(axis=1), 1)


def constrained(
    layout: Layout, fixed: Any, bounds: Mapping[str, Any] | None, fit_mean: bool
) -> tuple[Array, Array, dict[int, tuple[float, float]]]:
    """A user's constraints as the free entries, the starting vector and the entries' bounds."""
    vector, available = layout.vector.copy(), layout.parameters
    if fit_mean:
        available = np.r_[available, np.arange(layout.mean.start, layout.mean.stop)]

    def matching(name: Any) -> list[int]:
        stem = str(name).replace(" ", "")
        prefixes = (stem + "[", stem.removesuffix("]") + ",")
        names = layout.names
        if found := [i for i in available if names[i] == stem or names[i].startswith(prefixes)]:
            return found
        raise ValueError(
            f"the model has no parameter {name!r}; it has {', '.join(names[i] for i in available)}"
        )

    held = set()
    names: Iterable[str] = [fixed] if isinstance(fixed, str) else fixed or ()
    for name in names:
        held.update(matching(name))
        if isinstance(fixed, Mapping):
            vector[matching(name)] = checks.real(name, fixed[name])
    limits = {}
    if not isinstance(bounds, Mapping | None):
        raise TypeError('bounds must map names to (low, high), such as {"frequency[0]": (8, 12)}')
    for name, pair in (bounds or {}).items():
        low, high = _limits(name, pair)
        for i in matching(name):
            domain = next(d for part, d, _ in layout.groups if part.start <= i < part.stop)
            if high <= domain.low or low >= domain.high:
                raise ValueError(
                    f"the bounds {pair} on {name} lie outside its range, "
                    f"{domain.low} to {domain.high}"
                )
            if i in held and not low <= vector[i] <= high:
                raise ValueError(f"{layout.names[i]} is fixed at {vector[i]}, outside its bounds")
            limits[int(i)], vector[i] = (low, high), np.clip(vector[i], low, high)
    held.update(i for i in range(layout.noise.start, layout.noise.stop) if vector[i] == 0)
    return np.array([i for i in available if i not in held], int), vector, limits


def _limits(name: str, pair: Any) -> tuple[float, float]:
    if np.shape(pair) != (2,):
        raise ValueError(f"the bounds on {name} must be (low, high), not {pair!r}")
    low, high = (
        infinity if end in (None, infinity) else checks.real(f"a bound on {name}", end)
        for end, infinity in zip(pair, (-np.inf, np.inf), strict=True)
    )
    if not low < high:
        raise ValueError(f"the bounds on {name} must have low < high; to hold it, use fixed=")
    return low, high
