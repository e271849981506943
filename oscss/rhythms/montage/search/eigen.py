"""Generalised eigenvalues of two covariances that were estimated from few values."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dsygvx, zhegvx

from oscss.common.checks import Array

NULL = 1e-12  # of the largest variance: a direction with less is only rounding


def eigenvalues(inside: Array, flanks: Array, n: int) -> tuple[Array, Array]:
    """The largest generalised eigenvalues, descending, and vectors of unit power in the flanks."""
    return _solved(inside, flanks, range="I", il=len(inside) - n + 1)


def eigenvalues_above(least: float, inside: Array, flanks: Array) -> tuple[Array, Array]:
    """A factorisation shows, far more cheaply, when there are none."""
    if not dpotrf(least * flanks - inside)[1]:
        return np.empty(0), inside[:, :0]
    return _solved(inside, flanks, range="V", vl=least, vu=np.finfo(float).max)


def _solved(inside: Array, flanks: Array, **which: str | float) -> tuple[Array, Array]:
    flanks = flanks + NULL * np.trace(flanks).real / len(flanks) * np.eye(len(flanks))
    solver = zhegvx if np.iscomplexobj(inside) else dsygvx
    values, vectors, n, _, failed = solver(inside, flanks, **which)
    if failed:
        raise np.linalg.LinAlgError("a band's covariance is not positive definite")
    return values[:n][::-1], vectors[:, :n][:, ::-1]


def by_chance(a: float, b: float) -> float:
    """The top eigenvalue of noise, for `a` dimensions to a value inside and `b` in the flanks."""
    return ((1 + np.sqrt(a + b - a * b)) / (1 - b)) ** 2 if b < 1 else 1e30


def held_out_excess(eigenvalue: float, a: float, b: float) -> float:
    """The power over the background, less one, that an eigenvector would find in new data.

    A true ratio θ shows as the eigenvalue θ (θ - 1 + a) / (θ - 1 - b θ), or not at all (Wang and
    Yao 2017).
    """
    if eigenvalue <= by_chance(a, b):
        return 0.0
    half = (1 - a + eigenvalue * (1 - b)) / 2
    ratio = half + np.sqrt(max(half**2 - eigenvalue, 0))
    return max(((ratio - 1) ** 2 - b * ratio**2 - a) / (ratio - 1 + a), 0.0)


def eigenvalue_for(excess: float, a: float, b: float) -> float:
    """The inverse of `held_out_excess`."""
    if b >= 1:
        return by_chance(a, b)
    half = 1 + excess / 2
    ratio = (half + np.sqrt(half**2 - (1 - b) * (1 - a) * (1 + excess))) / (1 - b)
    return ratio * (ratio - 1 + a) / (ratio - 1 - b * ratio)
