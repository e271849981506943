"""The best sum of K oscillators for each K: explore cheaply, finish exactly."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.common.progress import steps
from oscss.decomposition import proposals
from oscss.decomposition.proposals import is_offset
from oscss.decomposition.space import SearchSpace
from oscss.estimation.optimise import QuasiNewton
from oscss.estimation.oscillators import rows as osc
from oscss.estimation.starts import autoregression as ar

SHORT = 600  # samples; up to here the exact likelihood is as cheap as Whittle's, and safer
MODERATE = 2500  # up to here it is still affordable, should Whittle's prove too blunt
FEW_CHANNELS = 6  # with more, each trial is costly and fewer are tried
ROUGH = 0.01  # the tolerance while exploring
ITERATIONS = 1000


class SearchResult(NamedTuple):
    x: Array
    history: list[float]
    converged: bool = False
    exact: bool = False  # whether it is an optimum of the final objective already

    @property
    def value(self) -> float:
        return self.history[-1]


def result_of(optimiser: QuasiNewton, exact: bool) -> SearchResult:
    return SearchResult(optimiser.best, optimiser.history, optimiser.converged, exact)


def successive_halving(
    space: SearchSpace, starts: Iterable[Array], exact: bool, to_beat: float = -np.inf
) -> SearchResult:
    """Optimise from every start a little, and from the most promising all the way."""
    rough = ROUGH * space.m
    trials = [space.optimiser(start, exact) for start in starts]
    for iterations, survivors, margin in ((4, 4, np.inf), (8, 2, 8.0), (16, 1, 2.0)):
        for optimiser in trials:
            if not optimiser.converged:
                optimiser.run(rough, iterations)
        trials.sort(key=lambda optimiser: -optimiser.value)
        trials = trials[:survivors]
        if trials[0].value + _momentum(trials[0]) < to_beat - margin:
            return result_of(trials[0], exact)
    return result_of(trials[0].run(rough, ITERATIONS // 5), exact)


def _momentum(optimiser: QuasiNewton) -> float:
    return 4 * (optimiser.value - optimiser.history[-4:][0])


def thorough(space: SearchSpace, max_oscillators: int) -> list[SearchResult]:
    problem = space.problem
    n_times = np.inf if problem.band else problem.dataset.n_times
    results = _grow(space, max_oscillators, exact=n_times <= SHORT)
    if SHORT < n_times <= MODERATE and _has_unresolved_peak(space, results):
        return _grow(space, max_oscillators, exact=True)
    return results


def _has_unresolved_peak(space: SearchSpace, results: list[SearchResult]) -> bool:
    """Whether the fit that BIC favours leans on a rhythm sharper than a periodogram can show."""
    penalty, resolution = np.log(space.problem.n_fitted) / 2, space.problem.periodogram.resolution
    rows = space.rows(max(results, key=lambda s: s.value - penalty * len(s.x)).x)
    power = osc.variances(rows) * np.sum(np.abs(osc.row_loadings(rows)) ** 2, axis=1)
    return bool(np.any((osc.decay_rates(rows) < resolution) & (power > 0.05 * power.sum())))


def grown(space: SearchSpace, x: Array, exact: bool) -> list[Array]:
    """The likeliest ways to add an oscillator."""
    effort = 2 if space.m <= FEW_CHANNELS else 1
    splits = _best(space, proposals.splits(space, x), effort)
    tones = proposals.tones(space, x, 2) if exact and space.m == 1 and len(space.rows(x)) else []
    return proposals.additions(space, x, 2 * effort) + splits + tones


def _grow(space: SearchSpace, max_oscillators: int, exact: bool) -> list[SearchResult]:
    """Grow one oscillator at a time; after each, see whether dropping another improves the last."""
    problem = space.problem
    C = None if problem.band else ar.autocovariances(problem, 2 * max_oscillators + 3)

    best = [SearchResult(space.origin(), [-np.inf])]
    for K in steps("Adding oscillators", range(1, max_oscillators + 1)):
        starts = grown(space, best[-1].x, exact)
        if C is not None:
            order = -(-2 * K // space.m)
            modes = ar.roots(ar.yule_walker(C, order, ar.noise_ceiling(C, order) / 2))
            starts.append(proposals.from_roots(space, modes, K))
        best.append(successive_halving(space, starts, exact))
        if exact and space.m == 1 and (pairs := proposals.tone_pairs(space, best[-2].x)):
            # They start badly and would lose to the others early, so they compete apart.
            rival = successive_halving(space, pairs, exact, best[K].value)
            best[K] = max(best[K], rival, key=lambda result: result.value)
        for _ in range(2 if K > 1 and space.m <= FEW_CHANNELS else 0):
            others = proposals.removals(space, best[K].x)
            smaller = successive_halving(space, _best(space, others, 3), exact, best[K - 1].value)
            if not smaller.value > best[K - 1].value + 5 * ROUGH:
                break
            best[K - 1] = smaller
            larger = successive_halving(space, grown(space, smaller.x, exact), exact, best[K].value)
            if not larger.value > best[K].value + 5 * ROUGH:
                break
            best[K] = larger
    return best[1:]


def _best(space: SearchSpace, starts: list[Array], number: int) -> list[Array]:
    if len(starts) <= number:
        return starts
    return sorted(starts, key=lambda x: -space.optimiser(x, False).value)[:number]


def refine(space: SearchSpace, rough: SearchResult) -> SearchResult:
    """Optimise to full precision: on the exact likelihood, unless a band rules that out."""
    problem, x = space.problem, rough.x
    if problem.band is None and not rough.exact:
        x = place_tones(space, proposals.refreshed(space, x), slice(None), every=True)
    optimiser = space.optimiser(x, exact=problem.band is None).run(problem.tolerance, ITERATIONS)
    return result_of(optimiser, True)


def place_tones(space: SearchSpace, x: Array, among: slice, every: bool = False) -> Array:
    """Refit, alone and exactly, the oscillators that Whittle's bins are too coarse to place.

    These are the ones on a line of the periodogram or, if `every`, all that are as sharp.
    """
    periodogram, x, free = space.problem.periodogram, x.copy(), np.zeros(len(x), bool)
    rows, width = space.rows(x), periodogram.resolution / 2
    for k, loading in list(enumerate(osc.row_loadings(rows)))[among]:
        angle, rate, step = rows[k, osc.ANGLE], osc.decay_rates(rows[k]), periodogram.angles[1]
        lines = [
            np.copysign(line.angle, angle)
            for line in periodogram.lines
            if line.start <= abs(angle) / step <= line.stop
            and rate < (line.stop - line.start) * step
        ]
        if lines or (every and rate < width and not is_offset(rows[k], periodogram)):
            # It starts wide enough to find itself.
            rows[k] = osc.make_row([*lines, angle][0], width, osc.variances(rows[k]), loading)
            space.rows(free)[k, :3] = True
    return space.optimiser(x, True, free).run(ROUGH, 100).x if free.any() else x


def pruned(space: SearchSpace, top: SearchResult) -> SearchResult:
    """An exact optimum less the oscillator that it would miss least, with nothing refitted."""
    optimisers = [
        space.optimiser(space.without_row(top.x, k), True) for k in range(len(space.rows(top.x)))
    ]
    return result_of(max(optimisers, key=lambda optimiser: optimiser.value), True)
