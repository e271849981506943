"""What all the figures share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.optional import require
from oscss.common.units import Unit, Units
from oscss.results.fit import AnyFit, view_of

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Panels: TypeAlias = "Axes | Sequence[Axes] | Array | None"
DATA, MODEL = "0.6", "black"
WIDTH = 7.0  # inches
LONG_AXIS = 1000.0  # seconds, beyond which an axis is marked in minutes, hours or days
MOST_POINTS = 4000
Z = 1.96  # standard deviations to each side of a 95% band
PHASE_BINS = 18


def colour(component: int) -> str:
    return f"C{(0, 1, 2, 3, 4, 5, 6, 8, 9)[component % 9]}"  # C7 is the data's grey


def new_figure(width: float, height: float) -> Figure:
    pyplot = require("matplotlib.pyplot", "plot")
    from oscss.plot.notebook import ShownOnce

    return pyplot.figure(figsize=(width, height), layout="constrained", FigureClass=ShownOnce)


def panels(ax: Panels, number: int = 1, height: float = 3.6, **sharing: Any) -> list[Axes]:
    """The caller's axes, or a new column of them."""
    if ax is None:
        ax = new_figure(WIDTH, height).subplots(number, **sharing)
    axes = list(np.array(ax).ravel())
    if len(axes) != number:
        raise ValueError(f"this plot needs {number} axes, but ax holds {len(axes)}")
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
    return axes


def figure_of(ax: Axes) -> Figure:
    return ax.figure.figure  # the whole figure, also from within a subfigure


def is_regular(fit: AnyFit) -> bool:
    return view_of(fit).solution.problem.dataset.regular


def plain(name: str) -> str:
    """A name that matplotlib will not read as mathematics."""
    return name.replace("$", r"\$")


def label(unit: Unit, quantity: str) -> str:
    return plain(unit.label(quantity))


def title(ax: Axes, text: str, size: str = "medium") -> None:
    ax.set_title(text, loc="left", fontsize=size)


def log_frequency_axis(ax: Axes, extent: float) -> None:
    """Marked with plain numbers. `extent` is the ratio of its ends."""
    from matplotlib.ticker import LogLocator

    ax.set_xscale("log")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if extent < 3000 else (1,)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter("")


def time_axis(ax: Axes, units: Units) -> None:
    """Its coordinates stay in the data's time from the first sample, whatever its ticks say."""
    from matplotlib.ticker import MaxNLocator, ScalarFormatter

    length = float(np.ptp(ax.get_xlim()))
    unit = units.for_duration(length) if length > LONG_AXIS else units.time
    ax.set_xlabel(unit.label("time"))

    def shown(t: float) -> float:
        return (t + units.origin) * unit.factor

    class Scaled(MaxNLocator):
        def tick_values(self, vmin: float, vmax: float) -> list[float]:
            ticks = super().tick_values(shown(vmin), shown(vmax))
            return [tick / unit.factor - units.origin for tick in ticks]

    ax.xaxis.set_major_locator(Scaled(7, steps=[1, 2, 2.5, 5, 10]))
    ax.xaxis.set_major_formatter(ScalarFormatter(useOffset=False))
    if unit.factor != 1 or units.origin:
        ax.xaxis.set_major_formatter(lambda t, _: f"{round(shown(t), 9) + 0:g}".replace("-", "−"))


def samples_in(span: ArrayLike, n_times: int, fs: float, t: Array | None = None) -> tuple[int, int]:
    ends = checks.finite_vector("span", span)
    places = np.clip(np.ceil(ends * fs) if t is None else np.searchsorted(t, ends), 0, n_times)
    if len(places) != 2 or places[1] - places[0] < 2:
        first, last = (0, n_times / fs) if t is None else t[[0, -1]]
        raise ValueError(
            f"span is (start, stop) in units of time, and {span!r} holds no data: whatever the "
            f"axis shows, the first sample is at {first:g} and the data ends at {last:g}"
        )
    return int(places[0]), int(places[1])


def legend_beside(ax: Axes) -> None:
    ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))


def legend_above(ax: Axes, columns: int = 4) -> None:
    ax.legend(
        frameon=False, fontsize="small", loc="lower left", bbox_to_anchor=(0, 1), ncols=columns,
        borderaxespad=0, columnspacing=1.2,
    )  # fmt: skip


def fill(ax: Axes, t: Array, low: Array, high: Array, **style: Any) -> None:
    """Shade between two curves, reduced to their extremes if they have too many points to see."""
    if len(t) > MOST_POINTS:
        starts = np.arange(0, len(t), -(-len(t) // (MOST_POINTS // 2)))
        t, low, high = t[starts], np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)
    ax.fill_between(t, low, high, **{"linewidth": 0, **style})


def trace(ax: Axes, t: Array, y: Array, colour: str, **style: Any) -> None:
    if len(t) > MOST_POINTS:
        fill(ax, t, y, y, color=colour, linewidth=0.5, **style)
    else:
        ax.plot(t, y, color=colour, linewidth=0.9, **style)
