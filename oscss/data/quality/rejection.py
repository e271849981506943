"""Marking as missing what is plainly not signal: flat stretches, clipping and huge artefacts."""

from collections import Counter
from dataclasses import replace

import numpy as np

from oscss.common.checks import Array
from oscss.data.dataset import Dataset
from oscss.data.epochs import largest, runs_of
from oscss.data.quality.screening import ARTEFACT, FLAT_RUN, Screening, flat_runs

MARGIN = 0.25  # seconds on each side of an artefact, for its rise and fall
MOST_MARGIN = 0.002  # of the recording, for rates that are not in hertz
MOST_ARTEFACT = 0.5  # of the samples: what recurs more, as a sharp wave's edges do, is signal
SAMPLE = 2**12  # values from which the usual size is estimated
PARTS, FEWEST_IN_A_PART = 30, 20  # into which those are cut, in time
QUANTILES = np.array([0.05, 0.5, 0.95])
# A large burst of a rhythm is signal: enough cycles, with most of its power near one frequency.
BURST_CYCLES, BURST_PURITY, BURST_WIDTH = 4, 0.8, 0.15
LARGEST_BURST = 5 * ARTEFACT  # times the usual size


def without_artefacts(
    screening: Screening, size: float = ARTEFACT
) -> tuple[Dataset, dict[str, int]]:
    """One channel's dataset with such samples masked, and how many each cause accounts for."""
    dataset, (low,), (high,) = screening.dataset, screening.low, screening.high
    stride = max(dataset.n_times // SAMPLE, 1)
    pairs = np.hstack([[block[0, :-1:stride], block[0, 1::stride]] for block in dataset.blocks()])
    pairs = pairs.compress(np.abs(pairs[0] - pairs[1]) > 0, axis=1)  # neither missing nor flat
    (centre, spread), (_, jump) = _usual(pairs[0]), _usual(pairs[1] - pairs[0])
    margin = max(int(min(MARGIN * dataset.fs, MOST_MARGIN * dataset.n_times)), 1)
    clipped, counts, epochs = screening.is_clipped()[0], Counter[str](), []
    is_large = max(high - centre, centre - low) > size * spread
    for epoch in dataset.epochs:
        mask = np.zeros(epoch.n_times, bool)
        for start, block in epoch.blocks():
            # With enough of its neighbours to see what reaches into it.
            first, reach = max(start - max(margin, FLAT_RUN), 0), max(margin, FLAT_RUN)
            y = epoch.read(first, start + block.shape[1] + reach)[0]
            steps, causes = np.subtract(y[1:], y[:-1]), dict[str, Array]()
            if len(flat := flat_runs(y)):
                causes["flat"] = _marked(flat, len(y))
            if is_large or largest(steps) > size * jump:
                huge = np.abs(y - centre) > size * spread
                huge[1:] |= np.abs(steps) > size * jump
                widened = _marked(runs_of(huge), len(y), margin)
                causes["artefacts"] = _without_bursts(widened, y, centre, spread)
            if clipped:
                causes["clipped"] = (y == low) | (y == high)
            own = slice(start - first, start - first + block.shape[1])
            marked = mask[start : start + block.shape[1]]
            for cause, found in causes.items():
                if found.any():
                    new = found[own] & ~marked & ~np.isnan(block[0])
                    counts[cause] += int(new.sum())
                    marked |= new
        epochs.append(epoch.masked(mask[None]))
    if counts["artefacts"] > MOST_ARTEFACT * dataset.n_observed:
        return without_artefacts(screening, 4 * size)
    return replace(dataset, epochs=tuple(epochs)), dict(+counts)


def _usual(values: Array) -> tuple[float, float]:
    """The median, and a deviation that artefacts do not raise and that bursts of signal do.

    It is at least that of the liveliest tenth of the time, as an electrode may be off for the rest.
    """
    if not len(values):
        return 0, np.inf
    lower, centre, upper = np.sort(values)[np.rint(QUANTILES * (len(values) - 1)).astype(int)]
    spread, n = (upper - lower) / 3.29, len(values) // PARTS
    if n >= FEWEST_IN_A_PART:
        parts = np.sort(values[: n * PARTS].reshape(PARTS, n))
        spread = max(
            spread, np.sort(parts[:, -1 - n // 4] - parts[:, n // 4])[-1 - PARTS // 10] / 1.35
        )
    return centre, spread or np.inf


def _marked(runs: Array, n_samples: int, margin: int = 0) -> Array:
    marks = np.zeros(n_samples, bool)
    for start, stop in runs.tolist():
        marks[max(start - margin, 0) : stop + margin] = True
    return marks


def _without_bursts(marks: Array, y: Array, centre: float, spread: float) -> Array:
    for start, stop in runs_of(marks):
        if np.abs(stretch := (y[start:stop] - centre) / spread).max() < LARGEST_BURST:
            power = np.abs(np.fft.rfft(stretch - stretch.mean())) ** 2
            cycles = np.argmax(power)
            near = np.abs(np.arange(len(power)) - cycles) <= max(BURST_WIDTH * cycles, 1)
            if cycles >= BURST_CYCLES and power[near].sum() > BURST_PURITY * power.sum():
                marks[start:stop] = False
    return marks
