"""What `found.around` returns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Self

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.units import Unit
from oscss.data.epochs import runs_of
from oscss.data.experiment.stages import Name
from oscss.model.readout import student_reach
from oscss.results.records import Header
from oscss.results.tabulated import Tabulated, rows_of, with_limits
from oscss.results.text import SIGNIFICANT, Summary, Table, chance, counted
from oscss.rhythms.experiment.circular import Consistency
from oscss.rhythms.experiment.locking import left_out

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CHANGES = ("change", "induced", "background", "total")
MEANING = (
    "Changes are means over the times after the baseline. Induced is without what is locked in "
    "phase to the events. The background's is that under each rhythm, and is no part of the "
    "rhythm's own. The total is of both, as band power is. Each p is corrected over time: it "
    "tests the strongest stretch, not the mean."
)


@dataclass(frozen=True, eq=False, repr=False)
class Change(Tabulated):
    """How each rhythm's power changes about events, or how that differs between two conditions.

    Attributes
    ----------
    name : str
        Of the condition, or the contrast.
    times : (n,)
        From the event.
    baseline : (n,) bool
        Which of them are the baseline.
    frequencies : (n_rhythms,)
    p_value, total_p_value : (n_rhythms, n)
        For :attr:`change` and :attr:`total`, corrected over time: that of the cluster which each
        time is in, or 1.
    """

    name: str
    times: Array
    baseline: Array
    frequencies: Array
    p_value: Array
    total_p_value: Array
    # For each condition, (n_rhythms, CHANGES, 1 + n_groups, n): of all, then less each group.
    _jackknives: tuple[Array, ...]
    _freedom: float
    _captions: tuple[str, ...]
    _time_unit: str

    @property
    def change(self) -> Array:
        """Of each rhythm's own power from the baseline, in dB: (n_rhythms, n)."""
        return self._estimates()[0][0]

    @property
    def induced(self) -> Array:
        """The same, once the mean waveform across the events has been taken out."""
        return self._estimates()[0][1]

    @property
    def evoked(self) -> Array:
        """What that waveform adds: :attr:`change` less :attr:`induced`."""
        return self.change - self.induced

    @property
    def background(self) -> Array:
        """The change of the background's power at each rhythm's frequency, in dB."""
        return self._estimates()[0][2]

    @property
    def total(self) -> Array:
        """The change of the rhythm and that background together, which is what band power shows."""
        return self._estimates()[0][3]

    def _estimates(self, during: Array | None = None) -> tuple[Array, Array]:
        """The CHANGES, or their means over some times; and their standard errors."""
        values, variances = [], []
        for each in self._jackknives:
            own = np.moveaxis(each if during is None else each[..., during].mean(axis=-1), 0, 2)
            values.append(own[:, 0])
            variances.append((own.shape[1] - 2) * own[:, 1:].var(axis=1))
        return values[0] - sum(values[1:]), np.sqrt(sum(variances))

    def _values(self, during: Array | None = None) -> dict[str, Array]:
        return dict(zip(CHANGES, self._estimates(during)[0], strict=True))

    def _limits(self, level: float, during: Array | None) -> dict[str, tuple[Array, Array]]:
        values, errors = self._estimates(during)
        margins = errors * student_reach(checks.probability("level", level), self._freedom)
        return dict(zip(CHANGES, zip(values - margins, values + margins, strict=True), strict=True))

    def confint(self, level: float = 0.95) -> dict[str, tuple[Array, Array]]:
        """Confidence intervals at each time, from the scatter between events.

        Parameters
        ----------
        level : float, default 0.95
            Their probability.

        Returns
        -------
        dict
            ``(low, high)``, each (n_rhythms, n), for "change", "induced", "background" and
            "total". A response has "locking" too.
        """
        return self._limits(level, None)

    def mean(self, span: Sequence[float] | None = None, level: float = 0.95) -> dict[str, Array]:
        """The mean changes over a stretch of time, with their confidence limits.

        Parameters
        ----------
        span : (start, stop), optional
            In time from the event. By default, all that follows both the baseline and the event.
        level : float, default 0.95
            The probability of the limits.

        Returns
        -------
        dict
            "change", "change_low" and "change_high", and the same for "induced", "background" and
            "total". Each is (n_rhythms,), in dB.
        """
        if span is None:
            after = self.times > max(self.times[self.baseline][-1], 0)
            during = after if after.any() else ~self.baseline
        else:
            ends = checks.finite_vector("span", span)
            during = (self.times >= ends[0]) & (self.times <= ends[-1]) & (len(ends) == 2)
        if not during.any():
            first, last = self.times[[0, -1]]
            raise ValueError(f"span must be (start, stop) within {first:g} to {last:g}, not {span}")
        return with_limits(self._values(during), self._limits(level, during))

    def _over_time(self) -> dict[str, Array]:
        return with_limits(self._values(), self.confint()) | self._tests()

    def _tests(self) -> dict[str, Array]:
        return {"p_value": self.p_value, "total_p_value": self.total_p_value}

    def table(self) -> list[dict[str, object]]:
        """A row for each rhythm and time: the changes with their 95% limits, and the tests."""
        components = np.arange(len(self.frequencies))[:, None]
        about = {"component": components, "frequency": self.frequencies[components]}
        return rows_of(about | {"time": self.times} | self._over_time())

    def _rows(self) -> list[dict[str, str]]:
        means, decibels, time, rows = self.mean(), Unit("dB"), Unit(self._time_unit), []
        for k, caption in enumerate(self._captions):
            clusters = self.times[runs_of(self.p_value[k] < SIGNIFICANT) - [0, 1]]
            row = {"rhythm": caption, "change": decibels.of(means["change"][k], "+.1f")}
            ends = means["change_low"][k], means["change_high"][k]
            row |= {
                "95% interval": Unit().between(*ends, "+.1f"),
                "p": chance(self.p_value[k].min()),
                "when": ", ".join(time.between(first, last, ".3g") for first, last in clusters),
            }
            rows.append(row | {name: decibels.of(means[name][k], "+.1f") for name in CHANGES[1:]})
        return rows

    def _summary(self) -> Summary:
        rows = self._rows()
        return Summary(f"The contrast {self.name}", [Table.of(rows[0], rows)], [MEANING])

    def plot(self) -> Figure:
        """Each rhythm's change with its 95% band and the background's, and where p < 0.05."""
        from oscss.plot.measures import experiment

        return experiment.changes([self], [], self._captions, self._time_unit)


@dataclass(frozen=True, eq=False, repr=False)
class Response(Change):
    """Each rhythm's :class:`Change` of power about one kind of event, and its phase locking.

    Attributes
    ----------
    power : (n_rhythms, n)
        Each rhythm's variance, without the background, in the data's units squared.
    locking_p_value : (n_rhythms, n)
        For :attr:`locking`, corrected over time.
    windows : (n_rhythms,)
        The length of time over which each value is measured.
    kept : (n_given,) bool
        False for an event whose span is not in the data, or is over a quarter missing.
    """

    power: Array
    locking_p_value: Array
    windows: Array
    kept: Array
    _consistency: Array

    @property
    def locking(self) -> Array:
        """The pairwise phase consistency across events, from about 0 to 1: (n_rhythms, n).

        It is the square of the inter-trial coherence, less the bias that few events give that.
        """
        return self._consistency[0].copy()

    @property
    def n_events(self) -> int:
        """How many events were kept."""
        return int(self.kept.sum())

    @property
    def n_left_out(self) -> int:
        """How many were not."""
        return len(self.kept) - self.n_events

    def _limits(self, level: float, during: Array | None) -> dict[str, tuple[Array, Array]]:
        limits = super()._limits(level, during)
        return limits if during is not None else limits | {"locking": self._locking_limits(level)}

    def _locking_limits(self, level: float) -> tuple[Array, Array]:
        return Consistency(*self._consistency).limits(level, self._freedom)

    def _over_time(self) -> dict[str, Array]:
        values = self._values() | {"locking": self.locking}
        tests = self._tests() | {"locking_p_value": self.locking_p_value}
        return {"power": self.power} | with_limits(values, self.confint()) | tests

    def _rows(self) -> list[dict[str, str]]:
        tops = self.locking[:, ~self.baseline].max(axis=1)
        return [
            row | {"top locking": f"{top:.2f}", "its p": chance(p.min())}
            for row, top, p in zip(super()._rows(), tops, self.locking_p_value, strict=True)
        ]

    def _summary(self) -> Summary:
        rows, name = self._rows(), self.name and f" of {self.name}"
        heading = f"{counted(len(rows), 'rhythm')} around {counted(self.n_events, 'event')}{name}"
        return Summary(heading, [Table.of(rows[0], rows)], [MEANING, *left_out(self.n_left_out)])

    def plot(self) -> Figure:
        """Each rhythm's change with its 95% band and the background's, beside its locking."""
        from oscss.plot.measures import experiment

        return experiment.changes([self], [self], self._captions, self._time_unit)


@dataclass(frozen=True, eq=False, repr=False)
class Responses(Tabulated, Mapping[Name, Response]):
    """A :class:`Response` for each condition, by its name, and the contrasts between them."""

    _names: tuple[Name, ...]
    _responses: tuple[Response, ...]
    _p_values: Array  # (n_pairs, 2, n_rhythms, n)

    def __getitem__(self, name: Name) -> Response:
        if name not in self._names:
            raise KeyError(f"{name!r} is not one of the conditions, {list(self._names)}")
        return self._responses[self._names.index(name)]

    def __iter__(self) -> Iterator[Name]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def confint(self, level: float = 0.95) -> dict[Name, dict[str, tuple[Array, Array]]]:
        """:meth:`Change.confint` of each condition.

        Parameters
        ----------
        level : float, default 0.95
            Their probability.

        Returns
        -------
        dict
            By the condition's name.
        """
        return {name: each.confint(level) for name, each in self.items()}

    def contrast(self, first: Name, second: Name) -> Change:
        """The changes in one condition less those in another.

        Parameters
        ----------
        first, second : str or int
            The names of the conditions.

        Returns
        -------
        Change
            Its test is of whether the two differ.
        """
        a, b, pairs = self[first], self[second], [*map(set, combinations(self, 2))]
        if a is b:
            raise ValueError(f"a contrast needs two conditions, but both are {first!r}")
        p_value, total_p_value = self._p_values[pairs.index({first, second})]
        return Change(
            f"{first} - {second}", a.times, a.baseline, a.frequencies,
            p_value, total_p_value, a._jackknives + b._jackknives,
            min(a._freedom, b._freedom), a._captions, a._time_unit,
        )  # fmt: skip

    @property
    def contrasts(self) -> dict[tuple[Name, Name], Change]:
        """:meth:`contrast` of each pair of conditions."""
        return {pair: self.contrast(*pair) for pair in combinations(self, 2)}

    def table(self) -> list[dict[str, object]]:
        """The rows of each response and then of each contrast, with its name as ``condition``."""
        parts: list[Change] = [*self._responses, *self.contrasts.values()]
        rows = [{"condition": each.name, **row} for each in parts for row in each.table()]
        return [dict.fromkeys(rows[0]) | row for row in rows]

    def _summary(self) -> Summary:
        tables, notes = [], [MEANING]
        for each in (*self._responses, *self.contrasts.values()):
            rows, title = each._rows(), each.name
            if isinstance(each, Response):
                title += f", {counted(each.n_events, 'event')}"
                notes += [f"{each.name}: {note}" for note in left_out(each.n_left_out)]
            tables.append(Table.of(rows[0], rows)._replace(title=title))
        heading = f"{counted(len(rows), 'rhythm')} in {counted(len(self), 'condition')}"
        return Summary(heading, tables, notes)

    def plot(self) -> Figure:
        """Each rhythm's change in each condition with its 95% band, beside its locking."""
        from oscss.plot.measures import experiment

        first, contrasts = self._responses[0], [*self.contrasts.values()]
        each = self._responses
        return experiment.changes(each, each, first._captions, first._time_unit, contrasts)

    def _saved(self) -> tuple[Header, dict[str, Array]]:
        responses = [each._saved()[0] for each in self._responses]
        return {"names": self._names, "responses": responses, "p_values": self._p_values}, {}

    @classmethod
    def _loaded(cls, header: Header, arrays: dict[str, Array]) -> Self:
        responses = tuple(Response._loaded(each, arrays) for each in header["responses"])
        return cls(tuple(header["names"]), responses, header["p_values"])
