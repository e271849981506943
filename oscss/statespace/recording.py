"""Data as the kernels read it: checked once, never modified, converted a block at a time."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from oscss._checks import MAX_CHANNELS, Array
from oscss._lazy import lazy

BLOCK_VALUES = 2**18
SHORTEST_RUN = 512  # values; over fewer, entering the steady state costs more than it saves


class Epochs(tuple[Any, ...]):
    """Separate stretches of one process, of any lengths, to be fitted with shared parameters.

    Parameters
    ----------
    epochs : iterable of arrays
        Each is ``(n_times,)`` or ``(n_channels, n_times)``.

    Examples
    --------
    >>> model = oscss.Model([oscss.Oscillator(10.0, 0.98, 0.3)], 1.0, fs=250.0)
    >>> a, b = model.simulate(500, rng=0), model.simulate(800, rng=1)
    >>> bool(np.isclose(model.loglik(oscss.Epochs([a, b])), model.loglik(a) + model.loglik(b)))
    True
    """


class Epoch:
    """One array of shape (n_channels, n_times)."""

    def __init__(self, data: Array) -> None:
        self.data, self.private = data, False
        self.n_channels, self.n_times = data.shape
        self._direct = (
            data.dtype == np.float64
            and data.strides[1] == 8
            and data.flags.aligned
            and not np.ma.isMaskedArray(data)
        )

    def read(self, start: int, stop: int) -> Array:
        """Samples as float64, contiguous in time, with NaN where they are missing."""
        block = self.data[:, start:stop]
        if self._direct:
            return block
        values = np.array(block, dtype=float, order="C")
        if np.ma.is_masked(block):
            values[np.ma.getmaskarray(block)] = np.nan
        return values

    def blocks(self) -> Iterator[tuple[int, Array]]:
        length = max(BLOCK_VALUES // self.n_channels, 1024)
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
            _reject_huge(block, start)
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
    def runs(self) -> list[tuple[int, int]]:
        return self.census[1]

    @property
    def has_gaps(self) -> bool:
        return bool(self.census[0].min() < self.n_times)

    def with_data(self, data: Array) -> "Epoch":
        """An epoch with other values and the same gaps."""
        epoch = Epoch(data)
        epoch.census = self.census
        return epoch

    def zeroed(self) -> "Epoch":
        """An epoch of zeros with the same gaps."""
        zeros = self.with_data(0 * self.read(0, self.n_times))
        zeros.private = True
        return zeros

    def detached(self) -> "Epoch":
        """A copy that the caller cannot change later. Memory-mapped data stays on disk."""
        if self.private or _is_mapped(self.data):
            return self
        values = self.read(0, self.n_times)
        epoch = self.with_data(values.copy() if self._direct else values)
        epoch.private = True
        return epoch


class Recording:
    """One or more epochs of the same channels. `flat` if the caller's arrays are 1-D."""

    def __init__(self, epochs: Iterable[Epoch], flat: bool = False) -> None:
        self.epochs, self.flat = tuple(epochs), flat
        self.n_channels = self.epochs[0].n_channels
        self.n_times = sum(epoch.n_times for epoch in self.epochs)
        self.observed: Array = np.sum([epoch.census[0] for epoch in self.epochs], axis=0)
        self.n_observed = int(self.observed.sum())
        self.n_in_runs = sum(stop - start for epoch in self.epochs for start, stop in epoch.runs)

    def blocks(self) -> Iterator[Array]:
        return (block for epoch in self.epochs for _, block in epoch.blocks())

    def single(self, action: str) -> Epoch:
        if len(self.epochs) > 1:
            raise ValueError(f"{action} takes one epoch at a time: call it on each")
        return self.epochs[0]

    def detached(self) -> "Recording":
        return Recording((epoch.detached() for epoch in self.epochs), self.flat)


def as_recording(y: Any, n_channels: int | None = None) -> Recording:
    """Check a user's data, against the number of channels if a model has fixed that."""
    if isinstance(y, Recording):
        return y
    arrays = [_as_array(epoch) for epoch in (y if _is_epochs(y) else [y])]
    if not arrays:
        raise ValueError("y is empty: it holds no epochs")
    epochs = [Epoch(_as_channels(array, n_channels)) for array in arrays]
    if len(counts := {epoch.n_channels for epoch in epochs}) > 1:
        raise ValueError(f"all epochs must have the same channels, but they have {sorted(counts)}")
    return Recording(epochs, flat=arrays[0].ndim == 1)


def _is_epochs(y: Any) -> bool:
    if isinstance(y, Epochs):
        return True
    if not isinstance(y, list | tuple) or not any(getattr(item, "ndim", 0) for item in y):
        return False
    if len(y) > 1 and len({np.shape(item) for item in y}) == 1 and np.ndim(y[0]) == 1:
        raise ValueError(
            "y is a list of arrays of one length, which could be channels or epochs: "
            "pass np.stack(y) for channels, or oscss.Epochs(y) for epochs"
        )
    return True


def _as_array(y: Any) -> Array:
    if hasattr(y, "get_data"):
        raise TypeError(
            "a model takes an array, not an MNE object: pass "
            'raw.get_data(picks, reject_by_annotation="NaN")'
        )
    try:
        array = y if np.ma.isMaskedArray(y) else np.asarray(y)
    except ValueError:
        raise ValueError(
            "the rows of y differ in length: for epochs, pass oscss.Epochs(y)"
        ) from None
    if array.dtype.kind == "c":
        raise TypeError(
            "y is complex: pass y.real, or the real and imaginary parts as two channels"
        )
    if array.dtype.kind not in "biuf":
        raise TypeError(
            f"y must be an array of real numbers, with NaN where one is missing, "
            f"not {type(y).__name__} of {array.dtype}"
        )
    if array.size == 0:
        raise ValueError(f"y is empty: its shape is {array.shape}")
    if array.ndim not in (1, 2):
        raise ValueError(
            f"y must have shape (n_times,) or (n_channels, n_times), not {array.shape}"
            + ("; if the first axis is epochs, pass oscss.Epochs(y)" if array.ndim == 3 else "")
        )
    return array


def _as_channels(array: Array, expected: int | None) -> Array:
    array = array[None] if array.ndim == 1 else array
    rows, columns = array.shape
    if rows > columns if expected is None else rows != expected == columns:
        raise ValueError(
            f"y has shape {array.shape} and looks transposed: time must be the last axis; pass y.T"
        )
    if expected not in (None, rows):
        raise ValueError(
            f"y has {rows} channel(s) but the model has {expected}: "
            f"y must have shape ({expected}, n_times)"
        )
    if rows > MAX_CHANNELS:
        raise ValueError(
            f"y has {rows} channels, over the limit of {MAX_CHANNELS} for a joint model: "
            "fit each by itself with oscss.decompose_many"
        )
    return array


def _reject_huge(block: Array, start: int) -> None:
    if max(np.fmax.reduce(block, axis=None), -np.fmin.reduce(block, axis=None)) > 1e140:
        channel, time = np.argwhere(np.abs(block) > 1e140)[0]
        where = f"sample {start + time}" + (f" of channel {channel}" if len(block) > 1 else "")
        if np.isinf(block[channel, time]):
            raise ValueError(f"y is infinite at {where}: set it to NaN to mark it missing")
        raise ValueError(f"y is too large to square at {where}: rescale it, or set that to NaN")


def _is_mapped(array: Any) -> bool:
    return array is not None and (
        isinstance(array, np.memmap) or _is_mapped(getattr(array, "base", None))
    )
