"""NumPy and MATLAB files, with the structures of FieldTrip and EEGLAB."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from oscss.common.checks import Array
from oscss.common.optional import require
from oscss.io.arrays.variables import Variables
from oscss.io.messages import note, option, parsing
from oscss.io.options import Options
from oscss.io.signal import Signal, pick, unique_names, without_events
from oscss.io.stretches import Stretches
from oscss.io.timing.grid import Grid
from oscss.io.timing.time_units import doubt_about_unit, time_unit

Arrays = dict[str, Array]


def read(path: Path, options: Options) -> list[Signal]:
    """One array, or one structure's trials, with the rate, names and times that belong to it."""
    variables = Variables(arrays := _load(path))
    if {"data", "datastart", "dataend", "titles", "samplerate"} <= arrays.keys():
        return _labchart(arrays, options)
    keys = variables.choose(None if path.suffix.lower() == ".npy" else options.variable)
    trials = [(key, rows) for key in keys for rows in _trials(variables, key, options.transpose)]
    key, n_rows = keys[0], len(trials[0][1])
    if any(len(rows) != n_rows for _, rows in trials):
        raise ValueError(
            f"its trials differ in their channels; pass one, as in {option('variable', key)}"
        )
    names = unique_names(variables.labels(key, n_rows) or [key if n_rows == 1 else ""] * n_rows)
    picks = pick(names, options.channels, without_events(names))

    grids = [_grid(variables, key, rows.shape[1], options) for key, rows in trials]
    fs = grids[0].fs if grids[0] else variables.rate(key, options.fs)

    def parts(i: int) -> list[Array]:
        each = zip(grids, trials, strict=True)
        return [grid.place(rows[i]) if grid else rows[i] for grid, (_, rows) in each]

    if len(trials) == 1 and variables.has_joins(key):
        note("has boundary events, where phases jump; save it as .set to see where")
    signal = partial(Signal, fs=fs, time_unit=grids[0].time_unit if grids[0] else "")
    if len(trials) == 1:
        epochs = grids[0].epochs if grids[0] else None
        return [signal(names[i], parts(i)[0], epochs=epochs) for i in picks]
    stretches = Stretches.as_epochs(list(map(len, parts(0))), fs)
    return [signal(names[i], stretches.join(parts(i)), epochs=stretches.epochs) for i in picks]


def _labchart(arrays: Arrays, options: Options) -> list[Signal]:
    """Its export is one vector, with each channel's place in it for each block."""
    names, signals = unique_names(np.ravel(arrays["titles"]).tolist()), []
    starts, ends, rates = (
        arrays[k].reshape(len(names), -1) for k in ("datastart", "dataend", "samplerate")
    )
    offsets = np.reshape(arrays.get("scaleoffset", np.zeros(starts.shape)), starts.shape)
    gains = np.reshape(arrays.get("scaleunits", np.ones(starts.shape)), starts.shape)
    for i in pick(names, options.channels, np.flatnonzero(starts.max(axis=1) > 0).tolist()):
        blocks = np.flatnonzero(starts[i] > 0)
        if len(set(rates[i, blocks])) != 1:
            raise ValueError(
                f"{names[i]!r} is empty, or its blocks differ in rate; export one block"
            )
        parts = [
            (arrays["data"][int(starts[i, b]) - 1 : int(ends[i, b])] + float(offsets[i, b]))
            * gains[i, b]
            for b in blocks
        ]
        stretches = Stretches.as_epochs(list(map(len, parts)), fs := float(rates[i, blocks[0]]))
        signals.append(
            Signal(names[i], stretches.join(parts), fs, epochs=stretches.epochs, time_unit="s")
        )
    return signals


def _grid(variables: Variables, key: str, n_times: int, options: Options) -> Grid | None:
    """From the array's own times, which the user's rate, or else a stored one, must agree with."""
    if options.time == "none" or (found := variables.times(key, n_times, options.time)) is None:
        return None
    (name, times), own = found, variables.own_rate(key)
    stated = options.fs or own
    if stated and np.all(np.diff(times) == 1):  # they only number the samples
        return Grid(np.arange(n_times), variables.rate(key, options.fs) or stated)
    if not stated and (doubt := doubt_about_unit(name, times)):
        note(doubt)
    try:
        return Grid.through(*time_unit(name, times, stated), options.fs, own)
    except ValueError:
        if options.fs and own:  # if the file agrees with itself, the user's rate is refused by name
            return Grid.through(*time_unit(name, times, own), None, own)
        raise


def _trials(variables: Variables, key: str, transpose: bool) -> list[Array]:
    """Each as (n_channels, n_times)."""
    array, axes = variables.arrays[key], variables.axes(key)
    if axes is None or array.dtype.kind not in "iuf":
        return [_as_rows(array, transpose)]
    return list(axes(array))


def _load(path: Path) -> Arrays:
    if path.suffix.lower() == ".mat":
        pymatreader = require("pymatreader", "mat")
        with parsing(path, "a MATLAB file"):
            return dict(_flatten(pymatreader.read_mat(path), ""))
    with parsing(path, "a NumPy file of numbers"):
        if path.suffix.lower() == ".npy":
            return {"": np.lib.format.open_memmap(path, mode="r")}
        variables = {}
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            for key in archive:
                try:
                    variables[key] = np.asarray(archive[key])
                except ValueError as error:
                    if "pickle" not in str(error):
                        raise
                    variables[key] = np.array(None)
    for key, array in variables.items():
        if array.dtype == object:
            note(f"skipped {key!r}, which is pickled; save it as numbers or strings")
    return variables


def _flatten(value: object, key: str) -> Iterator[tuple[str, Array]]:
    """Arrays within MATLAB structs and cells, under names like ``data.trial.1``."""
    if isinstance(value, list) and not all(isinstance(item, str) for item in value):
        value = dict(enumerate(value, 1))
    if isinstance(value, dict):
        for name, item in value.items():
            if not str(name).startswith("__"):
                yield from _flatten(item, f"{key}.{name}" if key else name)
    else:
        yield key, np.asarray(value)


def _as_rows(array: Array, transpose: bool) -> Array:
    if array.dtype.kind not in "iuf":
        raise ValueError(f"the array holds {array.dtype}; save it as plain real numbers")
    if array.ndim not in (1, 2) or array.size == 0:
        raise ValueError(
            f"the array has shape {array.shape}; save it as (n_times,) or (n_channels, n_times)"
        )
    rows = np.atleast_2d(array.T if transpose else array)
    if rows.shape[0] > rows.shape[1]:
        cure = "leave out" if transpose else "pass"
        raise ValueError(
            f"the array of shape {array.shape} would give {rows.shape[0]} channels of "
            f"{rows.shape[1]} samples, so it looks transposed; {cure} {option('transpose', True)}"
        )
    return rows
