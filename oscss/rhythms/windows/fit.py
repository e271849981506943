"""Refitting a recording's spectrum in each of its windows, all at once, by Fisher scoring.

    density = exp(basis' b) × power law + Σ size × other part + Σ size × rhythm

Each part keeps the shape that the whole recording gave it, but a rhythm may move and stretch. Weak
priors hold what a window says nothing of, such as the frequency of a rhythm that is absent from it.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.spectral.scatter.misfit import whittle_loss
from oscss.spectral.windows import WindowSpectra

MODEL_ERROR = 0.08  # of a bin's power: one window follows a fixed shape less well than a recording
STRETCH, MOST_STRETCH = 0.4, 1.2  # the log of a peak's width: its prior deviation, and its limit
# How far white noise and other fast parts may grow, beyond the window's slower half. What muscle
# adds beyond this flattens the law: otherwise it would hide the flat end, and leave a steeper one.
MOST_NOISE = 1.5
TOLERANCE, MOST_STEPS = 0.1, 40  # in deviance
AT_ONCE = 128  # windows


class Peak(NamedTuple):
    """The log of a rhythm's density at `angles`, and its slope. Its centre may move by `reach`."""

    angles: Array
    logs: Array
    slopes: Array
    centre: float
    width: float
    area: float  # in the bins that are fitted
    reach: tuple[float, float]
    sharpness: float

    def at(self, angles: Array, shift: Array, stretch: Array) -> tuple[Array, Array, Array]:
        """Its density, of constant area, and the derivatives of that one's log in the two."""
        distance = (angles - self.centre - shift) * np.exp(-stretch)
        both = np.interp(self.centre + distance, self.angles, self.logs + 1j * self.slopes)
        logs, slopes = both.real, both.imag
        return np.exp(logs - stretch), -slopes * np.exp(-stretch), -1 - slopes * distance


class Shapes(NamedTuple):
    """Densities in the bins at `angles`, before the filters' `gain`.

    The log of the law moves along each row of `basis`, with that prior deviation.
    """

    angles: Array
    widths: Array
    gain: Array
    law: Array
    basis: Array
    deviations: Array
    others: Array
    rest: Array  # parts too small to refit
    peaks: list[Peak]

    @property
    def background(self) -> Array:
        return self.law + self.others.sum(axis=0) + self.rest


class WindowFit:
    """A window's vector is the basis' weights, the others' sizes, then three sets for the peaks."""

    def __init__(self, shapes: Shapes, spectra: WindowSpectra) -> None:
        self.shapes = shapes
        self.power = np.maximum(spectra.power / shapes.gain, 1e-9 * shapes.background)
        self.weights = spectra.counts / (1 + spectra.counts * MODEL_ERROR**2)
        n_basis, n_others, n_peaks = len(shapes.basis), len(shapes.others), len(shapes.peaks)
        ends = np.cumsum([0, n_basis, n_others, n_peaks, n_peaks, n_peaks]).tolist()
        self.basis, self.others, self.sizes, self.shifts, self.stretches = (
            slice(*pair) for pair in pairwise(ends)
        )
        self.lower, self.upper = np.full((2, ends[-1]), np.inf) * [[-1], [1]]
        self.precision = np.zeros(ends[-1])
        self.lower[self.others] = self.lower[self.sizes] = 0
        self.lower[self.stretches], self.upper[self.stretches] = -MOST_STRETCH, MOST_STRETCH
        self.precision[self.basis], self.precision[self.stretches] = (
            shapes.deviations**-2,
            STRETCH**-2,
        )
        for i, peak in enumerate(shapes.peaks, self.shifts.start):
            self.lower[i], self.upper[i] = peak.reach
            self.precision[i] = (4 / np.ptp(peak.reach)) ** 2
        # For each window: the vector, its standard errors, all the density at each peak's top,
        # and the side on which any limit has stopped that peak.
        self.x, self.errors = np.zeros((2, len(self.power), ends[-1]))
        self.floors, self.stopped = np.zeros((2, len(self.power), n_peaks))
        self.shares = np.zeros(self.power.shape)  # of the density, that a slope keeps
        for first in range(0, len(self.power), AT_ONCE):
            rows = np.arange(first, min(first + AT_ONCE, len(self.power)))
            self._describe(rows, self._maximise(rows, *self._start(rows)))

    def _evaluate(self, x: Array) -> tuple[Array, Array]:
        """The density, and the derivatives of its log: (n_windows, n_entries, n_bins)."""
        shapes, slopes = self.shapes, np.empty((*x.shape, len(self.shapes.angles)))
        background = shapes.law * np.exp(np.clip(x[:, self.basis] @ shapes.basis, -50, 50))
        density = background + x[:, self.others] @ shapes.others + shapes.rest
        slopes[:, self.basis], slopes[:, self.others] = (
            background[:, None] * shapes.basis,
            shapes.others,
        )
        for k, peak in enumerate(shapes.peaks):
            size, shift, stretch = (
                part.start + k for part in (self.sizes, self.shifts, self.stretches)
            )
            unit, moving, widening = peak.at(shapes.angles, x[:, shift, None], x[:, stretch, None])
            own = x[:, size, None] * unit
            slopes[:, size], slopes[:, shift], slopes[:, stretch] = (
                unit,
                own * moving,
                own * widening,
            )
            density += own
        slopes /= density[:, None]
        return density, slopes

    def _linearise(self, rows: Array, x: Array) -> tuple[Array, Array, Array]:
        """The penalised deviance, and the gradient and information of the log-posterior."""
        density, slopes = self._evaluate(x)
        ratio, weights = self.power[rows] / density, self.weights[rows]
        deviance = 2 * np.vecdot(weights, whittle_loss(ratio)) + x * x @ self.precision
        gradient = np.vecdot(slopes, (weights * (ratio - 1))[:, None]) - self.precision * x
        information = slopes * weights[:, None] @ slopes.mT + np.diag(self.precision)
        return deviance, gradient, information

    def _start(self, rows: Array) -> tuple[Array, Array]:
        """The background's level, and each peak where it gains the most; with the upper limits."""
        shapes, weights = self.shapes, self.weights[rows]
        x = np.zeros((len(rows), len(self.lower)))
        x[:, self.others] = x[:, self.sizes] = 1
        usual = self._evaluate(x[:1])[0]
        logs, upper = np.log(self.power[rows] / usual), np.tile(self.upper, (len(rows), 1))
        level = np.vecdot(weights, logs) / weights.sum(axis=1)
        half = len(shapes.angles) // 2
        fast = np.argmax(shapes.others / shapes.background, axis=1) >= half
        most = MOST_NOISE * np.exp(np.maximum(np.median(logs[:, :half], axis=1), 0))
        upper[:, self.others] = np.where(fast, most[:, None], np.inf)
        x[:, 0], x[:, self.others] = level, np.exp(level)[:, None]
        rest = np.exp(level)[:, None] * shapes.background
        for k, peak in enumerate(shapes.peaks):
            shifts = np.r_[0, np.linspace(*peak.reach, 12)]
            units = peak.at(shapes.angles, shifts[:, None], np.zeros(1))[0]
            core = np.minimum(2 * units / units.max(), 1) ** 2
            excess, seen = (self.power[rows] - rest) * weights @ core.T, weights @ (core * units).T
            spread = np.sqrt(weights * rest**2 @ (core**2).T)
            best = np.argmax(excess / (spread + np.finfo(float).tiny), axis=1)
            sizes = np.take_along_axis(excess / (seen + np.finfo(float).tiny), best[:, None], 1)
            x[:, self.sizes.start + k], x[:, self.shifts.start + k] = (
                sizes[:, 0].clip(0),
                shifts[best],
            )
        return np.minimum(x, upper), upper

    def _maximise(self, rows: Array, x: Array, upper: Array) -> Array:
        """Each window has its own damping, and stops in its own time."""
        state = self._linearise(rows, x)
        (deviance, gradient, information), at = state, np.arange(len(rows))
        damping = np.full(len(rows), 0.01)
        for _ in range(MOST_STEPS):
            slope = gradient[at]
            free = np.where(slope < 0, x[at] > self.lower, x[at] < upper[at])
            masked = information[at] * free[:, None] * free[..., None]
            step = _solve(masked, damping[at, None], (slope * free)[..., None])[..., 0]
            going = np.vecdot(step, slope) > TOLERANCE
            if not len(at := at[going]):
                break
            trial = np.clip(x[at] + step[going], self.lower, upper[at])
            after = self._linearise(rows[at], trial)
            better = after[0] < deviance[at]
            damping[at] = np.where(better, damping[at] / 4, 8 * damping[at] + 0.1)
            for old, new in zip((x, *state), (trial, *after), strict=True):
                old[at[better]] = new[better]
        return x

    def _describe(self, rows: Array, x: Array) -> None:
        """Errors are the larger of the plain and the sandwich estimates, as for a recording."""
        (density, slopes), weights = self._evaluate(x), self.weights[rows]
        sharp = x[:, self.sizes] * [peak.sharpness for peak in self.shapes.peaks]
        taken = (sharp[:, None] @ slopes[:, self.sizes])[:, 0]
        self.shares[rows] = np.maximum(1 - taken, 1e-12)
        free = np.ones(x.shape, bool)
        free[:, self.others] = x[:, self.others] > 0
        slopes *= free[..., None]
        information = slopes * weights[:, None] @ slopes.mT + np.diag(self.precision)
        inverse = _solve(information, 1e-9, np.eye(x.shape[1]))
        pulled, misfit = (inverse @ slopes) ** 2, self.power[rows] / density - 1
        chance = weights, (weights * misfit) ** 2
        variances = np.maximum(*(np.vecdot(pulled, each[:, None]) for each in chance))
        variances += inverse**2 @ self.precision

        shifts, tiny = x[:, self.shifts], np.finfo(float).tiny
        self.stopped[rows] = 1.0 * (shifts >= self.upper[self.shifts]) - (
            shifts <= self.lower[self.shifts]
        )

        # Where a peak is most of the density, what its fixed shape has missed is the peak's too.
        # So its size is that of its expected spectrum given the data, which the data bounds.
        sizes, units = x[:, self.sizes], slopes[:, self.sizes]
        shares, areas = (
            sizes[..., None] * units,
            (self.shapes.widths * density * (weights > 0))[:, None],
        )
        whole = np.vecdot(units, areas) + tiny
        pulls = shares**2 * areas / whole[..., None]
        found = np.maximum(sizes + np.vecdot(pulls, misfit[:, None]), 0)
        found *= whole / [peak.area for peak in self.shapes.peaks]
        centres = np.array([peak.centre for peak in self.shapes.peaks]) + shifts
        pulls *= (self.shapes.angles - centres[..., None]) / (
            np.maximum(found, sizes)[..., None] + tiny
        )
        shifts += np.vecdot(pulls, misfit[:, None])
        spread = np.vecdot(pulls**2, 1 / (weights[:, None] + tiny))
        variances[:, self.shifts] = np.maximum(variances[:, self.shifts], spread)
        floors = 1 / (units.max(axis=-1, initial=0) + tiny)
        self.floors[rows] = np.maximum(floors - sizes, 0) + found + tiny
        variances[:, self.sizes] *= (self.floors[rows] / floors) ** 2
        sizes[:] = found
        self.x[rows], self.errors[rows] = x, np.sqrt(variances)


def _solve(information: Array, ridge: Array | float, columns: Array) -> Array:
    """With a ridge in proportion to the diagonal. An entry with no information is left alone."""
    diagonal = np.diagonal(information, axis1=1, axis2=2)
    added = np.where(diagonal > 0, ridge, 1)[..., None] * np.eye(diagonal.shape[1])
    scale = np.sqrt(np.where(diagonal > 0, diagonal, 1))[..., None]
    return np.linalg.solve(information / scale / scale.mT + added, columns / scale) / scale
