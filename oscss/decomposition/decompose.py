"""Splitting a recording into oscillators."""

from dataclasses import replace
from typing import Unpack, overload

import numpy as np

from oscss.common.checks import Array
from oscss.common.progress import working
from oscss.common.units import TimeUnit
from oscss.components.matern import Matern
from oscss.data.dataset import Dataset
from oscss.data.epochs import Epochs
from oscss.data.inputs import Epoched, Picks, Recording, read_input, with_units
from oscss.decomposition.ar_search import from_ar_roots
from oscss.decomposition.candidates import Contest
from oscss.decomposition.result import Decomposition, DecompositionView
from oscss.decomposition.search import thorough
from oscss.decomposition.settings import Noise, Options, Search, Settings
from oscss.decomposition.space import SearchSpace
from oscss.estimation.problem import Problem, prepare
from oscss.estimation.solution import Criterion
from oscss.model.model import BandOption
from oscss.statespace.system import check_size

FEWEST_SAMPLES = 10


@overload
def decompose(  # type: ignore[overload-overlap]
    y: Epochs | Epoched,
    fs: float | None = ...,
    *,
    picks: Picks = ...,
    unit: str | None = ...,
    time_unit: TimeUnit | None = ...,
    **options: Unpack[Options],
) -> "Decomposition[Array | list[Array]]": ...
@overload
def decompose(
    y: Recording,
    fs: float | None = ...,
    *,
    picks: Picks = ...,
    unit: str | None = ...,
    time_unit: TimeUnit | None = ...,
    **options: Unpack[Options],
) -> Decomposition: ...
@working("Decomposing")
def decompose(
    y: Recording,
    fs: float | None = None,
    *,
    n_oscillators: int | None = None,
    max_oscillators: int = 8,
    criterion: Criterion = "bic",
    search: Search = "thorough",
    band: BandOption = "auto",
    ma_order: int = 0,
    noise: Noise = "shared",
    background: Matern | float | None = None,
    remove_mean: bool = True,
    picks: Picks = None,
    unit: str | None = None,
    time_unit: TimeUnit | None = None,
) -> "Decomposition[Array | list[Array]]":
    """Split a recording into rhythms, each with its frequency, amplitude and phase.

    Parameters
    ----------
    y : (n_times,) or (n_channels, n_times) array, Epochs, MNE Raw or Epochs, or pandas object
        NaN and masked samples are missing. Several channels are fitted jointly, sharing their
        oscillators; :func:`decompose_many` fits them one by one.
    fs : float, optional
        The sampling rate, unless ``y`` carries it. Frequencies come back in its units.
    n_oscillators : int, optional
        How many to fit. By default ``criterion`` chooses.
    max_oscillators : int, default 8
        The most that ``criterion`` may choose. Short data allows fewer.
    criterion : {"bic", "aic"}, default "bic"
        The score that chooses the number of oscillators. BIC chooses fewer.
    search : {"thorough", "ar"}, default "thorough"
        "ar" starts from the roots of autoregressions, as the papers do, and also grows each
        number of oscillators from the one before.
    band : "auto", None or (low, high), default "auto"
        The frequencies to fit, in the units of ``fs``. "auto" leaves out where the spectrum falls
        faster than oscillators can, as a filter makes it; None fits all.
    ma_order : int, default 0
        The number of moving-average terms in each oscillator.
    noise : {"shared", "per_channel"}, default "shared"
        One variance of observation noise, or one for each channel.
    background : Matern or {0.5, 1.5, 2.5}, optional
        An aperiodic process, or its nu, to fit beneath the rhythms. For one channel.
    remove_mean : bool, default True
        Whether to take each channel's mean from the data, rather than as zero.
    picks : str, int, slice, or a sequence of names or indices, optional
        Which channels of an MNE or pandas object. By default, the good data channels.
    unit, time_unit : str, optional
        The units of ``y`` and of time, such as "µV" and "s", for summaries, tables and figures.
        Files, MNE and Neo give their own.

    Returns
    -------
    Decomposition
        The chosen fit, with its oscillators in order of frequency. Its ``components``,
        ``amplitude`` and ``phase`` are (n_oscillators, n_times) for one stretch of data, and
        ``candidates`` holds the best fit for each other number of oscillators.

    Examples
    --------
    >>> fit = oscss.decompose(*oscss.datasets.eeg())
    >>> round(float(fit.frequencies[fit.nearest(13.0)]))
    13
    """
    settings = Settings(
        n_oscillators,
        max_oscillators,
        criterion,
        search,
        band,
        ma_order,
        noise,
        background,
        remove_mean,
    )
    return find_oscillators(with_units(read_input(y, fs, picks), unit, time_unit), settings)


def find_oscillators(dataset: Dataset, settings: Settings) -> Decomposition:
    m, given, shared = dataset.n_channels, settings.n_oscillators, settings.noise == "shared"
    most = given or settings.max_oscillators
    check_size(2 * most * (1 + settings.ma_order), m)
    each = 1 + 2 * m + settings.ma_order
    others = (1 if shared else m) + 2 * (settings.background is not None)
    if 0 < max(epoch.census[0].max() for epoch in dataset.epochs) < FEWEST_SAMPLES:
        raise ValueError(
            f"y is too short: a decomposition needs {FEWEST_SAMPLES} samples at the least"
        )
    problem = prepare(dataset, (given or 1) * each + others, settings.remove_mean, settings.band)
    if not given:  # beyond this, parameters would outnumber half the data
        most = int(np.clip((problem.n_fitted / 2 - others) // each, 1, most))
        if problem.band and problem.periodogram.leaky:  # or the values in short epochs' spectrum
            most = int(np.clip((m * m * len(problem.binned.counts) - others + 1) // each, 1, most))

    space = SearchSpace(problem, shared, _background(settings.background, problem))
    found = (thorough if settings.search == "thorough" else from_ar_roots)(space, most)
    contest = Contest(space, found, settings.ma_order)
    if given:
        return Decomposition(
            DecompositionView(contest.finished(most - 1), contest.candidates(), None)
        )
    penalty = each * (np.log(problem.n_fitted) if settings.criterion == "bic" else 2)
    best = contest.winner(settings.criterion, penalty)
    return Decomposition(DecompositionView(best, contest.candidates(), settings.criterion))


def _background(background: Matern | float | None, problem: Problem) -> Matern | None:
    if background is None:
        return None
    if problem.dataset.n_channels > 1:
        raise ValueError(
            "a Matérn background is for one channel: use decompose_many, or leave it out"
        )
    if isinstance(background, Matern):  # its variance is only a start, and may be on any scale
        return replace(background, variance=problem.variance / 2)
    bins, counts, power = problem.binned
    cumulative = np.cumsum(counts * power)
    knee = bins.upper[np.searchsorted(cumulative, cumulative[-1] / 4)]
    return Matern(
        background, np.sqrt(2 * background) / (knee * problem.dataset.fs), problem.variance / 2
    )
