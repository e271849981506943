"""From a spectrum to its description: the peaks are found, and fitted with the background."""

import copy
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from oscss.common.checks import Array
from oscss.rhythms.description.background import MODEL_ERROR, Background
from oscss.rhythms.description.detection import ABOVE_VALLEY, Candidate, find_peaks
from oscss.rhythms.description.line import sharpness
from oscss.rhythms.description.passband import Passband
from oscss.rhythms.description.peaks import N_POLES, Limits, Measures, PeakFit, Peaks, fine_edges
from oscss.rhythms.description.spectrum import Curve, Spectrum

FAINTEST_INCLUDED = 0.1  # of the background: the height of a rhythm that must be there, but is not

Bands: TypeAlias = Sequence[Sequence[float]]


class Description(NamedTuple):
    """The density is `passband.gain` times the sum of the background and the peaks.

    `measures` are those of all the peaks, and `rows` the peaks that are rhythms, lowest first.
    """

    passband: Passband
    background: Curve
    peaks: Peaks
    converged: bool
    measures: Measures = Measures(*np.empty((3, 0)))
    rows: tuple[int, ...] = ()

    def measure(self) -> Array:
        """Each rhythm's frequency, bandwidth and height: (n_rhythms, 3)."""
        return np.transpose(self.measures)[list(self.rows)]

    def unfiltered(self, frequencies: Array) -> Array:
        return self.background.at(frequencies) + self.peaks.density(frequencies).sum(axis=0)

    def density(self, frequencies: Array) -> Array:
        return self.passband.gain.at(frequencies) * self.unfiltered(frequencies)

    def shares(self, frequencies: Array, weights: Array | float = 1.0) -> Array:
        """Of the background in the density, counting each peak by its weight."""
        background, peaks = self.background.at(frequencies), self.peaks.density(frequencies)
        return background / (background + (peaks.T * weights).sum(axis=1))

    def slope_shares(self, frequencies: Array) -> Array:
        """What is kept of the density for a slope."""
        return self.shares(frequencies, sharpness(*self.measures[:2]))


class Describer:
    """`ordinates` is the spectrum at its finest `resolution`, and `spectrum` is logarithmic.

    `unevenness` is how much more they scatter than those of steady noise would.
    """

    def __init__(
        self,
        ordinates: Spectrum,
        spectrum: Spectrum,
        unevenness: Curve,
        passband: Passband,
        fs: float,
        resolution: float,
    ) -> None:
        self.ordinates, self.unevenness, self.passband = ordinates, unevenness, passband
        self.fs, self.resolution = fs, resolution
        self.all_edges = spectrum.edges
        self.spectrum = self._unfiltered(spectrum.between(*passband.band[:2]))
        self.background = Background(self.spectrum, unevenness)
        self.candidates = find_peaks(self.spectrum, self.background, unevenness)

    def _unfiltered(self, spectrum: Spectrum) -> Spectrum:
        power = spectrum.power / self.passband.gain.at(spectrum.frequencies)
        return spectrum._replace(power=power).without(self.passband.band.notches)

    def describe(self, min_height: float, include: Bands = ()) -> Description:
        """Each band of `include` gets a rhythm: a peak that would not count, or else a new one."""
        held = dict[int, Sequence[float]]()
        found = self._fitted(self.candidates, held)
        if shoulders := self._shoulders(found):
            self.candidates += shoulders
            found = self._fitted(self.candidates, held)
        candidates = list(self.candidates)
        while True:
            frequencies, _, heights = found.measures
            counts = (heights >= min_height) & np.array([each.rises for each in candidates], bool)
            counts[list(held)], lacking = True, []
            for low, high in include:
                inside = np.flatnonzero((frequencies >= low) & (frequencies <= high))
                if len(inside):
                    best = int(inside[np.lexsort([heights[inside], counts[inside]])[-1]])
                    counts[best] = True
                    held.setdefault(best, (low, high))
                else:
                    lacking.append((low, high))
            if not lacking or len(candidates) >= len(self.candidates) + len(include):
                rows = np.flatnonzero(counts)
                return found._replace(rows=tuple(rows[np.argsort(frequencies[rows])].tolist()))
            held[len(candidates)] = lacking[0]
            candidates.append(self._forced(*lacking[0], found))
            found = self._fitted(candidates, held)

    def _shoulders(self, found: Description) -> list[Candidate]:
        """What has drawn a peak's fit away from its own top, and so needs a peak to itself."""
        frequencies, bandwidths, _ = found.measures
        shoulders = []
        for (_, low, high, *_), centre, width in zip(
            self.candidates, frequencies.tolist(), bandwidths.tolist(), strict=True
        ):
            if low <= centre <= high:
                continue
            top = self.fine.between(low, high)
            expected, values = found.unfiltered(top.frequencies), top.counts.sum()
            # The higher a peak is, the less closely four poles follow it.
            slack = MODEL_ERROR * top.counts @ (expected / found.background.at(top.frequencies))
            if top.counts @ (top.power / expected - 1) > ABOVE_VALLEY * np.hypot(
                values**0.5, slack
            ):
                ends = (
                    (max(centre - width / 2, centre / 2), low)
                    if centre < low
                    else (high, centre + width / 2)
                )
                middle = np.mean(ends, keepdims=True)
                excess = found.peaks.density(middle).sum()
                shoulders.append(Candidate(middle.item(), ends[0], ends[1], float(excess), False))
        return shoulders

    def _forced(self, low: float, high: float, found: Description) -> Candidate:
        """A faint peak over half of the band, towards where the data most exceeds the rest."""
        edges = np.linspace(max(low, self.spectrum.edges[0]), high, 5)
        quarters = self.spectrum.rebinned(edges)
        rest = found.unfiltered(quarters.frequencies)
        ratios = quarters.power / rest
        i = 1 + int(np.argmax(ratios[:-1] + ratios[1:]))
        excess = max(np.mean(ratios[i - 1 : i + 1]) - 1, 2 * FAINTEST_INCLUDED) * rest[i]
        return Candidate(edges[i], edges[i - 1], edges[i + 1], float(excess), True)

    def _fitted(self, candidates: list[Candidate], held: dict[int, Sequence[float]]) -> Description:
        under = self.background.fit()
        self.peak_fit = None
        self.fine_edges = fine_edges(self.all_edges, candidates)
        fine = self.finely(self.ordinates).between(*self.spectrum.edges[[0, -1]])
        self.fine = fine._replace(counts=fine.counts / self.unevenness.at(fine.frequencies))
        if candidates:
            limits = [Limits(0, self.fs / 2, self._narrowest(each)) for each in candidates]
            for k, (low, high) in held.items():
                margin = (high - low) / 20
                limits[k] = limits[k]._replace(low=low + margin, high=high - margin)
                if k >= len(self.candidates):
                    faintest = FAINTEST_INCLUDED * float(under.at(np.array(candidates[k][0])))
                    narrowest = max(limits[k].narrowest, (high - low) / 8)
                    limits[k] = limits[k]._replace(narrowest=narrowest, faintest=faintest)
            self.peak_fit = PeakFit(candidates, limits, self.fine, self.fs)
        return self._alternate(self.fine.power, under)

    def finely(self, ordinates: Spectrum) -> Spectrum:
        """Without the filters, in bins that resolve the peaks."""
        return self._unfiltered(ordinates.rebinned(self.fine_edges))

    def _narrowest(self, candidate: Candidate) -> float:
        return max(self.resolution / 2, 0.0007 * candidate.frequency)

    def _alternate(self, power: Array, under: Curve) -> Description:
        """Fit the peaks to this power in the fine bins, then the background, then the peaks again.

        With further rounds, a broad peak would slowly take the place of the background under it.
        """
        none = Peaks(self.fs, *np.empty((2, 0)), *np.empty((2, 0, N_POLES)))
        found, background = Description(self.passband, under, none, True), self.background
        fine = self.fine._replace(power=power)
        frequencies, whole = fine.frequencies, fine.rebinned(background.cells.edges).counts
        found = self._with_peaks(found, power)
        shares = found.shares(frequencies)
        own = Spectrum(fine.edges, power * shares, fine.counts * shares**4)
        cells = own.rebinned(background.cells.edges)
        kept = cells._replace(counts=cells.counts / (whole + 1e-300))
        found = self._with_peaks(found._replace(background=background.fit(cells=kept)), power)
        measures = found.peaks.measure(found.background) if self.peak_fit else found.measures
        return found._replace(converged=found.converged and background.converged, measures=measures)

    def _with_peaks(self, found: Description, power: Array) -> Description:
        if not self.peak_fit:
            return found
        peaks = self.peak_fit.fit(power, found.background)
        return found._replace(peaks=peaks, converged=self.peak_fit.converged)

    def redescribe(self, found: Description, powers: Array) -> list[Description]:
        """The same peaks, refitted to each row of other powers at the same ordinates."""
        fine = self.finely(self.ordinates._replace(power=powers))
        powers = fine.between(*self.spectrum.edges[[0, -1]]).power
        return [copy.copy(self).refitted(power)._replace(rows=found.rows) for power in powers]

    def refitted(self, power: Array) -> Description:
        """To this power in the fine bins. Call it on a shallow copy, as it moves the fits on."""
        self.background, self.peak_fit = copy.copy(self.background), copy.copy(self.peak_fit)
        cells = self.fine._replace(power=power).rebinned(self.background.cells.edges)
        under = self.background.fit(cells=cells._replace(counts=np.ones(len(cells.counts))))
        return self._alternate(power, under)
