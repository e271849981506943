"""Standard errors and confidence intervals, from the observed information."""

from collections.abc import Iterator, Mapping
from functools import partial
from statistics import NormalDist
from typing import Any, NamedTuple, Self

import numpy as np

from oscss._checks import Array
from oscss.components.base import jacobian
from oscss.components.domains import DAMPING, POSITIVE
from oscss.components.oscillator import Oscillator
from oscss.fitting.data import Data
from oscss.model.layout import Layout
from oscss.model.likelihood import Likelihood, hessian_by_differences

INDISTINCT = 0.01  # a loss of log-likelihood this small means that the optimum is on the boundary
FLAT = 1e-6  # the least eigenvalue of the information, once scaled to a unit diagonal
BOUNDARY, UNIDENTIFIED, FIXED = "on a boundary", "not identified", "fixed"


class Interval(tuple[float, float]):
    """``(low, high)``, with the ``estimate``, its ``std_error`` and a ``note``.

    The note is empty, "fixed", "on a boundary" or "not identified". In the last two cases the
    usual theory does not hold, so the error is infinite and the interval is the whole range.
    """

    estimate: float
    std_error: float
    note: str

    def __new__(cls, low: float, high: float, estimate: float, std_error: float, note: str) -> Self:
        self = super().__new__(cls, (float(low), float(high)))
        self.estimate, self.std_error, self.note = float(estimate), float(std_error), note
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Interval, (*self, self.estimate, self.std_error, self.note)

    @property
    def low(self) -> float:
        return self[0]

    @property
    def high(self) -> float:
        return self[1]

    def __repr__(self) -> str:
        return f"{self.estimate:.6g} ({self.note or f'{self.low:.6g} to {self.high:.6g}'})"


class Intervals(Mapping[str, Interval]):
    """Intervals by name. It prints as a table."""

    def __init__(self, intervals: dict[str, Interval]) -> None:
        self._intervals = intervals

    def __getitem__(self, name: str) -> Interval:
        return self._intervals[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._intervals)

    def __len__(self) -> int:
        return len(self._intervals)

    def __repr__(self) -> str:
        width = max(map(len, self))
        return "\n".join(f"{name:{width}}  {interval}" for name, interval in self.items())


class Uncertainty(NamedTuple):
    """For each entry of the model's vector: its covariances (zero if it has a note), and note."""

    covariance: Array
    notes: list[str]


def assess(
    layout: Layout, data: Data, entries: Array, bounds: Mapping[int, tuple[float, float]]
) -> Uncertainty:
    """Parameters on a boundary are held there, and the information of the others is inverted."""
    vector, likelihood = layout.vector, data.likelihood(layout, entries)
    notes = ["" if i in entries else FIXED for i in range(len(vector))]
    with np.errstate(all="ignore"):
        _mark_boundaries(layout, likelihood, bounds, notes)
    kept = np.array([i for i in entries if not notes[i]], int)
    covariance = np.zeros((len(vector), len(vector)))
    if not len(kept):
        return Uncertainty(covariance, notes)
    steps = Likelihood(layout, data.observations).steps(vector)[kept]
    information = -hessian_by_differences(likelihood, vector, kept, steps)
    scale = np.sqrt(np.abs(information.diagonal())) + np.finfo(float).tiny ** 0.25
    values, vectors = np.linalg.eigh(information / scale / scale[:, None])
    # What lies along a flat direction is unknown; what lies across it keeps its proper error.
    flat = values < FLAT
    known = np.linalg.norm(vectors[:, flat], axis=1) < 0.05
    for entry in kept[~known]:
        notes[entry] = UNIDENTIFIED
    root = (vectors[:, ~flat] / np.sqrt(values[~flat]) / scale[:, None])[known]
    covariance[np.ix_(kept[known], kept[known])] = root @ root.T
    return Uncertainty(covariance, notes)


def _mark_boundaries(
    layout: Layout, likelihood: Any, bounds: Mapping[int, Any], notes: list[str]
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

    def mark(entries: Any, note: str) -> None:
        for entry in entries:
            notes[entry] = notes[entry] or note

    for component, slots in zip(layout.components, layout.slots, strict=True):
        own = np.arange(slots.values.start, slots.imaginary.stop)
        scales = {
            i: vector[i] * 1e-8 ** layout.scale_powers[i] for i in own if layout.scale_powers[i]
        }
        if any(not notes[i] for i in scales) and costless(scales):
            mark(scales, BOUNDARY)
            mark(own, UNIDENTIFIED)
        elif isinstance(component, Oscillator):
            frequency, damping, drive = own[:3]
            shrink = max(0.01, 1e-10 / (1 - vector[damping]))
            # A pure tone: the damping goes to 1 and the drive to 0, and the variance stays.
            tone = {damping: 1 - shrink * (1 - vector[damping]), drive: shrink * vector[drive]}
            if not notes[damping] and (vector[damping] > 1 - 2e-9 or costless(tone)):
                mark(tone, BOUNDARY)
            end = layout.fs / 2 * round(2 * vector[frequency] / layout.fs)
            if not notes[frequency] and costless({frequency: end}):
                mark([frequency], BOUNDARY)
    for part, domain, _ in layout.groups:
        for i in range(part.start, part.stop):
            ends = [end for end in bounds.get(i, ()) if domain.low < end < domain.high]
            if domain is POSITIVE or domain is DAMPING:
                ends += [vector[i] / 100, vector[i] * 100][: 1 + (domain is POSITIVE)]
            if not notes[i] and any(costless({i: end}) for end in ends):
                mark([i], BOUNDARY)


def intervals(layout: Layout, uncertainty: Uncertainty, entries: Array, level: float) -> Intervals:
    """Symmetric on the scale that each parameter is optimised on, and so within its range."""
    (covariance, notes), vector = uncertainty, layout.vector
    z, found = NormalDist().inv_cdf((1 + level) / 2), {}

    def add(name: str, value: float, slopes: dict[int, float], domain: Any) -> None:
        """`slopes` is the value's gradient in the vector."""
        used, gradient = list(slopes), np.array(list(slopes.values()))
        error = np.sqrt(max(gradient @ covariance[np.ix_(used, used)] @ gradient, 0))
        if note := next((notes[i] for i in used if notes[i] not in ("", FIXED)), ""):
            found[name] = Interval(domain.low, domain.high, value, np.inf, note)
        elif all(notes[i] for i in used):
            found[name] = Interval(value, value, value, 0, FIXED)
        else:
            ends = value + z * error * np.array([-1, 1])
            if domain is POSITIVE or domain is DAMPING:
                free = domain.free(np.array([value]))
                with np.errstate(over="ignore"):
                    ends = domain.natural(free + (ends - value) / domain.slopes(free)[0])
            low, high = np.clip(ends, domain.low, domain.high)
            found[name] = Interval(low, high, value, error, "")

    shown = set(layout.parameters) | set(entries)
    for part, domain, names in layout.groups:
        for i, name in enumerate(names, part.start):
            if i in shown:
                add(name, vector[i], {i: 1.0}, domain)

    anywhere = POSITIVE._replace(low=-np.inf)
    for k, (component, slots) in enumerate(zip(layout.components, layout.slots, strict=True)):
        if not component._has_phase:
            continue
        i, f = slots.values.start, found[f"frequency[{k}]"]
        with np.errstate(divide="ignore", over="ignore"):
            high, low, period = 1 / np.array([*f, f.estimate])
            error = f.std_error * period**2 if f.std_error else 0
        found[f"period[{k}]"] = Interval(low, high, period, error, f.note)
        values, second = vector[slots.values], i + 1
        slopes = jacobian(partial(component._bandwidth, fs=layout.fs), values)
        width = {j: slope for j, slope in zip((i, second), slopes, strict=False) if slope}
        add(f"bandwidth[{k}]", component._bandwidth(values, layout.fs), width, POSITIVE)
        reference = component._loading[0] or 1
        for j in range(1, layout.m):
            c, re, im = component._loading[j], slots.real.start + j, slots.imaginary.start + j
            if not c:
                continue
            turn, lag = (
                {re: -c.imag / abs(c) ** 2, im: c.real / abs(c) ** 2},
                np.angle(c / reference),
            )
            add(f"gain[{k},{j}]", abs(c), {re: c.real / abs(c), im: c.imag / abs(c)}, POSITIVE)
            add(f"phase_lag[{k},{j}]", lag, turn, anywhere)
            if f.estimate > 0:
                speed = 2 * np.pi * f.estimate
                turn = {entry: slope / speed for entry, slope in turn.items()}
                add(
                    f"delay[{k},{j}]", lag / speed, {**turn, i: -lag / speed / f.estimate}, anywhere
                )
    return Intervals(found)
