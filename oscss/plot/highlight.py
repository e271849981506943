"""Which stretch of a recording a close-up should show."""

from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.results.view import View

FAST_CYCLES, SLOW_CYCLES = 60, 6  # of the fastest rhythm and of the slowest, whichever is longer
CLOSE_UP = 1000  # samples, if there is no rhythm
MOST_SAMPLES = 2**21  # in all the stretches that are compared
STRONG = 0.98  # a quantile, since the very strongest stretch is too often an artefact


class Highlight(NamedTuple):
    epoch: int
    span: tuple[float, float]
    channel: int


def highlight(view: View) -> Highlight:
    """Where the rhythms are strong and the rest is as usual, in the largest rhythm's channel."""
    rows, dataset = view.rhythms, view.solution.samples
    if not rows:
        return Highlight(0, (0, CLOSE_UP / dataset.fs), 0)
    cycles = np.array([row["frequency"] for row in rows], float) / dataset.fs
    length = max(FAST_CYCLES / cycles.max(), SLOW_CYCLES / cycles.min())
    length = int(min(length, dataset.longest_epoch))
    step = max(length // 4, dataset.n_times * length // MOST_SAMPLES, 1)
    places = [
        (i, start)
        for i, epoch in enumerate(dataset.epochs)
        for start in range(0, epoch.n_times - length + 1, step)
    ]
    channels = [view.channel_of(row["component"]) for row in rows]
    scores, gaps = np.zeros((2, len(places)))
    for c in set(channels):
        own = [epoch.channel(c) for epoch in dataset.epochs]
        y = np.vstack([own[i].read(start, start + length) for i, start in places])
        gaps += np.isnan(y).mean(axis=1)
        bands = [
            (f, (row["bandwidth"] or 0) / dataset.fs)
            for f, row, channel in zip(cycles, rows, channels, strict=True)
            if channel == c
        ]
        scores += _excess(np.nan_to_num(y - view.solution.problem.centre[c]), bands)
    whole = np.flatnonzero(gaps <= np.quantile(gaps, 0.25))
    epoch, start = places[whole[np.argsort(scores[whole])[int(STRONG * len(whole))]]]
    largest = channels[int(np.argmax([row["share"] for row in rows]))]
    return Highlight(epoch, (start / dataset.fs, (start + length) / dataset.fs), largest)


def _excess(y: Array, bands: list[tuple[float, float]]) -> Array:
    """For each row, the log of its power in the bands over the usual, less any general rise."""

    def rise(power: Array) -> Array:
        logs = np.log(power + np.finfo(float).tiny)
        return logs - np.median(logs, axis=0)

    n = y.shape[1]
    power, f = np.abs(np.fft.rfft(y * np.hanning(n))) ** 2, np.fft.rfftfreq(n)
    inside = np.array([np.abs(f - centre) <= max(width, 1 / n) for centre, width in bands])
    general = np.maximum(rise(power).mean(axis=1), rise(power @ ~inside.any(axis=0)))
    return (rise(power @ inside.T) - np.maximum(general, 0)[:, None]).sum(axis=1)
