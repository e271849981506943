"""What `found.by` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.units import Unit
from oscss.data.experiment.stages import Name
from oscss.model.readout import student_reach
from oscss.results.tabulated import Tabulated, with_limits
from oscss.results.text import Summary, Table, counted
from oscss.rhythms.bands import InBand

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class ByStage(Tabulated):
    """Each rhythm and the background, in each stage or condition.

    The first rows are the rhythms of the fit, in its order. Any others show only within a stage.

    Attributes
    ----------
    labels : tuple
        The stages, sorted. They are the last axis of each array.
    durations : (n_stages,)
        How much data each has, in units of time.
    frequencies : (n_rhythms,)
        Each rhythm's, in the whole recording or in the stage where it stands highest.
    bands : (n_rhythms, 2)
        Within which each is measured.
    slope_band : (low, high)
        That of :attr:`exponent` and :attr:`offset`.
    left_out : tuple
        The stages that have too little data.
    """

    labels: tuple[Name, ...]
    durations: Array
    frequencies: Array
    bands: Array
    slope_band: tuple[float, float]
    left_out: tuple[Name, ...]
    _rhythms: Array  # the fields of InBand, and their errors: (2, 4, n_rhythms, n_stages)
    _slopes: Array  # the exponent, the offset, their errors and the degrees of freedom
    _n_fitted: int
    _power_unit: tuple[str, float]
    _frequency_unit: tuple[str, float]

    @property
    def power(self) -> Array:
        """Each rhythm's variance above that stage's background: (n_rhythms, n_stages).

        It is a number whether or not the rhythm is :attr:`present`, and may be zero.
        """
        return self._rhythms[0, 0].clip(0)

    @property
    def present(self) -> Array:
        """Whether the stage's own spectrum has a peak for the rhythm: (n_rhythms, n_stages)."""
        return np.isfinite(self.frequency)

    @property
    def frequency(self) -> Array:
        """The centre of that peak, or NaN: (n_rhythms, n_stages)."""
        return self._rhythms[0, 1].copy()

    @property
    def bandwidth(self) -> Array:
        """Its width at half its power, or NaN: (n_rhythms, n_stages)."""
        return self._rhythms[0, 2].copy()

    @property
    def height(self) -> Array:
        """Its height above the background in dB, or NaN: (n_rhythms, n_stages)."""
        return self._rhythms[0, 3].copy()

    @property
    def exponent(self) -> Array:
        """That of :meth:`Rhythms.slope`, in a montage for its typical channel: (n_stages,)."""
        return self._slopes[0].copy()

    @property
    def offset(self) -> Array:
        """That of the same line: (n_stages,)."""
        return self._slopes[1].copy()

    def confint(self, level: float = 0.95) -> dict[str, tuple[Array, Array]]:
        """Confidence intervals, from the scatter in time within each stage.

        Parameters
        ----------
        level : float, default 0.95
            Their probability.

        Returns
        -------
        dict
            ``(low, high)`` for "power", "frequency", "bandwidth", "height", "exponent" and
            "offset", each shaped like that attribute.
        """
        far, limits = student_reach(checks.probability("level", level), self._slopes[4]), {}
        for name, value, error in zip(InBand._fields, *self._rhythms, strict=True):
            margin = far * error
            # A size scatters in proportion to itself, so its interval leans upwards.
            lean = margin**2 / (2 * np.maximum(np.abs(value), margin)) * (name == "power")
            limits[name] = (value - margin + lean / 2).clip(0), value.clip(0) + margin + lean
        for name, value, error in zip(
            ("exponent", "offset"), self._slopes, self._slopes[2:], strict=False
        ):
            limits[name] = value - far * error, value + far * error
        return limits

    def table(self) -> list[dict[str, object]]:
        """A row for each stage and rhythm, with the stage's slope and all the 95% limits.

        Where a rhythm is absent, all but its power is None. With no rhythm, a row is a stage.
        """
        limits, rows = self.confint(), []
        columns = with_limits({name: getattr(self, name) for name in limits}, limits)
        for j, label in enumerate(self.labels):
            for k in range(len(self.frequencies)) or [None]:
                row: dict[str, object] = {"stage": label, "duration": float(self.durations[j])}
                row["component"] = k
                for name, values in columns.items():
                    value = values[j] if values.ndim == 1 else np.nan if k is None else values[k, j]
                    row[name] = None if np.isnan(value) else float(value)
                rows.append(row)
        return rows

    @property
    def _captions(self) -> list[str]:
        return [f"{k}: {Unit(*self._frequency_unit).of(f)}" for k, f in enumerate(self.frequencies)]

    def _summary(self) -> Summary:
        power, hertz, limits = Unit(*self._power_unit), Unit(*self._frequency_unit), self.confint()
        rows = [
            [
                caption * (not j),
                str(label),
                power.of(self.power[k, j]),
                Unit(factor=power.factor).between(*(end[k, j] for end in limits["power"])),
                hertz.of(self.frequency[k, j]) * bool(self.present[k, j]),
                Unit("dB").of(self.height[k, j], ".1f") * bool(self.present[k, j]),
            ]
            for k, caption in enumerate(self._captions)
            for j, label in enumerate(self.labels)
        ]
        slopes = [
            [
                str(label),
                Unit().of(self.durations[j]),
                f"{self.exponent[j]:.2f}",
                Unit().between(low, high, ".2f"),
            ]
            for j, (label, low, high) in enumerate(
                zip(self.labels, *limits["exponent"], strict=True)
            )
        ]
        tables = [
            Table(["rhythm", "stage", "power", "95% interval", "frequency", "height"], rows, 2),
            Table(["stage", "duration", "exponent", "95% interval"], slopes),
        ]
        notes = [
            "Power is the variance above each stage's own background. A rhythm has a frequency "
            "only where it makes a peak. "
            f"Exponents are over {hertz.between(*self.slope_band, 'g')}."
        ]
        if further := self._captions[self._n_fitted :]:
            notes.append(f"Seen only within a stage: {'; '.join(further)}.")
        if self.left_out:
            notes.append(f"Left out, with too little data: {', '.join(map(str, self.left_out))}.")
        heading = (
            f"{counted(len(self.frequencies), 'rhythm')} in {counted(len(self.labels), 'stage')}"
        )
        return Summary(heading, tables[not rows :], notes)

    def plot(self) -> Figure:
        """Each rhythm's power and frequency, and the exponent, by stage with 95% intervals."""
        from oscss.plot.measures import experiment

        units = Unit(*self._power_unit), Unit(*self._frequency_unit)
        return experiment.stages(self, self._captions, *units)
