"""Figures of synchrony between channels, and of resets of phase."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from oscss.common.units import Units
from oscss.plot import canvas
from oscss.results.text import SIGNIFICANT

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from oscss.events.synchrony.result import Synchrony
    from oscss.results.resets.result import Resets

MOST_NAMES = 22  # along an axis
TURN = np.pi * np.linspace(-1, 1, 5), ["−π", "−π/2", "0", "π/2", "π"]


def resets(found: Resets, span: tuple[float, float], title: str, units: Units) -> Figure:
    (ax,), limits = canvas.panels(None, height=3.0), found.confint()
    ax.axhline(0, color="0.6", linewidth=0.6)
    ax.vlines(found.times, *limits["sizes"], color=canvas.colour(0))
    ax.hlines(found.sizes, *limits["times"], color=canvas.colour(0))
    ax.plot(found.times, found.sizes, "o", color=canvas.colour(0), markersize=4)
    ax.set_yticks(*TURN)
    ax.set(xlim=span, ylim=(-4, 4), ylabel="advance of phase (rad)")
    canvas.title(ax, title)
    canvas.time_axis(ax, units)
    return canvas.figure_of(ax)


def pairs(found: Synchrony, title: str) -> Figure:
    figure, names = canvas.new_figure(1.3 * canvas.WIDTH, 4.4), found.channels
    largest = np.fmax.reduce(np.abs(found.imaginary), axis=None, initial=0.1)
    panels = (
        ("coherence", found.coherence, np.eye(len(names)), "viridis", (0, 1)),
        ("imaginary part", found.imaginary, found.imaginary_p_value, "RdBu_r", (-largest, largest)),
        ("column's lag behind row (rad)", found.lag, found.p_value, "hsv", (-np.pi, np.pi)),
    )
    ticks = range(0, len(names), -(-len(names) // MOST_NAMES))
    labels = [canvas.plain(names[c]) for c in ticks]
    for ax, (label, values, p, colours, (low, high)) in zip(
        figure.subplots(1, 3, sharey=True), panels, strict=True
    ):
        shown = np.where(p < SIGNIFICANT, values, np.nan)
        image = ax.imshow(shown, colours, vmin=low, vmax=high, interpolation="nearest")
        bar = figure.colorbar(image, ax=ax, location="bottom", shrink=0.8, label=label)
        ax.set_facecolor("0.85")
        ax.set_xticks(ticks, labels, rotation=90, fontsize="small")
        ax.set_yticks(ticks, labels, fontsize="small")
    bar.set_ticks(list(TURN[0]), labels=TURN[1])
    figure.suptitle(
        f"{title}. Grey: not measured, or for lags p ≥ {SIGNIFICANT}", fontsize="medium"
    )
    return figure
