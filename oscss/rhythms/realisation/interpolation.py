"""From a rhythm's own rate back to the recording's."""

from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from oscss.common.checks import Array
from oscss.model.phase import spread_table
from oscss.statespace.special.narrowband import write_wave

REACH = 4  # low-rate samples to each side, through which a polynomial is laid
NODES = np.arange(1 - REACH, REACH + 1)
ROW = 64  # of a table of the carrier

Part: TypeAlias = Literal["real", "imaginary", "half variance", "amplitude", "phase", "phase_std"]


class Smoothed(NamedTuple):
    """The complex state's mean and variance at every step of a block, and REACH more each side."""

    mean: Array
    variance: Array


class Interpolator:
    """For a signal near `angle`, in radians per sample, that is given once in each `step`.

    The errors of its real and imaginary parts have 1 ± `stretch` times half its variance.
    """

    def __init__(self, step: int, angle: float, stretch: float) -> None:
        self.step, self.turn, self.stretch = step, step * angle, stretch
        times, weights = _lagrange(step)
        taps = weights * np.exp(1j * self.turn * times) * np.exp(-1j * self.turn * NODES[:, None])
        self.taps = np.vstack([np.hstack([taps.real, taps.imag]).reshape(-1, len(times)), times])

    def carrier(self, start: int, stop: int) -> Array:
        """At these steps."""
        coarse, fine = np.arange(start, stop, ROW), np.arange(ROW)
        table = np.exp(1j * self.turn * coarse)[:, None] * np.exp(1j * self.turn * fine)
        return table.ravel()[: stop - start]

    def write(self, out: Array, part: Part, smoothed: Smoothed, first: int) -> Array:
        """Fill a contiguous array of doubles, from the block's sample `first`."""
        mean, variance = smoothed
        write_wave(
            out, part, first, self.step, self.taps, mean, variance, self.stretch, spread_table()
        )
        return out


@lru_cache(maxsize=32)
def _lagrange(step: int) -> tuple[Array, Array]:
    """The times within a step, padded to whole vectors, and each node's weight at them."""
    times, same = np.arange(-(-step // 8) * 8) / step, np.eye(len(NODES), dtype=bool)
    factors = np.where(same[..., None], 1, times - NODES[:, None])
    return times, factors.prod(axis=1) / (NODES[:, None] - NODES + same).prod(axis=1)[:, None]
