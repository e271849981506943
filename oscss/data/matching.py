"""Another recording, with the channels, units and rate of one that was fitted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from oscss.common.checks import Array
from oscss.common.units import SECONDS, TimeUnit, conversion, same_rate
from oscss.common.warnings import warn
from oscss.data.arrays import as_dataset
from oscss.data.containers import neo_objects
from oscss.data.containers.signals import signals_in
from oscss.data.dataset import Dataset, Labels
from oscss.data.epochs import Epoch
from oscss.data.inputs import Labelled, Picks, Recording, library_of, unwrap
from oscss.io.messages import listing
from oscss.io.signal import unique_names
from oscss.io.tables.layout import unit_in

if TYPE_CHECKING:
    import mne
    import pandas as pd


class Matched(NamedTuple):
    """`dataset` has the fitted channels, order and units, under the recording's own names."""

    dataset: Dataset
    positions: Array  # of each of those channels in the recording
    factors: Array  # (n_channels, 1): divide by these to return to the recording's units


def matched(y: Recording, fitted: Labels, n_channels: int, fs: float) -> Matched:
    """`y` as a fit with these labels, channels and rate must see it.

    Channels go by name if both have names, and otherwise by position. Values are converted if both
    have units. A channel of several that MNE has since marked as bad is all missing.
    """
    names = _names_in(y)
    positions = _positions(y, names, fitted.channels) if names and fitted.channels else None
    picks: Picks = positions
    if positions and (signals := signals_in(y)):
        y, picks = [signals[c] for c in positions], None
    elif positions and library_of(y) == "pandas":
        picks = [names[c] for c in positions]
    values, rate, labels = unwrap(y, None, picks, fs)
    # Knowing the count lets a short chunk have fewer samples than channels.
    as_expected = isinstance(values, np.ndarray) and values.shape[:-1] == (n_channels,)
    dataset = as_dataset(values, n_channels if as_expected else None)
    if dataset.n_channels != n_channels:
        raise ValueError(
            f"y has {dataset.n_channels} channel(s), but the rhythms were found in {n_channels}: "
            "pass those"
        )
    _check_rate(rate, labels.time_unit, fs, fitted.time_unit)
    epochs, factors = dataset.epochs, _factors(labels, fitted, n_channels)
    if (factors != 1).any():
        epochs = tuple(Epoch(factors * each.read(0, each.n_times), True) for each in epochs)
    if library_of(y) == "mne":
        positions = [names.index(name) for name in labels.channels or ()]
        bad = np.isin(labels.channels or (), cast("mne.io.BaseRaw", y).info["bads"])[:, None] & (
            n_channels > 1
        )
        epochs = tuple(each.masked(np.repeat(bad, each.n_times, axis=1)) for each in epochs)
    labels = labels._replace(units=fitted.units, time_unit=fitted.time_unit)
    dataset = replace(dataset, epochs=epochs, fs=fs, labels=labels)
    return Matched(dataset, np.array(positions or range(n_channels)), factors)


def _names_in(y: Recording) -> list[str]:
    """Those of all its channels, without reading any."""
    library = library_of(y)
    if library == "mne":
        return cast(Labelled, y).ch_names
    if library == "neo":
        return neo_objects.names_of(y)
    if library == "pandas" and hasattr(y, "columns"):
        return unique_names([str(column) for column in cast("pd.DataFrame", y).columns])
    return [signal.name for signal in signals_in(y)]


def _positions(y: Recording, names: Sequence[str], wanted: Sequence[str]) -> list[int] | None:
    """None if the names say nothing of which channel is which."""
    if list(names) == list(wanted):
        return list(range(len(names)))
    found = [_positions_of(name, names) for name in wanted]
    # Signals and Neo's channels are often named by number, or by the file that they came from.
    if len(names) == len(wanted) and not any(found) and (signals_in(y) or library_of(y) == "neo"):
        if len(names) > 1:
            warn(
                f"y has none of the fitted channels' names ({listing(wanted)}), so its channels "
                "are taken to be in that order: rename them to be sure"
            )
        return None
    if absent := [name for name, own in zip(wanted, found, strict=True) if not own]:
        raise ValueError(
            f"y lacks the fitted channel(s) {listing(absent)}, and has {listing(names)}: rename "
            "its channels, or fit only those that the two recordings share"
        )
    positions = [c for own in found for c in own]
    if len(set(positions)) != len(wanted) or len(positions) != len(wanted):
        raise ValueError(
            f"the channels of y ({listing(names)}) do not pair off with the fitted ones "
            f"({listing(wanted)}), as a name is repeated: give each channel a name of its own"
        )
    return positions


def _positions_of(name: str, names: Sequence[str]) -> list[int]:
    exact = [c for c, other in enumerate(names) if other == name]
    return exact or [c for c, other in enumerate(names) if plain_name(other) == plain_name(name)]


def plain_name(name: str) -> str:
    """Without letter case, or a unit as in "Fz (uV)"."""
    if unit := unit_in(name):
        name = name[: name.rindex(unit)].rstrip()[:-1]
    return name.strip().casefold()


def _check_rate(rate: float, per: str, fs: float, fitted_per: str) -> None:
    if per in SECONDS and fitted_per in SECONDS:
        rate *= SECONDS[cast(TimeUnit, fitted_per)] / SECONDS[cast(TimeUnit, per)]
    if not same_rate(rate, fs):
        raise ValueError(
            f"y is sampled at {rate:g}, but the rhythms were found at {fs:g}: "
            "resample it, or find them again"
        )


def _factors(given: Labels, fitted: Labels, n_channels: int) -> Array:
    factors = np.ones((n_channels, 1))
    for c, (own, wanted) in enumerate(zip(given.units, fitted.units, strict=False)):
        if (factor := conversion(own, wanted) if own and wanted else 1.0) is None:
            name = repr(given.channels[c]) if given.channels else "y"
            raise ValueError(
                f"{name} is in {own}, which cannot be converted to the fitted {wanted}: "
                f"pass its values in {wanted} as an array"
            )
        factors[c] = factor
    return factors
