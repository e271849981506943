"""Figures over time."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.units import Unit
from oscss.data.epochs import Epoch
from oscss.model.extraction import Indices
from oscss.model.phase import wrapped
from oscss.model.prediction import predict
from oscss.model.readout import Quantity
from oscss.plot import canvas
from oscss.plot.canvas import Panels, Z, is_regular
from oscss.plot.highlight import CLOSE_UP
from oscss.results.fit import AnyFit, view_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Span = tuple[float, float] | None
LEAST_MARGIN, MEMORIES = 2**15, 10  # samples; over the narrowest bandwidth


class Stretch:
    """A stretch of one epoch, in order of time. Only what is drawn gets smoothed into memory."""

    def __init__(self, fit: AnyFit, span: Span, epoch: int, most: float = np.inf) -> None:
        self.view = view_of(fit)
        whole = self.view.solution.samples
        chosen = whole.epochs[checks.index("epoch", epoch, len(whole.epochs))]
        self.dataset = replace(whole.in_order_of_time(), epochs=(chosen,), one_dimensional=False)
        first, last = 0, int(min(chosen.n_times, most))
        if span is not None:
            first, last = canvas.samples_in(span, chosen.n_times, fit.model.fs, whole.t)
        self.samples, self.y = (first, last), chosen.read(first, last)
        self.t = np.arange(first, last) / fit.model.fs if whole.t is None else whole.t[first:last]

    def get(self, quantity: Quantity, which: list[int]) -> Array:
        """From the data around it: what lies farther off changes nothing that a figure shows."""
        dataset, (first, last) = self.dataset, self.samples
        if self.view.waveforms.is_local:
            return self.view.extract(dataset, quantity, which, self.samples)
        widths = [row["bandwidth"] for row in self.view.rows[: self.view.n_rows]]
        if dataset.regular and dataset.error_variances is None and widths and all(widths):
            margin = max(LEAST_MARGIN, int(MEMORIES * dataset.fs / np.min(np.array(widths))))
            start = max(first - margin, 0)
            around = Epoch(dataset.epochs[0].data[:, start : last + margin], private=True)
            dataset, first, last = replace(dataset, epochs=(around,)), first - start, last - start
        return self.view.extract(dataset, quantity, which, (first, last))


def _label(ax: Axes, name: str, unit: Unit) -> None:
    ax.set_title(canvas.plain(name), loc="left", fontsize="small", pad=2, y=1)
    ax.set_ylabel(canvas.plain(unit.name))
    ax.margins(x=0)


def series_height(n_rows: int) -> float:
    return 1.6 + 0.95 * n_rows


def components(
    fit: AnyFit, *, span: Span = None, channel: int = 0, epoch: int = 0, ax: Panels = None
) -> Figure:
    """One channel's data, and below it each component with its 95% credible band.

    Parameters
    ----------
    fit : Fit
    span : (start, stop), optional
        In time from the first sample. By default it is the whole epoch.
    channel : int, default 0
        The index of the channel.
    epoch : int, default 0
        The index of the epoch.
    ax : sequence of Axes, optional
        One for the data, and one for each component. By default there is a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> found = oscss.find_rhythms(*oscss.datasets.eeg())
    >>> len(found.plot("components", span=(100, 108)).axes)
    3
    """
    channel = checks.index("channel", channel, fit.gains.shape[1])
    stretch, view = Stretch(fit, span, epoch), view_of(fit)
    top, *axes = canvas.panels(ax, view.n_rows + 1, series_height(view.n_rows), sharex=True)
    unit, which = view.units.data(channel), list(range(view.n_rows))
    canvas.trace(top, stretch.t, unit.factor * stretch.y[channel], "0.3")
    _label(top, fit.channels[channel] if fit.channels else "data", unit)
    means, variances = stretch.get("components", which), stretch.get("component_variance", which)
    for k, (each, name) in enumerate(zip(axes, view.captions, strict=True)):
        unit, colour = view.unit_of(k), canvas.colour(k)
        mean, margin = unit.factor * means[k], unit.factor * Z * np.sqrt(variances[k])
        canvas.fill(each, stretch.t, mean - margin, mean + margin, color=colour, alpha=0.3)
        canvas.trace(each, stretch.t, mean, colour)
        _label(each, name, unit)
    canvas.time_axis([top, *axes][-1], view.units)
    return canvas.figure_of(top)


def sources(
    fit: AnyFit, *, span: Span = None, channel: int = 0, epoch: int = 0, ax: Panels = None
) -> Figure:
    """As :func:`components`, for separated sources.

    Parameters
    ----------
    fit : Separation
    span : (start, stop), optional
        In time from the first sample. By default it is the first 1000 samples.
    channel : int, default 0
        The index of the channel.
    epoch : int, default 0
        The index of the epoch.
    ax : sequence of Axes, optional
        One for the data, and one for each source. By default there is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if span is None and is_regular(fit):
        span = 0, CLOSE_UP / fit.model.fs
    return components(fit, span=span, channel=channel, epoch=epoch, ax=ax)


def phases(
    fit: AnyFit, *, span: Span = None, which: Indices = None, epoch: int = 0, ax: Panels = None
) -> Figure:
    """Phases with their 95% credible bands.

    Parameters
    ----------
    fit : Fit
    span : (start, stop), optional
        In time from the first sample. By default it is a dozen cycles of the strongest rhythm.
    which : int or sequence of int, optional
        The indices of the components. By default they are the rhythms.
    epoch : int, default 0
        The index of the epoch.
    ax : sequence of Axes, optional
        One for each component. By default there is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    turning = [row for row in fit.table()[: view_of(fit).n_rows] if row["frequency"] is not None]
    rhythms = [row for row in turning if row["kind"] == "rhythm"] or turning
    if not turning:
        raise ValueError("no component of this model has a phase")
    usual = [row["component"] for row in rhythms]
    which = usual if which is None else np.array(which, ndmin=1).tolist()
    cycle = (max(rhythms, key=lambda row: row["share"])["frequency"] or 0) / fit.model.fs
    most = np.clip(12 / max(cycle, 1e-9), 150, canvas.MOST_POINTS) if is_regular(fit) else CLOSE_UP
    stretch = Stretch(fit, span, epoch, most)
    all_phases = stretch.get("phase", which)
    axes = canvas.panels(ax, len(which), 0.7 + 1.2 * len(which), sharex=True)
    step = -(-len(stretch.t) // (5 * canvas.MOST_POINTS))
    # Too many cycles to follow are drawn as dots, with no band.
    margins = stretch.get("phase_margin", which) if step == 1 else all_phases
    for each, k, phase, margin in zip(axes, which, all_phases, margins, strict=True):
        if step == 1:
            _draw_wrapped(each, stretch.t, phase, margin, canvas.colour(k))
        else:
            each.plot(stretch.t[::step], phase[::step], ",", color=canvas.colour(k))
        each.set_ylim(-np.pi, np.pi)
        each.set_yticks([-np.pi, 0, np.pi], ["−π", "0", "π"])
        _label(each, stretch.view.captions[k], Unit("phase (rad)"))
    canvas.time_axis(axes[-1], stretch.view.units)
    return canvas.figure_of(axes[0])


def _draw_wrapped(ax: Axes, t: Array, phase: Array, margin: Array, colour: str) -> None:
    """Each step is drawn unwrapped, a turn apart as often as shows, so no line spans the axes."""
    reached = phase[:-1] + wrapped(np.diff(phase))
    gap = np.full(len(reached), np.nan)
    wraps = np.abs(reached - phase[1:]) > np.pi
    keep = np.c_[wraps, wraps, np.ones_like(wraps)]

    def broken(first: float, arriving: Array, leaving: Array) -> Array:
        return np.r_[first, np.c_[arriving, gap, leaving][keep]]

    t, margin = (broken(x[0], x[1:], x[1:]) for x in (t, margin))
    phase = broken(phase[0], reached, phase[1:])
    for turn in (-2 * np.pi, 0, 2 * np.pi):
        ax.fill_between(
            t, phase + turn - margin, phase + turn + margin, color=colour, alpha=0.3, linewidth=0
        )
        ax.plot(t, phase + turn, color=colour, linewidth=0.9)


def prediction(
    fit: AnyFit, *, t_new: ArrayLike | None = None, channel: int = 0, ax: Panels = None
) -> Figure:
    """The data with its errors, and the predicted signal with its 95% band.

    Parameters
    ----------
    fit : Fit
    t_new : (n,), optional
        The times at which to predict. By default they cover the data or, for a fast rhythm, its
        best-sampled twenty cycles.
    channel : int, default 0
        The index of the channel.
    ax : Axes, optional
        Where to draw. By default there is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    channel = checks.index("channel", channel, fit.gains.shape[1])
    if fit.model.n_channels < fit.gains.shape[1]:
        raise ValueError("the rhythms of a montage have no prediction: plot the components instead")
    stretch, (ax,) = Stretch(fit, None, 0), canvas.panels(ax)
    unit, variances = stretch.view.units.data(channel), stretch.dataset.error_variances
    t, y = stretch.t, unit.factor * stretch.y[channel]
    if t_new is None:
        width = 20 / max(fit.frequencies.max(initial=0), 20 / np.ptp(t))
        start = t[np.argmax(np.searchsorted(t, t + width, "right") - np.arange(len(t)))]
        t_new = np.linspace(start, start + width, 1500)
        if any(component.needs_regular_grid for component in fit.model.components):
            t_new = t[(t >= start) & (t <= start + width)][:CLOSE_UP]
    t_new = np.sort(checks.finite_vector("t_new", t_new))
    predicted = predict(stretch.view.solution.layout, stretch.dataset, t_new)
    mean = unit.factor * predicted.mean[channel]
    margin = unit.factor * Z * np.sqrt(predicted.variance[channel])
    shown = np.flatnonzero((t >= t_new[0]) & (t <= t_new[-1]))
    shown = shown[:: -(-len(shown) // (2 * canvas.MOST_POINTS)) or 1]
    errors = None if variances is None else unit.factor * np.sqrt(variances[shown, channel])
    ax.errorbar(
        t[shown], y[shown], errors, fmt=".", color="0.25", markersize=3, linewidth=0.6, label="data"
    )
    canvas.fill(ax, t_new, mean - margin, mean + margin, color="C0", alpha=0.3)
    canvas.trace(ax, t_new, mean, "C0", label="prediction, 95%")
    ax.set_ylabel(canvas.label(unit, "value"))
    canvas.time_axis(ax, stretch.view.units)
    canvas.legend_above(ax)
    return canvas.figure_of(ax)
