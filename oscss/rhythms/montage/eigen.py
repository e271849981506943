"""Generalised eigenvalues of two covariances that were estimated from few values."""

import numpy as np
from scipy.linalg import eigh

from oscss._checks import Array

NULL = 1e-12  # of the largest variance: a direction with less is only rounding


def eigenvalues(inside: Array, flanks: Array, n: int) -> tuple[Array, Array]:
    """The largest generalised eigenvalues, descending, and vectors of unit power in the flanks."""
    q = len(inside)
    ridge = NULL * np.trace(flanks).real / q * np.eye(q)
    values, vectors = eigh(
        inside, flanks + ridge, subset_by_index=[q - n, q - 1], check_finite=False
    )
    return values[::-1], vectors[:, ::-1]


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
