"""The search for a montage's rhythms: window by window, from the most promising."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from oscss._checks import Array
from oscss.model.model import BandOption, Model
from oscss.rhythms.analysis import Analysis, Jackknife
from oscss.rhythms.description.describe import Bands
from oscss.rhythms.montage.beamformer import Beamformer
from oscss.rhythms.montage.coefficients import Coefficients
from oscss.rhythms.montage.peaks import Peak, peak_of
from oscss.rhythms.montage.scan import Scan, Window
from oscss.rhythms.montage.sources import Source, sources_in
from oscss.rhythms.montage.virtual import VirtualChannel
from oscss.rhythms.realisation.densities import Densities
from oscss.rhythms.report import Rhythm

SLACK = 1.04  # the ratio of frequencies by which a rhythm's centre may lie outside its peak's core
EXTENT = 0.15  # of a peak's height, or of the background if that is less: where the peak ends
LEAST_SEEN = 1 / 3  # of the rhythmic power in its band, which a source must have in some channel
MOST_RHYTHMS = 40


class Found(NamedTuple):
    """`source` is scaled to its peak channel. `extent` marks the ordinates that it raises."""

    rhythm: Rhythm
    model: Model
    source: Source
    peak: int
    extent: Array
    densities: Densities


class MontageSearch:
    def __init__(
        self, coefficients: Coefficients, band: BandOption, include: Bands, min_height: float
    ) -> None:
        self.coefficients, self.min_height = coefficients, min_height
        periodogram = coefficients.typical()
        self.typical = typical = Analysis(periodogram, band, min_height, include)
        self.include, self.found = typical.inside(include), list[Found]()
        self.peaks: list[Peak] = []  # all so far, though they be too faint to report
        fitted = np.append(False, typical.ordinates.counts > 0)
        fitted &= typical.passband.band.covers(periodogram.frequencies)
        frequencies, weights = periodogram.frequencies[fitted], np.zeros(len(fitted))
        background = typical.description.background.at(frequencies)
        weights[fitted] = background.mean() / (typical.passband.gain.at(frequencies) * background)
        self.scan = Scan(coefficients, weights, (10 ** (min_height / 10) - 1) / 2)

    def run(self) -> list[Found]:
        while len(self.found) < MOST_RHYTHMS and (window := self.scan.next()):
            new = self.rhythms_in(window)
            self.scan.retire(window, [each.extent for each in new])
        for low, high in self.include:
            if not any(low <= each.rhythm.frequency.value <= high for each in self.found):
                window = self.scan.covering(low, high)
                source = sources_in(window, self.scan, self.coefficients, at_least=1)[0]
                self.found += self.described(source, window, np.array([low, high]), forced=True)
        return self.found

    def rhythms_in(self, window: Window) -> list[Found]:
        before, sources = len(self.found), sources_in(window, self.scan, self.coefficients)
        candidates = (peak_of(source, window, self.scan) for source in sources)
        peaks = [peak for peak in candidates if peak and peak.is_new(self.peaks)]
        self.peaks += peaks
        for peak in peaks:
            if peak.visibility(self.peaks) > LEAST_SEEN:
                core = self.coefficients.grid.frequencies[peak.core][[0, -1]]
                self.found += self.described(peak.source, window, core * [1 / SLACK, SLACK])
        return self.found[before:]

    def described(
        self, source: Source, window: Window, band: Array, forced: bool = False
    ) -> list[Found]:
        """Its highest rhythm in this band, if it has one or is `forced` to."""
        # The peak channel is the one in which it stands highest, whatever their units.
        peak = int(np.argmax(np.abs(source.pattern) ** 2 / self.scan.background(window)))
        gain = source.pattern[peak] * self.coefficients.scale[peak]
        source = source.scaled(abs(gain))
        periodogram = self.coefficients.periodogram(source.spectrum)
        include = [band.tolist()] if forced else []
        analysis = Analysis(
            periodogram, self.typical.passband, self.min_height, self.include, include
        )
        frequencies, _, heights = analysis.description.measure().T
        if not (inside := (frequencies >= band[0]) & (frequencies <= band[1])).any():
            return []
        k, description = int(np.argmax(heights * inside)), analysis.description
        powers = periodogram.by_segments(np.abs(source.held_out) ** 2)
        rhythm, row = Jackknife(analysis, powers).rhythms()[k], description.rows[k]
        grid = periodogram.frequencies.clip(periodogram.frequencies[1])
        own = description.peaks.density(grid)[row]
        extent = own > EXTENT * np.maximum(description.background.at(grid), own.max() / 100)
        model = _turned(analysis.model([row]), gain / abs(gain))
        return [Found(rhythm, model, source, peak, extent, analysis.densities((row,)))]

    def virtual(self, found: Found, used: Array, n_channels: int) -> VirtualChannel:
        pattern = np.zeros(n_channels, complex)
        pattern[used] = np.conj(found.source.pattern * self.coefficients.scale)
        pattern /= pattern[peak := int(used[found.peak])]
        pattern[peak] = 1
        return VirtualChannel(found.model, found.rhythm.n_members, pattern, peak, found.densities)

    def beamformer(self, found: list[Found], used: Array, centre: Array) -> Beamformer:
        scale, covariance = self.coefficients.scale, self.scan.covariance.copy()
        taps, shares = np.zeros((2, 2, len(found), len(used)))
        for k, (rhythm, _, source, *_) in enumerate(found):
            turn = 2 * np.pi * rhythm.frequency.value / self.typical.fs * source.delay
            taps[:, k] = source.weights.real, source.weights.imag
            shares[:, k] = np.outer([1, np.exp(-1j * turn)], source.pattern).real
            shares[:, k] /= np.sum(taps[:, k] * shares[:, k])
            covariance += source.power * np.outer(source.pattern, source.pattern.conj()).real
        delays = np.array([each.source.delay for each in found], int)
        covariance *= np.outer(scale, scale)
        return Beamformer(used, centre, taps / scale, delays, covariance, shares * scale)


def _turned(model: Model, loading: complex) -> Model:
    """With the rhythm's states in the phase of its peak channel, which the virtual one lags."""
    rhythm, *others = model.components
    return replace(model, components=[replace(rhythm, loading=[loading]), *others])
