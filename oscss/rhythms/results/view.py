"""A solution with a row for each rhythm, however many components make it up."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.common.units import Units
from oscss.components.domains import named
from oscss.data.containers.sensors import info_for
from oscss.data.dataset import Dataset
from oscss.estimation.solution import Solution
from oscss.model.densities import Bins
from oscss.model.extraction import Indices, chosen_among
from oscss.model.merging import MergedLayout
from oscss.model.readout import Quantity, Rows
from oscss.results.table import Row, fields_of
from oscss.results.view import View
from oscss.rhythms.analysis import remainder_of
from oscss.rhythms.description.spectrum import Spectrum
from oscss.rhythms.realisation.densities import Densities
from oscss.rhythms.realisation.residual import split
from oscss.rhythms.realisation.rows import Realised, Realiser
from oscss.rhythms.report import CLEAR_HEIGHT, Report
from oscss.rhythms.results.findings import Findings
from oscss.rhythms.slope import Slope, slope_band, slope_of
from oscss.rhythms.windows.estimates import Series
from oscss.tracking import PhaseTracker, tracker_of

if TYPE_CHECKING:
    import mne


NO_RHYTHM = (
    "no rhythm was found: to have one all the same, pass include=[(low, high)] to find_rhythms"
)


class RhythmSignal(NamedTuple):
    """One channel, in which a rhythm is the peak `row` of these densities."""

    dataset: Dataset
    densities: Densities
    row: int

    @classmethod
    def of(cls, dataset: Dataset, realiser: Realiser | None, k: int) -> Self:
        if not realiser:
            raise ValueError("a fit of format version 2 has no description: run find_rhythms again")
        return cls(dataset, realiser.densities, realiser.densities.rows[k])


class RhythmRow(Row):
    height: float
    frequency_low: float
    frequency_high: float
    harmonic_of: int | None


class RhythmView(View):
    """Each rhythm is realised at its own rate, which needs no model to be made.

    A fit of format version 2 has no `realiser`, and keeps the exact smoother of its model.
    """

    fields = fields_of(RhythmRow)

    def __init__(self, findings: Findings) -> None:
        self.findings, self.outline = findings, findings.outline
        n_members = [rhythm.n_members for rhythm in self.outline.rhythms]
        self.groups = [range(*pair) for pair in pairwise(accumulate(n_members, initial=0))]
        self.n_rows, densities = len(self.groups), self.outline.densities
        self.realiser = densities and Realiser(densities, float(findings.problem.centre[0]))

    @property
    def is_local(self) -> bool:
        return bool(self.realiser)

    @lazy
    def solution(self) -> Solution:
        return self.findings.solution

    @lazy
    def layout(self) -> MergedLayout:
        return MergedLayout(self.solution.layout, self.groups)

    @lazy
    def shown(self) -> list[int]:
        return [group[0] for group in self.groups]

    @property
    def units(self) -> Units:
        return self.findings.problem.units

    @property
    def samples(self) -> Dataset:
        return self.findings.problem.samples

    def readout(self, epoch: Dataset) -> Rows:
        return Realised(self.realiser, epoch) if self.realiser else super().readout(epoch)

    def rest(self, readout: Rows) -> Array:
        return self._split(readout, self.realiser)[0] if self.realiser else super().rest(readout)

    def residual(self, readout: Rows) -> Array:
        if not self.realiser:
            return super().residual(readout)
        return self._split(readout, self.realiser)[1]

    def _split(self, readout: Rows, realiser: Realiser) -> list[Array]:
        data = readout.dataset
        left = data.values()[0] - realiser.mean - readout.total()[0]
        parts = split(left, self.solution.layout, self.n_rows, realiser.densities.lines_per_sample)
        return [data.shaped(part[None]) for part in parts]

    def extract(
        self,
        dataset: Dataset,
        quantity: Quantity,
        rows: Indices,
        span: tuple[int, int] | None = None,
        out: Array | None = None,
    ) -> Array:
        if not self.realiser:
            return super().extract(dataset, quantity, rows, span, out)
        return self.realiser.extract(dataset, quantity, chosen_among(self.n_rows, rows), span, out)

    @property
    def report(self) -> Report:
        return self.findings.report

    @property
    def rows(self) -> Sequence[RhythmRow]:
        components = self.solution.model.components
        variances = [sum(components[j].variance for j in group) for group in self.groups]
        return self._rows(variances, np.full(self.n_rows, self.solution.problem.variance))

    @property
    def rhythms(self) -> list[Row]:
        """Without those that are there only because their band was asked for."""
        return [row for row in self.rows if row["height"] >= CLEAR_HEIGHT]

    def _rows(self, variances: Sequence[float], totals: Array) -> list[RhythmRow]:
        rows, domain = [], named("frequency", self.solution.model.fs)
        for k, (rhythm, variance) in enumerate(zip(self.report.rhythms, variances, strict=True)):
            low, high = rhythm.frequency.interval(0.95, domain, self.report.freedom)
            rows.append(
                RhythmRow(
                    component=k,
                    kind="rhythm",
                    frequency=rhythm.frequency.value,
                    bandwidth=rhythm.bandwidth.value,
                    variance=variance,
                    share=min(float(variance / totals[k]), 1.0),
                    height=rhythm.height.value,
                    frequency_low=low,
                    frequency_high=high,
                    harmonic_of=rhythm.harmonic_of,
                )
            )
        return rows

    def sensors(self, given: "mne.Info | None" = None) -> "mne.Info":
        return info_for(self.solution.labels, self.loadings.shape[1], given)

    def series(self) -> list[Series]:
        """That which has the background; then one for each rhythm, unless it has those too."""
        return [Series([self.solution.samples], self.solution.model, self.outline.rhythms)]

    @property
    def titles(self) -> list[str]:
        """Short captions, which need no model."""
        hertz = self.units.frequency
        return [
            f"{k}: {hertz.of(each.frequency.value)}" for k, each in enumerate(self.outline.rhythms)
        ]

    def require_rhythms(self) -> Dataset:
        if not self.n_rows:
            raise ValueError(NO_RHYTHM)
        return self.samples

    def signals(self) -> list[RhythmSignal]:
        """Where each rhythm is to be measured."""
        return [RhythmSignal.of(self.samples, self.realiser, k) for k in range(self.n_rows)]

    def remainder(self) -> Spectrum:
        """For a fit whose report has none."""
        return remainder_of(self.periodogram, self.solution.problem.band)

    @lazy
    def typical_remainder(self) -> Spectrum:
        remainder = self.findings.measured.remainder
        if not (remainder or self.findings.problem.has_samples):
            raise ValueError("this fit was saved with no slope and no data: run find_rhythms again")
        return remainder or self.remainder()

    def typical_slope(self, band: Sequence[float] | None = None) -> Slope[float]:
        """That of the only channel, or of a montage's typical one."""
        remainder = self.typical_remainder
        return slope_of(remainder, slope_band(band, self.findings.problem, remainder.span))

    @lazy
    def usual_slope(self) -> Slope[float] | None:
        """None for too little data, or a fit of format version 2 that was saved without any."""
        with suppress(ValueError):
            return self.typical_slope()
        return None

    def tracker(self) -> PhaseTracker:
        own = self.solution
        return tracker_of(own.model, self.layout, self.shown, own.n_shown, own.labels)

    def curves(self, bins: Bins, channels: slice | list[int]) -> tuple[Array, dict[str, Array]]:
        """With the filters, and with each rhythm drawn on top of the background."""
        solution, layout = self.solution, self.solution.layout
        w, _, noise = layout.densities(layout.vector, bins)
        w, hertz = w.mean(axis=1), solution.model.fs / (2 * np.pi)
        gain = self.outline.gain.at(hertz * (bins.lower + bins.upper) / 2)
        smooth = [not component.has_phase for component in solution.model.components]
        background, curves = gain * (w[smooth].sum(axis=0) + noise), {}
        for name, group in zip(self.captions, self.groups, strict=False):
            own = gain * w[group].sum(axis=0)
            curves[name] = np.where(own > background / 20, own + background, np.nan)
        return gain * (w.sum(axis=0) + noise), curves | {"background": background}
