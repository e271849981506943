"""The entry points: choose a reader by the file's extension and check what it returns."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from oscss.io import arrays, edf, mne_formats, tables
from oscss.io.cells import load_table
from oscss.io.messages import naming
from oscss.io.signal import Signal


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
) -> list[Signal]:
    """Read an evenly sampled recording.

    The extension gives the format: ``.edf``, ``.bdf``, ``.fif``, ``.vhdr``, ``.set``, ``.npy``,
    ``.npz`` or ``.mat``. Any other file is read as a text table. Options that do not apply to a
    format are ignored, so one set of options serves a mixed batch.

    Parameters
    ----------
    path : str or path-like
        The file.
    fs : float, optional
        Sampling rate. It must agree with the file's, if there is one. It may restate a time
        column's rate in another unit of time: 24 (a day) for hourly rows.
    channels : str or sequence of str, optional
        Names of the channels to return, in order. By default, all but event channels, bad
        channels, and columns of times or text.
    variable : str, optional
        The array to read from a ``.npz`` or ``.mat`` file that holds several.
    transpose : bool
        Whether the array is stored as (n_times, n_channels).
    time : str, optional
        Name of a table's time column, or ``"none"`` to take the samples as consecutive.
    date_format : str, optional
        How a table's dates are written, as for `datetime.strptime`: ``"%d/%m/%Y"``.
    decimal : {".", ","}, optional
        A table's decimal mark.
    encoding : str, optional
        A table's text encoding, such as ``"cp1251"``.

    Returns
    -------
    list of Signal
        One for each channel. Rates are in Hz, except that a time column counted in minutes,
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
    path = Path(path).expanduser()
    with naming(path):
        if fs is not None and not 0 < fs < math.inf:
            raise ValueError(f"fs (--fs) must be positive and finite, not {fs}")
        names = _names(channels)
        suffix = _suffix(path)
        if suffix in edf.SUFFIXES:
            signals = edf.read(path, names)
        elif suffix in mne_formats.FORMATS:
            signals = mne_formats.read(path, suffix, names)
        elif suffix in arrays.SUFFIXES:
            signals = arrays.read(path, names, fs, variable, transpose, time)
        else:
            table = load_table(path, decimal, encoding)
            signals = tables.read(table, names, fs, time, date_format)
        return [_with_rate(signal, fs) for signal in signals]


def read_irregular(
    path: str | os.PathLike[str],
    *,
    channels: str | Sequence[str] | None = None,
    time: str | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64] | None]:
    """Read a text table of times, values and, optionally, the values' standard errors.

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
    path = Path(path).expanduser()
    with naming(path):
        if _suffix(path) in (*edf.SUFFIXES, *mne_formats.FORMATS, *arrays.SUFFIXES):
            raise ValueError("is not a text table; save time, value and error as CSV")
        table = load_table(path, decimal, encoding)
        return tables.read_irregular(table, _names(channels), time, date_format)


def _names(channels: str | Sequence[str] | None) -> list[str] | None:
    if channels is None:
        return None
    if len(channels) == 0:
        raise ValueError("channels (--channels) is empty; name a channel or leave it out")
    return [channels] if isinstance(channels, str) else [str(name) for name in channels]


def _suffix(path: Path) -> str:
    """The extension that gives the format, once the file is known to open and hold something."""
    with path.open("rb") as file:
        if not file.read(1):
            raise ValueError("the file is empty; copy or export it again")
    suffix = path.suffix.lower()
    if header := {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}.get(suffix):
        raise ValueError(f"is only one part of a recording; read its {header} file instead")
    return ".fif" if path.name.lower().endswith(".fif.gz") else suffix


def _with_rate(signal: Signal, fs: float | None) -> Signal:
    if fs is None:
        return signal
    if signal.fs is None:
        return replace(signal, fs=float(fs))
    if not math.isclose(fs, signal.fs, rel_tol=1e-4):  # Nobody types 600.614990234375.
        raise ValueError(
            f"{signal.name!r} is sampled at {signal.fs:g}, not {fs:g}; leave out fs (--fs)"
        )
    return signal
