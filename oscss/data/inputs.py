"""Whatever the fitting functions take, as a dataset."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.units import SECONDS, TimeUnit, same_rate, spelled
from oscss.data.arrays import Samples, as_dataset
from oscss.data.containers.mne_objects import from_mne
from oscss.data.containers.neo_objects import from_neo
from oscss.data.containers.pandas_objects import from_pandas
from oscss.data.containers.signals import from_signals, signals_in
from oscss.data.dataset import Dataset, Labels
from oscss.data.epochs import Epochs
from oscss.io.messages import option
from oscss.io.signal import Signal


class Labelled(Protocol):
    """An MNE Raw or Epochs."""

    @property
    def ch_names(self) -> list[str]: ...


class Epoched(Labelled, Protocol):
    """An MNE Epochs."""

    @property
    def events(self) -> Array: ...


# A pandas object is an ArrayLike.
Recording: TypeAlias = ArrayLike | Epochs | Signal | Sequence[Signal] | Labelled
Picks: TypeAlias = str | int | slice | Sequence[str] | Sequence[int] | Array | None

LOWEST_HERTZ = 30.0  # slower than any EEG, and faster than 12 per year or 24 per day


def read_input(
    y: Recording | Dataset, fs: float | None, picks: Picks = None, default_fs: float = 0.0
) -> Dataset:
    """Unwrap and check `y`. A rate that it carries must agree with `fs`."""
    dataset = y if isinstance(y, Dataset) else _labelled(*unwrap(y, fs, picks, default_fs))
    return dataset.located()


def with_units(dataset: Dataset, unit: str | None, time_unit: TimeUnit | None) -> Dataset:
    labels = stating_units(dataset.labels, dataset.n_channels, unit, time_unit)
    return replace(dataset, labels=labels)


def stating_units(
    labels: Labels, n_channels: int, unit: str | None, time_unit: TimeUnit | None
) -> Labels:
    """With those that the caller states, which must agree with any that came with the data."""
    check_units(unit, time_unit)
    unit = spelled(unit or "")
    for name, stated, own in (
        ("unit", unit, labels.units),
        ("time_unit", time_unit, [labels.time_unit]),
    ):
        if stated and (others := set(own) - {stated, ""}):
            raise ValueError(
                f"{option(name, stated)} disagrees with the data, which is in {min(others)!r}: "
                "leave it out. It only names the unit of data that has none, and converts nothing"
            )
    units = (unit,) * n_channels if unit else labels.units
    return labels._replace(units=units, time_unit=time_unit or labels.time_unit)


def check_units(unit: str | None, time_unit: TimeUnit | None) -> None:
    if not isinstance(unit, str | None):
        raise TypeError(f'unit must be a name, such as "µV", not {unit!r}')
    checks.choice("time_unit", time_unit, (*SECONDS, None))


def read_neural(
    y: Recording | Dataset,
    fs: float | None,
    picks: Picks,
    unit: str | None,
    time_unit: TimeUnit | None,
) -> Dataset:
    """For the functions that are meant for EEG and LFP, which take a plain rate to be in Hz."""
    dataset = with_units(read_input(y, fs, picks), unit, time_unit)
    in_hertz = dataset.fs >= LOWEST_HERTZ and not dataset.labels.time_unit
    return with_units(dataset, None, "s") if in_hertz else dataset


def channel_readers(
    y: Recording, fs: float | None, picks: Picks
) -> dict[Hashable, Callable[[], Dataset]]:
    """For each channel of an MNE, Neo or pandas object, by name, what gives it as a dataset."""
    values, rate, labels = unwrap(y, fs, picks)

    def read(c: int, name: Hashable) -> Dataset:
        one: Samples
        if isinstance(values, Epochs):
            one = Epochs(np.atleast_2d(epoch)[c] for epoch in values)
        else:
            one = np.atleast_2d(values)[c]
        return _labelled(one, rate, labels.of_channel(c, str(name)))

    names: Sequence[Hashable] = labels.channels or [0]
    return {name: partial(read, c, name) for c, name in enumerate(names)}


def library_of(y: object) -> str | None:
    """Whether `y` is a container of "mne", "pandas" or "neo", found without importing any."""
    known = {
        "mne": ("BaseRaw", "BaseEpochs", "Evoked"),
        "pandas": ("Series", "DataFrame"),
        "neo": ("AnalogSignal", "AnalogSignalProxy", "IrregularlySampledSignal"),
    }
    for cls in type(y).__mro__:
        if cls.__name__ in known.get(library := cls.__module__.partition(".")[0], ()):
            return library
    return None


def require_rate(fs: float | None) -> float:
    if not fs:
        raise TypeError("fs is missing: pass the sampling rate, such as fs=250.0")
    return fs


def _labelled(values: Samples, fs: float, labels: Labels) -> Dataset:
    return replace(as_dataset(values), fs=fs, labels=labels)


def unwrap(
    y: Recording, fs: float | None, picks: Picks, default_fs: float = 0.0
) -> tuple[Samples, float, Labels]:
    """The values, not yet checked, with their rate and labels."""
    if fs is not None:
        fs = checks.positive("fs", fs)
    values: Samples
    named = getattr(y, "columns", ())
    if isinstance(picks, str) and picks == "all" and library_of(y) != "mne" and picks not in named:
        picks = None
    if library := library_of(y):
        read = {"mne": from_mne, "neo": from_neo}.get(library)
        values, rate, labels = read(y, picks) if read else from_pandas(y, fs, picks)
    elif picks is not None:
        raise ValueError("picks is for MNE, Neo and pandas objects: index an array yourself")
    elif signals := signals_in(y):
        values, rate, labels = from_signals(signals)
    else:
        values, rate, labels = cast(Samples, y), 0, Labels()
    if fs and rate and not same_rate(fs, rate):
        raise ValueError(f"fs is {fs:g} but the data is sampled at {rate:g}: leave fs out")
    return values, require_rate(rate or fs or default_fs), labels
