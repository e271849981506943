"""Finding bursts of a rhythm."""

from collections.abc import Sequence
from typing import Literal, overload

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.progress import steps, working
from oscss.common.units import TimeUnit
from oscss.data.epochs import Epoch, Epochs, runs_of
from oscss.data.experiment.stages import Name, Stages, Staging, read_stages
from oscss.data.inputs import Epoched, Picks, Recording, read_neural
from oscss.data.overlaps import Place
from oscss.data.quality.channels import screen_and_warn
from oscss.estimation.problem import Problem
from oscss.events.burst_result import EVENT, Bursts
from oscss.events.frames import OVERLAP, Frames, Framing
from oscss.events.salience import burst_probability
from oscss.spectral.lines import MAINS
from oscss.spectral.periodogram import Periodogram

USUAL_CYCLES = 3.0  # of the band's centre: the shortest burst, unless the user says
LEAST_DATA = 8  # times the shortest burst
# A burst's ends are faint, so one whose core is this much of the shortest is taken to be that long.
CORE = 0.5
FOOT = 0.15  # of its highest power, where a burst ends: spindles then last as long as experts' do
BLOCK, LEAST_BLOCK = 30, 15.0  # what is usual is measured over so many shortest bursts, and seconds
BAND_SLACK = 0.05  # of the band's width: how far outside it a burst's frequency may lie


@overload
def find_bursts(  # type: ignore[overload-overlap]
    y: Epochs | Epoched,
    fs: float | None = ...,
    *,
    band: Sequence[float],
    duration: Sequence[float] | None = ...,
    stages: "Staging | None" = ...,
    within: Name | Sequence[Name] | None = ...,
    reject: Literal["auto"] | None = ...,
    picks: Picks = ...,
    unit: str | None = ...,
    time_unit: TimeUnit | None = ...,
) -> "Bursts[Array | list[Array]]": ...
@overload
def find_bursts(
    y: Recording,
    fs: float | None = ...,
    *,
    band: Sequence[float],
    duration: Sequence[float] | None = ...,
    stages: "Staging | None" = ...,
    within: Name | Sequence[Name] | None = ...,
    reject: Literal["auto"] | None = ...,
    picks: Picks = ...,
    unit: str | None = ...,
    time_unit: TimeUnit | None = ...,
) -> Bursts: ...
@working("Finding bursts")
def find_bursts(
    y: Recording,
    fs: float | None = None,
    *,
    band: Sequence[float],
    duration: Sequence[float] | None = None,
    stages: "Staging | None" = None,
    within: Name | Sequence[Name] | None = None,
    reject: Literal["auto"] | None = "auto",
    picks: Picks = None,
    unit: str | None = None,
    time_unit: TimeUnit | None = None,
) -> "Bursts[Array | list[Array]]":
    """Find the times at which a rhythm bursts, such as spindles, beta bursts or ripples.

    A burst has several cycles, and 4.5 times the power that is usual in the minutes around it.

    Parameters
    ----------
    y, fs, reject, picks, unit, time_unit
        As for :func:`find_rhythms`. Each of several channels is searched by itself.
    band : (low, high)
        The frequencies of the bursts.
    duration : (shortest, longest), optional
        In units of time. By default, anything from three cycles.
    stages : array, dict or mne.Annotations, optional
        Sleep stages or conditions: a label for each sample, epoch or step of a hypnogram, rows
        of (onset, label), ``{label: [(start, stop), ...]}``, or Annotations. Only what has a
        label is searched, and each burst gets its stage.
    within : label or list of labels, optional
        The stages to search. By default, all.

    Returns
    -------
    Bursts
        With ``onsets``, ``durations``, ``frequencies`` and ``amplitudes``, each (n_bursts,).

    Examples
    --------
    >>> bursts = oscss.find_bursts(*oscss.datasets.eeg(), band=(11, 16), duration=(0.5, 3))
    >>> round(float(np.median(bursts.frequencies)))
    13
    """
    dataset = read_neural(y, fs, picks, unit, time_unit)
    band, duration = check_burst_options(band, duration, reject, dataset.fs)
    shortest = LEAST_DATA * duration[0]
    if dataset.n_times < shortest * dataset.fs or dataset.longest_epoch < duration[0] * dataset.fs:
        raise ValueError(
            f"y lasts {dataset.n_times / dataset.fs:g}, too little to learn what is usual between "
            f"bursts of {duration[0]:g}: give at least {shortest:g}, in stretches longer than a "
            "burst. Durations are in units of time, such as seconds, and not in samples"
        )
    if stages is None and within is not None:
        raise TypeError("within= chooses among the stages: pass stages= too")
    staged = None if stages is None else read_stages(stages, dataset, "stages")
    staged = staged.only(within) if staged and within is not None else staged
    screened = screen_and_warn(dataset, reject)
    problem, framing = Problem.screened(dataset, screened), Framing(dataset.fs, band, duration[0])
    whole, places = problem.dataset.joined, problem.dataset.places
    epochs, events, cautions = whole.epochs, [], []
    within_whole = staged and staged.joined(places)
    probability = [np.zeros((e.n_channels, -(-e.n_times // framing.hop))) for e in epochs]
    seconds = dataset.labels.time_unit == "s"
    block = round(max(BLOCK * duration[0], LEAST_BLOCK * seconds) * dataset.fs / framing.hop)
    for c in steps("Channels", screened.used.tolist()):
        channel = whole.channel(c)
        if band[1] >= min(MAINS) and dataset.labels.may_be_hertz:
            cautions += Periodogram(channel, problem.centre[[c]]).mains_caution(*band)
        frames = list(map(framing.of, channel.epochs))
        for k, own in enumerate(_probabilities(frames, framing.hop, block, within_whole)):
            probability[k][c] = own
            found = _events(framing, channel.epochs[k], frames[k], own, band, duration)
            events += [(*event, c, k) for event in found]
    table = np.array(events, EVENT)
    if dataset.overlapping:
        table = _in_epochs(table, places, dataset.fs)
        probability = [_during(probability[each.stretch], each, framing.hop) for each in places]
    table.sort(order=["epoch", "onset", "channel"])
    problem = problem.warned(*dict.fromkeys(cautions))
    return Bursts(
        band, duration, problem, table, probability, framing.hop, screened.rejected, staged
    )


def check_burst_options(
    band: Sequence[float],
    duration: Sequence[float] | None = None,
    reject: str | None = None,
    fs: float = np.inf,
) -> tuple[tuple[float, float], tuple[float, float]]:
    checks.choice("reject", reject, ("auto", None))
    low, high = checks.limits("band", band, "(11, 16)", fs / 2)
    if duration is None:
        duration = 2 * USUAL_CYCLES / (low + high), np.inf
    return (low, high), checks.limits("duration", duration, "(0.5, 3)")


def _in_epochs(events: Array, places: Sequence[Place], fs: float) -> Array:
    """Each burst of the joined stretches goes to the one epoch in which it lies deepest."""
    stretches, starts, stops = np.transpose(places)
    for event in events:
        first, last = fs * event["onset"], fs * (event["onset"] + event["duration"])
        depths = np.minimum(first - starts, stops - last)
        k = np.argmax(np.where(stretches == event["epoch"], depths, -np.inf))
        event["epoch"], event["onset"] = k, event["onset"] - starts[k] / fs
    return events


def _during(probability: Array, place: Place, hop: int) -> Array:
    """A stretch's, at the frames of one of its epochs."""
    frames = np.arange(place.start, place.stop, hop) / hop
    return np.array([np.interp(frames, np.arange(len(row)), row) for row in probability])


def _probabilities(
    epochs: list[Frames], hop: int, block: int, stages: Stages | None
) -> list[Array]:
    """Of each frame. Those that are missing or of no stage are no part of any surroundings."""
    coefficients, powers = (np.vstack(each) for each in zip(*epochs, strict=True))
    counts, seen = [len(each.powers) for each in epochs], np.isfinite(powers[:, 0])
    if stages:
        seen &= np.hstack([stages.at(k, hop * np.arange(n)) for k, n in enumerate(counts)]) >= 0
    probability = np.zeros(len(powers))
    if seen.any():
        probability[seen] = burst_probability(coefficients[seen], powers[seen], block)
    return np.split(probability, np.cumsum(counts)[:-1])


def _events(
    framing: Framing,
    epoch: Epoch,
    frames: Frames,
    probability: Array,
    band: tuple[float, float],
    duration: tuple[float, float],
) -> list[tuple[float, ...]]:
    """The stretches that are likelier than not to be a burst, and that suit what was asked for."""
    events: list[tuple[float, ...]] = []
    slack, (shortest, longest) = BAND_SLACK * (band[1] - band[0]), duration
    step, end = framing.hop / framing.fs, epoch.n_times / framing.fs
    for first, stop in runs_of(probability > 0.5).tolist():
        core = (stop - first) * step
        start, last = _extent(frames.powers[:, 0], first, stop)
        length, middle = (
            min(max((last - start) * step, shortest), end),
            (start + last - 1) / 2 * step,
        )
        onset = min(max(middle - length / 2, sum(events[-1][:2]) if events else 0), end - length)
        if core >= CORE * shortest and shortest <= length <= longest:
            frequency, amplitude = framing.tone(frames.coefficients[first:stop])
            inside = band[0] - slack <= frequency <= band[1] + slack
            if inside and framing.oscillates(epoch, first, stop, frequency):
                events.append((onset, length, frequency, amplitude, probability[first:stop].mean()))
    return events


def _extent(power: Array, first: int, stop: int) -> tuple[int, int]:
    """Frames that stand out are too few for a faint burst, and too many for a strong one."""
    before = max(first - OVERLAP // 2 - 1, 0)
    near = power[before : stop + OVERLAP // 2 + 1] > FOOT * power[first:stop].max()
    runs = before + runs_of(near)
    runs = runs[(runs[:, 1] > first) & (runs[:, 0] < stop)]
    return int(runs[0, 0]), int(runs[-1, 1])
