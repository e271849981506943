"""What `fit.resets` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.progress import working
from oscss.common.units import Unit, Units
from oscss.data.dataset import Dataset
from oscss.model.readout import normal_reach
from oscss.results.resets.search import find_jumps
from oscss.results.tabulated import Tabulated, rows_of, with_limits
from oscss.results.text import Summary, Table, chance, counted
from oscss.results.view import View

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

MOST_ROWS = 20  # in a summary


@dataclass(frozen=True, eq=False, repr=False)
class Resets(Tabulated):
    """The moments at which one rhythm's phase jumped, in order of time.

    Attributes
    ----------
    times, epochs : (n_resets,)
        Times count from the epoch's first sample, unless the fit was given its own.
    sizes : (n_resets,)
        In radians, from -π to π. A positive jump is an advance.
    evidence : (n_resets,)
        The jump in standard deviations of the phase's usual wander.
    p_value : (n_resets,)
        The chance of so strong a jump anywhere in the recording, if there were no resets.
    frequency : float
    false_rate : float
        At most so many false resets are expected in the whole recording.
    """

    times: Array
    epochs: Array
    sizes: Array
    evidence: Array
    p_value: Array
    frequency: float
    false_rate: float
    _errors: Array  # of the times and of the sizes
    _spans: Array  # (n_epochs, 2): each one's first and last time
    _time_unit: str

    def __len__(self) -> int:
        return len(self.times)

    def confint(self, level: float = 0.95) -> dict[str, tuple[Array, Array]]:
        """Confidence intervals.

        Parameters
        ----------
        level : float, default 0.95
            Their probability.

        Returns
        -------
        dict
            ``(low, high)`` for "times" and for "sizes", each (n_resets,). The latter are not
            wrapped.
        """
        time, size = normal_reach(checks.probability("level", level)) * self._errors
        size = np.minimum(size, np.pi)
        return {
            "times": (self.times - time, self.times + time),
            "sizes": (self.sizes - size, self.sizes + size),
        }

    def _columns(self) -> dict[str, Array]:
        values = {"time": self.times, "size": self.sizes}
        columns = with_limits(values, dict(zip(values, self.confint().values(), strict=True)))
        return {"epoch": self.epochs, **columns, "evidence": self.evidence, "p_value": self.p_value}

    def table(self) -> list[dict[str, object]]:
        """A row for each reset: its epoch, its time and size with 95% limits, and the test."""
        return rows_of(self._columns())

    def to_frame(self) -> pd.DataFrame:
        """:meth:`table` as a pandas DataFrame, which has its columns even with no resets."""
        return super().to_frame().reindex(columns=list(self._columns()))

    def _summary(self) -> Summary:
        units = Units(self._time_unit, (), ())
        (early, late), (least, most) = self.confint().values()
        form = f".{max(int(np.ceil(np.log10(10 * self.frequency))), 0)}f"
        rows = [
            {
                "epoch": str(self.epochs[j]) * (len(self._spans) > 1),
                "time": units.time.of(self.times[j], form),
                "95% interval": Unit().between(early[j], late[j], form),
                "size": Unit("rad").of(self.sizes[j], ".2f"),
                "its interval": Unit().between(least[j], most[j], ".2f"),
                "evidence": f"{self.evidence[j]:.1f}",
                "p": chance(self.p_value[j]),
            }
            for j in np.sort(np.argsort(self.p_value)[:MOST_ROWS])
        ]
        notes = [
            f"Chance gives at most {self.false_rate:g} false resets in such a recording. "
            + ("A positive size is an advance." if rows else "Smaller jumps may have been missed.")
        ]
        notes += [f"These are the {MOST_ROWS} clearest: table() has all."] * (len(self) > MOST_ROWS)
        heading = f"{counted(len(self), 'reset')} at {units.frequency.of(self.frequency)}"
        return Summary(heading, [Table.of(rows[0], rows, 0)] if rows else [], notes)

    def plot(self) -> Figure:
        """Each reset's size at its time, with the 95% limits of both."""
        from oscss.plot.measures import synchrony

        span = self._spans[:, 0].min(), self._spans[:, 1].max()
        return synchrony.resets(self, span, self._summary().heading, Units(self._time_unit, (), ()))


@working("Looking for resets")
def resets(view: View, k: int, false_rate: float) -> Resets:
    dataset, false_rate = view.samples, checks.positive("false_rate", false_rate)
    if not view.n_rows:
        raise ValueError(
            "no rhythm was found, so none has resets: pass include=[(low, high)] to find_rhythms, "
            "as a tone that is nearly pure also needs"
        )
    signal = view.demodulated(checks.index("k", k, view.n_rows))
    jumps = find_jumps(signal, false_rate)
    epochs, times = _in_epochs(dataset, jumps.stretch, signal.origin + signal.step * jumps.place)
    spans = np.array([[0, epoch.n_times / dataset.fs] for epoch in dataset.epochs])
    errors, order = (
        [signal.step * jumps.place_error, jumps.size_error],
        np.lexsort([times, epochs]),
    )
    return Resets(
        times[order], epochs[order], jumps.size[order], jumps.evidence[order],
        -np.expm1(-jumps.chance[order]), float(signal.frequency), false_rate,
        np.array(errors)[:, order], spans if dataset.t is None else dataset.t[None, [0, -1]],
        view.units.time_unit,
    )  # fmt: skip


def _in_epochs(dataset: Dataset, stretches: Array, times: Array) -> tuple[Array, Array]:
    """Where epochs overlap, a reset is given once, in the first that holds it."""
    if not dataset.overlapping:
        return stretches, times
    stretch, start, stop = np.transpose(dataset.places)[..., None]
    samples = times * dataset.fs + 0.5
    epochs = np.argmax((stretch == stretches) & (start <= samples) & (samples <= stop), axis=0)
    return epochs, times - start[epochs, 0] / dataset.fs
