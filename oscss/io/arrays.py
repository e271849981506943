"""NumPy and MATLAB files."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oscss._optional import require
from oscss.io.grid import Grid, time_unit
from oscss.io.messages import listing, option, parsing, warn
from oscss.io.signal import Signal, find, holds_events, pick, unique_names

SUFFIXES = (".npy", ".npz", ".mat")

_RATE = re.compile(r"(fs|sf|sr|srate|sfreq|fsample|sampl(e|ing)_?(rate|freq(uency)?))(_?hz)?")
_TIME = re.compile(r"(t|times?|timestamps?)(_(s|sec|ms|us|ns))?")
_LABELS = re.compile(r"labels?|channels|(ch|chan|channel)_?(names|labels)")

Variables = dict[str, NDArray[Any]]


def read(
    path: Path,
    channels: Sequence[str] | None,
    fs: float | None,
    variable: str | None,
    transpose: bool,
    time: str | None,
) -> list[Signal]:
    """Read one array, with the rate and channel names that are stored beside it."""
    variables = _load(path)
    key = _choose(variables, None if path.suffix.lower() == ".npy" else variable)
    rows = _as_rows(variables[key], transpose)

    labels = [key if len(rows) == 1 and key else ""] * len(rows)
    for array in _beside(variables, key, _LABELS).values():
        if array.dtype.kind in "US" and array.size == len(rows):
            labels = array.astype(str).ravel().tolist()
    names = unique_names(labels)
    picks = pick(names, channels, [i for i, name in enumerate(names) if not holds_events(name)])

    rate = _stored_rate(_beside(variables, key, _RATE))
    if rate is None and time != "none":
        for name, times in _beside(variables, key, _TIME).items():
            if name != key and times.dtype.kind in "iuf" and times.shape == rows.shape[1:]:
                grid = Grid.through(*time_unit(name, times.astype(float)), fs)
                return [Signal(names[i], grid.place(rows[i]), grid.fs) for i in picks]
    return [Signal(names[i], rows[i], rate) for i in picks]


def _load(path: Path) -> Variables:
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
            warn(path, f"skipped {key!r}, which is pickled; save it as numbers or strings")
    return variables


def _flatten(value: Any, key: str) -> Iterator[tuple[str, NDArray[Any]]]:
    """Arrays within MATLAB structs and cells, under names like ``data.trial.1``."""
    if isinstance(value, list) and not all(isinstance(item, str) for item in value):
        value = dict(enumerate(value, 1))
    if isinstance(value, dict):
        for name, item in value.items():
            if not str(name).startswith("__"):
                yield from _flatten(item, f"{key}.{name}" if key else name)
    else:
        yield key, np.asarray(value)


def _choose(variables: Variables, variable: str | None) -> str:
    if variable is not None:
        return list(variables)[find(variable, list(variables), "variable")]
    if len(variables) == 1:
        return next(iter(variables))
    keys = [
        key
        for key, array in variables.items()
        if array.dtype.kind in "iufc"
        and array.size > 1
        and not any(pattern.fullmatch(_leaf(key)) for pattern in (_TIME, _RATE))
    ]
    if not keys:
        raise ValueError("holds no array of samples; save the recording as a numeric array")
    if len(keys) > 1:
        largest = max(keys, key=lambda key: variables[key].size)
        raise ValueError(
            f"holds several arrays ({listing(keys)}); pass one, as in {option('variable', largest)}"
        )
    return keys[0]


def _as_rows(array: NDArray[Any], transpose: bool) -> NDArray[Any]:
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


def _beside(variables: Variables, key: str, pattern: re.Pattern[str]) -> Variables:
    """Variables with a matching name, from the closest struct around ``key`` that has any."""
    matches = {name: array for name, array in variables.items() if pattern.fullmatch(_leaf(name))}
    scope = key
    while scope := scope.rpartition(".")[0]:
        if near := {name: a for name, a in matches.items() if name.startswith(scope + ".")}:
            return near
    return matches


def _stored_rate(variables: Variables) -> float | None:
    rates = {
        float(rate)
        for array in variables.values()
        if array.dtype.kind in "iuf"
        for rate in np.unique(array)
    }
    if len(rates) > 1 or not all(0 < rate < math.inf for rate in rates):
        raise ValueError(
            f"found no single positive rate in {listing(list(variables))}; save it with just one"
        )
    return rates.pop() if rates else None


def _leaf(key: str) -> str:
    return key.rpartition(".")[2].lower()
