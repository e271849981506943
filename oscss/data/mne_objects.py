"""MNE's Raw and Epochs as arrays, and results as Raw and Epochs again."""

from __future__ import annotations

import io
import json
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from oscss._checks import Array
from oscss._optional import require
from oscss.data import sensors
from oscss.data.arrays import Samples
from oscss.data.dataset import Labels
from oscss.data.epochs import Epochs
from oscss.io import mne_formats
from oscss.io.signal import passband

if TYPE_CHECKING:
    import mne


def from_mne(
    instance: mne.io.BaseRaw | mne.BaseEpochs, picks: object
) -> tuple[Samples, float, Labels]:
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
    limits = passband(float(info["highpass"]), float(info["lowpass"]), fs)
    labels = Labels(
        tuple(names), limits, units=tuple(mne_formats.units_of(stand_in.info)), time_unit="s"
    )
    if len(names) > 1:
        labels = labels._replace(mne_sensors=sensors.described(stand_in.info))
    if isinstance(instance, mne.Evoked):
        raise TypeError("an Evoked is an average, not a recording: pass the Raw or the Epochs")
    y: Samples
    if isinstance(instance, mne.io.BaseRaw):
        values = mne_formats.samples(instance, indices)
        if joins := mne_formats.describe_joins(instance, values):
            labels = labels._replace(cautions=(f"the Raw {joins}",))
        y = values[0] if len(values) == 1 else values
        labels = labels._replace(start=float(instance.first_time))
    else:
        values = instance.get_data(indices, verbose="error")
        y = Epochs(values[:, 0] if len(names) == 1 else values)
        labels = labels._replace(start=float(instance.tmin), mne_epochs=True)
    return y, fs, labels._replace(mne_details=_details(instance, labels.mne_epochs))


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
            "raw_sfreq": float(getattr(instance, "_raw_sfreq", instance.info["sfreq"])),
            "metadata": None
            if table is None
            else table.to_json(orient="table", double_precision=15),
        }
    return json.dumps(details, default=str)


def to_mne(
    values: Array | list[Array], names: Sequence[str], fs: float, labels: Labels
) -> mne.io.RawArray | mne.EpochsArray:
    """A Raw, or Epochs for a list, of "misc" channels."""
    mne, details = require("mne", "mne"), json.loads(labels.mne_details or "{}")
    info = mne.create_info(list(names), fs, "misc")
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
        text = io.StringIO(options["metadata"])
        options["metadata"] = require("pandas", "tables").read_json(text, orient="table")
    epochs = mne.EpochsArray(
        np.array(values), info, tmin=labels.start, on_missing="ignore", verbose="error", **options
    )
    return epochs.set_annotations(notes, verbose="error")


def _annotations(saved: dict[str, list], info: mne.Info, labels: Labels) -> mne.Annotations:
    """Those of the whole recording, and of any channel that was fitted."""
    fitted = set(labels.channels or ())
    kept = [i for i, names in enumerate(saved.pop("channels")) if not names or fitted & set(names)]
    if not any(saved["extras"]):
        del saved["extras"]  # which older versions of MNE lack
    fields = {name: [values[i] for i in kept] for name, values in saved.items()}
    return require("mne", "mne").Annotations(**fields, orig_time=info["meas_date"])


def with_values(
    instance: mne.io.BaseRaw | mne.BaseEpochs,
    indices: Array,
    change: Callable[[Array], Array],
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


def bad_channels(instance: mne.io.BaseRaw | mne.BaseEpochs) -> list[str]:
    return instance.info["bads"]


def as_annotations(
    onsets: Array,
    durations: Array,
    text: str,
    channels: Sequence[Sequence[str]] | None,
    labels: Labels,
) -> mne.Annotations:
    """On the clock of the recording that `labels` came with, from onsets after its first sample."""
    date = json.loads(labels.mne_details or "{}").get("date")
    start, origin = (labels.start, datetime.fromisoformat(date)) if date else (0, None)
    return require("mne", "mne").Annotations(
        start + onsets, durations, text, origin, channels or None
    )
