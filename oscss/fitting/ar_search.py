"""The papers' search: each number of oscillators starts from the roots of an autoregression."""

from typing import NamedTuple

import numpy as np

from oscss._checks import Array
from oscss.fitting import autoregression as ar
from oscss.fitting.data import Data
from oscss.fitting.fit import climb
from oscss.fitting.landscape import Landscape
from oscss.fitting.results import Fit
from oscss.fitting.search import ROUGH, Summit, grown, race


class Fitted(NamedTuple):
    aic: float
    roots: ar.Roots


def most_likely(
    data: Data, C: Array, order: int, noise: bool, tolerance: float | None = None
) -> Fit:
    """The maximum-likelihood autoregression of one channel, with or without observation noise."""
    start = ar.with_noise(data, C, order)[0] if noise else ar.yule_walker(C, order, 0.0)
    model = start.model(data)
    return climb(
        model, data, model._layout.parameters[: None if noise else -1], tolerance=tolerance
    )


def _fitted(data: Data, C: Array, order: int) -> Fitted:
    m = data.recording.n_channels
    if m > 1:
        found, loglik = ar.with_noise(data, C, order)
        return Fitted(2 * order * m * m - 2 * loglik, ar.roots(found))
    fit = most_likely(data, C, order, noise=True, tolerance=ROUGH / 10)
    coefficients = np.reshape(fit.model.components[0].ar, (-1, 1, 1))
    return Fitted(fit.aic, ar.roots(ar.Autoregression(coefficients, np.ones((1, 1)), 0.0)))


def from_ar_roots(landscape: Landscape, max_oscillators: int) -> list[Summit]:
    data, exact = landscape.data, landscape.data.band is None
    summits: list[Summit] = []
    highest = -(-2 * max_oscillators // landscape.m)
    C = ar.autocovariances(data, highest + 1)
    fits = sorted((_fitted(data, C, order) for order in range(1, highest + 1)), key=lambda f: f.aic)
    for K in range(1, max_oscillators + 1):
        matching = [fit for fit in fits if len(fit.roots.values) == K]
        chosen = (matching or [fit for fit in fits if len(fit.roots.values) > K])[0]
        # A root often fades away, leaving the fit with one fewer. So that fit is grown as well.
        found = [race(landscape, [ar.start_from(landscape, chosen.roots, K)], exact)]
        found += [race(landscape, grown(landscape, summits[-1].x, exact), exact)] if summits else []
        summits.append(max(found, key=lambda summit: summit.value))
    return summits
