"""The rhythms of one channel."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Self

import numpy as np

from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.estimation.solution import Solution
from oscss.model.merging import MergedLayout
from oscss.results.diagnostics import Diagnostics, diagnose
from oscss.results.joint.smoother import Smoother
from oscss.results.records import Header
from oscss.results.table import fields_of
from oscss.results.text import Summary
from oscss.results.view import Waveforms
from oscss.rhythms.analysis import remainder_of
from oscss.rhythms.realisation.rows import Realiser
from oscss.rhythms.results.findings import Findings
from oscss.rhythms.results.released import report_of
from oscss.rhythms.results.summary import summarise
from oscss.rhythms.results.view import RhythmRow, RhythmSignal, RhythmView, Series
from oscss.rhythms.results.waveforms import Realisation
from oscss.rhythms.slope import Slope
from oscss.spectral.description.spectrum import Spectrum
from oscss.spectral.periodogram import Periodogram
from oscss.tracking import PhaseTracker, tracker_of


class ChannelView(RhythmView):
    fields, is_joint = fields_of(RhythmRow), True

    @lazy
    def groups(self) -> list[range]:
        n_members = [rhythm.n_members for rhythm in self.outline.rhythms]
        return [range(*pair) for pair in pairwise(accumulate(n_members, initial=0))]

    @lazy
    def realiser(self) -> Realiser | None:
        densities = self.outline.densities
        return densities and Realiser(densities, float(self.problem.centre[0]))

    @lazy
    def smoother(self) -> Smoother:
        layout = MergedLayout(self.solution.layout, self.groups)
        return Smoother(layout, [group[0] for group in self.groups], self.solution.n_shown)

    @lazy
    def waveforms(self) -> Waveforms:
        """A fit of format version 2 has no realiser, and keeps the exact smoother of its model."""
        realiser, findings = self.realiser, self.findings
        return (
            Realisation(realiser, lambda: findings.solution.layout) if realiser else self.smoother
        )

    @property
    def loadings(self) -> Array:
        return self.smoother.planes.loadings

    @property
    def used(self) -> Array:
        return np.array([0])

    def channel_of(self, k: int) -> int:
        return 0

    @property
    def rows(self) -> Sequence[RhythmRow]:
        components = self.solution.model.components
        variances = [sum(components[j].variance for j in group) for group in self.groups]
        return self._rows(variances, np.full(self.n_rows, self.solution.problem.variance))

    @property
    def periodogram(self) -> Periodogram:
        _ = self.samples
        return self.solution.problem.periodogram

    def remainder(self) -> Spectrum:
        return remainder_of(self.periodogram, self.solution.problem.band)

    def slope(self, band: Sequence[float] | None) -> Slope[float]:
        return self.typical_slope(band)

    def nearest(self, frequency: float) -> int:
        return int(np.argmin(self._distances(frequency)))

    def diagnostics(self, n_lags: int) -> Diagnostics:
        return diagnose(self.solution, n_lags)

    def summary(self) -> Summary:
        return summarise(self)

    def series(self) -> list[Series]:
        return [Series([self.solution.samples], self.solution.model, self.outline.rhythms)]

    def signals(self) -> list[RhythmSignal]:
        return [RhythmSignal.of(self.samples, self.realiser, k) for k in range(self.n_rows)]

    def tracker(self) -> PhaseTracker:
        own, smoother = self.solution, self.smoother
        return tracker_of(own.model, smoother.layout, smoother.shown, own.n_shown, own.labels)

    def self_contained(self, with_errors: bool) -> Self:
        """The report has the errors."""
        return type(self)(Findings(self.solution.self_contained(), self.report))

    def saved(self) -> Header:
        return {"report": self.report.saved()}

    @classmethod
    def loaded(cls, solution: Solution, header: Header) -> Self:
        return cls(Findings(solution, report_of(header["report"], solution)))
