"""Coupling over time, and over pairs of frequencies."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from oscss.common.checks import Array
from oscss.common.optional import require
from oscss.common.progress import steps, working
from oscss.common.units import Units
from oscss.estimation.problem import Problem
from oscss.events.modulation import FEWEST_CYCLES, Pair, passed, transforms_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

SLOW_BAND = (0.8, 1.2)  # of its frequency, in a comodulogram


@dataclass(frozen=True, eq=False)
class CouplingOverTime:
    """Each field is (n_windows,), and NaN where gaps leave a window under eight slow cycles.

    Attributes
    ----------
    times : the windows' centres
    strength, phase, p_value
    strength_low, strength_high, phase_low, phase_high : the confidence limits
    """

    times: Array
    strength: Array
    phase: Array
    p_value: Array
    strength_low: Array
    strength_high: Array
    phase_low: Array
    phase_high: Array
    _units: Units = field(kw_only=True, repr=False)

    def to_frame(self) -> pd.DataFrame:
        """A row for each window. ``frame.attrs["units"]`` has the units of its columns."""
        columns = {name: values for name, values in vars(self).items() if name != "_units"}
        frame = require("pandas", "tables").DataFrame(columns).rename(columns={"times": "time"})
        phases = {name: "rad" for name in columns if name.startswith("phase")}
        frame.attrs["units"] = {"time": self._units.time_unit} | phases
        return frame

    def plot(self) -> Figure:
        """The strength, and the phase where it is known, with their limits."""
        from oscss.plot.measures import events

        return events.coupling_over_time(self, self._units)


@dataclass(frozen=True, eq=False)
class Comodulogram:
    """Each cell is of the bands as they are, with no allowance for the background.

    Attributes
    ----------
    slow, fast : (n_slow,) and (n_fast,)
    strength, phase, p_value : (n_fast, n_slow)
        NaN where the two bands would overlap, or the data has under eight slow cycles. The
        p-values are not corrected for the number of cells.
    """

    slow: Array
    fast: Array
    strength: Array
    phase: Array
    p_value: Array
    _units: Units = field(kw_only=True, repr=False)

    def plot(self) -> Figure:
        """The strengths, with a dot in each cell that is significant, by Bonferroni's rule."""
        from oscss.plot.measures import events

        return events.comodulogram(self, self._units.frequency)


def over_time(
    pair: Pair, problem: Problem, window: float, step: float, level: float
) -> CouplingOverTime:
    dataset = problem.dataset
    if window > (length := dataset.longest_epoch / dataset.fs):
        raise ValueError(
            f"window is {window:g} but the data lasts {length:g}: it is in units of time"
        )
    starts = np.arange(0, length - window + 1e-9 * step, step)
    # All on one clock, with the stretches well apart.
    spacing, (stretches, *ends) = 2 * dataset.n_times / dataset.fs, np.transpose(dataset.places)
    times, (onsets, stops) = (
        pair.times + spacing * pair.stretches,
        np.divide(ends, dataset.fs) + spacing * stretches,
    )
    rows = np.full((len(starts), 7), np.nan)
    for row, start in zip(rows, starts, strict=True):
        spans = np.searchsorted(
            times, np.minimum(np.add.outer([start, start + window], onsets), stops)
        )
        chosen = np.unique(np.concatenate([np.arange(*span) for span in spans.T]))
        if (part := pair.during(chosen)).n_cycles >= FEWEST_CYCLES:
            fitted = part.fit()
            row[:] = fitted.strength, fitted.phase, fitted.p_value, *fitted.limits(level)
    if np.isnan(rows).all():
        raise ValueError(
            f"no window of {window:g} holds {FEWEST_CYCLES:g} slow cycles: make it longer"
        )
    return CouplingOverTime(starts + window / 2, *rows.T, _units=problem.units)


@working("Measuring coupling")
def comodulogram(problem: Problem, slow: Array, fast: Array) -> Comodulogram:
    dataset = problem.dataset
    if (
        not (len(slow) and len(fast))
        or min(slow.min(), fast.min()) <= 0
        or fast.max() >= dataset.fs / 2
    ):
        raise ValueError(
            f"slow and fast must be frequencies between 0 and fs / 2 = {dataset.fs / 2:g}"
        )
    transforms = transforms_of(dataset, passed(slow.min() * np.array(SLOW_BAND), fast[[0, 0]])[0])
    cells = np.full((3, len(fast), len(slow)), np.nan)
    for i, j in steps("Pairs of bands", list(np.ndindex(cells.shape[1:]))):
        below, above = passed(slow[j] * np.array(SLOW_BAND), fast[[i, i]])
        if above.is_clear_of(below, dataset.fs):
            pair = Pair.of(transforms, below, above, corrected=False)
            if pair.n_cycles >= FEWEST_CYCLES:
                fitted = pair.fit()
                cells[:, i, j] = fitted.strength, fitted.phase, fitted.p_value
    return Comodulogram(slow, fast, *cells, _units=problem.units)
