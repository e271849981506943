"""From a spectrum to its description: the peaks are found, and fitted with the background."""

import copy
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from oscss.common.checks import Array
from oscss.spectral.band import Band
from oscss.spectral.description.background import MODEL_ERROR, Background
from oscss.spectral.description.detection import ABOVE_VALLEY, Candidate, find_peaks
from oscss.spectral.description.line import sharpness
from oscss.spectral.description.peaks import N_POLES, Limits, Measures, PeakFit, Peaks, fine_edges
from oscss.spectral.description.spectrum import ONE, Curve, Spectrum

FEWEST_BINS = 14  # the background's law alone has four parameters
FAINTEST_INCLUDED = 0.1  # of the background: the height of a rhythm that must be there, but is not

Bands: TypeAlias = Sequence[Sequence[float]]
Filter: TypeAlias = Literal["high-pass", "low-pass"]


class Passband(NamedTuple):
    """`gain` is that of the `filters`, wherever the band reaches onto their slopes."""

    band: Band
    filters: tuple[Filter, ...] = ()
    gain: Curve = ONE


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
        return np.array(self.measures).T.take(self.rows, axis=0)

    def unfiltered(self, frequencies: Array) -> Array:
        return self.background.at(frequencies) + self.peaks.density(frequencies).sum(axis=0)

    def density(self, frequencies: Array) -> Array:
        return self.passband.gain.at(frequencies) * self.unfiltered(frequencies)

    @property
    def sharpness(self) -> Array:
        """How much of each peak is taken out for a slope."""
        return sharpness(self.measures.frequencies, self.measures.bandwidths)

    def shares(self, frequencies: Array, weights: Array | None = None) -> Array:
        """Of the background in the density, perhaps counting each peak by a weight."""
        background, peaks = self.background.at(frequencies), self.peaks.density(frequencies)
        return background / (
            background + (peaks.sum(axis=0) if weights is None else weights @ peaks)
        )


class Describer:
    """`ordinates` is the spectrum at its finest `resolution`.

    `unevenness` is how much more they scatter than those of steady noise would.
    """

    def __init__(
        self,
        ordinates: Spectrum,
        unevenness: Curve,
        passband: Passband,
        fs: float,
        resolution: float,
    ) -> None:
        self.ordinates, self.unevenness, self.passband = ordinates, unevenness, passband
        self.fs, self.resolution, spectrum = fs, resolution, ordinates.logarithmic()
        self.all_edges = spectrum.edges
        self.spectrum = self._unfiltered(spectrum.between(*passband.band[:2]))
        self.ends = self.spectrum.edges[0], self.spectrum.edges[-1]
        self.background = Background(self.spectrum, unevenness)
        self.candidates = find_peaks(self.spectrum, self.background, unevenness)

    def _unfiltered(self, spectrum: Spectrum) -> Spectrum:
        band, _, gain = self.passband
        if gain is not ONE:
            spectrum = spectrum._replace(power=spectrum.power / gain.at(spectrum.frequencies))
        return spectrum.without(band.notches) if band.notches else spectrum

    def describe(self, min_height: float, include: Bands = ()) -> Description:
        """Each band of `include` gets a rhythm: a peak that would not count, or else a new one."""
        held, include = dict[int, Sequence[float]](), self.inside(include)
        found = self._fitted(self.candidates, held)
        if shoulders := self._shoulders(found):
            self.candidates += shoulders
            found = self._fitted(self.candidates, held)
        candidates = list(self.candidates)
        while True:
            frequencies, _, heights = (each.tolist() for each in found.measures)
            peaks, lacking = range(len(candidates)), []
            rows = {k for k in peaks if candidates[k].rises and heights[k] >= min_height}.union(
                held
            )
            for low, high in include:
                if inside := [k for k in peaks if low <= frequencies[k] <= high]:
                    *_, best = max((k in rows, heights[k], k) for k in inside)
                    rows.add(best)
                    held.setdefault(best, (low, high))
                else:
                    lacking.append((low, high))
            if not lacking or len(candidates) >= len(self.candidates) + len(include):
                return found._replace(rows=tuple(sorted(rows, key=frequencies.__getitem__)))
            held[len(candidates)] = lacking[0]
            candidates.append(self._forced(*lacking[0], found))
            found = self._fitted(candidates, held)

    def inside(self, include: Bands) -> list[tuple[float, float]]:
        """The part of each band that can be fitted."""
        first, last = self.passband.band[:2]
        first, last = max(first, self.all_edges[0]), min(last, self.all_edges[-1])
        for low, high in include:
            if low >= last or high <= first:
                raise ValueError(
                    f"include has ({low:g}, {high:g}), which lies outside the band that can be "
                    f"fitted, {first:.3g} to {last:.3g}: leave it out, or pass another band"
                )
        return [(max(low, first), min(high, last)) for low, high in include]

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
        fine = self.finely(self.ordinates).between(*self.ends)
        self.fine = fine.discounted(self.unevenness)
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
        background, (edges, _, counts) = self.background, self.fine
        cells, found = background.cells.edges, self._over(under, power)
        shares = found.shares(self.fine.frequencies)
        own = Spectrum(edges, power * shares, counts * np.square(shares**2)).rebinned(cells)
        kept = own.counts / (self.fine.rebinned(cells).counts + 1e-300)
        found = self._over(background.fit(cells=Spectrum(cells, own.power, kept)), power)
        return found._replace(measures=found.peaks.measure(found.background))

    def _over(self, under: Curve, power: Array) -> Description:
        """The peaks that fit this power over this background."""
        if not self.peak_fit:
            none = Peaks(self.fs, *np.empty((2, 0)), *np.empty((2, 0, N_POLES)))
            return Description(self.passband, under, none, self.background.converged)
        peaks = self.peak_fit.fit(power, under)
        converged = self.peak_fit.converged and self.background.converged
        return Description(self.passband, under, peaks, converged)

    def redescribe(self, found: Description, powers: Array) -> list[Description]:
        """The same peaks, refitted to each row of other powers in the fine bins."""
        return [copy.copy(self).refitted(power)._replace(rows=found.rows) for power in powers]

    def refitted(self, power: Array) -> Description:
        """To this power in the fine bins. Call it on a shallow copy, as it moves the fits on."""
        self.background, self.peak_fit = copy.copy(self.background), copy.copy(self.peak_fit)
        cells = self.fine._replace(power=power).rebinned(self.background.cells.edges)
        under = self.background.fit(cells=cells._replace(counts=np.ones(len(cells.counts))))
        return self._alternate(power, under)
