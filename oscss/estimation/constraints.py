"""A user's `fixed`, `bounds` and `fit_mean`, as entries of a model's vector."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array
from oscss.model.layout import Layout

Fixed: TypeAlias = Iterable[str] | Mapping[str, float]
NamedBounds: TypeAlias = Mapping[str, tuple[float | None, float | None]]


def constrained(
    layout: Layout, fixed: Fixed, bounds: NamedBounds | None, fit_mean: bool
) -> tuple[Array, Array, dict[int, tuple[float, float]]]:
    """A user's constraints as the free entries, the starting vector and the entries' bounds."""
    vector, available = layout.vector.copy(), layout.parameters
    if fit_mean:
        available = np.r_[available, np.arange(layout.mean.start, layout.mean.stop)]

    def matching(name: str) -> list[int]:
        return [available[i] for i in answers_to(name, [layout.names[i] for i in available])]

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


def answers_to(name: str, names: list[str]) -> list[int]:
    """The places of the names that a user means: "frequency" stands for every "frequency[k]"."""
    stem = str(name).replace(" ", "")
    prefixes = (stem + "[", stem.removesuffix("]") + ",")
    if found := [i for i, each in enumerate(names) if each == stem or each.startswith(prefixes)]:
        return found
    raise ValueError(
        f"the model has no parameter {name!r}; it has {', '.join(dict.fromkeys(names))}"
    )


def _limits(name: str, pair: tuple[float | None, float | None]) -> tuple[float, float]:
    if np.array(pair).shape != (2,):
        raise ValueError(f"the bounds on {name} must be (low, high), not {pair!r}")
    low, high = (
        infinity if end in (None, infinity) else checks.real(f"a bound on {name}", end)
        for end, infinity in zip(pair, (-np.inf, np.inf), strict=True)
    )
    if not low < high:
        raise ValueError(f"the bounds on {name} must have low < high; to hold it, use fixed=")
    return low, high
