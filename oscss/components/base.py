"""What every component provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from oscss._checks import Array
from oscss.components.domains import Domain
from oscss.statespace.kernels import core


class Dynamics(NamedTuple):
    """A component in continuous time, as the kernel for irregular times takes it."""

    kind: str
    rate: Any
    shape: Any
    variance: Any


@dataclass(frozen=True, eq=False, repr=False)
class Component(ABC):
    """One block of a state-space system. Its first state is its value.

    The methods that take `values`, the fields of `_domains` laid end to end, are differentiated
    by complex steps. They must be analytic in them: no ``abs``, conjugate or cast to float.
    """

    # Whether the second state is the value's quadrature, so that the pair has a phase.
    _has_phase: ClassVar[bool] = False
    # The field that a loading can trade its size with; None if the loading carries the scale.
    _scale_field: ClassVar[str | None] = None

    @property
    @abstractmethod
    def _n_states(self) -> int: ...

    @property
    def _is_discrete(self) -> bool:
        """Whether it exists on the model's grid only, and so has no `_dynamics`."""
        return False

    @abstractmethod
    def _domains(self, fs: float) -> dict[str, Domain]:
        """The fields that can be fitted, the loading aside."""

    @abstractmethod
    def _matrices(self, values: Array, fs: float) -> tuple[Array, Array, Array]:
        """F, Q and the stationary covariance, for a step of 1 / fs."""

    def _density(self, values: Array, fs: float, lower: Array, upper: Array) -> Array:
        """The power of value + i quadrature over bins of angle a sample, at +angle and -angle.

        White noise would have its variance as density. The shape is (2, n_bins).
        """
        F, Q, _ = self._matrices(values, fs)
        return np.broadcast_to(first_state_density(F, Q, (lower + upper) / 2), (2, len(lower)))

    def _pull_back(self, values: Array, fs: float, adjoints: Array) -> Array:
        """The gradient in `values`, from those in the three `_matrices`."""
        return jacobian(lambda x: np.sum(adjoints * self._matrices(x, fs)), values)

    def _dynamics(self, values: Array, fs: float) -> Dynamics:
        raise ValueError(
            f"{self!r} exists only on the model's grid of {fs:g} samples a unit of time: "
            "put y on that grid, with NaN where there is no sample, and leave out t"
        )

    def _bandwidth(self, values: Array, fs: float) -> float:
        """For a component with a phase, the width of its peak at half the height."""
        raise NotImplementedError

    def _at_rate(self, fs: float) -> Self:
        """This component as part of a model sampled at `fs`; raises if it cannot be."""
        return self

    @property
    def _loading(self) -> Array:
        loading = getattr(self, "loading", None)
        return np.ones(1) if loading is None else loading

    @property
    def _values(self) -> Array:
        return np.hstack([getattr(self, name) for name in self._domains(1.0)])

    def _with(self, values: Array, loading: Array, fs: float) -> Self:
        """A copy with other values and loading."""
        changes: dict[str, Any] = {}
        for name in self._domains(fs):
            old = getattr(self, name)
            new, values = np.split(values, [np.size(old)])
            changes[name] = new if np.ndim(old) else new.item()
        if getattr(self, "loading", None) is not None:
            changes["loading"] = loading
        return replace(self, **changes)

    def _arguments(self) -> dict[str, Any]:
        """The constructor's arguments, as plain Python values."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: np.asarray(value).tolist() for name, value in values.items()}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self._arguments().values())

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._arguments() == other._arguments()

    def __hash__(self) -> int:
        return hash((type(self), *self._values))

    def __repr__(self) -> str:
        shown = {k: v for k, v in self._arguments().items() if v not in (None, [])}
        return f"{type(self).__name__}({', '.join(f'{k}={_short(v)}' for k, v in shown.items())})"


def _short(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_short, value))}]"
    text = f"{value:.6g}"
    return repr(value) if text == "1" and value != 1 else text


def jacobian(function: Callable[[Array], Any], x: Array) -> Array:
    """Derivatives by complex steps, which are exact to rounding. The first axis is the variable."""
    steps = 1e-40 * np.where(x == 0, 1, np.abs(x))
    return np.array(
        [np.imag(function(x + 1j * d)) / h for d, h in zip(np.diag(steps), steps, strict=True)]
    )


def lyapunov(F: Array, Q: Array) -> Array:
    """P = F P F' + Q, analytic in both."""
    n = len(F)
    if not np.iscomplexobj(F):
        return core.stationary_covariance(F, Q)
    P = np.linalg.solve(np.eye(n * n) - np.kron(F, F), Q.ravel()).reshape(n, n)
    return (P + P.T) / 2


def first_state_density(F: Array, Q: Array, angles: Array) -> Array:
    """The density of the first state, in real arithmetic: [u, v] is its response's two parts."""
    n = len(F)
    cosine, sine = (np.multiply.outer(f(angles), np.eye(n)) for f in (np.cos, np.sin))
    resolvent = np.block([[cosine - F.T, -sine], [sine, cosine - F.T]])
    response = np.linalg.solve(resolvent, np.eye(2 * n)[0]).reshape(-1, 2, n)
    return np.sum(response @ Q * response, axis=(1, 2))


def cosine_sum_squared(coefficients: Array, angles: Array) -> Array:
    """|Σ c[k] exp(ik angle)|², analytic in the coefficients."""
    turns = np.multiply.outer(angles, np.arange(len(coefficients)))
    return (np.cos(turns) @ coefficients) ** 2 + (np.sin(turns) @ coefficients) ** 2
