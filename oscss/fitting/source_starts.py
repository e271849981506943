"""Starting models for independent ARMA sources."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import eigh

from oscss._checks import Array
from oscss.components.arma import ARMA
from oscss.fitting.autoregression import autocovariances, yule_walker
from oscss.fitting.data import Data
from oscss.model.model import Model

LAGS = (1, 2, 4, 8, 16)


def from_lagged_covariances(data: Data, orders: Sequence[int]) -> Iterator[Model]:
    """Independent sources are uncorrelated at every lag, so each lag suggests an unmixing."""
    K, C = len(orders), autocovariances(data, max(*LAGS, *orders) + 1)
    C = (C + C.mT) / 2
    spread = np.sqrt(C[0].diagonal())
    values, vectors = np.linalg.eigh(C[0] / np.outer(spread, spread))
    leading = vectors[:, ::-1][:, :K] / spread[:, None] / np.sqrt(np.abs(values[::-1][:K]))
    for lag in LAGS:
        unmixing = leading @ eigh(leading.T @ C[lag] @ leading)[1]
        own = np.einsum("ck,lcd,dk->kl", unmixing, C, unmixing)
        for arrangement in dict.fromkeys([tuple(orders), tuple(orders[::-1])]):
            sources = [_source(*parts) for parts in zip(own, (C[0] @ unmixing).T, arrangement, strict=True)]
            sources = sources if arrangement == tuple(orders) else sources[::-1]
            yield Model(sources, 0.02 * data.variances, data.fs, data.centre)


def _source(autocovariance: Array, pattern: Array, order: int) -> ARMA:
    fitted = yule_walker(autocovariance[:, None, None], order, -1e-3 * autocovariance[0])
    return ARMA(fitted.coefficients.ravel(), np.zeros(order - 1), pattern * np.sqrt(fitted.drive[0]))


def with_one_more(model: Model, data: Data, order: int) -> Iterator[Model]:
    """Split each source in two, each turned towards an axis and given a different memory."""
    noise = np.maximum(model.noise_variance, 0.01 * data.variances)
    for k, source in enumerate(model.components):
        axis = np.sqrt(data.variances) * np.eye(len(noise))[np.argmin(np.abs(source.loading) / np.sqrt(data.variances))]
        turn = 0.3 * np.linalg.norm(source.loading) * axis / np.linalg.norm(axis)
        for sign in (1, -1):
            kept = replace(source, loading=0.7 * (source.loading - sign * turn))
            poles = 0.8 * np.r_[source.ar, np.zeros(order)][:order] if order > 1 else [0.5]
            new = ARMA(_shrunk(poles), np.zeros(order - 1), 0.7 * (source.loading + sign * turn))
            components = [*model.components[:k], kept, *model.components[k + 1 :], new]
            yield replace(model, components=components, noise_variance=noise)


def _shrunk(ar: Array | list[float]) -> Array:
    radius = np.abs(np.roots(np.r_[1, np.negative(ar)])).max(initial=0)
    return ar * (0.9 / max(radius, 0.9)) ** np.arange(1, len(ar) + 1)


def with_orders(model: Model, orders: Sequence[int]) -> Model:
    """The same sources at other orders: exactly the same, where the order is raised."""
    sources = []
    for source, order in zip(model.components, orders, strict=False):
        ar, ma = (np.r_[values, np.zeros(order)] for values in (source.ar, source.ma))
        ar = ar[:order] if order >= len(source.ar) else _shrunk(ar[:order])
        sources.append(ARMA(ar, ma[: order - 1], source.loading))
    return replace(model, components=sources)


def papers_start(data: Data, orders: Sequence[int]) -> Model:
    """That of Galka et al. (2022): real poles, and ones elsewhere. It assumes unit-sized data."""
    sources, K = [], len(orders)
    for k, p in enumerate(orders):
        if K == 3 and p == 2:
            poles = np.array([k + 1, 9 - k]) / 10
        elif K <= 2:
            poles = np.array([1, *range(p + 2, 2 * p + 1)] if k == 0 else range(2, p + 2)) / (2 * p + 1)
        else:
            poles = (np.arange(p) * K + k + 1) / (p * K + 1)
        extra = np.full(p * (p - 1) // 2, 0.1)  # the root of min(i, k) / 100
        sources.append(ARMA(-np.poly(poles)[1:], np.ones(p - 1), np.ones(len(data.centre)), extra))
    return Model(sources, np.full(len(data.centre), 0.01), data.fs, data.centre)
