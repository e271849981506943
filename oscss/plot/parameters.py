"""Figures of what was estimated."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from oscss.plot import canvas
from oscss.plot.canvas import Panels
from oscss.results.fit import AnyFit, view_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def criterion(fit: AnyFit, *, ax: Panels = None) -> Figure:
    """AIC and BIC of each candidate, above their least, against the number of components.

    Parameters
    ----------
    fit : Decomposition or Separation
    ax : Axes, optional
        Where to draw. By default there is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not hasattr(fit, "candidates"):
        raise ValueError("this fit has no candidates: they come from decompose and separate")
    (ax,) = canvas.panels(ax, height=3)
    sizes = [view_of(candidate).n_rows for candidate in fit.candidates]
    style = "o-" if len(set(sizes)) == len(sizes) else "o"
    for name in ("bic", "aic"):
        values = np.array([getattr(candidate, name) for candidate in fit.candidates])
        ax.plot(sizes, values - values.min(), style, label=name.upper(), clip_on=False)
    ax.axvline(view_of(fit).n_rows, color="0.85", linewidth=8, zorder=0, label="chosen")
    ax.set_yscale("symlog", linthresh=10)
    ax.set(xticks=sorted(set(sizes)), xlabel="number of components")
    ax.set(ylabel="above the least", ylim=(0, None))
    ax.legend(frameon=False)
    return canvas.figure_of(ax)


def loadings(fit: AnyFit, *, ax: Panels = None) -> Figure:
    """Each channel's gain, relative to the strongest, and its phase lag.

    Parameters
    ----------
    fit : Fit
    ax : sequence of Axes, optional
        Two of them. By default there is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    above, below = canvas.panels(ax, 2, height=5, sharex=True)
    channels, names = np.arange(fit.gains.shape[1]), view_of(fit).captions
    for k, (gains, lags) in enumerate(zip(fit.gains, fit.phase_lags, strict=True)):
        places, relative = channels + 0.7 * ((k + 0.5) / len(names) - 0.5), gains / gains.max()
        above.bar(places, relative, 0.7 / len(names), color=canvas.colour(k), label=names[k])
        below.scatter(places, lags, 4 + 36 * relative, color=canvas.colour(k), clip_on=False)
    above.set_ylabel("relative gain")
    canvas.legend_beside(above)
    below.axhline(0, color="0.85", zorder=0)
    below.set(ylabel="phase lag (rad)", ylim=(-np.pi, np.pi), xlabel="channel")
    below.set_yticks([-np.pi, 0, np.pi], ["−π", "0", "π"])
    labels = [canvas.plain(str(name)) for name in fit.channels or channels]
    below.set_xticks(channels, labels, rotation=90 * (len(channels) > 8))
    return canvas.figure_of(above)
