"""Figures of rhythms at events, around them, and by stage."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from oscss.common.checks import Array
from oscss.common.units import Unit
from oscss.data.epochs import runs_of
from oscss.plot import canvas
from oscss.plot.canvas import PHASE_BINS
from oscss.results.text import SIGNIFICANT

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from oscss.rhythms.experiment.locking import Locking
    from oscss.rhythms.experiment.response import Change, Response
    from oscss.rhythms.experiment.stage_result import ByStage

ACROSS = 3


def locking(found: Locking, captions: Sequence[str]) -> Figure:
    across, down = min(len(captions), ACROSS), -(-len(captions) // ACROSS)
    figure, edges = canvas.new_figure(3.2 * across, 3.2 * down), np.linspace(-1, 1, PHASE_BINS + 1)
    for k, (low, high) in enumerate(zip(*found.confint()["mean_phase"], strict=True)):
        ax = figure.add_subplot(down, across, k + 1, projection="polar")
        counts = np.histogram(found.phase[k], np.pi * edges)[0]
        width, colour = 2 * np.pi / PHASE_BINS, canvas.colour(k)
        ax.bar(np.pi * edges[:-1], counts, width, align="edge", color=colour, alpha=0.6)
        top = 1.1 * counts.max()
        if high - low < 2 * np.pi:
            ax.plot([found.mean_phase[k]] * 2, [0, top], color="black")
            ax.plot(np.linspace(low, high), np.full(50, top), color="black", linewidth=3)
        ax.set_xticks(np.pi * np.arange(4) / 2, ["crest", "π/2", "trough", "−π/2"])
        ax.tick_params("x", pad=8)
        ax.set(yticks=[], ylim=(0, 1.05 * top))
        text = f"{captions[k]}\nlocking {found.locking[k]:.2f}, p = {found.p_value[k]:.2g}"
        ax.set_title(text, fontsize="medium")
    return figure


def changes(
    each: Sequence[Change],
    locked: Sequence[Response],
    captions: Sequence[str],
    time_unit: str,
    contrasts: Sequence[Change] = (),
) -> Figure:
    """A row for each rhythm. Bars along the bottom mark the clusters with p < 0.05."""
    figure = canvas.new_figure(canvas.WIDTH, 1.0 + 1.9 * len(captions))
    shares = [3, 2][: 1 + bool(locked)]
    grid = figure.subplots(
        len(captions), len(shares), sharex=True, squeeze=False, width_ratios=shares
    )
    canvas.panels(grid, grid.size)
    t, baseline = each[0].times, each[0].times[each[0].baseline]
    for k, (left, *right) in enumerate(grid):
        for j, own in enumerate(each):
            colour, limits = canvas.colour(j if len(each) > 1 else k), own.confint()
            _curve(left, t, own.change, limits["change"], k, colour, own.name or "rhythm")
            left.plot(t, own.background[k], ":", color=colour, linewidth=1.2)
            _bars(left, t, own.p_value[k], j, colour)
        for j, own in enumerate(contrasts):
            _bars(left, t, own.p_value[k], len(each) + j, str(0.5 * j / len(contrasts)), own.name)
        for j, own in enumerate(locked):
            colour = canvas.colour(j if len(each) > 1 else k)
            _curve(right[0], t, own.locking, own.confint()["locking"], k, colour, "")
            _bars(right[0], t, own.locking_p_value[k], j, colour)
        left.plot([], [], ":", color="0.3", label="background")
        canvas.title(left, captions[k])
        for ax, label in zip((left, *right), ("change (dB)", "phase locking"), strict=False):
            ax.axvspan(baseline[0], baseline[-1], color="0.94", zorder=0)
            ax.axhline(0, color="0.6", linewidth=0.6)
            ax.axvline(0, color="0.6", linewidth=0.6)
            low, high = ax.get_ylim()
            ax.set(ylabel=label, xlim=t[[0, -1]], ylim=(low - 0.12 * (high - low), high))
    for ax in grid[-1]:
        ax.set_xlabel(Unit(time_unit).label("time from the event"))
    handles, labels = grid[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=5, frameon=False)
    return figure


def _curve(
    ax: Axes, t: Array, values: Array, limits: Sequence[Array], k: int, colour: str, name: str
) -> None:
    canvas.fill(ax, t, limits[0][k], limits[1][k], color=colour, alpha=0.2)
    ax.plot(t, values[k], color=colour, label=canvas.plain(name))


def _bars(ax: Axes, t: Array, p: Array, place: int, colour: str, name: str = "") -> None:
    spans = t[runs_of(p < SIGNIFICANT) - [0, 1]]
    ax.hlines(
        np.full(len(spans), 0.03 + 0.035 * place), *spans.T, color=colour, linewidth=3,
        transform=ax.get_xaxis_transform(), label=canvas.plain(name),
    )  # fmt: skip


def stages(found: ByStage, captions: Sequence[str], power: Unit, hertz: Unit) -> Figure:
    figure = canvas.new_figure(canvas.WIDTH, 0.6 + 1.6 * (len(captions) + 1))
    grid, limits = figure.subplots(len(captions) + 1, 2, squeeze=False), found.confint()
    canvas.panels(grid, grid.size)
    places = np.arange(len(found.labels))

    def draw(ax: Axes, name: str, row: int | slice, unit: Unit, colour: str) -> None:
        value, low, high = (
            unit.factor * each[row] for each in (getattr(found, name), *limits[name])
        )
        ax.vlines(places, low, high, color=colour)
        ax.plot(places, value, "o", color=colour)
        ax.set_xticks(places, [canvas.plain(str(label)) for label in found.labels])
        ax.set(ylabel=canvas.label(unit, name), xlim=(-0.5, len(places) - 0.5))

    for k, (left, right) in enumerate(grid[:-1]):
        draw(left, "power", k, power, canvas.colour(k))
        draw(right, "frequency", k, hertz, canvas.colour(k))
        left.set_ylim(0, None)
        canvas.title(left, captions[k])
    for ax, name in zip(grid[-1], ("exponent", "offset"), strict=True):
        draw(ax, name, slice(None), Unit(), "0.2")
    canvas.title(grid[-1, 0], "the background")
    return figure
