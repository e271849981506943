"""Each rhythm's power and phase around events."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.progress import steps, working
from oscss.data.dataset import Dataset
from oscss.data.experiment.events import Events, Timing, groups_of, read_events
from oscss.data.experiment.stages import Name
from oscss.rhythms.experiment import resampling
from oscss.rhythms.experiment.circular import Consistency, by_group, freedom_of
from oscss.rhythms.experiment.meter import Meter
from oscss.rhythms.experiment.response import Response, Responses
from oscss.rhythms.results.view import RhythmView
from oscss.spectral.band import Band
from oscss.spectral.description.spectrum import DECIBEL

CYCLES = 7.0  # in a window, which then tells a rhythm from the background half an octave away
FEWEST_CYCLES = 2.5
STEPS_A_WINDOW, MOST_TIMES = 6, 400
LEAST_PRESENT = 0.75  # of an event's windows
FEWEST_GROUPS, MOST_GROUPS = 3, 400
FLOOR = 0.2  # of the background under it: a rhythm's power is taken to be at least about this


class Axis(NamedTuple):
    """The times about an event, and those of the baseline."""

    times: Array
    baseline: Array


class Measured(NamedTuple):
    """One rhythm in one condition. `scores` are each group's size, and its part in the tests."""

    changes: Array
    p_value: Array
    power: Array
    locking_p_value: Array
    consistency: Array
    scores: Array


@working("Measuring responses")
def around(
    view: RhythmView,
    events: "Timing | Mapping[Name, Timing] | None",
    span: Sequence[float] | None,
    baseline: Sequence[float | None] | None,
    window: float | None,
) -> Response | Responses:
    dataset = view.require_rhythms()
    if isinstance(events, list | tuple) and events and all(isinstance(x, str) for x in events):
        events = {str(name): str(name) for name in events}
    conditions = events if isinstance(events, Mapping) else {"": events}
    if not conditions:
        raise ValueError("events names no condition: pass times, or a dictionary of them")
    given = {name: read_events(each, dataset, "events") for name, each in conditions.items()}
    frequencies = np.array([each.frequency.value for each in view.outline.rhythms])
    limits, lengths = _span(span, dataset), _lengths(window, frequencies, dataset)
    axis = _axis(limits, baseline, lengths.min() / dataset.fs, dataset.fs)
    band, signals = view.findings.problem.band or Band(0, dataset.fs / 2), view.signals()
    meters = [
        Meter(each.densities, each.row, length, view.outline.gain, band)
        for each, length in zip(signals, lengths.tolist(), strict=True)
    ]

    responses, scores = {}, {}
    for name, own in steps("Conditions", list(given.items())):
        kept, readings = _read([each.dataset for each in signals], meters, own, axis.times)
        clock, length = own.chosen(kept).clock(dataset), float(np.ptp(axis.times))
        groups = _groups(clock, length, f" of {name!r}" * (name != ""), len(kept))
        measured = [_measure(*each, groups, axis) for each in zip(meters, readings, strict=True)]
        *arrays, scores[name] = zip(*measured, strict=True)
        changes, p_value, power, locking_p_value, consistency = map(np.array, arrays)
        responses[name] = Response(
            str(name), *axis, frequencies, p_value[:, 0], p_value[:, 1], (changes,),
            freedom_of(np.bincount(groups)), tuple(view.titles), view.units.time.name,
            power, locking_p_value, lengths / dataset.fs, kept, consistency.swapaxes(0, 1),
        )  # fmt: skip
    if not isinstance(events, Mapping):
        return responses[""]
    tests = [
        resampling.exchanged(first, second, ~axis.baseline)
        for a, b in combinations(given, 2)
        for first, second in zip(np.concatenate(scores[a]), np.concatenate(scores[b]), strict=True)
    ]
    p_values = np.reshape(tests, (-1, len(meters), 2, len(axis.times))).swapaxes(1, 2)
    return Responses(tuple(responses), tuple(responses.values()), p_values)


def _span(span: Sequence[float] | None, dataset: Dataset) -> tuple[float, float]:
    if span is None and dataset.labels.mne_epochs:
        return dataset.labels.start, dataset.labels.start + (dataset.longest_epoch - 1) / dataset.fs
    if span is None:
        raise TypeError("span is missing: pass the times about each event, such as span=(-2, 4)")
    ends = checks.finite_vector("span", span)
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError(f"span must be (start, stop), such as (-2, 4), not {span!r}")
    return float(ends[0]), float(ends[1])


def _lengths(window: float | None, frequencies: Array, dataset: Dataset) -> Array:
    """Of each rhythm's window, in samples. A short epoch holds at least two."""
    shortest = FEWEST_CYCLES / frequencies
    if window is None:
        times = np.minimum(CYCLES / frequencies, dataset.longest_epoch / dataset.fs / 2)
    else:
        times = np.full(len(frequencies), checks.positive("window", window))
    lengths = np.rint(np.maximum(times, shortest) * dataset.fs).astype(int) | 1
    return np.minimum(lengths, dataset.longest_epoch)


def _axis(
    span: tuple[float, float], baseline: Sequence[float | None] | None, window: float, fs: float
) -> Axis:
    step = max(int(window / STEPS_A_WINDOW * fs), np.ceil((span[1] - span[0]) / MOST_TIMES * fs), 1)
    times = np.linspace(*span, max(round((span[1] - span[0]) * fs / step), 8) + 1)
    if baseline is not None and np.array(baseline).shape != (2,):
        raise ValueError(f"baseline must be (start, stop), such as (-2, -0.25), not {baseline!r}")
    start, stop = (span[0], 0) if baseline is None else baseline
    start, stop = span[0] if start is None else start, span[1] if stop is None else stop
    slack = np.diff(times[:2]).item() / 2
    marks = (times >= start - slack / 8) & (times <= stop + slack / 8)
    if not (span[0] - slack <= start < stop <= span[1] + slack and 0 < marks.sum() < len(marks)):
        raise ValueError(
            f"the baseline, {start:g} to {stop:g}, must be a part of the span, {span[0]:g} to "
            f"{span[1]:g}: pass baseline=(start, stop), in time from each event"
        )
    return Axis(times, marks)


def _read(
    datasets: list[Dataset], meters: list[Meter], events: Events, times: Array
) -> tuple[Array, list[tuple[Array, Array]]]:
    """Which events have their data, and each meter's readings of those.

    A window that would pass an end of the data is moved inside.
    """
    fs, kept, readings = datasets[0].fs, np.zeros(len(events.times), bool), []
    for i, (k, time) in enumerate(zip(events.epochs.tolist(), events.times.tolist(), strict=True)):
        places, n = (time + times) * fs, datasets[0].epochs[k].n_times
        if not (places[0] > -1.5 and places[-1] < n + 0.5 and n >= max(m.length for m in meters)):
            continue
        own = []
        for dataset, meter in zip(datasets, meters, strict=True):
            firsts = (np.rint(places).astype(int) - meter.length // 2).clip(0, n - meter.length)
            y = dataset.epochs[k].read(firsts[0], firsts[-1] + meter.length)[0]
            coefficients, present = meter.read(y, firsts - firsts[0])
            # The phase is that at the time itself, wherever the window's samples lie.
            turns = np.exp(1j * np.outer(places - firsts, meter.angles))
            own.append(((coefficients * turns), present))
        if max(present.mean() for _, present in own) >= LEAST_PRESENT:
            kept[i] = True
            readings.append(own)
    by_meter = (zip(*each, strict=True) for each in zip(*readings, strict=True))
    return kept, [(np.array(values), np.array(present)) for values, present in by_meter]


def _groups(clock: Array, length: float, whose: str, n_given: int) -> Array:
    """Events whose spans overlap by over half share their noise."""
    groups = groups_of(clock, length / 2, 4 * length) if len(clock) else np.zeros(0, int)
    if (n := groups.max(initial=-1) + 1) < FEWEST_GROUPS:
        raise ValueError(
            f"{len(clock)} of the {n_given} events{whose} have their span within the data, in {n} "
            f"separate stretches, and a response needs {FEWEST_GROUPS}: shorten the span, and "
            "check that the times are in units of time from the first sample, or from time zero in "
            "MNE's Epochs"
        )
    return groups * min(n, MOST_GROUPS) // n


def _measure(meter: Meter, reading: tuple[Array, Array], groups: Array, axis: Axis) -> Measured:
    z, present = reading
    present = present | ~present.any()  # a slow rhythm's windows may all reach into gaps
    sizes, n = np.bincount(groups), len(groups)
    squares = _completed(z.real**2 + z.imag**2, present)
    evoked = np.sum(z * present[..., None], axis=0) / np.maximum(present.sum(axis=0), 1)[:, None]
    ongoing = _completed(np.abs(z - evoked) ** 2 * (n / (n - 1)), present)
    background, under = _background(meter, ongoing, axis.baseline)
    power, induced = squares @ meter.own - under, ongoing @ meter.own - under
    total, floor = squares @ meter.total, FLOOR * meter.under
    parts = (power, floor), (induced, floor), (background, FLOOR / 10), (total, 0)
    changes = [_decibels(by_group(x, groups), sizes, axis.baseline, least) for x, least in parts]
    # For the tests each event is scaled by its own mean, so that a few loud ones do not decide.
    usual = total.mean(axis=1, keepdims=True) + np.finfo(float).tiny
    tested = [by_group(x, groups) for x in (power / usual, np.log(total / usual + FLOOR / 10))]
    scores = [np.c_[sizes, x - x[:, axis.baseline].mean(axis=1, keepdims=True)] for x in tested]
    turns = by_group(np.exp(1j * np.angle(z[..., 0])) * present, groups)
    return Measured(
        np.array(changes),
        np.array([resampling.shifted(x, axis.baseline, ~axis.baseline) for x in tested]),
        power.mean(axis=0).clip(0),
        resampling.rotated(turns, ~axis.baseline),
        np.array(Consistency.of(turns, sizes)),
        np.array(scores),
    )


def _background(meter: Meter, squares: Array, baseline: Array) -> Array:
    """Its level, and its variance under the rhythm: (2, n_events, n_times).

    A shift of the whole background shows in the near flanks and in the far ones alike, whereas a
    blink or a neighbouring rhythm shows mostly in one. So at each time the lesser change counts.
    """
    wide, near = (squares @ each for each in np.stack([meter.levels, meter.backgrounds], axis=-1))
    usual = wide[:, baseline].mean(axis=1, keepdims=True)
    near += usual.mean(axis=0) - near[:, baseline].mean(axis=(0, 1))
    choices = np.array([wide, near, np.broadcast_to(usual, wide.shape)])
    middle = np.argsort(choices[..., 0].mean(axis=1), axis=0)[1]
    return np.moveaxis(choices[middle, :, np.arange(len(middle))], (0, 2), (2, 0))


def _completed(values: Array, present: Array) -> Array:
    """A window that lacks its data gets the mean of the other events' at that time."""
    if present.all():
        return values
    counts = present.sum(axis=0)
    means = np.einsum("et...,et->...t", values, present) / np.maximum(counts, 1)
    means[..., counts == 0] = means[..., counts > 0].mean(axis=-1, keepdims=True)
    values[~present] = np.broadcast_to(np.moveaxis(means, -1, 0), values.shape)[~present]
    return values


def _decibels(sums: Array, sizes: Array, baseline: Array, floor: float) -> Array:
    """The change of the mean from its baseline; then the same with each group left out."""
    means = np.vstack([sums.sum(axis=0), sums.sum(axis=0) - sums])
    means /= (sizes.sum() - np.r_[0, sizes])[:, None]
    means = np.c_[means, means[:, baseline].mean(axis=1)]
    logs = np.log(means / 2 + np.hypot(means / 2, floor)) / DECIBEL
    return logs[:, :-1] - logs[:, -1:]
