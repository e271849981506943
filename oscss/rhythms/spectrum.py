"""The spectrum that the search fits, as a function of one vector.

    density = filters × (power law × bend + drift + peaks + noise) + floor

Frequencies are angles a sample, and power is in units of the data's variance. The vector is the
background's entries, then a row for each peak. All but the two slopes are logs.
"""

from dataclasses import dataclass
from math import exp
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np

from oscss._checks import Array

(
    LEVEL, EXPONENT, KNEE, NOISE,  # the level is the power law's at the angle PIVOT
    DRIFT, DRIFT_KNEE,  # the power at zero and the knee of a further 1 / f² process
    BEND, STEEPENING,
    HIGH_PASS, HIGH_ORDER, HIGH_PASSES,  # the gain is (1 + (corner / angle)^order)^-passes
    LOW_PASS, LOW_ORDER, LOW_PASSES, FLOOR,
    N_BACKGROUND,
) = range(16)  # fmt: skip
CENTRE, WIDTH, HEIGHT = range(3)  # of a peak; its width at half height is relative to its centre
PIVOT = 0.3

Term: TypeAlias = Literal["drift", "bend", "high-pass", "low-pass"]
TERMS: dict[Term, slice] = {
    "drift": slice(DRIFT, BEND),
    "bend": slice(BEND, HIGH_PASS),
    "high-pass": slice(HIGH_PASS, LOW_PASS),
    "low-pass": slice(LOW_PASS, N_BACKGROUND),
}


class Grid:
    """Angles at which to evaluate a spectrum, with what every evaluation needs of them."""

    def __init__(self, angles: Array) -> None:
        self.angles, self.logs, self.squares = angles, np.log(angles), angles**2
        self.sine, self.cosine = np.sin(angles / 2), np.cos(angles / 2)


class Parts(NamedTuple):
    gain: Array  # of the filters
    background: Array  # with the noise, before the filters
    peaks: Array  # (n_peaks, n_angles), before the filters
    floor: float

    @property
    def total(self) -> Array:
        return self.gain * (self.background + self.peaks.sum(axis=0)) + self.floor


@dataclass(frozen=True, eq=False)
class Spectrum:
    """`terms` are the optional parts that are in use, and `orders` those of the peaks."""

    x: Array
    orders: tuple[int, ...] = ()
    terms: frozenset[Term] = frozenset()

    @property
    def peaks(self) -> Array:
        return self.x[N_BACKGROUND:].reshape(-1, 3)

    @property
    def centres(self) -> Array:
        return np.exp(self.peaks[:, CENTRE])

    @property
    def widths(self) -> Array:
        return np.exp(self.peaks[:, CENTRE] + self.peaks[:, WIDTH])

    @property
    def used(self) -> Array:
        """Which entries of the vector matter."""
        used = np.ones(len(self.x), bool)
        for term, entries in TERMS.items():
            used[entries] = term in self.terms
        return used

    def at(self, x: Array) -> Self:
        return type(self)(x, self.orders, self.terms)

    def parts(self, grid: Grid) -> Parts:
        return self.evaluate(grid, None)

    def evaluate(self, grid: Grid, slopes: Array | None) -> Parts:
        """Also writes the total's derivatives into `slopes`, (n_entries, n_angles), if given."""
        x, knee, noise = self.x, exp(2 * self.x[KNEE]), exp(self.x[NOISE])
        rise = np.log((knee + grid.squares) / (knee + PIVOT**2)) / 2
        logs = x[LEVEL] - x[EXPONENT] * rise
        if "bend" in self.terms:
            bend = exp(2 * x[BEND])
            further = np.log((bend + grid.squares) / (bend + PIVOT**2)) / 2
            logs -= x[STEEPENING] * further
        law, drift = np.exp(logs), 0.0
        if "drift" in self.terms:
            flatness = 1 / (1 + (2 * grid.sine / exp(x[DRIFT_KNEE])) ** 2)
            drift = exp(x[DRIFT]) * flatness

        # A peak is q^-order on each side of zero, with q = 1 + k sin²(distance / 2).
        orders, centres, quarters = (
            np.array(self.orders)[:, None],
            self.centres[:, None],
            self.widths[:, None] / 4,
        )
        k, sine, cosine = (
            (2 ** (1 / orders) - 1) / np.sin(quarters) ** 2,
            np.sin(centres / 2),
            np.cos(centres / 2),
        )
        sides = np.array([1, -1])[:, None, None]
        distances = sine * grid.cosine - sides * cosine * grid.sine
        q = 1 + k * distances**2
        halves = np.exp(self.peaks[:, HEIGHT, None] - orders * np.log(q))
        peaks = halves.sum(axis=0)

        gain, filters = np.ones(len(law)), []
        for term, side in (("high-pass", 1), ("low-pass", -1)):
            if term in self.terms:
                first = TERMS[term].start
                order, passes = np.exp(x[first + 1 : first + 3])
                beyond = side * order * (x[first] - grid.logs)
                loss = np.logaddexp(0, beyond)
                gain *= np.exp(-np.minimum(passes * loss, 200))
                share = np.exp(beyond - loss)
                filters.append(
                    (first, -passes * np.array([side * order * share, beyond * share, loss]))
                )
        floor = exp(x[FLOOR]) if "low-pass" in self.terms else 0.0
        parts = Parts(gain, law + drift + noise, peaks, floor)
        if slopes is None:
            return parts

        slopes[LEVEL], slopes[EXPONENT], slopes[NOISE] = law, -rise * law, noise
        slopes[KNEE] = x[EXPONENT] * law * (knee / (knee + PIVOT**2) - knee / (knee + grid.squares))
        if "bend" in self.terms:
            slopes[BEND] = (
                x[STEEPENING] * law * (bend / (bend + PIVOT**2) - bend / (bend + grid.squares))
            )
            slopes[STEEPENING] = -further * law
        if "drift" in self.terms:
            slopes[DRIFT], slopes[DRIFT_KNEE] = drift, 2 * drift * (1 - flatness)
        pull = orders * halves / q
        widening = 2 * quarters / np.tan(quarters) * np.sum(pull * (q - 1), axis=0)
        turning = distances * (cosine * grid.cosine + sides * sine * grid.sine)
        slopes[N_BACKGROUND + CENTRE :: 3] = widening - centres * k * np.sum(pull * turning, axis=0)
        slopes[N_BACKGROUND + WIDTH :: 3], slopes[N_BACKGROUND + HEIGHT :: 3] = widening, peaks
        if filters:
            slopes *= gain
            for first, relative in filters:
                slopes[first : first + 3] = relative * gain * (parts.background + peaks.sum(axis=0))
            slopes[FLOOR] = floor
        return parts
