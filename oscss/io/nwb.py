"""Neurodata Without Borders, through pynwb. A channel is read when it is first used."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from oscss._checks import Array
from oscss._optional import require
from oscss.io.grid import Grid
from oscss.io.messages import naming, parsing
from oscss.io.options import Options
from oscss.io.signal import LazySignal, Signal, one_of, pick, unique_names

if TYPE_CHECKING:
    from pynwb import TimeSeries

_IRRELEVANT = "namespace|timezone|deprecated"


def read(path: Path, options: Options) -> list[Signal]:
    """One series: by default the LFP, or else the only electrical one."""
    pynwb = require("pynwb", "nwb")
    with parsing(path, "NWB", _IRRELEVANT):
        io = pynwb.NWBHDF5IO(path, "r")
    with io:
        with parsing(path, "NWB", _IRRELEVANT):
            found = [each for each in io.read().objects.values() if _is_signal(each)]
        found.sort(key=lambda series: series.data.name)
        electrical = [
            i for i, each in enumerate(found) if isinstance(each, pynwb.ecephys.ElectricalSeries)
        ]
        lfp = [i for i in electrical if "lfp" in found[i].data.name.lower()]
        titles = [each.name for each in found]
        if len(set(titles)) < len(titles):
            titles = [each.data.parent.name.lstrip("/") for each in found]
        series = found[one_of(titles, options.variable, lfp or electrical, "series", "series")]
        grid, fs = None, series.rate and float(series.rate)
        if series.timestamps is not None and options.time != "none":
            grid = Grid.through(series.timestamps[:], 1.0, options.fs)
            fs = grid.fs
        names = unique_names(_labels(series))
        own = getattr(series, "channel_conversion", None)
        gains = float(series.conversion) * (np.ones(len(names)) if own is None else own[:])
        load = partial(
            _load, path, series.data.file.filename, series.data.name, float(series.offset), grid
        )
        unit = {"volts": "V"}.get(series.unit, series.unit)
    return [
        LazySignal.of(partial(load, i, gains[i]), names[i], fs=fs, unit=unit)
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


def _load(
    path: Path, file: str, dataset: str, offset: float, grid: Grid | None, column: int, gain: float
) -> Array:
    with naming(path), parsing(path, "NWB"), require("h5py", "nwb").File(file, "r") as opened:
        data = opened[dataset]
        values = (data[:, column] if data.ndim == 2 else data[:]).astype(float)
        values *= gain
        values += offset
        return grid.place(values) if grid else values
