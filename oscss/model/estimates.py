"""Components, amplitudes and phases, read off a model's states."""

from collections.abc import Callable, Sequence
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np

from oscss import _checks as checks
from oscss._checks import Array
from oscss._lazy import lazy
from oscss.model import phase
from oscss.model.layout import Layout
from oscss.model.likelihood import check_precision
from oscss.model.observations import Observations
from oscss.statespace.passes import Passes
from oscss.statespace.results import Filtered, Smoothed, States, pairs

# Each quantity as a function of a point in the plane: (x, y), then (xx, xy, yy) if it needs them.
QUANTITIES: dict[str, Callable[..., Array]] = {
    "components": lambda x, y: x,
    "amplitude": np.hypot,
    "phase": phase.angle,
    "component_variance": lambda x, y, xx, xy, yy: xx,
    "phase_std": phase.spread,
    "phase_margin": partial(phase.half_width, 0.95),
}


class Planes:
    """Where each component's value and quadrature are among the states.

    A component with no phase has a quadrature of zero.
    """

    def __init__(self, layout: Layout, chosen: Sequence[int] | None = None) -> None:
        indices = list(range(len(layout.slots)) if chosen is None else chosen)
        self.first = np.array([layout.slots[k].states.start for k in indices])
        self.turns = np.array([layout.components[k]._has_phase for k in indices])
        self.second = self.first + self.turns
        self.rows = np.array([self.first, self.first, self.second])
        self.columns = np.array([self.first, self.second, self.second])

    def mean(self, states: Array) -> tuple[Array, Array]:
        return states[self.first], self.quadrature(states[self.second])

    def covariance(self, entries: Array) -> tuple[Array, Array, Array]:
        xx, xy, yy = entries.reshape(3, len(self.first), -1)
        return xx, self.quadrature(xy), self.quadrature(yy)

    def quadrature(self, array: Array) -> Array:
        return array if self.turns.all() else np.where(self.turns[:, None], array, 0.0)


class Estimates:
    """What filtering or smoothing says of each component. Arrays come on first use.

    Attributes
    ----------
    components, component_variance : (n_components, n_times)
        Each component before its loading: for an oscillator, as the first channel sees it.
    amplitude, phase, phase_std : (n_components, n_times)
        Phase is in [-π, π), zero at a crest; ``phase_std`` is its root-mean-square error. A
        Matérn or ARMA component does not turn: its phase is 0 or -π, after its sign.
    projections : (n_components, n_channels, n_times)
        What each component adds to each channel.
    mean, cov, lag_one_cov, innovations, loglik
        As for :meth:`StateSpace.smooth` and :meth:`StateSpace.filter`.
    """

    def __init__(
        self, states: States, layout: Layout, observations: Observations, recipe: tuple[Any, ...]
    ) -> None:
        self._states, self._layout, self._planes = states, layout, Planes(layout)
        self._ordered, self._sorted = observations.in_callers_order, observations.order is None
        self.loglik, self._recipe = states.loglik, recipe

    def __reduce__(self) -> tuple[Any, ...]:
        return self._recipe  # kernels do not pickle, so the call that made this does

    def __repr__(self) -> str:
        kind, n_times = type(self._states).__name__.lower(), self._states._shape[1]
        return f"<Estimates, {kind}: {len(self._planes.first)} components, {n_times} times>"

    @lazy
    def mean(self) -> Array:
        return self._ordered(self._states.mean)

    @lazy
    def cov(self) -> Array:
        return self._ordered(self._states.cov)

    @property
    def lag_one_cov(self) -> Array:
        if not isinstance(self._states, Smoothed):
            raise AttributeError("lag_one_cov comes from model.smooth, not model.filter")
        if not self._sorted:
            raise ValueError("lag_one_cov links neighbours in time: sort t and y first")
        return self._states.lag_one_cov

    @property
    def innovations(self) -> Array:
        if not isinstance(self._states, Filtered):
            raise AttributeError("innovations come from model.filter, not model.smooth")
        return self._ordered(self._states.innovations)

    @lazy
    def components(self) -> Array:
        return self._ordered(self._states._rows(self._planes.first))

    @lazy
    def _quadrature(self) -> Array:
        return self._planes.quadrature(self._ordered(self._states._rows(self._planes.second)))

    @lazy
    def component_variance(self) -> Array:
        return self._ordered(self._states._entries(self._planes.first, self._planes.first))

    @lazy
    def amplitude(self) -> Array:
        return np.hypot(self.components, self._quadrature)

    @lazy
    def phase(self) -> Array:
        return phase.angle(self.components, self._quadrature)

    @lazy
    def phase_std(self) -> Array:
        return phase.spread(*self._point())

    @lazy
    def projections(self) -> Array:
        x, y = self.components, self._quadrature
        loadings = self._layout.loadings(self._layout.vector)
        out = checks.result_array((*loadings.shape, x.shape[1]), "smooth a shorter stretch")
        return np.matmul(np.stack([loadings.real, loadings.imag], -1), np.stack([x, y], 1), out=out)

    def component_interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """The lower and upper credible limits of each component."""
        z = NormalDist().inv_cdf((1 + checks.probability("level", level)) / 2)
        half_width = z * np.sqrt(self.component_variance)
        return self.components - half_width, self.components + half_width

    def phase_interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """The lower and upper credible limits of each phase. They are not wrapped into [-π, π)."""
        half_width = phase.half_width(checks.probability("level", level), *self._point())
        return self.phase - half_width, self.phase + half_width

    def _point(self) -> tuple[Array, ...]:
        entries = self._ordered(self._states._entries(self._planes.rows, self._planes.columns))
        return self.components, self._quadrature, *self._planes.covariance(entries)


def extract(
    passes: Passes,
    layout: Layout,
    observations: Observations,
    quantity: str,
    components: Any,
    span: Any,
    out: Any,
) -> Array:
    """One smoothed quantity, computed and written a piece at a time."""
    formula = QUANTITIES[checks.choice("quantity", quantity, QUANTITIES)]
    epoch = observations.recording.single("extract")
    planes = Planes(layout, _chosen(components, len(layout.slots)))
    first, last = _span(span, epoch.n_times)
    shape = (len(planes.first), last - first)
    if out is None:
        out = checks.result_array(shape, "choose components= or span=, or pass a memmap as out=")
    elif not (isinstance(out, np.ndarray) and out.dtype.kind == "f" and out.flags.writeable):
        raise TypeError("out must be a writeable array of floats")
    elif out.shape != shape:
        raise ValueError(f"out must have shape {shape}, not {out.shape}")
    elif np.may_share_memory(out, epoch.data):
        raise ValueError("out overlaps y, which is still being read: pass another array")
    if observations.order is not None and span is not None:
        raise ValueError("a span needs the samples in order of time: sort t and y first")

    covariances = None
    if quantity not in ("components", "amplitude", "phase"):
        entries = pairs(planes.rows, planes.columns)
        covariances = passes.smoothed_covariances(epoch, entries, span=(first, last))
    pieces = passes.pieces(epoch, first)
    check_precision([pieces.end])
    for origin, means in passes.smooth(epoch, pieces, np.r_[planes.first, planes.second]):
        start, stop = max(origin, first), min(origin + means.shape[1], last)
        if start >= stop:
            continue
        x, y = np.split(means[:, start - origin : stop - origin], 2)
        point: tuple[Array, ...] = (x, planes.quadrature(y))
        if covariances:
            block = np.empty((covariances.n_entries, stop - start))
            point += planes.covariance(covariances.write(block, start))
        order = observations.order
        where = slice(start - first, stop - first) if order is None else order[start:stop]
        out[:, where] = formula(*point)
    return out


def _chosen(components: Any, available: int) -> list[int] | None:
    if components is None:
        return None
    chosen = [checks.count("a component's index", k, -available) for k in np.atleast_1d(components)]
    if not chosen or max(chosen) >= available:
        raise ValueError(f"components must be indices below {available}, not {components!r}")
    return chosen


def _span(span: Any, n_times: int) -> tuple[int, int]:
    if span is None:
        return 0, n_times
    if np.shape(span) != (2,):
        raise ValueError(f"span must be (start, stop), in samples, not {span!r}")
    first, last = (checks.count("each end of span, in samples,", end, 0) for end in span)
    if not first < last <= n_times:
        raise ValueError(f"span must have 0 <= start < stop <= {n_times}, not {span!r}")
    return first, last
