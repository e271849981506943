"""The binned spectrum of each of a recording's sliding windows."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.data.dataset import Dataset
from oscss.data.epochs import bridge
from oscss.spectral.evoked import ongoing
from oscss.spectral.tapers import tukey_between

LEAST_PRESENT = 0.25  # of a window's samples
LONGEST_BRIDGE = 2  # samples
AT_ONCE = 2**16  # samples, which stay in the processor's cache


class WindowSpectra(NamedTuple):
    """Both are (n_windows, n_bins). `counts` are independent values, and zero for a lost window."""

    power: Array
    counts: Array


def window_spectra(
    dataset: Dataset, starts: Array, length: int, edges: Array, whitening: float
) -> WindowSpectra:
    """Of one channel, between these angles. A window takes from every epoch that reaches it.

    Each sample first loses `whitening` times the one before, so that strong slow activity does not
    leak over the rest. That filter's gain is then divided out.
    """
    from scipy.fft import next_fast_len, rfft

    size, whole = next_fast_len(length, real=True), tukey_between(np.zeros(length - 1, bool))
    angles = 2 * np.pi / size * np.arange(1, size // 2 + 1)
    gain = (1 - whitening) ** 2 + 4 * whitening * np.sin(angles / 2) ** 2
    places = np.clip(edges / angles[0] - 0.5, 0, len(angles) - 1e-9)
    cells, parts = places.astype(int), places % 1
    totals, (squares, fourths) = np.zeros((len(starts), len(edges) - 1)), np.zeros((2, len(starts)))
    stretches = ongoing(dataset).epochs
    for k, onset, end in dataset.places:
        epoch, reached = stretches[k], np.flatnonzero(starts + length <= end - onset)
        for first in range(0, len(reached), at_once := max(AT_ONCE // length, 1)):
            rows = reached[first : first + at_once]
            y = np.vstack([epoch.read(start, start + length) for start in onset + starts[rows]])
            tapers = np.tile(whole, (len(rows), 1))
            for i in np.flatnonzero(np.isnan(y.sum(axis=1))):
                tapers[i] = _closed(y[i : i + 1])
            tapers[y.min(axis=1) == y.max(axis=1)] = 0
            y = y[:, 1:] - whitening * y[:, :-1]
            y -= (np.vecdot(y, tapers) / np.maximum(tapers.sum(axis=1), 1e-9))[:, None]
            transform = rfft(y * tapers, size)[:, 1:]
            power = (transform.real**2 + transform.imag**2) / gain
            # The whole ordinates up to each edge's own, and the share of that one below the edge.
            sums = np.add.reduceat(power, cells, axis=1)[:, :-1] * (np.diff(cells) > 0)
            totals[rows] += sums + np.diff(power[:, cells] * parts)
            tapers *= tapers
            squares[rows] += tapers.sum(axis=1)
            fourths[rows] += np.vecdot(tapers, tapers)
    widths, tiny = np.diff(places), np.finfo(float).tiny
    counts = np.outer(squares**2 / (fourths + tiny) / size, widths) * _distinct(dataset, length)
    return WindowSpectra(totals / (np.outer(squares, widths) + tiny), counts)


def _distinct(dataset: Dataset, length: int) -> float:
    """The share of their samples that are not repeats, in the epochs' windows at one time."""
    pairs = pairwise(sorted(dataset.places))
    new = [min(b.start - a.start, length) if a.stretch == b.stretch else length for a, b in pairs]
    return float(np.mean([length, *new])) / length


def _closed(y: Array) -> Array:
    """Fill a window's gaps in place, and return a taper that leaves out all but the shortest."""
    missing = np.isnan(y[0])
    runs = np.cumsum(~missing)
    bridge(y)
    long = missing & (np.bincount(runs, missing)[runs] > LONGEST_BRIDGE)
    lost = long[1:] | long[:-1]
    present = min(np.mean(~missing), np.mean(~lost))
    return tukey_between(lost) if present > LEAST_PRESENT else np.zeros(len(lost))
