"""What `find_synchrony` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.units import Unit, Units
from oscss.model.readout import student_reach
from oscss.results.tabulated import Tabulated, rows_of, with_limits
from oscss.results.text import SIGNIFICANT, Summary, Table, chance, counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_ROWS = 10  # in a summary
FEW_WINDOWS = 8  # independent ones, under which a test can hardly pass


@dataclass(frozen=True, eq=False, repr=False)
class Synchrony(Tabulated):
    """How each pair of channels keeps step within a band.

    Each array is (n_channels, n_channels). It is NaN for a channel that was left out, and for a
    pair that is seldom present together.

    Attributes
    ----------
    coherency : complex
        The band's cross-spectrum over the root of the two channels' power in it.
    p_value : array
        The chance of so much coherence if the two were independent. It is 1 on the diagonal, and
        is not corrected for the number of pairs.
    imaginary_p_value : array
        The chance of so large an imaginary part if the two only shared sources with no delay.
    n_independent : array
        How many independent windows the pair's data is worth.
    channels : tuple of str
    band : (low, high)
    window : float
        The length of the windows.

    Examples
    --------
    >>> noise = np.random.default_rng(0).standard_normal((3, 15_000))
    >>> y = np.stack([noise[0], np.roll(noise[0], 5)]) + noise[1:]
    >>> oscss.find_synchrony(y, 250, band=(6, 10))
    <Synchrony: 1 pair of channels at 6 to 10 Hz>
    """

    coherency: Array
    p_value: Array
    imaginary_p_value: Array
    n_independent: Array
    channels: tuple[str, ...]
    band: tuple[float, float]
    window: float
    _errors: Array
    _time_unit: str
    _notes: tuple[str, ...]

    @property
    def coherence(self) -> Array:
        """The modulus of :attr:`coherency`, from 0 to 1. It is not squared."""
        return np.minimum(np.abs(self.coherency), 1)

    @property
    def lag(self) -> Array:
        """``lag[i, j]`` is the radians by which channel j lags channel i, from -π to π."""
        return np.angle(self.coherency)

    @property
    def imaginary(self) -> Array:
        """The part of :attr:`coherency` that volume conduction cannot give; signed as the lag."""
        return self.coherency.imag.copy()

    def confint(self, level: float = 0.95) -> dict[str, tuple[Array, Array]]:
        """Confidence intervals.

        Parameters
        ----------
        level : float, default 0.95
            Their probability.

        Returns
        -------
        dict
            ``(low, high)`` for "coherence", "lag" and "imaginary". Those of the lag are not
            wrapped. If there may be no coherence they span a whole turn, and its own start at 0.
        """
        level = checks.probability("level", level)
        along, across, upwards = student_reach(level, self.n_independent - 1) * self._errors
        size, lag = self.coherence.clip(1e-300, 1 - 1e-12), self.lag
        unsure = (self.p_value > 1 - level) & ~np.eye(len(size), dtype=bool)
        low, high = (np.tanh(np.arctanh(size) + sign * along / (1 - size**2)) for sign in (-1, 1))
        reach = np.where(unsure | (across >= size), np.pi, np.arcsin((across / size).clip(0, 1)))
        return {
            "coherence": (np.where(unsure, 0, low.clip(0)), high),
            "lag": (lag - reach, lag + reach),
            "imaginary": (
                (self.imaginary - upwards).clip(-1),
                (self.imaginary + upwards).clip(max=1),
            ),
        }

    def _columns(self) -> dict[str, Array]:
        first, second = pairs = np.triu_indices(len(self.channels), 1)
        limits = self.confint()
        columns = with_limits({name: getattr(self, name) for name in limits}, limits)
        for name in ("p_value", "imaginary_p_value", "n_independent"):
            columns[name] = getattr(self, name)
        names = np.array(self.channels)
        return {"first": names[first], "second": names[second]} | {
            name: own[pairs] for name, own in columns.items()
        }

    def table(self) -> list[dict[str, object]]:
        """A row for each pair, with the 95% limits and both tests. The lag is the second's."""
        return rows_of(self._columns())

    def _summary(self) -> Summary:
        from scipy.stats import false_discovery_control

        columns, units = self._columns(), Units(self._time_unit, (), ())
        measured = np.flatnonzero(~np.isnan(columns["coherence"]))
        rows = [
            [
                f"{own['first']}, {own['second']}",
                f"{own['coherence']:.2f}",
                Unit().between(own["coherence_low"], own["coherence_high"], ".2f"),
                chance(own["p_value"]),
                Unit("rad").of(own["lag"], "z.2f"),
                Unit().between(own["lag_low"], own["lag_high"], "z.2f"),
                f"{own['imaginary']:z.2f}",
                chance(own["imaginary_p_value"]),
            ]
            for j in measured[np.argsort(-columns["coherence"][measured])][:MOST_ROWS]
            for own in [{name: values[j] for name, values in columns.items()}]
        ]
        header = ["", "coherence", "95% interval", "p", "lag", "95% interval", "imaginary", "p"]
        coherent, lagged = (
            np.sum(false_discovery_control(columns[name][measured]) < SIGNIFICANT)
            for name in ("p_value", "imaginary_p_value")
        )
        notes = [
            f"Windows of {units.lasting(self.window)}. A positive lag is that of the second "
            "channel behind the first.",
            f"At a false discovery rate of 5%, coherent pairs: {coherent}. With an imaginary part, "
            f"which volume conduction cannot give: {lagged}.",
        ]
        if len(measured) > MOST_ROWS:
            notes.append(f"These are the {MOST_ROWS} most coherent: table() has all.")
        if np.median(columns["n_independent"][measured]) < FEW_WINDOWS:
            notes.append(
                "The tests have little power: the data is short, or its rhythm is so steady that "
                "independent copies of it would keep step too."
            )
        heading = (
            f"{counted(len(measured), 'pair')} of channels at "
            f"{units.frequency.between(*self.band, 'g')}"
        )
        return Summary(heading, [Table(header, rows)], [*notes, *self._notes])

    def plot(self) -> Figure:
        """The coherence, the imaginary part and the lag, the last two where p < 0.05."""
        from oscss.plot.measures import synchrony

        return synchrony.pairs(self, self._summary().heading)
