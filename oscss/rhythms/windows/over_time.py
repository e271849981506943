"""What `found.over_time` returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.optional import require
from oscss.common.progress import working
from oscss.common.units import Unit, Units
from oscss.common.warnings import warn
from oscss.model.readout import normal_reach
from oscss.results.tabulated import ENDINGS, rows_of
from oscss.rhythms.results.view import RhythmView
from oscss.rhythms.slope import slope_band
from oscss.rhythms.windows.estimates import FEWEST_CYCLES, Windows

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Backdrop(NamedTuple):
    """What the plot needs beyond the estimates. `power` is (n_bins, n_windows)."""

    edges: Array
    power: Array
    step: float
    names: list[str]
    units: Units
    channels: list[int]  # in which the rhythms have their powers


@dataclass(frozen=True, eq=False, repr=False)
class RhythmsOverTime:
    """The rhythms and the background in each window. Row k is always rhythm k of the recording.

    Each estimate has confidence limits too, as ``power_low`` and ``power_high``. A window that is
    over three quarters missing or rejected is NaN, and False in ``present``.

    Attributes
    ----------
    times, present : (n_windows,)
        The windows' centres, counted from the first sample or from the event of MNE's epochs; and
        which of them had enough data.
    power : (n_rhythms, n_windows)
        The rhythm's variance, without the background, in the data's units squared. In a montage it
        is as the rhythm's ``peak_channel`` sees it.
    frequency : (n_rhythms, n_windows)
        Where a rhythm is absent, its ``power_low`` is zero and its frequency means little. One that
        has moved by over 15% or so, or halfway to its neighbour, cannot be followed, and its limit
        on that side is the band's.
    exponent : (n_windows,)
        That of the background's slope, as :meth:`Rhythms.slope` measures it.
    band : (low, high)
        That of the exponent.
    """

    times: Array
    present: Array
    power: Array
    power_low: Array
    power_high: Array
    frequency: Array
    frequency_low: Array
    frequency_high: Array
    exponent: Array
    exponent_low: Array
    exponent_high: Array
    band: tuple[float, float] | None = None
    _backdrop: Backdrop = field(kw_only=True)

    def _columns(self) -> dict[str, Array]:
        columns = {"time": self.times}
        for k in range(len(self.power)):
            for name in (name + side for name in ("power", "frequency") for side in ENDINGS):
                columns[f"{name}[{k}]"] = getattr(self, name)[k]
        return columns | {f"exponent{side}": getattr(self, f"exponent{side}") for side in ENDINGS}

    def table(self) -> list[dict[str, float]]:
        """A row for each window: its ``time``, ``power[k]``, ``frequency[k]`` and ``exponent``.

        Returns
        -------
        list of dict
            Each estimate is followed by its limits, as ``power_low[k]`` and ``power_high[k]``.
        """
        return cast(list[dict[str, float]], rows_of(self._columns()))

    def to_frame(self) -> pd.DataFrame:
        """:meth:`table` as a pandas DataFrame, with its columns' units in ``.attrs["units"]``.

        Returns
        -------
        pandas.DataFrame
            A row for each window.
        """
        frame, units = require("pandas", "tables").DataFrame(self._columns()), self._backdrop.units
        named = frame.attrs["units"] = {"time": units.time_unit}
        for (k, c), side in product(enumerate(self._backdrop.channels), ENDINGS):
            named[f"power{side}[{k}]"] = Unit(units.given(c)).squared().name
            named[f"frequency{side}[{k}]"] = units.frequency.name
        return frame

    def plot(self) -> Figure:
        """The frequencies over the spectrogram, then the powers and the exponent.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure, whose axes share the time.
        """
        from oscss.plot.measures.over_time import rhythms_over_time

        return rhythms_over_time(self, self._backdrop)

    def __repr__(self) -> str:
        lost = f", {n} of them missing" if (n := np.count_nonzero(~self.present)) else ""
        names = ", ".join(self._backdrop.names)
        return f"<RhythmsOverTime: [{names}] in {len(self.times)} windows{lost}>"


@working("Fitting windows")
def over_time(
    view: RhythmView, window: float, step: float | None, level: float, band: Sequence[float] | None
) -> RhythmsOverTime:
    dataset, z = view.solution.samples, normal_reach(checks.probability("level", level))
    fs, n_times = dataset.fs, dataset.longest_epoch
    length = max(round(checks.positive("window", window) * fs), 1)
    step = window if step is None else checks.positive("step", step)
    if length > n_times:
        raise ValueError(
            f"window is {window:g} but the data lasts {n_times / fs:g}: it is in units of time"
        )
    if step * fs < 1 - 1e-9:
        raise ValueError(f"step is in units of time, and must be a sample or more: {1 / fs:g}")
    starts = np.rint(np.arange(0, n_times - length + 0.49, step * fs)).astype(int)

    whole, *own = (
        Windows(series, view.outline, view.solution.problem.band, starts, length)
        for series in view.series()
    )
    rows, resolved = view.rows, np.concatenate([each.resolved for each in (whole, *own)])
    if slow := [
        row["frequency"] or 0 for row, kept in zip(rows, resolved, strict=True) if not kept
    ]:
        warn(
            f"a window of {window:g} holds under {FEWEST_CYCLES} cycles of a rhythm at or below "
            f"{slow[-1]:.3g}, which is therefore NaN: to follow it, make the window "
            f"{1.05 * FEWEST_CYCLES / slow[0]:.3g} or longer"
        )
    parts = [each.rhythms(z) for each in own or [whole]]
    sizes, frequencies = (np.hstack(each) for each in zip(*parts, strict=True))
    variances = np.array([row["variance"] for row in rows])[:, None]
    low, high = slope_band(band, view.solution.problem, tuple(whole.hertz * whole.edges[[0, -1]]))
    exponent = whole.exponent(z, low, high)
    estimates = {
        "power": variances * sizes,
        "frequency": frequencies,
        "exponent": np.array(exponent),
    }
    density = np.where(whole.present, 2 / fs * whole.spectra.power.T, np.nan)
    return RhythmsOverTime(
        (starts + length / 2) / fs + dataset.labels.tmin,
        np.all([each.present for each in (whole, *own)], axis=0),
        **{
            name + side: each[i]
            for name, each in estimates.items()
            for i, side in enumerate(ENDINGS)
        },
        band=(low, high),
        _backdrop=Backdrop(
            whole.edges * whole.hertz,
            density,
            step,
            view.captions,
            view.units._replace(origin=dataset.labels.first_year),  # the times have tmin already
            [*map(view.channel_of, range(view.n_rows))],
        ),
    )
