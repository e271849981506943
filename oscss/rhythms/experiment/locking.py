"""What `found.at` returns, and how it is measured."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.progress import working
from oscss.common.units import Unit
from oscss.data.experiment.events import Events, Timing, groups_of, read_events
from oscss.model.phase import wrapped
from oscss.model.readout import Quantity
from oscss.results.tabulated import Tabulated, rows_of, with_limits
from oscss.results.text import Summary, Table, chance, counted
from oscss.rhythms.experiment.circular import Consistency, by_group, freedom_of
from oscss.rhythms.results.view import RhythmView

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MEMORY = 2.0  # over its bandwidth: the time after which a rhythm has forgotten its phase
FEWEST_GROUPS = 3  # of events, for any measure of locking
LONGEST = 3.0  # such times, for which a group of events may last
QUANTITIES: tuple[Quantity, ...] = ("phase", "amplitude", "phase_std")


@dataclass(frozen=True, eq=False, repr=False)
class Locking(Tabulated):
    """Each rhythm at a set of events, and how closely the events keep to one of its phases.

    Attributes
    ----------
    phase, amplitude, phase_std : (n_rhythms, n_events)
        As those of the fit, at each event that was kept.
    times, epochs : (n_events,)
        Of those events, in the order given. Times count from the epoch's first sample.
    kept : (n_given,) bool
        False for an event that lies in a gap, or beyond the data.
    frequencies : (n_rhythms,)
    p_value : (n_rhythms,)
        The chance of so much locking if the events came at any time.
    """

    phase: Array
    amplitude: Array
    phase_std: Array
    times: Array
    epochs: Array
    kept: Array
    frequencies: Array
    p_value: Array
    _consistency: Array
    _freedom: Array
    _captions: tuple[str, ...]
    _units: tuple[tuple[str, float], ...]

    @property
    def locking(self) -> Array:
        """The pairwise phase consistency, from about 0 for none to 1: (n_rhythms,).

        It is the square of the phase-locking value, less the bias that few events give that, so
        it can be a little below zero.
        """
        return self._consistency[0].copy()

    @property
    def mean_phase(self) -> Array:
        """The phase that the events prefer, which is zero at a crest: (n_rhythms,)."""
        return self._consistency[1].copy()

    @property
    def n_events(self) -> int:
        """How many events were kept."""
        return len(self.times)

    @property
    def n_left_out(self) -> int:
        """How many were not."""
        return len(self.kept) - self.n_events

    def confint(self, level: float = 0.95) -> dict[str, tuple[Array, Array]]:
        """Confidence intervals.

        Parameters
        ----------
        level : float, default 0.95
            Their probability.

        Returns
        -------
        dict
            ``(low, high)`` for "locking" and for "mean_phase", each (n_rhythms,). Those of the
            phase are not wrapped, and span a whole turn if there may be no locking.
        """
        own, how = (
            Consistency(*self._consistency),
            (checks.probability("level", level), self._freedom),
        )
        return {"locking": own.limits(*how), "mean_phase": own.angle_limits(*how)}

    def table(self) -> list[dict[str, object]]:
        """A row for each rhythm: its locking and mean phase with their 95% limits, and the test."""
        columns = (
            {"component": np.arange(len(self.frequencies)), "frequency": self.frequencies}
            | with_limits({"locking": self.locking, "mean_phase": self.mean_phase}, self.confint())
            | {"p_value": self.p_value, "mean_amplitude": self.amplitude.mean(axis=1)}
        )
        return rows_of({**columns, "n_events": self.n_events, "n_left_out": self.n_left_out})

    def _summary(self) -> Summary:
        limits, plain = self.confint(), Unit()
        rows = [
            [
                name,
                plain.of(self.locking[k], ".3f"),
                plain.between(*_ends(limits["locking"], k), ".3f"),
                Unit("rad").of(self.mean_phase[k], ".2f"),
                plain.between(*_ends(limits["mean_phase"], k), ".2f"),
                chance(self.p_value[k]),
                Unit(*self._units[k]).of(self.amplitude[k].mean()),
            ]
            for k, name in enumerate(self._captions)
        ]
        header = ["", "locking", "95% interval", "mean phase", "95% interval", "p", "amplitude"]
        notes = ["Locking is the pairwise phase consistency. The phase is 0 at a crest."]
        notes += left_out(self.n_left_out)
        if self._freedom.min() < 2 * FEWEST_GROUPS:
            notes.append("The events lie in few separate stretches, so the test has little power.")
        heading = f"{counted(len(rows), 'rhythm')} at {counted(self.n_events, 'event')}"
        return Summary(heading, [Table(header, rows)], notes)

    def plot(self) -> Figure:
        """For each rhythm, a circular histogram of its phases at the events, with their mean."""
        from oscss.plot.measures import experiment

        return experiment.locking(self, self._captions)


def _ends(limits: tuple[Array, Array], k: int) -> tuple[float, float]:
    return limits[0][k], limits[1][k]


def left_out(n: int) -> list[str]:
    return [f"Left out {counted(n, 'event')} in gaps or beyond the data."] * bool(n)


@working("Reading phases")
def at(view: RhythmView, timing: Timing | None) -> Locking:
    dataset = view.require_rhythms()
    given = read_events(timing, dataset, "times")
    kept = _observed(view, given)
    events = given.chosen(kept)
    if not len(kept):
        raise ValueError("times holds no event, so there is no phase to read")
    if not len(events.times):
        raise ValueError(
            f"none of the {len(kept)} times lies in the data, which lasts "
            f"{dataset.longest_epoch / dataset.fs:g}: they count in time from its first sample, "
            "or from time zero in MNE's Epochs"
        )
    values, usual = _read(view, events)
    clock, tests = events.clock(dataset), []
    for phases, mean, rhythm in zip(values[0], usual, view.outline.rhythms, strict=True):
        memory = min(MEMORY / rhythm.bandwidth.value, np.ptp(clock) / (LONGEST * FEWEST_GROUPS))
        groups = groups_of(clock, max(memory, 1 / dataset.fs), LONGEST * memory)
        # A wave that is no sinusoid spends longer at some phases, and so would any events.
        tests.append(_tested(by_group(np.exp(1j * phases) - mean, groups), np.bincount(groups)))
    *consistency, freedom, p_value = np.transpose(tests)
    frequencies = np.array([each.frequency.value for each in view.outline.rhythms])
    units = tuple(map(view.unit_of, range(view.n_rows)))
    return Locking(
        values[0], values[1], values[2], events.times, events.epochs, kept, frequencies, p_value,
        np.array(consistency), freedom, tuple(view.titles), units,
    )  # fmt: skip


def _tested(sums: Array, sizes: Array) -> tuple[float, ...]:
    """If nothing is locked, the groups' sums point anywhere: Rayleigh's test, with weights."""
    if len(sizes) < 2:
        return 0.0, float(np.angle(sums[0])), 1.0, 1.0, 1.0, 1.0
    evidence = abs(sums.sum()) ** 2 / np.vdot(sums, sums).real
    return *map(float, Consistency.of(sums, sizes)), freedom_of(sizes), np.exp(-evidence)


def _observed(view: RhythmView, events: Events) -> Array:
    """Whether each lies in the data, with half of the fastest rhythm's cycle about it present."""
    dataset, kept = view.samples, np.zeros(len(events.times), bool)
    cycle = dataset.fs / max(each.frequency.value for each in view.outline.rhythms)
    for k, epoch in enumerate(dataset.epochs):
        places = events.times * dataset.fs
        own = (events.epochs == k) & (places > -0.5) & (places < epoch.n_times - 0.5)
        kept[own] = True
        if epoch.has_gaps and own.any():
            seen = np.r_[0, np.cumsum(~epoch.missing().all(axis=0))]
            ends = np.rint(places[own] + [[-cycle / 4], [1 + cycle / 4]]).clip(0, epoch.n_times)
            kept[own] = np.diff(seen[ends.astype(int)], axis=0)[0] > 0
    return kept


def _read(view: RhythmView, events: Events) -> tuple[Array, Array]:
    """The QUANTITIES between the samples, and each rhythm's mean unit vector at all times."""
    values, total, count = np.empty((3, view.n_rows, len(events.times))), 0j, 0
    for k, readout in enumerate(view.readouts):
        own, epoch = events.epochs == k, readout.dataset.epochs[0]
        places = (events.times[own] * view.samples.fs).clip(0, epoch.n_times - 1)
        before = np.minimum(places.astype(int), epoch.n_times - 2)
        for out, quantity in zip(values, QUANTITIES[: 3 if own.any() else 1], strict=False):
            series = readout.get(quantity)
            first, step = series[:, before], series[:, before + 1] - series[:, before]
            out[:, own] = first + (places - before) * (
                wrapped(step) if quantity == "phase" else step
            )
            if quantity == "phase":
                some = series[:, ~epoch.missing().all(axis=0)] if epoch.has_gaps else series
                some = some.astype(np.float32)
                total += np.cos(some).sum(axis=1) + 1j * np.sin(some).sum(axis=1)
                count += some.shape[1]
    values[0] = wrapped(values[0])
    return values, np.asarray(total / count)
