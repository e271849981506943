"""The components that `find_rhythms` builds, which follow a real spectrum's shapes."""

from types import MappingProxyType

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array, Vector
from oscss.components.aperiodic import Aperiodic
from oscss.components.oscillator import Oscillator, quadrature
from oscss.components.registry import register_component

N_NODES = 12  # for the mean of a peak over a bin


@register_component
class ShapedOscillator(Oscillator):
    """A cascade of unequal rotations, whose peak may be skewed or flat on top.

    The peak is ``-log(damping) * fs / pi`` wide. In units of half that width, each stage lies its
    entry of `detunings` from `frequency`, and has its entry of `widths` as its own half width.
    """

    detunings: Vector = (0.0,)
    widths: Vector = (1.0,)

    domains = MappingProxyType(
        {"frequency": "frequency", "damping": "damping", "drive_variance": "positive"}
    )
    takes_complex_steps = False

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("detunings", "widths"):
            vars(self)[name] = tuple(checks.finite_vector(name, getattr(self, name)).tolist())
        if {len(self.detunings), len(self.widths)} != {self.order} or self.ma:
            raise ValueError("detunings and widths must each have order entries, and ma none")
        checks.positive("each of widths", np.min(self.widths))

    @property
    def _exponents(self) -> Array:
        """The logs of the poles, less the turn at `frequency`."""
        return np.log(self.damping) * (np.array(self.widths) - 1j * np.array(self.detunings))

    def _stages(self) -> Array:
        """The complex transition, less that turn. Each stage but the last has a top gain of 1."""
        exponents = self._exponents
        return np.diag(np.exp(exponents)) + np.diag(-np.expm1(exponents.real[:-1]), 1)

    def _turned(self, stages: Array, fs: float, steps: float) -> Array:
        return _real(stages * np.exp(2j * np.pi * self.frequency / fs * steps))

    def transition(self, fs: float) -> tuple[Array, Array]:
        driven = np.arange(self.n_states) >= self.n_states - 2
        return self._turned(self._stages(), fs, 1), np.diag(self.drive_variance * driven)

    def stationary_covariance(self, fs: float) -> Array:
        return self.drive_variance * _real(self._complex_covariance())

    @property
    def variance(self) -> float:
        return self.drive_variance * self._complex_covariance()[0, 0].real.item()

    def _complex_covariance(self) -> Array:
        """For a unit drive, by substitution from the last stage."""
        p, exponents = self.order, self._exponents
        poles, feeds = np.exp(exponents).tolist(), (-np.expm1(exponents.real)).tolist()
        gaps = (-np.expm1(np.add.outer(exponents, exponents.conj()))).tolist()
        P = [[0j] * (p + 1) for _ in range(p + 1)]
        for i in range(p - 1, -1, -1):
            for j in range(i, -1, -1):
                fed = feeds[i] * (poles[j].conjugate() * P[i + 1][j] + feeds[j] * P[i + 1][j + 1])
                fed += poles[i] * feeds[j] * P[i][j + 1] + (j == p - 1)
                P[i][j] = fed / gaps[i][j]
                P[j][i] = P[i][j].conjugate()
        return np.array(P)[:p, :p]

    def fractional_transition(self, fs: float, steps: float) -> Array:
        from scipy.linalg import fractional_matrix_power

        return self._turned(fractional_matrix_power(self._stages(), steps), fs, steps)

    def bandwidth(self, fs: float) -> float:
        return -np.log(self.damping) * fs / np.pi

    @property
    def needs_regular_grid(self) -> bool:
        return True

    def binned_density(self, fs: float, lower: Array, upper: Array) -> Array:
        # The nodes are even in an angle that a plain oscillator's peak would sweep steadily.
        k, (nodes, weights) = (1 + self.damping) / (1 - self.damping), quadrature(N_NODES)
        halves = np.array([[lower, upper], [-upper, -lower]]) / 2 - np.pi * self.frequency / fs
        first, last = np.arctan2(k * np.sin(halves), np.cos(halves)).swapaxes(0, 1)[..., None]
        turns = first + (last - first) * nodes
        sine, cosine = np.sin(turns), k * np.cos(turns)
        squares = sine**2 + cosine**2
        total = np.full(turns.shape, self.drive_variance / np.expm1(self._exponents[-1].real) ** 2)
        for exponent in self._exponents:
            distance = sine * np.cos(exponent.imag / 2) - cosine * np.sin(exponent.imag / 2)
            total /= 1 + distance**2 / (squares * np.sinh(exponent.real / 2) ** 2)
        return (total / squares) @ weights / ((1 / squares) @ weights)


def _real(matrix: Array) -> Array:
    """The same map, of pairs of real states."""
    return np.kron(matrix.real, np.eye(2)) + np.kron(matrix.imag, [[0, -1], [1, 0]])


@register_component
class ShapedAperiodic(Aperiodic):
    """One that further real `poles` and `zeros`, between -1 and 1, bend away from its law."""

    poles: Vector = ()
    zeros: Vector = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        roots = [checks.finite_vector(name, getattr(self, name)) for name in ("poles", "zeros")]
        if len(roots[0]) != len(roots[1]) or np.abs(roots).max(initial=0) >= 1:
            raise ValueError("poles and zeros must be equally many, and lie between -1 and 1")
        vars(self).update(poles=tuple(roots[0].tolist()), zeros=tuple(roots[1].tolist()))

    def _sections(self, fs: float) -> Array:
        sections = np.hstack([super()._sections(fs), np.array([self.poles, self.zeros])])
        return sections[:, np.argsort(sections[0].real)]
