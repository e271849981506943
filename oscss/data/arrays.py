"""A user's arrays, with any times and errors, checked and made a dataset."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from oscss.common import checks
from oscss.common.checks import MAX_CHANNELS, Array
from oscss.data.dataset import Dataset
from oscss.data.epochs import LARGEST_VALUE, Epoch, Epochs

Samples: TypeAlias = ArrayLike | Epochs


def as_dataset(
    y: "Samples | Dataset",
    n_channels: int | None = None,
    t: ArrayLike | None = None,
    yerr: ArrayLike | None = None,
) -> Dataset:
    """Check a user's arrays, against the number of channels if a model has fixed that."""
    if isinstance(y, Dataset):
        return y
    arrays = [_as_array(epoch) for epoch in _epochs_in(y)]
    if not arrays:
        raise ValueError("y is empty: it holds no epochs")
    _check_shape(np.atleast_2d(max(arrays, key=np.size)), n_channels)  # a short epoch tells nothing
    epochs = tuple(Epoch(np.atleast_2d(array)) for array in arrays)
    if len(counts := {epoch.n_channels for epoch in epochs}) > 1:
        raise ValueError(f"all epochs must have the same channels, but they have {sorted(counts)}")
    dataset = Dataset(epochs, one_dimensional=arrays[0].ndim == 1)
    if t is None and yerr is None:
        return dataset
    epoch = dataset.single("a call with t or yerr")
    variances = None if yerr is None else _variances(yerr, epoch)
    if t is None:
        return replace(dataset, error_variances=variances)
    t = as_times("t", t)
    if len(t) != epoch.n_times:
        raise ValueError(f"t has {len(t)} times but y has {epoch.n_times}: they must match")
    if (t[1:] >= t[:-1]).all():
        return replace(dataset, t=t, error_variances=variances)
    order = np.argsort(t, kind="stable")
    epoch = Epoch(epoch.read(0, len(t)).take(order, axis=1), private=True)
    variances = None if variances is None else variances[order]
    return replace(dataset, epochs=(epoch,), t=t[order], error_variances=variances, order=order)


def unread_epoch(y: Samples, n_channels: int) -> Epoch | None:
    """A plain array as an epoch, with its shape checked but not yet its values."""
    plain = isinstance(y, np.ndarray) and not np.ma.isMaskedArray(y)
    if not plain:
        return None
    _check_shape(array := np.atleast_2d(_as_array(y)), n_channels)
    return Epoch(array)


def _epochs_in(y: Samples) -> Sequence[object]:
    if isinstance(y, Epochs):
        return y
    if not isinstance(y, list | tuple) or not any(getattr(item, "ndim", 0) for item in y):
        return [y]
    if len(y) > 1 and len({np.shape(item) for item in y}) == 1 and np.ndim(y[0]) == 1:
        raise ValueError(
            "y is a list of arrays of one length, which could be channels or epochs: "
            "pass np.stack(y) for channels, or oscss.Epochs(y) for epochs"
        )
    return y


def _as_array(y: object) -> Array:
    if hasattr(y, "get_data"):
        raise TypeError(
            "a model takes an array, not an MNE object: pass "
            'raw.get_data(picks, reject_by_annotation="NaN")'
        )
    try:
        array = y if isinstance(y, np.ma.MaskedArray) else np.asarray(y)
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


def _check_shape(array: Array, expected: int | None) -> None:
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


def as_times(name: str, t: ArrayLike) -> Array:
    array = np.asarray(t)
    if array.dtype.kind in "mM":
        raise TypeError(
            f"{name} holds dates or durations: convert it to numbers in the model's unit of time, "
            f"such as ({name} - start) / np.timedelta64(1, 'D')"
        )
    if array.dtype.kind in "iu" and array.size and max(int(array.max()), -int(array.min())) > 2**53:
        raise ValueError(
            f"{name} is too large to hold exactly as a float: subtract its first value"
        )
    plain = type(t) is np.ndarray and t.dtype == float and t.ndim == 1 and t.flags.c_contiguous
    if not (plain and np.isfinite(array.sum())):
        array = checks.finite_vector(name, t)
    if not len(array):
        raise ValueError(f"{name} is empty")
    return array


def _variances(yerr: ArrayLike, epoch: Epoch) -> Array:
    given: Array = np.ma.asarray(yerr)
    if given.dtype.kind not in "iuf":
        raise TypeError(f"yerr must hold real numbers, not {given.dtype}")
    if given.shape not in ((), (epoch.n_times,), epoch.data.shape):
        raise ValueError(
            f"yerr has shape {given.shape}: it must be one number, "
            f"or one for each of y's {epoch.n_times} times"
        )
    errors = np.broadcast_to(
        np.ma.filled(given.astype(float, copy=False), np.nan), epoch.data.shape
    )
    if not (errors.min() >= 0 and errors.max() < LARGEST_VALUE):
        # An error means nothing where the sample itself is missing.
        errors = np.where(np.isnan(epoch.read(0, epoch.n_times)), 1.0, errors)
        if (bad := ~((errors >= 0) & (errors < LARGEST_VALUE))).any():
            channel, time = np.argwhere(bad)[0]
            raise ValueError(
                f"yerr is {errors[channel, time]} at sample {time}: a standard deviation "
                "must be finite and not negative. To drop the sample, set y to NaN there"
            )
    return np.square(errors.T, order="C")
