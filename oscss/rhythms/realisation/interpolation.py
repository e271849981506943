"""From a rhythm's own rate back to the recording's."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from oscss._checks import Array

REACH = 4  # low-rate samples to each side, through which a polynomial is laid
NODES = np.arange(1 - REACH, REACH + 1)
ROW = 256  # of a table of the carrier


class Interpolator:
    """For a signal near `angle`, in radians per sample, that is given once in each `step`.

    Its input has REACH samples more at each end than there are steps in its output.
    """

    def __init__(self, step: int, angle: float) -> None:
        self.turn, times = step * angle, np.arange(step) / step
        distances, apart = times - NODES[:, None], NODES[:, None] - NODES + np.eye(len(NODES))
        factors = np.where(np.eye(len(NODES), dtype=bool)[..., None], 1, distances)
        taps = factors.prod(axis=1) / apart.prod(axis=1)[:, None] * np.exp(1j * self.turn * distances)
        # On the real and imaginary parts in turn: the taps for x, and those for y.
        pairs = np.array([[taps.real, -taps.imag], [taps.imag, taps.real]])
        self.taps = pairs.swapaxes(1, 2).reshape(2, -1, step)
        self.linear = np.array([1 - times, times])

    def carrier(self, start: int, stop: int) -> Array:
        """At these steps."""
        coarse, fine = np.arange(start, stop, ROW), np.arange(min(ROW, stop - start))
        table = np.outer(np.exp(1j * self.turn * coarse), np.exp(1j * self.turn * fine))
        return table.ravel()[: stop - start]

    def means(self, z: Array, n_parts: int) -> Array:
        """The real part, and perhaps the imaginary one: (n_parts, n_times)."""
        windows = as_strided(z[1:].view(float), (len(z) - 2 * REACH, 4 * REACH), (16, 8))
        return (np.ascontiguousarray(windows) @ self.taps[:n_parts]).reshape(n_parts, -1)

    def variances(self, values: Array) -> Array:
        ends = np.column_stack([values[REACH:-REACH], values[REACH + 1 : 1 - REACH]])
        return (ends @ self.linear).ravel()
