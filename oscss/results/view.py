"""A solution's rows: the components that its arrays, plots and files show."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.common.units import Unit, Units
from oscss.data.dataset import Dataset
from oscss.estimation.solution import Solution
from oscss.model.densities import Bins
from oscss.model.extraction import Indices, chosen_among, extract
from oscss.model.layout import Layout
from oscss.model.likelihood import KalmanLikelihood
from oscss.model.readout import Planes, Quantity, Readout, Rows
from oscss.results import table
from oscss.results.table import Row
from oscss.spectral.periodogram import Periodogram
from oscss.statespace.system import explained


class View:
    """The first `n_shown` components, each smoothed over every epoch."""

    fields = table.fields_of(Row)

    def __init__(self, solution: Solution) -> None:
        self.solution, self.n_rows = solution, solution.n_shown

    @lazy
    def layout(self) -> Layout:
        return self.solution.layout

    @lazy
    def shown(self) -> list[int]:
        return list(range(self.n_rows))

    @property
    def is_local(self) -> bool:
        """Whether a span costs only that span."""
        return False

    @property
    def samples(self) -> Dataset:
        return self.solution.samples

    @lazy
    def planes(self) -> Planes:
        return Planes(self.layout, self.shown)

    @property
    def loadings(self) -> Array:
        return self.planes.loadings

    def readout(self, epoch: Dataset) -> Rows:
        return Readout.of(self.layout, epoch, True).showing(self.planes)

    @lazy
    def readouts(self) -> list[Rows]:
        return [self.readout(epoch) for epoch in self.samples.each_epoch()]

    @property
    def periodogram(self) -> Periodogram:
        _ = self.solution.samples
        return self.solution.problem.periodogram

    @property
    def rows(self) -> Sequence[Row]:
        """Of the table: those that are shown, then any others."""
        return table.describe(self.solution)

    @property
    def rhythms(self) -> list[Row]:
        return [row for row in self.rows if row["kind"] == "rhythm"]

    @property
    def names(self) -> list[str]:
        return table.names(self.rows[: self.n_rows])

    @property
    def units(self) -> Units:
        return self.solution.problem.units

    @property
    def captions(self) -> list[str]:
        return table.captions(self.rows[: self.n_rows], self.units.frequency)

    def channel_of(self, k: int) -> int:
        """That in which row k has its size and its phase."""
        return 0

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

    def curves(self, bins: Bins, channels: slice | list[int]) -> tuple[Array, dict[str, Array]]:
        """The model's density, as a mean over some channels, and that of each of its parts."""
        layout = self.solution.layout
        w, loadings, noise = layout.densities(layout.vector, bins)
        parts = np.mean(np.abs(loadings[:, channels]) ** 2, axis=1)[:, None] * w.mean(axis=1)
        return parts.sum(axis=0) + noise[channels].mean(), dict(
            zip(table.captions(self.rows, self.units.frequency), parts, strict=True)
        )

    def rest(self, readout: Rows) -> Array:
        """What the components that are not shown add up to, shaped like the data."""
        return readout.dataset.shaped(self._total(readout, []))

    def residual(self, readout: Rows) -> Array:
        mean = self.layout.vector[self.layout.mean, None]
        dataset = readout.dataset
        return dataset.shaped(dataset.values() - mean - self._total(readout, self.shown))

    def _total(self, readout: Rows, shown: list[int]) -> Array:
        assert isinstance(readout, Readout)
        others = range(self.solution.n_shown, len(self.layout.slots))
        return readout.showing(Planes(self.layout, [*shown, *others])).total()

    def extract(
        self,
        dataset: Dataset,
        quantity: Quantity,
        rows: Indices,
        span: tuple[int, int] | None = None,
        out: Array | None = None,
    ) -> Array:
        chosen = [self.shown[k] for k in chosen_among(self.n_rows, rows)]
        with explained():
            return extract(KalmanLikelihood(self.layout, dataset), quantity, chosen, span, out)
