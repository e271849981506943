"""A row for each component, saying what kind of thing it is."""

from collections.abc import Iterable, Sequence

import numpy as np

from oscss.common.checks import Array
from oscss.common.units import Unit, UnitColumns
from oscss.components.base import Component
from oscss.estimation.solution import Solution
from oscss.model.densities import Bins
from oscss.model.model import Model
from oscss.spectral.lines import MAINS, MAINS_STRAY

MAINS_WIDTH = 0.5  # Hz, at the fundamental
FEWEST_CYCLES = 1.5  # in the recording; fewer are drift
NEARBY = 0.25  # of a frequency: a rhythm this close is the one meant


class Row(UnitColumns):
    component: int
    kind: str
    frequency: float | None
    bandwidth: float | None
    variance: float
    share: float


def fields_of(kind: type[Row]) -> tuple[str, ...]:
    """Its columns, but for the units."""
    return tuple(name for name in kind.__annotations__ if name not in UnitColumns.__annotations__)


FIELDS = fields_of(Row)


def describe(solution: Solution, check_peaks: bool = True) -> list[Row]:
    """Unless `check_peaks`, a kind follows from the component's shape alone."""
    model, problem = solution.model, solution.problem
    band = problem.band and problem.band[:2]
    rate = 2 * (band[1] - band[0]) if band else model.fs
    duration = solution.n_fitted / model.n_channels / rate if problem.dataset.regular else np.inf
    peaks = solution.peaks if check_peaks else None
    return describe_model(
        model, band, duration, solution.n_shown, peaks, solution.labels.may_be_hertz
    )


def describe_model(
    model: Model,
    band: tuple[float, float] | None = None,
    duration: float = np.inf,
    n_shown: float = np.inf,
    peaks: Sequence[bool] | None = None,
    mains: bool = True,
) -> list[Row]:
    rows = []
    for k, (component, share) in enumerate(
        zip(model.components, _shares(model, band), strict=True)
    ):
        kind, frequency, width = "source" if is_source(component) else "background", None, None
        if component.has_phase:
            frequency, width = component.frequency, float(component.bandwidth(model.fs))
            stands_out = frequency * duration >= FEWEST_CYCLES and (peaks is None or peaks[k])
            kind = _kind(frequency, width, band, mains) if stands_out else "background"
            kind = kind if k < n_shown else "outside"
        variance = float(component.stationary_covariance(model.fs)[0, 0])
        rows.append(
            Row(
                component=k,
                kind=kind,
                frequency=frequency,
                bandwidth=width,
                variance=variance,
                share=float(share),
            )
        )
    return rows


def is_source(component: Component) -> bool:
    """Whether its loading carries its size, as in a separation."""
    return not component.scale_field_name and getattr(component, "loading", None) is not None


def _shares(model: Model, band: tuple[float, float] | None) -> Array:
    """Of the variance in all channels. Outside a band the model is no guide."""
    layout = model.layout
    if band is None:
        return layout.variances(layout.vector).sum(axis=1) / layout.total_variances().sum()
    edges = np.linspace(*band, 257) * 2 * np.pi / model.fs
    w, loadings, noise = layout.densities(layout.vector, Bins(edges[:-1], edges[1:]))
    power = w.mean(axis=(1, 2)) * np.sum(np.abs(loadings) ** 2, axis=1)
    return power / (power.sum() + noise.sum())


def _kind(frequency: float, width: float, band: tuple[float, float] | None, mains: bool) -> str:
    """A rhythm keeps its phase for a cycle or so: its peak is under half its frequency wide."""
    if width > frequency / 2 or (band and frequency <= band[0] * (1 + 1e-9)):
        return "background"
    return "mains" if mains and is_mains(frequency, width) else "rhythm"


def is_mains(frequency: float, width: float) -> bool:
    return any(
        (harmonic := round(frequency / mains))
        and abs(frequency / harmonic - mains) < MAINS_STRAY
        and width < MAINS_WIDTH * harmonic
        for mains in MAINS
    )


def names(rows: Iterable[Row]) -> list[str]:
    return [
        f"{row['component']}: {row['kind']}"
        + (f" {row['frequency']:.3g}" if row["kind"] in ("rhythm", "mains") else "")
        for row in rows
    ]


def captions(rows: Iterable[Row], hertz: Unit) -> list[str]:
    """For figures. `names` have no unit, since they become the names of MNE's channels."""
    return [f"{name} {hertz.name}".rstrip() if name[-1].isdigit() else name for name in names(rows)]


def nearest(solution: Solution, frequency: float) -> int:
    """The closest rhythm if there is one nearby, or else the closest that is shaped like one."""

    def distance(row: Row) -> float:
        return np.inf if row["frequency"] is None else abs(row["frequency"] - frequency)

    def rhythms(rows: list[Row]) -> list[Row]:
        return [
            r for r in rows if r["kind"] == "rhythm" or (r["kind"] == "mains" and distance(r) < 1)
        ]

    sure, shaped = (describe(solution, check)[: solution.n_shown] for check in (True, False))
    meant = rhythms(sure)
    if min(map(distance, meant), default=np.inf) > NEARBY * frequency:
        meant = rhythms(shaped)
    closest = min(meant or shaped, key=distance)
    if closest["frequency"] is None:
        raise ValueError("no component of this model has a frequency")
    # A sliver on the flank of a far stronger rhythm is not what anyone means.
    rivals = [
        r
        for r in meant
        if distance(r) < (r["bandwidth"] or 0) and r["share"] > 10 * closest["share"]
    ]
    return min(rivals or [closest], key=distance)["component"]
