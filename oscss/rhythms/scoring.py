"""Fitting a `Spectrum` to the binned periodogram, by Fisher scoring."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from oscss._checks import Array
from oscss.rhythms import spectrum as sp
from oscss.rhythms.spectrum import Grid, Spectrum
from oscss.spectral.periodogram import Binned

# No real spectrum follows a formula more closely than this. Without such a limit on each bin's
# weight, every small misfit in a long recording would earn a peak.
MODEL_ERROR = 0.03
LONGEST_STEP = 2.0  # in any entry; for a peak's centre, in its widths
NARROWEST_PEAK = 1.5  # of the bins where it lies, so that it cannot hide between their centres
WIDTHS = slice(sp.N_BACKGROUND + sp.WIDTH, None, 3)


class Fitted(NamedTuple):
    """A spectrum, the box that its vector must stay in, and its deviance."""

    spectrum: Spectrum
    lower: Array
    upper: Array
    deviance: float = np.inf


class Target:
    """The bins to fit, with their power in units of `variance`."""

    def __init__(self, binned: Binned, variance: float) -> None:
        self.bins, counts, power = binned
        self.power, self.weights = power / variance, 1 / (1 / counts + MODEL_ERROR**2)
        self.angles = (self.bins.lower + self.bins.upper) / 2
        self.grid = Grid((self.bins.fine.lower + self.bins.fine.upper) / 2)
        self.n_values = 2 * float(self.weights.sum())

    def expected(self, spectrum: Spectrum) -> Array:
        return self.bins.gather(spectrum.parts(self.grid).total)

    def score(self, spectrum: Spectrum) -> tuple[float, Array, Array]:
        """The deviance, and the gradient and Fisher information of the log-likelihood."""
        slopes = np.zeros((len(spectrum.x), len(self.grid.angles)))
        expected = self.bins.gather(spectrum.evaluate(self.grid, slopes).total)
        ratio, relative = self.power / expected, self.bins.gather(slopes) / expected
        weighted = relative * self.weights
        return (
            2 * float(self.weights @ (ratio - 1 - np.log(ratio))),
            weighted @ (ratio - 1),
            weighted @ relative.T,
        )

    def confined(self, start: Fitted, x: Array) -> tuple[Spectrum, Array]:
        """The spectrum nearest `x` that is allowed, and the lower bounds that hold there."""
        x, lower = np.clip(x, start.lower, start.upper), start.lower.copy()
        if self.bins.fine is self.bins:
            centres = start.spectrum.at(x).centres
            bins = np.interp(centres, self.angles, self.bins.upper - self.bins.lower)
            least = np.log(NARROWEST_PEAK * bins / centres)
            lower[WIDTHS] = np.clip(least, lower[WIDTHS], start.upper[WIDTHS])
        return start.spectrum.at(np.maximum(x, lower)), lower

    def fit(self, start: Fitted, iterations: int = 60, tolerance: float = 0.2) -> Fitted:
        """Steps are damped as Levenberg and Marquardt's, in units of each entry's natural scale."""
        (spectrum, lower), upper = self.confined(start, start.spectrum.x), start.upper
        movable = spectrum.used & (start.lower < upper)
        with np.errstate(all="ignore"):
            (deviance, gradient, information), damping = self.score(spectrum), 1.0
            for _ in range(iterations):
                x, unit = spectrum.x, natural_scales(spectrum)
                free = movable & ~((x <= lower) & (gradient < 0) | (x >= upper) & (gradient > 0))
                unit = unit[free]
                matrix = information[free][:, free] * unit * unit[:, None]
                matrix.flat[:: len(unit) + 1] += damping
                step = dposv(matrix, gradient[free] * unit)[1]
                step *= unit * min(LONGEST_STEP / np.abs(step).max(initial=1e-300), 1)
                if not (promise := step @ gradient[free]) > tolerance / 2 and damping <= 1:
                    break
                x = x.copy()
                x[free] += step
                trial, floors = self.confined(start, x)
                if (scored := self.score(trial))[0] < deviance:
                    damping *= 0.3 if deviance - scored[0] > promise / 2 else 2
                    spectrum, lower, (deviance, gradient, information) = trial, floors, scored
                    damping = max(damping, 0.05)
                elif promise > tolerance:
                    damping = 6 * max(damping, promise / 10)
                else:
                    break
        return Fitted(spectrum, start.lower, upper, deviance if np.isfinite(deviance) else np.inf)


def natural_scales(spectrum: Spectrum) -> Array:
    """For each entry, a change over which the spectrum is roughly linear in it."""
    unit = np.ones(len(spectrum.x))
    unit[sp.N_BACKGROUND + sp.CENTRE :: 3] = np.exp(spectrum.peaks[:, sp.WIDTH]) / 2
    unit[[sp.HIGH_PASS, sp.LOW_PASS]] = np.exp(-spectrum.x[[sp.HIGH_ORDER, sp.LOW_ORDER]])
    unit[[sp.HIGH_ORDER, sp.LOW_ORDER, sp.EXPONENT]] = 0.5
    return unit
