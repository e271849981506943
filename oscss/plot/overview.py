"""The figure that `fit.plot()` draws."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from oscss.plot import canvas
from oscss.plot.canvas import is_regular
from oscss.plot.maps import can_map, maps_height, topographies
from oscss.plot.series import CLOSE_UP, components, prediction
from oscss.plot.spectra import spectrum
from oscss.results.fit import AnyFit, view_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def overview(fit: AnyFit, *, span: tuple[float, float] | None = None) -> Figure:
    """The spectrum above the components, by default over the first 1000 samples.

    A montage's rhythms have their maps in between. For data at given times, the prediction.
    """
    if not is_regular(fit):
        return prediction(fit, t_new=span and np.linspace(*span, 1500))
    n_rows = view_of(fit).n_rows
    heights = [3.2, *[maps_height(n_rows)] * can_map(fit), 1.3 + 0.62 * n_rows]
    figure = canvas.new_figure(9, sum(heights))
    upper, *middle, lower = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[
        :, 0
    ]
    spectrum(fit, ax=upper.subplots())
    if middle:
        topographies(fit, figure=middle[0])
    span = span or (0, CLOSE_UP / fit.model.fs)
    return components(fit, span=span, ax=lower.subplots(n_rows + 1, sharex=True))
