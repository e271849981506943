"""Causal phase, as the samples arrive."""

import copy
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.progress import Work
from oscss.components.oscillator import Oscillator
from oscss.data.chunks import as_chunk
from oscss.data.dataset import Labels
from oscss.data.inputs import Recording
from oscss.model import phase
from oscss.model.layout import Layout
from oscss.model.model import Model
from oscss.model.readout import Planes
from oscss.statespace.irregular import transitions
from oscss.statespace.special.live import LiveFilter
from oscss.statespace.system import explained

LONG_CHUNK = 10_000  # values; one so long is not live, and may take long enough to show progress


class Phases:
    """Each field is (n_components, n_times)."""

    __slots__ = ("_values",)

    def __init__(self, values: Array) -> None:
        self._values = values

    @property
    def stacked(self) -> Array:
        """The fields, one above another.

        :meta private:
        """
        return self._values

    @property
    def phase(self) -> Array:
        """In [-π, π), and zero at a crest."""
        return self._values[0]

    @property
    def amplitude(self) -> Array:
        """The envelope."""
        return self._values[1]

    @property
    def phase_std(self) -> Array:
        """The root-mean-square error of the phase."""
        return self._values[2]

    def __repr__(self) -> str:
        return f"Phases(phase={self.phase}, amplitude={self.amplitude}, phase_std={self.phase_std})"


class PhaseTracker:
    """Phase, amplitude and phase error from the samples so far.

    How the samples are split into chunks changes nothing. On data that the model describes, the
    result is that of :meth:`Model.filter`. The tracker also follows a baseline that jumps or
    drifts, takes a railed or flat channel as missing, and widens ``phase_std`` while the stream is
    much noisier than the model.

    Parameters
    ----------
    model : Model
        Usually ``fit.model``, from a calibration recording.

    Examples
    --------
    >>> model = oscss.Model([oscss.Oscillator(10.0, 0.98, 0.3)], 1.0, fs=250.0)
    >>> tracker = oscss.PhaseTracker(model)
    >>> tracker.update(model.simulate(50, rng=0)).phase.shape
    (1, 50)
    >>> tracker.forecast(0.012).phase.shape
    (1, 1)
    """

    _labels = Labels()  # of the fitted data; a model alone has none

    def __init__(self, model: Model) -> None:
        if not isinstance(model, Model):
            raise TypeError(
                f"PhaseTracker takes a Model, such as fit.model, not {type(model).__name__}"
            )
        self._start(model, model.layout, range(len(model.components)), len(model.components))

    def _start(self, model: Model, layout: Layout, shown: Sequence[int], n_used: int) -> None:
        self.model, self._layout = model, layout
        self._planes, self._matrices = Planes(layout, shown), layout.matrices(layout.vector)
        self._n_used = n_used
        pairs = np.stack([self._planes.first, self._planes.second], axis=1)
        self._filter = LiveFilter(self._matrices, pairs, phase.spread_table())
        self._moves: dict[bytes, tuple[Array, Array]] = {}

    def __copy__(self) -> Self:
        return copy.deepcopy(self)  # two trackers must not share one state

    def update(self, chunk: Recording) -> Phases:
        """Take in the next samples, NaN where missing, and describe each of them.

        Parameters
        ----------
        chunk : array, Signals, or an object of MNE, pandas or Neo
            A number or (n_times,) for one channel, and (n_channels,) or (n_channels, n_times) for
            several. An array is taken to have the fitted order and units. The tracker of
            :meth:`Rhythms.tracker` matches other objects' channels by name, and converts their
            units. A table's rows are taken as consecutive samples. A float or a contiguous float64
            array is quickest.

        Returns
        -------
        Phases
            With ``phase``, ``amplitude`` and ``phase_std``, each (n_components, n_times).
        """
        try:
            values = None
            if isinstance(chunk, float) or (
                type(chunk) is np.ndarray and chunk.dtype.kind == "f" and chunk.size < LONG_CHUNK
            ):
                values = self._filter.update(chunk)
            if values is None:
                y = as_chunk(chunk, self._labels, self.model.n_channels, self.model.fs)
                with Work("Tracking") if y.size >= LONG_CHUNK else nullcontext():
                    values = self._filter.update(y)
        except FloatingPointError:
            with explained():  # entered only now, since it costs as much as an update
                raise
        assert values is not None
        return Phases(values)

    def forecast(self, delay: ArrayLike) -> Phases:
        """The phase some time after the last sample.

        Parameters
        ----------
        delay : float or (n_delays,)
            In units of time, and not negative. It need not be whole samples, except for a model of
            your own that has aperiodic, ARMA or moving-average terms.

        Returns
        -------
        Phases
            With ``phase``, ``amplitude`` and ``phase_std``, each (n_components, n_delays).
        """
        delays, latest = checks.finite_vector("delay", delay), self._filter.latest
        if latest is None:
            raise ValueError("there is nothing to forecast from yet: call update first")
        if delays.tobytes() not in self._moves:
            self._moves = {delays.tobytes(): self._transitions(delays)}
        (F, Q), planes = self._moves[delays.tobytes()], self._planes
        x, y = planes.mean((F @ latest[0]).T)
        entries = (F @ latest[1] @ F.mT + Q).T[planes.rows, planes.columns]
        error = phase.spread(x, y, *planes.covariance(entries))
        return Phases(np.array([phase.angle(x, y), np.hypot(x, y), error]))

    def _transitions(self, delays: Array) -> tuple[Array, Array]:
        if not len(delays) or delays.min() < 0:
            raise ValueError("delay must be one or more times, none of them negative")
        components, fs, P = self.model.components, self.model.fs, self._matrices.cov0
        if not any(component.needs_regular_grid for component in components):
            return transitions([c.continuous_dynamics(fs) for c in components], delays)
        if np.allclose(delays * fs, np.rint(delays * fs), 1e-9, 1e-9):
            F = np.array([np.linalg.matrix_power(self._matrices.F, round(d * fs)) for d in delays])
            return F, P - F @ P @ F.mT
        F = np.zeros((len(delays), *P.shape))
        for component, slots in zip(components[: self._n_used], self._layout.slots, strict=False):
            if not isinstance(component, Oscillator) or component.ma:
                raise ValueError(f"for this model, delay must be whole samples of {1 / fs:g}")
            F[:, slots.states, slots.states] = [
                component.fractional_transition(fs, d * fs) for d in delays
            ]
        F = self._layout.in_basis(F)
        return F, P - F @ P @ F.mT


def tracker_of(
    model: Model, layout: Layout, shown: Sequence[int], n_used: int, labels: Labels
) -> PhaseTracker:
    """One with a row for each of `shown`, which depend on the first `n_used` components alone."""
    tracker = object.__new__(PhaseTracker)
    tracker._start(model, layout, shown, n_used)
    tracker._labels = labels
    return tracker
