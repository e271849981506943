"""Stretches of data: checked once, never modified, and converted a block at a time."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from oscss.common.checks import Array
from oscss.common.lazy import lazy

VALUES_PER_READ = 2**18  # a block of 2 MB, which stays in the cache
LARGEST_VALUE = 1e140  # its square can be summed over any recording
SHORTEST_RUN = 512  # values; over fewer, entering the steady state costs more than it saves
SHORTEST_GAP = 64  # samples; the same for crossing a gap in one step


class Epochs(tuple[ArrayLike, ...]):
    """Separate stretches of one process, of any lengths, to be fitted with shared parameters.

    Parameters
    ----------
    iterable : iterable of arrays
        The epochs. Each is ``(n_times,)`` or ``(n_channels, n_times)``.

    Examples
    --------
    >>> model = oscss.Model([oscss.Oscillator(10.0, 0.98, 0.3)], 1.0, fs=250.0)
    >>> a, b = model.simulate(500, rng=0), model.simulate(800, rng=1)
    >>> bool(np.isclose(model.loglik(oscss.Epochs([a, b])), model.loglik(a) + model.loglik(b)))
    True
    """


class Epoch:
    """One array of shape (n_channels, n_times). It is `private` if no caller holds that array."""

    def __init__(self, data: Array, private: bool = False) -> None:
        self.data, self.private = data, private
        self.n_channels, self.n_times = data.shape
        self._direct = (
            data.dtype.type is np.float64  # on Windows a long double equals it, but not to Cython
            and data.dtype.isnative
            and data.strides[1] == 8
            and data.flags.aligned
            and not np.ma.isMaskedArray(data)
        )

    @classmethod
    def complete(cls, n_channels: int, n_times: int) -> "Epoch":
        """One of zeros that takes no memory, for its shape."""
        epoch = cls(np.broadcast_to(0.0, (n_channels, n_times)), private=True)
        epoch.census = np.full(n_channels, n_times), [(0, n_times)]
        return epoch

    def read(self, start: int, stop: int) -> Array:
        """Samples as float64, contiguous in time, with NaN where they are missing."""
        block = self.data[:, start:stop]
        if self._direct:
            return block
        values = np.array(block, dtype=float, order="C").view(np.float64)
        if np.ma.is_masked(block):
            values[np.ma.getmaskarray(block)] = np.nan
        return values

    def blocks(self) -> Iterator[tuple[int, Array]]:
        length = max(VALUES_PER_READ // self.n_channels, 1024)
        for start in range(0, self.n_times, length):
            yield start, self.read(start, start + length)

    @lazy
    def census(self) -> tuple[Array, list[tuple[int, int]]]:
        """How many samples each channel has, and the long runs with none missing."""
        runs: list[tuple[int, int]] = []
        observed, since = np.full(self.n_channels, self.n_times), 0
        shortest = max(SHORTEST_RUN // self.n_channels, SHORTEST_RUN // 8)
        for start, block in self.blocks():
            with np.errstate(over="ignore", invalid="ignore"):
                if np.isfinite(np.vecdot(block, block)).all():
                    continue
            reject_huge(block, start)
            missing = np.isnan(block)
            observed -= np.count_nonzero(missing, axis=1)
            ends = start + np.flatnonzero(missing.any(axis=0) if len(block) > 1 else missing)
            starts = np.r_[since, ends + 1]
            long = np.flatnonzero(ends - starts[:-1] >= shortest)
            runs += zip(starts[long].tolist(), ends[long].tolist(), strict=True)
            since = int(starts[-1])
        if self.n_times - since >= shortest:
            runs.append((since, self.n_times))
        return observed, runs

    @property
    def n_observed(self) -> int:
        return int(self.census[0].sum())

    @property
    def runs(self) -> list[tuple[int, int]]:
        return self.census[1]

    @property
    def has_gaps(self) -> bool:
        return bool(self.census[0].min() < self.n_times)

    def gaps(self, whole: bool = False) -> Array:
        """The start and stop of each stretch that lacks some channel, or all: (n_gaps, 2)."""
        changes, previous = [np.zeros(0, int)], False
        if not self.has_gaps:
            return np.zeros((0, 2), int)
        for start, block in self.blocks():
            missing = np.asarray((np.all if whole else np.any)(np.isnan(block), axis=0))
            changes.append(start + np.flatnonzero(np.diff(missing, prepend=previous)))
            previous = missing[-1]
        return np.r_[np.concatenate(changes), np.full(int(previous), self.n_times)].reshape(-1, 2)

    @lazy
    def long_gaps(self) -> list[tuple[int, int]]:
        """Those that lack every channel."""
        gaps = self.gaps(whole=True)
        return list(map(tuple, gaps[gaps[:, 1] - gaps[:, 0] >= SHORTEST_GAP].tolist()))

    def channel(self, c: int) -> "Epoch":
        return self if self.n_channels == 1 else Epoch(self.data[c : c + 1], self.private)

    def missing(self) -> Array:
        return np.hstack([np.isnan(block) for _, block in self.blocks()])

    def with_data(self, data: Array, private: bool = False) -> "Epoch":
        """An epoch with other values and the same gaps."""
        epoch = Epoch(data, private)
        epoch.census = self.census
        return epoch

    @property
    def mask(self) -> Array | None:
        return np.ma.getmaskarray(self.data) if np.ma.is_masked(self.data) else None

    def masked(self, mask: Array | None) -> "Epoch":
        """With these samples missing too. The values are not copied."""
        if mask is None or not mask.any():
            return self
        return Epoch(np.ma.array(self.data, mask=mask), self.private)

    def zeroed(self) -> "Epoch":
        """An epoch of zeros with the same gaps."""
        return self.with_data(0 * self.read(0, self.n_times), private=True)

    def detached(self) -> "Epoch":
        """A copy that the caller cannot change later. Memory-mapped data stays on disk."""
        if self.private:
            return self
        if not _is_on_disk(np.ma.getdata(self.data)):
            values = self.read(0, self.n_times)
            return self.with_data(values.copy() if self._direct else values, private=True)
        if np.ma.is_masked(self.data):
            mask = np.ma.getmask(self.data).copy()
            return self.with_data(np.ma.array(np.ma.getdata(self.data), mask=mask), private=True)
        return self.with_data(np.asarray(self.data), private=True)


def largest(values: Array) -> float:
    """In size, of those that are not NaN."""
    return max(np.fmax.reduce(values, None, initial=0), -np.fmin.reduce(values, None, initial=0))


def reject_huge(block: Array, start: int) -> None:
    if largest(block) > LARGEST_VALUE:
        channel, time = np.argwhere(np.abs(block) > LARGEST_VALUE)[0]
        where = f"sample {start + time}" + (f" of channel {channel}" if len(block) > 1 else "")
        if np.isinf(block[channel, time]):
            raise ValueError(f"y is infinite at {where}: set it to NaN to mark it missing")
        raise ValueError(f"y is too large to square at {where}: rescale it, or set that to NaN")


def _is_on_disk(array: object) -> bool:
    # A copy of a memory map is an np.memmap too, but has no mode. In mode "c", edits are in memory.
    if isinstance(array, np.memmap):
        return array.mode not in (None, "c")
    return array is not None and _is_on_disk(getattr(array, "base", None))


def runs_of(marks: Array) -> Array:
    """The start and stop of each stretch of True: (n_runs, 2)."""
    return np.flatnonzero(np.diff(marks, prepend=False, append=False)).reshape(-1, 2)


def bridge(y: Array) -> None:
    """Fill each row's gaps with straight lines, in place: for a measure of power."""
    for channel in y:
        missing = np.isnan(channel)
        if missing.all():
            channel[:] = 0
        elif missing.any():
            seen = np.flatnonzero(~missing)
            channel[missing] = np.interp(np.flatnonzero(missing), seen, channel[seen])
