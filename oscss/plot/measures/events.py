"""Figures of bursts and of coupling."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.units import Unit, Units
from oscss.estimation.problem import Problem
from oscss.model.phase import wrapped
from oscss.plot import canvas
from oscss.plot.canvas import PHASE_BINS
from oscss.results.text import SIGNIFICANT, counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from oscss.events.coupling_maps import Comodulogram, CouplingOverTime
    from oscss.events.modulation import Modulation

CLOSE_UP = 16  # times a burst's duration


def bursts(
    problem: Problem,
    events: Array,
    probability: list[Array],
    hop: int,
    span: tuple[float, float] | None,
    channel: int | str | None,
    epoch: int | None,
) -> Figure:
    dataset = problem.dataset
    if isinstance(channel, str):
        channel = dataset.names.index(checks.choice("channel", channel, dataset.names))
    channel = channel and checks.index("channel", channel, dataset.n_channels)
    epoch = epoch and checks.index("epoch", epoch, len(probability))
    suited = events[
        ((channel is None) | (events["channel"] == channel))
        & ((epoch is None) | (events["epoch"] == epoch))
    ]
    typical = np.zeros((), events.dtype)
    if len(suited):
        typical = np.sort(suited, order="amplitude")[3 * len(suited) // 4]
    c = int(typical["channel"]) if channel is None else channel
    k = int(typical["epoch"]) if epoch is None else epoch
    own = suited[(suited["channel"] == c) & (suited["epoch"] == k)]
    data, fs = dataset.epochs[k], dataset.fs
    if span is None:
        reach = CLOSE_UP / 2 * (typical["duration"] or 10 * hop / fs)
        span = (start := max(typical["onset"] - reach, 0)), start + 2 * reach
    first, last = canvas.samples_in(span, data.n_times, fs)

    whole, close, below = canvas.panels(None, 3, 5.5, height_ratios=[3, 4, 2])
    unit, name = problem.units.data(c), dataset.names[c]
    name = canvas.plain(name if dataset.labels.channels else f"channel {name}")
    whole.vlines(own["onset"], 0, unit.factor * own["amplitude"], color="C1", linewidth=1)
    whole.axvspan(first / fs, last / fs, color="0.75", linewidth=3, zorder=0)
    whole.set(xlim=(0, data.n_times / fs), ylim=(0, None), ylabel=canvas.label(unit, "amplitude"))
    canvas.title(whole, f"{counted(len(own), 'burst')} in {name}; the grey stretch is shown below")
    t = np.arange(first, last) / fs
    canvas.trace(close, t, unit.factor * data.channel(c).read(first, last)[0], "0.2")
    seen = own[(own["onset"] < t[-1]) & (own["onset"] + own["duration"] > t[0])]
    for onset, length in seen[["onset", "duration"]].tolist():
        close.axvspan(onset, onset + length, color="C1", alpha=0.3, linewidth=0)
    values = np.interp(t * fs / hop, np.arange(probability[k].shape[1]), probability[k][c])
    canvas.fill(below, t, 0 * t, values, color="C1")
    close.set(xlim=(t[0], t[-1]), ylabel=canvas.label(unit, "data"))
    below.set(xlim=(t[0], t[-1]), ylim=(0, 1), ylabel="probability")
    close.sharex(below)
    close.tick_params(labelbottom=False)
    for ax in (whole, below):
        canvas.time_axis(ax, problem.units)
    return canvas.figure_of(whole)


def _phase_axis(ax: Axes, which: str, about_trough: bool = False) -> None:
    ticks = np.pi * (np.arange(-1, 2) + about_trough)
    labels = ["−π (trough)", "0 (crest)", "π (trough)", "2π (crest)"][about_trough:][:3]
    ax.set(**{f"{which}lim": ticks[[0, -1]], f"{which}ticks": ticks, f"{which}ticklabels": labels})


def coupling(phase: Array, amplitude: Array, fitted: Modulation, title: str, unit: Unit) -> Figure:
    (ax,), edges = canvas.panels(None), np.linspace(-np.pi, np.pi, PHASE_BINS + 1)
    sums, counts = (np.histogram(phase, edges, weights=weights)[0] for weights in (amplitude, None))
    means = sums / np.maximum(counts, 1)
    ax.stairs(unit.factor * means, edges, fill=True, color="0.8", label="data")
    turn = np.linspace(-np.pi, np.pi, 200)
    curve = fitted.amplitude * (1 + fitted.strength * np.cos(turn - fitted.phase))
    ax.plot(turn, unit.factor * curve, label=f"fit: strength {fitted.strength:.2f}")
    _phase_axis(ax, "x")
    ax.set(xlabel="slow phase (rad)", ylabel=canvas.label(unit, "fast amplitude"))
    canvas.title(ax, title)
    canvas.legend_beside(ax)
    return canvas.figure_of(ax)


def coupling_over_time(track: CouplingOverTime, units: Units) -> Figure:
    above, below = canvas.panels(None, 2, height=4.5, sharex=True)
    above.fill_between(track.times, track.strength_low, track.strength_high, alpha=0.3, linewidth=0)
    above.plot(track.times, track.strength, ".-")
    above.set(ylabel="strength", ylim=(0, None))
    margins = track.phase_high - track.phase
    known = margins < 3
    centre = np.pi * (np.nansum(np.cos(track.phase[known])) < 0)  # so that no edge cuts them
    phases = centre + wrapped(track.phase - centre)
    below.errorbar(track.times[known], phases[known], margins[known], fmt=".")
    _phase_axis(below, "y", bool(centre))
    below.set_ylabel("phase (rad)")
    canvas.time_axis(below, units)
    return canvas.figure_of(above)


def comodulogram(grid: Comodulogram, hertz: Unit) -> Figure:
    (ax,) = canvas.panels(canvas.new_figure(6.5, 4.5).subplots())
    columns, rows = np.argsort(grid.slow), np.argsort(grid.fast)
    strength = grid.strength[rows][:, columns]
    image = ax.pcolormesh(grid.slow[columns], grid.fast[rows], strength, shading="nearest", vmin=0)
    i, j = np.nonzero(grid.p_value * np.isfinite(grid.p_value).sum() < SIGNIFICANT)
    ax.plot(grid.slow[j], grid.fast[i], ".", color="white", markersize=3)
    ax.set(
        xlabel=hertz.label("frequency of the phase"),
        ylabel=hertz.label("frequency of the amplitude"),
    )
    canvas.title(ax, "Dots: p < 0.05 after Bonferroni's correction", "small")
    ax.figure.colorbar(image, label="strength")
    return canvas.figure_of(ax)
