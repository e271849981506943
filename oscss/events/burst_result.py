"""What `find_bursts` returns."""

from __future__ import annotations

import html
import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, Self, cast

import numpy as np

from oscss._checks import Array
from oscss._lazy import lazy
from oscss._optional import require
from oscss.data.channels import Rejected
from oscss.data.dataset import Dataset
from oscss.data.mne_objects import as_annotations
from oscss.estimation.problem import Problem
from oscss.results import records, summary
from oscss.results.fit import Series
from oscss.results.records import Header
from oscss.results.storage import Saveable

if TYPE_CHECKING:
    import mne
    import pandas as pd
    from matplotlib.figure import Figure

MEASURES = ("onset", "duration", "frequency", "amplitude", "probability")
EVENT = np.dtype([*((name, float) for name in MEASURES), ("channel", int), ("epoch", int)])


@dataclass(frozen=True, eq=False, repr=False)
class Bursts(Saveable, Generic[Series]):
    """The bursts of a recording, in order of time. ``len(bursts)`` is how many there are.

    Attributes
    ----------
    band, duration : (low, high)
        What was searched for.
    """

    band: tuple[float, float]
    duration: tuple[float, float]
    _problem: Problem
    _events: Array
    _by_frame: list[Array]  # each epoch's probabilities, `_hop` samples apart
    _hop: int
    _rejected: Rejected

    def __len__(self) -> int:
        return len(self._events)

    @property
    def onsets(self) -> Array:
        """In units of time, from the first sample of the recording or of the burst's epoch."""
        return self._events["onset"].copy()

    @property
    def durations(self) -> Array:
        """In units of time."""
        return self._events["duration"].copy()

    @property
    def frequencies(self) -> Array:
        """In the units of ``fs``."""
        return self._events["frequency"].copy()

    @property
    def amplitudes(self) -> Array:
        """The top of each burst's envelope, in the data's units: half its size peak to peak."""
        return self._events["amplitude"].copy()

    @lazy
    def probability(self) -> Series:
        """That each sample lies in a burst of any length, shaped like the data. Zero in gaps."""
        dataset, arrays = self._problem.dataset, []
        for epoch, rows in zip(dataset.epochs, self._by_frame, strict=True):
            places = np.arange(epoch.n_times) / self._hop
            values = np.array([np.interp(places, np.arange(len(row)), row) for row in rows])
            arrays.append(dataset.shaped(values))
        return cast(Series, arrays[0] if len(arrays) == 1 else arrays)

    def table(self) -> list[dict[str, object]]:
        """A row for each burst: onset, duration, frequency, amplitude and mean probability.

        With several channels or epochs it also says which.
        """
        names, columns = data_of(self).names, columns_of(self)
        rows = (dict(zip(EVENT.names or (), event, strict=True)) for event in self._events.tolist())
        return [
            {name: names[row[name]] if name == "channel" else row[name] for name in columns}
            for row in rows
        ]

    def to_frame(self) -> pd.DataFrame:
        """:meth:`table` as a pandas DataFrame."""
        return require("pandas", "tables").DataFrame(self.table(), columns=columns_of(self))

    def to_annotations(self, description: str = "burst") -> mne.Annotations:
        """For ``raw.set_annotations(raw.annotations + bursts.to_annotations())``."""
        dataset = data_of(self)
        if len(dataset.epochs) > 1 or dataset.labels.mne_epochs:
            raise ValueError(
                "annotations are for one continuous recording: for epochs, use to_frame()"
            )
        names = dataset.labels.channels if dataset.n_channels > 1 else None
        channels = names and [[names[c]] for c in self._events["channel"]]
        return as_annotations(self.onsets, self.durations, description, channels, dataset.labels)

    def summary(self) -> str:
        """Each channel's number of bursts and their medians, and what a reader should know."""
        dataset, rows = data_of(self), []
        for c, name in enumerate(dataset.names):
            own, minutes = (
                self._events[self._events["channel"] == c],
                dataset.observed[c] / dataset.fs / 60,
            )
            medians = [f"{np.median(own[key]):.3g}" if len(own) else "" for key in MEASURES[1:4]]
            rows.append(
                [name, str(len(own)), f"{len(own) / minutes:.3g}" if len(own) else "", *medians]
            )
        table = summary.aligned(["channel", "bursts", "a minute", *MEASURES[1:4]], rows, left=1)
        notes = ["Duration, frequency and amplitude are medians."]
        if not len(self):
            notes = ["The band's power varies as steady noise does, or no burst had that duration."]
        notes += summary.of_the_data(self._rejected, dataset.labels.cautions)
        return "\n".join(
            [self._heading(), "", *table, "", *(textwrap.fill(note, 100) for note in notes)]
        )

    def _heading(self) -> str:
        (low, high), (shortest, longest) = self.band, self.duration
        lasting = f"{shortest:.3g} or more" if longest == np.inf else f"{shortest:g} to {longest:g}"
        return (
            f"{len(self)} burst{'s' * (len(self) != 1)} at {low:g} to {high:g}, lasting {lasting}"
        )

    def __repr__(self) -> str:
        return f"<Bursts: {self._heading()}>"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.summary())}</pre>"

    def plot(
        self,
        *,
        span: tuple[float, float] | None = None,
        channel: int | str | None = None,
        epoch: int | None = None,
    ) -> Figure:
        """All the bursts of a channel, above a stretch of its data and probability.

        By default, the stretch around a typical burst. ``span`` is (start, stop) in units of time.
        """
        from oscss.plot import events

        return events.bursts(
            data_of(self), self._events, self._by_frame, self._hop, span, channel, epoch
        )

    def _saved(self) -> tuple[Header, dict[str, Array]]:
        data, arrays = records.from_problem(self._problem)
        arrays |= {f"probability{k}": rows for k, rows in enumerate(self._by_frame)}
        arrays |= {"events": self._events, "limits": np.array([self.band, self.duration])}
        return {"data": data, "hop": self._hop, "rejected": self._rejected}, arrays

    @classmethod
    def _loaded(cls, header: Header, arrays: dict[str, Array]) -> Self:
        problem, (band, duration) = (
            records.to_problem(header["data"], arrays),
            map(tuple, arrays["limits"].tolist()),
        )
        by_frame = [arrays[f"probability{k}"] for k in range(len(problem.dataset.epochs))]
        rejected = tuple(map(tuple, header["rejected"]))
        return cls(band, duration, problem, arrays["events"], by_frame, header["hop"], rejected)


def data_of(bursts: Bursts[Series]) -> Dataset:
    return bursts._problem.dataset


def columns_of(bursts: Bursts[Series]) -> list[str]:
    dataset = data_of(bursts)
    return [
        *MEASURES,
        *["channel"] * (dataset.n_channels > 1),
        *["epoch"] * (len(dataset.epochs) > 1),
    ]
