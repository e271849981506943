"""A piece of a stream, of any kind and as short as one sample, as an array."""

from typing import TYPE_CHECKING, cast

import numpy as np

from oscss.common.checks import Array
from oscss.data.arrays import as_dataset
from oscss.data.containers.pandas_objects import time_columns
from oscss.data.containers.signals import signals_in
from oscss.data.dataset import Labels
from oscss.data.epochs import reject_huge
from oscss.data.inputs import Recording, library_of
from oscss.data.matching import matched, plain_name

if TYPE_CHECKING:
    import pandas as pd

TIMED_ROWS = 100  # from which stamps of arrival, which come in packets, roughly give the rate
OTHER_RATE = 1.2  # a ratio that such stamps do not reach, and that parts 200 from 250 Hz


def as_chunk(chunk: Recording, fitted: Labels, m: int, fs: float) -> Array:
    """Checked, and as (n_channels, n_times) in the fitted order and units."""
    if library_of(chunk) == "pandas":
        chunk = _rows_of(cast("pd.Series | pd.DataFrame", chunk), fitted, m, fs)
    if library_of(chunk) or signals_in(chunk):
        epoch = matched(chunk, fitted, m, fs).dataset.single("a tracker")
    else:
        array = np.asanyarray(chunk)
        if array.size == 0:
            return np.empty((m, 0))
        if array.ndim == 0 or (m > 1 and array.shape == (m,)):
            array = array.reshape(-1, 1)
        epoch = as_dataset(array, m).epochs[0]
    values = epoch.read(0, epoch.n_times)
    reject_huge(values, 0)
    return np.array(values, order="C")


def _rows_of(table: "pd.Series | pd.DataFrame", fitted: Labels, m: int, fs: float) -> Recording:
    """With a row for each sample in turn, and no times: a few stamps cannot place them."""
    names = set(map(plain_name, fitted.channels or ()))
    if table.index.dtype.kind == "O" and names & {plain_name(str(each)) for each in table.index}:
        table = table.to_frame().T.infer_objects() if table.ndim == 1 else table.T
    elif not len(table) or (m > 1 if table.ndim == 1 else _lies_as_an_array(table, fitted, m)):
        return table.to_numpy()
    if table.index.dtype.kind in "mM" and len(table) >= TIMED_ROWS and fitted.time_unit == "s":
        seconds = (table.index[-1] - table.index[0]).total_seconds()
        if not 1 / OTHER_RATE < seconds * fs / (len(table) - 1) < OTHER_RATE:
            raise ValueError(
                f"the chunk has {len(table)} rows in {seconds:g} s, but the rhythms were found at "
                f"{fs:g} Hz: resample it, or give a row of NaN for each sample that was lost"
            )
    if table.ndim == 2:
        table = table.drop(
            columns=[c for c in time_columns(table) if c not in (fitted.channels or ())]
        )
    return table.reset_index(drop=True)


def _lies_as_an_array(frame: "pd.DataFrame", fitted: Labels, m: int) -> bool:
    """With a row for each channel, as its columns are only numbered."""
    is_numeric = frame.columns.dtype.kind in "iuf"
    return is_numeric and str(frame.columns[0]) not in (fitted.channels or ()) and len(frame) == m
