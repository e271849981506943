"""MNE's Raw and Epochs as arrays, and results as Raw and Epochs again."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, cast

import numpy as np

from oscss.common.checks import Array
from oscss.common.optional import require
from oscss.common.units import SECONDS, TimeUnit, in_si
from oscss.data.arrays import Samples
from oscss.data.containers import metadata, sensors
from oscss.data.dataset import Labels
from oscss.data.epochs import Epochs
from oscss.io.eeg import mne_formats
from oscss.io.signal import passband

if TYPE_CHECKING:
    import mne

FIFF_UNITS = mne_formats.FIFF_UNITS | {"rad": "RAD"}


def from_mne(
    instance: mne.io.BaseRaw | mne.BaseEpochs, picks: object
) -> tuple[Samples, float, Labels]:
    mne, info = require("mne", "mne"), instance.info
    if isinstance(instance, mne.Evoked):
        raise TypeError("an Evoked is an average, not a recording: pass the Raw or the Epochs")
    indices, fs = _picked(info, picks), float(info["sfreq"])
    own = mne.pick_info(info, indices, verbose="error")
    labels = Labels(
        tuple(own.ch_names),
        passband(float(info["highpass"]), float(info["lowpass"]), fs),
        mne_sensors=sensors.described(own),
        units=tuple(mne_formats.units_of(own)),
        time_unit="s",
    )
    y: Samples
    if isinstance(instance, mne.io.BaseRaw):
        values = mne_formats.samples(instance, indices)
        if joins := mne_formats.describe_joins(instance, values):
            labels = labels._replace(cautions=(f"the Raw {joins}",))
        y = values[0] if len(values) == 1 else values
        labels = labels._replace(start=float(instance.first_time))
    else:
        values = mne_formats.epoch_samples(instance, indices)
        y = Epochs(values[:, 0] if len(indices) == 1 else values)
        firsts = instance.events[:, 0] * fs / mne_formats.event_rate(instance)
        starts = np.rint(firsts).astype(int).tolist()
        labels = labels._replace(start=float(instance.tmin), mne_epochs=True, starts=tuple(starts))
    return y, fs, labels._replace(mne_details=_details(instance, labels.mne_epochs))


def _picked(info: mne.Info, picks: object) -> list[int]:
    """A channel's name goes before a type of that name, which MNE would refuse as ambiguous."""
    names, every = info.ch_names, range(info["nchan"])
    if picks is None:
        data = set(info.get_channel_types(every, only_data_chs=True)) - {"ref_meg"}
        kinds = info.get_channel_types(every)
        if good := [c for c in every if kinds[c] in data and names[c] not in info["bads"]]:
            return good
        raise ValueError("there is no good data channel: name the channels with picks=")
    wanted = np.array(picks, ndmin=1).tolist()
    if wanted and all(each in names for each in wanted):
        return [names.index(each) for each in dict.fromkeys(wanted)]
    # A stand-in of one sample lets MNE resolve `picks` without a copy of the data.
    zeros = np.zeros((len(names), 1))
    stand_in = require("mne", "mne").io.RawArray(zeros, info.copy(), verbose="error")
    return [names.index(name) for name in stand_in.pick(picks, exclude="bads").ch_names]


def _details(instance: mne.io.BaseRaw | mne.BaseEpochs, epoched: bool) -> str:
    """What places the data in its experiment, as JSON, which any saved file can hold."""
    date, notes = instance.info["meas_date"], instance.annotations
    details: dict[str, object] = {"date": date and date.isoformat()}
    if notes is not None and len(notes):
        details["annotations"] = {
            "onset": notes.onset.tolist(),
            "duration": notes.duration.tolist(),
            "description": notes.description.tolist(),
            "channels": [list(names) for names in notes.ch_names],
            "extras": [dict(extra) for extra in getattr(notes, "extras", ())],
        }
    if epoched:
        table = instance.metadata
        details["epochs"] = {
            "events": instance.events.tolist(),
            "event_id": {name: int(code) for name, code in instance.event_id.items()},
            "selection": instance.selection.tolist(),
            "drop_log": instance.drop_log,
            "raw_sfreq": mne_formats.event_rate(instance),
            "metadata": None if table is None else metadata.to_plain(table),
        }
    return json.dumps(details, default=str)


def to_mne(
    values: Array | list[Array],
    names: Sequence[str],
    units: Sequence[str],
    fs: float,
    labels: Labels,
) -> mne.io.RawArray | mne.EpochsArray:
    """A Raw, or Epochs for a list, of "misc" channels, converted from these `units` to MNE's."""
    mne, details = require("mne", "mne"), labels.details
    fs, factors = fs / SECONDS.get(cast(TimeUnit, labels.time_unit), 1.0), to_si(units)
    values = [factors * each for each in values] if isinstance(values, list) else factors * values
    info = mne.create_info(list(names), fs, "misc")
    for channel, unit in zip(info["chs"], units, strict=True):
        code = FIFF_UNITS.get(in_si(unit)[0], "NONE")
        channel["unit"] = mne.io.constants.FIFF[f"FIFF_UNIT_{code}"]
    info.set_meas_date(details.get("date") and datetime.fromisoformat(details["date"]))
    notes = details.get("annotations") and _annotations(details["annotations"], info, labels)
    if not (isinstance(values, list) or labels.mne_epochs):
        raw = mne.io.RawArray(values, info, round(labels.start * fs), verbose="error")
        if notes and info["meas_date"] is None:  # then MNE counts from the first sample
            notes.onset -= raw.first_time
        return raw.set_annotations(notes, verbose="error")
    values = values if isinstance(values, list) else [values]
    if len({epoch.shape for epoch in values}) > 1:
        raise ValueError("MNE's epochs have one length, but these differ: use the arrays")
    options = details.get("epochs", {})
    if options:
        options["events"] = np.array(options["events"])
        options["drop_log"] = tuple(map(tuple, options["drop_log"]))
    if options.get("metadata"):
        options["metadata"] = metadata.to_frame(options["metadata"])
    epochs = mne.EpochsArray(
        np.array(values), info, tmin=labels.start, on_missing="ignore", verbose="error", **options
    )
    return epochs.set_annotations(notes, verbose="error")


def to_si(units: Sequence[str]) -> Array:
    """The factors, (n_channels, 1), that give values in the units in which MNE holds them."""
    powers = [power * (base in FIFF_UNITS) for base, power in map(in_si, units)]
    return 10.0 ** np.reshape(powers, (-1, 1))


def _annotations(saved: dict[str, list], info: mne.Info, labels: Labels) -> mne.Annotations:
    """Those of the whole recording, and of any channel that was fitted."""
    fitted = set(labels.channels or ())
    kept = [i for i, names in enumerate(saved.pop("channels")) if not names or fitted & set(names)]
    if not any(saved["extras"]):
        del saved["extras"]  # which older versions of MNE lack
    fields = {name: [values[i] for i in kept] for name, values in saved.items()}
    return require("mne", "mne").Annotations(**fields, orig_time=info["meas_date"])


def with_values(
    instance: mne.io.BaseRaw | mne.BaseEpochs, indices: Array, change: Callable[[Array], Array]
) -> mne.io.BaseRaw | mne.BaseEpochs:
    """A copy in which these channels are changed, all at once."""
    copy = instance.copy().load_data()
    values = change(copy.get_data(indices, verbose="error"))
    for c, index in enumerate(indices):
        new = values[..., c, :]
        copy.apply_function(
            lambda _, new=new: new[..., None, :], [index], channel_wise=False, verbose="error"
        )
    return copy


def as_annotations(
    onsets: Array,
    durations: Array,
    text: str,
    channels: Sequence[Sequence[str]] | None,
    labels: Labels,
) -> mne.Annotations:
    """On the clock of the recording that `labels` came with, from onsets after its first sample."""
    date = labels.details.get("date")
    start, origin = (labels.start, datetime.fromisoformat(date)) if date else (0, None)
    return require("mne", "mne").Annotations(
        start + onsets, durations, text, origin, channels or None
    )
