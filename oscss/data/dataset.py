"""The one form in which data goes through the package."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.data import overlaps
from oscss.data.epochs import Epoch

COPIES = (
    "some epochs overlap wholly, as copies of one another, and each copy counts as new evidence: "
    "unless that is meant, as in a bootstrap, pass each epoch once"
)


class Labels(NamedTuple):
    """What came with the data, beyond its values."""

    channels: tuple[str, ...] | None = None
    passband: tuple[float, float] | None = None
    start: float = 0.0  # the time of the first sample, as MNE counts it
    mne_epochs: bool = False
    cautions: tuple[str, ...] = ()  # what screening found
    mne_details: str | None = None  # the date, annotations and events, as JSON
    mne_sensors: str | None = None  # the channels' Info, as JSON
    units: tuple[str, ...] = ()  # each channel's, empty if unknown; or none at all
    time_unit: str = ""
    first_year: float = 0.0  # of a series that counts in years, if known
    starts: tuple[int, ...] = ()  # each epoch's first sample on one clock, if some overlap
    evoked: tuple[float, ...] = ()  # the band of a passing response to the epochs' onset, if any
    steady: tuple[float, ...] = ()  # the frequencies of steady responses to it

    @property
    def tmin(self) -> float:
        """The first sample's time from the event of MNE's epochs, and zero for other data."""
        return self.start if self.mne_epochs else 0.0

    @property
    def may_be_hertz(self) -> bool:
        return self.time_unit in ("", "s")

    @property
    def details(self) -> dict:
        return json.loads(self.mne_details or "{}")

    def of_channel(self, c: int, name: str) -> Self:
        return self._replace(channels=(name,), mne_sensors=None, units=self.units[c : c + 1])


@dataclass(frozen=True, eq=False)
class Dataset:
    """Epochs of the same channels, each in order of time. Making one checks its values.

    A fit that was saved or sent without its data has a dataset with no epochs.
    """

    epochs: tuple[Epoch, ...]
    one_dimensional: bool = False  # whether the caller's arrays have no axis for the channels
    t: Array | None = None
    error_variances: Array | None = None  # (n_times, n_channels), the squares of yerr
    order: Array | None = None  # the caller's index of each sample
    fs: float = 1.0
    labels: Labels = field(default_factory=Labels)

    def __post_init__(self) -> None:
        for epoch in self.epochs:
            _ = epoch.census

    @classmethod
    def of(cls, *epochs: Epoch) -> Self:
        return cls(epochs)

    @property
    def regular(self) -> bool:
        """Whether the samples are 1 / fs apart, rather than at given times."""
        return self.t is None

    @property
    def n_channels(self) -> int:
        return self.epochs[0].n_channels

    @property
    def names(self) -> tuple[str, ...]:
        """The channels', or else their numbers."""
        return self.labels.channels or tuple(map(str, range(self.n_channels)))

    @lazy
    def n_times(self) -> int:
        return sum(epoch.n_times for epoch in self.epochs)

    @property
    def longest_epoch(self) -> int:
        """In samples."""
        return max(epoch.n_times for epoch in self.epochs)

    @lazy
    def observed(self) -> Array:
        """How many samples each channel has."""
        return np.sum([epoch.census[0] for epoch in self.epochs], axis=0)

    @lazy
    def n_observed(self) -> int:
        return int(self.observed.sum())

    @lazy
    def n_in_runs(self) -> int:
        return sum(stop - start for epoch in self.epochs for start, stop in epoch.runs)

    def located(self) -> Self:
        """Knowing where its epochs overlap, if they do."""
        starts = overlaps.locate(self.epochs, self.labels.starts)
        cautions = self.labels.cautions
        if len(set(overlaps.originals(self.epochs))) < len(self.epochs) and COPIES not in cautions:
            cautions += (COPIES,)
        return replace(self, labels=self.labels._replace(starts=starts, cautions=cautions))

    @lazy
    def places(self) -> list[overlaps.Place]:
        """Where each epoch lies in those of `joined`."""
        return overlaps.places_of(self.epochs, self.labels.starts)

    @property
    def overlapping(self) -> bool:
        return len(self.labels.starts) == len(self.epochs) > 1

    @property
    def joined(self) -> "Dataset":
        """With each sample once, as any statistic needs: epochs that overlap become one."""
        return self._union if self.overlapping else self

    @lazy
    def _union(self) -> "Dataset":
        epochs = overlaps.joined(self.epochs, self.places)
        return replace(self, epochs=epochs, labels=self.labels._replace(starts=()))

    def blocks(self) -> Iterator[Array]:
        return (block for epoch in self.epochs for _, block in epoch.blocks())

    def single(self, action: str) -> Epoch:
        if len(self.epochs) > 1:
            raise ValueError(f"{action} takes one epoch at a time: call it on each")
        return self.epochs[0]

    def values(self) -> Array:
        """Of its one epoch, in the caller's order. They are not to be changed."""
        return self.in_callers_order(self.epochs[0].read(0, self.n_times))

    def channel(self, c: int) -> "Dataset":
        """One of a regular recording's channels, under its name or else its number."""
        epochs = tuple(epoch.channel(c) for epoch in self.epochs)
        return Dataset(epochs, fs=self.fs, labels=self.labels.of_channel(c, self.names[c]))

    def each_epoch(self) -> list[Self]:
        return [replace(self, epochs=(epoch,)) for epoch in self.epochs]

    def detached(self) -> Self:
        """A copy that the caller cannot change later."""
        t = None if self.t is None else self.t.copy()
        return replace(self, epochs=tuple(epoch.detached() for epoch in self.epochs), t=t)

    def without_samples(self) -> Self:
        t = None if self.regular else np.empty(0)
        return replace(self, epochs=(), t=t, error_variances=None, order=None)

    def with_cautions(self, *cautions: str) -> Self:
        return replace(self, labels=self.labels._replace(cautions=self.labels.cautions + cautions))

    def in_order_of_time(self) -> Self:
        """The same samples, with the caller's order forgotten."""
        return replace(self, order=None)

    def in_callers_order(self, array: Array) -> Array:
        if self.order is None:
            return array
        restored = np.empty_like(array)
        restored[..., self.order] = array
        return restored

    def shaped(self, array: Array) -> Array:
        """An array whose first axis is the channels, shaped like the caller's."""
        return array[0] if self.one_dimensional else array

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

    def lies_on_grid(self, fs: float) -> bool:
        """Whether frequencies fs apart are aliases: all steps are whole multiples of 1 / fs."""
        if self.t is None:
            return True
        ticks = (self.t - self.t[:1]) * fs
        return bool(len(ticks) and np.abs(ticks - np.rint(ticks)).max() < 1e-9)
