"""A row for each rhythm of a montage, each read off its own virtual channel."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.common.progress import steps, working
from oscss.data.dataset import Dataset
from oscss.estimation.solution import Solution
from oscss.results.diagnostics import Diagnostics, diagnose_each
from oscss.results.records import Header
from oscss.results.table import fields_of
from oscss.results.text import Summary
from oscss.rhythms.analysis import remainder_of
from oscss.rhythms.montage.beamformer import Beamformer
from oscss.rhythms.montage.search.coefficients import Coefficients
from oscss.rhythms.montage.tracking import MontageTracker
from oscss.rhythms.montage.virtual import VirtualChannel
from oscss.rhythms.montage.waveforms import Beamformed
from oscss.rhythms.results.findings import Findings
from oscss.rhythms.results.released import report_of
from oscss.rhythms.results.summary import summarise
from oscss.rhythms.results.view import RhythmRow, RhythmSignal, RhythmView, Series
from oscss.rhythms.slope import Slope, slope_band, slope_of, stacked
from oscss.spectral.description.spectrum import Spectrum
from oscss.spectral.periodogram import Periodogram
from oscss.tracking import PhaseTracker

FAR_STRONGER = 3.0  # times, in the share of the channels' variance


class MontageRow(RhythmRow):
    peak_channel: str
    repeat: float | None


@dataclass(frozen=True, eq=False)
class MontageView(RhythmView):
    """The solution's own model is of the typical channel's spectrum, and shows no rhythm."""

    beamformer: Beamformer
    virtual: tuple[VirtualChannel, ...]

    fields, is_joint = fields_of(MontageRow), False

    @property
    def groups(self) -> list[range]:
        return []

    @property
    def used(self) -> Array:
        return self.beamformer.used

    @lazy
    def waveforms(self) -> Beamformed:
        return Beamformed(self.beamformer, self.virtual, self.loadings, self.problem.centre)

    @property
    def loadings(self) -> Array:
        patterns = np.array([each.pattern for each in self.virtual], complex)
        return patterns.reshape(self.n_rows, len(self.findings.problem.centre))

    @property
    def rows(self) -> Sequence[MontageRow]:
        peaks, names = [each.peak for each in self.virtual], self.solution.labels.channels
        variances = [each.variance for each in self.virtual]
        rows = self._rows(variances, self.solution.problem.variances[peaks])
        return [
            MontageRow(**row, peak_channel=names[c] if names else str(c), repeat=each.repeat)
            for row, c, each in zip(rows, peaks, self.virtual, strict=True)
        ]

    def nearest(self, frequency: float) -> int:
        """The closest rhythm, unless a far stronger one covers that frequency."""
        distances, widths, used = self._distances(frequency), self.bandwidths, self.used
        shares = np.abs(self.loadings[:, used]) ** 2 @ (1 / self.problem.variances[used])
        shares *= [each.variance for each in self.virtual]
        near = distances <= np.maximum(widths / 2, distances.min() + widths / 4)
        strong = near & (FAR_STRONGER * shares > shares[near].max())
        return int(np.argmin(np.where(strong, distances, np.inf)))

    def channel_of(self, k: int) -> int:
        return self.virtual[k].peak

    @lazy
    def periodogram(self) -> Periodogram:
        return self._coefficients().typical()

    def _coefficients(self) -> Coefficients:
        return Coefficients(self.solution.samples, self.beamformer.used, self.beamformer.centre)

    def remainder(self) -> Spectrum:
        coefficients, band = self._coefficients(), self.solution.problem.band
        return remainder_of(coefficients.typical(), band, coefficients.turned_down())

    @lazy
    def remainders(self) -> dict[int, Spectrum]:
        """Of each channel that is used, by its index."""
        problem, channels = self.solution.problem, self.channels().items()
        return {
            c: remainder_of(Periodogram(data, problem.centre[c : c + 1]), problem.band)
            for c, data in steps("Describing channels", list(channels))
        }

    def channels(self) -> dict[int, Dataset]:
        return {c: self.samples.channel(c) for c in self.used.tolist()}

    def virtual_data(self, dataset: Dataset) -> list[Dataset]:
        return self.beamformer.channels(dataset)

    def series(self) -> list[Series]:
        samples, channels = self.solution.samples, [*self.channels().values()]
        each = zip(self.virtual_data(samples), self.virtual, self.report.rhythms, strict=True)
        own = [Series([data], virtual.model, [rhythm]) for data, virtual, rhythm in each]
        return [Series(channels, self.solution.model, []), *own]

    def signals(self) -> list[RhythmSignal]:
        each = zip(self.virtual_data(self.samples), self.virtual, strict=True)
        return [RhythmSignal.of(data, virtual.realiser, 0) for data, virtual in each]

    @working("Fitting slopes")
    def slope(self, band: Sequence[float] | None) -> Slope[Array]:
        chosen = slope_band(band, self.problem, self.typical_remainder.span)
        each = {c: slope_of(own, chosen) for c, own in self.remainders.items()}
        return stacked(each, len(self.problem.centre))

    def diagnostics(self, n_lags: int) -> Diagnostics:
        if not self.virtual:
            raise ValueError("no rhythm was found, so there is no model to check")
        layouts = [each.layout for each in self.virtual]
        return diagnose_each(layouts, self.virtual_data(self.samples), self.solution, n_lags)

    def summary(self) -> Summary:
        return summarise(self)

    def tracker(self) -> PhaseTracker:
        trackers = [each.tracker() for each in self.virtual]
        own, n_channels = self.solution, len(self.solution.problem.centre)
        return MontageTracker(own.model, own.labels, n_channels, self.beamformer, trackers)

    def self_contained(self, with_errors: bool) -> Self:
        return self

    def saved(self) -> Header:
        return {
            "report": self.report.saved(),
            "beamformer": self.beamformer.saved(),
            "virtual": [each.saved() for each in self.virtual],
        }

    @classmethod
    def loaded(cls, solution: Solution, header: Header) -> Self:
        findings = Findings(solution, report_of(header["report"], solution))
        virtual = tuple(map(VirtualChannel.loaded, header["virtual"]))
        return cls(findings, Beamformer.loaded(header["beamformer"]), virtual)
