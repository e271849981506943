"""What every component provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import ClassVar, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.components import domains as ranges
from oscss.components.algebra import state_spectra
from oscss.components.derivatives import complex_steps, extrapolated_differences
from oscss.components.domains import DomainName
from oscss.statespace.irregular import Dynamics
from oscss.statespace.matrices import spectral_radius, stationary_covariance
from oscss.statespace.system import check_covariance


class AngleBins(Protocol):
    """Bins of angle, as `model.densities.Bins`."""

    lower: Array
    upper: Array

    @property
    def table(self) -> Array: ...


@dataclass(frozen=True, eq=False, repr=False)
class Component(ABC):
    """The base of all components: a block of a state-space system, whose first state is its value.

    A subclass lists its fields, says in :attr:`domains` which can be fitted, and gives
    :meth:`transition`. :func:`register_component` makes it immutable and able to be saved.

    Three names of fields have a meaning. With a ``frequency`` the component has a phase, and its
    second state must be the first's quadrature, a quarter of a cycle behind. A ``variance`` or
    ``drive_variance`` must multiply its covariances. A ``loading`` has an entry for each channel,
    complex if there is a phase, and lets it be seen by several.

    Attributes
    ----------
    domains : dict
        The range of each field that is fitted: "frequency" (0 to fs / 2), "damping" (0 to 1),
        "positive", "real", "exponent" (0 to 4), or "autoregression" (stable coefficients). A
        field may be a sequence.

    Examples
    --------
    >>> @oscss.register_component
    ... class Drift(oscss.Component):
    ...     memory: float
    ...     drive_variance: float
    ...     domains = {"memory": "damping", "drive_variance": "positive"}
    ...     def transition(self, fs):
    ...         return np.array([[self.memory]]), np.array([[self.drive_variance]])
    >>> model = oscss.Model([Drift(0.9, 1.0)], noise_variance=1.0)
    >>> round(model.fit(model.simulate(5000, rng=0)).model.components[0].memory, 1)
    0.9
    """

    domains: ClassVar[Mapping[str, DomainName]]
    # Whether the methods still work when the fields are complex, with no abs, conjugate or cast.
    # Derivatives then come by complex steps, and otherwise by differences.
    takes_complex_steps: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for name, kind in self.domains.items():
            value, domain = getattr(self, name), ranges.named(kind, np.inf)
            values = checks.finite_vector(name, value)
            inside = (values >= 0) if domain.periodic else (values > domain.low)
            if not np.all(inside & (values < domain.high)):
                raise ValueError(
                    f"{name} must lie between {domain.low:g} and {domain.high:g}, not {value}"
                )
            vars(self)[name] = tuple(values.tolist()) if np.ndim(value) else values.item()
        if (loading := getattr(self, "loading", None)) is not None:
            vars(self)["loading"] = checks.loading(loading, complex if self.has_phase else float)

    @abstractmethod
    def transition(self, fs: float) -> tuple[Array, Array]:
        """The step ``x[t + 1] = F x[t] + N(0, Q)``, over a time of ``1 / fs``.

        Parameters
        ----------
        fs : float
            Samples a unit of time.

        Returns
        -------
        F, Q : (n_states, n_states)
        """

    def stationary_covariance(self, fs: float) -> Array:
        """The covariance of the states. By default it is solved for from the transition.

        Parameters
        ----------
        fs : float
            Samples a unit of time.

        Returns
        -------
        (n_states, n_states)
        """
        return stationary_covariance(*self.transition(fs))

    def bandwidth(self, fs: float) -> float:
        """The full width of its peak at half the height. By default, that of its slowest mode.

        Parameters
        ----------
        fs : float
            Samples a unit of time.

        Returns
        -------
        float
            In the units of ``fs``.
        """
        return -np.log(spectral_radius(self.transition(fs)[0])) * fs / np.pi

    @property
    def has_phase(self) -> bool:
        """Whether it oscillates, and so has an amplitude and a phase."""
        return hasattr(self, "frequency")

    @lazy
    def n_states(self) -> int:
        """The size of its block."""
        return len(self.transition(2 * getattr(self, "frequency", 0.0) + 1)[0])

    # The rest is for the package, under compound names that leave the plain ones to subclasses.

    @property
    def scale_field_name(self) -> str | None:
        """The field that sets its variance, if one does.

        :meta private:
        """
        return next((name for name in ("variance", "drive_variance") if name in self.domains), None)

    @property
    def needs_regular_grid(self) -> bool:
        """Whether it exists on the model's grid only, and so has no `continuous_dynamics`.

        :meta private:
        """
        return True

    def block_matrices(self, fs: float) -> tuple[Array, Array, Array]:
        """The transition, the drive's covariance and the stationary covariance.

        :meta private:
        """
        return *self.transition(fs), self.stationary_covariance(fs)

    def binned_density(self, fs: float, lower: Array, upper: Array) -> Array:
        """Half the power of value + i quadrature over bins of angle per sample, at plus and minus.

        White noise would have its variance as density. The shape is (2, n_bins).

        :meta private:
        """
        own, _, _, turning = state_spectra(*self.transition(fs), (lower + upper) / 2)
        return own + np.array([[1], [-1]]) * turning * self.has_phase

    def packed_gradient(self, fs: float, adjoints: Array) -> Array:
        """The gradient in `packed_values`, from those in the three `block_matrices`.

        :meta private:
        """
        return np.tensordot(self.packed_slopes(lambda c: c.block_matrices(fs), fs), adjoints, 3)

    def continuous_dynamics(self, fs: float) -> Dynamics:
        """The same process at any times; raises if it has none.

        :meta private:
        """
        raise ValueError(
            f"{self!r} exists only on the model's grid of {fs:g} samples a unit of time: "
            "put y on that grid, with NaN where there is no sample, and leave out t"
        )

    def bound_to_rate(self, fs: float) -> Self:
        """This component as part of a model sampled at `fs`; raises if it cannot be.

        :meta private:
        """
        for name, kind in self.domains.items():
            if kind == "frequency" and np.max(frequency := getattr(self, name)) > fs / 2:
                raise ValueError(
                    f"an oscillator's frequency, {np.max(frequency):g}, is above fs / 2 = "
                    f"{fs / 2:g}: give the model its sampling rate, in the same units"
                )
        if not self.takes_complex_steps:
            check_transition(self, fs)
        return self

    @property
    def loading_or_one(self) -> Array:
        """Its loading, which is one where it has none.

        :meta private:
        """
        loading = getattr(self, "loading", None)
        return np.ones(1) if loading is None else loading

    @property
    def packed_values(self) -> Array:
        """The fields of `domains`, laid end to end.

        :meta private:
        """
        return np.hstack([(), *(getattr(self, name) for name in self.domains)])

    @lazy
    def packed_places(self) -> dict[str, int | slice]:
        """Where each field is among the `packed_values`.

        :meta private:
        """
        places: dict[str, int | slice] = {}
        index = 0
        for name in self.domains:
            size = np.size(value := getattr(self, name))
            places[name], index = (
                slice(index, index + size) if np.ndim(value) else index,
                index + size,
            )
        return places

    def at_packed(self, values: Array) -> Self:
        """An unchecked copy with other `packed_values`, which may be complex or out of range.

        :meta private:
        """
        other, state = object.__new__(type(self)), vars(self)
        vars(other).update(
            {name: state[name] for name in self.__dataclass_fields__ if name in state}
        )
        vars(other).update({name: values[at] for name, at in self.packed_places.items()})
        vars(other).update(packed_places=self.packed_places, n_states=self.n_states)
        return other

    def with_packed(self, values: Array, loading: Array) -> Self:
        """A copy with other values and loading.

        :meta private:
        """
        changes = {name: values[at].tolist() for name, at in self.packed_places.items()}
        if getattr(self, "loading", None) is not None:
            changes["loading"] = loading
        return replace(self, **changes)

    def packed_scales(self, fs: float, duration: float = np.inf) -> Array:
        """For each of the `packed_values`, about the change that matters in a record this long.

        :meta private:
        """
        values = self.packed_values
        scales = np.full(len(values), 0.3)
        for name, at in self.packed_places.items():
            domain = ranges.named(self.domains[name], fs)
            if domain.elementwise:
                free = domain.free(np.atleast_1d(values[at]))
                scales[at] = np.diag(domain.slopes(free)).reshape(np.shape(values[at]))
            if name == "frequency":
                scales[at] = min(scales[at], (self.bandwidth(fs) + 1 / duration) / 2)
        return scales

    def binned_density_and_slopes(self, fs: float, bins: AngleBins) -> tuple[Array, Array]:
        """`binned_density`, and its derivatives: (n_values, 2, n_bins).

        :meta private:
        """
        slopes = self.packed_slopes(lambda c: c.binned_density(fs, bins.lower, bins.upper), fs)
        return self.binned_density(fs, bins.lower, bins.upper), slopes.reshape(
            -1, 2, len(bins.lower)
        )

    def packed_slopes(self, function: Callable[[Self], ArrayLike], fs: float) -> Array:
        """The derivatives of a function of this component. The first axis is the `packed_values`.

        :meta private:
        """
        if self.takes_complex_steps:
            return complex_steps(
                lambda values: function(self.at_packed(values)), self.packed_values
            )
        if not len(self.packed_values):
            return np.zeros((0, *np.shape(function(self))))
        return extrapolated_differences(
            lambda x: function(self.at_packed(x)), self.packed_values, self.packed_scales(fs)
        )

    def plain_arguments(self) -> dict[str, object]:
        """The constructor's arguments, as plain Python values.

        :meta private:
        """
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: np.asarray(value).tolist() for name, value in values.items()}

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "packed_places"}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        if getattr(self, "loading", None) is not None:
            checks.frozen(self.loading_or_one)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.plain_arguments() == other.plain_arguments()

    def __hash__(self) -> int:
        return hash((type(self), *self.packed_values))

    def __repr__(self) -> str:
        defaults = {field.name: np.asarray(field.default).tolist() for field in fields(self)}
        shown = {k: v for k, v in self.plain_arguments().items() if v not in ([], defaults[k])}
        return f"{type(self).__name__}({', '.join(f'{k}={_short(v)}' for k, v in shown.items())})"


def check_transition(component: Component, fs: float) -> None:
    """Name what is wrong with a component from outside the package, before it misleads a fit."""
    name, (F, Q) = type(component).__name__, component.transition(fs)
    real = all(isinstance(M, np.ndarray) and M.dtype.kind in "iuf" for M in (F, Q))
    if not (real and F.ndim == 2 and F.shape == Q.shape == F.T.shape and np.isfinite(F + Q).all()):
        raise ValueError(
            f"{name}.transition must return F and Q as real, square arrays of one size"
        )
    check_covariance(f"the Q of {name}", Q, len(F))
    if (radius := spectral_radius(F)) >= 1:
        raise ValueError(
            f"{component!r} is not stationary: its F has an eigenvalue of modulus {radius:g}"
        )
    if component.has_phase and len(F) < 2:
        raise ValueError(f"{name} has a frequency, so it needs a second state: the quadrature")
    P = component.stationary_covariance(fs)
    if np.abs(F @ P @ F.T + Q - P).max() > 1e-8 * np.abs(P).max():
        raise ValueError(
            f"{name}.stationary_covariance does not solve P = F P F' + Q: leave it out"
        )
    if component.has_phase and (
        len(component.loading_or_one) > 1 or component.loading_or_one.imag.any()
    ):
        own, other, shared, _ = state_spectra(F, Q, np.linspace(0.1, 3, 7))
        if np.max((np.abs(own - other) + np.abs(shared)) / (own + other)) > 1e-6:
            raise ValueError(
                f"a complex loading needs the first two states of {name} to have one spectrum and "
                "be a quarter of a cycle apart at every frequency, as a rotation's are: use it on "
                "one channel"
            )


def _short(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_short, value))}]"
    if not isinstance(value, float | complex):
        return repr(value)
    text = f"{value:.6g}"
    return repr(value) if text == "1" and value != 1 else text
