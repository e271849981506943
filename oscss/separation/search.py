"""The search for independent ARMA sources, and for their orders."""

from dataclasses import replace
from itertools import product

import numpy as np

from oscss.common.checks import Array
from oscss.components.arma import ARMA
from oscss.estimation.maximise import maximise
from oscss.estimation.optimise import QuasiNewton, restricted
from oscss.estimation.parameterisation import Parameterisation
from oscss.estimation.problem import Problem
from oscss.estimation.solution import Criterion, Solution
from oscss.model.model import Method, Model
from oscss.separation import starts

EM_ITERATIONS = 200
HIGHEST_FRESH_ORDER = 3  # above it, a fit is only grown from the order below


def guarded(fit: Solution, problem: Problem) -> tuple[Solution, tuple[int, ...]]:
    """The fit with its mixing's directions from higher orders, if BIC prefers those."""
    orders, K = tuple(p + 2 for p in orders_of(fit)), fit.n_shown
    start = fit.model
    richer = maximise(
        starts.with_orders(start, orders, problem), problem, iterations=60, tolerance=0.01
    )
    if not richer.criterion("bic") < fit.criterion("bic"):
        return fit, orders_of(fit)
    sources = list(start.components)
    for k, better in enumerate(richer.model.components):
        direction = better.loading / np.linalg.norm(better.loading)
        sources[k] = replace(sources[k], loading=direction * np.linalg.norm(sources[k].loading))
    model = replace(start, components=sources)
    coordinates = Parameterisation(model.layout, fit.entries, problem)
    basis, held = np.eye(len(fit.entries)), []
    for slots, source in zip(model.layout.slots[:K], sources, strict=False):
        at = np.searchsorted(fit.entries, np.arange(slots.real.start, slots.real.stop))
        basis[at, at[0]] = source.loading / np.linalg.norm(source.loading)
        held += list(at[1:])
    basis = np.delete(basis, held, axis=1)
    objective = restricted(coordinates.objective(coordinates.start, None), coordinates.start, basis)
    optimiser = QuasiNewton(objective, np.zeros(basis.shape[1])).run(1e-5, 1000)
    model = model.with_vector(coordinates.natural(coordinates.start + basis @ optimiser.x))
    return _tidy(
        Solution.of(model, problem, optimiser.history, optimiser.converged, fit.entries), K
    ), orders


class SourceSearch:
    def __init__(self, problem: Problem, start: str, method: Method, full: bool) -> None:
        self.problem, self.start, self.method, self.full = problem, start, method, full
        self.fits: list[Solution] = []
        self.explored: dict[tuple[int, ...], Model] = {}

    def explore(self, orders: tuple[int, ...]) -> Model:
        """The best of several short searches: on from fewer sources or lower orders, or afresh."""
        if orders in self.explored:
            return self.explored[orders]
        if self.start == "paper":
            return maximise(
                starts.papers_start(self.problem, orders),
                self.problem,
                method="em",
                iterations=EM_ITERATIONS,
            ).model
        trials: list[Model] = []
        afresh = min(orders) <= HIGHEST_FRESH_ORDER
        if afresh and len(orders) <= len(self.problem.centre):
            trials += starts.from_lagged_covariances(self.problem, orders)
        if afresh and len(orders) > 1:
            splits = starts.with_one_more(self.explore(orders[:-1]), self.problem, orders[-1])
            trials += sorted(splits, key=lambda m: -self.problem.loglik(m))[:6]
        if min(orders) > 2:
            trials.append(
                starts.with_orders(self.explore(tuple(p - 1 for p in orders)), orders, self.problem)
            )
        for iterations, kept in ((10, 3), (100, 1)):
            fits = [
                maximise(_exact(trial), self.problem, iterations=iterations, tolerance=0.01)
                for trial in trials
            ]
            trials = [fit.model for fit in sorted(fits, key=lambda fit: -fit.objective)[:kept]]
        self.explored[orders] = trials[0]
        return trials[0]

    def fit(self, orders: tuple[int, ...], model: Model | None = None) -> Solution:
        model, entries = _exact(model or self.explore(orders)), None
        if self.full:
            model, entries = _with_full_noise(model)
        fit = maximise(model, self.problem, entries, method=self.method, tolerance=1e-5)
        self.fits.append(_tidy(fit, len(orders)))
        return self.fits[-1]

    def choose_orders(self, n_sources: int, highest: int, criterion: Criterion) -> None:
        """One order for all, and then each source's own for as long as a change helps."""
        fits = (self.fit((p,) * n_sources) for p in range(1, highest + 1))
        best = min(fits, key=lambda fit: fit.criterion(criterion))
        for k, step in product(range(n_sources), (-1, 1)):
            while 1 <= orders_of(best)[k] + step <= highest:
                orders = tuple(p + step * (j == k) for j, p in enumerate(orders_of(best)))
                trial = self.fit(orders, starts.with_orders(best.model, orders, self.problem))
                if trial.criterion(criterion) >= best.criterion(criterion):
                    break
                best = trial


def orders_of(fit: Solution) -> tuple[int, ...]:
    return tuple(len(source.ar) for source in fit.model.components[: fit.n_shown])


def _exact(model: Model) -> Model:
    return replace(model, components=[source.invertible() for source in model.components])


def _with_full_noise(model: Model) -> tuple[Model, Array]:
    """The columns of R's Cholesky factor become white sources; the last stays as noise."""
    m, K = model.n_channels, len(model.components)
    noise = np.broadcast_to(model.noise_variance, m)
    white = [ARMA((), (), np.sqrt(noise) * unit) for unit in np.eye(m)[:-1]]
    model = replace(
        model, components=[*model.components, *white], noise_variance=noise * np.eye(m)[-1]
    )
    layout = model.layout
    held = [slots.real.start + c for j, slots in enumerate(layout.slots[K:]) for c in range(j)]
    return model, np.setdiff1d(
        layout.parameters, [*held, *range(layout.noise.start, layout.noise.stop - 1)]
    )


def _tidy(fit: Solution, n_sources: int) -> Solution:
    sources = [source.invertible() for source in fit.model.components[:n_sources]]
    sources = [
        replace(s, loading=s.loading * np.sign(s.loading[np.abs(s.loading).argmax()]))
        for s in sources
    ]
    sources.sort(key=lambda source: -source.variance * (source.loading @ source.loading))
    model = replace(fit.model, components=[*sources, *fit.model.components[n_sources:]])
    layout = model.layout
    boundary = layout.slots[n_sources - 1].imaginary.stop  # only what comes before it has moved
    entries = np.r_[
        layout.parameters[layout.parameters < boundary], fit.entries[fit.entries >= boundary]
    ]
    return replace(fit, model=model, entries=entries, n_shown=n_sources)
