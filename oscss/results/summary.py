"""A fit in words."""

import textwrap
from collections.abc import Iterable, Mapping

import numpy as np

from oscss.data.channels import Rejected
from oscss.estimation.intervals import Interval, intervals
from oscss.estimation.solution import Solution
from oscss.results.table import describe, is_source

COLUMNS = ("#", "kind", "frequency", "95% interval", "bandwidth", "rms", "variance")


def aligned(header: list[str], rows: list[list[str]], left: int = 2) -> list[str]:
    """Aligned columns; the first `left` of them flush left."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if i < left else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in (header, *rows)
    ]


def heading(solution: Solution, n: int, what: str = "component") -> str:
    m, dataset = len(solution.problem.centre), solution.problem.dataset
    where = f"{m} channels" if m > 1 else (dataset.labels.channels or ["one channel"])[0]
    timing = f"sampled at {solution.model.fs:g}" if dataset.regular else "at given times"
    return f"{n} {what}{'s' * (n != 1)} in {where}, {timing}"


def summarise(solution: Solution, notes: list[str]) -> str:
    lines = [heading(solution, solution.n_shown), "", *_components(solution)]
    for k, component in enumerate(solution.model.components):
        if not (component.has_phase or is_source(component)):  # the table says little of it
            lines.append(f"{k}: {component!r}")
    if solution.model.n_channels > 1:
        lines += ["", *_loadings(solution)]
    return "\n".join([*lines, "", *footer(solution, notes)])


def footer(solution: Solution, notes: list[str]) -> list[str]:
    """The likelihood and criteria, and anything that a reader should know."""
    value, band, remarks = solution.compared, solution.problem.band, []
    aic, bic = solution.criterion("aic", value), solution.criterion("bic", value)
    if band:
        notches = "".join(f", less a notch at {low:g} to {high:g}" for low, high in band.notches)
        remarks.append(
            f"Fitted on the band {band.low:g} to {band.high:g}{notches}; "
            "shares of variance are within it."
        )
    if not solution.has_errors:
        remarks.append(
            "For intervals, call confint()."
            if solution.problem.has_samples
            else "Intervals need the data, which this fit does not hold: use fit.model.fit(y)."
        )
    if not solution.converged:
        remarks.append("The optimiser did not converge: refit from here with fit.model.fit(y).")
    remarks += [*notes, *(f"Warning: {caution}." for caution in solution.labels.cautions)]
    first = f"{'band ' * bool(band)}log-likelihood {value:.2f}, AIC {aic:.2f}, BIC {bic:.2f}"
    return [first, *(textwrap.fill(remark, 100) for remark in remarks)]


def of_the_data(rejected: Rejected, cautions: Iterable[str]) -> list[str]:
    """What was left out of the data, and what is doubtful in it."""
    causes = ", ".join(f"{100 * share:.2g}% {cause}" for cause, share in rejected)
    total = f"Left out {100 * sum(share for _, share in rejected):.2g}% of the samples ({causes})."
    return [*[total] * bool(rejected), *(f"Warning: {caution}." for caution in cautions)]


def frequency_cells(frequency: float, width: float, interval: Interval | None) -> dict[str, str]:
    digits = _digits(max(frequency, width), interval.std_error if interval else np.inf)
    show = f"{{:.{digits}f}}".format
    cells = {"frequency": show(frequency), "bandwidth": f"{width:.3g}"}
    return cells | (
        {"95% interval": interval.note or " to ".join(map(show, interval))} if interval else {}
    )


def _components(solution: Solution) -> list[str]:
    described = describe(solution)
    found: Mapping[str, Interval] = {}
    if solution.has_errors and any(
        row["frequency"] is not None for row in described[: solution.n_shown]
    ):
        found = intervals(solution.layout, solution.uncertainty, solution.entries, 0.95)

    def sizes(variance: float, share: float) -> dict[str, str]:
        return {"rms": f"{variance**0.5:.3g}", "variance": f"{share:.1%}"}

    rows = []
    for row in described:
        k, frequency, width = row["component"], row["frequency"], row["bandwidth"]
        rows.append({"#": str(k), "kind": row["kind"]} | sizes(row["variance"], row["share"]))
        if frequency is not None and width is not None:
            rows[-1] |= frequency_cells(frequency, width, found.get(f"frequency[{k}]"))
    rest = max(1 - sum(row["share"] for row in described), 0)
    rows.append(
        {"#": "", "kind": "noise"} | sizes(float(np.mean(solution.model.noise_variance)), rest)
    )
    header = [column for column in COLUMNS if any(column in cells for cells in rows)]
    return aligned(header, [[cells.get(column, "") for column in header] for cells in rows])


def _digits(value: float, error: float) -> int:
    """Decimals that show the error's leading digit, and three of the value's at least."""
    decimals = 2 - np.floor(np.log10(value)) if value > 0 else 0
    if 0 < error < np.inf:
        decimals = max(decimals, -np.floor(np.log10(2 * error)))
    return int(np.clip(decimals, 0, 12))


def _loadings(solution: Solution) -> list[str]:
    components = solution.model.components
    names = solution.labels.channels or [str(c) for c in range(solution.model.n_channels)]
    turning = any(component.has_phase for component in components)

    def cell(loading: complex, turns: bool) -> str:
        return f"{abs(loading):.3g} ({np.angle(loading):+.2f})" if turns else f"{loading:.3g}"

    rows = [
        [name, *(cell(c._loading[j], c.has_phase) for c in components)]
        for j, name in enumerate(names)
    ]
    title = "Gain (and phase lag in radians) in each channel:" if turning else "Mixing:"
    return [title, *aligned(["channel", *map(str, range(len(components)))], rows, left=1)]
