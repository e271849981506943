"""The work of `Model.fit`."""

from dataclasses import replace
from typing import get_args

import numpy as np

from oscss.common import checks
from oscss.common.progress import working
from oscss.common.warnings import warn
from oscss.data.dataset import Dataset
from oscss.data.quality.screening import Screening
from oscss.estimation.constraints import Fixed, NamedBounds, constrained
from oscss.estimation.maximise import maximise
from oscss.estimation.problem import Problem
from oscss.estimation.starts.rough_start import maximise_from_rough
from oscss.model.model import BandOption, Method, Model
from oscss.results.fit import Fit, fit_of
from oscss.statespace.system import explained


@working("Fitting")
def fit_model(
    model: Model,
    dataset: Dataset,
    fixed: Fixed,
    bounds: NamedBounds | None,
    method: Method,
    band: BandOption,
    fit_mean: bool,
    max_iterations: int | None,
) -> Fit:
    checks.choice("method", method, get_args(Method))
    dataset = replace(dataset.detached(), fs=model.fs).located()
    layout = model.layout.for_dataset(dataset)
    entries, vector, limits = constrained(layout, fixed, bounds, fit_mean)
    screening = Screening(dataset)
    screening.require(len(entries))
    if fit_mean and not np.any(model.mean):
        means = np.intersect1d(entries, np.arange(len(vector))[layout.mean])
        vector[means] = screening.mean[means - layout.mean.start]
    uneven = not dataset.regular or dataset.error_variances is not None
    if band is not None and (uneven or fit_mean or "em" in method):
        raise ValueError("band works on the spectrum: it cannot go with t, yerr, fit_mean or EM")
    problem = Problem.of(dataset, vector[layout.mean], screening.variances).with_chosen_band(band)
    for caution in problem.dataset.labels.cautions:
        warn(caution)
    if max_iterations is not None:
        checks.count("max_iterations", max_iterations, 0)
    with explained():
        task = model.with_vector(vector), problem, entries, limits, method
        solution = (
            maximise_from_rough(*task)
            if max_iterations is None
            else maximise(*task, max_iterations)
        )
    if solution.model.fs != model.fs:
        warn(
            f"a frequency went above fs / 2 = {model.fs / 2:g}, which at these times is no alias, "
            f"so the fitted model has fs = {solution.model.fs:g} and dampings for that rate"
        )
    return fit_of(solution)
