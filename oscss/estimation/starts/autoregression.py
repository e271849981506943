"""Autoregressions observed in noise, and their roots.

Appendices A and B of Matsuda and Komaki (2017), extended to several channels.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.components.arma import ARMA
from oscss.estimation.maximise import maximise
from oscss.estimation.problem import Problem
from oscss.estimation.solution import Solution
from oscss.model.model import Model
from oscss.spectral.products import lagged_products
from oscss.statespace.matrices import Matrices, stationary_covariance
from oscss.statespace.smoothing.passes import Passes


@dataclass(frozen=True)
class Autoregression:
    """x[t] = Σ coefficients[k] x[t-1-k] + N(0, drive), observed with white noise."""

    coefficients: Array  # (order, n_channels, n_channels)
    drive: Array
    noise: float

    @property
    def companion(self) -> Array:
        order, m, _ = self.coefficients.shape
        F = np.eye(order * m, k=-m)
        F[:m] = np.hstack(list(self.coefficients))
        return F

    def loglik(self, problem: Problem) -> float:
        F, m = self.companion, len(self.drive)
        Q, H = np.pad(self.drive, (0, len(F) - m)), np.eye(m, len(F))
        try:
            start = np.zeros(len(F)), stationary_covariance(F, Q)
            matrices = Matrices(F, Q, H, np.full(m, self.noise), problem.centre, *start)
            return Passes(*matrices.compiled(), problem.dataset.joined).loglik()
        except FloatingPointError:
            return -np.inf

    def model(self, problem: Problem) -> Model:
        source = ARMA(self.coefficients.ravel(), (), np.sqrt(self.drive[0]))
        return Model([source], self.noise, problem.dataset.fs, problem.centre)


class Roots(NamedTuple):
    """One of each conjugate pair, longest lived first, with its pattern over the channels."""

    values: Array
    loadings: Array


def autocovariances(problem: Problem, n_lags: int) -> Array:
    """Cov(y[t], y[t + lag]), as (n_lags, n_channels, n_channels)."""
    length = 2 ** max(n_lags, 64).bit_length()
    products = lagged_products(problem.dataset.joined, problem.centre, length)[:n_lags]
    return products * problem.dataset.n_channels / problem.dataset.joined.n_observed


def _toeplitz(C: Array, order: int) -> Array:
    """The covariance of y[t], y[t - 1], ..., y[t - order]."""
    lags = range(order + 1)
    return np.block([[C[i - j] if i >= j else C[j - i].T for j in lags] for i in lags])


def noise_ceiling(C: Array, order: int) -> float:
    """The most noise that leaves a valid autocovariance behind."""
    return max(float(np.linalg.eigvalsh(_toeplitz(C, order))[0]), 0.0)


def yule_walker(C: Array, order: int, noise: float) -> Autoregression:
    m = C.shape[1]
    joint = _toeplitz(C, order) - noise * np.eye(m * (order + 1))
    weights = np.linalg.lstsq(joint[m:, m:], joint[m:, :m])[0].T
    drive = joint[:m, :m] - weights @ joint[m:, :m]
    return Autoregression(weights.reshape(m, order, m).swapaxes(0, 1), (drive + drive.T) / 2, noise)


def with_noise(problem: Problem, C: Array, order: int) -> tuple[Autoregression, float]:
    """The Yule-Walker solution for the most likely amount of noise, and its log-likelihood."""
    from scipy.optimize import minimize_scalar

    ceiling = noise_ceiling(C, order)
    with np.errstate(invalid="ignore"):
        best = minimize_scalar(
            lambda share: -yule_walker(C, order, share * ceiling).loglik(problem),
            bounds=(0, 1),
            method="bounded",
            options={"xatol": 0.01},
        )
    return yule_walker(C, order, best.x * ceiling), -best.fun


def roots(autoregression: Autoregression) -> Roots:
    values, vectors = np.linalg.eig(autoregression.companion)
    upper = np.flatnonzero(values.imag >= 0)
    upper = upper[np.argsort(-np.abs(values[upper]), kind="stable")]
    # A mode v z^t is the oscillator z^t seen through the loading conj(v).
    return Roots(values[upper], vectors[: len(autoregression.drive), upper].T.conj())


def most_likely(
    problem: Problem, C: Array, order: int, noise: bool, tolerance: float | None = None
) -> Solution:
    """The maximum-likelihood autoregression of one channel, with or without observation noise."""
    start = with_noise(problem, C, order)[0] if noise else yule_walker(C, order, 0.0)
    model = start.model(problem)
    return maximise(
        model, problem, model.layout.parameters[: None if noise else -1], tolerance=tolerance
    )
