"""Separating mixtures into independent ARMA sources."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from oscss import _checks as checks
from oscss._checks import Array
from oscss.components.arma import ARMA
from oscss.fitting import source_starts as starts
from oscss.fitting.coordinates import Coordinates
from oscss.fitting.data import Data
from oscss.fitting.decompose import prepare
from oscss.fitting.fit import METHODS, climb, objective_of
from oscss.fitting.optimise import QuasiNewton, restricted
from oscss.fitting.results import Fit
from oscss.io.objects import as_source
from oscss.model.model import Model
from oscss.statespace.system import check_size, explained

EM_ITERATIONS = 200


@dataclass(frozen=True, eq=False, repr=False)
class Separation(Fit):
    """The :class:`Fit` that :func:`separate` chose: ``y ≈ mean + mixing @ sources``.

    Sources are in order of the variance that they explain, each has a drive of variance 1, and
    the largest entry in each column of ``mixing`` is positive.

    Attributes
    ----------
    candidates : sequence of Fit
        Every number of sources and set of orders that was compared.
    criterion : "bic", "aic", or None if there was no choice
    mixing_orders : tuple of int
        The orders of the fit that gave the directions of ``mixing``: see :func:`separate`.
    """

    candidates: Sequence[Fit]
    criterion: str | None
    mixing_orders: tuple[int, ...]

    @property
    def sources(self) -> Any:
        """(n_sources, n_times); :meth:`component_interval` gives their credible bands."""
        return self.components

    @property
    def mixing(self) -> Array:
        """(n_channels, n_sources)"""
        return self._loadings.T

    @property
    def orders(self) -> tuple[int, ...]:
        """Each source's p, in ARMA(p, p - 1)."""
        return _orders(self)

    @property
    def noise_covariance(self) -> Array:
        """(n_channels, n_channels). The model holds any correlation as further, white, sources."""
        white = self.model._layout.loadings(self.model._layout.vector)[self._n_shown :].real
        return white.T @ white + self.model.noise_variance * np.eye(self.model.n_channels)

    def _notes(self) -> list[str]:
        chosen = f", chosen by {self.criterion.upper()}" if self.criterion else ""
        if self.mixing_orders != self.orders:
            chosen += f"; too low for the data, so the mixing is from orders {self.mixing_orders}"
        return [f"Orders {self.orders}{chosen}."] + [
            f"In source {k} a pole and a zero nearly cancel: a lower order would do."
            for k, source in enumerate(self.model.components)
            if not source.check().controllable
        ]


def separate(
    y: Any,
    n_sources: int | None,
    order: int | Sequence[int] | None = 2,
    *,
    fs: float | None = None,
    max_sources: int | None = None,
    max_order: int = 6,
    criterion: str = "bic",
    noise: str = "diagonal",
    start: str = "data",
    method: str = "quasi-newton",
    guard_mixing: bool = True,
    picks: Any = None,
) -> Separation:
    """Unmix channels into independent ARMA(p, p - 1) sources, told apart by their spectra.

    Parameters
    ----------
    y : (n_channels, n_times), or anything that :func:`decompose` takes
    n_sources : int or None
        It may exceed the number of channels. None chooses it, up to ``max_sources`` (by default,
        one more than the channels).
    order : int, one for each source, or None
        None chooses each source's, up to ``max_order``.
    fs : float, optional
        Needed only for spectra and plots.
    criterion : "bic" or "aic"
    noise : "diagonal" or "full"
        The form of the observation noise's covariance.
    start : "data" or "paper"
        "paper" is the fixed start of Galka et al., followed by EM.
    method : str
        The optimiser that finishes: see :meth:`Model.fit`.
    guard_mixing : bool
        Too low an order biases the mixing, which bends to make up for the sources' spectra. So if
        BIC prefers orders two higher than those given, the mixing's directions are taken from that
        fit and held while the rest is refitted. False gives plain maximum likelihood.

    Examples
    --------
    >>> sources = [oscss.ARMA([1.6, -0.9], [0.2], [1.0, 0.5]), oscss.ARMA([0.5], [], [0.5, -1.0])]
    >>> y = oscss.Model(sources, noise_variance=0.05).simulate(4000, rng=0)
    >>> mixing = oscss.separate(y, 2, order=(2, 1)).mixing
    >>> (mixing / np.abs(mixing).max(axis=0)).round(1)
    array([[ 1. , -0.5],
           [ 0.5,  1. ]])
    """
    checks.choice("criterion", criterion, ("bic", "aic"))
    checks.choice("start", start, ("data", "paper"))
    checks.choice("method", method, METHODS)
    full = checks.choice("noise", noise, ("diagonal", "full")) == "full"
    if full and method.endswith("em"):
        raise ValueError('for EM with a full R use StateSpace.fit; here, use method="quasi-newton"')
    data, screening = prepare(as_source(y, fs, picks, default_fs=1.0))
    m = data.recording.n_channels
    if n_sources is None:
        counts = range(
            1, checks.count("max_sources", m + 1 if max_sources is None else max_sources) + 1
        )
    else:
        counts = range(checks.count("n_sources", n_sources), n_sources + 1)
    highest = checks.count("max_order", max_order)
    given = (
        None if order is None else [checks.count("order", p) for p in np.atleast_1d(order).tolist()]
    )
    if np.asarray(order).ndim and len(given or ()) != n_sources:
        raise ValueError(f"order must be one number, or one for each of n_sources, not {order!r}")
    most = max(given or [highest])
    check_size(counts[-1] * most, m)
    screening.require(counts[-1] * (2 * most - 1 + m) + m)
    data.labels = data.labels._replace(cautions=screening.warn(data.labels.cautions))

    search = _Search(data, start, method, full)
    with explained():
        for K in counts:
            if given:
                search.fit(tuple(np.broadcast_to(given, K).tolist()))
            else:
                search.choose_orders(K, highest, criterion)
    best = min(search.fits, key=lambda fit: getattr(fit, criterion))
    mixing_orders = _orders(best)
    if guard_mixing and given and m > 1 and best._n_shown > 1:
        best, mixing_orders = _guarded(best, data)
    chosen_by = criterion if len(search.fits) > 1 else None
    return Separation._extending(
        best, candidates=tuple(search.fits), criterion=chosen_by, mixing_orders=mixing_orders
    )


def _guarded(fit: Fit, data: Data) -> tuple[Fit, tuple[int, ...]]:
    orders, K = tuple(p + 2 for p in _orders(fit)), fit._n_shown
    start = fit.model
    richer = climb(starts.with_orders(start, orders, data), data, iterations=60, tolerance=0.01)
    if not richer.bic < fit.bic:
        return fit, _orders(fit)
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


class _Search:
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
        if len(orders) <= len(self.data.centre):
            trials += starts.from_lagged_covariances(self.data, orders)
        if len(orders) > 1:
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
                <= (orders := np.array(_orders(best)) + step * (np.arange(n_sources) == k))[k]
                <= highest
            ):
                trial = self.fit(
                    tuple(orders), starts.with_orders(best.model, orders.tolist(), self.data)
                )
                if score(trial) >= score(best):
                    break
                best = trial


def _orders(fit: Fit) -> tuple[int, ...]:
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
    return fit._replace(model=model, _entries=entries, _n_shown=n_sources)


def separation_error(estimated: Any, true: Any) -> float:
    """How far the sources' correlations with the true ones are from a signed permutation.

    This is the Frobenius norm of Galka et al.: 0 is perfect, and about 1 is failure.

    Parameters
    ----------
    estimated, true : (n_sources, n_times)
        Their numbers of sources may differ.

    Examples
    --------
    >>> true = np.random.default_rng(0).standard_normal((2, 10_000))
    >>> round(oscss.separation_error(-3 * true[::-1], true), 1)
    0.0
    """
    from scipy.optimize import linear_sum_assignment

    a, b = (
        np.atleast_2d(checks.finite_array(*pair))
        for pair in (("estimated", estimated), ("true", true))
    )
    if a.ndim != 2 or a.shape[1:] != b.shape[1:] or max(len(a), len(b)) >= a.shape[1]:
        raise ValueError(
            f"both must be (n_sources, n_times) over the same times, not {a.shape} and {b.shape}"
        )
    if not (np.ptp(a, axis=1).all() and np.ptp(b, axis=1).all()):
        raise ValueError("a source is constant, so it has no correlation")
    correlation = np.abs(np.corrcoef(a, b)[: len(a), len(a) :])
    correlation[linear_sum_assignment(correlation, maximize=True)] -= 1
    return float(np.linalg.norm(correlation))
