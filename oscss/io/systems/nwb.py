"""Neurodata Without Borders, through pynwb. A channel is read when it is first used."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from oscss.common.checks import Array
from oscss.common.optional import require
from oscss.io.messages import naming, parsing
from oscss.io.options import Options
from oscss.io.signal import LazySignal, Signal, one_of, pick, unique_names, unread
from oscss.io.timing.grid import Grid

if TYPE_CHECKING:
    from pynwb import NWBFile, TimeSeries

_IRRELEVANT = "namespace|timezone|deprecated"
_ROUNDING = 1e-3  # of a sample: far more than a time in seconds loses as a float


def read(path: Path, options: Options) -> list[Signal]:
    """One series: by default the LFP, or else the only electrical one. Invalid times are NaN."""
    pynwb = require("pynwb", "nwb")
    with parsing(path, "NWB", _IRRELEVANT):
        io = pynwb.NWBHDF5IO(path, "r")
    with io:
        with parsing(path, "NWB", _IRRELEVANT):
            file = io.read()
            found = [each for each in file.objects.values() if _is_signal(each)]
        found.sort(key=lambda series: series.data.name)
        electrical = [
            i for i, each in enumerate(found) if isinstance(each, pynwb.ecephys.ElectricalSeries)
        ]
        lfp = [i for i in electrical if "lfp" in found[i].data.name.lower()]
        titles = [each.name for each in found]
        if len(set(titles)) < len(titles):
            titles = [each.data.parent.name.lstrip("/") for each in found]
        series = found[one_of(titles, options.variable, lfp or electrical, "series", "series")]
        grid, epochs, fs = None, None, series.rate and float(series.rate)
        if series.timestamps is not None and options.time != "none":
            grid = Grid.through(series.timestamps[:], 1.0, options.fs)
            fs, epochs = grid.fs, grid.epochs
        names = unique_names(_labels(series))
        own = getattr(series, "channel_conversion", None)
        gains = float(series.conversion) * (np.ones(len(names)) if own is None else own[:])
        source, dataset = series.data.file.filename, series.data.name
        offset, invalid = float(series.offset), _invalid(file, series)
        unit = {"volts": "V"}.get(series.unit, series.unit)

    def load(column: int) -> Array:
        with naming(path), parsing(path, "NWB"), require("h5py", "nwb").File(source, "r") as opened:
            data = opened[dataset]
            values = (data[:, column] if data.ndim == 2 else data[:]).astype(float)
            values *= gains[column]
            values += offset
            for start, stop in invalid:
                values[start:stop] = np.nan
            return grid.place(values) if grid else values

    return [
        LazySignal(names[i], unread(load, i), fs, unit, None, epochs, "s")
        for i in pick(names, options.channels, range(len(names)))
    ]


def _is_signal(item: object) -> bool:
    pynwb = require("pynwb", "nwb")
    if not isinstance(item, pynwb.TimeSeries) or isinstance(item, pynwb.ecephys.SpikeEventSeries):
        return False
    return hasattr(item.data, "name") and item.data.ndim in (1, 2) and item.data.dtype.kind in "iuf"


def _labels(series: TimeSeries) -> list[str]:
    """The electrodes' names, or else their ids."""
    n = series.data.shape[1] if series.data.ndim == 2 else 1
    if (region := getattr(series, "electrodes", None)) is None:
        return [series.name] if n == 1 else [""] * n
    if len(rows := region.data[:]) != n:
        raise ValueError(
            f"{series.name!r} has {n} columns for {len(rows)} electrodes; write it again with time "
            "as its first axis"
        )
    columns = [name for name in ("label", "channel_name", "name") if name in region.table.colnames]
    labels = region.table[columns[0]].data[:] if columns else region.table.id.data[:]
    return [str(labels[row]) for row in rows]


def _invalid(file: NWBFile, series: TimeSeries) -> Array:
    """The starts and stops, in rows, of the invalid times that name this series or name none."""
    if (table := file.invalid_times) is None or not len(table):
        return np.empty((0, 2), int)
    spans = np.c_[table["start_time"].data[:], table["stop_time"].data[:]]
    spans[np.isnan(spans[:, 1]), 1] = np.inf
    if "timeseries" in table.colnames:
        named = [{each[2].object_id for each in row if each[2]} for row in table["timeseries"][:]]
        spans = spans[[not ids or series.object_id in ids for ids in named]]
    if series.timestamps is None:
        rows = (spans - float(series.starting_time)) * float(series.rate)
        return np.ceil(rows - _ROUNDING).clip(0, len(series.data)).astype(int)
    times = series.timestamps[:]  # They need not be in order.
    begun, ended = (np.searchsorted(np.sort(edges), times, "right") for edges in spans.T)
    return np.flatnonzero(np.diff(begun > ended, prepend=False, append=False)).reshape(-1, 2)
