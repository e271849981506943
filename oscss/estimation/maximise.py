"""Maximising the likelihood of a given model, from where it stands."""

from functools import partial

import numpy as np

from oscss.common.checks import Array
from oscss.common.progress import working
from oscss.components.derivatives import differences
from oscss.components.oscillator import Oscillator
from oscss.estimation.em.models import expectation_maximisation
from oscss.estimation.optimise import NelderMead, Optimiser, QuasiNewton, TrustRegion, Zigzag
from oscss.estimation.oscillators.sums import OscillatorSum
from oscss.estimation.parameterisation import Parameterisation, Transformed
from oscss.estimation.problem import Problem
from oscss.estimation.solution import Bounds, Solution
from oscss.model.likelihood import KalmanLikelihood, hessian_by_differences
from oscss.model.model import Method, Model

GRADIENT_METHODS = ("quasi-newton", "numerical", "trust-region")
CREEPING_TOLERANCE = 1e-5  # for the other methods, which creep up on the optimum
RESCALED_BEYOND = 3.0  # the log of a ratio of variances, beyond which a start is rescaled


@working("Maximising the likelihood")
def maximise(
    model: Model,
    problem: Problem,
    entries: Array | None = None,
    bounds: Bounds | None = None,
    method: Method = "quasi-newton",
    iterations: int | None = None,
    tolerance: float | None = None,
) -> Solution:
    """Over the given entries of the model's vector: by default, all its parameters."""
    bounds, tolerance = bounds or {}, tolerance or problem.tolerance
    entries = model.layout.parameters if entries is None else entries
    if iterations is None:
        iterations = 1000 * (len(entries) if method == "nelder-mead" else 1)
    if method not in GRADIENT_METHODS:
        tolerance = max(tolerance, CREEPING_TOLERANCE)
    if iterations and not method.endswith("em"):
        model = _on_the_datas_scale(model, problem, np.setdiff1d(entries, list(bounds)))
    coordinates: Parameterisation
    if (
        method == "quasi-newton"
        and iterations
        and OscillatorSum.suits(model, entries, bounds, problem)
    ):
        coordinates = OscillatorSum.around(model, problem)
    else:
        coordinates = Parameterisation(
            model.layout.for_dataset(problem.dataset), entries, problem, bounds=bounds
        )

    if method.endswith("em"):
        vector, history, converged = expectation_maximisation(
            coordinates, tolerance, iterations, method != "em"
        )
        fitted = coordinates.model_at(vector)
    else:
        optimiser = _optimiser(coordinates, method)
        if optimiser.value == -np.inf:
            raise FloatingPointError("the likelihood cannot be computed at the starting values")
        converged = not len(coordinates.entries) or optimiser.run(tolerance, iterations).converged
        fitted, history = coordinates.model(optimiser.best), optimiser.history
    if fitted.fs != model.fs:
        bounds = _resampled(bounds, model, fitted)
    return Solution.of(fitted, problem, history, converged, entries, bounds)


def _on_the_datas_scale(model: Model, problem: Problem, entries: Array) -> Model:
    """The start, with every variance rescaled if all are free and they are far from the data's."""
    layout = model.layout
    powers, ratio = layout.scale_powers, problem.variance / layout.total_variances().mean()
    free = np.isin(np.flatnonzero(powers * layout.vector), entries).all()
    far = abs(np.log(ratio)) > RESCALED_BEYOND
    return model.with_vector(layout.vector * ratio**powers) if free and far else model


def _resampled(bounds: Bounds, before: Model, after: Model) -> Bounds:
    """Bounds on what is counted by the sample, for a model whose rate has been raised."""
    moved, power = dict(bounds), before.fs / after.fs
    for k, oscillator in enumerate(after.components):
        if isinstance(oscillator, Oscillator):
            damping, drive = (
                after.layout.names.index(f"{n}[{k}]") for n in ("damping", "drive_variance")
            )
            share = (1 - oscillator.damping**2) / (1 - oscillator.damping ** (2 / power))
            if damping in bounds:
                moved[damping] = tuple(np.maximum(bounds[damping], 0) ** power)
            if drive in bounds:
                moved[drive] = tuple(np.multiply(bounds[drive], share))
    return moved


def _optimiser(coordinates: Parameterisation, method: Method) -> Optimiser:
    start, layout, problem = coordinates.start, coordinates.layout, coordinates.problem
    objective = coordinates.objective(start, problem.target)
    if method == "quasi-newton":
        return QuasiNewton(objective, start)
    if method == "trust-region":
        return TrustRegion(objective._replace(curvature=partial(_curvature, coordinates)), start)
    if method == "zigzag":
        ends = [slots.imaginary.stop for slots in layout.slots]
        return Zigzag(objective, start, np.searchsorted(ends, coordinates.entries, "right"))
    exact = Transformed(KalmanLikelihood(layout, problem.dataset.joined), coordinates)
    value = (coordinates.likelihood(problem.target) if problem.target else exact).value
    if method == "nelder-mead":
        return NelderMead(objective, start, value)

    def numerical(x: Array) -> tuple[float, Array]:
        return value(x), differences(value, x, 1e-5 * objective.reach(x))

    return QuasiNewton(objective._replace(evaluate=numerical), start)


def _curvature(coordinates: Parameterisation, x: Array) -> Array:
    """Minus the exact Hessian, in the free coordinates."""
    layout, entries, problem = coordinates.layout, coordinates.entries, coordinates.problem
    vector, likelihood = coordinates.natural(x), problem.likelihood(layout, entries, problem.target)
    exact = KalmanLikelihood(layout, problem.dataset.joined)
    if problem.band:
        hessian = hessian_by_differences(likelihood, vector, entries, exact.steps(vector)[entries])
    else:
        hessian = exact.hessian(vector, entries)
    gradient, slopes = likelihood.value_and_gradient(vector)[1], coordinates.slopes(x)[:, entries]
    bend = differences(lambda x: coordinates.slopes(x) @ gradient, x, 1e-5)
    return -slopes @ hessian @ slopes.T - bend
