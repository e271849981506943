"""An autoregressive moving-average source, in observer canonical form."""

from dataclasses import replace
from types import MappingProxyType
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg.lapack import dpotrf

from oscss.common import checks
from oscss.common.checks import Array, Vector
from oscss.common.lazy import lazy
from oscss.components.algebra import StateMoments, cosine_sum_squared
from oscss.components.base import Component
from oscss.components.registry import register_component
from oscss.statespace.matrices import stationary_covariance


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


@register_component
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

    ar: Vector
    ma: Vector
    loading: Vector
    extra_root: Vector = ()

    domains = MappingProxyType({"ar": "autoregression", "ma": "real", "extra_root": "real"})
    takes_complex_steps = True

    def __post_init__(self) -> None:
        for name in ("ar", "ma", "extra_root"):
            vars(self)[name] = tuple(checks.finite_vector(name, getattr(self, name)).tolist())
        vars(self)["loading"] = checks.loading(self.loading_or_one, float)
        if (radius := np.abs(self.poles).max(initial=0)) > 1 - 1e-14:
            raise ValueError(
                f"ar is not stable: it has a root of modulus {radius:.6g}, not below 1. "
                "Mind the sign: s[t] = ar[0] s[t-1] + ..."
            )
        if len(self.extra_root) not in (0, size := self.n_states * (self.n_states - 1) // 2):
            raise ValueError(f"extra_root must have {size} entries, not {len(self.extra_root)}")

    @property
    def variance(self) -> float:
        """The stationary variance of the source, before its loading."""
        return float(self.stationary_covariance(1.0)[0, 0])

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

        Parameters
        ----------
        tolerance : float, default 1e-3
            A source is not controllable if a zero lies this near a pole, in the complex plane.

        Returns
        -------
        Soundness
            With ``stable``, ``invertible``, ``observable``, ``controllable`` and
            ``pole_zero_distance``.
        """
        zeros = self.invertible().zeros if self.extra_root else self.zeros
        distance = np.abs(self.poles[:, None] - zeros).min(initial=np.inf)
        # The observer form shows all its states through the first, which the loading never hides.
        return Soundness(
            stable=bool(np.all(np.abs(self.poles) < 1)),
            invertible=bool(np.all(np.abs(self.zeros) < 1)),
            observable=bool(self.loading_or_one.any()),
            controllable=bool(distance > tolerance),
            pole_zero_distance=float(distance),
        )

    def invertible(self) -> Self:
        """The exact ARMA source with the same spectrum, and no zero outside the unit circle."""
        if not self.extra_root and np.all(np.abs(self.zeros) <= 1):
            return self
        weights = _minimum_phase(self._numerator())
        ma = weights[1 : len(weights) if self.extra_root else len(self.ma) + 1] / weights[0]
        return replace(self, ma=ma, loading=self.loading_or_one * weights[0], extra_root=())

    def generalised(self) -> Self:
        """A source with the same spectrum whose drive has full rank, so that EM can move it."""
        n, numerator = self.n_states, self._numerator()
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
            self, ma=root[1:, 0] / unit, loading=self.loading_or_one * unit, extra_root=extra / unit
        )

    def _numerator(self) -> Array:
        """The autocovariances of the moving-average side."""
        root = self._drive_root()
        return np.array([(root @ root.T).trace(lag) for lag in range(len(root))])

    @lazy
    def n_states(self) -> int:
        return max(len(self.ar), len(self.ma) + 1)

    def transition(self, fs: float) -> tuple[Array, Array]:
        root = self._drive_root()
        F = np.eye(self.n_states, k=1, dtype=root.dtype)
        F[: len(self.ar), 0] = self.ar
        return F, root @ root.T

    def _drive_root(self) -> Array:
        n, extra = self.n_states, len(self.extra_root) > 0
        root = np.zeros((n, n if extra else 1), np.asarray(self.ma).dtype)
        root[0, 0], root[1 : len(self.ma) + 1, 0] = 1, self.ma
        if extra:
            root[1:, 1:][np.tril_indices(n - 1)] = self.extra_root
        return root

    def _from_matrices(self, first_column: Array, root: Array) -> Array:
        """The entries of F's first column and of the drive's root that are the `packed_values`."""
        extra = root[1:, 1:][np.tril_indices(len(root) - 1)] if len(self.extra_root) else ()
        return np.concatenate([first_column[: len(self.ar)], root[1 : len(self.ma) + 1, 0], extra])

    def block_matrices(self, fs: float) -> tuple[Array, Array, Array]:
        F, Q = self.transition(fs)
        return F, Q, stationary_covariance(F, Q)

    def packed_gradient(self, fs: float, adjoints: Array) -> Array:
        # By hand, for a complex step would solve a Lyapunov equation for every coefficient.
        (F, _, P), (dF, dQ, dP) = self.block_matrices(fs), adjoints
        through_start = stationary_covariance(F.T, (dP + dP.T) / 2)
        d_root = (dQ + dQ.T + 2 * through_start) @ self._drive_root()
        return self._from_matrices(dF[:, 0] + 2 * through_start @ F @ P[:, 0], d_root)

    def binned_density(self, fs: float, lower: Array, upper: Array) -> Array:
        angles = (lower + upper) / 2
        density = cosine_sum_squared(self._drive_root(), angles).sum(axis=1)
        density = density / cosine_sum_squared(np.r_[1, np.negative(self.ar)], angles)
        return np.array([density, density])

    def packed_m_step(self, fs: float, moments: StateMoments, limits: Array) -> Array:
        """The best `packed_values` of a generalised source, leaving out its stationary start.

        :meta private:
        """
        change, root = source_step(moments.xx, moments.vx, moments.vv)
        return self._from_matrices(self.transition(fs)[0][:, 0] + change, root)


def source_step(xx: Array, vx: Array, vv: Array, first: float = 1.0) -> tuple[Array, Array]:
    """The M-step of Galka et al.: the change in F's first column, and Q's lower Cholesky factor.

    Q minimises log det Q + tr(Q⁻¹ M), where M is what the change leaves of `vv`, with the factor's
    first entry held at `first`. The paper's ratios of determinants are M's own other columns.
    """
    change = vx[:, 0] / xx[0, 0]
    root, failed = dpotrf(vv - change[:, None] * vx[:, 0], lower=True, clean=True)
    if failed:
        raise FloatingPointError("a source's drive is not positive definite")
    root[:, 0] *= first / root[0, 0]
    return change, root


def _minimum_phase(autocovariances: Array) -> Array:
    """The moving average with these autocovariances whose zeros are inside the unit circle."""
    used = np.trim_zeros(autocovariances, "b")
    roots = np.roots(np.r_[used[:0:-1], used])
    weights = np.atleast_1d(np.poly(roots[np.argsort(np.abs(roots))[: len(used) - 1]]).real)
    return np.pad(
        weights * np.sqrt(used[0] / (weights @ weights)), (0, len(autocovariances) - len(used))
    )
