"""From a montage's data to its result."""

from dataclasses import replace

from oscss.data.channels import Screened
from oscss.data.dataset import Dataset
from oscss.estimation.problem import Problem
from oscss.model.model import BandOption
from oscss.rhythms.analysis import Bands
from oscss.rhythms.montage.coefficients import Coefficients
from oscss.rhythms.montage.result import MontageRhythms
from oscss.rhythms.montage.search import MontageSearch
from oscss.rhythms.report import with_harmonics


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
    del search  # its memory is free before the data is copied

    solution = typical.solution([], Problem.screened(dataset, screened).with_band(typical.band))
    report = typical.report(solution, (each.rhythm for each in found), screened.rejected, rule)
    result: MontageRhythms = MontageRhythms(solution, report, beamformer, virtual)
    return replace(result, _report=with_harmonics(report, result._view))
