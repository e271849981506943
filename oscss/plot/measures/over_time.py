"""The figure of rhythms through a recording."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from oscss.plot import canvas

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from oscss.rhythms.windows.over_time import Backdrop, RhythmsOverTime

HEADROOM = 1.8  # times the highest rhythm's frequency, where the spectrogram ends
MOST_PANELS = 5  # for powers; any more rhythms share one


def rhythms_over_time(track: RhythmsOverTime, backdrop: Backdrop) -> Figure:
    edges, density, step, names, units, channels = backdrop
    n_panels, t = len(names) if len(names) <= MOST_PANELS else 1, track.times
    heights = [2.8, *[1.25 if n_panels == len(names) else 2.5] * n_panels, 1.1]
    top, *middle, bottom = canvas.panels(
        None, len(heights), sum(heights) + 0.5, sharex=True, height_ratios=heights
    )

    shown = len(density)
    if np.isfinite(track.frequency).any():
        shown = min(int(np.searchsorted(edges, HEADROOM * np.nanmax(track.frequency))), shown)
    decibels = 10 * np.log10(units.density().factor * density[:shown])
    low, high = np.nanquantile(decibels, [0.03, 0.97])
    image = top.pcolorfast(
        np.r_[t - step / 2, t[-1] + step / 2], edges[: shown + 1], decibels, cmap="gray_r",
        vmin=low, vmax=high + (high - low) / 4,
    )  # fmt: skip
    reference = canvas.plain(units.density().name)
    label = f"dB re 1 {reference}" if reference else "power density (dB)"
    top.figure.colorbar(image, ax=top, pad=0.01, aspect=12, label=label)
    top.set(ylabel=units.frequency.label("frequency"), ylim=edges[[0, shown]])

    squares = [units.data(c).squared() for c in channels]
    for k, name in enumerate(names):
        colour, ax, evident = canvas.colour(k), middle[k % n_panels], track.power_low[k] > 0
        limits = track.frequency_low[k, evident], track.frequency_high[k, evident]
        top.vlines(t[evident], *limits, color=colour, linewidth=0.7, alpha=0.5)
        top.plot(
            t[evident], track.frequency[k, evident], "o", color=colour, ms=3.5, mec="w", mew=0.4
        )
        low, high, power = (
            squares[k].factor * each[k] for each in (track.power_low, track.power_high, track.power)
        )
        canvas.fill(ax, t, low, high, color=colour, alpha=0.3)
        canvas.trace(ax, t, power, colour, label=name)
    for k, ax in enumerate(middle):
        own = squares[k::n_panels]
        powers, highs = (
            np.nan_to_num(each[k::n_panels].T) * [unit.factor for unit in own]
            for each in (track.power, track.power_high)
        )
        ax.set_ylabel(canvas.label(own[0], "power") if len(set(own)) == 1 else "power")
        ax.set_ylim(0, max(1.3 * np.quantile(powers, 0.995), np.quantile(highs, 0.95)) or None)
        canvas.legend_above(ax, 3)
    canvas.fill(bottom, t, track.exponent_low, track.exponent_high, color="0.3", alpha=0.3)
    canvas.trace(bottom, t, track.exponent, "0.2")
    bottom.set_ylabel("exponent")
    canvas.time_axis(bottom, units)
    return canvas.figure_of(top)
