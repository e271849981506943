"""The fit for each number of oscillators. One that cannot win is finished only if asked for."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, overload

import numpy as np

from oscss.common.progress import working
from oscss.decomposition.outside import absorb
from oscss.decomposition.search import MODERATE, ROUGH, SearchResult, place_tones, pruned, refine
from oscss.decomposition.space import SearchSpace
from oscss.estimation.maximise import maximise
from oscss.estimation.problem import Problem
from oscss.estimation.solution import Criterion, Solution
from oscss.model.model import Model
from oscss.results.fit import Fit, fit_of, view_of
from oscss.statespace.smoothing.results import Recipe

CONTENDING = 10.0  # a rough criterion within this of the best may yet win


class Draft(NamedTuple):
    """A candidate as the search left it. It is `exact` if that was on the final objective."""

    solution: Solution
    exact: bool

    @working("Finishing a candidate")
    def finished(self) -> Solution:
        model, K = self.solution.model, self.solution.n_shown
        background = model.components[K] if len(model.components) > K else None
        space = SearchSpace(self.solution.problem, np.ndim(model.noise_variance) == 0, background)
        plain = [replace(c, ma=()) if k < K else c for k, c in enumerate(model.components)]
        x = space.coordinates(K).point(replace(model, components=plain))
        rough = SearchResult(x, list(self.solution.history), exact=self.exact)
        return _finish(space, _refine(space, rough), len(model.components[0].ma))


class Candidates(Sequence[Fit]):
    """Without its samples a draft cannot be finished, and is given as it stands."""

    def __init__(self, entries: Iterable[Solution | Draft]) -> None:
        self.entries = list(entries)
        self._fits: dict[int, Fit] = {}

    def __reduce__(self) -> Recipe:
        return Candidates, (self.entries,)

    def __len__(self) -> int:
        return len(self.entries)

    def __repr__(self) -> str:
        return f"<fits with 1 to {len(self)} oscillators>"

    @overload
    def __getitem__(self, index: int) -> Fit: ...
    @overload
    def __getitem__(self, index: slice) -> list[Fit]: ...
    def __getitem__(self, index: int | slice) -> Fit | list[Fit]:
        k = range(len(self))[index]
        if isinstance(k, range):
            return [self[i] for i in k]
        if isinstance(entry := self.entries[k], Draft):
            solution = entry.solution
            entry = self.entries[k] = entry.finished() if solution.problem.has_samples else solution
        return self._fits.setdefault(k, fit_of(entry))

    def on(self, problem: Problem) -> "Candidates":
        return Candidates(
            e._replace(solution=e.solution.on(problem)) if isinstance(e, Draft) else e.on(problem)
            for e in self.entries
        )

    def self_contained(self) -> "Candidates":
        """Drafts are finished if the data is so short that this takes next to no time."""
        solutions = []
        for k, entry in enumerate(self.entries):
            if isinstance(entry, Draft) and entry.solution.problem.dataset.n_times > MODERATE:
                solutions.append(entry.solution)
            else:
                solutions.append(view_of(self[k]).solution)
        return Candidates(solution.self_contained() for solution in solutions)


class Contest:
    """The choice among a search's results, which finishes no more of them than it must."""

    def __init__(self, space: SearchSpace, results: list[SearchResult], ma_order: int) -> None:
        self.space, self.results, self.ma_order = space, results, ma_order
        self.done: dict[int, Solution] = {}

    def finished(self, k: int) -> Solution:
        if k not in self.done:
            self.results[k] = _refine(self.space, self.results[k])
            self.done[k] = _finish(self.space, self.results[k], self.ma_order)
        return self.done[k]

    def candidates(self) -> Candidates:
        def draft(result: SearchResult, K: int) -> Draft:
            model = _with_ma(self.space.model(result.x, K), K, self.ma_order)
            solution = Solution.of(model, self.space.problem, result.history, False)
            return Draft(replace(solution, n_shown=K), result.exact)

        return Candidates(self.done.get(k) or draft(r, k + 1) for k, r in enumerate(self.results))

    def winner(self, criterion: Criterion, penalty: float) -> Solution:
        """Finish those that the search left in contention, then the winner's neighbours."""
        problem, everyone = self.space.problem, set(range(len(self.results)))
        rough = np.array([penalty * k - 2 * result.value for k, result in enumerate(self.results)])
        contenders = set(np.flatnonzero(rough <= rough.min() + CONTENDING).tolist())
        if self.ma_order:  # the search knew nothing of the MA terms
            contenders = everyone
        tried: set[int] = set()
        while True:
            k = min(sorted(contenders), key=lambda k: self.finished(k).criterion(criterion))
            if problem.periodogram.leaky and not problem.band and k + 1 in everyone - contenders:
                contenders.add(k + 1)  # a taper wastes much of what short epochs say of a peak
                continue
            if k == 0 or k in tried or problem.band or self.ma_order:
                return self.finished(k)
            # Whittle's likelihood misjudges sharp peaks and steep drift, so the winner may owe its
            # place to a poor fit with one fewer.
            tried.add(k)
            contenders.add(k - 1)
            rival, smaller = self.finished(k - 1), pruned(self.space, self.results[k])
            if smaller.value > rival.objective + ROUGH:
                self.results[k - 1] = smaller
                del self.done[k - 1]


def _refine(space: SearchSpace, rough: SearchResult) -> SearchResult:
    if (result := refine(space, rough)).value == -np.inf:
        raise ValueError(
            f"no fit with {len(space.rows(rough.x))} oscillators could be computed: y seems free "
            "of noise. Add a little, or ask for fewer with max_oscillators="
        )
    return result


def _finish(space: SearchSpace, result: SearchResult, ma_order: int) -> Solution:
    problem, K = space.problem, len(space.rows(result.x))
    if problem.band:
        result = absorb(space, result)
        result = result._replace(x=place_tones(space, result.x, slice(K)))
    model = _with_ma(space.model(result.x, K), K, ma_order)
    entries = model.layout.parameters
    for outside in model.layout.slots[K : len(space.rows(result.x))]:
        entries = entries[(entries < outside.values.start) | (entries >= outside.imaginary.stop)]
    if ma_order:
        return replace(maximise(model, problem, entries), n_shown=K)
    return replace(
        Solution.of(model, problem, result.history, result.converged, entries), n_shown=K
    )


def _with_ma(model: Model, K: int, order: int) -> Model:
    if not order:
        return model
    rhythms = [replace(c, ma=np.zeros(order)) for c in model.components[:K]]
    return replace(model, components=[*rhythms, *model.components[K:]])
