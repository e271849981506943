"""The jackknife of a description to first order, which is several times quicker than refitting it.

Turning one stretch of time down changes a spectrum little. So the peaks' poles move little, and one
step of Gauss and Newton finds by how much, for all the stretches at once.
"""

import copy

import numpy as np

from oscss.common.checks import Array
from oscss.rhythms.analysis import REMAINDER_STEP, Analysis
from oscss.spectral.description.line import sharpness
from oscss.spectral.description.peaks import MODEL_ERROR, N_POLES, PeakFit, Peaks
from oscss.spectral.description.spectrum import DECIBEL, STEP, Spectrum


class Replicates:
    """Each array has a row for the whole recording, and then one for each stretch turned down.

    `spectrum` is without the filters, and `backgrounds` and the peaks' `densities` are in its bins.
    `frequencies`, `bandwidths` and `heights` have a column for each peak.
    """

    def __init__(self, analysis: Analysis) -> None:
        self.analysis, found, fit = analysis, analysis.description, analysis.describer.peak_fit
        others = 2 / analysis.fs * analysis.periodogram.turned_down()[:, 1:]
        ordinates = analysis.ordinates._replace(power=np.vstack([analysis.ordinates.power, others]))
        self.spectrum = analysis.describer.finely(ordinates)
        bins, n = self.spectrum.frequencies, len(others) + 1
        under, self.densities = found.background.at(bins), np.empty((n, 0, len(bins)))
        self.frequencies = self.bandwidths = self.heights = np.empty((n, 0))
        if not fit:
            self.backgrounds = self._refitted(under)
            return

        # As in the description: the peaks, the background, and then the peaks again.
        step = _Step(analysis, fit, self.spectrum, under)
        change = self.spectrum.power - self.spectrum.power[0]
        self.densities = step.densities(step(change))
        self.backgrounds = self._refitted(under)
        moves = step(change - (self.backgrounds - under))
        self.densities = step.densities(moves)
        measures = _stacked(found.peaks, fit.x + moves).measure(found.background)
        self.frequencies, self.bandwidths, heights = np.reshape(measures, (3, n, -1))
        at = np.searchsorted(bins, self.frequencies[0]).clip(max=len(bins) - 1)
        ratios = np.expm1(heights * DECIBEL) * under[at] / self.backgrounds[:, at]
        self.heights = np.log1p(ratios) / DECIBEL

    def _refitted(self, under: Array) -> Array:
        """The background is cheap to fit again, to what the peaks leave of each spectrum."""
        spectrum, background = self.spectrum, copy.copy(self.analysis.describer.background)
        shares, edges = under / (under + self.densities.sum(axis=1)), background.cells.edges
        own = Spectrum(spectrum.edges, spectrum.power * shares, spectrum.counts * shares[0] ** 4)
        cells = own.rebinned(edges)
        kept = cells.counts / (spectrum.rebinned(edges).counts + 1e-300)
        kept *= background.cells.counts > 0
        places = np.log(spectrum.frequencies)
        curves = [background.fit(cells=Spectrum(edges, row, kept)) for row in cells.power]
        changes = [np.interp(places, each.places, each.logs - curves[0].logs) for each in curves]
        return under * np.exp(changes)

    def remainder(self) -> Spectrum:
        """The spectrum less its sharp peaks, through which a slope is fitted."""
        sharp = sharpness(self.frequencies, self.bandwidths)[:, None] @ self.densities
        shares, spectrum = self.backgrounds / (self.backgrounds + sharp[:, 0]), self.spectrum
        remainder = Spectrum(spectrum.edges, spectrum.power * shares, spectrum.counts * shares[0])
        return remainder.logarithmic(REMAINDER_STEP)


class _Step:
    """From changes in the power to those in each peak's parameters, as `PeakFit` orders them."""

    def __init__(self, analysis: Analysis, fit: PeakFit, spectrum: Spectrum, under: Array) -> None:
        peaks, bins = analysis.description.peaks, spectrum.frequencies
        self.fit, self.whole, self.slopes = fit, peaks.density(bins), _slopes(peaks, bins)
        total = under + self.whole.sum(axis=0)
        counts = spectrum.counts / analysis.unevenness.at(bins)
        counts *= (
            analysis.passband.band.covers(bins) & (bins > fit.reach[0]) & (bins < fit.reach[1])
        )
        weights = counts / (1 + counts * MODEL_ERROR**2 * STEP / np.diff(np.log(spectrum.edges)))
        # In units of the prior's scatter, so that the prior's information is the identity.
        design = self.slopes * (self.whole / total)[:, None] * fit.scatter[..., None]
        design = design.reshape(-1, len(bins))
        pulls = design * weights
        self.regression = (pulls / total).T @ np.linalg.inv(pulls @ design.T + np.eye(len(design)))

    def __call__(self, change: Array) -> Array:
        fit = self.fit
        moves = (change @ self.regression).reshape(len(change), *fit.x.shape) * fit.scatter
        return moves.clip(fit.lower - fit.x, fit.upper - fit.x)

    def densities(self, moves: Array) -> Array:
        return self.whole * np.exp(moves.swapaxes(0, 1) @ self.slopes).swapaxes(0, 1)


def _slopes(peaks: Peaks, frequencies: Array) -> Array:
    """Of each peak's log density in its parameters: (n_peaks, 1 + 2 N_POLES, n_frequencies)."""
    centres, squares = peaks.centres[..., None], peaks.widths[..., None] ** 2

    def at(angles: Array) -> Array:
        sine, cosine = np.sin(angles), np.cos(angles)
        across = sine * np.cos(centres) - cosine * np.sin(centres)
        along = cosine * np.cos(centres) + sine * np.sin(centres)
        twice = 2 / (squares + across**2)
        return np.hstack([across * along * twice, -squares * twice])

    poles = at(np.pi / peaks.fs * frequencies) - at(peaks.references[:, None, None])
    return np.hstack([np.ones_like(poles[:, :1]), poles])


def _stacked(peaks: Peaks, parameters: Array) -> Peaks:
    """Those of all the replicates, one after another."""
    x, references = np.vstack(list(parameters)), np.tile(peaks.references, len(parameters))
    return Peaks(peaks.fs, references, x[:, 0], x[:, 1:-N_POLES], np.exp(x[:, -N_POLES:]))
