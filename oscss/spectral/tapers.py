"""Tukey's window: flat, with a squared sine at each edge.

It is sampled at the middle of each step, so that, unlike scipy's, it wastes no sample on a zero.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.data.epochs import runs_of

TAPERED_SHARE = 0.2
SHORTEST_EDGE = 8  # samples; with fewer, leakage hides even a steep filter


class Taper(NamedTuple):
    """With the sums of its squares and of its fourth powers."""

    window: Array
    squares: float
    fourths: float


@lru_cache(maxsize=16)
def tukey(length: int) -> Taper:
    edge = max(int(TAPERED_SHARE / 2 * length), min(SHORTEST_EDGE, length // 3))
    window = np.ones(length)
    window[:edge] = window[: length - edge - 1 : -1] = _rise(np.arange(edge), max(edge, 1))
    return Taper(window, float(window @ window), float(np.sum((window * window) ** 2)))


def tukey_between(missing: Array) -> Array:
    """Zero where samples are missing, with edges of one length at the ends and at each gap."""
    runs, times = runs_of(~missing), np.flatnonzero(~missing)
    lengths = runs[:, 1] - runs[:, 0]
    edge = max(TAPERED_SHARE / 2 * (lengths @ lengths) / lengths.sum(), SHORTEST_EDGE)
    starts, stops = np.repeat(runs, lengths, axis=0).T
    window = np.zeros(len(missing))
    window[times] = _rise(np.minimum(times - starts, stops - 1 - times), edge)
    return window


def _rise(depths: Array, edge: float) -> Array:
    return np.sin(np.pi / 2 * np.minimum(depths + 0.5, edge) / edge) ** 2
