"""What is usual around each frame.

The frames are cut into blocks. A block's surroundings are the blocks that are near it in time and
like it in their powers, so they end where the state or the electrode changes.
"""

import numpy as np

from oscss.common.checks import Array

REACH = 5  # blocks: the standard deviation of the weights in time
LIKENESS = 0.7  # that of the weights in log power: a factor of two
# In noise the median is under this many lower quartiles; where it is more, it lies among bursts.
QUARTILES = 2.5


class Surroundings:
    """`powers` is (n_frames, n_bands), and a block has about `length` frames."""

    def __init__(self, powers: Array, length: int) -> None:
        from scipy.sparse import csr_array

        n = max(len(powers) // length, 1)
        self.length = len(powers) // n
        self.starts = np.arange(n) * len(powers) // n
        self.places = (np.arange(len(powers)) + 0.5) * n / len(powers) - 0.5
        lower, median = np.quantile(self.in_blocks(powers), [0.25, 0.5], axis=1)
        levels = usual = np.log(np.minimum(median, QUARTILES * lower))
        lags = np.arange(-3 * REACH, 3 * REACH + 1)
        rows, columns = np.repeat(np.arange(n), len(lags)), (np.arange(n)[:, None] + lags).ravel()
        rows, columns = (each[(columns >= 0) & (columns < n)] for each in (rows, columns))
        for _ in range(2):  # the second time, about a centre that is less noisy than one block
            unlike = np.mean((usual[rows] - levels[columns]) ** 2, axis=1) / LIKENESS**2
            weights = np.exp(-(unlike + ((rows - columns) / REACH) ** 2) / 2)
            totals = np.bincount(rows, weights)
            self.weights = csr_array((weights / totals[rows], (rows, columns)))
            usual = self.weights @ levels
        self.usual = np.exp([self.by_frame(each) for each in usual.T]).T
        self.n_frames = self.length * totals

    def in_blocks(self, values: Array) -> Array:
        """(n_blocks, length, ...)"""
        return values[self.starts[:, None] + np.arange(self.length)]

    def mean(self, by_block: Array) -> Array:
        """Over each block's surroundings."""
        return (self.weights @ by_block.reshape(len(by_block), -1)).reshape(by_block.shape)

    def by_frame(self, by_block: Array) -> Array:
        return np.interp(self.places, np.arange(len(by_block)), by_block)
