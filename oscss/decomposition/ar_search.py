"""The papers' search: each number of oscillators starts from the roots of an autoregression."""

from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.common.progress import steps
from oscss.decomposition import proposals
from oscss.decomposition.search import ROUGH, SearchResult, grown, successive_halving
from oscss.decomposition.space import SearchSpace
from oscss.estimation.problem import Problem
from oscss.estimation.starts import autoregression as ar


class Fitted(NamedTuple):
    aic: float
    roots: ar.Roots


def _fitted(problem: Problem, C: Array, order: int) -> Fitted:
    m = problem.dataset.n_channels
    if m > 1:
        found, loglik = ar.with_noise(problem, C, order)
        return Fitted(2 * order * m * m - 2 * loglik, ar.roots(found))
    fit = ar.most_likely(problem, C, order, noise=True, tolerance=ROUGH / 10)
    coefficients = np.reshape(fit.model.components[0].ar, (-1, 1, 1))
    return Fitted(
        fit.criterion("aic"), ar.roots(ar.Autoregression(coefficients, np.ones((1, 1)), 0.0))
    )


def from_ar_roots(space: SearchSpace, max_oscillators: int) -> list[SearchResult]:
    problem, exact = space.problem, space.problem.band is None
    results: list[SearchResult] = []
    highest = -(-2 * max_oscillators // space.m)
    C = ar.autocovariances(problem, highest + 1)
    fits = sorted(
        (_fitted(problem, C, order) for order in range(1, highest + 1)), key=lambda f: f.aic
    )
    for K in steps("Adding oscillators", range(1, max_oscillators + 1)):
        matching = [fit for fit in fits if len(fit.roots.values) == K]
        chosen = (matching or [fit for fit in fits if len(fit.roots.values) > K])[0]
        # A root often fades away, leaving the fit with one fewer. So that fit is grown as well.
        found = [successive_halving(space, [proposals.from_roots(space, chosen.roots, K)], exact)]
        found += (
            [successive_halving(space, grown(space, results[-1].x, exact), exact)]
            if results
            else []
        )
        results.append(max(found, key=lambda result: result.value))
    return results
