"""The reports of format version 2, and the pickles of that release, as today's reports.

They held the parameters of a whole spectrum. Its filters are all that the model does not repeat.
"""

from collections.abc import Collection

import numpy as np

from oscss.common.checks import Array
from oscss.estimation.solution import Solution
from oscss.results.records import Header
from oscss.rhythms.report import Report
from oscss.spectral.description.describe import Filter
from oscss.spectral.description.spectrum import Curve

# Where the logs of each filter's corner, order and passes start in the vector; and the floor's log.
FILTERS: dict[Filter, int] = {"high-pass": 8, "low-pass": 11}
FLOOR = 14


class Spectrum:
    """What such a pickle names."""

    x: Array
    terms: Collection[str]


def report_of(saved: Header, solution: Solution) -> Report:
    """From a file of any version."""
    if "spectrum" not in saved:
        return Report.loaded(saved)
    (x, terms), fs = (saved["spectrum"][key] for key in ("x", "terms")), solution.model.fs
    frequencies, logs = fs * np.geomspace(1e-6, 0.5, 1500), np.zeros(1500)
    filters = [name for name in FILTERS if name in terms]
    for name in filters:
        corner, order, passes = x[FILTERS[name] :][:3]
        beyond = (np.log(2 * np.pi / fs * frequencies) - corner) * (1 if name == "low-pass" else -1)
        logs -= np.minimum(np.exp(passes) * np.logaddexp(0, np.exp(order) * beyond), 200)
    if "low-pass" in terms:
        floor = 2 / fs * saved.get("variance", solution.problem.variance) * np.exp(x[FLOOR])
        logs = np.logaddexp(logs, np.log(floor / solution.model.spectrum(frequencies)))
    return Report.loaded(saved | {"gain": Curve(np.log(frequencies), logs), "filters": filters})


def unpickled(report: Report, solution: Solution) -> Report:
    """Its spectrum and that one's unit lie where the gain and the filters now do."""
    own = {"spectrum": vars(report.gain), "variance": report.filters}
    return report_of(report.saved() | own, solution)
