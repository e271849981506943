"""The search for a montage's rhythms: window by window, from the most promising.

A band gives single sources if the data tells them apart. Otherwise, if the typical channel has a
peak there, it gives that peak's principal patterns.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.model.model import BandOption, Model
from oscss.rhythms.analysis import Analysis, Jackknife
from oscss.rhythms.montage.beamformer import Beamformer
from oscss.rhythms.montage.search.coefficients import Coefficients
from oscss.rhythms.montage.search.peaks import Peak, peak_of
from oscss.rhythms.montage.search.principal import WIDEST, Plain, plain_peaks, principal_sources
from oscss.rhythms.montage.search.scan import Scan, Window
from oscss.rhythms.montage.search.sources import Source, sources_in
from oscss.rhythms.montage.virtual import VirtualChannel
from oscss.rhythms.realisation.rows import Realiser
from oscss.rhythms.report import Rhythm
from oscss.spectral.description.describe import Bands, Passband

SLACK = 1.04  # the ratio of frequencies by which a rhythm's centre may lie outside its peak's core
EXTENT = 0.15  # of a peak's height, or of the background if that is less: where the peak ends
LEAST_SEEN = 1 / 3  # of the rhythmic power in its band, which a source must have in some channel
MOST_RHYTHMS = 40
PLAIN = 2 / 3  # of `min_height`, in the typical channel: its best combination then stands higher
MOSTLY = 0.6  # of such a peak's power, which parted sources must hold to stand for it
MOST_MIXED = 2  # sources that are not told apart, in a band that no typical channel shows
# For its pattern to repeat, a source needs this product of its log height and its independent
# values, and this cosine between its halves. The values are divided by this power of the flanks'
# dispersion. All three were chosen on people's split halves.
LEAST_EVIDENCE, LEAST_REPEAT, DISTRUST = 110.0, 0.7, 3


class Found(NamedTuple):
    """`source` is scaled to its `peak` channel, where it has the phase `loading`.

    It is the peak `row` of its own analysis.
    """

    analysis: Analysis
    row: int
    source: Source
    peak: int
    loading: complex
    extent: Array  # the ordinates that it raises
    power: Array  # its own at each ordinate, over all the channels

    @property
    def frequency(self) -> float:
        return float(self.analysis.description.measures.frequencies[self.row])

    def outline(self) -> Rhythm:
        values = np.transpose(self.analysis.description.measures)[self.row]
        return Rhythm.of(values.tolist(), [None] * 3)

    def measured(self) -> Rhythm:
        powers = self.analysis.periodogram.by_segments(np.abs(self.source.held_out) ** 2)
        rhythms = Jackknife(self.analysis, powers).rhythms()
        return rhythms[self.analysis.description.rows.index(self.row)]

    def model(self) -> Model:
        """With the rhythm's states in the phase of its peak channel, which the virtual one lags."""
        rhythm, *others = (model := self.analysis.model([self.row])).components
        return replace(model, components=[replace(rhythm, loading=[self.loading]), *others])


class MontageSearch:
    def __init__(
        self,
        coefficients: Coefficients,
        band: BandOption | Passband,
        include: Bands,
        min_height: float,
    ) -> None:
        self.coefficients, self.min_height = coefficients, min_height
        periodogram = coefficients.typical()
        self.typical = typical = Analysis(periodogram, band, PLAIN * min_height, include)
        self.include, self.found = typical.describer.inside(include), list[Found]()
        self.peaks: list[Peak] = []  # all so far, though they be too faint to report
        self.grid = periodogram.frequencies.clip(periodogram.frequencies[1])
        fitted = np.append(False, typical.ordinates.counts > 0)
        fitted &= typical.passband.band.covers(periodogram.frequencies)
        frequencies, weights = periodogram.frequencies[fitted], np.zeros(len(fitted))
        background = typical.description.background.at(frequencies)
        weights[fitted] = background.mean() / (typical.passband.gain.at(frequencies) * background)
        self.scan = Scan(coefficients, weights, (10 ** (min_height / 10) - 1) / 2)

    def run(self) -> list[Found]:
        plain = plain_peaks(self.typical.description, self.grid, self.scan.weights > 0)
        while len(self.found) < MOST_RHYTHMS and (window := self.scan.next()):
            inside = (self.scan.bin_of >= window.start) & (self.scan.bin_of < window.stop)
            shown = [each for each in plain if inside[each.core].any()]
            values = self.scan.contrast(window).n_inside / 2
            excess = window.score / np.sqrt(2 * values)
            # The dispersion is costly, and can only lessen the evidence.
            enough = 0 if shown else LEAST_EVIDENCE / np.log1p(2 * excess)
            if (
                values < enough
                or (values := values / self.scan.dispersion(window) ** DISTRUST) < enough
            ):
                self.scan.retire(window, [])
                continue
            sources, are_parted = sources_in(window, self.scan, self.coefficients)
            if are_parted or (len(sources) <= MOST_MIXED and not shown):
                new = self.rhythms_in(window, sources, values)
                self.scan.retire(window, [each.extent for each in new])
            else:
                for peak in shown:  # its sources are not told apart
                    self.scan.close(peak.core)
                self.scan.retire(window, [each.extent for each in shown])
        for peak in plain:
            self.settle(peak)
        for low, high in self.include:
            if not any(low <= each.frequency <= high for each in self.found):
                window = self.scan.scored(self.scan.covering(low, high))
                source = sources_in(window, self.scan, self.coefficients, at_least=1)[0][0]
                self.found += self.described(source, window, np.array([low, high]), forced=True)
        return self.found

    def rhythms_in(self, window: Window, sources: list[Source], values: float) -> list[Found]:
        """Those whose evidence suffices, for so many independent `values` in the window."""
        before, contrast = len(self.found), self.scan.contrast(window)
        inside, flanks = map(self.scan.by_ordinates, contrast[:2])
        candidates = (
            peak_of(source, window, self.scan)
            for source in sources
            if values * np.log(inside @ source.spectrum / (flanks @ source.spectrum))
            > LEAST_EVIDENCE
            and source.repeat > LEAST_REPEAT
        )
        peaks = [peak for peak in candidates if peak and peak.is_new(self.peaks)]
        self.peaks += peaks
        for peak in peaks:
            if peak.visibility(self.peaks) > LEAST_SEEN:
                core = self.grid[peak.core][[0, -1]]
                self.found += self.described(peak.source, window, core * [1 / SLACK, SLACK])
        return self.found[before:]

    def settle(self, peak: Plain) -> None:
        """Give it its principal patterns, unless the sources that were parted hold its power."""
        band = self.grid[peak.extent][[0, -1]] * [1 / SLACK, SLACK]
        others = [each for each in self.found if not band[0] <= each.frequency <= band[1]]
        held = [sum(peak.weights @ each.power for each in some) for some in (self.found, others)]
        rhythmic = peak.weights * (1 - self.typical.description.shares(self.grid))
        if held[0] - held[1] > MOSTLY * np.trace(self.coefficients.products(rhythmic)):
            return
        self.found, window = others, self.scan.covering(*band)
        for k, source in enumerate(principal_sources(self.coefficients, peak.weights, self.scan)):
            if not k or source.repeat > LEAST_REPEAT:  # the peak is sure, even if brief
                self.found += self.described(source, window, band)

    def described(
        self, source: Source, window: Window, band: Array, forced: bool = False
    ) -> list[Found]:
        """Its highest rhythm in this band, if it has one or is `forced` to."""
        # The peak channel is the one in which it stands highest, whatever their units.
        peak = int(np.argmax(np.abs(source.pattern) ** 2 / self.scan.background(window)))
        gain = source.pattern[peak] * self.coefficients.scale[peak]
        source = source.scaled(abs(gain))
        periodogram = self.coefficients.periodogram(source.spectrum, source.held_out)
        include = [band.tolist()] if forced else []
        analysis = Analysis(
            periodogram, self.typical.passband, self.min_height, self.include, include
        )
        frequencies, widths, heights = analysis.description.measure().T
        inside = (frequencies >= band[0]) & (frequencies <= band[1])
        # A filter can single out muscle or blinks, so a peak must exceed their broad bursts too.
        above_bursts = heights - self.min_height > 10 * np.log10(
            analysis.unevenness.at(frequencies)
        )
        if not (inside := inside & (forced | above_bursts & (widths < WIDEST * frequencies))).any():
            return []
        description = analysis.description
        row = description.rows[int(np.argmax(heights * inside))]
        own = description.peaks.density(self.grid)[row]
        extent = own > EXTENT * np.maximum(description.background.at(self.grid), own.max() / 100)
        power = source.spectrum * own / description.unfiltered(self.grid)
        power *= np.vdot(source.pattern, source.pattern).real
        return [Found(analysis, row, source, peak, gain / abs(gain), extent, power)]

    def virtual(self, found: Found, used: Array, n_channels: int) -> VirtualChannel:
        pattern = np.zeros(n_channels, complex)
        pattern[used] = np.conj(found.source.pattern * self.coefficients.scale)
        pattern /= pattern[peak := int(used[found.peak])]
        pattern[peak] = 1
        realiser = Realiser(found.analysis.densities((found.row,)), 0, found.loading)
        return VirtualChannel(found.model, 1, pattern, peak, realiser, found.source.repeat)

    def beamformer(self, found: list[Found], used: Array, centre: Array) -> Beamformer:
        scale, covariance = self.coefficients.scale, self.scan.covariance.copy()
        taps, shares = np.zeros((2, 2, len(found), len(used)))
        for k, each in enumerate(found):
            source = each.source
            turn = 2 * np.pi * each.frequency / self.typical.fs * source.delay
            taps[:, k] = source.weights.real, source.weights.imag
            shares[:, k] = np.outer([1, np.exp(-1j * turn)], source.pattern).real
            shares[:, k] /= np.sum(taps[:, k] * shares[:, k])
            covariance += source.power * np.outer(source.pattern, source.pattern.conj()).real
        delays = np.array([each.source.delay for each in found], int)
        covariance *= np.outer(scale, scale)
        return Beamformer(used, centre, taps / scale, delays, covariance, shares * scale)
