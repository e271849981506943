"""Fitting a given model, from where it stands."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from oscss import _checks as checks
from oscss._checks import Array
from oscss.components.oscillator import Oscillator
from oscss.fitting import optimise
from oscss.fitting import oscillators as osc
from oscss.fitting.abridged import Exact
from oscss.fitting.band import choose_band
from oscss.fitting.coordinates import Coordinates, constrained
from oscss.fitting.data import Data
from oscss.fitting.landscape import Landscape
from oscss.fitting.model_em import expectation_maximisation
from oscss.fitting.results import Fit
from oscss.fitting.screening import Screening
from oscss.fitting.whittle import Whittle
from oscss.model.likelihood import Likelihood, hessian_by_differences
from oscss.model.model import Model
from oscss.model.observations import observe
from oscss.statespace.system import explained

METHODS = ("quasi-newton", "numerical", "trust-region", "em", "relaxed-em", "nelder-mead", "zigzag")
Bounds = Mapping[int, tuple[float, float]]


def fit(
    model: Model,
    y: Any,
    t: Any,
    yerr: Any,
    fixed: Any,
    bounds: Any,
    method: str,
    band: Any,
    fit_mean: bool,
    max_iterations: int | None,
) -> Fit:
    """The work of `Model.fit`."""
    checks.choice("method", method, METHODS)
    observations = observe(y, model.n_channels, t, yerr).detached()
    entries, vector, limits = constrained(model._layout, fixed, bounds, fit_mean)
    screening = Screening(observations.recording)
    screening.require(len(entries))
    if fit_mean and not np.any(model.mean):
        means = np.intersect1d(entries, np.arange(len(vector))[model._layout.mean])
        vector[means] = screening.mean[means - model._layout.mean.start]
    start = model._with(vector)
    data = Data(observations, model.fs, vector[model._layout.mean], screening.variances)
    if band is not None and (t is not None or yerr is not None or fit_mean or "em" in method):
        raise ValueError("band works on the spectrum: it cannot go with t, yerr, fit_mean or EM")
    data.band = choose_band(data, band)
    if max_iterations is not None:
        checks.count("max_iterations", max_iterations, 0)
    with explained():
        return climb(start, data, entries, limits, method, max_iterations)


def climb(
    model: Model,
    data: Data,
    entries: Array | None = None,
    bounds: Bounds | None = None,
    method: str = "quasi-newton",
    iterations: int | None = None,
    tolerance: float | None = None,
) -> Fit:
    """Maximise over the given entries of the model's vector: by default, all its parameters."""
    layout, bounds, tolerance = model._layout, bounds or {}, tolerance or data.tolerance
    entries = layout.parameters if entries is None else entries
    if iterations is None:
        iterations = 1000 * (len(entries) if method == "nelder-mead" else 1)
    if method not in METHODS[:3]:  # these creep up on the optimum
        tolerance = max(tolerance, 1e-5)
    unconstrained = not bounds and np.array_equal(entries, layout.parameters)
    plain = all(type(c) is Oscillator and not c.ma and c._loading[0] for c in model.components)
    if unconstrained and plain and method == "quasi-newton" and data.is_spectral:
        return _climb_oscillators(model, data, tolerance, iterations)

    coordinates = Coordinates(layout, entries, bounds=bounds)
    if method.endswith("em"):
        vector, history, converged = expectation_maximisation(
            coordinates, data, bounds, tolerance, iterations, over_relax=method != "em"
        )
    else:
        if iterations:
            start = _on_the_datas_scale(model, data, np.setdiff1d(entries, list(bounds)))
            coordinates = Coordinates(layout, entries, start, bounds)
        ascent = _ascend(coordinates, data, method, tolerance, iterations)
        vector, history, converged = coordinates.natural(ascent.x), ascent.history, ascent.converged
        for entry, (low, high) in bounds.items():  # against rounding in the transform
            vector[entry] = np.clip(vector[entry], low, high)
    return Fit._of(model._with(layout.folded(vector)), data, history, converged, entries, bounds)


def _climb_oscillators(model: Model, data: Data, tolerance: float, iterations: int) -> Fit:
    landscape = Landscape(data, np.ndim(model.noise_variance) == 0)
    rows = np.array([osc.to_row(component, model.fs) for component in model.components])
    x = np.r_[rows.ravel(), np.log(model.noise_variance)]
    if iterations:
        shift = np.log(data.variance / model._layout.total_variances().mean())
        x = landscape.shifted(x, shift if abs(shift) > 3 else 0)
    ascent = _started(landscape.ascent(x, data.band is None)).run(tolerance, iterations)
    x = landscape.settle(ascent) if iterations else x
    components = [
        replace(new, loading=new.loading if old.loading is not None else None)
        for row, old in zip(landscape.rows(x), model.components, strict=True)
        for new in [osc.to_oscillator(row, model.fs, old._loading[0])]
    ]
    fitted = replace(model, components=components, noise_variance=np.exp(x[-landscape.n_noise :]))
    history = ascent.history if iterations or data.band else [model.loglik(data.observations)]
    return Fit._of(fitted, data, history, ascent.converged)


def _on_the_datas_scale(model: Model, data: Data, entries: Array) -> Array:
    """The start, with every variance rescaled if all are free and they are far from the data's."""
    layout = model._layout
    powers, ratio = layout.scale_powers, data.variance / layout.total_variances().mean()
    free = np.isin(np.flatnonzero(powers * layout.vector), entries).all()
    return layout.vector * ratio**powers if free and abs(np.log(ratio)) > 3 else layout.vector


def objective_of(coordinates: Coordinates, data: Data) -> optimise.Objective:
    """The likelihood in these coordinates, with an approximate curvature."""
    layout, likelihood = (
        coordinates.layout,
        data.likelihood(coordinates.layout, coordinates.entries),
    )
    evaluate = coordinates.evaluator(likelihood)
    reach = partial(coordinates.reach, duration=Likelihood(layout, data.observations).duration)

    def curvature(x: Array) -> Array:
        if not isinstance(likelihood, Exact | Whittle):
            return optimise.differenced_curvature(evaluate, x, reach(x))
        information = Whittle(layout, data.binned).information(coordinates.natural(x))
        return coordinates.curvature(x, information)

    patience = data.patience(not data.band) if isinstance(likelihood, Exact | Whittle) else 50
    return optimise.Objective(
        evaluate, coordinates.lower, coordinates.upper, reach, curvature, patience
    )


def _ascend(
    coordinates: Coordinates, data: Data, method: str, tolerance: float, iterations: int
) -> optimise.Ascent:
    layout, entries, objective = (
        coordinates.layout,
        coordinates.entries,
        objective_of(coordinates, data),
    )
    general, likelihood = Likelihood(layout, data.observations), data.likelihood(layout, entries)

    def value(x: Array) -> float:
        return (likelihood if data.band else general).value(coordinates.natural(x))

    def exact(x: Array) -> Array:
        vector = coordinates.natural(x)
        if data.band:
            hessian = hessian_by_differences(
                likelihood, vector, entries, general.steps(vector)[entries]
            )
        else:
            hessian = general.hessian(vector, entries)
        gradient, slopes = (
            likelihood.value_and_gradient(vector)[1],
            coordinates.slopes(x)[:, entries],
        )
        bend = [
            (coordinates.slopes(x + d) - coordinates.slopes(x - d)) @ gradient
            for d in 1e-5 * np.eye(len(x))
        ]
        return -slopes @ hessian @ slopes.T - np.array(bend) / 2e-5

    if method == "numerical":
        objective = objective._replace(evaluate=optimise.numerical(value, objective.reach))
    ascent: optimise.Ascent
    if method == "trust-region":
        ascent = optimise.TrustRegion(objective._replace(curvature=exact), coordinates.start)
    else:
        ascent = optimise.QuasiNewton(objective, coordinates.start)
    _started(ascent)
    if not len(entries):
        ascent.converged = True
    elif method == "nelder-mead":
        optimise.nelder_mead(ascent, value, tolerance, iterations)
    elif method == "zigzag":
        owners = np.searchsorted([slots.imaginary.stop for slots in layout.slots], entries, "right")
        optimise.zigzag(ascent, owners, tolerance, iterations)
    else:
        ascent.run(tolerance, iterations)
    return ascent


def _started(ascent: Any) -> Any:
    if ascent.value == -np.inf:
        raise FloatingPointError("the likelihood cannot be computed at the starting values")
    return ascent
