"""The figure of spectra that came without their recordings."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from oscss.common.checks import Array
from oscss.plot import canvas

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def described(
    grid: Array,
    power: Array,
    model: Array,
    background: Array,
    band: tuple[float, float],
    peaks: Array,
) -> Figure:
    (ax,), inside = canvas.panels(None, height=4), (grid >= band[0]) & (grid <= band[1])
    data, whole, under = (
        np.exp(np.ma.masked_invalid(np.log(each)).mean(axis=0))
        for each in (power, model, background)
    )
    label = "data" if len(power) == 1 else f"mean of {len(power)} spectra"
    ax.loglog(grid, data, color=canvas.DATA, label=label)
    ax.plot(grid[inside], whole[inside], color=canvas.MODEL, label="model")
    ax.plot(grid[inside], under[inside], "--", color="0.25", linewidth=1.1, label="background")
    ax.fill_between(grid[inside], under[inside], whole[inside], alpha=0.45, linewidth=0)
    ax.vlines(peaks, 0, 0.04, "C0", label="rhythm", transform=ax.get_xaxis_transform())
    ax.set(xlabel="frequency (Hz)", ylabel="power", ylim=(under[inside].min() / 5, None))
    ax.xaxis.set_major_formatter("{x:g}")
    canvas.legend_above(ax)
    return canvas.figure_of(ax)
