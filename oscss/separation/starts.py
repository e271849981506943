"""Starting models for independent ARMA sources."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from oscss.common.checks import Array
from oscss.components.arma import ARMA
from oscss.estimation.problem import Problem
from oscss.estimation.starts.autoregression import autocovariances, noise_ceiling, yule_walker
from oscss.model.model import Model

LAGS = (1, 2, 4, 8, 16)


def from_lagged_covariances(problem: Problem, orders: Sequence[int]) -> Iterator[Model]:
    """Independent sources are uncorrelated at every lag, so each lag suggests an unmixing."""
    K, C = len(orders), autocovariances(problem, max(*LAGS, *orders) + 1)
    C = (C + C.mT) / 2
    spread = np.sqrt(C[0].diagonal())
    C = C / np.outer(spread, spread)
    noise = noise_ceiling(C, len(C) - 1)
    for lag, share in zip(LAGS, (0.1, 0.9, 0.5, 0.9, 0.5), strict=True):
        clean = C - share * noise * np.eye(len(spread)) * (np.arange(len(C)) == 0)[:, None, None]
        values, vectors = np.linalg.eigh(clean[0])
        leading = vectors[:, -K:] / np.sqrt(np.abs(values[-K:]))
        unmixing = leading @ np.linalg.eigh(leading.T @ clean[lag] @ leading)[1]
        own = np.einsum("ck,lcd,dk->kl", unmixing, clean, unmixing)
        patterns = (clean[0] @ unmixing).T * spread
        for step in (1, -1)[: 1 + (len(set(orders)) > 1)]:
            parts = zip(own[::step], patterns[::step], orders, strict=True)
            noises = max(share * noise, 1e-4) * problem.variances
            yield Model(
                [_source(*part) for part in parts], noises, problem.dataset.fs, problem.centre
            )


def _source(autocovariance: Array, pattern: Array, order: int) -> ARMA:
    fitted = yule_walker(autocovariance[:, None, None], order, -1e-6 * autocovariance[0])
    return ARMA(
        fitted.coefficients.ravel(), np.zeros(order - 1), pattern * np.sqrt(fitted.drive[0])
    )


def with_one_more(model: Model, problem: Problem, order: int) -> Iterator[Model]:
    """Split each source in two, turned towards and away from the channel that sees it least."""
    noise, spread = (
        np.maximum(model.noise_variance, 1e-3 * problem.variances),
        np.sqrt(problem.variances),
    )
    for k, source in enumerate(model.components):
        relative = source.loading / spread
        turn = np.linalg.norm(relative) * spread * np.eye(len(spread))[np.argmin(np.abs(relative))]
        (twin,) = with_orders(replace(model, components=[source]), [order], problem).components
        for angle, radius in ((0.1, 0.9), (-0.1, 0.9), (0.5, 0.5)):
            kept = replace(source, loading=0.8 * (source.loading - angle * turn))
            new = ARMA(
                _shrunk(np.array(twin.ar), radius), twin.ma, 0.6 * (source.loading + angle * turn)
            )
            components = [*model.components[:k], kept, *model.components[k + 1 :], new]
            yield replace(model, components=components, noise_variance=noise)


def _shrunk(ar: Array, factor: float = 0.95) -> Array:
    """With the poles drawn in by this factor, from the unit circle if they were outside it."""
    radius = np.abs(np.roots(np.r_[1, -ar])).max(initial=1)
    return ar * (factor / radius) ** np.arange(1, len(ar) + 1)


def with_orders(model: Model, orders: Sequence[int], problem: Problem) -> Model:
    """The same sources at other orders: exactly the same, where the order is raised."""
    sources = []
    for source, order in zip(model.components, orders, strict=False):
        ar, ma = (np.r_[values, np.zeros(order)] for values in (source.ar, source.ma))
        ar = ar[:order] if order >= len(source.ar) else _shrunk(ar[:order])
        sources.append(ARMA(ar, ma[: order - 1], source.loading))
    # Noise that has run towards zero comes back to where it has a gradient.
    noise = np.maximum(model.noise_variance, 1e-4 * problem.variances)
    return replace(model, components=sources, noise_variance=noise)


def papers_start(problem: Problem, orders: Sequence[int]) -> Model:
    """That of Galka et al.: real poles, and ones elsewhere. It assumes unit-sized data."""
    sources, K = [], len(orders)
    for k, p in enumerate(orders):
        if K == 3 and p == 2:
            poles = np.array([k + 1, 9 - k]) / 10
        elif K <= 2:
            poles = np.array([1, *range(p + 2, 2 * p + 1)] if k == 0 else range(2, p + 2)) / (
                2 * p + 1
            )
        else:
            poles = (np.arange(p) * K + k + 1) / (p * K + 1)
        extra = np.full(p * (p - 1) // 2, 0.1)  # the root of min(i, k) / 100
        sources.append(
            ARMA(-np.poly(poles)[1:], np.ones(p - 1), np.ones(len(problem.centre)), extra)
        )
    return Model(sources, np.full(len(problem.centre), 0.01), problem.dataset.fs, problem.centre)
