"""The EM algorithm for a model: one M-step per component, on shared moments."""

from collections.abc import Mapping

import numpy as np

from oscss.common.checks import Array
from oscss.components.algebra import StateMoments
from oscss.components.arma import ARMA
from oscss.components.oscillator import Oscillator
from oscss.estimation.em import iteration as em
from oscss.estimation.parameterisation import Parameterisation
from oscss.estimation.problem import Problem
from oscss.model.layout import Layout
from oscss.model.likelihood import KalmanLikelihood


def expectation_maximisation(
    coordinates: Parameterisation,
    tolerance: float,
    iterations: int,
    over_relax: bool,
) -> tuple[Array, list[float], bool]:
    """The fitted vector, the log-likelihood's history, and whether it has settled."""
    given, entries = coordinates.layout, coordinates.entries
    problem, bounds = coordinates.problem, coordinates.bounds
    _require_closed_form(given, problem, entries, bounds)
    sources = any(isinstance(component, ARMA) for component in given.components)
    layout = given
    if sources:  # EM cannot move an exact ARMA source, but it can move an equivalent one
        components = [c.generalised() if isinstance(c, ARMA) else c for c in given.components]
        layout = Layout(components, *given.unpack(given.vector)[1:], given.fs)
        entries = layout.parameters[
            (layout.vector[layout.parameters] != 0) | (layout.parameters < layout.noise.start)
        ]
        coordinates = Parameterisation(layout, entries, problem)
    limits = np.array([layout.vector, layout.vector])
    limits[:, entries] = [[-np.inf], [np.inf]]
    for entry in bounds.keys() & set(entries):
        limits[:, entry] = bounds[entry]
    likelihood = KalmanLikelihood(layout, problem.dataset.joined)

    def e_step(vector: Array) -> tuple[float, em.Moments]:
        return em.expect(likelihood.passes(vector, dense=True), layout.matrices(vector))

    def m_step(vector: Array, moments: em.Moments) -> Array:
        starts = len(likelihood.dataset.epochs) / likelihood.dataset.n_times
        return _m_step(layout, vector, moments, limits, starts)

    def blend(old: Array, new: Array, share: float) -> Array:
        with np.errstate(all="ignore"):
            x = (1 - share) * coordinates.free(old) + share * coordinates.free(new)
        if not np.isfinite(x).all():  # an unstable target
            return old + min(share, 1) * (new - old)
        return coordinates.natural(np.clip(x, coordinates.lower, coordinates.upper))

    # The sources' M-step leaves out how the stationary start depends on them.
    vector, history, converged = em.iterate(
        layout.vector, e_step, [m_step], blend, tolerance, iterations, over_relax, exact=not sources
    )
    if sources:
        fitted, noise, mean = layout.unpack(layout.folded(vector))
        components = [
            new.invertible()
            if isinstance(new, ARMA) and new.packed_values.size > old.packed_values.size
            else new
            for new, old in zip(fitted, given.components, strict=True)
        ]
        vector = Layout(components, noise, mean, given.fs).vector
    return vector, history, converged


def _require_closed_form(
    layout: Layout, problem: Problem, entries: Array, bounds: Mapping[int, object]
) -> None:
    obstacle = None
    if problem.dataset.t is not None or problem.dataset.error_variances is not None:
        obstacle = "t or yerr"
    elif len(entries) and entries[-1] >= layout.mean.start:
        obstacle = "fit_mean"
    for component in layout.components:
        if isinstance(component, ARMA):
            n_held = len(layout.parameters) - len(entries)
            if bounds or n_held > np.count_nonzero(layout.vector[layout.noise] == 0):
                obstacle = "ARMA sources with fixed or bounded parameters"
            elif len(component.ma) != len(component.ar) - 1:
                obstacle = f"{component!r}, which is not of order (p, p - 1)"
        elif not isinstance(component, Oscillator) or component.n_states > 2:
            obstacle = repr(component)
    if obstacle:
        raise ValueError(f'EM has no closed-form step for {obstacle}: use method="quasi-newton"')


def _m_step(layout: Layout, vector: Array, m: em.Moments, limits: Array, starts: float) -> Array:
    """`limits` holds each entry's lowest and highest value; `starts` is epochs over times."""
    new = vector.copy()
    places = np.full((layout.m, layout.n), -1)  # of each entry of H in the vector
    for component, (values, real, imaginary, at) in layout.at(vector):
        assert isinstance(component, ARMA | Oscillator)
        own = StateMoments(m.xx[at, at], m.vx[at, at], m.vv[at, at], m.start[at, at], starts)
        new[values] = component.packed_m_step(layout.fs, own, limits[:, values])
        places[:, at.start] = np.arange(real.start, real.stop)
        if component.has_phase:
            places[:, at.start + 1] = np.arange(imaginary.start, imaginary.stop)

    noise = m.ww.copy()
    for c, row in enumerate(places):
        free = np.flatnonzero((row >= 0) & (limits[0, row] < limits[1, row]))
        if len(free):
            change, entries = em.regress(m.wx[[c]], m.xx, free)[0, free], row[free]
            room = np.clip(change, *(limits[:, entries] - vector[entries]))
            change *= np.divide(room, change, out=np.ones(len(free)), where=change != 0).min()
            new[entries] += change
            noise[c] += change @ (m.xx[np.ix_(free, free)] @ change - 2 * m.wx[c, free])
    noise = np.maximum(noise.mean() if layout.shared_noise else noise, vector[layout.noise] / 1e6)
    new[layout.noise] = np.clip(noise, *limits[:, layout.noise])
    return new
