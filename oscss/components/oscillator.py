"""The randomly driven rotation of Matsuda and Komaki (2017)."""

import copy
from dataclasses import replace
from types import MappingProxyType
from typing import Self

import numpy as np

from oscss import _checks as checks
from oscss._checks import Array, Vector
from oscss._lazy import lazy
from oscss.components.algebra import StateMoments, cosine_sum_squared
from oscss.components.base import Component
from oscss.components.domains import DAMPING
from oscss.components.registry import register_component
from oscss.statespace.irregular import Dynamics


@register_component
class Oscillator(Component):
    """A point in the plane that turns, shrinks and is jolted at every sample.

    Its first coordinate is the rhythm, its angle the phase and its length the amplitude.

    Parameters
    ----------
    frequency : float
        From 0 to fs / 2, in the units of the model's ``fs``.
    damping : float
        What is left of the amplitude after one sample, between 0 and 1. The spectral peak is
        ``-log(damping) * fs / pi`` wide at half its height.
    drive_variance : float
        The variance of the jolt to each coordinate.
    loading : (n_channels,) complex, optional
        How each channel sees the oscillator: its modulus is the gain and its angle the phase lag.
        The first channel is the reference, and fitting leaves its entry alone.
    ma : sequence of float, optional
        Weights of earlier jolts, which let the spectrum fall faster.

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

    domains = MappingProxyType(
        {"frequency": "frequency", "damping": "damping", "drive_variance": "positive", "ma": "real"}
    )
    _analytic = True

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
        )
        if self.loading is not None:
            vars(self)["loading"] = checks.loading(self.loading, complex)

    @property
    def variance(self) -> float:
        """The stationary variance of the rhythm, before any loading."""
        if not len(self.ma):
            return self.drive_variance / ((1 - self.damping) * (1 + self.damping))
        if "_fs" not in vars(self):
            raise ValueError(
                "with MA terms the variance depends on the sampling rate: "
                "put the oscillator in a Model and ask model.components[k].variance"
            )
        return float(self.stationary_covariance(vars(self)["_fs"])[0, 0])

    @lazy
    def n_states(self) -> int:
        return 2 + 2 * len(self.ma)

    def transition(self, fs: float) -> tuple[Array, Array]:
        angle = 2 * np.pi * self.frequency / fs
        cosine, sine = np.cos(angle), np.sin(angle)
        rotation = self.damping * np.array([[cosine, -sine], [sine, cosine]])
        if not len(self.ma):
            return rotation, self.drive_variance * np.eye(2)
        # Further pairs of states hold what earlier jolts have yet to add.
        weights = np.r_[1, self.ma]
        F = np.eye(self.n_states, k=2, dtype=rotation.dtype)
        F[:2, :2] = rotation
        return F, self.drive_variance * np.kron(np.outer(weights, weights), np.eye(2))

    def stationary_covariance(self, fs: float) -> Array:
        return super().stationary_covariance(fs) if len(self.ma) else self.variance * np.eye(2)

    def bandwidth(self, fs: float) -> float:
        return -np.log(self.damping) * fs / np.pi

    @property
    def _is_discrete(self) -> bool:
        return len(self.ma) > 0

    def _at_rate(self, fs: float) -> Self:
        bound = super()._at_rate(fs)
        if len(self.ma):
            bound = copy.copy(self)
            vars(bound)["_fs"] = fs
        return bound

    def _resampled(self, factor: int) -> Self:
        """The same process in continuous time, for a rate this many times higher."""
        damping = self.damping ** (1 / factor)
        drive = self.variance * (1 - damping) * (1 + damping)
        return replace(self, damping=damping, drive_variance=drive)

    def _density(self, fs: float, lower: Array, upper: Array) -> Array:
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
        return drive * mean * cosine_sum_squared(np.r_[1, self.ma], (lower + upper) / 2)

    def _dynamics(self, fs: float) -> Dynamics:
        if self._is_discrete:
            return super()._dynamics(fs)
        return Dynamics("rotation", -np.log(self.damping) * fs, self.frequency, self.variance)

    def _m_step(self, fs: float, moments: StateMoments, limits: Array) -> Array:
        """The best frequency, then damping, then drive variance, stationary start included.

        `limits` holds the lowest and highest that each may be.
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
