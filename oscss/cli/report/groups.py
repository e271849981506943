"""A cohort's conditions, and their figures."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from oscss.cli.report.figures import WIDTH, Section
from oscss.cohort.measures import SHOWN_EDGES
from oscss.cohort.records import Row
from oscss.cohort.table import Table
from oscss.common.checks import Array
from oscss.common.units import Units
from oscss.data.containers import sensors
from oscss.data.dataset import Labels
from oscss.plot import canvas
from oscss.plot.maps import draw_map

if TYPE_CHECKING:
    import mne
    from matplotlib.figure import Figure

MOST_CONDITIONS = 10  # in a figure, which has as many colours
MOST_LINES = 60  # of single recordings, behind the conditions' own
LONGEST_NAME = 20  # letters of a condition's name in a figure
AT_THE_SCALP = ("", "eeg", "csd", "mag", "grad")
MAPPED = {
    "exponent": ("exponent", "viridis"),
    "alpha_power": ("alpha power (dB)", "magma"),
    "alpha_frequency": ("alpha frequency (Hz)", "cividis"),
}


class Group(NamedTuple):
    """A condition's recordings by name, each with its rows of one kind of channel."""

    name: str
    columns: list[str]
    members: list[tuple[str, list[Row]]]

    @property
    def label(self) -> str:
        name, half = self.name, LONGEST_NAME // 2
        return canvas.plain(name if len(name) <= LONGEST_NAME else f"{name[:half]}…{name[-half:]}")

    @property
    def rows(self) -> list[Row]:
        return [row for _, rows in self.members for row in rows]

    def typical(self, column: str) -> Array:
        """Each recording's median over its channels."""
        k = self.columns.index(column)
        return np.array([quartiles([row.values[k] for row in rows])[1] for _, rows in self.members])

    def by_channel(self, column: str, channels: Sequence[str]) -> Array:
        """Each channel's median over the recordings."""
        k, values = self.columns.index(column), defaultdict(list)
        for row in self.rows:
            values[row.channel].append(row.values[k])
        return np.array([quartiles(values[name])[1] for name in channels])


def quartiles(values: Sequence[float] | Sequence[Array] | Array) -> Array:
    """Along the first axis, of those that are known; NaN where none is."""
    if not len(values):
        return np.full(3, np.nan)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.nanquantile(values, [0.25, 0.5, 0.75], axis=0)


def by_kind(table: Table) -> dict[str, list[Group]]:
    """For each type and unit of channel, a group for each task and session."""
    found = defaultdict[str, dict[str, Group]](dict)
    several = len({record.entities.get("session") for record in table.records}) > 1
    for record in table.records:
        task, session = map(record.entities.get, ("task", "session"))
        parts = task, several and session and f"session {session}"
        name, kinds = ", ".join(each for each in parts if each) or "all", defaultdict(list)
        for row in record.rows:
            kinds[row.kind or row.unit or "no unit"].append(row)
        for kind, rows in kinds.items():
            group = found[kind].setdefault(name, Group(name, list(table.numeric), []))
            group.members.append((record.name, rows))
    return {kind: [each[name] for name in sorted(each)] for kind, each in found.items()}


def figures(conditions: Sequence[Group], suffix: str) -> Iterator[Section]:
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    shown = conditions[:MOST_CONDITIONS]
    rest = f" Only the first {MOST_CONDITIONS} conditions are shown." * (shown != conditions)
    if any(np.isfinite(row.spectrum).any() for group in shown for row in group.rows):
        caption = (
            "A thick line is a condition's median, and its shade holds the middle half of the "
            "recordings. A thin line is one recording, by the median of its channels."
        )
        yield Section(f"The spectra{suffix}", caption + rest, _spectra(shown))
    if places := _places([row for group in shown for row in group.rows]):
        caption = (
            "Each channel's median over the recordings, with the nose at the top. The frequency is "
            "of those that have an alpha rhythm there."
        )
        yield Section(f"The maps{suffix}", caption + rest, _maps(shown, *places))


def _spectra(conditions: Sequence[Group]) -> Figure:
    figure = canvas.new_figure(WIDTH, 4.2)
    ax, frequencies = figure.subplots(), np.sqrt(SHOWN_EDGES[1:] * SHOWN_EDGES[:-1])
    unit = Units("s", [conditions[0].rows[0].unit], [0.0]).density()
    n_lines, lines = MOST_LINES // len(conditions), []
    for k, group in enumerate(conditions):
        logs = np.array([quartiles([row.spectrum for row in rows])[1] for _, rows in group.members])
        low, middle, high = unit.factor * 10 ** quartiles(logs)
        some = unit.factor * 10 ** logs[:: -(-len(logs) // n_lines)]
        ax.loglog(frequencies, some.T, color=f"C{k}", linewidth=0.5, alpha=0.3)
        ax.fill_between(frequencies, low, high, color=f"C{k}", alpha=0.2, linewidth=0)
        lines += ax.loglog(frequencies, middle, color=f"C{k}", linewidth=2.2, zorder=3)
    canvas.log_frequency_axis(ax, SHOWN_EDGES[-1] / SHOWN_EDGES[0])
    ax.set(xlabel="frequency (Hz)", ylabel=canvas.plain(unit.label("density")))
    ax.margins(x=0)
    ax.legend(lines, [group.label for group in conditions], frameon=False, loc="lower left")
    return figure


def _places(rows: Sequence[Row]) -> tuple[list[str], Array] | None:
    """The channels that can be mapped and where they are: as was stated, or else by their names."""
    if rows[0].kind not in AT_THE_SCALP or not find_spec("mne"):
        return None
    places: dict[str, Sequence[float]] = {row.channel: row.place for row in rows if row.place}
    if len(places) < sensors.FEWEST_PLACED:
        names = tuple(dict.fromkeys(row.channel for row in rows))
        info = sensors.info_for(Labels(names), len(names))
        places = {names[c]: info["chs"][c]["loc"][:3] for c in sensors.mappable(info)}
    return (list(places), np.array(list(places.values()))) if places else None


def _info(places: Array) -> mne.Info:
    """MNE maps any sensors as it does electrodes."""
    import mne

    info = mne.create_info(len(places), 1.0, "eeg")
    for channel, place in zip(info["chs"], places, strict=True):
        channel["loc"][:3] = place
    return info


def _maps(conditions: Sequence[Group], channels: list[str], places: Array) -> Figure:
    """Sensors that share a place, as a pair of gradiometers does, are shown as one."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    places, sites = np.unique(places.round(4), axis=0, return_inverse=True)
    figure = canvas.new_figure(WIDTH, 0.9 + 1.8 * len(conditions))
    grid = figure.subplots(len(conditions), len(MAPPED), squeeze=False)
    for axes, (column, (title, colours)) in zip(grid.T, MAPPED.items(), strict=True):
        values = np.array([group.by_channel(column, channels) for group in conditions]).T
        values = np.array([quartiles(values[sites == k])[1] for k in range(len(places))]).T
        known = np.isfinite(values)
        limits = (values[known].min(), values[known].max()) if known.any() else (0, 1)
        for ax, own, seen in zip(axes, values, known, strict=True):
            if seen.sum() < sensors.FEWEST_PLACED:
                ax.text(0.5, 0.5, "too few channels", ha="center", transform=ax.transAxes)
                ax.set(xticks=[], yticks=[], frame_on=False)
                continue
            draw_map(ax, own[seen], _info(places[seen]), colours, limits)
        scale = ScalarMappable(Normalize(*limits), colours)
        figure.colorbar(scale, ax=axes.tolist(), location="top", shrink=0.8, aspect=14, label=title)
    for ax, group in zip(grid[:, 0], conditions, strict=True):
        ax.set_ylabel(group.label)
    return figure
