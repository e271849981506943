"""Sleep stages or conditions, in any of the forms in which people keep them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from oscss.common.checks import Array
from oscss.common.warnings import warn
from oscss.data.dataset import Dataset
from oscss.data.epochs import runs_of
from oscss.data.experiment.annotations import are_annotations, notes_of
from oscss.data.overlaps import Place

if TYPE_CHECKING:
    import mne

Name: TypeAlias = str | int | float
Staging: TypeAlias = "ArrayLike | Mapping[Name, ArrayLike] | mne.Annotations"
SCORED_IN = (30, 20, 10, 5, 60, 4, 2, 1)  # seconds: the usual lengths of a hypnogram's steps
FEW = 10  # labels, which may as well be equal parts of the recording as a hypnogram
FORMS = (
    "a label for each sample, epoch or step of a hypnogram, rows of (onset, label), "
    "{label: [(start, stop), ...]}, or MNE's Annotations"
)


@dataclass(frozen=True, eq=False)
class Stages:
    """Each row of `spans` is an index into `names`, an epoch, and a start and stop in samples."""

    names: tuple[Name, ...]
    spans: Array

    def at(self, epoch: int, samples: Array) -> Array:
        """The index of the stage at each of these ascending samples, or -1."""
        found = np.full(len(samples), -1)
        own = self.spans[self.spans[:, 1] == epoch]
        for stage, (first, last) in zip(own[:, 0], samples.searchsorted(own[:, 2:]), strict=True):
            found[first:last] = stage
        return found

    def only(self, wanted: Name | Sequence[Name]) -> Stages:
        names = [wanted] if isinstance(wanted, str | int | float | np.generic) else list(wanted)
        if not (kept := [k for k, name in enumerate(self.names) if name in names]):
            raise ValueError(f"none of {names} is among the stages, which are {list(self.names)}")
        spans = self.spans[np.isin(self.spans[:, 0], kept)]
        spans[:, 0] = np.searchsorted(kept, spans[:, 0])
        return Stages(tuple(self.names[k] for k in kept), spans)

    def joined(self, places: Sequence[Place]) -> Stages:
        """Within the stretches that the epochs join into. A later span begins where one ends."""
        spans, (stretches, starts, _) = self.spans.copy(), np.transpose(places)
        spans[:, 2:] += starts[spans[:, 1], None]
        spans[:, 1] = stretches[spans[:, 1]]
        spans = spans[np.lexsort((spans[:, 2], spans[:, 1]))]
        for before, span in pairwise(spans):
            if before[1] == span[1]:
                span[2:] = span[2:].clip(before[3])
        return Stages(self.names, spans)

    def observed(self, dataset: Dataset) -> Array:
        """How many samples each stage has in each channel: (n_stages, n_channels)."""
        counts = np.zeros((len(self.names), dataset.n_channels), int)
        for stage, epoch, start, stop in self.joined(dataset.places).spans.tolist():
            counts[stage] += np.isfinite(dataset.joined.epochs[epoch].read(start, stop)).sum(axis=1)
        return counts


def read_stages(staging: Staging, dataset: Dataset, argument: str) -> Stages:
    """`argument` is its name in the caller's call. Times run through the epochs, end to end."""
    duration = dataset.n_times / dataset.fs
    if hasattr(staging, "event_id") and hasattr(staging, "events"):  # MNE's Epochs
        names = {code: name for name, code in staging.event_id.items()}
        staging = [names[code] for code in staging.events[:, 2]]
        if len(staging) != len(dataset.epochs):
            raise ValueError(f"{argument} can be Epochs only if those are what was fitted")
    if are_annotations(staging):
        if dataset.labels.mne_epochs:
            raise ValueError(f"for Epochs, {argument} is a label for each epoch, not Annotations")
        starts, lengths, labels = notes_of(staging, dataset.labels)
        if lengths.any():  # then the instants among them are markers
            starts, lengths, labels = (each[lengths > 0] for each in (starts, lengths, labels))
        stops = starts + lengths if lengths.any() else np.r_[starts[1:], duration][: len(starts)]
    elif isinstance(staging, Mapping):
        labels, starts, stops = _from_spans(staging, argument)
    else:
        labels, starts = _from_list(staging, dataset, argument)
        stops = np.r_[starts[1:], duration][: len(labels)]
    limits = np.rint(np.c_[starts[: len(labels)], stops] * dataset.fs).clip(0, dataset.n_times)
    stages = _gathered(labels, limits.astype(int), dataset)
    if not stages.names:
        raise ValueError(
            f"{argument}= names a stage for no part of the recording, which lasts {duration:g}: "
            "times are in units of time from its first sample"
        )
    return stages


def _from_spans(spans: Mapping[Name, ArrayLike], argument: str) -> tuple[Array, Array, Array]:
    parts = [np.array(each, float, ndmin=2) for each in spans.values()]
    parts = [each if each.size else np.empty((0, 2)) for each in parts]
    if any(each.shape[1:] != (2,) or not (each[:, 0] <= each[:, 1]).all() for each in parts):
        raise ValueError(f"each value of {argument} must be (start, stop), or a list of those")
    starts, stops = np.vstack([np.empty((0, 2)), *parts]).T
    return np.repeat(np.array(list(spans), object), list(map(len, parts))), starts, stops


def _from_list(staging: ArrayLike, dataset: Dataset, argument: str) -> tuple[Array, Array]:
    """The labels, and the times at which they start, perhaps with the end of the last."""
    values = np.asarray(staging, None if isinstance(staging, np.ndarray) else object)
    if values.ndim == 2 and values.shape[1] == 2:
        onsets = values[:, 0].astype(float)
        if not (np.diff(onsets) >= 0).all():
            raise ValueError(f"the rows of {argument} are (onset, label), in order of time")
        return values[:, 1], onsets
    if values.ndim != 1 or not len(values):
        raise ValueError(f"{argument} must be {FORMS}")
    if len(values) == len(dataset.epochs):
        edges = np.cumsum([0, *(epoch.n_times for epoch in dataset.epochs)]) / dataset.fs
        return values, edges
    if values.dtype == object:
        values = np.array([None if _is_blank(each) else each for each in values], object)
    changes = np.flatnonzero(np.r_[True, values[1:] != values[:-1], True])
    return values[changes[:-1]], changes * _step(len(values), dataset, argument)


def _step(n: int, dataset: Dataset, argument: str) -> float:
    """A hypnogram's last step may be cut short, or left out."""
    duration = dataset.n_times / dataset.fs
    if len(dataset.epochs) > 1 and n != dataset.n_times:
        raise ValueError(f"{argument} has {n} labels for {len(dataset.epochs)} epochs")
    usual = [step for step in SCORED_IN if abs(duration / step - n) < 1]
    if n > FEW and usual and n != dataset.n_times and dataset.labels.may_be_hertz:
        return usual[0]
    if dataset.n_times % n == 0:
        if n > FEW and duration > n and dataset.labels.time_unit == "s":
            warn(
                f"each of the {n} labels of {argument} is taken to last {duration / n:g} s, which "
                "is unusual: if they do not cover the whole recording, give rows of (onset, label)"
            )
        return duration / n
    if usual and dataset.labels.may_be_hertz:
        return usual[0]
    raise ValueError(
        f"{argument} has {n} labels, which do not cover the recording's {duration:g} in steps of "
        "a usual length: give rows of (onset, label) instead"
    )


def _is_blank(label: object) -> bool:
    return label is None or str(label) in ("", "nan", "<NA>")


def _gathered(labels: Array, limits: Array, dataset: Dataset) -> Stages:
    """Spans of one label that touch are joined, and those that cross epochs are cut."""
    by_name: dict[Name, list[Array]] = {}
    for label, span in zip(labels.tolist(), limits, strict=True):
        if not _is_blank(label) and span[0] < span[1]:
            name = label.item() if isinstance(label, np.generic) else label
            whole = isinstance(name, float) and name.is_integer()
            by_name.setdefault(int(name) if whole else name, []).append(span)
    names = sorted(by_name, key=lambda name: (isinstance(name, str), name))
    edges, spans = np.cumsum([0, *(epoch.n_times for epoch in dataset.epochs)]), []
    for k, name in enumerate(names):
        own = np.array(by_name[name])
        points = np.union1d(own, edges)
        depth = np.subtract(*(np.sort(ends).searchsorted(points, "right") for ends in own.T))
        for start, stop in points[runs_of(depth > 0)].tolist():
            for e in range(edges.searchsorted(start, "right") - 1, edges.searchsorted(stop)):
                spans.append((k, e, max(start - edges[e], 0), min(stop, edges[e + 1]) - edges[e]))
    return Stages(tuple(names), np.array(spans, int).reshape(-1, 4))
