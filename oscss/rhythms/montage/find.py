"""From a montage's data to its result."""

from oscss.data.channels import Screened
from oscss.data.dataset import Dataset
from oscss.estimation.problem import Problem
from oscss.model.model import BandOption
from oscss.rhythms.analysis import Jackknife
from oscss.rhythms.description.describe import Bands
from oscss.rhythms.findings import Findings
from oscss.rhythms.harmonics import with_harmonics
from oscss.rhythms.montage.coefficients import Coefficients
from oscss.rhythms.montage.result import MontageRhythms
from oscss.rhythms.montage.search import MontageSearch
from oscss.rhythms.montage.view import MontageView


def in_montage(
    dataset: Dataset,
    screened: Screened,
    band: BandOption,
    include: Bands,
    min_height: float,
    rule: str | None,
) -> MontageRhythms:
    used, centre = screened.used, screened.centre
    search = MontageSearch(
        Coefficients(screened.applied(dataset), used, centre[used]), band, include, min_height
    )
    found = sorted(search.run(), key=lambda each: each.rhythm.frequency)
    typical, beamformer = search.typical, search.beamformer(found, used, centre[used])
    virtual = tuple(search.virtual(each, used, dataset.n_channels) for each in found)
    jackknife = Jackknife(typical, search.coefficients.turned_down())
    del search  # its memory is free before the data is copied

    problem = Problem.screened(dataset, screened).with_band(typical.band)
    solution = typical.solution([], problem.warned(*typical.cautions(problem.units.frequency)))
    outline = typical.outline(screened.rejected, rule)
    report = jackknife.report(outline, solution.model.components[0].variance)
    report = report._replace(rhythms=tuple(each.rhythm for each in found), densities=None)
    view = MontageView(Findings(solution, report), beamformer, virtual)
    return MontageRhythms(Findings(solution, with_harmonics(report, view)), beamformer, virtual)
