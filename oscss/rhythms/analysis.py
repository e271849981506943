"""One signal, from its periodogram to what is reported of it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.common.units import Unit
from oscss.data.quality.channels import Rejected
from oscss.estimation.problem import Problem
from oscss.estimation.solution import Solution
from oscss.model.model import BandOption, Model
from oscss.rhythms.assembly import assemble
from oscss.rhythms.realisation.densities import Densities
from oscss.rhythms.report import Estimate, Report, Rhythm
from oscss.spectral.band import Band
from oscss.spectral.description.describe import FEWEST_BINS, Bands, Describer, Passband
from oscss.spectral.description.detection import FEW
from oscss.spectral.description.law import Law, fit_law
from oscss.spectral.description.spectrum import Spectrum
from oscss.spectral.filters.choice import for_background, given_band
from oscss.spectral.lines import Tone
from oscss.spectral.periodogram import Periodogram
from oscss.spectral.scatter.jackknife import standard_errors
from oscss.spectral.scatter.misfit import worst_misfit

FIRST_RESOLVED = 1.5  # resolutions: below this the periodogram is mostly leakage from drift
REMAINDER_STEP, MISFIT_STEP = 0.02, 0.08  # in log frequency: of the bins kept, and those checked
FAR = 6.0  # dB beyond chance, between the data and the description


class Analysis:
    """Making one describes the spectrum. A steady tone in a `wanted` band is a rhythm, not a line.

    Each band of `include` gets a rhythm.
    """

    def __init__(
        self,
        periodogram: Periodogram,
        band: BandOption | Passband,
        min_height: float,
        wanted: Bands = (),
        include: Bands = (),
    ) -> None:
        self.tones = [tone for tone in periodogram.tones() if not _is_wanted(tone, wanted)]
        self.lines = np.reshape([(t.frequency, t.high - t.frequency) for t in self.tones], (-1, 2))
        mains = [tone.is_mains for tone in self.tones]
        periodogram = periodogram.following(self.lines[np.array(mains, bool)])
        self.periodogram, self.fs = periodogram, periodogram.fs
        self.ordinates, self.unevenness = self._ordinates(), periodogram.unevenness
        self.passband = band if isinstance(band, Passband) else self._passband(band)
        self.band = None if self.passband.band == Band(0, self.fs / 2) else self.passband.band
        _require_enough(self._n_within(self.passband.band))
        resolution = self.fs / (2 * np.pi) * periodogram.resolution
        self.describer = Describer(
            self.ordinates, self.unevenness, self.passband, self.fs, resolution
        )
        self.description = self.describer.describe(min_height, include)

    def _ordinates(self) -> Spectrum:
        """As densities, without drift and lines. The first is that next to zero."""
        periodogram = self.periodogram
        counts = np.full(len(periodogram.angles) - 1, periodogram.count)
        lowest = max(FIRST_RESOLVED * periodogram.resolution, periodogram.swamped)
        counts[: np.searchsorted(periodogram.angles[1:], lowest, "right")] = 0
        edges = (np.arange(len(counts) + 1) + 0.5) * (self.fs / periodogram.size)
        ordinates = Spectrum(edges, 2 / self.fs * periodogram.power[0, 1:], counts)
        ordinates = ordinates.without((tone.low, tone.high) for tone in self.tones)
        _require_enough(int(np.count_nonzero(ordinates.counts)))
        return ordinates

    def _n_within(self, band: Band) -> int:
        first, last = np.searchsorted(self.periodogram.frequencies[1:], band[:2])
        return int(np.count_nonzero(self.ordinates.counts[first:last]))

    def _passband(self, band: BandOption) -> Passband:
        if band is None:
            return Passband(Band(0, self.fs / 2))
        given = given_band(self.periodogram, band)
        return for_background(self.ordinates, self.fs / 2, given, self._n_within)

    @lazy
    def law(self) -> Law:
        return fit_law(self.description.background, self.describer.background.weights)

    @lazy
    def misfit(self) -> tuple[float, float] | None:
        """The frequency at which the data is far from the description, and by how many dB."""
        data = self.describer.fine
        expected = self.description.unfiltered(data.frequencies)
        both = data._replace(power=np.array([data.power, expected])).logarithmic(MISFIT_STEP)
        seen = both.counts > 0
        counts, (power, model) = both.counts[seen], both.power[:, seen]
        i, excess = worst_misfit(power, model, counts / (1 + FEW / counts), FAR)
        return (min(float(both.frequencies[seen][i]), self.fs / 2), excess) if excess else None

    def cautions(self, hertz: Unit) -> list[str]:
        if not self.misfit:
            return (
                [] if self.description.converged else ["the fit of the spectrum did not converge"]
            )
        frequency, excess = self.misfit
        return [
            f"near {hertz.of(frequency)} the data has {abs(excess):.0f} dB "
            f"{'more' if excess > 0 else 'less'} power than the model, so distrust the results "
            "there: look at plot('spectrum'), and then name a peak in include, or leave out drift "
            "or a notch with band"
        ]

    def model(self, rows: Sequence[int], mean: float = 0.0) -> Model:
        """With these of the description's peaks first."""
        weights = self.describer.background.weights
        return assemble(
            self.description, rows, self.law, weights, self.tones, self.periodogram, mean
        )

    def solution(self, rows: Sequence[int], problem: Problem, mean: float = 0.0) -> Solution:
        data = self.ordinates.between(*self.passband.band[:2]).without(self.passband.band.notches)
        expected = self.description.density(data.frequencies)
        whittle = -data.counts @ (np.log(np.pi * self.fs * expected) + data.power / expected)
        converged = self.description.converged and not self.misfit
        solution = Solution.of(self.model(rows, mean), problem, [float(whittle)], converged)
        return replace(solution, n_shown=len(rows), n_fitted=2 * float(data.counts.sum()))

    def outline(self, rejected: Rejected = (), rule: str | None = None) -> Report:
        """What is known at once: no errors, and nothing of the background."""
        rhythms = (Rhythm.of(values, [None] * 3) for values in self.description.measure().tolist())
        lines, passband = tuple(tone.frequency for tone in self.tones), self.passband
        report = Report(tuple(rhythms), (), lines, rejected, passband.gain, passband.filters, rule)
        return report._replace(densities=self.densities(self.description.rows))

    def densities(self, rows: tuple[int, ...]) -> Densities:
        own = self.description
        frequencies, bandwidths, _ = own.measures
        return Densities(own.background, own.peaks, rows, frequencies, bandwidths, self.lines)


class Jackknife:
    """An analysis made again on `powers`, those of its periodogram with a stretch turned down.

    `fine` has the spectra that are described: the whole recording's, and then each of those.
    """

    def __init__(self, analysis: Analysis, powers: Array) -> None:
        self.analysis, self.powers = analysis, 2 / analysis.fs * powers[:, 1:]
        ordinates, describer = analysis.ordinates, analysis.describer
        every = np.vstack([ordinates.power, self.powers])
        self.fine = describer.finely(ordinates._replace(power=every))
        others = self.fine.between(*describer.ends).power[1:]
        self.descriptions = describer.redescribe(analysis.description, others)

    def rhythms(self) -> tuple[Rhythm, ...]:
        errors = standard_errors(np.array([each.measure() for each in self.descriptions]))
        return tuple(
            Rhythm.of(values, own)
            for values, own in zip(
                self.analysis.description.measure().tolist(), errors.tolist(), strict=True
            )
        )

    def aperiodic(self, variance: float) -> tuple[Estimate, ...]:
        """The exponent, the knee, and the `variance` that the model has given them."""
        law, weights = self.analysis.law, self.analysis.describer.background.weights
        laws = [fit_law(each.background, weights, law) for each in self.descriptions]
        grid = np.geomspace(1e-9, 0.5, 200) * self.analysis.fs
        logs = [
            (each.exponent, np.log(each.knee), np.log(each.density(grid) @ grid)) for each in laws
        ]
        errors = standard_errors(np.array(logs)) * [1, law.knee, variance]
        if law.knee < np.exp(self.analysis.description.background.places[0]):
            errors[1] = 0  # only the prior holds the knee there
            if law.exponent >= 1:
                errors[2] = 0  # and a steep law has most of its variance at the knee
        values = law.exponent, law.knee, variance
        return tuple(Estimate(v, e or None) for v, e in zip(values, errors.tolist(), strict=True))

    def remainder(self) -> Spectrum:
        """The spectrum less sharp peaks and filters: the whole recording's, then each other's."""
        fine, descriptions = self.fine, [self.analysis.description, *self.descriptions]
        shares = np.array([each.shares(fine.frequencies, each.sharpness) for each in descriptions])
        remainder = Spectrum(fine.edges, fine.power * shares, fine.counts * shares[0])
        return remainder.logarithmic(REMAINDER_STEP)

    def report(self, outline: Report, variance: float) -> Report:
        return outline._replace(
            rhythms=self.rhythms(),
            aperiodic=self.aperiodic(variance),
            freedom=len(self.powers) - 1,
            remainder=self.remainder(),
        )


def remainder_of(
    periodogram: Periodogram, band: Band | None, powers: Array | None = None
) -> Spectrum:
    """`Jackknife.remainder`, of a signal that is described for that alone."""
    analysis = Analysis(periodogram, Passband(band or Band(0, periodogram.fs / 2)), np.inf)
    return Jackknife(analysis, periodogram.turned_down() if powers is None else powers).remainder()


def _is_wanted(tone: Tone, wanted: Bands) -> bool:
    inside = any(low <= tone.frequency <= high for low, high in wanted)
    return inside and not tone.is_mains


def _require_enough(n_ordinates: int) -> None:
    if n_ordinates < FEWEST_BINS:
        raise ValueError(
            f"y is too short: it has {n_ordinates} frequencies to fit, and a background needs "
            f"{FEWEST_BINS}. Give longer stretches of data, or a wider band"
        )
