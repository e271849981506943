"""Splitting a recording into oscillators."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np

from oscss import _checks as checks
from oscss.components.matern import Matern
from oscss.fitting import search as searching
from oscss.fitting.ar_search import from_ar_roots
from oscss.fitting.band import check_band, choose_band
from oscss.fitting.data import Data
from oscss.fitting.fit import climb
from oscss.fitting.landscape import Landscape
from oscss.fitting.outside import absorb
from oscss.fitting.results import Decomposition, Fit
from oscss.fitting.screening import Screening
from oscss.io.objects import Source, as_source
from oscss.model.observations import Observations
from oscss.statespace.recording import as_recording
from oscss.statespace.system import check_size

FEWEST_SAMPLES = 10
CONTENDING = 10.0  # a rough criterion within this of the best may yet win


def decompose(
    y: Any,
    fs: float | None = None,
    *,
    n_oscillators: int | None = None,
    max_oscillators: int = 8,
    criterion: str = "bic",
    search: str = "thorough",
    band: Any = "auto",
    ma_order: int = 0,
    noise: str = "shared",
    background: Any = None,
    remove_mean: bool = True,
    picks: Any = None,
) -> Decomposition:
    """Split a recording into rhythms, each with its frequency, amplitude and phase.

    Parameters
    ----------
    y : (n_times,) or (n_channels, n_times) array, Epochs, MNE Raw or Epochs, or pandas object
        NaN and masked samples are missing. Several channels are fitted jointly, sharing their
        oscillators; :func:`decompose_many` fits them one by one.
    fs : float
        The sampling rate, unless ``y`` carries it. Frequencies come back in its units.
    n_oscillators : int, optional
        By default ``criterion`` chooses, up to ``max_oscillators``.
    criterion : "bic" or "aic"
    search : "thorough" or "ar"
        "ar" starts only from the roots of autoregressions, as the papers do.
    band : "auto", None or (low, high)
        The frequencies to fit. "auto" leaves out what a filter has removed; None fits all.
    ma_order : int
        The number of moving-average terms in each oscillator.
    noise : "shared" or "per_channel"
        One variance of observation noise, or one for each channel.
    background : Matern or its nu, optional
        An aperiodic process to fit beneath the rhythms. For one channel.
    remove_mean : bool
        Whether to take each channel's mean from the data, rather than as zero.
    picks : optional
        Which channels of an MNE or pandas object. By default, the good data channels.

    Returns
    -------
    Decomposition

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
    return find_oscillators(as_source(y, fs, picks), settings)


@dataclass(frozen=True)
class Settings:
    """The options of `decompose`, checked as far as they can be without the data."""

    n_oscillators: int | None = None
    max_oscillators: int = 8
    criterion: str = "bic"
    search: str = "thorough"
    band: Any = "auto"
    ma_order: int = 0
    noise: str = "shared"
    background: Any = None
    remove_mean: bool = True

    def __post_init__(self) -> None:
        checks.count("max_oscillators", self.max_oscillators)
        checks.count("n_oscillators", 1 if self.n_oscillators is None else self.n_oscillators)
        checks.count("ma_order", self.ma_order, 0)
        checks.choice("criterion", self.criterion, ("bic", "aic"))
        checks.choice("search", self.search, ("thorough", "ar"))
        checks.choice("noise", self.noise, ("shared", "per_channel"))
        check_band(self.band)
        if not isinstance(self.background, Matern) and self.background not in (None, 0.5, 1.5, 2.5):
            raise ValueError(
                f"background must be a Matern or its nu (0.5, 1.5 or 2.5), not {self.background!r}"
            )


def find_oscillators(source: Source, settings: Settings) -> Decomposition:
    data, screening = prepare(source, settings.remove_mean)
    m, given, shared = data.recording.n_channels, settings.n_oscillators, settings.noise == "shared"
    most = given or settings.max_oscillators
    check_size(2 * most * (1 + settings.ma_order), m)
    each = 1 + 2 * m + settings.ma_order
    others = (1 if shared else m) + 2 * (settings.background is not None)
    screening.require((given or 1) * each + others)
    if max(epoch.census[0].max() for epoch in data.recording.epochs) < FEWEST_SAMPLES:
        raise ValueError(
            f"y is too short: a decomposition needs {FEWEST_SAMPLES} samples at the least"
        )
    data.labels = data.labels._replace(cautions=screening.warn(data.labels.cautions))
    data.band = choose_band(data, settings.band, data.labels.passband)
    if not given:  # beyond this, parameters would outnumber half the data
        most = int(np.clip((data.n_fitted / 2 - others) // each, 1, most))
        if data.band and data.periodogram.leaky:  # or the values in the spectrum of short epochs
            most = int(np.clip((m * m * len(data.binned.counts) - others + 1) // each, 1, most))

    landscape = Landscape(data, shared, _background(settings.background, data))
    search = searching.thorough if settings.search == "thorough" else from_ar_roots
    candidates = Candidates(landscape, search(landscape, most), settings.ma_order)
    if given:
        return Decomposition._extending(candidates[-1], candidates=candidates, criterion=None)
    penalty = each * (np.log(data.n_fitted) if settings.criterion == "bic" else 2)
    best = candidates.best(settings.criterion, penalty)
    return Decomposition._extending(best, candidates=candidates, criterion=settings.criterion)


def prepare(source: Source, remove_mean: bool = True) -> tuple[Data, Screening]:
    """A user's recording, copied and measured."""
    recording = as_recording(source.y).detached()
    screening = Screening(recording, source.labels.channels)
    centre = screening.mean if remove_mean else np.zeros(recording.n_channels)
    variances = screening.variances + (screening.mean - centre) ** 2
    return Data(
        Observations(recording), source.fs, centre, variances, None, source.labels
    ), screening


def _background(background: Any, data: Data) -> Matern | None:
    if background is None:
        return None
    if data.recording.n_channels > 1:
        raise ValueError(
            "a Matérn background is for one channel: use decompose_many, or leave it out"
        )
    if isinstance(background, Matern):  # its variance is only a start, and may be on any scale
        return replace(background, variance=data.variance / 2)
    bins, counts, power = data.binned
    cumulative = np.cumsum(counts * power)
    knee = bins.upper[np.searchsorted(cumulative, cumulative[-1] / 4)]
    return Matern(background, np.sqrt(2 * background) / (knee * data.fs), data.variance / 2)


class Candidates(Sequence[Fit]):
    """The fit for each number of oscillators. One that cannot win is polished only if asked for."""

    def __init__(
        self, landscape: Landscape, summits: list[searching.Summit], ma_order: int
    ) -> None:
        self.landscape, self.summits, self.ma_order = landscape, summits, ma_order
        self.fits: dict[int, Fit] = {}

    def __len__(self) -> int:
        return len(self.summits)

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
        if k not in self.fits:
            self.fits[k] = replace(self._polish(k), _n_shown=k + 1)
        return self.fits[k]

    def _polish(self, k: int) -> Fit:
        summit, data = searching.polish(self.landscape, self.summits[k]), self.landscape.data
        if summit.history[-1] == -np.inf:
            raise ValueError(
                f"no fit with {k + 1} oscillators could be computed: y seems free of noise. "
                "Add a little, or ask for fewer with max_oscillators="
            )
        self.summits[k] = summit
        if data.band:
            summit = absorb(self.landscape, summit)
            summit = summit._replace(
                x=searching.place_tones(self.landscape, summit.x, slice(k + 1))
            )
        model = self.landscape.model(summit.x, k + 1)
        if self.ma_order:
            rhythms = [replace(c, ma=np.zeros(self.ma_order)) for c in model.components[: k + 1]]
            model = replace(model, components=[*rhythms, *model.components[k + 1 :]])
        entries = model._layout.parameters
        for outside in model._layout.slots[k + 1 : len(self.landscape.rows(summit.x))]:
            entries = entries[
                (entries < outside.values.start) | (entries >= outside.imaginary.stop)
            ]
        if self.ma_order:
            return climb(model, data, entries)
        return Fit._of(model, data, summit.history, summit.converged, entries)

    def best(self, criterion: str, penalty: float) -> Fit:
        """Polish those that the search left in contention, then the winner with one fewer."""
        rough = np.array([penalty * k - 2 * summit.value for k, summit in enumerate(self.summits)])
        contenders = set(np.flatnonzero(rough <= rough.min() + CONTENDING).tolist())
        if self.ma_order:  # the search knew nothing of the MA terms
            contenders = set(range(len(self)))
        tried: set[int] = set()
        while True:
            k = min(sorted(contenders), key=lambda k: getattr(self[k], criterion))
            data = self.landscape.data
            if (
                data.periodogram.leaky
                and not data.band
                and k + 1 in set(range(len(self))) - contenders
            ):
                contenders.add(k + 1)  # a taper wastes much of what short epochs say of a peak
                continue
            if k == 0 or k in tried or data.band:
                return self[k]
            # Whittle's likelihood misjudges sharp peaks and steep drift, so the winner may owe its
            # place to a poor fit with one fewer.
            tried.add(k)
            contenders.add(k - 1)
            if self.ma_order:
                continue
            rival, smaller = self[k - 1], searching.pruned(self.landscape, self.summits[k])
            if smaller.value > rival.loglik + searching.ROUGH:
                self.summits[k - 1] = smaller
                del self.fits[k - 1]
