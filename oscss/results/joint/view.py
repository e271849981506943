"""A row for each of a model's components."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.components.base import Component
from oscss.estimation.intervals import Intervals, intervals
from oscss.estimation.problem import Problem
from oscss.estimation.solution import Solution
from oscss.model.densities import Bins
from oscss.results import summary, table
from oscss.results.demodulation import Demodulated, of_component
from oscss.results.diagnostics import Diagnostics, diagnose
from oscss.results.joint.indices import by_frequency, component_index
from oscss.results.joint.smoother import Smoother
from oscss.results.records import Header
from oscss.results.table import Row
from oscss.results.text import Summary
from oscss.results.view import View
from oscss.spectral.periodogram import Periodogram


@dataclass(frozen=True, eq=False)
class ModelView(View):
    """The first `n_shown` components, each smoothed over every epoch."""

    solution: Solution

    noun, fields, is_joint = "component", table.FIELDS, True

    @abstractmethod
    def notes(self) -> list[str]:
        """For the summary, on how the model was chosen."""

    @classmethod
    def unpickled(cls, state: Header) -> Self:
        return cls(**state)

    @property
    def problem(self) -> Problem:
        return self.solution.problem

    @property
    def n_rows(self) -> int:
        return self.solution.n_shown

    @lazy
    def waveforms(self) -> Smoother:
        return Smoother(self.solution.layout, range(self.n_rows), self.n_rows)

    @property
    def loadings(self) -> Array:
        return self.waveforms.planes.loadings

    @property
    def periodogram(self) -> Periodogram:
        _ = self.samples
        return self.problem.periodogram

    @property
    def rows(self) -> Sequence[Row]:
        return table.describe(self.solution)

    @property
    def rhythms(self) -> list[Row]:
        return [row for row in self.rows if row["kind"] == "rhythm"]

    def channel_of(self, k: int) -> int:
        return 0

    @property
    def _shown(self) -> Sequence[Component]:
        return self.solution.model.components[: self.n_rows]

    @property
    def frequencies(self) -> Array:
        return by_frequency([getattr(c, "frequency", None) for c in self._shown])

    @property
    def bandwidths(self) -> Array:
        fs = self.solution.model.fs
        return by_frequency([c.bandwidth(fs) if c.has_phase else None for c in self._shown])

    def nearest(self, frequency: float) -> int:
        k = table.nearest(self.solution, frequency)
        return component_index(k, [getattr(c, "frequency", None) for c in self._shown])

    def intervals(self, level: float) -> Intervals:
        own = self.solution
        return intervals(own.layout, own.uncertainty, own.entries, level)

    def diagnostics(self, n_lags: int) -> Diagnostics:
        return diagnose(self.solution, n_lags)

    def demodulated(self, k: int) -> Demodulated:
        return of_component(self.solution, k)

    def summary(self) -> Summary:
        return summary.summarise(self, self.notes())

    def curves(self, bins: Bins, channels: slice | list[int]) -> tuple[Array, dict[str, Array]]:
        layout = self.solution.layout
        w, loadings, noise = layout.densities(layout.vector, bins)
        parts = np.mean(np.abs(loadings[:, channels]) ** 2, axis=1)[:, None] * w.mean(axis=1)
        return parts.sum(axis=0) + noise[channels].mean(), dict(
            zip(table.captions(self.rows, self.units.frequency), parts, strict=True)
        )


class PlainView(ModelView):
    """Of a model that was given, and not chosen among others."""

    def notes(self) -> list[str]:
        return []

    def on(self, problem: Problem) -> Self:
        return type(self)(self.solution.on(problem))

    def self_contained(self, with_errors: bool) -> Self:
        return type(self)(self.solution.self_contained(with_errors))

    def saved(self) -> Header:
        return {}

    @classmethod
    def loaded(cls, solution: Solution, header: Header) -> Self:
        return cls(solution)
