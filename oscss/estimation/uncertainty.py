"""Standard errors, from the observed information."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.common.progress import working
from oscss.components.domains import DAMPING, POSITIVE, SLOWEST_DECAY
from oscss.estimation.problem import Problem
from oscss.model.layout import Layout
from oscss.model.likelihood import KalmanLikelihood, Likelihood, hessian_by_differences

INDISTINCT = 0.01  # a loss of log-likelihood this small means that the optimum is on the boundary
LEAST_EIGENVALUE = 1e-6  # of the information, once scaled to a unit diagonal
BOUNDARY, UNIDENTIFIED, FIXED = "on a boundary", "not identified", "fixed"


class Uncertainty(NamedTuple):
    """For each entry of the model's vector: its covariances (zero if it has a note), and note."""

    covariance: Array
    notes: list[str]


@working("Finding confidence intervals")
def assess(
    layout: Layout, problem: Problem, entries: Array, bounds: Mapping[int, tuple[float, float]]
) -> Uncertainty:
    """Parameters on a boundary are held there, and the information of the others is inverted."""
    vector, likelihood = layout.vector, problem.likelihood(layout, entries, problem.target)
    notes = ["" if i in entries else FIXED for i in range(len(vector))]
    with np.errstate(all="ignore"):
        _mark_boundaries(layout, likelihood, bounds, notes)
    kept = np.array([i for i in entries if not notes[i]], int)
    covariance = np.zeros((len(vector), len(vector)))
    if not len(kept):
        return Uncertainty(covariance, notes)
    steps = KalmanLikelihood(layout, problem.dataset).steps(vector)[kept]
    information = -hessian_by_differences(likelihood, vector, kept, steps)
    scale = np.sqrt(np.abs(information.diagonal())) + np.finfo(float).tiny ** 0.25
    values, vectors = np.linalg.eigh(information / scale / scale[:, None])
    # What lies along a flat direction is unknown; what lies across it keeps its proper error.
    flat = values < LEAST_EIGENVALUE
    known = np.linalg.norm(vectors[:, flat], axis=1) < 0.05
    for entry in kept[~known]:
        notes[entry] = UNIDENTIFIED
    root = (vectors[:, ~flat] / np.sqrt(values[~flat]) / scale[:, None])[known]
    covariance[np.ix_(kept[known], kept[known])] = root @ root.T
    return Uncertainty(covariance, notes)


def _mark_boundaries(
    layout: Layout,
    likelihood: Likelihood,
    bounds: Mapping[int, tuple[float, float]],
    notes: list[str],
) -> None:
    """A parameter is on a boundary if moving it there costs no likelihood."""
    vector = layout.vector
    best = likelihood.value(vector)

    def costless(changes: dict[int, float]) -> bool:
        moved = vector.copy()
        moved[list(changes)] = list(changes.values())
        try:
            return bool(abs(likelihood.value(moved) - best) < INDISTINCT)
        except FloatingPointError:
            return False

    def mark(entries: Iterable[int], note: str) -> None:
        for entry in entries:
            notes[entry] = notes[entry] or note

    for k, (component, slots) in enumerate(layout.at(vector)):
        own = np.arange(slots.values.start, slots.imaginary.stop)
        scales = {
            i: vector[i] * 1e-8 ** layout.scale_powers[i] for i in own if layout.scale_powers[i]
        }
        if any(not notes[i] for i in scales) and costless(scales):
            mark(scales, BOUNDARY)
            mark(own, UNIDENTIFIED)
            continue
        size = layout.entry(k, component.scale_field_name)
        for name, kind in component.domains.items():
            if (i := layout.entry(k, name)) is None or notes[i]:
                continue
            if kind == "damping" and size is not None:
                # A pure tone: the damping goes to 1 and the drive to 0, and the variance stays.
                moved = vector.copy()
                moved[i] = 1 - max(0.01 * (1 - vector[i]), 1e-10)
                before, after = (
                    component.at_packed(v[slots.values]).stationary_covariance(layout.fs)[0, 0]
                    for v in (vector, moved)
                )
                tone = {i: moved[i], size: vector[size] * before / after}
                if vector[i] > 1 - SLOWEST_DECAY or costless(tone):
                    mark(tone if after > 2 * before else [i], BOUNDARY)
            elif kind == "frequency":
                end = layout.aliased * layout.fs / 2 * round(2 * vector[i] / layout.fs)
                if costless({i: end}):
                    mark([i], BOUNDARY)
    for part, domain, _ in layout.groups:
        for i in range(part.start, part.stop):
            ends = [end for end in bounds.get(i, ()) if domain.low < end < domain.high]
            if domain is POSITIVE or domain is DAMPING:
                ends += [vector[i] / 100, vector[i] * 100][: 1 + (domain is POSITIVE)]
            if not notes[i] and any(costless({i: end}) for end in ends):
                mark([i], BOUNDARY)
