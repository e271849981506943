"""Channels of a stream that have gone dead, though they are not flat."""

import numpy as np

from oscss.common.checks import Array

MEMORY = 30  # samples over which the steps' power is averaged
DEAD = 1 / 100  # of the typical channel's, each relative to its usual power


class Liveliness:
    def __init__(self, variances: Array) -> None:
        self.variances = variances[:, None]
        self.last, self.state = np.full((len(variances), 1), np.nan), np.zeros((len(variances), 1))
        self.weights = self.state.copy()

    def dead(self, y: Array) -> Array:
        """For each of the next samples, (n_channels, n_times), however they are chunked."""
        from scipy.signal import lfilter

        squares, decay = np.diff(y, prepend=self.last) ** 2 / self.variances, [1, 1 / MEMORY - 1]
        seen, self.last = np.isfinite(squares), y[:, -1:].copy()
        powers, self.state = lfilter([1], decay, np.where(seen, squares, 0), zi=self.state)
        counts, self.weights = lfilter([1], decay, seen, zi=self.weights)
        powers /= counts + np.finfo(float).tiny
        return (counts > MEMORY / 2) & (powers < DEAD * np.sort(powers, axis=0)[(len(y) - 1) // 2])
