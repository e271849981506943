"""The figure that `fit.plot()` draws."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from oscss.plot import canvas
from oscss.plot.canvas import is_regular
from oscss.plot.highlight import CLOSE_UP, highlight
from oscss.plot.maps import can_map, maps_height, power_maps, topographies
from oscss.plot.series import components, prediction, series_height
from oscss.plot.spectra import spectrum
from oscss.results.fit import AnyFit, view_of
from oscss.rhythms.results.view import RhythmView

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def overview(fit: AnyFit, *, span: tuple[float, float] | None = None) -> Figure:
    """The spectrum above the components. For data at given times, it is the prediction.

    Parameters
    ----------
    fit : Fit
        A montage has its maps too.
    span : (start, stop), optional
        In time from the first sample. By default, rhythms are shown where they are strong, and
        other components over the first 1000 samples.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not is_regular(fit):
        return prediction(fit, t_new=span and np.linspace(*span, 1500))
    n_rows = view_of(fit).n_rows
    maps = [maps_height(n_rows), maps_height(n_rows + 1)] if can_map(fit) else []
    heights = [3.4, *maps, series_height(n_rows)]
    figure = canvas.new_figure(canvas.WIDTH, sum(heights))
    parts = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)
    upper, *middle, lower = parts[:, 0]
    spectrum(fit, ax=upper.subplots())
    if middle:
        topographies(fit, figure=middle[0])
        power_maps(fit, figure=middle[1])
    epoch, usual, channel = 0, (0.0, CLOSE_UP / fit.model.fs), 0
    if isinstance(view := view_of(fit), RhythmView):
        epoch, usual, channel = highlight(view)
    axes = lower.subplots(n_rows + 1, sharex=True)
    return components(fit, span=span or usual, channel=channel, epoch=0 if span else epoch, ax=axes)
