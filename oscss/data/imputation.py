"""Filling a gap in some channels from the others.

What is predicted is each step from one sample to the next, and the steps are then tilted to meet
the channel's own samples at both ends of the gap. So drift, which the other channels may not
share, leaves no jump.
"""

from collections.abc import Iterator
from typing import Self

import numpy as np

from oscss.common.checks import Array
from oscss.data.dataset import Dataset
from oscss.data.epochs import VALUES_PER_READ, Epoch

RIDGE = 1e-6  # of each variance, so that dependent channels have a precision
LAG = 0.02  # seconds: differences over this weigh the frequencies of rhythms, not drift or noise
SAMPLE, COMPLETE, ROUNDS = 4096, 4, 8  # times; times a channel that spare the rounds of EM


class Imputer:
    """For channels with this covariance."""

    def __init__(self, covariance: Array) -> None:
        scale = np.sqrt(covariance.diagonal())
        scales = np.outer(*[np.where(scale > 0, scale, 1)] * 2)
        self.precision = np.linalg.inv(covariance / scales + RIDGE * np.eye(len(scale))) / scales

    @classmethod
    def learned(cls, dataset: Dataset, used: Array) -> Self:
        m, lag = len(used), int(np.clip(LAG * dataset.fs, 1, 16))
        stride = max(dataset.n_times // (SAMPLE + 16 * m), 1)
        steps = np.hstack([y[used, lag::stride] - y[used, :-lag:stride] for y in dataset.blocks()])
        complete = steps[:, ~np.isnan(steps).any(axis=0)]
        if complete.shape[1] >= COMPLETE * m:
            return cls(complete @ complete.T)
        filled = np.nan_to_num(steps)
        for _ in range(ROUNDS):
            filled = cls(filled @ filled.T).expected(steps)
        return cls(filled @ filled.T)

    def expected(self, values: Array) -> Array:
        """A copy in which each NaN is its mean, given the rest of its column."""
        missing = np.isnan(values)
        values, counts = np.where(missing, 0, values), missing.sum(axis=0)
        for k in np.unique(counts[(counts > 0) & (counts < len(values))]).tolist():
            columns = np.flatnonzero(counts == k)
            for part in np.array_split(columns, 1 + len(columns) * k * k // VALUES_PER_READ):
                if len(part):
                    self._solve(values, part, np.nonzero(missing[:, part].T)[1].reshape(-1, k))
        return values

    def _solve(self, values: Array, columns: Array, rows: Array) -> None:
        """`rows` are those that each column lacks. A gap repeats them, and needs one inverse."""
        new = np.r_[True, (rows[1:] != rows[:-1]).any(axis=1)]
        inverses = np.linalg.inv(self.precision[rows[new, :, None], rows[new, None]])
        needed = np.unique(rows[new])
        pulls = (self.precision[needed] @ values[:, columns]).T
        pulls = np.take_along_axis(pulls, np.searchsorted(needed, rows), axis=1)
        values[rows, columns[:, None]] = -np.vecdot(inverses[np.cumsum(new) - 1], pulls[:, None])

    def rows(self, epoch: Epoch, used: Array, centre: Array) -> Iterator[Array]:
        """Each used channel less its centre, with nothing missing."""
        guesses: list[list[Array]] = [[] for _ in used]
        for start, block in epoch.blocks():
            steps = np.diff(epoch.read(start, start + block.shape[1] + 1)[used])
            unknown, steps = np.isnan(steps), self.expected(steps)
            for c in np.flatnonzero(unknown.any(axis=1)):
                guesses[c].append(steps[c, unknown[c]])
        for c, middle, parts in zip(used, centre, guesses, strict=True):
            y = epoch.channel(c).read(0, epoch.n_times)[0] - middle
            if (missing := np.isnan(y)).any():
                steps = np.diff(y, prepend=np.nan)
                steps[np.isnan(steps)] = np.concatenate([[0], *parts])
                guess, seen = np.cumsum(steps), np.flatnonzero(~missing)
                gaps = np.flatnonzero(missing)
                tilt = np.interp(gaps, seen, (y - guess)[seen]) if len(seen) else -guess.mean()
                y[gaps] = guess[gaps] + tilt
            yield y

    def continued(self, y: Array, last: Array, filled: Array) -> Array:
        """`y` with nothing missing, from its past alone.

        `last` is the sample before it, and `filled` what that one became.
        """
        guess = np.cumsum(self.expected(np.diff(y, prepend=last[:, None])), axis=1)
        offsets = np.c_[filled, y - guess]
        seen = np.maximum.accumulate(~np.isnan(offsets) * np.arange(offsets.shape[1]), axis=1)
        return guess + np.take_along_axis(offsets, seen[:, 1:], axis=1)
