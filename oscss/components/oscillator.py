"""The randomly driven rotation of Matsuda and Komaki (2017)."""

import copy
from dataclasses import replace
from functools import cache
from types import MappingProxyType
from typing import Self

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array, Vector
from oscss.common.lazy import lazy
from oscss.components.algebra import StateMoments, cosine_sum_squared
from oscss.components.base import AngleBins, Component
from oscss.components.domains import DAMPING
from oscss.components.registry import register_component
from oscss.statespace.irregular import Dynamics
from oscss.statespace.special import oscillators


@register_component
class Oscillator(Component):
    """A point in the plane that turns, shrinks and is jolted at every sample.

    Its first coordinate is the rhythm, its angle the phase and its length the amplitude.

    Parameters
    ----------
    frequency : float
        From 0 to fs / 2, in the units of the model's ``fs``.
    damping : float
        What is left of the amplitude after one sample, between 0 and 1. So 0.99 means little
        damping: the peak is ``-log(damping) * fs / pi`` wide at half its height.
    drive_variance : float
        The variance of the jolt to each coordinate, in the data's units squared.
    loading : (n_channels,) complex, optional
        How each channel sees the oscillator: its modulus is the gain and its angle the phase lag.
        The first channel is the reference, and fitting leaves its entry alone.
    ma : sequence of float, optional
        Weights of earlier jolts, which let the spectrum fall faster.
    order : int, default 1
        How many equal rotations act in cascade, each jolted by the one before. The peak keeps its
        height, and its shape is raised to this power: its sides are steeper, and it is
        ``sqrt(2 ** (1 / order) - 1)`` times as wide. Above 1 it needs a regular grid.

    Examples
    --------
    >>> round(oscss.Oscillator(10.0, 0.98, 0.3).variance, 2)
    7.58
    """

    frequency: float
    damping: float
    drive_variance: float
    loading: Vector | None = None
    ma: Vector = ()
    order: int = 1

    domains = MappingProxyType(
        {"frequency": "frequency", "damping": "damping", "drive_variance": "positive", "ma": "real"}
    )
    takes_complex_steps = True

    def __post_init__(self) -> None:
        if not 0 < checks.real("damping", self.damping) < 1:
            raise ValueError(
                f"damping must lie strictly between 0 and 1, not {self.damping}: "
                "it is what remains after one sample, so a narrow rhythm has 0.99 or so"
            )
        vars(self).update(
            frequency=checks.non_negative("frequency", self.frequency),
            damping=float(self.damping),
            drive_variance=checks.positive("drive_variance", self.drive_variance),
            ma=tuple(checks.finite_vector("ma", self.ma).tolist()),
            order=checks.count("order", self.order),
        )
        if self.loading is not None:
            vars(self)["loading"] = checks.loading(self.loading, complex)

    @property
    def variance(self) -> float:
        """The stationary variance of the rhythm, before any loading."""
        if not len(self.ma):
            return self.drive_variance * self._stage_covariance()[0, 0].item()
        if "_fs" not in vars(self):
            raise ValueError(
                "with MA terms the variance depends on the sampling rate: "
                "put the oscillator in a Model and ask model.components[k].variance"
            )
        return float(self.stationary_covariance(vars(self)["_fs"])[0, 0])

    @lazy
    def n_states(self) -> int:
        return 2 * (self.order + len(self.ma))

    def transition(self, fs: float) -> tuple[Array, Array]:
        p, a, turn = self.order, self.damping, self._turn(fs, 1)
        if self.n_states == 2:
            return a * turn, self.drive_variance * np.eye(2)
        # Pairs of states are the stages, last first, and then what earlier jolts have yet to add.
        F = np.eye(self.n_states, k=2, dtype=np.result_type(turn, a))
        F[: 2 * p, : 2 * p] = np.kron(a * np.eye(p) + (1 - a) * np.eye(p, k=1), turn)
        weights = np.r_[np.zeros(p - 1), 1, self.ma]
        return F, self.drive_variance * np.kron(np.outer(weights, weights), np.eye(2))

    def stationary_covariance(self, fs: float) -> Array:
        if len(self.ma):
            return super().stationary_covariance(fs)
        stages = self.drive_variance * self._stage_covariance()
        return stages * np.eye(2) if self.order == 1 else np.kron(stages, np.eye(2))

    def _turn(self, fs: float, steps: float) -> Array:
        angle = 2 * np.pi * self.frequency / fs * steps
        return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])

    def _stage_covariance(self) -> Array:
        """For a unit drive, by a recursion of positive terms, which no damping makes cancel."""
        p, a = self.order, self.damping
        P = np.zeros((p + 1, p + 1), np.result_type(a, float))
        for i in range(p - 1, -1, -1):
            for j in range(i, -1, -1):
                fed = a * (P[i + 1, j] + P[i, j + 1]) + (1 - a) * P[i + 1, j + 1]
                P[i, j] = P[j, i] = (fed + (j == p - 1) / (1 - a)) / (1 + a)
        return P[:p, :p]

    def fractional_transition(self, fs: float, steps: float) -> Array:
        """F to a power that need not be whole. Only without MA terms.

        :meta private:
        """
        from scipy.special import binom

        p, a = self.order, self.damping
        terms = (
            binom(steps, k) * a ** (steps - k) * (1 - a) ** k * np.eye(p, k=k) for k in range(p)
        )
        return np.kron(sum(terms), self._turn(fs, steps))

    def bandwidth(self, fs: float) -> float:
        return -np.log(self.damping) * fs / np.pi * (2 ** (1 / self.order) - 1) ** 0.5

    @property
    def needs_regular_grid(self) -> bool:
        return len(self.ma) > 0 or self.order > 1

    def bound_to_rate(self, fs: float) -> Self:
        bound = super().bound_to_rate(fs)
        if len(self.ma):
            bound = copy.copy(self)
            vars(bound)["_fs"] = fs
        return bound

    def at_higher_rate(self, factor: int) -> Self:
        """The same process in continuous time, for a rate this many times higher.

        :meta private:
        """
        damping = self.damping ** (1 / factor)
        drive = self.variance * (1 - damping) * (1 + damping)
        return replace(self, damping=damping, drive_variance=drive)

    def binned_density(self, fs: float, lower: Array, upper: Array) -> Array:
        frequency, a, drive = self.frequency, self.damping, self.drive_variance
        low, high = (
            np.array([edge, -edge]) / 2 - np.pi * frequency / fs for edge in (lower, upper)
        )
        # The exact mean over each bin: csrc/simd/lorentzian.h has the same formula.
        X = (1 - a) * (1 + a) * np.sin((upper - lower) / 2)
        Y = (1 - a) ** 2 * np.cos(low) * np.cos(high) + (1 + a) ** 2 * np.sin(low) * np.sin(high)
        with np.errstate(divide="ignore", invalid="ignore"):
            angle = np.arctan(X / Y) + np.pi * (Y.real < 0)
            mean = np.where(
                upper > lower, np.sinc((upper - lower) / (2 * np.pi)) * angle / X, 1 / Y
            )
        if self.order > 1:
            # In the angle φ whose sweep that was, each further stage is cos²φ + sin²φ / k².
            k, (nodes, weights) = (1 + a) / (1 - a), quadrature(2 * self.order + 4)
            sweep = np.where(upper > lower, angle, 0) * np.array([[1], [-1]])
            turns = np.arctan(k * np.tan(low))[..., None] + sweep[..., None] * nodes
            mean = mean * (
                (np.cos(turns) ** 2 + (np.sin(turns) / k) ** 2) ** (self.order - 1) @ weights
            )
        return drive * mean * cosine_sum_squared(np.r_[1, self.ma], (lower + upper) / 2)

    def binned_density_and_slopes(self, fs: float, bins: AngleBins) -> tuple[Array, Array]:
        a, drive, turn = self.damping, self.drive_variance, 2 * np.pi / fs
        if self.needs_regular_grid or not (0 < a < 1 and drive > 0):
            return super().binned_density_and_slopes(fs, bins)
        row = [turn * self.frequency, np.log(a / (1 - a)) / 2, np.log(drive)]
        (slopes,) = oscillators.densities(np.array([row]), bins.table)
        return slopes[2], slopes * np.array([turn, 1 / (2 * a * (1 - a)), 1 / drive])[:, None, None]

    def continuous_dynamics(self, fs: float) -> Dynamics:
        if self.needs_regular_grid:
            return super().continuous_dynamics(fs)
        return Dynamics("rotation", -np.log(self.damping) * fs, self.frequency, self.variance)

    def packed_m_step(self, fs: float, moments: StateMoments, limits: Array) -> Array:
        """The best frequency, then damping, then drive variance, stationary start included.

        `limits` holds the lowest and highest that each may be.

        :meta private:
        """
        xx, vx, vv, start, starts = moments
        F, damping, drive = self.transition(fs)[0], self.damping, self.drive_variance
        to_complex = np.array([[1, -1j], [1j, 1]])
        old, power, first = complex(*F[:, 0]), xx.trace(), start.trace()
        cross = np.sum(vx * to_complex)
        lagged = old * power + cross

        angle, (low, high) = np.angle(lagged), limits[:, 0] * 2 * np.pi / fs
        if np.isfinite([low, high]).any():
            ends = np.array([max(low, 0), min(high, np.pi)])
            angle = angle if ends[0] <= angle <= ends[1] else ends[np.argmax(np.cos(ends - angle))]
        along = (lagged * np.exp(-1j * angle)).real

        # The maximum of  starts log(1 - a²) - (a² (power - first) - 2 a along) / 2 drive.
        spread, most = power - first, float(DAMPING.natural(np.array(DAMPING.limit)))
        candidates = np.roots([spread, -along, -spread - 2 * starts * drive, along]).real
        a = np.clip(np.clip(np.r_[candidates, damping], 1 - most, most), *limits[:, 1])
        damping = a[
            np.argmax(starts * np.log1p(-a * a) - a * (a * spread - 2 * along) / (2 * drive))
        ]

        change = damping * np.exp(1j * angle) - old
        squares = vv.trace() - 2 * (change.conjugate() * cross).real + abs(change) ** 2 * power
        drive = (squares + (1 - damping**2) * first) / (2 + 2 * starts)
        frequency = np.clip(angle * fs / (2 * np.pi), *limits[:, 0])
        return np.array([frequency, damping, np.clip(drive, *limits[:, 2])])


@cache
def quadrature(n_nodes: int) -> tuple[Array, Array]:
    """Gauss and Legendre's, for a mean over 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(n_nodes)
    return (nodes + 1) / 2, weights / 2
