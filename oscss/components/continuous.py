"""What the Gaussian processes share: a stochastic differential equation, sampled exactly."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from oscss.common.checks import Array
from oscss.components.algebra import state_spectra
from oscss.components.base import Component


@dataclass(frozen=True, eq=False, repr=False)
class Continuous(Component):
    """dx = A x dt + noise on the last state, with a stationary covariance in closed form."""

    takes_complex_steps = True

    @abstractmethod
    def drift_and_covariance(self) -> tuple[Array, Array]:
        """A, and the stationary covariance.

        :meta private:
        """

    @property
    def needs_regular_grid(self) -> bool:
        return False

    def stationary_covariance(self, fs: float) -> Array:
        return self.drift_and_covariance()[1]

    def binned_density(self, fs: float, lower: Array, upper: Array) -> Array:
        own = state_spectra(*self.transition(fs), (lower + upper) / 2)[0]
        return np.array([own, own])

    def transition(self, fs: float) -> tuple[Array, Array]:
        A, P = self.drift_and_covariance()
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
        return F, (Q + Q.T) / 2
