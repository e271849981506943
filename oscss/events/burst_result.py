"""What `find_bursts` returns."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Generic, Self, cast

import numpy as np

from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.common.optional import require
from oscss.common.units import Unit
from oscss.data.containers.mne_objects import as_annotations
from oscss.data.dataset import Dataset
from oscss.data.experiment.stages import Stages
from oscss.data.quality.channels import Rejected
from oscss.estimation.problem import Problem
from oscss.results import records, summary
from oscss.results.fit import Series
from oscss.results.records import Header
from oscss.results.storage import Saveable
from oscss.results.text import Summarised, Summary, Table, counted

if TYPE_CHECKING:
    import mne
    import pandas as pd
    from matplotlib.figure import Figure

MEASURES = ("onset", "duration", "frequency", "amplitude", "probability")
EVENT = np.dtype([*((name, float) for name in MEASURES), ("channel", int), ("epoch", int)])


@dataclass(frozen=True, eq=False, repr=False)
class Bursts(Summarised, Saveable, Generic[Series]):
    """The bursts of a recording, in order of time. ``len(bursts)`` is how many there are.

    Attributes
    ----------
    band, duration : (low, high)
        What was searched for.

    Examples
    --------
    >>> bursts = oscss.find_bursts(*oscss.datasets.eeg(), band=(11, 16), duration=(0.5, 3))
    >>> bursts.onsets[bursts.amplitudes > 35].round()
    array([331., 570.])
    """

    band: tuple[float, float]
    duration: tuple[float, float]
    _problem: Problem
    _events: Array
    _by_frame: list[Array]  # each epoch's probabilities, `_hop` samples apart
    _hop: int
    _rejected: Rejected
    _stages: Stages | None = None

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

    def middles(self) -> tuple[Array, Array]:
        """Each burst's epoch, and the time of its middle from that epoch's first sample.

        :meta private:
        """
        return self._events["epoch"].copy(), self.onsets + self.durations / 2

    @lazy
    def probability(self) -> Series:
        """That each sample lies in a burst of any length, shaped like the data. Zero in gaps."""
        dataset, arrays = self._problem.dataset, []
        for epoch, rows in zip(dataset.epochs, self._by_frame, strict=True):
            places = np.arange(epoch.n_times) / self._hop
            values = np.array([np.interp(places, np.arange(len(row)), row) for row in rows])
            arrays.append(dataset.shaped(values))
        return cast(Series, arrays[0] if len(arrays) == 1 else arrays)

    @lazy
    def _stage_of_each(self) -> Array:
        """The index of the stage in which each burst has its middle, or -1."""
        found, events = np.full(len(self), -1), self._events
        middles = (events["onset"] + events["duration"] / 2) * data_of(self).fs
        for k in np.unique(events["epoch"]) if self._stages else ():
            own = np.flatnonzero(events["epoch"] == k)
            own = own[np.argsort(middles[own])]
            found[own] = cast(Stages, self._stages).at(k, middles[own])
        return found

    def table(self) -> list[dict[str, object]]:
        """A row for each burst: onset, duration, frequency, amplitude and mean probability.

        With several channels, epochs or stages it also says which. It ends with any units that are
        known: ``unit``, ``frequency_unit`` and ``time_unit``.
        """
        names, columns, units = data_of(self).names, columns_of(self), self._problem.units
        rows = (dict(zip(EVENT.names or (), event, strict=True)) for event in self._events.tolist())
        stages = [*(self._stages.names if self._stages else ()), None]
        named = (
            {**row, **units.columns(row["channel"], times=True)}
            | {"channel": names[row["channel"]], "stage": stages[stage]}
            for row, stage in zip(rows, self._stage_of_each, strict=True)
        )
        return [{name: row[name] for name in columns} for row in named]

    def to_frame(self) -> pd.DataFrame:
        """:meth:`table` as a pandas DataFrame."""
        return require("pandas", "tables").DataFrame(self.table(), columns=columns_of(self))

    def to_annotations(self, description: str = "burst") -> mne.Annotations:
        """For ``raw.set_annotations(raw.annotations + bursts.to_annotations())``.

        That sum shifts the earlier annotations of a cropped Raw that has no date, so give such a
        Raw a date first.

        Parameters
        ----------
        description : str, default "burst"
            The text of each annotation.

        Returns
        -------
        mne.Annotations
        """
        dataset = data_of(self)
        if len(dataset.epochs) > 1 or dataset.labels.mne_epochs:
            raise ValueError(
                "annotations are for one continuous recording: for epochs, use to_frame()"
            )
        names = dataset.labels.channels if dataset.n_channels > 1 else None
        channels = names and [[names[c]] for c in self._events["channel"]]
        return as_annotations(self.onsets, self.durations, description, channels, dataset.labels)

    def _summary(self) -> Summary:
        dataset, units, rows = data_of(self), self._problem.units, []
        rate, per = (
            ("per minute", 60) if units.time_unit == "s" else (units.frequency.label("rate"), 1)
        )
        stages = self._stages
        observed = stages.observed(dataset) if stages else dataset.joined.observed[None]
        for (c, name), k in product(enumerate(dataset.names), range(len(observed))):
            own = self._events[(self._events["channel"] == c) & (self._stage_of_each.clip(0) == k)]
            rows.append({"channel": name, "bursts": str(len(own))})
            rows[-1] |= {"stage": str(stages.names[k])} if stages else {}
            if len(own):
                shown = zip(
                    MEASURES[1:4], (units.time, units.frequency, units.data(c)), strict=True
                )
                rows[-1] |= {key: unit.of(float(np.median(own[key]))) for key, unit in shown}
                rows[-1][rate] = Unit().of(len(own) * per * dataset.fs / max(observed[k, c], 1))
        notes = ["Duration, frequency and amplitude are medians."]
        if not len(self):
            notes = ["Nothing of that duration stood out from what is usual in the band."]
        notes += summary.of_the_data(self._rejected, dataset.labels.cautions)
        header = ["channel", *["stage"] * bool(stages), "bursts", rate, *MEASURES[1:4]]
        return Summary(self._heading(), [Table.of(header, rows)], notes)

    def _heading(self) -> str:
        (shortest, longest), units = self.duration, self._problem.units
        lasting = (
            f"{units.time.of(shortest)} or more"
            if longest == np.inf
            else units.time.between(shortest, longest, "g")
        )
        band = units.frequency.between(*self.band, "g")
        return f"{counted(len(self), 'burst')} at {band}, lasting {lasting}"

    def __repr__(self) -> str:
        return f"<Bursts: {self._heading()}>"

    def plot(
        self,
        *,
        span: tuple[float, float] | None = None,
        channel: int | str | None = None,
        epoch: int | None = None,
    ) -> Figure:
        """All the bursts of a channel, above a stretch of its data and probability.

        Parameters
        ----------
        span : (start, stop), optional
            In time from the first sample. By default it is the stretch around a typical burst.
        channel : int or str, optional
            Its index or name. By default it is that of the typical burst.
        epoch : int, optional
            Its index, with the same default.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from oscss.plot.measures import events

        return events.bursts(
            self._problem, self._events, self._by_frame, self._hop, span, channel, epoch
        )

    def _saved(self) -> tuple[Header, dict[str, Array]]:
        data, arrays = records.from_problem(self._problem)
        arrays |= {f"probability{k}": rows for k, rows in enumerate(self._by_frame)}
        arrays |= {"events": self._events, "limits": np.array([self.band, self.duration])}
        header: Header = {"data": data, "hop": self._hop, "rejected": self._rejected}
        if self._stages:
            header["stages"], arrays["stages"] = self._stages.names, self._stages.spans
        return header, arrays

    @classmethod
    def _loaded(cls, header: Header, arrays: dict[str, Array]) -> Self:
        problem, (band, duration) = (
            records.to_problem(header["data"], arrays),
            map(tuple, arrays["limits"].tolist()),
        )
        by_frame = [arrays[f"probability{k}"] for k in range(len(problem.dataset.epochs))]
        rejected = tuple(map(tuple, header["rejected"]))
        stages = Stages(tuple(header["stages"]), arrays["stages"]) if "stages" in header else None
        return cls(
            band, duration, problem, arrays["events"], by_frame, header["hop"], rejected, stages
        )


def data_of(bursts: Bursts[Series]) -> Dataset:
    return bursts._problem.dataset


def problem_of(bursts: Bursts[Series]) -> Problem:
    return bursts._problem


def rejected_of(bursts: Bursts[Series]) -> Rejected:
    return bursts._rejected


def columns_of(bursts: Bursts[Series]) -> list[str]:
    dataset = data_of(bursts)
    return [
        *MEASURES,
        *["channel"] * (dataset.n_channels > 1),
        *["epoch"] * (len(dataset.epochs) > 1),
        *["stage"] * bool(bursts._stages),
        *bursts._problem.units.columns(times=True),
    ]
