"""The power law with a knee, and the white noise, that come nearest to a background."""

from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.spectral.description.spectrum import Curve

EXPONENTS = (0.0, 4.0)  # the range of `Aperiodic`
# Weak priors, which settle what the band does not show. The knee is drawn to a share of the lowest
# frequency and the noise to a share of the least power, with these deviations in their logs.
USUAL_KNEE, KNEE_SCATTER = 0.3, 3.0
USUAL_NOISE, NOISE_SCATTER = 0.01, 3.0
LEVEL_SCATTER = 10.0  # or, under white noise alone, the law would sink without end
USUAL_EXPONENT, EXPONENT_SCATTER = 1.5, 3.0
# A background that strays from the law does so over many points at once, so each of them errs by
# this multiple of the misfit. The worse the law suits, the more evenly the octaves then count.
CORRELATED, USUAL_MISFIT = 4.0, 0.04
FADE = 1.0  # in log frequency: the top counts less and less, as every recording has a filter there


class Law(NamedTuple):
    """The density is exp(level) (knee² + f²)^(-exponent / 2) + noise."""

    level: float
    exponent: float
    knee: float
    noise: float

    def density(self, frequencies: Array) -> Array:
        """Without the noise."""
        return np.exp(self.level - self.exponent * np.log(np.hypot(self.knee, frequencies)))


def fit_law(background: Curve, weights: Array, start: Law | None = None) -> Law:
    """By least squares on the logs. `weights` are the inverse variances of the curve's points."""
    fade = ((background.places[-1] - background.places) / FADE).clip(0.01, 1) ** 2

    def trusted(misfit: float) -> Array:
        return fade * weights / (1 + weights * (CORRELATED * misfit) ** 2)

    law = _nearest(background, np.sqrt(trusted(USUAL_MISFIT)), start)
    errors = np.log(law.density(np.exp(background.places)) + law.noise) - background.logs
    misfit = np.sqrt(np.average(errors**2, weights=trusted(USUAL_MISFIT)))
    return _nearest(background, np.sqrt(trusted(misfit)), law)


def _nearest(background: Curve, roots: Array, start: Law | None) -> Law:
    from scipy.optimize import leastsq

    pivot, least = float(np.average(background.places, weights=roots)), background.logs.min()
    squares, logs = np.exp(2 * (background.places - pivot)), background.logs - least
    lowest = background.places[0] - pivot
    middle = np.average(logs, weights=roots)
    usual = np.array([middle, USUAL_EXPONENT, lowest + np.log(USUAL_KNEE), np.log(USUAL_NOISE)])
    prior = 1 / np.array([LEVEL_SCATTER, EXPONENT_SCATTER, KNEE_SCATTER, NOISE_SCATTER])

    def parts(x: Array) -> tuple[Array, Array, Array]:
        """The log of the distance from the knee, relative to the pivot's; the law; the total."""
        knee = np.exp(2 * min(x[2], 30))
        distance = np.log((knee + squares) / (knee + 1)) / 2
        law = x[0] - _bounded(x[1]) * distance
        return distance, law, np.logaddexp(law, x[3])

    def errors(x: Array) -> Array:
        return np.concatenate([roots * (parts(x)[2] - logs), prior * (x - usual)])

    def slopes(x: Array) -> Array:
        (distance, law, total), knee = parts(x), np.exp(2 * min(x[2], 30))
        own, exponent = roots * np.exp(law - total), _bounded(x[1])
        bending = exponent * (knee / (knee + 1) - knee / (knee + squares))
        rows = own, -own * distance * (exponent == x[1]), own * bending, roots - own
        return np.hstack([np.array(rows), np.diag(prior)])

    def scale(exponent: float, knee: float) -> float:
        return least + exponent * float(np.log(np.hypot(knee, np.exp(pivot))))

    if start:
        level, exponent, knee, noise = start
        x = [level - scale(exponent, knee), exponent, np.log(knee) - pivot, np.log(noise) - least]
    else:
        x = [middle, USUAL_EXPONENT, lowest / 2, -1]
    x = leastsq(errors, x, Dfun=slopes, col_deriv=True, ftol=1e-9, full_output=True)[0]
    exponent, knee = _bounded(x[1]), float(np.exp(x[2] + pivot))
    return Law(x[0] + scale(exponent, knee), exponent, knee, float(np.exp(x[3] + least)))


def _bounded(exponent: float) -> float:
    return float(min(max(exponent, EXPONENTS[0]), EXPONENTS[1]))
