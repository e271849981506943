"""The objectives that a search for oscillators climbs, on one recording."""

from functools import cache
from typing import Any

import numpy as np

from oscss._checks import Array
from oscss.components.base import Component
from oscss.components.domains import DAMPING
from oscss.components.oscillator import Oscillator
from oscss.fitting import oscillators as osc
from oscss.fitting.abridged import Exact
from oscss.fitting.coordinates import Coordinates
from oscss.fitting.data import Data
from oscss.fitting.optimise import Evaluate, Objective, QuasiNewton
from oscss.fitting.oscillators import ANGLE, DAMP, DRIVE, BackgroundLayout, OscillatorLayout
from oscss.fitting.whittle import Whittle
from oscss.model.layout import Densities, Layout
from oscss.model.model import Model


class Climb(QuasiNewton):
    exact: Exact | None = None  # the likelihood, if it may have profiled out a scale


class Landscape:
    """Points are vectors as in `oscss.fitting.oscillators`, with any number of rows."""

    def __init__(self, data: Data, shared_noise: bool, background: Component | None = None) -> None:
        self.data, self.background, self.m = data, background, len(data.centre)
        self.layout = OscillatorLayout(data.centre, shared_noise)
        if background:
            self.layout = BackgroundLayout(data.centre, background, data.fs)
        self.width, self.n_noise = self.layout.width, self.layout.n_noise
        self.n_tail = self.n_noise + (len(background._values) if background else 0)
        self.coordinates = cache(self._coordinates)

    def __reduce__(self) -> tuple[Any, ...]:
        return Landscape, (self.data, self.n_noise == 1, self.background)

    def rows(self, x: Array) -> Array:
        return x[: -self.n_tail].reshape(-1, self.width)

    def with_rows(self, x: Array, rows: Any) -> Array:
        return np.concatenate([np.ravel(rows), x[-self.n_tail :]])

    def origin(self) -> Array:
        """The point with no oscillator: white noise at the level of the spectrum's lower part."""
        power = self.data.binned.power
        levels = np.quantile(
            power[:, None] if self.m == 1 else np.einsum("bcc->bc", power).real, 0.25, axis=0
        )
        noise = np.log(levels if self.n_noise > 1 else levels.mean(keepdims=True))
        return np.r_[self.coordinates(0).start[:-1], noise] if self.background else noise

    def model(self, x: Array, n_sorted: int) -> Model:
        """The first `n_sorted` oscillators are put in order of frequency."""
        components: list[Any] = [osc.to_oscillator(row, self.data.fs) for row in self.rows(x)]
        components[:n_sorted] = sorted(components[:n_sorted], key=lambda c: c.frequency)
        if self.background:
            coordinates = self.coordinates(len(components))
            layout = coordinates.layout
            components.append(layout.unpack(layout.folded(coordinates.natural(x)))[0][-1])
        noise = np.exp(x[-self.n_noise :])
        return Model(components, noise, self.data.fs, self.data.centre)

    def system(self, x: Array) -> tuple[Any, Any]:
        if not self.background:
            return self.layout.system(x)
        coordinates = self.coordinates(len(self.rows(x)))
        return coordinates.layout.system(coordinates.natural(x))

    def densities(self, x: Array) -> Densities:
        return self.layout.differentiated(x, self.data.binned.bins)[0]

    def ascent(self, x: Array, exact: bool, free: Array | None = None) -> Climb:
        """A climb of the exact or the Whittle likelihood, in the `free` coordinates or in all."""
        lower, upper = self._box(x)
        if free is not None:
            lower[~free] = upper[~free] = x[~free]
        whittle, profiled = Whittle(self.layout, self.data.binned), None
        evaluate: Evaluate = whittle.value_and_gradient
        if exact and self.background:
            coordinates = self.coordinates(len(self.rows(x)))
            evaluate = coordinates.evaluator(Exact(coordinates.layout, self.data.abridger))
        elif exact:
            profiled = Exact(self.layout, self.data.abridger, profile=free is None)
            evaluate = profiled.value_and_gradient

        def curvature(x: Array) -> Array:
            information = whittle.information(x)
            return self._sharpened(x, information) if exact else information

        patience = self.data.patience(exact)
        climb = Climb(Objective(evaluate, lower, upper, self._reach, curvature, patience), x)
        climb.exact = profiled
        return climb

    def settle(self, ascent: Climb) -> Array:
        """The ascent's point, with any scale that its objective profiled out put back in."""
        if ascent.exact and ascent.value > -np.inf:
            return self.shifted(ascent.x, np.log(ascent.exact.scale_at(ascent.x)))
        return ascent.x

    def shifted(self, x: Array, shift: float) -> Array:
        """With `shift` added to the log of every variance."""
        x = x.copy()
        self.rows(x)[:, DRIVE] += shift
        x[-self.n_noise :] += shift
        return x

    def _coordinates(self, n_oscillators: int) -> Coordinates:
        template = Oscillator(self.data.fs / 4, 0.5, self.data.variance)
        components = [*[template] * n_oscillators, self.background]
        layout = Layout(components, self.data.variance, self.data.centre, self.data.fs)  # type: ignore[arg-type]
        return Coordinates(layout, layout.parameters)

    def _sharpened(self, x: Array, information: Array) -> Array:
        """The exact likelihood knows a tone's frequency far better than any bin can."""
        rates, T = osc.decay_rates(self.rows(x)), float(self.data.recording.n_times)
        for k in np.flatnonzero(rates < self.data.periodogram.resolution / 4):
            i = k * self.width + ANGLE
            information[i, i] = max(information[i, i], min(T / rates[k], T**3) / 2)
        return information

    def _reach(self, x: Array) -> Array:
        reach = np.ones(len(x))
        widths = 1 / (1 + np.exp(2 * x[DAMP : -self.n_tail : self.width]))
        reach[ANGLE : -self.n_tail : self.width] = widths + self.data.periodogram.resolution / 2
        return reach

    def _box(self, x: Array) -> tuple[Array, Array]:
        lower, upper = np.full(len(x), -np.inf), np.full(len(x), np.inf)
        low, high, level = self.rows(lower), self.rows(upper), np.log(self.data.variance)
        low[:, DAMP], high[:, DAMP] = -DAMPING.limit, DAMPING.limit
        low[:, DRIVE], high[:, DRIVE] = level - 50, level + 15
        lower[-self.n_noise :], upper[-self.n_noise :] = (
            np.log(self.data.variances.min()) - 30,
            level + 15,
        )
        if self.background:
            coordinates, part = self.coordinates(len(low)), slice(-self.n_tail, -self.n_noise)
            lower[part], upper[part] = coordinates.lower[part], coordinates.upper[part]
        if self.data.band:
            # Outside the band nothing would check a narrow peak, so only a broad one may go there.
            first, last = (2 * np.pi * edge / self.data.fs for edge in self.data.band[:2])
            rows = self.rows(x)
            broad = (osc.decay_rates(rows) > 0.49 * first) & (np.abs(rows[:, ANGLE]) < 1.5 * first)
            low[:, ANGLE], high[:, ANGLE] = np.where(broad | (first == 0), -last, first), last
            if first > 0:
                high[broad, DAMP] = osc.damp_for(first / 2)
        return lower, upper
