"""From a montage's data to its rhythms."""

from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.data.dataset import Dataset
from oscss.data.quality.channels import Screened
from oscss.estimation.problem import Problem
from oscss.estimation.solution import Solution
from oscss.model.model import BandOption
from oscss.rhythms.analysis import Analysis, Jackknife
from oscss.rhythms.harmonics import with_harmonics
from oscss.rhythms.montage.beamformer import Beamformer
from oscss.rhythms.montage.search.coefficients import Coefficients
from oscss.rhythms.montage.search.search import Found, MontageSearch
from oscss.rhythms.montage.view import MontageView
from oscss.rhythms.montage.virtual import VirtualChannel
from oscss.rhythms.report import Report
from oscss.rhythms.results.deferred import Deferred
from oscss.spectral.description.describe import Bands


def in_montage(
    dataset: Dataset,
    screened: Screened,
    band: BandOption,
    include: Bands,
    min_height: float,
    rule: str | None,
) -> MontageView:
    used, centre = screened.used, screened.centre
    search = MontageSearch(
        Coefficients(screened.applied(dataset), used, centre[used]), band, include, min_height
    )
    found = sorted(search.run(), key=lambda each: each.frequency)
    typical, beamformer = search.typical, search.beamformer(found, used, centre[used])
    virtual = tuple(search.virtual(each, used, dataset.n_channels) for each in found)
    powers = search.coefficients.turned_down()
    del search  # its memory is free before the data is copied

    problem = Problem.screened(dataset, screened).with_band(typical.band)
    problem = problem.warned(*typical.cautions(problem.units.frequency))
    rhythms = tuple(each.outline() for each in found)
    outline = typical.outline(screened.rejected, rule)._replace(rhythms=rhythms, densities=None)
    findings = DeferredMontage(typical, problem, outline, powers, found, (beamformer, virtual))
    return MontageView(findings, beamformer, virtual)


class DeferredMontage(Deferred):
    """`powers` are the typical channel's, for its jackknife."""

    def __init__(
        self,
        typical: Analysis,
        problem: Problem,
        outline: Report,
        powers: Array,
        found: list[Found],
        channels: tuple[Beamformer, tuple[VirtualChannel, ...]],
    ) -> None:
        super().__init__(typical, problem, outline)
        self.powers, self.found, self.channels = powers, found, channels

    @lazy
    def solution(self) -> Solution:
        return self.analysis.solution([], self.problem)

    @lazy
    def measured(self) -> Report:
        variance = self.solution.model.components[0].variance
        report = Jackknife(self.analysis, self.powers).report(self.outline, variance)
        return report._replace(rhythms=tuple(each.measured() for each in self.found))

    @lazy
    def report(self) -> Report:
        return with_harmonics(self.measured, MontageView(self, *self.channels))
