"""The stochastically driven damped harmonic oscillator."""

from math import pi
from types import MappingProxyType
from typing import Self

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.components.continuous import Continuous
from oscss.components.registry import register_component
from oscss.statespace.irregular import Dynamics


@register_component
class DampedHarmonic(Continuous):
    """``x'' + (ω0 / Q) x' + ω0² x = white noise``: celerite2's ``SHOTerm``.

    Parameters
    ----------
    frequency : float
        The undamped frequency ω0 / 2π, in cycles a unit of time.
    quality : float
        Q. Above 1/2 the process oscillates, below it is overdamped, and at 1/2 it is Matérn 3/2.
    variance : float
        In the data's units squared.

    Examples
    --------
    >>> term = oscss.DampedHarmonic.from_period(period=2.0, damping_time=10.0, variance=1.0)
    >>> term.frequency, round(term.quality, 2)
    (0.5, 15.71)
    """

    frequency: float
    quality: float
    variance: float

    domains = MappingProxyType(
        {"frequency": "positive", "quality": "positive", "variance": "positive"}
    )

    def __post_init__(self) -> None:
        for name in ("frequency", "quality", "variance"):
            vars(self)[name] = checks.positive(name, getattr(self, name))

    @classmethod
    def from_celerite(cls, w0: float, S0: float, Q: float) -> Self:
        """From the arguments of ``celerite2.terms.SHOTerm``.

        Parameters
        ----------
        w0 : float
            The undamped angular frequency, in radians a unit of time.
        S0 : float
            The power at zero frequency. The variance is ``S0 * w0 * Q``.
        Q : float
            The quality.

        Returns
        -------
        DampedHarmonic
        """
        w0, S0, Q = checks.positive("w0", w0), checks.positive("S0", S0), checks.positive("Q", Q)
        return cls(w0 / (2 * pi), Q, S0 * w0 * Q)

    @classmethod
    def from_period(cls, period: float, damping_time: float, variance: float) -> Self:
        """From celerite2's ``rho``, ``tau`` and ``sigma ** 2``.

        Parameters
        ----------
        period : float
            The undamped period, in units of time.
        damping_time : float
            The time in which an oscillation shrinks by a factor of e.
        variance : float
            In the data's units squared.

        Returns
        -------
        DampedHarmonic
        """
        frequency = 1 / checks.positive("period", period)
        return cls(
            frequency, pi * frequency * checks.positive("damping_time", damping_time), variance
        )

    @property
    def w0(self) -> float:
        """The undamped angular frequency."""
        return 2 * pi * self.frequency

    @property
    def S0(self) -> float:
        """celerite2's power at zero frequency."""
        return self.variance / (self.w0 * self.quality)

    @property
    def period(self) -> float:
        """The undamped period."""
        return 1 / self.frequency

    @property
    def damping_time(self) -> float:
        """2 Q / ω0, in which an oscillation shrinks by a factor of e."""
        return 2 * self.quality / self.w0

    @lazy
    def n_states(self) -> int:
        return 2

    def bandwidth(self, fs: float) -> float:
        return self.frequency / self.quality

    def drift_and_covariance(self) -> tuple[Array, Array]:
        # The states are x and -x' / ω0, which lags it by a quarter of a cycle.
        _, rate, ratio, variance = self.continuous_dynamics(1.0)
        return rate * np.array([[0, -1], [1, -2 * ratio]]), variance * np.eye(2)

    def continuous_dynamics(self, fs: float) -> Dynamics:
        return Dynamics("harmonic", self.w0, 1 / (2 * self.quality), self.variance)
