"""Finding a recording's rhythms."""

from dataclasses import replace
from typing import Literal, TypedDict, Unpack, overload

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.progress import working
from oscss.common.units import TimeUnit
from oscss.data.dataset import Dataset
from oscss.data.epochs import Epochs
from oscss.data.inputs import Epoched, Picks, Recording, read_neural
from oscss.data.quality.channels import Screened, not_of_the_brain, screen_and_warn
from oscss.estimation.problem import Problem
from oscss.model.model import BandOption
from oscss.rhythms.analysis import Analysis
from oscss.rhythms.montage.find import in_montage
from oscss.rhythms.result import MontageRhythms, Rhythms
from oscss.rhythms.results.channel import ChannelView
from oscss.rhythms.results.deferred import Deferred
from oscss.spectral.band import check_band
from oscss.spectral.description.describe import Bands
from oscss.spectral.evoked import find_evoked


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
    unit: str | None = ...,
    time_unit: TimeUnit | None = ...,
    **options: Unpack[RhythmOptions],
) -> "Rhythms[Array | list[Array]]": ...
@overload
def find_rhythms(
    y: Recording,
    fs: float | None = ...,
    *,
    picks: Picks = ...,
    unit: str | None = ...,
    time_unit: TimeUnit | None = ...,
    **options: Unpack[RhythmOptions],
) -> Rhythms: ...
@working("Finding rhythms")
def find_rhythms(
    y: Recording,
    fs: float | None = None,
    *,
    band: BandOption = "auto",
    include: Bands = (),
    min_height: float = 3.0,
    reject: Literal["auto"] | None = "auto",
    picks: Picks = None,
    unit: str | None = None,
    time_unit: TimeUnit | None = None,
) -> "Rhythms[Array | list[Array]]":
    """Find the peaks that stand above a recording's background, each with its amplitude and phase.

    Parameters
    ----------
    y : (n_times,) or (n_channels, n_times) array, Epochs, MNE Raw or Epochs, or pandas object
        NaN and masked samples are missing. Several channels are fitted together: each rhythm
        then has one time course, and a pattern over the channels. In epochs, a passing response
        that is locked to their onset is no rhythm, and samples that they share count once.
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
        Which channels of an MNE or pandas object. By default, all the good data channels, less
        any whose name is that of ECG, EOG, EMG, a trigger or a reference. "all" keeps those.
    unit : str, optional
        The unit of ``y``, such as "µV", for summaries, tables and figures. Files, MNE and Neo give
        their own. Nothing is converted.
    time_unit : "s", "minute", "hour", "day", "week", "month" or "year", optional
        The time in which ``fs`` samples are taken. A rate of 30 or more that comes with no unit is
        taken to be in Hz.

    Returns
    -------
    Rhythms
        With ``frequencies``, ``bandwidths`` and ``heights``, each (n_rhythms,), and ``amplitude``,
        ``phase`` and ``phase_std``, each (n_rhythms, n_times).

    Examples
    --------
    >>> found = oscss.find_rhythms(*oscss.datasets.eeg())
    >>> round(float(found.frequencies[found.nearest(13.0)]), 1)
    13.4
    """
    check_rhythm_options(band, include, min_height, reject)
    dataset = read_neural(y, fs, picks, unit, time_unit)
    unwanted = not_of_the_brain(dataset.names) if picks is None else []
    screened = screen_and_warn(dataset, reject, unwanted)
    if len(dataset.epochs) > 1:
        evoked, steady = find_evoked(screened.applied(dataset), screened.used)
        dataset = replace(dataset, labels=dataset.labels._replace(evoked=evoked, steady=steady))
    task = dataset, screened, band, include, min_height, reject
    if dataset.n_channels == 1:
        return Rhythms(_in_one_channel(*task))
    return MontageRhythms(in_montage(*task))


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


def _in_one_channel(
    dataset: Dataset,
    screened: Screened,
    band: BandOption,
    include: Bands,
    min_height: float,
    rule: str | None,
) -> ChannelView:
    problem = Problem.screened(dataset, screened)
    analysis = Analysis(problem.periodogram, band, min_height, include, include)
    problem = problem.with_band(analysis.band).warned(*analysis.cautions(problem.units.frequency))
    outline = analysis.outline(screened.rejected, rule)
    return ChannelView(Deferred(analysis, problem, outline))
