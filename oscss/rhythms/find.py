"""Finding a recording's rhythms."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, TypeAlias, TypedDict, Unpack, overload

import numpy as np

from oscss import _checks as checks
from oscss._checks import Array
from oscss._warnings import warn
from oscss.data.dataset import Dataset
from oscss.data.epochs import Epochs
from oscss.data.inputs import Epoched, Picks, Recording, read_input
from oscss.data.rejection import without_artefacts
from oscss.data.screening import Screening
from oscss.estimation.problem import Problem, measured
from oscss.estimation.solution import Solution
from oscss.model.model import BandOption
from oscss.rhythms.assembly import assemble
from oscss.rhythms.grouping import fine_grid, group, measure
from oscss.rhythms.passband import Passband, find_passband, holds_mains
from oscss.rhythms.report import Errors, Report, with_harmonics
from oscss.rhythms.result import Rhythms
from oscss.rhythms.scoring import Fitted, Target
from oscss.rhythms.search import Search
from oscss.rhythms.view import RhythmView
from oscss.spectral.band import Band, check_band, choose_band
from oscss.spectral.lines import Tone, find_tones
from oscss.spectral.periodogram import Periodogram

FEWEST_BINS = 14  # the background alone has four parameters
FIRST_RESOLVED = 1.5  # resolutions: below this the periodogram is mostly leakage from drift

Bands: TypeAlias = Sequence[Sequence[float]]


class RhythmOptions(TypedDict, total=False):
    band: BandOption
    include: Bands
    min_height: float
    reject: Literal["auto"] | None


@overload
def find_rhythms(  # type: ignore[overload-overlap]
    y: Epochs | Epoched,
    fs: float | None = ...,
    *,
    picks: Picks = ...,
    **options: Unpack[RhythmOptions],
) -> "Rhythms[Array | list[Array]]": ...
@overload
def find_rhythms(
    y: Recording, fs: float | None = ..., *, picks: Picks = ..., **options: Unpack[RhythmOptions]
) -> Rhythms: ...
def find_rhythms(
    y: Recording,
    fs: float | None = None,
    *,
    band: BandOption = "auto",
    include: Bands = (),
    min_height: float = 3.0,
    reject: Literal["auto"] | None = "auto",
    picks: Picks = None,
) -> "Rhythms[Array | list[Array]]":
    """Find the peaks that stand above a recording's background, each with its amplitude and phase.

    Parameters
    ----------
    y : (n_times,) array, Epochs, MNE Raw or Epochs, or pandas object
        One channel. NaN and masked samples are missing.
    fs : float
        The sampling rate, unless ``y`` carries it. Frequencies come back in its units.
    band : "auto", None or (low, high)
        The frequencies to fit. "auto" leaves out what a filter has removed; None fits all.
    include : sequence of (low, high)
        Bands that each get a rhythm, whether or not the spectrum has a peak there.
    min_height : float
        How far a peak must stand out to be a rhythm, in dB.
    reject : "auto" or None
        "auto" treats flat stretches, clipping and huge artefacts as missing.
    picks : optional
        Which channel of an MNE or pandas object.

    Returns
    -------
    Rhythms

    Examples
    --------
    >>> found = oscss.find_rhythms(*oscss.datasets.eeg())
    >>> round(float(found.frequencies[found.nearest(13.0)]), 1)
    13.4
    """
    check_rhythm_options(band, include, min_height, reject)
    dataset = read_input(y, fs, picks)
    if dataset.n_channels > 1:
        raise ValueError(
            f"y has {dataset.n_channels} channels, and find_rhythms takes one: choose it with "
            "picks= or an index, or use oscss.decompose_many(y, method=oscss.find_rhythms)"
        )
    problem, rejected = _screened(dataset, reject)
    fs, periodogram = dataset.fs, problem.periodogram
    tones = [tone for tone in find_tones(periodogram) if not _is_wanted(tone, include)]
    passband = _passband(periodogram, tones, band)
    problem = problem.with_band(None if passband.band == Band(0, fs / 2) else passband.band)

    target = _target(problem, tones)
    search = Search(target, periodogram.resolution, passband)
    fit, lines = search.run(), np.array([tone.frequency for tone in tones])
    groups = group(fit.spectrum, min_height, target.angles[[0, -1]], 2 * np.pi * lines / fs)
    fit, groups = _with_included(search, fit, groups, _angles(include, passband.band, fs))

    model, errors = assemble(fit.spectrum, groups, tones, problem), Errors(target, fit)
    n_shown = sum(map(len, groups))
    value = (
        -target.weights @ (np.log(2 * np.pi * problem.variance * target.power) + 1)
        - fit.deviance / 2
    )
    solution = replace(
        Solution.of(model, problem, [value], True), n_shown=n_shown, n_fitted=target.n_values
    )
    report = Report(
        tuple(errors.rhythm(members, fs) for members in groups),
        errors.aperiodic(model.components[n_shown]),
        tuple(lines.tolist()),
        rejected,
        fit.spectrum,
    )
    rhythms = with_harmonics(report.rhythms, RhythmView(solution, report))
    return Rhythms(solution, report._replace(rhythms=rhythms))


def check_rhythm_options(
    band: BandOption = "auto",
    include: Bands = (),
    min_height: float = 3.0,
    reject: Literal["auto"] | None = "auto",
) -> None:
    """As far as they can be without the data."""
    check_band(band)
    checks.positive("min_height", min_height)
    checks.choice("reject", reject, ("auto", None))
    edges = checks.finite_array("include", include)
    if edges.size and (edges.ndim != 2 or edges.shape[1] != 2):
        raise ValueError(f"include must be a list of bands, such as [(8, 12)], not {include!r}")
    if edges.size and not (edges.min() >= 0 and np.all(edges[:, 0] < edges[:, 1])):
        raise ValueError(f"each band of include must have 0 <= low < high, not {include!r}")


def _screened(dataset: Dataset, rule: str | None) -> tuple[Problem, tuple[tuple[str, float], ...]]:
    """The problem, and the share of the samples that each cause of rejection took."""
    screening = Screening(dataset.detached())
    screening.require(2 * FEWEST_BINS)
    kept, counts = without_artefacts(screening) if rule else (screening.dataset, {})
    if counts:
        if kept.n_observed <= 2 * FEWEST_BINS:
            raise ValueError(
                "nearly all of y is flat, clipped or artefact: to fit it, pass reject=None"
            )
        screening = Screening(kept)
        screening.require(2 * FEWEST_BINS)
    problem = measured(screening, cautions=() if rule else screening.cautions())
    for caution in problem.dataset.labels.cautions:
        warn(caution)
    return problem, tuple((cause, n / dataset.n_observed) for cause, n in sorted(counts.items()))


def _is_wanted(tone: Tone, include: Bands) -> bool:
    """A steady tone in a band that was asked for is its rhythm, unless it is mains."""
    inside = any(low <= tone.frequency <= high for low, high in include)
    return inside and not holds_mains(tone.frequency * 0.995, tone.frequency * 1.005)


def _passband(periodogram: Periodogram, tones: list[Tone], band: BandOption) -> Passband:
    if not isinstance(band, str):
        return Passband(choose_band(periodogram, band) or Band(0, periodogram.fs / 2))
    power, clear = (
        periodogram.without_offsets()[0],
        _clear_of(tones).covers(periodogram.frequencies),
    )
    for first, stop in np.flatnonzero(np.diff(np.r_[True, clear, True])).reshape(-1, 2):
        around = slice(max(2 * first - stop, 0), 2 * stop - first)
        power[first:stop] = np.median(power[around][clear[around]])
    found = find_passband(periodogram, power)
    enough = np.count_nonzero(found.band.covers(periodogram.frequencies[1:])) >= FEWEST_BINS
    return found if enough else found._replace(band=Band(0, periodogram.fs / 2))


def _clear_of(tones: list[Tone]) -> Band:
    return Band(0, np.inf, tuple((tone.low, tone.high) for tone in tones))


def _target(problem: Problem, tones: list[Tone]) -> Target:
    periodogram = problem.periodogram
    fitted = _clear_of(tones).covers(periodogram.frequencies) & (periodogram.angles > 0)
    if not periodogram.leaky:
        fitted &= periodogram.angles > max(
            FIRST_RESOLVED * periodogram.resolution, periodogram.swamped
        )
    if problem.band:
        fitted &= problem.band.covers(periodogram.frequencies)
    if np.count_nonzero(fitted) < FEWEST_BINS:
        raise ValueError(
            f"y is too short: it has {np.count_nonzero(fitted)} frequencies to fit, and a "
            f"background needs {FEWEST_BINS}. Give longer stretches of data, or a wider band"
        )
    return Target(periodogram.binned(fitted, merge_lines=False), problem.variance)


def _angles(include: Bands, band: Band, fs: float) -> list[tuple[float, float]]:
    for low, high in include:
        if low >= band.high or high <= band.low:
            raise ValueError(
                f"include has ({low:g}, {high:g}), which lies outside the band that can be fitted, "
                f"{band.low:g} to {band.high:g}: leave it out, or pass another band"
            )
    return [
        (2 * np.pi * max(low, band.low) / fs, 2 * np.pi * min(high, band.high) / fs)
        for low, high in include
    ]


def _with_included(
    search: Search, fit: Fitted, groups: list[list[int]], bands: list[tuple[float, float]]
) -> tuple[Fitted, list[list[int]]]:
    """With a rhythm in each band: a peak that was too low to count, or else a new one."""

    def frequency(members: list[int]) -> float:
        return measure(fit.spectrum, members, fine_grid(fit.spectrum, members)).frequency

    for low, high in bands:
        if any(low <= frequency(members) <= high for members in groups):
            continue
        taken = {k for members in groups for k in members}
        spare = [
            k
            for k in range(len(fit.spectrum.orders))
            if k not in taken and low <= frequency([k]) <= high
        ]
        if not spare:
            fit = search.with_included(fit, low, high)
        groups.append(spare or [len(fit.spectrum.orders) - 1])
    return fit, sorted(groups, key=frequency)
