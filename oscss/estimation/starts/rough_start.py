"""Maximising the likelihood from a model whose frequencies are only roughly right.

A narrow peak that misses the data's has no slope to follow towards it. It fades or wanders off,
and another component takes its place. So unless every peak ends as a clear one over its start, a
second search widens the peaks and keeps them near, and the better optimum is taken.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import product
from operator import attrgetter

import numpy as np

from oscss.common.checks import Array
from oscss.estimation.maximise import maximise
from oscss.estimation.problem import Problem, Summaries
from oscss.estimation.solution import Bounds, Solution
from oscss.model.densities import Bins
from oscss.model.layout import Layout
from oscss.model.model import Method, Model
from oscss.spectral.band import Band

REACH = 1.25  # the factor by which a frequency may be off: twice the error in reading a spectrum
WIDTHS = 0.25, 0.06  # over the frequency: to span half of that reach, and to keep neighbours apart
ROUGH_GAIN, ROUGH_STEPS = 0.01, 60  # enough to tell one optimum from another
CLEAR_SHARE = 2 / 3  # of the spectrum at a peak, which is then 4.8 dB high and not one of twins
CLEAR_GAIN = 0.1  # in log-likelihood: ten rough gains, so not the same optimum again


def maximise_from_rough(
    model: Model, problem: Problem, entries: Array, bounds: Bounds, method: Method
) -> Solution:
    """As `maximise`, whose result it is unless the second start does better."""
    direct, layout = maximise(model, problem, entries, bounds, method), model.layout
    near = _surroundings(layout, entries, bounds)
    if not layout.vector[list(near)].any() or _started_on_peaks(layout, direct.layout, near):
        return direct
    with suppress(FloatingPointError):  # the direct fit stands
        vector = layout.vector.copy()
        vector[entries] = _located(model, problem, entries, near)[entries]
        for at, limits in bounds.items():
            vector[at] = np.clip(vector[at], *limits)
        second = _roughly(model.with_vector(vector), problem, entries, {**bounds, **near})
        # In a tie, peaks that have strayed have only changed places.
        stayed = all(low <= direct.layout.vector[at] <= high for at, (low, high) in near.items())
        if second.objective > direct.objective + (CLEAR_GAIN if stayed else -CLEAR_GAIN):
            second = maximise(second.model, problem, entries, bounds, method)
            return second if second.objective > direct.objective - ROUGH_GAIN else direct
    return direct


def _surroundings(layout: Layout, entries: Array, bounds: Bounds) -> Bounds:
    """The range in which to look for each free frequency. One of zero says nothing of it."""
    near, nyquist = {}, layout.fs / 2
    for at in np.intersect1d(_entries(layout, range(len(layout.slots)), "frequency"), entries):
        start, (low, high) = float(layout.vector[at]), bounds.get(at, (0, np.inf))
        top = start * REACH if start > nyquist else min(start * REACH or np.inf, nyquist)
        near[int(at)] = max(low, start / REACH), min(high, top)
    return near


def _peaks(layout: Layout, near: Bounds) -> list[int]:
    return [k for k in range(len(layout.slots)) if layout.entry(k, "frequency") in near]


def _started_on_peaks(start: Layout, end: Layout, near: Bounds) -> bool:
    """Whether each has moved by less than its width, and is most of the spectrum around it."""
    peaks, frequencies = _peaks(start, near), end.vector[list(near)]
    edges = 2 * np.pi / end.fs * np.outer([1 - WIDTHS[1] / 2, 1 + WIDTHS[1] / 2], frequencies)
    w, loadings, noise = end.densities(end.vector, Bins(*edges))
    parts = w.mean(axis=1) * np.mean(np.abs(loadings) ** 2, axis=1)[:, None]
    clear = parts[peaks].diagonal() > CLEAR_SHARE * (parts.sum(axis=0) + noise.mean())
    widths = np.array([end.components[k].bandwidth(end.fs) for k in peaks])
    close = np.abs(frequencies - start.vector[list(near)]) < widths
    return bool(np.all(clear & close & (widths < frequencies * (REACH - 1 / REACH))))


def _located(model: Model, problem: Problem, entries: Array, near: Bounds) -> Array:
    """The model's vector with each peak on one of the data's, even if its shape is to be fixed."""
    layout = model.layout
    if problem.is_spectral:  # Whittle's likelihood is quicker, but a merged line has no place
        summaries = Summaries(problem.dataset, problem.centre, merge_lines=False)
        problem = replace(problem, band=problem.band or Band(0, np.inf), summaries=summaries)
    peaks = _peaks(layout, near)
    widths = _entries(layout, peaks, "damping", "quality")
    heights = _entries(layout, peaks, "drive_variance", "variance")
    free = np.union1d(entries[entries < layout.mean.start], heights)

    def fitted(vector: Array) -> Solution:
        held = _roughly(model.with_vector(vector), problem, np.setdiff1d(free, widths), near).model
        return _roughly(held, problem, np.union1d(free, widths), near)

    wide, narrow = (_widened(layout, peaks, width) for width in WIDTHS)
    best = max(fitted(wide), fitted(narrow), key=attrgetter("objective"))
    # Two peaks may have settled on one of the data's, so each tries again on either side.
    for (k, at), side in product(zip(peaks, near, strict=True), (-0.5, 0.5) * (len(peaks) > 1)):
        vector, own = best.layout.vector.copy(), layout.slots[k].values
        vector[own] = narrow[own]
        vector[at] = np.clip(narrow[at] * REACH**side, *near[at])
        best = max(best, fitted(vector), key=attrgetter("objective"))
    return best.layout.vector


def _widened(layout: Layout, peaks: list[int], width: float) -> Array:
    """The vector with these peaks so wide, and their variances as they were."""
    vector = layout.vector.copy()
    for k in peaks:
        wanted = width * vector[layout.entry(k, "frequency")]
        factor = wanted / layout.components[k].bandwidth(layout.fs) or 1
        vector[_entries(layout, [k], "damping")] **= factor
        vector[_entries(layout, [k], "quality")] /= factor
    before, after = (layout.variances(each).sum(axis=1) for each in (layout.vector, vector))
    for k in peaks:
        vector[_entries(layout, [k], "drive_variance")] *= before[k] / after[k]
    return vector


def _entries(layout: Layout, peaks: Iterable[int], *fields: str) -> Array:
    found = (layout.entry(k, field) for k in peaks for field in fields)
    return np.array([at for at in found if at is not None], int)


def _roughly(model: Model, problem: Problem, entries: Array, bounds: Bounds) -> Solution:
    return maximise(model, problem, entries, bounds, iterations=ROUGH_STEPS, tolerance=ROUGH_GAIN)
