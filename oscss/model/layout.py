"""A model as one vector of numbers, and the matrices and densities as functions of it.

The vector holds each component's values, the real parts of its loading and then the imaginary
parts; after all the components, the noise variances, and last the channels' means.
"""

import copy
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array, Vector
from oscss.common.lazy import lazy
from oscss.components.base import Component
from oscss.components.domains import POSITIVE, Domain, named, real
from oscss.data.dataset import Dataset
from oscss.model.densities import Bins, Densities
from oscss.statespace.matrices import Compiled, Matrices, Totals


class Slots(NamedTuple):
    """Where a component is in the vector and among the states."""

    values: slice
    real: slice
    imaginary: slice
    states: slice


class Layout:
    """Unless `aliased`, the samples are at any times, and fs / 2 is no limit on a frequency."""

    aliased = True

    def __init__(
        self,
        components: Sequence[Component],
        noise: float | Vector,
        mean: float | Vector,
        fs: float,
    ) -> None:
        self.components, self.fs = components, fs
        self.m = m = len(components[0].loading_or_one)
        self.slots: list[Slots] = []
        parts, index, state = [], 0, 0
        for component in components:
            values, loading = component.packed_values, component.loading_or_one
            n = component.n_states
            first, second = index + len(values), index + len(values) + m
            self.slots.append(
                Slots(
                    slice(index, first),
                    slice(first, second),
                    slice(second, second + m),
                    slice(state, state + n),
                )
            )
            parts += [values, loading.real, loading.imag]
            index, state = second + m, state + n
        self.n, self.shared_noise = state, np.ndim(noise) == 0
        self.noise = slice(index, index + np.size(noise))
        self.mean = slice(self.noise.stop, self.noise.stop + m)
        self.vector = checks.frozen(np.hstack([*parts, noise, np.broadcast_to(mean, m)]))

    def __getstate__(self) -> dict[str, object]:
        """Without `groups`, whose functions cannot be pickled, and which depend on `aliased`."""
        return {name: value for name, value in vars(self).items() if name != "groups"}

    def for_dataset(self, dataset: Dataset) -> Self:
        if dataset.lies_on_grid(self.fs):
            return self
        other = copy.copy(self)
        other.aliased = False
        return other

    def at(self, vector: Array) -> Iterator[tuple[Component, Slots]]:
        """Each component, unchecked, with its values from the vector."""
        for component, slots in zip(self.components, self.slots, strict=True):
            yield (
                component if vector is self.vector else component.at_packed(vector[slots.values]),
                slots,
            )

    def entry(self, k: int, field: str | None) -> int | None:
        """Where a component's field is in the vector, if it is one number and can be fitted."""
        at = self.components[k].packed_places.get(field or "")
        return self.slots[k].values.start + at if isinstance(at, int) else None

    @lazy
    def groups(self) -> list[tuple[slice, Domain, list[str]]]:
        """Each field's place in the vector, its domain, and its entries' names."""
        groups = []
        for k, (component, slots) in enumerate(zip(self.components, self.slots, strict=True)):
            index = slots.values.start
            for field, kind in component.domains.items():
                value, domain = getattr(component, field), named(kind, self.fs)
                if domain.periodic and not self.aliased:
                    domain = domain._replace(high=np.inf)
                places = [f"{k},{j}" for j in range(len(value))] if np.ndim(value) else [f"{k}"]
                names = [f"{field}[{place}]" for place in places]
                groups.append((slice(index, index + len(names)), domain, names))
                index += len(names)
            domain = real(np.abs(component.loading_or_one).max())
            fields = ("loading_real", "loading_imag") if component.has_phase else ("loading", "")
            for part, field in zip((slots.real, slots.imaginary), fields, strict=True):
                groups.append((part, domain, [f"{field}[{k},{j}]" for j in range(self.m)]))
        for part, domain, field in (
            (self.noise, POSITIVE, "noise_variance"),
            (self.mean, real(float(self.deviations.mean())), "mean"),
        ):
            plain = self.shared_noise if domain is POSITIVE else self.m == 1
            names = [field] if plain else [f"{field}[{j}]" for j in range(self.m)]
            groups.append((part, domain, names))
        return [group for group in groups if group[2]]

    @lazy
    def deviations(self) -> Array:
        """Of each channel. They may be in different units."""
        return np.sqrt(self.total_variances())

    @lazy
    def names(self) -> list[str]:
        return [name for *_, names in self.groups for name in names]

    @lazy
    def parameters(self) -> Array:
        """The entries that are parameters: not the means, nor a reference channel's loading."""
        free = np.ones(len(self.vector), bool)
        free[self.mean] = False
        for component, slots in zip(self.components, self.slots, strict=True):
            free[slots.imaginary.start] = False
            if component.scale_field_name or getattr(component, "loading", None) is None:
                free[slots.real.start] = False
            if not component.has_phase:
                free[slots.imaginary] = False
        return np.flatnonzero(free)

    @lazy
    def scale_powers(self) -> Array:
        """The power of c by which each entry changes when every variance is multiplied by c."""
        powers = np.zeros(len(self.vector))
        powers[self.noise] = 1
        for k, (component, slots) in enumerate(zip(self.components, self.slots, strict=True)):
            if component.scale_field_name:
                powers[self.entry(k, component.scale_field_name)] = 1
            else:
                powers[slots.real] = powers[slots.imaginary] = 0.5
        return powers

    def folded(self, vector: Array) -> Array:
        """With any frequency that has left its range replaced by its alias inside."""
        vector = vector.copy()
        for component, slots in zip(self.components, self.slots, strict=True):
            for name, at in component.packed_places.items():
                if component.domains[name] == "frequency":
                    values = vector[slots.values]
                    signed = values[at] - self.aliased * self.fs * np.rint(values[at] / self.fs)
                    values[at] = np.abs(signed)
                    if name == "frequency" and signed < 0:
                        vector[slots.imaginary] *= -1
        return vector

    def unpack(self, vector: Array) -> tuple[list[Component], float | Array, Array]:
        """The components, noise variance and means."""
        components = []
        for component, slots in zip(self.components, self.slots, strict=True):
            loading = vector[slots.real]
            if component.has_phase:
                loading = loading + 1j * vector[slots.imaginary]
            components.append(component.with_packed(vector[slots.values], loading))
        noise = vector[self.noise]
        return components, noise.item() if self.shared_noise else noise, vector[self.mean]

    def matrices(self, vector: Array) -> Matrices:
        F, Q, P = np.zeros((3, self.n, self.n), vector.dtype)
        H = np.zeros((self.m, self.n), vector.dtype)
        for component, (_, real_part, imaginary, at) in self.at(vector):
            F[at, at], Q[at, at], P[at, at] = component.block_matrices(self.fs)
            H[:, at.start] = vector[real_part]
            if component.has_phase:
                H[:, at.start + 1] = vector[imaginary]
        R = np.broadcast_to(vector[self.noise], self.m)
        return Matrices(F, Q, H, R, vector[self.mean], np.zeros(self.n), P)

    def in_basis(self, F: Array) -> Array:
        """A map of the components' own states, as one of the states that `matrices` has."""
        return F

    def system(self, vector: Array) -> Compiled:
        return self.matrices(vector).compiled()

    def pull_back(self, vector: Array, totals: Totals, d_dynamics: Array | None = None) -> Array:
        """The gradient in the vector, from that in the matrices and any continuous dynamics."""
        gradient, d = np.zeros(len(vector)), Matrices(*totals.arrays()[:-1])
        for k, (component, slots) in enumerate(self.at(vector)):
            at = slots.states
            adjoints = np.array([d.F[at, at], d.Q[at, at], d.cov0[at, at]])
            gradient[slots.values] = component.packed_gradient(self.fs, adjoints)
            if d_dynamics is not None:
                slopes = component.packed_slopes(
                    lambda c: c.continuous_dynamics(self.fs)[1:], self.fs
                )
                gradient[slots.values] += slopes @ d_dynamics[k]
            gradient[slots.real] = d.H[:, at.start]
            if component.has_phase:
                gradient[slots.imaginary] = d.H[:, at.start + 1]
        gradient[self.noise] = d.R.sum() if self.shared_noise else d.R
        gradient[self.mean] = d.offset
        return gradient

    def scales(self, vector: Array, duration: float) -> Array:
        """For each entry, about the change that matters in a record of this duration."""
        scales, sizes = (
            np.empty(len(vector)),
            np.where(self.deviations > 0, self.deviations, self.deviations.mean()),
        )
        for component, slots in self.at(vector):
            scales[slots.values] = component.packed_scales(self.fs, duration)
            scales[slots.real] = scales[slots.imaginary] = (
                sizes * np.abs(component.loading_or_one / sizes).max()
            )
        scales[self.noise], scales[self.mean] = vector[self.noise], sizes
        scales[self.noise] += 1e-9 * sizes.min() ** 2
        return scales

    def loadings(self, vector: Array) -> Array:
        return np.array([vector[s.real] + 1j * vector[s.imaginary] for s in self.slots])

    def variances(self, vector: Array) -> Array:
        """The variance that each component gives each channel: (n_components, n_channels)."""
        _, _, H, *_, P = self.matrices(vector)
        return np.add.reduceat((H @ P * H).T, [slots.states.start for slots in self.slots])

    def total_variances(self) -> Array:
        return self.variances(self.vector).sum(axis=0) + self.vector[self.noise]

    def densities(self, vector: Array, bins: Bins) -> Densities:
        w = [
            c.binned_density(self.fs, bins.fine.lower, bins.fine.upper) for c, _ in self.at(vector)
        ]
        return self._factors(vector, bins, w)

    def _factors(self, vector: Array, bins: Bins, w: Sequence[Array]) -> Densities:
        noise = np.resize(vector[self.noise], self.m)
        return Densities(bins.gather_sides(np.array(w)), self.loadings(vector), noise)

    def differentiated(self, vector: Array, bins: Bins) -> tuple[Densities, list[Array]]:
        """The densities, and for each the derivatives in its values: (n_values, 2, n_bins)."""
        both = [c.binned_density_and_slopes(self.fs, bins.fine) for c, _ in self.at(vector)]
        w, slopes = zip(*both, strict=True)
        return self._factors(vector, bins, w), [bins.gather_sides(slope) for slope in slopes]

    def spectrum(self, vector: Array, bins: Bins) -> tuple[Array, Array]:
        """For one channel: the density in each bin, and its derivative in each entry."""
        (w, loadings, noise), slopes = self.differentiated(vector, bins)
        w, gains = w.mean(axis=1), loadings[:, 0]
        rows = [
            np.vstack([abs(c) ** 2 * slope.mean(axis=1), 2 * c.real * own, 2 * c.imag * own])
            for own, c, slope in zip(w, gains, slopes, strict=True)
        ]
        ones = np.ones(w.shape[1])
        return np.abs(gains) ** 2 @ w + noise, np.vstack([*rows, ones, 0 * ones])

    def from_factors(self, vector: Array, derivatives: Array) -> Array:
        """From rows for the values, loadings and each channel's noise, to rows for the vector."""
        head, noise = np.split(derivatives, [self.noise.start])
        noise = noise.sum(axis=0, keepdims=True) if self.shared_noise else noise
        return np.concatenate([head, noise, np.zeros((self.m, *derivatives.shape[1:]))])
