"""Separating mixtures into independent ARMA sources."""

from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from oscss.common import checks
from oscss.common.progress import steps, working
from oscss.common.units import TimeUnit
from oscss.data.inputs import Picks, Recording, read_input, with_units
from oscss.estimation.problem import prepare
from oscss.estimation.solution import Criterion
from oscss.model.model import Method
from oscss.results.fit import fit_of
from oscss.separation.result import Separation, SeparationView
from oscss.separation.search import SourceSearch, guarded, orders_of
from oscss.statespace.system import check_size, explained


@working("Separating sources")
def separate(
    y: Recording,
    n_sources: int | None,
    order: int | Sequence[int] | None = 2,
    *,
    fs: float | None = None,
    max_sources: int | None = None,
    max_order: int = 6,
    criterion: Criterion = "bic",
    noise: Literal["diagonal", "full"] = "diagonal",
    start: Literal["data", "paper"] = "data",
    method: Method = "quasi-newton",
    guard_mixing: bool = True,
    picks: Picks = None,
    unit: str | None = None,
    time_unit: TimeUnit | None = None,
) -> Separation:
    """Unmix channels into independent ARMA(p, p - 1) sources, told apart by their spectra.

    Parameters
    ----------
    y : (n_channels, n_times), or anything that :func:`decompose` takes
    n_sources : int or None
        It may exceed the number of channels. None chooses it.
    order : int, one for each source, or None, default 2
        The p of each. None chooses each source's.
    fs : float, optional
        Samples a unit of time. It is needed only for spectra and plots.
    max_sources : int, optional
        The most that are tried; by default, one more than the channels.
    max_order : int, default 6
        The highest that is tried.
    criterion : "bic" or "aic", default "bic"
        What chooses among them.
    noise : "diagonal" or "full", default "diagonal"
        The form of the observation noise's covariance.
    start : "data" or "paper", default "data"
        "paper" is the fixed start of Galka et al., followed by EM.
    method : str, default "quasi-newton"
        The optimiser that finishes: see :meth:`Model.fit`.
    guard_mixing : bool, default True
        Too low an order biases the mixing, which bends to make up for the sources' spectra. So if
        BIC prefers orders two higher than those given, the mixing's directions are taken from that
        fit and held while the rest is refitted. False gives plain maximum likelihood.
    picks, unit, time_unit : optional
        As for :func:`decompose`.

    Returns
    -------
    Separation

    Examples
    --------
    >>> sources = [oscss.ARMA([1.6, -0.9], [0.2], [1.0, 0.5]), oscss.ARMA([0.5], [], [0.5, -1.0])]
    >>> y, states = oscss.Model(sources, 0.05).simulate(4000, rng=0, return_states=True)
    >>> fit = oscss.separate(y, 2, order=(2, 1))
    >>> fit.mixing.shape, oscss.separation_error(fit.sources, states[[0, 2]]) < 0.1
    ((2, 2), True)
    """
    checks.choice("criterion", criterion, ("bic", "aic"))
    checks.choice("start", start, ("data", "paper"))
    checks.choice("method", method, get_args(Method))
    full = checks.choice("noise", noise, ("diagonal", "full")) == "full"
    if full and method.endswith("em"):
        raise ValueError('for EM with a full R use StateSpace.fit; here, use method="quasi-newton"')
    dataset = with_units(read_input(y, fs, picks, default_fs=1.0), unit, time_unit)
    m = dataset.n_channels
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
    problem = prepare(dataset, counts[-1] * (2 * most - 1 + m) + m)

    search = SourceSearch(problem, start, method, full)
    with explained():
        for K in steps("Adding sources", counts):
            if given:
                search.fit(tuple(np.broadcast_to(given, K).tolist()))
            else:
                search.choose_orders(K, highest, criterion)
    best = min(search.fits, key=lambda fit: fit.criterion(criterion))
    mixing_orders = orders_of(best)
    if guard_mixing and given and m > 1 and best.n_shown > 1:
        best, mixing_orders = guarded(best, problem)
    chosen_by = criterion if len(search.fits) > 1 else None
    return Separation(
        SeparationView(best, tuple(map(fit_of, search.fits)), chosen_by, mixing_orders)
    )


def separation_error(estimated: ArrayLike, true: ArrayLike) -> float:
    """How far the sources' correlations with the true ones are from a signed permutation.

    This is the Frobenius norm of Galka et al.: 0 is perfect, and about 1 is failure.

    Parameters
    ----------
    estimated, true : (n_sources, n_times)
        Their numbers of sources may differ.

    Returns
    -------
    float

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
