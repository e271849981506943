"""The entry points: choose a reader by the file's format and check what it returns."""

import math
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from oscss.common.checks import FilePath
from oscss.common.progress import working
from oscss.common.units import same_rate
from oscss.io.arrays import flat
from oscss.io.arrays import reader as arrays
from oscss.io.eeg import edf, mne_formats, xdf
from oscss.io.formats import Format, identify
from oscss.io.housekeeping import without_housekeeping
from oscss.io.messages import naming
from oscss.io.options import Options
from oscss.io.signal import Signal, at_rate, loaded
from oscss.io.systems import neo_formats, nwb
from oscss.io.tables import reader as tables
from oscss.io.tables import sheets
from oscss.io.tables.cells import load_tables
from oscss.io.tables.columns import Table
from oscss.io.tables.text import read_text

_READERS = {"nwb": nwb.read, "xdf": xdf.read, "flat": flat.read, "arrays": arrays.read}


def read(
    path: str | os.PathLike[str],
    *,
    fs: float | None = None,
    channels: str | Sequence[str] | None = None,
    variable: str | None = None,
    transpose: bool = False,
    time: str | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    n_channels: int | None = None,
    dtype: str | None = None,
) -> list[Signal]:
    """Read an evenly sampled recording.

    It reads the formats of EEG and LFP systems, NWB, XDF, flat binary files, NumPy and MATLAB
    files, and tables: ``docs/files.md`` lists them. Options that do not apply to a format are
    ignored, so one set of options serves a mixed batch.

    Parameters
    ----------
    path : str or path-like
        The file, or the folder of a format that has one.
    fs : float, optional
        Sampling rate. It must agree with the file's, if there is one. It may restate a time
        column's rate in another unit of time: 24 (a day) for hourly rows.
    channels : str or sequence of str, optional
        Names of the channels to return, in order. By default, all but event channels, bad
        channels, columns of times or text, and a device's counters and status channels.
    variable : str, optional
        Which to read, if the file holds several arrays, NWB series, XDF streams or sheets.
    transpose : bool
        Whether an array is stored as (n_times, n_channels), or a table has a row for each channel.
    time : str, optional
        Name of a table's time column, or ``"none"`` to take the samples as consecutive.
    date_format : str, optional
        How a table's dates are written, as for `datetime.strptime`: ``"%d/%m/%Y"``.
    decimal : {".", ","}, optional
        A table's decimal mark.
    encoding : str, optional
        A table's text encoding, such as ``"cp1251"``.
    n_channels : int, optional
        How many channels a flat binary file interleaves.
    dtype : str, optional
        The type of its samples, as NumPy names it. By default, ``"int16"``, or
        ``"uint16"`` with a warning if they are plainly that.

    Returns
    -------
    list of Signal
        One for each channel. From an LFP system or NWB, each is read when its ``data`` is first
        used. Rates are in Hz, except that a time column counted in minutes,
        days, years or an unstated unit gives samples per that unit.

    Raises
    ------
    ValueError
        If the file is damaged or ambiguous. The message names the option that settles it.
    OSError
        If the file cannot be opened.
    ImportError
        If the format needs an extra that is not installed.

    Warns
    -----
    UserWarning
        If the file can be read only in part, or on an assumption.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "eeg.csv")
    ...     _ = path.write_text("time_ms,Oz\\n0,1.5\\n4,2.5\\n8,0.5\\n16,1.0\\n")
    ...     (signal,) = read(path)
    >>> signal.name, signal.fs, signal.data.tolist()
    ('Oz', 250.0, [1.5, 2.5, 0.5, nan, 1.0])
    """
    options = Options(
        fs,
        _names(channels),
        variable,
        transpose,
        time,
        date_format,
        decimal,
        encoding,
        n_channels,
        dtype,
    )
    return open_signals(path, options)


@working("Reading")
def open_signals(path: FilePath, options: Options, lazy: bool = False) -> list[Signal]:
    """With `lazy`, each channel is read on its first use from every format that allows it."""
    path, fs = Path(path).expanduser(), options.fs
    with naming(path):
        if fs is not None and not 0 < fs < math.inf:
            raise ValueError(f"fs (--fs) must be positive and finite, not {fs}")
        match form := identify(path, options.n_channels is not None):
            case "edf", _:
                signals = edf.read(path, options.channels)
            case "mne", name:
                signals = mne_formats.read(path, name, options.channels, lazy)
            case "neo", name:
                signals = neo_formats.read(path, name, options.channels)
            case reader, _ if reader in _READERS:
                signals = _READERS[reader](path, options)
            case _:
                signals = tables.read(_tables(path, form, options), options)
        if options.channels is None:
            signals = without_housekeeping(signals)
        signals = [_with_rate(signal, fs) for signal in signals]
    return list(map(loaded, signals)) if form.reader == "edf" and not lazy else signals


def _tables(path: Path, form: Format, options: Options) -> list[Table]:
    """One, unless the file has several blocks."""
    if form.reader == "parquet":
        return [sheets.parquet_table(path)]
    if form.reader == "sheet":
        return load_tables(sheets.sheet_text(path, options.variable), options)
    if form.reader != "text":
        raise ValueError(f"is {form.name} and not a table; save time, value and error as CSV")
    return load_tables(read_text(path, options.encoding), options)


def read_irregular(
    path: str | os.PathLike[str],
    *,
    channels: str | Sequence[str] | None = None,
    time: str | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64] | None]:
    """Read a table of times, values and, optionally, the values' standard errors.

    Parameters
    ----------
    path : str or path-like
        The file.
    channels : str or sequence of str, optional
        Name of the column of values, or of that and the column of errors. Needed if the table
        holds more than time, value and error.
    time : str, optional
        Name of the time column. By default, the one named like a time, or else the first.
    date_format, decimal, encoding : str, optional
        As for `read`.

    Returns
    -------
    t : ndarray, shape (n_times,)
        Ascending times in the column's unit, but fractions of a second as seconds. Dates become
        seconds since 1970, days since 1970 if they have no time of day, or years if monthly.
    y : ndarray, shape (n_times,)
        Values, NaN where missing.
    yerr : ndarray of shape (n_times,), or None
        Standard errors.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "star.txt")
    ...     _ = path.write_text("mjd mag err\\n0.3 6.1 0.1\\n1.9 6.4 0.2\\n")
    ...     t, y, yerr = read_irregular(path)
    >>> t.tolist(), y.tolist(), yerr.tolist()
    ([0.3, 1.9], [6.1, 6.4], [0.1, 0.2])
    """
    options = Options(
        channels=_names(channels),
        time=time,
        date_format=date_format,
        decimal=decimal,
        encoding=encoding,
    )
    return open_irregular(path, options)[:3]


@working("Reading")
def open_irregular(path: FilePath, options: Options) -> tables.Irregular:
    path = Path(path).expanduser()
    with naming(path):
        table, *others = _tables(path, identify(path), options)
        if others:
            raise ValueError("holds several blocks, each with times of its own; export just one")
        return tables.read_irregular(table, options)


def _names(channels: str | Sequence[str] | None) -> list[str] | None:
    if channels is None:
        return None
    if len(channels) == 0:
        raise ValueError("channels (--channels) is empty; name a channel or leave it out")
    return [channels] if isinstance(channels, str) else [str(name) for name in channels]


def _with_rate(signal: Signal, fs: float | None) -> Signal:
    if fs is None:
        return signal
    if signal.fs is None:
        return at_rate(signal, float(fs))
    if not same_rate(fs, signal.fs):
        raise ValueError(
            f"{signal.name!r} is sampled at {signal.fs:g}, not {fs:g}; leave out fs (--fs)"
        )
    return signal
