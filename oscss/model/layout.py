"""A model as one vector of numbers, and the matrices and densities as functions of it.

The vector holds each component's values, the real parts of its loading and then the imaginary
parts; after all the components, the noise variances, and last the channels' means.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from oscss._checks import Array
from oscss._lazy import lazy
from oscss.components.base import Component, jacobian
from oscss.components.domains import POSITIVE, Domain, real
from oscss.components.oscillator import Oscillator
from oscss.statespace.kernels import core
from oscss.statespace.matrices import Matrices


class Slots(NamedTuple):
    """Where a component is in the vector and among the states."""

    values: slice
    real: slice
    imaginary: slice
    states: slice


class Bins:
    """Intervals of angle a sample. One of zero width is a point."""

    def __init__(self, lower: Array, upper: Array) -> None:
        self.lower, self.upper = lower, upper

    @lazy
    def table(self) -> Array:
        """What `core.oscillator_densities` needs."""
        edges = [f(edge / 2) for edge in (self.lower, self.upper) for f in (np.sin, np.cos)]
        half_width = (self.upper - self.lower) / 2
        return np.array([*edges, np.sin(half_width), np.sinc(half_width / np.pi)])

    @property
    def fine(self) -> "Bins":
        """Where a model's density must be known, to give that in these bins."""
        return self

    def gather(self, densities: Array) -> Array:
        """From (..., n_fine) to (..., n_bins), for a density that is even in the angle."""
        return densities

    def gather_sides(self, densities: Array) -> Array:
        """The same for (..., 2, n_fine), at positive and negative angles."""
        return densities


class LeakyBins(Bins):
    """Bins of a periodogram, each of which a taper lets power into from all other frequencies.

    `leakage` is (2, n_fine, n_bins): the share from the same sign of angle, and from the other.
    """

    def __init__(self, lower: Array, upper: Array, fine: Bins, leakage: Array) -> None:
        super().__init__(lower, upper)
        self._fine, self._leakage, self._total = fine, leakage, leakage.sum(axis=0)

    @property
    def fine(self) -> Bins:
        return self._fine

    def gather(self, densities: Array) -> Array:
        return densities @ self._total

    def gather_sides(self, densities: Array) -> Array:
        same, other = (np.tensordot(densities, shares, 1) for shares in self._leakage)
        return same + other[..., ::-1, :]


class Densities(NamedTuple):
    """A spectrum in factors: Σ over k of (w[k, 0] c c^H + w[k, 1] conj(c) c') / 2 + diag(noise)."""

    w: Array  # (n_components, 2, n_bins)
    loadings: Array  # (n_components, n_channels)
    noise: Array  # (n_channels,)

    def vectors(self) -> Array:
        """Each loading and its conjugate, as columns."""
        return np.stack([self.loadings, self.loadings.conj()], 1).reshape(-1, len(self.noise)).T

    def matrix(self) -> Array:
        """The cross-spectral matrix in each bin, with scipy.signal.csd's sign of phase."""
        V, m = self.vectors(), len(self.noise)
        outer = (V.T[:, :, None] * V.T[:, None].conj() / 2).reshape(-1, m * m)
        weights = self.w.reshape(-1, self.w.shape[-1]).T
        return (weights @ outer.view(float)).view(complex).reshape(-1, m, m) + np.diag(self.noise)


class Layout:
    def __init__(
        self, components: Sequence[Component], noise: float | Array, mean: float | Array, fs: float
    ) -> None:
        self.components, self.fs = components, fs
        self.m = m = len(components[0]._loading)
        self.slots: list[Slots] = []
        parts, index, state = [], 0, 0
        for component in components:
            values, loading = component._values, component._loading
            n = component._n_states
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
        self.vector = np.hstack([*parts, noise, np.broadcast_to(mean, m)])

    @lazy
    def groups(self) -> list[tuple[slice, Domain, list[str]]]:
        """Each field's place in the vector, its domain, and its entries' names."""
        groups = []
        for k, (component, slots) in enumerate(zip(self.components, self.slots, strict=True)):
            index = slots.values.start
            for field, domain in component._domains(self.fs).items():
                value = getattr(component, field)
                places = [f"{k},{j}" for j in range(len(value))] if np.ndim(value) else [f"{k}"]
                names = [f"{field}[{place}]" for place in places]
                groups.append((slice(index, index + len(names)), domain, names))
                index += len(names)
            domain = real(np.abs(component._loading).max())
            fields = ("loading_real", "loading_imag") if component._has_phase else ("loading", "")
            for part, field in zip((slots.real, slots.imaginary), fields, strict=True):
                groups.append((part, domain, [f"{field}[{k},{j}]" for j in range(self.m)]))
        spread = np.sqrt(self.total_variances())
        for part, domain, field in (
            (self.noise, POSITIVE, "noise_variance"),
            (self.mean, real(spread.mean()), "mean"),
        ):
            plain = self.shared_noise if domain is POSITIVE else self.m == 1
            names = [field] if plain else [f"{field}[{j}]" for j in range(self.m)]
            groups.append((part, domain, names))
        return [group for group in groups if group[2]]

    @lazy
    def names(self) -> list[str]:
        return [name for *_, names in self.groups for name in names]

    @lazy
    def parameters(self) -> Array:
        """The entries that are parameters: not the means, nor a reference channel's loading."""
        free = np.ones(len(self.vector), bool)
        free[self.mean] = False
        for component, slots in zip(self.components, self.slots, strict=True):
            if component._scale_field:
                free[[slots.real.start, slots.imaginary.start]] = False
            if not component._has_phase:
                free[slots.imaginary] = False
        return np.flatnonzero(free)

    @lazy
    def scale_powers(self) -> Array:
        """The power of c by which each entry changes when every variance is multiplied by c."""
        powers = np.zeros(len(self.vector))
        powers[self.noise] = 1
        for k, (component, slots) in enumerate(zip(self.components, self.slots, strict=True)):
            if component._scale_field:
                powers[self.names.index(f"{component._scale_field}[{k}]")] = 1
            else:
                powers[slots.real] = 0.5
        return powers

    def folded(self, vector: Array) -> Array:
        """With any frequency that has left [0, fs / 2] replaced by its alias inside."""
        vector = vector.copy()
        for component, slots in zip(self.components, self.slots, strict=True):
            if isinstance(component, Oscillator):
                frequency = vector[slots.values.start] % self.fs
                vector[slots.values.start] = min(frequency, self.fs - frequency)
                vector[slots.imaginary] *= -1 if frequency > self.fs / 2 else 1
        return vector

    def unpack(self, vector: Array) -> tuple[list[Component], Any, Array]:
        """The components, noise variance and means."""
        components = []
        for component, slots in zip(self.components, self.slots, strict=True):
            loading = vector[slots.real]
            if component._has_phase:
                loading = loading + 1j * vector[slots.imaginary]
            components.append(component._with(vector[slots.values], loading, self.fs))
        noise = vector[self.noise]
        return components, noise.item() if self.shared_noise else noise, vector[self.mean]

    def matrices(self, vector: Array) -> Matrices:
        F, Q, P = np.zeros((3, self.n, self.n), vector.dtype)
        H = np.zeros((self.m, self.n), vector.dtype)
        for component, (values, real_part, imaginary, at) in zip(
            self.components, self.slots, strict=True
        ):
            F[at, at], Q[at, at], P[at, at] = component._matrices(vector[values], self.fs)
            H[:, at.start] = vector[real_part]
            if component._has_phase:
                H[:, at.start + 1] = vector[imaginary]
        R = np.broadcast_to(vector[self.noise], self.m)
        return Matrices(F, Q, H, R, vector[self.mean], np.zeros(self.n), P)

    def system(self, vector: Array) -> tuple[core.System, core.ForwardMessage]:
        return self.matrices(vector).compiled()

    def pull_back(
        self, vector: Array, totals: core.Totals, d_dynamics: Array | None = None
    ) -> Array:
        """The gradient in the vector, from that in the matrices and any continuous dynamics."""
        gradient, d = np.zeros(len(vector)), Matrices(*totals.arrays()[:-1])
        for k, (component, slots) in enumerate(zip(self.components, self.slots, strict=True)):
            at, values = slots.states, vector[slots.values]
            adjoints = np.array([d.F[at, at], d.Q[at, at], d.cov0[at, at]])
            gradient[slots.values] = component._pull_back(values, self.fs, adjoints)
            if d_dynamics is not None:
                slopes = jacobian(partial(_dynamics_numbers, component, self.fs), values)
                gradient[slots.values] += slopes @ d_dynamics[k]
            gradient[slots.real] = d.H[:, at.start]
            if component._has_phase:
                gradient[slots.imaginary] = d.H[:, at.start + 1]
        gradient[self.noise] = d.R.sum() if self.shared_noise else d.R
        gradient[self.mean] = d.offset
        return gradient

    def scales(self, vector: Array, duration: float) -> Array:
        """For each entry, about the change that matters in a record of this duration."""
        scales = np.empty(len(vector))
        for part, domain, _ in self.groups:
            if domain is POSITIVE:
                scales[part] = vector[part]
            elif domain.elementwise:
                scales[part] = np.diag(domain.slopes(domain.free(vector[part])))
            else:
                scales[part] = 0.3
        for component, slots in zip(self.components, self.slots, strict=True):
            if component._has_phase:  # then the first value is the frequency
                width = component._bandwidth(vector[slots.values], self.fs) + 1 / duration
                scales[slots.values.start] = min(scales[slots.values.start], width / 2)
        scales[self.noise] += 1e-9 * scales[self.mean.start] ** 2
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
            component._density(vector[slots.values], self.fs, bins.fine.lower, bins.fine.upper)
            for component, slots in zip(self.components, self.slots, strict=True)
        ]
        noise = np.resize(vector[self.noise], self.m)
        return Densities(bins.gather_sides(np.array(w)), self.loadings(vector), noise)

    def differentiated(self, vector: Array, bins: Bins) -> tuple[Densities, list[Array]]:
        """The densities, and for each the derivatives in its values: (n_values, 2, n_bins)."""
        fine = bins.fine
        slopes = [
            jacobian(
                partial(component._density, fs=self.fs, lower=fine.lower, upper=fine.upper),
                vector[slots.values],
            ).reshape(-1, 2, len(fine.lower))
            for component, slots in zip(self.components, self.slots, strict=True)
        ]
        return self.densities(vector, bins), [bins.gather_sides(slope) for slope in slopes]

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


def _dynamics_numbers(component: Component, fs: float, values: Array) -> Array:
    return np.array(component._dynamics(values, fs)[1:])
