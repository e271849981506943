"""A fit in words and tables."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from oscss._checks import Array
from oscss.model.layout import Bins
from oscss.model.model import Model

if TYPE_CHECKING:
    from oscss.fitting.results import Fit

COLUMNS = ("#", "kind", "frequency", "95% interval", "bandwidth", "rms", "variance")
MAINS = (50.0, 60.0)
MOST_PARAMETERS_FOR_ERRORS = 64  # beyond this, the Hessian would keep a summary waiting


def describe(
    model: Model,
    band: tuple[float, float] | None,
    duration: float = np.inf,
    n_shown: float = np.inf,
) -> list[dict[str, Any]]:
    """For each component: its kind, frequency, bandwidth, variance and share of the variance."""
    rows, shares = [], _shares(model, band)
    for k, (component, share) in enumerate(zip(model.components, shares, strict=True)):
        row: dict[str, Any] = {
            "component": k,
            "kind": "background",
            "frequency": None,
            "bandwidth": None,
        }
        if component._has_phase:
            width = float(component._bandwidth(component._values, model.fs))
            kind = _kind(component.frequency, width, model.fs, band)
            if component.frequency * duration < 1.5:  # drift
                kind = "background"
            row.update(
                kind=kind if k < n_shown else "outside",
                frequency=component.frequency,
                bandwidth=width,
            )
        elif not component._scale_field:
            row["kind"] = "source"
        rows.append({**row, "variance": component.variance, "share": float(share)})
    return rows


def _shares(model: Model, band: tuple[float, float] | None) -> Array:
    """Of the variance in all channels. Outside a band the model is no guide."""
    layout = model._layout
    if band is None:
        return layout.variances(layout.vector).sum(axis=1) / layout.total_variances().sum()
    edges = np.linspace(*band, 257) * 2 * np.pi / model.fs
    w, loadings, noise = layout.densities(layout.vector, Bins(edges[:-1], edges[1:]))
    power = w.mean(axis=(1, 2)) * np.sum(np.abs(loadings) ** 2, axis=1)
    return power / (power.sum() + noise.sum())


def _kind(frequency: float, width: float, fs: float, band: tuple[float, float] | None) -> str:
    """A rhythm keeps its phase for a cycle or so: its peak is under half its frequency wide."""
    if width > frequency / 2 or (band and frequency <= band[0] * (1 + 1e-9)):
        return "background"
    for mains in MAINS:
        harmonic = round(frequency / mains)
        if harmonic and abs(frequency / harmonic - mains) < 0.2 and width < 0.5 * harmonic:
            return "mains"
    return "rhythm"


def nearest(rows: list[dict[str, Any]], frequency: float) -> int:
    candidates = [row for row in rows if row["frequency"] is not None]
    if not candidates:
        raise ValueError("no component of this model has a frequency")

    def distance(row: dict[str, Any]) -> float:
        return float(abs(row["frequency"] - frequency))

    meant = [
        r for r in candidates if r["kind"] == "rhythm" or (r["kind"] == "mains" and distance(r) < 1)
    ]
    closest = min(meant or candidates, key=distance)
    # A sliver on the flank of a far stronger rhythm is not what anyone means.
    rivals = [
        r for r in meant if distance(r) < r["bandwidth"] and r["share"] > 10 * closest["share"]
    ]
    return int(min(rivals or [closest], key=distance)["component"])


def table(header: list[str], rows: list[list[str]], left: int = 2) -> list[str]:
    """Aligned columns; the first `left` of them flush left."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if i < left else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in (header, *rows)
    ]


def errors_are_affordable(fit: "Fit") -> bool:
    return fit._data.held is not None and fit.n_parameters <= MOST_PARAMETERS_FOR_ERRORS


def summary(fit: "Fit", notes: list[str]) -> str:
    with_errors = errors_are_affordable(fit) or "_uncertainty" in vars(fit)
    lines = [fit._heading(), "", *_components(fit, with_errors)]
    for k, component in enumerate(fit.model.components):
        if component._scale_field and not component._has_phase:  # the table says little of it
            lines.append(f"{k}: {component!r}")
    if fit.model.n_channels > 1:
        lines += ["", *_loadings(fit)]
    measure = "band log-likelihood" if fit.band else "log-likelihood"
    lines += ["", f"{measure} {fit.history[-1]:.2f}, AIC {fit.aic:.2f}, BIC {fit.bic:.2f}"]
    lines += [textwrap.fill(remark, 100) for remark in _remarks(fit, notes, not with_errors)]
    return "\n".join(lines)


def _components(fit: "Fit", with_errors: bool) -> list[str]:
    intervals = fit.confint() if with_errors and len(fit.frequencies) else {}
    noise_share = max(1 - sum(row["share"] for row in fit.table()), 0)
    noise = {"kind": "noise", "variance": np.mean(fit.model.noise_variance), "share": noise_share}
    rows = []
    for row in (*fit.table(), noise):
        cells = {"#": str(row.get("component", "")), "kind": row["kind"]}
        cells |= {"rms": f"{row['variance'] ** 0.5:.3g}", "variance": f"{row['share']:.1%}"}
        if row.get("frequency") is not None:
            interval = intervals.get(f"frequency[{row['component']}]")
            size = max(row["frequency"], row["bandwidth"])
            show = f"{{:.{_digits(size, interval.std_error if interval else np.inf)}f}}".format
            cells |= {"frequency": show(row["frequency"]), "bandwidth": f"{row['bandwidth']:.3g}"}
            if interval:
                cells["95% interval"] = interval.note or " to ".join(map(show, interval))
        rows.append(cells)
    header = [column for column in COLUMNS if any(column in cells for cells in rows)]
    return table(header, [[cells.get(column, "") for column in header] for cells in rows])


def _remarks(fit: "Fit", notes: list[str], lacks_intervals: bool) -> list[str]:
    lines = []
    if fit.band:
        notches = "".join(f", less a notch at {low:g} to {high:g}" for low, high in fit.notches)
        lines.append(
            f"Fitted on the band {fit.band[0]:g} to {fit.band[1]:g}{notches}; "
            "shares of variance are within it."
        )
    if lacks_intervals:
        lines.append("For intervals, call confint().")
    if not fit.converged:
        lines.append("The optimiser did not converge: refit from here with fit.model.fit(y).")
    return [*lines, *notes, *(f"Warning: {c}." for c in fit._data.labels.cautions)]


def _digits(value: float, error: float) -> int:
    """Decimals that show the error's leading digit, and three of the value's at least."""
    decimals = 2 - np.floor(np.log10(value)) if value > 0 else 0
    if 0 < error < np.inf:
        decimals = max(decimals, -np.floor(np.log10(2 * error)))
    return int(np.clip(decimals, 0, 12))


def _loadings(fit: "Fit") -> list[str]:
    components = fit.model.components
    names = fit.channels or [str(c) for c in range(fit.model.n_channels)]
    turning = any(component._has_phase for component in components)

    def cell(loading: complex, turns: bool) -> str:
        return f"{abs(loading):.3g} ({np.angle(loading):+.2f})" if turns else f"{loading:.3g}"

    rows = [
        [name, *(cell(c._loading[j], c._has_phase) for c in components)]
        for j, name in enumerate(names)
    ]
    title = "Gain (and phase lag in radians) in each channel:" if turning else "Mixing:"
    return [title, *table(["channel", *map(str, range(len(components)))], rows, left=1)]
