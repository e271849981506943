"""The EM algorithm for a model: one M-step a component, on shared moments."""

from collections.abc import Mapping

import numpy as np

from oscss._checks import Array
from oscss.components.arma import ARMA
from oscss.components.domains import DAMPING
from oscss.components.oscillator import Oscillator
from oscss.fitting import em
from oscss.fitting.coordinates import Coordinates
from oscss.fitting.data import Data
from oscss.model.layout import Layout
from oscss.model.likelihood import Likelihood


def expectation_maximisation(
    coordinates: Coordinates,
    data: Data,
    bounds: Mapping[int, tuple[float, float]],
    tolerance: float,
    iterations: int,
    over_relax: bool,
) -> tuple[Array, list[float], bool]:
    """The fitted vector, the log-likelihood's history, and whether it has settled."""
    given, entries = coordinates.layout, coordinates.entries
    _require_closed_form(given, data, entries, bounds)
    sources = any(isinstance(component, ARMA) for component in given.components)
    layout = given
    if sources:  # EM cannot move an exact ARMA source, but it can move an equivalent one
        components = [c.generalised() if isinstance(c, ARMA) else c for c in given.components]
        layout = Layout(components, *given.unpack(given.vector)[1:], given.fs)
        entries = layout.parameters[
            (layout.vector[layout.parameters] != 0) | (layout.parameters < layout.noise.start)
        ]
        coordinates = Coordinates(layout, entries)
    limits = np.array([layout.vector, layout.vector])
    limits[:, entries] = [[-np.inf], [np.inf]]
    for entry in bounds.keys() & set(entries):
        limits[:, entry] = bounds[entry]
    likelihood = Likelihood(layout, data.observations)

    def e_step(vector: Array) -> tuple[float, em.Moments]:
        return em.expect(likelihood.passes(vector, dense=True), layout.matrices(vector))

    def m_step(vector: Array, moments: em.Moments) -> Array:
        return _maximise(
            layout, vector, moments, limits, len(data.recording.epochs) / data.recording.n_times
        )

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
            if isinstance(new, ARMA) and new._values.size > old._values.size
            else new
            for new, old in zip(fitted, given.components, strict=True)
        ]
        vector = Layout(components, noise, mean, given.fs).vector
    return vector, history, converged


def _require_closed_form(
    layout: Layout, data: Data, entries: Array, bounds: Mapping[int, object]
) -> None:
    obstacle = None
    if data.observations.t is not None or data.observations.variances is not None:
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
        elif not isinstance(component, Oscillator) or component.ma:
            obstacle = repr(component)
    if obstacle:
        raise ValueError(f'EM has no closed-form step for {obstacle}: use method="quasi-newton"')


def _maximise(layout: Layout, vector: Array, m: em.Moments, limits: Array, starts: float) -> Array:
    """`limits` holds each entry's lowest and highest value; `starts` is epochs over times."""
    new, F = vector.copy(), layout.matrices(vector).F
    places = np.full((layout.m, layout.n), -1)  # of each entry of H in the vector
    for component, (values, real, imaginary, at) in zip(
        layout.components, layout.slots, strict=True
    ):
        xx, vx, vv, A = m.xx[at, at], m.vx[at, at], m.vv[at, at], F[at, at]
        places[:, at.start] = np.arange(real.start, real.stop)
        if isinstance(component, ARMA):
            change = vx[:, 0] / xx[0, 0]
            root = em.constrained_root(vv - np.outer(change, vx[:, 0])).T
            new[values] = np.r_[
                A[:, 0] + change, root[1:, 0], root[1:, 1:][np.tril_indices(len(A) - 1)]
            ]
        else:
            places[:, at.start + 1] = np.arange(imaginary.start, imaginary.stop)
            new[values] = _oscillator(
                vector[values], limits[:, values], layout.fs, A, xx, vx, vv, m.start[at, at], starts
            )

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


def _oscillator(
    values: Array,
    limits: Array,
    fs: float,
    F: Array,
    xx: Array,
    vx: Array,
    vv: Array,
    start: Array,
    starts: float,
) -> Array:
    """The best frequency, then damping, then drive variance, stationary start included."""
    _, damping, drive = values
    to_complex = np.array([[1, -1j], [1j, 1]])
    old, power, first = complex(*F[:, 0]), xx.trace(), start.trace()
    cross = np.sum(vx * to_complex)
    lagged = old * power + cross

    angle, (low, high) = np.angle(lagged), limits[:, 0] * 2 * np.pi / fs
    if np.isfinite([low, high]).any():
        ends = np.array([max(low, 0), min(high, np.pi)])
        angle = angle if ends[0] <= angle <= ends[1] else ends[np.argmax(np.cos(ends - angle))]
    along = (lagged * np.exp(-1j * angle)).real

    # Where the slope of  starts log(1 - a²) - (a² (power - first) - 2 a along) / 2 drive  is zero.
    spread, most = power - first, float(DAMPING.natural(np.array(DAMPING.limit)))
    candidates = np.roots([spread, -along, -spread - 2 * starts * drive, along]).real
    a = np.clip(np.clip(np.r_[candidates, damping], 1 - most, most), *limits[:, 1])
    damping = a[np.argmax(starts * np.log1p(-a * a) - a * (a * spread - 2 * along) / (2 * drive))]

    change = damping * np.exp(1j * angle) - old
    squares = vv.trace() - 2 * (change.conjugate() * cross).real + abs(change) ** 2 * power
    drive = (squares + (1 - damping**2) * first) / (2 + 2 * starts)
    frequency = np.clip(angle * fs / (2 * np.pi), *limits[:, 0])
    return np.array([frequency, damping, np.clip(drive, *limits[:, 2])])
