"""A row for each rhythm of a montage, each read off its own virtual channel."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.common.progress import steps
from oscss.data.dataset import Dataset
from oscss.model.extraction import Indices, checked_output, chosen_among
from oscss.model.readout import Quantity, Rows
from oscss.results.table import fields_of
from oscss.rhythms.analysis import remainder_of
from oscss.rhythms.description.spectrum import Spectrum
from oscss.rhythms.montage.beamformer import Beamformer
from oscss.rhythms.montage.search.coefficients import Coefficients
from oscss.rhythms.montage.tracking import MontageTracker
from oscss.rhythms.montage.virtual import VirtualChannel
from oscss.rhythms.results.findings import Findings
from oscss.rhythms.results.view import RhythmRow, RhythmSignal, RhythmView
from oscss.rhythms.windows.estimates import Series
from oscss.spectral.periodogram import Periodogram
from oscss.tracking import PhaseTracker

if TYPE_CHECKING:
    import mne


class MontageRow(RhythmRow):
    peak_channel: str
    repeat: float | None


class Stacked(Rows):
    def __init__(self, parts: list[Rows], loadings: Array, dataset: Dataset) -> None:
        self.parts, self.loadings, self.dataset = parts, loadings, dataset

    def _stacked(self, rows: Iterable[Sequence[Array]], n_arrays: int) -> tuple[Array, ...]:
        out = np.empty((n_arrays, len(self.parts), self.dataset.n_times))
        for k, arrays in enumerate(rows):
            out[:, k : k + 1] = arrays
        return tuple(out)

    def means(self) -> tuple[Array, Array]:
        x, y = self._stacked((part.means() for part in self.parts), 2)
        return x, y

    def point(self) -> tuple[Array, ...]:
        return self._stacked((part.point() for part in self.parts), 5)

    def get(self, quantity: Quantity) -> Array:
        return self._stacked(([part.get(quantity)] for part in self.parts), 1)[0]


class MontageView(RhythmView):
    """The solution's own model is of the typical channel's spectrum, and shows no rhythm."""

    fields = fields_of(MontageRow)

    def __init__(
        self,
        findings: Findings,
        beamformer: Beamformer,
        virtual: Sequence[VirtualChannel],
    ) -> None:
        super().__init__(findings)
        self.groups = []
        self.beamformer, self.virtual = beamformer, virtual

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

    def sensors(self, given: "mne.Info | None" = None) -> "mne.Info":
        """With the channels that were left out marked as bad."""
        info = super().sensors(given)
        unused = np.setdiff1d(range(info["nchan"]), self.beamformer.used)
        info["bads"] = list(dict.fromkeys([*info["bads"], *(info.ch_names[c] for c in unused)]))
        return info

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
        samples = self.solution.samples
        return {
            c: replace(samples, epochs=tuple(epoch.channel(c) for epoch in samples.epochs))
            for c in self.beamformer.used.tolist()
        }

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

    def readout(self, epoch: Dataset) -> Rows:
        parts = list(map(VirtualChannel.readout, self.virtual, self.virtual_data(epoch)))
        return Stacked(parts, self.loadings, epoch)

    def rest(self, readout: Rows) -> Array:
        rest = readout.total()
        np.subtract(readout.dataset.values(), rest, out=rest)
        rest -= self.solution.problem.centre[:, None]
        return rest

    def residual(self, readout: Rows) -> Array:
        return 0 * readout.dataset.values()

    def extract(
        self,
        dataset: Dataset,
        quantity: Quantity,
        rows: Indices,
        span: tuple[int, int] | None = None,
        out: Array | None = None,
    ) -> Array:
        chosen = chosen_among(self.n_rows, rows)
        out, data = (
            checked_output(dataset, quantity, len(chosen), span, out),
            self.virtual_data(dataset),
        )
        for i, k in enumerate(chosen):
            self.virtual[k].extract(data[k], quantity, span, out[i : i + 1])
        return out

    def tracker(self) -> PhaseTracker:
        trackers = [each.tracker() for each in self.virtual]
        own, n_channels = self.solution, len(self.solution.problem.centre)
        return MontageTracker(own.model, own.labels, n_channels, self.beamformer, trackers)
