"""What the package knows of a fit. Each kind of fit has a view, which `Fit` only presents."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self, TypeAlias, cast

from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.common.units import Unit, Units
from oscss.data.dataset import Dataset
from oscss.estimation.intervals import Intervals
from oscss.estimation.problem import Problem
from oscss.estimation.solution import Solution
from oscss.model.densities import Bins
from oscss.model.extraction import Indices, chosen_among
from oscss.model.readout import Quantity, Rows
from oscss.results import table
from oscss.results.demodulation import Demodulated
from oscss.results.diagnostics import Diagnostics
from oscss.results.records import Header
from oscss.results.table import Row
from oscss.results.text import Summary
from oscss.spectral.periodogram import Periodogram

Span: TypeAlias = tuple[int, int] | None  # of samples


class Waveforms(ABC):
    """The part of a view that gives its arrays over time."""

    is_local: bool  # whether a span costs only that span

    @abstractmethod
    def readout(self, epoch: Dataset) -> Rows: ...

    @abstractmethod
    def extract(
        self, dataset: Dataset, quantity: Quantity, rows: list[int], span: Span, out: Array | None
    ) -> Array: ...

    @abstractmethod
    def rest(self, readout: Rows) -> Array:
        """All that is neither a row nor white noise, shaped like the data."""

    @abstractmethod
    def residual(self, readout: Rows) -> Array: ...


@dataclass(frozen=True, eq=False)
class View(ABC):
    """A kind of view is a dataclass of what the fit holds, and fills in what is abstract here."""

    noun: ClassVar[str]  # what a row is
    fields: ClassVar[tuple[str, ...]]  # the table's columns, but for the units
    is_joint: ClassVar[bool]  # whether the solution's model covers all the channels

    if TYPE_CHECKING:  # a kind may hold these, or compute them when they are first needed

        @property
        def solution(self) -> Solution: ...
        @property
        def waveforms(self) -> Waveforms: ...

    @property
    @abstractmethod
    def problem(self) -> Problem: ...

    @property
    @abstractmethod
    def n_rows(self) -> int:
        """How many the arrays have."""

    @property
    @abstractmethod
    def rows(self) -> Sequence[Row]:
        """Of the table: those of the arrays, then any others."""

    @property
    @abstractmethod
    def rhythms(self) -> list[Row]:
        """The rows that have a clear peak."""

    @property
    @abstractmethod
    def frequencies(self) -> Array: ...

    @property
    @abstractmethod
    def bandwidths(self) -> Array: ...

    @property
    @abstractmethod
    def loadings(self) -> Array: ...

    @property
    @abstractmethod
    def periodogram(self) -> Periodogram: ...

    @abstractmethod
    def channel_of(self, k: int) -> int:
        """That in which row k has its size and its phase."""

    @abstractmethod
    def nearest(self, frequency: float) -> int: ...

    @abstractmethod
    def intervals(self, level: float) -> Intervals: ...

    @abstractmethod
    def diagnostics(self, n_lags: int) -> Diagnostics: ...

    @abstractmethod
    def demodulated(self, k: int) -> Demodulated: ...

    @abstractmethod
    def summary(self) -> Summary: ...

    @abstractmethod
    def curves(self, bins: Bins, channels: slice | list[int]) -> tuple[Array, dict[str, Array]]:
        """The model's density, as a mean over some channels, and that of each of its parts."""

    @abstractmethod
    def on(self, problem: Problem) -> Self:
        """On its own problem with the samples taken away, or given back."""

    @abstractmethod
    def self_contained(self, with_errors: bool) -> Self:
        """With all that must be computed while it still has its samples."""

    @abstractmethod
    def saved(self) -> Header:
        """Entries for a file's header, beyond the data and the solution."""

    @classmethod
    @abstractmethod
    def loaded(cls, solution: Solution, header: Header) -> Self: ...

    @classmethod
    @abstractmethod
    def unpickled(cls, state: Header) -> Self:
        """From what it `holds`, or held in a release."""

    # What follows from those.

    def holds(self) -> Header:
        return {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}

    @property
    def samples(self) -> Dataset:
        return self.problem.samples

    @property
    def units(self) -> Units:
        return self.problem.units

    def readout(self, epoch: Dataset) -> Rows:
        return self.waveforms.readout(epoch)

    @lazy
    def readouts(self) -> list[Rows]:
        return [self.readout(epoch) for epoch in self.samples.each_epoch()]

    def extract(
        self,
        dataset: Dataset,
        quantity: Quantity,
        rows: Indices,
        span: Span = None,
        out: Array | None = None,
    ) -> Array:
        return self.waveforms.extract(dataset, quantity, chosen_among(self.n_rows, rows), span, out)

    @property
    def names(self) -> list[str]:
        return table.names(self.rows[: self.n_rows])

    @property
    def captions(self) -> list[str]:
        return table.captions(self.rows[: self.n_rows], self.units.frequency)

    @lazy
    def sources(self) -> set[int]:
        return {row["component"] for row in self.rows if row["kind"] == "source"}

    def unit_of(self, k: int) -> Unit:
        """A separated source has none."""
        return Unit() if k in self.sources else self.units.data(self.channel_of(k))

    def given_unit(self, k: int) -> str:
        """That of row k's values, which `unit_of` may show in another."""
        return "" if k in self.sources else self.units.given(self.channel_of(k))

    @property
    def columns(self) -> list[str]:
        return [*self.fields, *self.units.columns()]

    def table(self) -> list[Row]:
        rows = list(self.rows)
        for k, row in enumerate(rows):
            units = self.units.columns(self.channel_of(k))
            if "unit" in units:
                units["unit"] = self.given_unit(k)
            rows[k] = cast(Row, {**row, **units})
        return rows
