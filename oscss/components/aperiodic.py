"""A power law with a knee, as a cascade of real poles and zeros.

A real pole or zero gives the spectrum a factor that is linear in s = 4 sin²(angle / 2). So angle²
is first taken as s / (1 - WARP s). Poles and zeros then alternate evenly in the log of
y = knee² + angle², at the distance that gives the slope; they crowd towards y = 0 and y = ∞ as in
Zolotarev's approximation of a square root. One last pair takes out what the warp left.

The constants minimise the worst error up to 0.4 fs, over all exponents and knees from 1e-5 fs.
"""

from types import MappingProxyType

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array
from oscss.components.base import Component
from oscss.components.registry import register_component
from oscss.statespace.matrices import stationary_covariance

WARP = 0.0735
MARGINS = (3.98, 1.96)  # by which the range of y is widened, below and above
TOP = 6.3  # angle² at 0.4 fs
LAST_ZERO, LAST_POLE, LAST_KNEE = 0.2316, (0.0101, 0.002), 5.31
N_PAIRS = 8  # within 0.2 dB for knees down to 1e-6 fs
N_BEND_PAIRS = 3  # the same for knees down to 0.005 fs, where a second bend can lie


@register_component
class Aperiodic(Component):
    """Background activity with no peak: its spectrum is ``(knee² + f²) ** (-exponent / 2)``.

    The state-space form has 11 states, and is within 0.2 dB of that law up to 0.4 fs, for a knee
    of 1e-6 fs or more. It needs a regular grid.

    Parameters
    ----------
    exponent : float
        From 0 (white) to 4. Power falls as ``1 / f ** exponent`` above the knee.
    knee : float
        The frequency below which the spectrum is flat, in the units of the model's ``fs``.
    variance : float
        In the data's units squared.

    Examples
    --------
    >>> model = oscss.Model([oscss.Aperiodic(1.5, 0.1, 4.0)], 0.0, fs=250.0)
    >>> low, high = model.spectrum([4.0, 40.0])
    >>> round(float(np.log10(low / high)), 1)
    1.5
    """

    exponent: float
    knee: float
    variance: float

    domains = MappingProxyType({"exponent": "exponent", "knee": "positive", "variance": "positive"})
    takes_complex_steps = True

    def __post_init__(self) -> None:
        for name, kind in self.domains.items():
            value = checks.real(name, getattr(self, name))
            if kind == "exponent" and not 0 <= value <= 4:
                raise ValueError(
                    f"{name} must lie from 0 to 4, not {value}: power falls as 1 / f ** {name}"
                )
            vars(self)[name] = value if kind == "exponent" else checks.positive(name, value)

    def transition(self, fs: float) -> tuple[Array, Array]:
        return self.block_matrices(fs)[:2]

    def _sections(self, fs: float) -> Array:
        """The poles and the zeros, fastest first: (2, n_sections)."""
        return _power_law(self.exponent, self.knee / fs, N_PAIRS)

    def block_matrices(self, fs: float) -> tuple[Array, Array, Array]:
        # The states are the sections' outputs, last first, then the white noise that feeds them.
        poles, zeros = self._sections(fs)
        n = len(poles) + 1
        F = (
            np.diag(np.r_[0, poles])
            + np.tril(np.ones((n, n)), -1) * np.r_[np.r_[0, poles[:-1]] - zeros, 0]
        )
        F, Q = F[::-1, ::-1].copy(), np.ones((n, n))
        P = stationary_covariance(F, Q)
        drive = self.variance / P[0, 0]
        return F, drive * Q, drive * P

    def binned_density(self, fs: float, lower: Array, upper: Array) -> Array:
        roots, s = self._sections(fs)[..., None], 4 * np.sin((lower + upper) / 4) ** 2
        poles, zeros = (1 - roots) ** 2 + roots * s
        density = self.block_matrices(fs)[1][0, 0] * np.prod(zeros / poles, axis=0)
        return np.array([density, density])


@register_component
class BentAperiodic(Aperiodic):
    """One whose exponent grows by `steepening` above a second knee, the `bend`.

    Nothing fits one, but saved files of the releases hold it.
    """

    bend: float
    steepening: float

    domains = MappingProxyType({**Aperiodic.domains, "bend": "positive", "steepening": "exponent"})

    def _sections(self, fs: float) -> Array:
        second = _power_law(self.steepening, self.bend / fs, N_BEND_PAIRS)
        return np.hstack([second, super()._sections(fs)])


def _power_law(exponent: float, knee: float, n_pairs: int) -> Array:
    """Poles and zeros, for a knee in cycles per sample. Analytic but at an exponent of 2."""
    square, whole = (2 * np.pi * knee) ** 2, np.real(exponent) > 2
    fraction, low = exponent / 2 - whole, square / MARGINS[0]
    span = np.log(16 * (square + TOP) * MARGINS[1] / low) / 2
    places = (
        (np.arange(n_pairs)[::-1] + 0.5 + np.array([[-0.5], [0.5]]) * fraction) * span / n_pairs
    )
    # Each factor is A + B s, from (low sinh² place + weight y) times (1 - WARP s).
    weights = np.expm1(-2 * (span - places)) ** 2
    A = low * np.sinh(places) ** 2 + weights * square
    left = exponent / 2 * LAST_KNEE / (LAST_KNEE + square)
    last = [left * (LAST_POLE[0] + LAST_POLE[1] * left) - LAST_ZERO, -LAST_ZERO]
    ratios = np.c_[last, weights / A - WARP, whole * (np.array([1 / square, 0]) - WARP)]
    root = np.sqrt(1 + 4 * ratios)
    return (root - 1) / (root + 1)
