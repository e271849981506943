"""The figure that `fit.plot()` draws."""

from typing import Any

import numpy as np

from oscss.fitting.results import Fit
from oscss.plot import canvas
from oscss.plot.series import CLOSE_UP, components, prediction
from oscss.plot.spectra import spectrum


def overview(fit: Fit, *, span: tuple[float, float] | None = None) -> Any:
    """The spectrum above the components, by default over the first 1000 samples.

    For data at given times, the prediction.
    """
    if not fit._data.regular:
        return prediction(fit, t_new=span and np.linspace(*span, 1500))
    heights = [3.2, 1.3 + 0.62 * fit._n_shown]
    figure = canvas.new_figure(9, sum(heights))
    upper, lower = figure.subfigures(2, height_ratios=heights)
    spectrum(fit, ax=upper.subplots())
    span = span or (0, CLOSE_UP / fit.model.fs)
    return components(fit, span=span, ax=lower.subplots(fit._n_shown + 1, sharex=True))
