"""Data together with when it was taken and how well."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from oscss import _checks as checks
from oscss._checks import Array
from oscss.statespace.recording import Epoch, Recording, as_recording


@dataclass(frozen=True, eq=False)
class Observations:
    """Everything is in order of time; `order` is the caller's index of each sample."""

    recording: Recording
    t: Array | None = None
    variances: Array | None = None  # (n_times, n_channels), the squares of yerr
    order: Array | None = None

    def in_callers_order(self, array: Array) -> Array:
        if self.order is None:
            return array
        restored = np.empty_like(array)
        restored[..., self.order] = array
        return restored

    def detached(self) -> "Observations":
        t = None if self.t is None else self.t.copy()
        return replace(self, recording=self.recording.detached(), t=t)

    def step(self) -> float | None:
        """The spacing of `t` if it is even to rounding."""
        t = self.t
        if t is None or len(t) < 2:
            return None
        step = float(t[-1] - t[0]) / (len(t) - 1)
        slack = min(1e-9 * step, 4 * np.spacing(max(abs(t[0]), abs(t[-1]))))
        for head in (t[:8], t):
            if np.abs(head - t[0] - step * np.arange(len(head))).max() > slack:
                return None
        return step or None


def observe(y: Any, n_channels: int, t: Any = None, yerr: Any = None) -> Observations:
    if isinstance(y, Observations):
        return y
    recording = as_recording(y, n_channels)
    if t is None and yerr is None:
        return Observations(recording)
    epoch = recording.single("a call with t or yerr")
    variances = None if yerr is None else _variances(yerr, epoch)
    if t is None:
        return Observations(recording, None, variances)
    t = as_times("t", t)
    if len(t) != epoch.n_times:
        raise ValueError(f"t has {len(t)} times but y has {epoch.n_times}: they must match")
    if (t[1:] >= t[:-1]).all():
        return Observations(recording, t, variances)
    order = np.argsort(t, kind="stable")
    recording = Recording([Epoch(epoch.read(0, len(t)).take(order, axis=1))], recording.flat)
    return Observations(recording, t[order], None if variances is None else variances[order], order)


def as_times(name: str, t: Any) -> Array:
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
    if not (plain and np.isfinite(t.sum())):
        t = checks.finite_vector(name, t)
    if not len(t):
        raise ValueError(f"{name} is empty")
    return t


def _variances(yerr: Any, epoch: Epoch) -> Array:
    errors: Any = np.ma.asarray(yerr)
    if errors.dtype.kind not in "iuf":
        raise TypeError(f"yerr must hold real numbers, not {errors.dtype}")
    if errors.shape not in ((), (epoch.n_times,), epoch.data.shape):
        raise ValueError(
            f"yerr has shape {errors.shape}: it must be one number, "
            f"or one for each of y's {epoch.n_times} times"
        )
    errors = np.broadcast_to(errors.astype(float, copy=False).filled(np.nan), epoch.data.shape)
    if not (errors.min() >= 0 and errors.max() < 1e140):
        # An error means nothing where the sample itself is missing.
        errors = np.where(np.isnan(epoch.read(0, epoch.n_times)), 1.0, errors)
        if (bad := ~((errors >= 0) & (errors < 1e140))).any():
            channel, time = np.argwhere(bad)[0]
            raise ValueError(
                f"yerr is {errors[channel, time]} at sample {time}: a standard deviation "
                "must be finite and not negative. To drop the sample, set y to NaN there"
            )
    return np.square(errors.T, order="C")
