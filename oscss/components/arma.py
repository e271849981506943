"""An autoregressive moving-average source, in observer canonical form."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from oscss import _checks as checks
from oscss._checks import Array
from oscss.components.base import Component, cosine_sum_squared, lyapunov
from oscss.components.domains import STABLE, Domain, real


@dataclass(frozen=True, eq=False, repr=False)
class ARMA(Component):
    """``s[t] = Σ ar[k] s[t-1-k] + e[t] + Σ ma[k] e[t-1-k]``, where ``e`` has variance 1.

    Parameters
    ----------
    ar, ma : sequence of float
    loading : (n_channels,) float
        What each channel receives of the source. It also sets the scale.

    Examples
    --------
    >>> round(oscss.ARMA([0.5], [], [1.0]).variance, 3)
    1.333
    """

    ar: Any
    ma: Any
    loading: Any

    def __post_init__(self) -> None:
        ar, ma = checks.finite_vector("ar", self.ar), checks.finite_vector("ma", self.ma)
        if (radius := np.abs(np.roots(np.r_[1, -ar])).max(initial=0)) > 1 - 1e-14:
            raise ValueError(
                f"ar is not stable: it has a root of modulus {radius:.6g}, and all must be below 1. "
                "Mind the sign: s[t] = ar[0] s[t-1] + ..."
            )
        vars(self).update(
            ar=tuple(ar.tolist()), ma=tuple(ma.tolist()), loading=checks.loading(self.loading, float)
        )

    @property
    def variance(self) -> float:
        """The stationary variance of the source, before its loading."""
        return float(self._matrices(self._values, 1.0)[2][0, 0])

    @property
    def _n_states(self) -> int:
        return max(len(self.ar), len(self.ma) + 1)

    @property
    def _is_discrete(self) -> bool:
        return True

    def _domains(self, fs: float) -> dict[str, Domain]:
        return {"ar": STABLE, "ma": real()}

    def _matrices(self, values: Array, fs: float) -> tuple[Array, Array, Array]:
        p, n = len(self.ar), self._n_states
        F, weights = np.eye(n, k=1, dtype=values.dtype), np.zeros(n, values.dtype)
        F[:p, 0], weights[: len(self.ma) + 1] = values[:p], np.r_[1, values[p:]]
        Q = np.outer(weights, weights)
        return F, Q, lyapunov(F, Q)

    def _pull_back(self, values: Array, fs: float, adjoints: Array) -> Array:
        # By hand, for a complex step would solve a Lyapunov equation for every coefficient.
        (F, Q, P), (dF, dQ, dP) = self._matrices(values, fs), adjoints
        through_start = lyapunov(F.T, (dP + dP.T) / 2)
        d_ar = dF[:, 0] + 2 * through_start @ F @ P[:, 0]
        d_ma = (dQ + dQ.T + 2 * through_start) @ Q[0]
        return np.r_[d_ar[: len(self.ar)], d_ma[1 : len(self.ma) + 1]]

    def _density(self, values: Array, fs: float, lower: Array, upper: Array) -> Array:
        ar, ma = np.split(values, [len(self.ar)])
        angles = (lower + upper) / 2
        density = cosine_sum_squared(np.r_[1, ma], angles) / cosine_sum_squared(np.r_[1, -ar], angles)
        return np.array([density, density])
