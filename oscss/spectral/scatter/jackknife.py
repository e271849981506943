"""Standard errors from the scatter between stretches of time, which need no steady recording.

Each stretch in turn is turned down, and the estimate is made again from the spectrum that results.
To cut a stretch out altogether would blur what is sharp in that spectrum.
"""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from oscss.common.checks import Array

N_STRETCHES = 8
DROP = 0.75  # the share of its power that a stretch loses
RAMP = 0.2  # of a stretch, over which it gives way to the next


def of_segments(powers: Iterable[Array], weights: Array) -> Array:
    """The sum of the segments' `powers`, once for each stretch: (n_stretches, ...).

    Each is scaled up by as much as the segments' `weights` have lost.
    """
    n = min(N_STRETCHES, len(weights))
    stretches = np.arange(len(weights)) * n // len(weights)
    sums: list[Array] = []
    for j, power in zip(stretches.tolist(), powers, strict=True):
        sums[j:] = [sums[j] + power if j < len(sums) else power]
    kept = 1 - DROP * np.bincount(stretches, weights) / weights.sum()
    return ((sum(sums) - DROP * np.array(sums)).T / kept).T


@lru_cache(maxsize=2)  # a recording's channels share them
def fades(length: int, n_stretches: int) -> Array:
    """The factors on a segment's samples that turn each of its stretches down: (n, length)."""
    places = (np.arange(length) + 0.5) * n_stretches / length
    before = (0.5 + (np.arange(1, n_stretches)[:, None] - places) / RAMP).clip(0, 1)
    return np.sqrt(1 - DROP * np.diff(before, axis=0, prepend=0, append=1))


def standard_errors(estimates: Array) -> Array:
    """From (n_stretches, ...). They have n_stretches - 1 degrees of freedom."""
    n = len(estimates)
    return (1 / DROP - 1 / n) * np.sqrt(n) * np.std(estimates, axis=0, ddof=1)
