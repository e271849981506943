"""An autoregressive moving-average source, in observer canonical form."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from oscss import _checks as checks
from oscss._checks import Array
from oscss.components.base import Component, cosine_sum_squared, lyapunov
from oscss.components.domains import STABLE, Domain, real


class Soundness(NamedTuple):
    """What :meth:`ARMA.check` finds.

    ``pole_zero_distance`` is the least distance between a pole and a zero. Near zero, the two
    nearly cancel, the source is nearly uncontrollable, and a lower order would do.
    """

    stable: bool
    invertible: bool
    observable: bool
    controllable: bool
    pole_zero_distance: float


@dataclass(frozen=True, eq=False, repr=False)
class ARMA(Component):
    """``s[t] = Σ ar[k] s[t-1-k] + e[t] + Σ ma[k] e[t-1-k]``, where ``e`` has variance 1.

    Parameters
    ----------
    ar, ma : sequence of float
        Usually p and p - 1 of them. ``ar`` must be stable.
    loading : (n_channels,) float
        What each channel receives of the source. It also sets the scale.
    extra_root : sequence of float, optional
        For the generalised form, which EM needs: the lower triangle, row by row, of a matrix L.
        The states after the first get a further drive of covariance ``L L'``.

    Examples
    --------
    >>> source = oscss.ARMA([1.4, -0.5], [2.0], [1.0, 0.5])
    >>> source.check().invertible, source.invertible()
    (False, ARMA(ar=[1.4, -0.5], ma=[0.5], loading=[2, 1]))
    """

    ar: Any
    ma: Any
    loading: Any
    extra_root: Any = ()

    def __post_init__(self) -> None:
        for name in ("ar", "ma", "extra_root"):
            vars(self)[name] = tuple(checks.finite_vector(name, getattr(self, name)).tolist())
        vars(self)["loading"] = checks.loading(self.loading, float)
        if (radius := np.abs(self.poles).max(initial=0)) > 1 - 1e-14:
            raise ValueError(
                f"ar is not stable: it has a root of modulus {radius:.6g}, not below 1. "
                "Mind the sign: s[t] = ar[0] s[t-1] + ..."
            )
        if len(self.extra_root) not in (0, size := self._n_states * (self._n_states - 1) // 2):
            raise ValueError(f"extra_root must have {size} entries, not {len(self.extra_root)}")

    @property
    def variance(self) -> float:
        """The stationary variance of the source, before its loading."""
        return float(self._matrices(self._values, 1.0)[2][0, 0])

    @property
    def poles(self) -> Array:
        """The roots of the AR polynomial."""
        return np.roots(np.r_[1, np.negative(self.ar)])

    @property
    def zeros(self) -> Array:
        """The roots of the MA polynomial."""
        return np.roots(np.r_[1, self.ma])

    def check(self, tolerance: float = 1e-3) -> Soundness:
        """Test stability, invertibility, observability and controllability.

        The last fails if a pole is within ``tolerance`` of being cancelled by a zero.
        """
        zeros = self.invertible().zeros if self.extra_root else self.zeros
        distance = np.abs(self.poles[:, None] - zeros).min(initial=np.inf)
        # The observer form shows all its states through the first, which the loading never hides.
        return Soundness(
            stable=bool(np.all(np.abs(self.poles) < 1)),
            invertible=bool(np.all(np.abs(self.zeros) < 1)),
            observable=bool(self.loading.any()),
            controllable=bool(distance > tolerance),
            pole_zero_distance=float(distance),
        )

    def invertible(self) -> Self:
        """The exact ARMA source with the same spectrum, and no zero outside the unit circle."""
        if not self.extra_root and np.all(np.abs(self.zeros) <= 1):
            return self
        weights = _minimum_phase(self._numerator())
        ma = weights[1 : len(weights) if self.extra_root else len(self.ma) + 1] / weights[0]
        return replace(self, ma=ma, loading=self.loading * weights[0], extra_root=())

    def generalised(self) -> Self:
        """A source with the same spectrum whose drive has full rank, so that EM can move it."""
        n, numerator = self._n_states, self._numerator()
        if self.extra_root or n == 1:
            return self
        # An equal drive on every state adds a constant to the numerator: move most of its floor.
        angles = np.r_[np.linspace(0, np.pi, 64 * n), np.angle(self.zeros)]
        floor = cosine_sum_squared(np.r_[1, self.ma], angles).min()
        floor = max(0.8 * floor, 1e-9 * numerator[0])
        weights = _minimum_phase(numerator - floor * np.eye(n)[0])
        root = np.linalg.cholesky(np.outer(weights, weights) + floor / n * np.eye(n))
        unit, extra = root[0, 0], root[1:, 1:][np.tril_indices(n - 1)]
        return replace(
            self, ma=root[1:, 0] / unit, loading=self.loading * unit, extra_root=extra / unit
        )

    def _numerator(self) -> Array:
        """The autocovariances of the moving-average side."""
        root = self._drive_root(self._values)
        return np.array([(root @ root.T).trace(lag) for lag in range(len(root))])

    @property
    def _n_states(self) -> int:
        return max(len(self.ar), len(self.ma) + 1)

    @property
    def _is_discrete(self) -> bool:
        return True

    def _domains(self, fs: float) -> dict[str, Domain]:
        return {"ar": STABLE, "ma": real(), "extra_root": real()}

    def _drive_root(self, values: Array) -> Array:
        p, q, n = len(self.ar), len(self.ma), self._n_states
        root = np.zeros((n, n if self.extra_root else 1), values.dtype)
        root[0, 0], root[1 : q + 1, 0] = 1, values[p : p + q]
        if self.extra_root:
            root[1:, 1:][np.tril_indices(n - 1)] = values[p + q :]
        return root

    def _matrices(self, values: Array, fs: float) -> tuple[Array, Array, Array]:
        F, root = np.eye(self._n_states, k=1, dtype=values.dtype), self._drive_root(values)
        F[: len(self.ar), 0] = values[: len(self.ar)]
        Q = root @ root.T
        return F, Q, lyapunov(F, Q)

    def _pull_back(self, values: Array, fs: float, adjoints: Array) -> Array:
        # By hand, for a complex step would solve a Lyapunov equation for every coefficient.
        (F, _, P), (dF, dQ, dP) = self._matrices(values, fs), adjoints
        through_start = lyapunov(F.T, (dP + dP.T) / 2)
        d_ar = dF[:, 0] + 2 * through_start @ F @ P[:, 0]
        d_root = (dQ + dQ.T + 2 * through_start) @ self._drive_root(values)
        d_extra = d_root[1:, 1:][np.tril_indices(len(F) - 1)] if self.extra_root else ()
        return np.concatenate([d_ar[: len(self.ar)], d_root[1 : len(self.ma) + 1, 0], d_extra])

    def _density(self, values: Array, fs: float, lower: Array, upper: Array) -> Array:
        angles = (lower + upper) / 2
        density = cosine_sum_squared(self._drive_root(values), angles).sum(axis=1)
        density = density / cosine_sum_squared(np.r_[1, -values[: len(self.ar)]], angles)
        return np.array([density, density])


def _minimum_phase(autocovariances: Array) -> Array:
    """The moving average with these autocovariances whose zeros are inside the unit circle."""
    used = np.trim_zeros(autocovariances, "b")
    roots = np.roots(np.r_[used[:0:-1], used])
    weights = np.atleast_1d(np.poly(roots[np.argsort(np.abs(roots))[: len(used) - 1]]).real)
    return np.pad(
        weights * np.sqrt(used[0] / (weights @ weights)), (0, len(autocovariances) - len(used))
    )
