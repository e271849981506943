"""Following each rhythm, and the background's exponent, through a recording's windows."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.model.densities import Bins
from oscss.rhythms.report import Report
from oscss.rhythms.results.view import Series
from oscss.rhythms.windows.fit import Peak, Shapes, WindowFit
from oscss.spectral.band import Band
from oscss.spectral.description.line import even_bins, fit_lines, sharpness, steady_errors
from oscss.spectral.description.spectrum import Spectrum
from oscss.spectral.periodogram import log_bias
from oscss.spectral.windows import WindowSpectra, window_spectra

FIRST_RESOLVED = 2.5  # resolutions: below this a window's spectrum is mostly leakage
FEWEST_CYCLES, FEWEST_BINS = 4, 8  # of a rhythm in a window; to fit a background
BIN_WIDTH, BINS_TO_A_PEAK = 0.06, 8  # of its frequency; or so many to a rhythm's width, near one
LINE_SKIRT, WIDEST_SKIRT = 20.0, 0.1  # resolutions to each side of a line; of its frequency
REACH = (1.5, 0.15)  # how far a rhythm may move: in its widths or of its frequency, if that is more
# Under a rhythm the background must be right, whatever its exponent. So there it may also bend, in
# bumps this many octaves apart and with this deviation in the log of its power.
BUMP_SPACING, BUMP = 1.0, 0.5
LEVEL, TILT = 10.0, 3.0  # prior deviations so wide that they only keep the fit defined
TAPER_REACH = (
    6.0  # resolutions: leakage falls as the square of the distance, and beyond as the sixth
)
LEAST_PART = 0.05  # of the density: a part that is nowhere more is left as it is


class Estimates(NamedTuple):
    """Each is (n_windows,), or (n_rhythms, n_windows)."""

    value: Array
    low: Array
    high: Array


class Windows:
    """`present` marks those with enough data. The estimates are NaN in the others."""

    def __init__(
        self, series: Series, report: Report, band: Band | None, starts: Array, length: int
    ) -> None:
        self.series, self.hertz = series, series.model.fs / (2 * np.pi)
        self.aperiodic = series.model.components[sum(each.n_members for each in series.rhythms)]
        self.resolution, band = 2 * np.pi / length, band or Band(0, series.model.fs / 2)
        frequencies = np.array([each.frequency.value for each in series.rhythms])
        self.resolved = frequencies / self.hertz >= FEWEST_CYCLES * self.resolution
        self.edges = self._edges(band)
        self.angles = (self.edges[1:] + self.edges[:-1]) / 2
        lines = np.array(report.lines) / self.hertz
        skirts = np.clip(LINE_SKIRT * self.resolution, 0.01 * lines, WIDEST_SKIRT * lines)
        gaps = np.c_[
            np.array([lines - skirts, lines + skirts]),
            np.reshape(band.notches, (-1, 2)).T / self.hertz,
        ]
        fitted = ~np.any(
            (self.edges[1:, None] > gaps[0]) & (self.edges[:-1, None] < gaps[1]), axis=1
        )
        if (n_bins := np.count_nonzero(fitted)) < FEWEST_BINS:
            raise ValueError(
                f"window is in units of time, and is so short that it has {n_bins} frequencies to "
                f"fit, where a background needs {FEWEST_BINS}: make it longer"
            )

        self.shapes = self._shapes(fitted, report.gain.at(self.hertz * self.angles))
        self.spectra = self._spectra(starts, length)
        self.present = (self.spectra.counts @ fitted) > 0
        if not self.present.any():
            raise ValueError("every window is over three quarters missing: make them shorter")
        power, counts = (each[self.present] for each in self.spectra)
        self.fitted = WindowSpectra(power, counts * fitted)

    def _edges(self, band: Band) -> Array:
        places = np.array([[r.frequency.value, r.bandwidth.value] for r in self.series.rhythms])
        centres, widths = places.reshape(-1, 2).T / self.hertz
        edges = [max(band.low / self.hertz, FIRST_RESOLVED * self.resolution)]
        while edges[-1] < band.high / self.hertz:
            near = (
                np.maximum(widths, np.abs(edges[-1] - centres) - REACH[1] * centres)
                / BINS_TO_A_PEAK
            )
            edges.append(edges[-1] + max(near.min(initial=BIN_WIDTH * edges[-1]), self.resolution))
        return np.array(edges[:-1] or edges)

    def _densities(self, lower: Array, upper: Array) -> tuple[Array, float]:
        layout = self.series.model.layout
        w, _, noise = layout.densities(layout.vector, Bins(lower, upper))
        return w.mean(axis=1), float(noise[0])

    def _leakage(self, angles: Array, cuts: Array) -> Array:
        """The share of the density between each two cuts that a window shows at each angle."""
        distances = (cuts - angles[:, None]) / self.resolution
        nearest = np.minimum(np.abs(distances[:, 1:]), np.abs(distances[:, :-1]))
        shares = np.diff(np.arctan(np.pi * distances)) / (1 + (nearest / TAPER_REACH) ** 2) ** 2
        return shares / shares.sum(axis=1, keepdims=True)

    def _shapes(self, fitted: Array, gain: Array) -> Shapes:
        rhythms, hertz, peaks, first = self.series.rhythms, self.hertz, [], 0
        centres = np.array([each.frequency.value for each in rhythms]) / hertz
        w, noise = self._densities(self.edges[:-1], self.edges[1:])
        slow = []
        for rhythm, centre, resolved in zip(rhythms, centres, self.resolved, strict=True):
            members = slice(first, first := first + rhythm.n_members)
            if not resolved:
                slow.append(w[members].sum(axis=0))
                continue
            width = max(rhythm.bandwidth.value / hertz, self.resolution)
            cuts = np.unique(
                np.clip(centre + width * np.sinh(np.linspace(-8, 8, 402)) / 2, 0, np.pi)
            )
            angles = (cuts[1:] + cuts[:-1]) / 2
            own = self._leakage(angles, cuts) @ self._densities(cuts[:-1], cuts[1:])[0][
                members
            ].sum(axis=0)
            reach = min(max(REACH[0] * width, REACH[1] * centre), centre / 2)
            halves = (centres - centre) / 2
            low, high = np.clip([-reach, reach], *(self.angles[[0, -1]] - centre))
            limits = (
                halves[halves < 0].max(initial=min(low, -width / 8)),
                halves[halves > 0].min(initial=max(high, width / 8)),
            )
            below = np.interp(self.edges, cuts, np.r_[0, np.cumsum(own * np.diff(cuts))])
            area = max(float(np.diff(below) @ fitted), float(below[-1]) / 10)
            logs = np.log(own + 1e-30 * own.max())
            sharp = float(
                sharpness(np.array(rhythm.frequency.value), np.array(rhythm.bandwidth.value))
            )
            slopes = np.gradient(logs, angles)
            peaks.append(Peak(angles, logs, slopes, centre, width, area, limits, sharp))
        others = np.vstack([*slow, w[first + 1 :], np.full(len(gain), noise)])
        small = np.max(others / (w.sum(axis=0) + noise), axis=1) < LEAST_PART
        rest = others[small].sum(axis=0)
        return Shapes(
            self.angles,
            np.diff(self.edges),
            gain,
            w[first],
            *self._basis(),
            others[~small],
            rest,
            peaks,
        )

    def _basis(self) -> tuple[Array, Array]:
        """The law's level, its exponent, and the bumps."""
        tilt = -np.log(np.hypot(self.aperiodic.knee, self.angles * self.hertz))
        octaves = np.log2(self.angles) / BUMP_SPACING
        places = np.arange(np.floor(octaves[0]), octaves[-1] + 1)
        bumps = np.exp(-((octaves - places[:, None]) ** 2) / 2 / 0.8**2)
        basis = np.vstack([np.ones(len(tilt)), tilt - tilt.mean(), bumps])
        return basis, np.r_[LEVEL, TILT, np.full(len(bumps), BUMP)]

    def _spectra(self, starts: Array, length: int) -> WindowSpectra:
        """Of several channels, the geometric mean: as for a montage's typical channel."""

        shapes, (logs, sizes, counts) = self.shapes, np.zeros((3, len(starts), len(self.angles)))
        weights = shapes.gain * shapes.background * np.diff(self.edges)
        whitening = max(float(np.average(np.cos(self.angles), weights=weights)), 0)
        for dataset in self.series.channels:
            power, own = window_spectra(dataset, starts, length, self.edges, whitening)
            if len(self.series.channels) == 1:
                return WindowSpectra(power, own)
            bias = log_bias(np.maximum(own, 1), len(self.series.channels))
            logs = logs + np.log(power, out=bias.copy(), where=power > 0) - bias
            sizes, counts = sizes + (power > 0), np.maximum(counts, own)
        return WindowSpectra(np.exp(logs / np.maximum(sizes, 1)), counts)

    def _over_time(self, *estimates: Array) -> Estimates:
        out = np.full((3, *estimates[0].shape[1:], len(self.present)), np.nan)
        out[..., self.present] = [each.T for each in estimates]
        return Estimates(*out)

    @lazy
    def fit(self) -> WindowFit:
        return WindowFit(self.shapes, self.fitted)

    def exponent(self, z: float, low: float, high: float) -> Estimates:
        """That of `slope` over this band, with limits at `z` standard errors."""
        counts, shares = self.fitted.counts, self.fit.shares
        usual = counts.mean(axis=0)
        kept = usual * shares.mean(axis=0)
        remainder = Spectrum(self.hertz * self.edges, self.fit.power * shares, kept)
        edges = even_bins(remainder, low, high)
        bins, sizes = remainder.rebinned(edges), counts.sum(axis=1, keepdims=True) / usual.sum()
        if np.count_nonzero(bins.counts) < 3:
            raise ValueError(
                f"window is in units of time, and is too short for a slope from {low:g} to "
                f"{high:g}: make it longer, or pass another band"
            )
        bins = bins._replace(counts=sizes * bins.counts)
        # Under a peak the background is inferred, so those bins add nothing to what is known.
        known = remainder._replace(counts=usual * shares.mean(axis=0) ** 2).rebinned(edges).counts
        errors = steady_errors(bins._replace(counts=sizes * known))
        return self._over_time(*fit_lines(bins)[0] + z * np.outer([0, -1, 1], errors))

    def rhythms(self, z: float) -> tuple[Estimates, Estimates]:
        """Each one's power, as a multiple of that in the whole recording, and its frequency."""
        shapes, fit = self.shapes, self.fit
        sizes, errors, peaks = fit.x[:, fit.sizes], fit.errors[:, fit.sizes], shapes.peaks
        # A size's error grows with all the power at its peak, so limits are even in its log.
        low, high, least = (
            sizes + fit.floors * np.expm1(np.minimum(reach * errors / fit.floors, 50))
            for reach in (-z, z, -_allowing_for_search(z, peaks))
        )
        low[least <= 0] = 0
        centres, (first, last) = np.array([p.centre for p in peaks]), self.edges[[0, -1]]
        shifts, margins = fit.x[:, fit.shifts], z * fit.errors[:, fit.shifts]
        # One that has moved as far as it may could lie any way beyond.
        ends = centres + shifts - margins, centres + shifts + margins
        ends = np.where(fit.stopped < 0, first, ends[0]), np.where(fit.stopped > 0, last, ends[1])
        frequencies = (self.hertz * each.clip(first, last) for each in (centres + shifts, *ends))
        both = np.full((2, 3, len(self.resolved), len(self.present)), np.nan)
        both[:, :, self.resolved] = (
            self._over_time(sizes, low.clip(0), high),
            self._over_time(*frequencies),
        )
        return Estimates(*both[0]), Estimates(*both[1])


def _allowing_for_search(z: float, peaks: Sequence[Peak]) -> Array:
    """The deviations that chance reaches as seldom, at the best of a peak's places and widths."""
    normal, tries = NormalDist(), [2 + 2 * np.ptp(peak.reach) / peak.width for peak in peaks]
    return np.array([-normal.inv_cdf(normal.cdf(-z) / n) for n in tries])
