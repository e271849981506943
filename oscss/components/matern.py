"""Matérn processes of smoothness 1/2, 3/2 and 5/2."""

from types import MappingProxyType

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.components.continuous import Continuous
from oscss.components.registry import register_component
from oscss.statespace.irregular import Dynamics

# The drift and stationary covariance for λ = 1 and variance 1, and the kernel's name for each.
# States are derivatives over powers of λ; that of 3/2 is negated, as in DampedHarmonic.
FORMS = {
    0.5: ([[-1]], [[1]], "exponential"),
    1.5: ([[0, -1], [1, -2]], [[1, 0], [0, 1]], "harmonic"),
    2.5: (
        [[0, 1, 0], [0, 0, 1], [-1, -3, -3]],
        [[1, 0, -1 / 3], [0, 1 / 3, 0], [-1 / 3, 0, 1]],
        "matern52",
    ),
}


@register_component
class Matern(Continuous):
    """An aperiodic Gaussian process, whose spectrum is flat and then falls as f^-(2 nu + 1).

    Parameters
    ----------
    nu : 0.5, 1.5 or 2.5
        The smoothness.
    length_scale : float
        In units of time: those of ``t``, or of ``1 / fs``. The decay rate λ is
        ``sqrt(2 * nu) / length_scale``.
    variance : float
        In the data's units squared.

    Examples
    --------
    >>> model = oscss.Model([oscss.Matern(0.5, 2.0, 1.0)], noise_variance=0.0)
    >>> model.kernel([0.0, 2.0]).round(3)
    array([1.   , 0.368])
    """

    nu: float
    length_scale: float
    variance: float

    domains = MappingProxyType({"length_scale": "positive", "variance": "positive"})

    def __post_init__(self) -> None:
        if checks.real("nu", self.nu) not in FORMS:
            raise ValueError(f"nu must be 0.5, 1.5 or 2.5, not {self.nu}")
        for name in ("nu", "length_scale", "variance"):
            vars(self)[name] = checks.positive(name, getattr(self, name))

    @lazy
    def n_states(self) -> int:
        return int(self.nu + 0.5)

    def drift_and_covariance(self) -> tuple[Array, Array]:
        drift, covariance, _ = FORMS[self.nu]
        _, rate, _, variance = self.continuous_dynamics(1.0)
        return rate * np.array(drift), variance * np.array(covariance)

    def continuous_dynamics(self, fs: float) -> Dynamics:
        rate = np.sqrt(2 * self.nu) / self.length_scale
        return Dynamics(FORMS[self.nu][2], rate, 1.0, self.variance)
