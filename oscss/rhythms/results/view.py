"""A solution with a row for each rhythm, however many components make it up."""

from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.components.aperiodic import Aperiodic
from oscss.components.domains import POSITIVE, named, real
from oscss.data.containers.sensors import info_for
from oscss.data.dataset import Dataset
from oscss.estimation.intervals import Intervals
from oscss.estimation.problem import Problem
from oscss.estimation.solution import Solution
from oscss.model.densities import Bins
from oscss.model.model import Model
from oscss.results.demodulation import Demodulated
from oscss.results.records import Header
from oscss.results.table import Row
from oscss.results.view import View
from oscss.rhythms.realisation.demodulation import of_rhythm
from oscss.rhythms.realisation.densities import Densities
from oscss.rhythms.realisation.rows import Realiser
from oscss.rhythms.report import CLEAR_HEIGHT, Report, Rhythm
from oscss.rhythms.results.findings import Findings
from oscss.rhythms.results.released import unpickled
from oscss.rhythms.slope import Slope, slope_band, slope_of
from oscss.spectral.description.spectrum import Spectrum
from oscss.tracking import PhaseTracker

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


class Series(NamedTuple):
    """Channels that one model describes. Its first components are the members of `rhythms`."""

    channels: Sequence[Dataset]
    model: Model
    rhythms: Sequence[Rhythm]


class RhythmRow(Row):
    height: float
    frequency_low: float
    frequency_high: float
    harmonic_of: int | None


@dataclass(frozen=True, eq=False)
class RhythmView(View):
    """What one channel and a montage share. The model is made only for what needs it."""

    findings: Findings

    noun = "rhythm"

    @property
    @abstractmethod
    def rows(self) -> Sequence[RhythmRow]: ...

    @property
    @abstractmethod
    def groups(self) -> list[range]:
        """The components of the solution's model that make up each rhythm, if it has them."""

    @property
    @abstractmethod
    def used(self) -> Array:
        """The indices of the channels that were not left out."""

    @abstractmethod
    def series(self) -> list[Series]:
        """That which has the background; then one for each rhythm, unless it has those too."""

    @abstractmethod
    def signals(self) -> list[RhythmSignal]:
        """Where each rhythm is to be measured."""

    @abstractmethod
    def remainder(self) -> Spectrum:
        """For a fit whose report has none."""

    @abstractmethod
    def slope(self, band: Sequence[float] | None) -> Slope:
        """That of each channel."""

    @abstractmethod
    def tracker(self) -> PhaseTracker: ...

    # What follows from those, and from the findings.

    @classmethod
    def unpickled(cls, state: Header) -> Self:
        if "report" in state:  # the release that wrote format version 2
            solution = state.pop("solution")
            state["findings"] = Findings(solution, unpickled(state.pop("report"), solution))
        return cls(**state)

    def on(self, problem: Problem) -> Self:
        return replace(self, findings=Findings(self.solution.on(problem), self.report))

    @property
    def problem(self) -> Problem:
        return self.findings.problem

    @property
    def solution(self) -> Solution:
        return self.findings.solution

    @property
    def outline(self) -> Report:
        return self.findings.outline

    @property
    def report(self) -> Report:
        return self.findings.report

    @property
    def n_rows(self) -> int:
        return len(self.outline.rhythms)

    @property
    def frequencies(self) -> Array:
        return np.array([rhythm.frequency.value for rhythm in self.outline.rhythms])

    @property
    def bandwidths(self) -> Array:
        return np.array([rhythm.bandwidth.value for rhythm in self.outline.rhythms])

    def _distances(self, frequency: float) -> Array:
        if not self.n_rows:
            raise ValueError(NO_RHYTHM)
        return np.abs(self.frequencies - frequency)

    def intervals(self, level: float) -> Intervals:
        fs, report, estimates = self.solution.model.fs, self.findings.measured, {}
        for k, rhythm in enumerate(report.rhythms):
            estimates[f"frequency[{k}]"] = rhythm.frequency, named("frequency", fs)
            estimates[f"bandwidth[{k}]"] = rhythm.bandwidth, POSITIVE
            estimates[f"height[{k}]"] = rhythm.height, real()._replace(low=0)
        for (name, kind), each in zip(Aperiodic.domains.items(), report.aperiodic, strict=True):
            estimates[name] = each, named(kind, fs)
        return Intervals(
            {
                name: each.interval(level, domain, report.freedom)
                for name, (each, domain) in estimates.items()
            }
        )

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
        """With the channels that were left out marked as bad."""
        info = info_for(self.solution.labels, self.loadings.shape[1], given)
        unused = np.setdiff1d(range(info["nchan"]), self.used)
        info["bads"] = list(dict.fromkeys([*info["bads"], *(info.ch_names[c] for c in unused)]))
        return info

    @property
    def titles(self) -> list[str]:
        """Short captions, which need no model."""
        hertz = self.units.frequency
        return [
            f"{k}: {hertz.of(each.frequency.value)}" for k, each in enumerate(self.outline.rhythms)
        ]

    def demodulated(self, k: int) -> Demodulated:
        return of_rhythm(*self.signals()[k])

    def require_rhythms(self) -> Dataset:
        if not self.n_rows:
            raise ValueError(NO_RHYTHM)
        return self.samples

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
