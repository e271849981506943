"""The randomly driven rotation of Matsuda and Komaki (2017)."""

import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from oscss import _checks as checks
from oscss._checks import Array
from oscss.components.base import Component, Dynamics, cosine_sum_squared, lyapunov
from oscss.components.domains import DAMPING, POSITIVE, Domain, real


@dataclass(frozen=True, eq=False, repr=False)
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
    loading: Any = None
    ma: Any = ()

    _has_phase = True
    _scale_field = "drive_variance"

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
        if not self.ma:
            return self.drive_variance / ((1 - self.damping) * (1 + self.damping))
        if "_fs" not in vars(self):
            raise ValueError(
                "with MA terms the variance depends on the sampling rate: "
                "put the oscillator in a Model and ask model.components[k].variance"
            )
        return float(self._matrices(self._values, vars(self)["_fs"])[2][0, 0])

    @property
    def _n_states(self) -> int:
        return 2 + 2 * len(self.ma)

    @property
    def _is_discrete(self) -> bool:
        return bool(self.ma)

    def _at_rate(self, fs: float) -> Self:
        if self.frequency > fs / 2:
            raise ValueError(
                f"an oscillator's frequency, {self.frequency:g}, is above fs / 2 = {fs / 2:g}: "
                "give the model its sampling rate, in the same units"
            )
        if not self.ma:
            return self
        bound = copy.copy(self)
        vars(bound)["_fs"] = fs
        return bound

    def _domains(self, fs: float) -> dict[str, Domain]:
        return {
            "frequency": real(fs / (2 * np.pi))._replace(low=0.0, high=fs / 2),
            "damping": DAMPING,
            "drive_variance": POSITIVE,
            "ma": real(),
        }

    def _matrices(self, values: Array, fs: float) -> tuple[Array, Array, Array]:
        frequency, a, drive = values[:3]
        cosine, sine = np.cos(2 * np.pi * frequency / fs), np.sin(2 * np.pi * frequency / fs)
        rotation, identity = a * np.array([[cosine, -sine], [sine, cosine]]), np.eye(2)
        if not self.ma:
            return rotation, drive * identity, drive / ((1 - a) * (1 + a)) * identity
        # Further pairs of states hold what earlier jolts have yet to add.
        weights = np.r_[1, values[3:]]
        F = np.eye(2 * len(weights), k=2, dtype=values.dtype)
        F[:2, :2] = rotation
        Q = drive * np.kron(np.outer(weights, weights), identity)
        return F, Q, lyapunov(F, Q)

    def _density(self, values: Array, fs: float, lower: Array, upper: Array) -> Array:
        frequency, a, drive = values[:3]
        low, high = ([edge / 2, -edge / 2] - np.pi * frequency / fs for edge in (lower, upper))
        # The exact mean over each bin: csrc/simd/lorentzian.h has the same formula.
        X = (1 - a) * (1 + a) * np.sin((upper - lower) / 2)
        Y = (1 - a) ** 2 * np.cos(low) * np.cos(high) + (1 + a) ** 2 * np.sin(low) * np.sin(high)
        with np.errstate(divide="ignore", invalid="ignore"):
            angle = np.arctan(X / Y) + np.pi * (Y.real < 0)
            mean = np.where(
                upper > lower, np.sinc((upper - lower) / (2 * np.pi)) * angle / X, 1 / Y
            )
        return drive * mean * cosine_sum_squared(np.r_[1, values[3:]], (lower + upper) / 2)

    def _bandwidth(self, values: Array, fs: float) -> float:
        return -np.log(values[1]) * fs / np.pi

    def _dynamics(self, values: Array, fs: float) -> Dynamics:
        if len(values) > 3:
            return super()._dynamics(values, fs)
        frequency, a, drive = values
        return Dynamics("rotation", -np.log(a) * fs, frequency, drive / ((1 - a) * (1 + a)))
