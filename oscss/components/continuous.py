"""What the Gaussian processes share: a stochastic differential equation, sampled exactly."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from oscss._checks import Array
from oscss.components.base import Component


@dataclass(frozen=True, eq=False, repr=False)
class Continuous(Component):
    """dx = A x dt + noise on the last state, with a stationary covariance in closed form."""

    _scale_field = "variance"

    @abstractmethod
    def _equation(self, values: Array) -> tuple[Array, Array]:
        """A, and the stationary covariance."""

    def _matrices(self, values: Array, fs: float) -> tuple[Array, Array, Array]:
        A, P = self._equation(values)
        # Q = P - F P F' cancels over a short step. So take a step short enough for Taylor series
        # of F and Q, and double it, which only ever adds to Q.
        doublings = max(int(np.log2(np.abs(A).sum(axis=1).max() / fs)) + 4, 0)
        A = A / (fs * 2.0**doublings)
        F = term = np.eye(len(A))
        Q = change = np.zeros_like(A * P)
        change[-1, -1] = -2 * A[-1] @ P[-1]
        for k in range(1, 16):
            term, half = A @ term / k, A @ change / (k + 1)
            F, change = F + term, half + half.T
            Q = Q + change
        for _ in range(doublings):
            F, Q = F @ F, Q + F @ Q @ F.T
        return F, (Q + Q.T) / 2, P
