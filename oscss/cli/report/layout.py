"""Fixed margins for a column of panels.

Matplotlib's own layout measures every label several times, which is most of a report's time.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# In inches, for lettering of ten points.
RIGHT, BOTTOM, COLOUR_BAR, BETWEEN, TITLE = 0.18, 0.52, 0.7, 0.14, 0.14
X_LABEL, TICK, DIGIT, Y_LABEL = 0.3, 0.15, 0.09, 0.22
USUAL_DIGITS = 5  # of a tick's label: there is always room for these, so that figures line up


def as_column(figure: Figure) -> None:
    """Each panel may have a title or a legend above it, and the first a colour bar beside it."""
    figure.set_layout_engine("none")
    width, height = figure.get_size_inches()
    bars = [ax for ax in figure.axes if ax.get_label() == "<colorbar>"]
    axes = [ax for ax in figure.axes if ax not in bars]
    ticks = TICK + DIGIT * max(USUAL_DIGITS, *map(_digits, axes))
    left = ticks + Y_LABEL
    across = width - left - RIGHT - COLOUR_BAR * len(bars)
    above, shares = np.array([(_headroom(ax), ax.get_position().height) for ax in axes]).T
    heights = (height - BOTTOM - above.sum()) * shares / shares.sum()
    for ax, own, bottom in zip(axes, heights, height - np.cumsum(above + heights), strict=True):
        ax.set_position((left / width, bottom / height, across / width, own / height))
        ax.xaxis.set_label_coords(0.5, -X_LABEL / own)
        ax.yaxis.set_label_coords(-ticks / across, 0.5)
        ax.minorticks_off()
    for bar in bars:
        box = axes[0].get_position()
        bar.set_position((box.x1 + 0.01, box.y0, 0.03, box.height))
        bar.set_box_aspect(None)


def _digits(ax: Axes) -> int:
    labels = ax.yaxis.get_major_formatter().format_ticks(ax.get_yticks().tolist())
    return max((len(label) for label in labels if "$" not in label), default=0)


def _headroom(ax: Axes) -> float:
    legend = ax.get_legend()
    inches = legend.get_window_extent().height / ax.figure.dpi if legend else 0
    return BETWEEN + max(TITLE * bool(ax.get_title("left")), inches - BETWEEN / 2)
