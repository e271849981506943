"""The figure that `fit.plot()` draws."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from oscss.plot import canvas
from oscss.plot.canvas import is_regular
from oscss.plot.series import CLOSE_UP, components, prediction
from oscss.plot.spectra import spectrum
from oscss.results.fit import AnyFit, view_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def overview(fit: AnyFit, *, span: tuple[float, float] | None = None) -> Figure:
    """The spectrum above the components, by default over the first 1000 samples.

    For data at given times, the prediction.
    """
    if not is_regular(fit):
        return prediction(fit, t_new=span and np.linspace(*span, 1500))
    heights = [3.2, 1.3 + 0.62 * view_of(fit).n_rows]
    figure = canvas.new_figure(9, sum(heights))
    upper, lower = figure.subfigures(2, height_ratios=heights, squeeze=False)[:, 0]
    spectrum(fit, ax=upper.subplots())
    span = span or (0, CLOSE_UP / fit.model.fs)
    return components(fit, span=span, ax=lower.subplots(view_of(fit).n_rows + 1, sharex=True))
