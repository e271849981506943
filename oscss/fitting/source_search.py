"""The search for independent ARMA sources, and for their orders."""

from dataclasses import replace

import numpy as np

from oscss._checks import Array
from oscss.components.arma import ARMA
from oscss.fitting import source_starts as starts
from oscss.fitting.coordinates import Coordinates
from oscss.fitting.data import Data
from oscss.fitting.fit import climb, objective_of
from oscss.fitting.optimise import QuasiNewton, restricted
from oscss.fitting.results import Fit
from oscss.model.model import Model

EM_ITERATIONS = 200
HIGHEST_FRESH_ORDER = 3  # above it, a fit is only grown from the order below


def guarded(fit: Fit, data: Data) -> tuple[Fit, tuple[int, ...]]:
    """The fit with its mixing's directions from higher orders, if BIC prefers those."""
    orders, K = tuple(p + 2 for p in orders_of(fit)), fit._n_shown
    start = fit.model
    richer = climb(starts.with_orders(start, orders, data), data, iterations=60, tolerance=0.01)
    if not richer.bic < fit.bic:
        return fit, orders_of(fit)
    sources = list(start.components)
    for k, better in enumerate(richer.model.components):
        direction = better.loading / np.linalg.norm(better.loading)
        sources[k] = replace(sources[k], loading=direction * np.linalg.norm(sources[k].loading))
    model = replace(start, components=sources)
    coordinates = Coordinates(model._layout, fit._entries)
    basis, held = np.eye(len(fit._entries)), []
    for slots, source in zip(model._layout.slots[:K], sources, strict=False):
        at = np.searchsorted(fit._entries, np.arange(slots.real.start, slots.real.stop))
        basis[at, at[0]] = source.loading / np.linalg.norm(source.loading)
        held += list(at[1:])
    basis = np.delete(basis, held, axis=1)
    objective = restricted(objective_of(coordinates, data), coordinates.start, basis)
    ascent = QuasiNewton(objective, np.zeros(basis.shape[1])).run(1e-5, 1000)
    model = model._with(coordinates.natural(coordinates.start + basis @ ascent.x))
    return _tidy(Fit._of(model, data, ascent.history, ascent.converged, fit._entries), K), orders


class SourceSearch:
    def __init__(self, data: Data, start: str, method: str, full: bool) -> None:
        self.data, self.start, self.method, self.full = data, start, method, full
        self.fits: list[Fit] = []
        self.explored: dict[tuple[int, ...], Model] = {}

    def explore(self, orders: tuple[int, ...]) -> Model:
        """The best of several short climbs: on from fewer sources or lower orders, or afresh."""
        if orders in self.explored:
            return self.explored[orders]
        if self.start == "paper":
            return climb(
                starts.papers_start(self.data, orders),
                self.data,
                method="em",
                iterations=EM_ITERATIONS,
            ).model
        trials: list[Model] = []
        afresh = min(orders) <= HIGHEST_FRESH_ORDER
        if afresh and len(orders) <= len(self.data.centre):
            trials += starts.from_lagged_covariances(self.data, orders)
        if afresh and len(orders) > 1:
            splits = starts.with_one_more(self.explore(orders[:-1]), self.data, orders[-1])
            trials += sorted(splits, key=lambda m: -m.loglik(self.data.observations))[:6]
        if min(orders) > 2:
            trials.append(
                starts.with_orders(self.explore(tuple(p - 1 for p in orders)), orders, self.data)
            )
        for iterations, kept in ((10, 3), (100, 1)):
            fits = [
                climb(_exact(trial), self.data, iterations=iterations, tolerance=0.01)
                for trial in trials
            ]
            trials = [fit.model for fit in sorted(fits, key=lambda fit: -fit.loglik)[:kept]]
        self.explored[orders] = trials[0]
        return trials[0]

    def fit(self, orders: tuple[int, ...], model: Model | None = None) -> Fit:
        model, entries = _exact(model or self.explore(orders)), None
        if self.full:
            model, entries = _with_full_noise(model)
        fit = climb(model, self.data, entries, method=self.method, tolerance=1e-5)
        self.fits.append(_tidy(fit, len(orders)))
        return self.fits[-1]

    def choose_orders(self, n_sources: int, highest: int, criterion: str) -> None:
        """One order for all, and then each source's own for as long as a change helps."""

        def score(fit: Fit) -> float:
            return float(getattr(fit, criterion))

        best = min((self.fit((p,) * n_sources) for p in range(1, highest + 1)), key=score)
        for k, step in ((k, step) for k in range(n_sources) for step in (-1, 1)):
            while (
                1
                <= (orders := np.array(orders_of(best)) + step * (np.arange(n_sources) == k))[k]
                <= highest
            ):
                trial = self.fit(
                    tuple(orders), starts.with_orders(best.model, orders.tolist(), self.data)
                )
                if score(trial) >= score(best):
                    break
                best = trial


def orders_of(fit: Fit) -> tuple[int, ...]:
    return tuple(len(source.ar) for source in fit.model.components[: fit._n_shown])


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
    layout = model._layout
    held = [slots.real.start + c for j, slots in enumerate(layout.slots[K:]) for c in range(j)]
    return model, np.setdiff1d(
        layout.parameters, [*held, *range(layout.noise.start, layout.noise.stop - 1)]
    )


def _tidy(fit: Fit, n_sources: int) -> Fit:
    sources = [source.invertible() for source in fit.model.components[:n_sources]]
    sources = [
        replace(s, loading=s.loading * np.sign(s.loading[np.abs(s.loading).argmax()]))
        for s in sources
    ]
    sources.sort(key=lambda source: -source.variance * (source.loading @ source.loading))
    model = replace(fit.model, components=[*sources, *fit.model.components[n_sources:]])
    layout = model._layout
    boundary = layout.slots[n_sources - 1].imaginary.stop  # only what comes before it has moved
    entries = np.r_[
        layout.parameters[layout.parameters < boundary], fit._entries[fit._entries >= boundary]
    ]
    return replace(fit, model=model, _entries=entries, _n_shown=n_sources)
