"""A fit in words."""

from collections.abc import Iterable, Mapping

import numpy as np

from oscss.common.units import Unit, Units
from oscss.components.base import Component
from oscss.data.quality.channels import Rejected
from oscss.estimation.intervals import Interval, intervals
from oscss.estimation.solution import Solution
from oscss.results.table import is_source
from oscss.results.text import Summary, Table, counted, percent
from oscss.results.view import View
from oscss.spectral.band import Band

FREQUENCY = ("frequency", "95% interval", "period", "bandwidth")
SLOW = 0.1  # Hz; below this, and in other units of time, a period says more than a frequency


def heading(view: View) -> str:
    problem, hertz = view.solution.problem, view.units.frequency
    m, dataset = len(problem.centre), problem.dataset
    where = f"{m} channels" if m > 1 else (dataset.labels.channels or ["one channel"])[0]
    timing = (
        f"sampled at {hertz.of(view.solution.model.fs, 'g')}"
        if dataset.regular
        else "at given times"
    )
    return f"{counted(view.n_rows, view.noun)} in {where}, {timing}"


def summarise(view: View, notes: list[str]) -> Summary:
    solution = view.solution
    tables = [_components(view), *([_loadings(solution)] if solution.model.n_channels > 1 else [])]
    others = [  # of which the table says little
        f"{k}: {component!r}"
        for k, component in enumerate(solution.model.components)
        if not (component.has_phase or is_source(component))
    ]
    return Summary(heading(view), tables, others + _footer(solution, notes))


def _footer(solution: Solution, notes: list[str]) -> list[str]:
    """The likelihood and criteria, and anything that a reader should know."""
    value, band = solution.compared, solution.problem.band
    aic, bic = solution.criterion("aic", value), solution.criterion("bic", value)
    remarks = [f"{'band ' * bool(band)}log-likelihood {value:.2f}, AIC {aic:.2f}, BIC {bic:.2f}"]
    if band:
        fitted = of_the_band(band, solution.problem.units.frequency)
        remarks.append(f"{fitted} The shares of variance are those within it.")
    if not solution.has_errors:
        remarks.append(
            "For intervals, call confint()."
            if solution.problem.has_samples
            else "Intervals need the data, which this fit does not hold: use fit.model.fit(y)."
        )
    if not solution.converged:
        remarks.append("The optimiser did not converge: refit from here with fit.model.fit(y).")
    return remarks + notes + of_the_data((), solution.labels.cautions)


def of_the_band(band: Band, hertz: Unit) -> str:
    notches = "".join(f", less a notch at {hertz.between(*notch)}" for notch in band.notches)
    return f"Fitted on the band {hertz.between(band.low, band.high)}{notches}."


def of_the_data(rejected: Rejected, cautions: Iterable[str]) -> list[str]:
    """What was left out of the data, and what is doubtful in it."""
    causes = ", ".join(f"{percent(share)} {cause}" for cause, share in rejected)
    total = f"Left out {percent(sum(share for _, share in rejected))} of the samples ({causes})."
    return [*[total] * bool(rejected), *(f"Warning: {caution}." for caution in cautions)]


def frequency_cells(
    frequency: float, width: float, interval: Interval | None, units: Units
) -> dict[str, str]:
    hertz, error = units.frequency, interval.std_error if interval else np.inf
    form = f".{_digits(max(frequency, width), error)}f"
    cells = {"frequency": hertz.of(frequency, form), "bandwidth": hertz.of(width)}
    if interval:
        cells["95% interval"] = interval.note or Unit().between(*interval, form)
    if units.time_unit and width < 2 * frequency and (units.time_unit != "s" or frequency < SLOW):
        cells["period"] = units.lasting(1 / frequency)
    return cells


def _components(view: View) -> Table:
    solution, described = view.solution, view.rows
    found: Mapping[str, Interval] = {}
    if solution.has_errors and any(
        row["frequency"] is not None for row in described[: solution.n_shown]
    ):
        found = intervals(solution.layout, solution.uncertainty, solution.entries, 0.95)

    def sizes(unit: Unit, variance: float, share: float) -> dict[str, str]:
        return {"rms": unit.of(variance**0.5), "variance": f"{share:.1%}"}

    rows = []
    for k, row in enumerate(described):
        frequency, width = row["frequency"], row["bandwidth"]
        rows.append({"#": str(k), "kind": row["kind"]})
        rows[k] |= sizes(view.unit_of(k), row["variance"], row["share"])
        if frequency is not None and width is not None:
            rows[k] |= frequency_cells(frequency, width, found.get(f"frequency[{k}]"), view.units)
    rest = max(1 - sum(row["share"] for row in described), 0)
    noise = float(np.mean(solution.model.noise_variance))
    rows.append({"kind": "noise"} | sizes(view.units.data(), noise, rest))
    if len(set(view.units.channels)) > 1:  # then the channels' noise has no mean
        del rows[-1]["rms"]
    return Table.of(["#", "kind", *FREQUENCY, "rms", "variance"], rows, left=2)


def _digits(value: float, error: float) -> int:
    """Decimals that show the error's leading digit, and three of the value's at least."""
    decimals = 2 - np.floor(np.log10(value)) if value > 0 else 0
    if 0 < error < np.inf:
        decimals = max(decimals, -np.floor(np.log10(2 * error)))
    return int(np.clip(decimals, 0, 12))


def _loadings(solution: Solution) -> Table:
    components = solution.model.components
    names = solution.labels.channels or [str(c) for c in range(solution.model.n_channels)]
    turning = any(component.has_phase for component in components)

    def cell(component: Component, j: int) -> str:
        loading = component.loading_or_one[j]
        if component.has_phase:
            return f"{abs(loading):.3g} ({np.angle(loading):+.2f})"
        return (solution.problem.units.data(j) if is_source(component) else Unit()).of(loading.real)

    rows = [[name, *(cell(each, j) for each in components)] for j, name in enumerate(names)]
    title = (
        "Gain (and phase lag in radians) in each channel:"
        if turning
        else "Mixing: what each channel gets from a source of size 1."
    )
    return Table(["channel", *map(str, range(len(components)))], rows, title=title)
