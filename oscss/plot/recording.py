"""The figure of a whole recording."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array
from oscss.data.dataset import Dataset
from oscss.data.epochs import runs_of
from oscss.estimation.problem import Problem
from oscss.plot import canvas
from oscss.plot.canvas import Panels
from oscss.results.fit import AnyFit, view_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLUMNS = 600  # into which time is divided
LEFT_OUT = "#d1495b"
MARKS = 0.07  # of the height: the strip that marks where any sample was left out


def recording(fit: AnyFit, *, channel: int = 0, ax: Panels = None) -> Figure:
    """All of one channel, with red marks wherever samples were missing or rejected.

    Epochs follow one another.

    Parameters
    ----------
    fit : Fit
    channel : int, default 0
        The index of the channel.
    ax : Axes, optional
        Where to draw. By default there is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    channel = checks.index("channel", channel, fit.gains.shape[1])
    (ax,) = canvas.panels(ax, height=2.2)
    draw_recording(ax, view_of(fit).solution.problem, channel)
    return canvas.figure_of(ax)


def draw_recording(ax: Axes, problem: Problem, channel: int) -> None:
    dataset, unit = problem.dataset, problem.units.data(channel)
    name = dataset.labels.channels[channel] if dataset.labels.channels else "data"
    if dataset.t is None:
        _draw_range(ax, dataset, channel, unit.factor)
    else:
        y = unit.factor * dataset.epochs[0].channel(channel).read(0, dataset.n_times)[0]
        ax.plot(dataset.t, y, ".", color="0.3", markersize=2)
    ax.set_ylabel(canvas.label(unit, name))
    end_to_end = len(dataset.epochs) > 1
    canvas.time_axis(ax, problem.units._replace(origin=0) if end_to_end else problem.units)


def _draw_range(ax: Axes, dataset: Dataset, channel: int, factor: float) -> None:
    width = -(-dataset.n_times // COLUMNS)
    low, high, missing = _columns(dataset, channel, width)
    edges = np.minimum(np.arange(len(low) + 1) * width, dataset.n_times) / dataset.fs
    low, high, middles = factor * low, factor * high, (edges[:-1] + edges[1:]) / 2
    if width == 1:
        canvas.trace(ax, edges[:-1], low, "0.3")
    else:
        canvas.fill(ax, middles, low, high, color="0.4", linewidth=0.4)
    if missing.any():
        height, marked = ax.get_xaxis_transform(), middles[missing > 0]
        ax.vlines(marked, 0, MARKS, LEFT_OUT, label="left out", transform=height, clip_on=False)
        spans = [(start, stop - start) for start, stop in edges[runs_of(missing == 1)]]
        ax.broken_barh(spans, (0, 1), color=LEFT_OUT, alpha=0.2, linewidth=0, transform=height)
        canvas.legend_above(ax)
    if np.isfinite(low).any():
        bottom, top = np.nanmin(low), np.nanmax(high)
        ax.set_ylim(bottom - 2 * MARKS * (top - bottom or 1), top + MARKS / 2 * (top - bottom or 1))
    ax.set_xlim(0, edges[-1])


def _columns(dataset: Dataset, channel: int, width: int) -> tuple[Array, Array, Array]:
    """The least and greatest of every `width` samples, and the share of them that is missing."""
    low, high, lost, total = np.zeros((4, -(-dataset.n_times // width)))
    low[:], high[:], position = np.nan, np.nan, 0
    for epoch in dataset.epochs:
        for _, (y,) in epoch.channel(channel).blocks():
            starts = np.unique(np.r_[0, np.arange(-position % width, len(y), width)])
            own = (position + starts) // width
            low[own] = np.fmin(low[own], np.fmin.reduceat(y, starts))
            high[own] = np.fmax(high[own], np.fmax.reduceat(y, starts))
            lost[own] += np.add.reduceat(np.isnan(y), starts)
            total[own] += np.diff(starts, append=len(y))
            position += len(y)
    return low, high, lost / total
