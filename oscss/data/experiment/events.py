"""The times of events, in any of the forms in which people keep them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeAlias, cast, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from oscss.common.checks import Array
from oscss.data.dataset import Dataset
from oscss.data.experiment.annotations import are_annotations, notes_of
from oscss.data.inputs import Epoched, library_of
from oscss.io.eeg.mne_formats import event_rate

if TYPE_CHECKING:
    import mne


@runtime_checkable
class Lasting(Protocol):
    """Bursts."""

    def middles(self) -> tuple[Array, Array]: ...


Timing: TypeAlias = "ArrayLike | Sequence[ArrayLike] | str | Lasting | Epoched | mne.Annotations"
FORMS = "times, a list of them for each epoch, Bursts, or MNE's events, Annotations or Epochs"


class Events(NamedTuple):
    """Each one's epoch, and its time from that epoch's first sample. It may lie beyond the data."""

    epochs: Array
    times: Array

    def chosen(self, which: Array) -> Events:
        return Events(self.epochs[which], self.times[which])

    def clock(self, dataset: Dataset) -> Array:
        """Their times in the whole recording. Stretches whose places are unknown lie far apart.

        Whether epochs overlap is for their samples to say, since their events may be made up.
        """
        starts, length = _starts(dataset), (dataset.longest_epoch - 1.5) / dataset.fs
        if starts is None or (np.diff(np.sort(starts)) < length).any():
            stretches, firsts, _ = np.transpose(dataset.places)
            starts = (stretches * 1000.0 * dataset.n_times + firsts) / dataset.fs
        return starts[self.epochs] + self.times


def read_events(timing: Timing | None, dataset: Dataset, argument: str) -> Events:
    """`argument` is its name in the caller's call. None stands for time zero of each epoch."""
    labels, n_epochs = dataset.labels, len(dataset.epochs)
    zero = -labels.tmin
    if timing is None:
        if not labels.mne_epochs:
            raise TypeError(f"only MNE's Epochs have their own events: pass {argument}, as {FORMS}")
        return Events(np.arange(n_epochs), np.full(n_epochs, zero))
    if isinstance(timing, str):
        return _named(timing, dataset)
    if isinstance(timing, Lasting):
        return Events(*timing.middles())
    if are_annotations(timing):
        return _on_mnes_clock(notes_of(timing, labels).onsets + labels.start, dataset)
    if library_of(timing) == "mne":
        if not hasattr(timing, "events"):
            raise TypeError(f"{argument} must be {FORMS}: pass this Raw's annotations")
        return _on_mnes_clock(cast(Epoched, timing).events[:, 0] / event_rate(timing), dataset)
    if _are_mne_events(timing) and (n_epochs == 1 or labels.mne_epochs):
        rate = dataset.labels.details.get("epochs", {}).get("raw_sfreq", dataset.fs)
        return _on_mnes_clock(np.asarray(timing)[:, 0] / rate, dataset)
    each = _for_each_epoch(timing, n_epochs, argument)
    return Events(np.repeat(np.arange(n_epochs), list(map(len, each))), np.hstack(each) + zero)


def _for_each_epoch(timing: object, n_epochs: int, argument: str) -> list[Array]:
    """One list of times serves for every epoch."""
    lists = [timing] * n_epochs
    try:
        if isinstance(timing, Sequence | np.ndarray) and np.ndim(timing[:1]) > 1:
            lists = list(timing)
        each = list(map(_in_seconds, lists))
    except (TypeError, ValueError) as error:
        raise TypeError(f"{argument} must be {FORMS}") from error
    if len(each) != n_epochs or any(own.ndim != 1 for own in each):
        raise ValueError(f"{argument} must be {FORMS}, and the data has {n_epochs} epoch(s)")
    return each


def _in_seconds(times: object) -> Array:
    if hasattr(times, "rescale"):  # Neo's spike trains
        times = times.rescale("s").magnitude
    values = np.array(times, ndmin=1)
    if values.dtype.kind in "bM":
        raise TypeError("these are no times")
    return values / np.timedelta64(1, "s") if values.dtype.kind == "m" else values.astype(float)


def _are_mne_events(value: object) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "iu" and value.shape[1:] == (3,)


def _starts(dataset: Dataset) -> Array | None:
    """The time of each epoch's first sample, as MNE counts it."""
    if own := dataset.labels.details.get("epochs"):
        return np.array(own["events"])[:, 0] / own["raw_sfreq"] + dataset.labels.start
    return np.array([dataset.labels.start]) if len(dataset.epochs) == 1 else None


def _on_mnes_clock(times: Array, dataset: Dataset) -> Events:
    """Each goes to the epoch that holds it and whose time zero is nearest."""
    if (starts := _starts(dataset)) is None:
        raise ValueError("the epochs' places in the recording are unknown: give each one's times")
    order = np.argsort(starts)
    zeros, length = starts[order] - dataset.labels.start, dataset.longest_epoch / dataset.fs
    nearest = order[np.searchsorted((zeros[1:] + zeros[:-1]) / 2, times)]
    latest = order[(np.searchsorted(starts[order], times, "right") - 1).clip(0)]
    held = (times >= starts[nearest]) & (times < starts[nearest] + length)
    epochs = np.where(held, nearest, latest)
    return Events(epochs, times - starts[epochs])


def _named(name: str, dataset: Dataset) -> Events:
    """The epochs of that condition, with MNE's tags; or else the annotations of that name."""
    details, tags = dataset.labels.details, set(name.split("/"))
    own, notes = details.get("epochs", {}), details.get("annotations", {})
    codes = [code for key, code in own.get("event_id", {}).items() if tags <= set(key.split("/"))]
    if codes:
        epochs = np.flatnonzero(np.isin(np.array(own["events"])[:, 2], codes))
        return Events(epochs, np.full(len(epochs), -dataset.labels.start))
    if name not in (texts := notes.get("description", [])):
        known = sorted({*own.get("event_id", ()), *texts})
        raise ValueError(
            f"the recording has no events named {name!r}: pass times, or one of {known}"
        )
    return _on_mnes_clock(np.array(notes["onset"])[np.array(texts) == name], dataset)


def groups_of(clock: Array, apart: float, longest: float) -> Array:
    """Numbers for groups of events that are about independent of each other.

    A group ends at any pause of `apart`, or else at its widest pause before it lasts `longest`.
    """
    order = np.argsort(clock)
    times = clock[order]
    pauses = np.diff(times, prepend=-np.inf)
    firsts = np.flatnonzero(pauses >= apart)
    for first, stop in zip(firsts.tolist(), [*firsts[1:].tolist(), len(times)], strict=True):
        while times[stop - 1] - times[first] > longest:
            low, high = np.searchsorted(times, times[first] + np.array([0.5, 1]) * longest, "right")
            first = int(low + np.argmax(pauses[low : high + 1]))
            pauses[first] = np.inf
    groups = np.empty(len(times), int)
    groups[order] = np.cumsum(pauses >= apart) - 1
    return groups
