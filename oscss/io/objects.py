"""MNE and pandas objects as arrays, and results as MNE objects."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from oscss import _checks as checks
from oscss._checks import Array
from oscss._optional import require
from oscss.io import mne_formats
from oscss.io.clock import names_time
from oscss.io.dates import in_natural_unit
from oscss.io.grid import Grid, time_unit
from oscss.io.messages import listing
from oscss.io.signal import Signal, passband, pick, unique_names
from oscss.statespace.recording import Epochs


class Labels(NamedTuple):
    """What came with the data, beyond its values."""

    channels: tuple[str, ...] | None = None
    passband: tuple[float, float] | None = None
    start: float = 0.0  # the time of the first sample, as MNE counts it
    mne_epochs: bool = False
    cautions: tuple[str, ...] = ()  # what screening found


class Source(NamedTuple):
    y: Any
    fs: float
    labels: Labels


def as_source(y: Any, fs: float | None, picks: Any = None, default_fs: float = 0.0) -> Source:
    """Unwrap `y`. A rate that it carries must agree with `fs`."""
    if isinstance(y, Source):
        return y
    if fs is not None:
        fs = checks.positive("fs", fs)
    if kind := library_class(y):
        source = (
            _from_pandas(y, fs, picks) if kind in ("Series", "DataFrame") else _from_mne(y, picks)
        )
    elif picks is not None:
        raise ValueError("picks is for MNE and pandas objects: index an array yourself")
    elif isinstance(y, Signal):
        source = Source(y.data, y.fs or 0, Labels((y.name,), y.passband))
    else:
        source = Source(y, 0, Labels())
    if not (fs or source.fs or default_fs):
        raise TypeError("fs is missing: pass the sampling rate, such as fs=250.0")
    if fs and source.fs and not np.isclose(fs, source.fs, rtol=1e-4, atol=0):
        raise ValueError(f"fs is {fs:g} but the data is sampled at {source.fs:g}: leave fs out")
    return source._replace(fs=source.fs or fs or default_fs)


def split_channels(source: Source) -> Iterator[tuple[Any, Source]]:
    """Each channel of an MNE or pandas object by itself, with its name."""
    for c, name in enumerate(source.labels.channels or [0]):
        if isinstance(source.y, Epochs):
            y = Epochs(np.atleast_2d(epoch)[c] for epoch in source.y)
        else:
            y = np.atleast_2d(source.y)[c]
        yield name, Source(y, source.fs, source.labels._replace(channels=(str(name),)))


def library_class(y: Any) -> str | None:
    """Which MNE or pandas container `y` is, found without importing either."""
    known = {"mne": ("BaseRaw", "BaseEpochs", "Evoked"), "pandas": ("Series", "DataFrame")}
    for cls in type(y).__mro__:
        if cls.__name__ in known.get(cls.__module__.partition(".")[0], ()):
            return cls.__name__
    return None


def _from_mne(instance: Any, picks: Any) -> Source:
    mne, info = require("mne", "mne"), instance.info
    # A stand-in of one sample lets MNE resolve `picks` without a copy of the data.
    stand_in = mne.io.RawArray(np.zeros((info["nchan"], 1)), info.copy(), verbose="error")
    try:
        names = stand_in.pick("data" if picks is None else picks, exclude="bads").ch_names
    except ValueError as error:
        if picks is not None:
            raise
        raise ValueError("there is no good data channel: name the channels with picks=") from error
    indices, fs = [instance.ch_names.index(name) for name in names], float(info["sfreq"])
    labels = Labels(tuple(names), passband(float(info["highpass"]), float(info["lowpass"]), fs))
    if library_class(instance) == "Evoked":
        raise TypeError("an Evoked is an average, not a recording: pass the Raw or the Epochs")
    if library_class(instance) == "BaseRaw":
        if joins := mne_formats.describe_joins(instance):
            labels = labels._replace(cautions=(f"the Raw {joins}",))
        y = np.array([signal.data for signal in mne_formats.signals(instance, indices)])
        return Source(
            y[0] if len(y) == 1 else y, fs, labels._replace(start=float(instance.first_time))
        )
    y = instance.get_data(indices, verbose="error")
    labels = labels._replace(start=float(instance.tmin), mne_epochs=True)
    return Source(Epochs(y[:, 0] if len(names) == 1 else y), fs, labels)


def _from_pandas(table: Any, fs: float | None, picks: Any) -> Source:
    """Rows are times, as is pandas's way. An index or a column of times gives the rate and gaps."""
    frame, named = (table, True) if table.ndim == 2 else (table.to_frame(), table.name is not None)
    clocks = [c for c, dtype in frame.dtypes.items() if dtype.kind in "mM" or names_time(str(c))]
    index, clocks = frame.index, clocks if table.ndim == 2 else []
    if clocks and not _holds_times(index):
        index = frame.set_index(clocks[0]).index
    names = unique_names([str(column) for column in frame.columns])
    default = [i for i, column in enumerate(frame.columns) if column not in clocks]
    wanted = None if picks is None else [str(name) for name in np.atleast_1d(picks)]
    chosen = pick(names, wanted, default)
    if others := [names[i] for i in chosen if frame.dtypes.iloc[i].kind not in "iuf"]:
        raise TypeError(
            f"column {listing(others)} does not hold numbers: choose others with picks="
        )
    y, rate = frame.iloc[:, chosen].to_numpy(float, na_value=np.nan).T, 0.0
    if _holds_times(index):
        grid = _grid(index, fs)
        y, rate = np.array([grid.place(row) for row in y]), grid.fs
    elif index.dtype.kind in "iu" and len(index) > 1 and np.ptp(np.diff(index)) > 0:
        grid = _grid(index, None)  # row numbers give no rate, but show dropped rows
        y = np.array([grid.place(row) for row in y])
    labels = Labels(tuple(names[i] for i in chosen) if named else None)
    return Source(y[0] if len(y) == 1 else y, rate, labels)


def _holds_times(index: Any) -> bool:
    dated = index.dtype.kind in "mM" or hasattr(index, "to_timestamp")
    return (
        dated
        or index.dtype.kind == "f"
        or (index.dtype.kind in "iu" and names_time(str(index.name)))
    )


def _grid(index: Any, fs: float | None) -> Grid:
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp()
    if index.hasnans:
        raise ValueError("the table has a row with no time: drop that row")
    times: tuple[Array, float | None]
    if index.dtype.kind == "M":
        times = in_natural_unit(index.values)
    elif index.dtype.kind == "m":
        times = index.total_seconds().to_numpy(), 1.0
    else:
        times = time_unit(str(index.name or ""), index.to_numpy(float))
    try:
        return Grid.through(times[0], times[1], fs)
    except ValueError as error:
        raise ValueError(
            f"in the table's index or time column, {str(error).partition(';')[0]}. "
            "To take the rows as consecutive, pass its values as an array, with fs; "
            "for irregular times, use fit_gp"
        ) from None


def to_mne(values: Array | list[Array], names: Sequence[str], fs: float, labels: Labels) -> Any:
    """A Raw, or Epochs for a list, of "misc" channels."""
    mne = require("mne", "mne")
    info = mne.create_info(list(names), fs, "misc")
    if isinstance(values, list) or labels.mne_epochs:
        values = values if isinstance(values, list) else [values]
        if len({epoch.shape for epoch in values}) > 1:
            raise ValueError("MNE's epochs have one length, but these differ: use the arrays")
        return mne.EpochsArray(np.array(values), info, tmin=labels.start, verbose="error")
    return mne.io.RawArray(np.array(values), info, round(labels.start * fs), verbose="error")
