"""Confidence intervals, for the parameters and for what follows from them."""

from collections.abc import Iterator, Mapping
from typing import Self

import numpy as np

from oscss.common.checks import Array
from oscss.components.domains import DAMPING, POSITIVE, Domain
from oscss.estimation.uncertainty import FIXED, Uncertainty
from oscss.model.layout import Layout
from oscss.model.readout import normal_reach
from oscss.statespace.smoothing.results import Recipe

ROUNDING = 1e-9  # a relative slope that differences leave where there is none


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

    def __reduce__(self) -> Recipe:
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


def intervals(layout: Layout, uncertainty: Uncertainty, entries: Array, level: float) -> Intervals:
    """Symmetric on the scale that each parameter is optimised on, and so within its range."""
    (covariance, notes), vector = uncertainty, layout.vector
    z, found = normal_reach(level), {}

    def add(name: str, value: float, slopes: dict[int, float], domain: Domain) -> None:
        """`slopes` is the value's gradient in the vector."""
        used, gradient = np.array(list(slopes), int), np.array(list(slopes.values()))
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
        if not component.has_phase:
            continue
        place, given = layout.entry(k, "frequency"), vars(component)["frequency"]
        f = found.get(f"frequency[{k}]") or Interval(given, given, given, 0, FIXED)
        with np.errstate(divide="ignore", over="ignore"):
            high, low, period = 1 / np.array([*f, f.estimate])
            error = f.std_error * period**2 if f.std_error else 0
        found[f"period[{k}]"] = Interval(low, high, period, error, f.note)
        width = component.bandwidth(layout.fs)
        slopes = component.packed_slopes(lambda c: c.bandwidth(layout.fs), layout.fs)
        matters = np.abs(slopes) * component.packed_scales(layout.fs) > ROUNDING * width
        used = {int(slots.values.start + j): slopes[j] for j in np.flatnonzero(matters)}
        add(f"bandwidth[{k}]", width, used, POSITIVE)
        reference = component.loading_or_one[0] or 1
        for j in range(1, layout.m):
            c, re, im = component.loading_or_one[j], slots.real.start + j, slots.imaginary.start + j
            if not c:
                continue
            turn, lag = (
                {re: -c.imag / abs(c) ** 2, im: c.real / abs(c) ** 2},
                np.angle(c / reference),
            )
            add(f"gain[{k},{j}]", abs(c), {re: c.real / abs(c), im: c.imag / abs(c)}, POSITIVE)
            add(f"phase_lag[{k},{j}]", lag, turn, anywhere)
            if f.estimate > 0 and place is not None:
                speed = 2 * np.pi * f.estimate
                turn = {entry: slope / speed for entry, slope in turn.items()}
                add(
                    f"delay[{k},{j}]",
                    lag / speed,
                    {**turn, place: -lag / speed / f.estimate},
                    anywhere,
                )
    return Intervals(found)
