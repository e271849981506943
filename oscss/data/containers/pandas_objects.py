"""A pandas Series or DataFrame as an array."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

from oscss.common.checks import Array
from oscss.common.units import spelled
from oscss.data.arrays import Samples
from oscss.data.dataset import Labels
from oscss.data.epochs import Epochs
from oscss.io.housekeeping import counted, fullest, names_counter, without_housekeeping
from oscss.io.messages import listing
from oscss.io.signal import Signal, pick, unique_names
from oscss.io.tables.clock import names_time
from oscss.io.tables.dates import in_natural_unit
from oscss.io.tables.layout import unit_in
from oscss.io.timing.grid import Grid
from oscss.io.timing.time_units import time_unit

if TYPE_CHECKING:
    import pandas as pd


def from_pandas(
    table: pd.Series | pd.DataFrame, fs: float | None, picks: object
) -> tuple[Samples, float, Labels]:
    """Rows are times, as is pandas's way. An index or a column of times gives the rate and gaps."""
    frame, named = (table, True) if table.ndim == 2 else (table.to_frame(), table.name is not None)
    index, clocks = frame.index, time_columns(frame) if table.ndim == 2 else []
    if clocks and not _holds_times(index):
        index = frame.set_index(clocks[0]).index
    names = unique_names([str(column) for column in frame.columns])
    default = [i for i, column in enumerate(frame.columns) if column not in clocks]
    wanted = None if picks is None else [str(name) for name in np.array(picks, ndmin=1)]
    chosen = pick(names, wanted, default)
    if others := [names[i] for i in chosen if frame.dtypes.iloc[i].kind not in "iuf"]:
        raise TypeError(
            f"column {listing(others)} does not hold numbers: choose others with picks="
        )
    y = frame.iloc[:, chosen].to_numpy(float, na_value=np.nan).T
    counters = (
        frame.iloc[:, i].to_numpy(float, na_value=np.nan)
        for i, name in enumerate(names)
        if name[0].isalpha() and names_counter(name) and frame.dtypes.iloc[i].kind in "iuf"
    )
    grid = _grid(index, fs, fullest(map(counted, counters)) if len(names) > 1 else None)
    if grid:
        y = np.array([grid.place(row) for row in y])
    if picks is None:
        signals = [Signal(names[i], row) for i, row in zip(chosen, y, strict=True)]
        kept = list(map(signals.index, without_housekeeping(signals)))
        y, chosen = y[kept] if len(kept) < len(y) else y, [chosen[k] for k in kept]
    timed = grid if _holds_times(index) else None
    labels = Labels(
        tuple(names[i] for i in chosen) if named else None,
        units=tuple(spelled(unit_in(str(frame.columns[i]))) for i in chosen),
        time_unit=timed.time_unit if timed else "",
        first_year=timed.first_year if timed else 0.0,
    )
    y = y[0] if len(y) == 1 else y
    values = Epochs(y[..., a:b] for a, b in grid.epochs) if grid and grid.epochs else y
    return values, timed.fs if timed else 0.0, labels


def time_columns(frame: pd.DataFrame) -> list[Hashable]:
    return [c for c, dtype in frame.dtypes.items() if dtype.kind in "mM" or names_time(str(c))]


def _holds_times(index: pd.Index) -> bool:
    counts_time = index.dtype.kind in "iu" and names_time(str(index.name))
    return index.dtype.kind in "mMf" or hasattr(index, "to_timestamp") or counts_time


def _times(index: pd.Index, fs: float | None) -> tuple[Array, float | None]:
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp()
    if index.dtype.kind == "M":
        return in_natural_unit(index.to_numpy(index.dtype.base))  # in UTC, if it has a zone
    if index.dtype.kind == "m":
        return index.total_seconds().to_numpy(), 1.0
    return time_unit(str(index.name or ""), index.to_numpy(float), fs)


def _grid(index: pd.Index, fs: float | None, count: Array | None) -> Grid | None:
    """Row numbers and counters give no rate, but show dropped rows."""
    if _holds_times(index) and index.hasnans:
        raise ValueError("the table has a row with no time: drop that row")
    try:
        if _holds_times(index):
            return Grid.through(*_times(index, fs), fs, counted=count)
        grids = [Grid(count, 1.0)] if count is not None and count[-1] >= len(count) else []
        if index.dtype.kind in "iu" and len(index) > 1 and np.ptp(np.diff(index)) > 0:
            grids.append(Grid.of_numbers(index.to_numpy(float)))
        return max(grids, key=lambda grid: int(grid.index.max()), default=None)
    except ValueError as error:
        raise ValueError(
            f"in the table's index or time column, {str(error).partition(';')[0]}. "
            "To take the rows as consecutive, pass its values as an array, with fs; "
            "for irregular times, use fit_gp"
        ) from None
