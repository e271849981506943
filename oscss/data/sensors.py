"""Where a recording's sensors are, as MNE's Info."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from oscss._checks import Array
from oscss._optional import require
from oscss.data.dataset import Labels

if TYPE_CHECKING:
    import mne

PERSONAL = ("subject_info", "experimenter", "proj_name", "description")  # kept out of saved fits
FEWEST_PLACED = 5  # sensors of one kind that a map needs
# The electrode in names such as "EEG Fp1-REF" and "Fc5.", but not in a bipolar "Fp1-F7".
ELECTRODE = re.compile(r"(?:eeg[ _-]*)?(\w+?)\.*(?:[ _-]+(?:ref|le|avg?|[am][12]))?", re.IGNORECASE)


def described(info: mne.Info) -> str | None:
    """None if it has no JSON form, or MNE is older than 1.11. That must not stop a fit."""
    try:
        return json.dumps(info.to_json_dict() | dict.fromkeys(PERSONAL))
    except (AttributeError, TypeError, ValueError):
        return None


def info_for(labels: Labels, n_channels: int, given: mne.Info | None = None) -> mne.Info:
    """For the fitted channels in their order, at one sample a second.

    EEG channels that have no position get that of their name in the 10-05 system.
    """
    mne, names = require("mne", "mne"), labels.channels
    if not hasattr(mne.Info, "to_json_dict"):
        raise ImportError('this needs MNE 1.11 or later; run: pip install --upgrade "oscss[mne]"')
    if given is not None:
        saved = picked(given, names, n_channels).to_json_dict()
    elif labels.mne_sensors:
        saved = json.loads(labels.mne_sensors)
    elif names:
        placed = _standard_places(names)
        kinds = ["eeg" if name in placed else "misc" for name in names]
        saved = mne.create_info(list(names), 1.0, kinds, verbose="error").to_json_dict()
    else:
        raise ValueError(
            "the channels have no names, so their places are unknown: pass info=, an mne.Info "
            "with these channels in their order"
        )
    info = mne.Info.from_json_dict(saved | {"sfreq": 1.0, "lowpass": 0.5, "highpass": 0.0})
    eeg = mne.pick_types(info, eeg=True, exclude=[])
    places = _standard_places([info.ch_names[c] for c in eeg])
    if places and not _has_place(info)[eeg].any():
        standard = _standard().get_positions()
        montage = mne.channels.make_dig_montage(**standard | {"ch_pos": places})
        info.set_montage(montage, on_missing="ignore", verbose="error")
    return info


def mappable(info: mne.Info) -> Array:
    """The good channels that have a place, of the kind with most of them; or none if too few."""
    kinds = np.array(info.get_channel_types())
    good = _has_place(info) & ~np.isin(info.ch_names, info["bads"])
    chosen = max((np.flatnonzero(good & (kinds == k)) for k in ("eeg", "mag", "csd")), key=len)
    if len(chosen) < FEWEST_PLACED:
        chosen = np.flatnonzero(good & (kinds == "grad"))
    return chosen if len(chosen) >= FEWEST_PLACED else chosen[:0]


def picked(info: mne.Info, names: Sequence[str] | None, n_channels: int) -> mne.Info:
    mne = require("mne", "mne")
    if not isinstance(info, mne.Info):
        raise TypeError(f"info must be an mne.Info, such as raw.info, not {type(info).__name__}")
    if names and (absent := [name for name in names if name not in info.ch_names]):
        raise ValueError(
            f"info lacks the fitted channels {absent}: pass that of the same recording"
        )
    if not names and len(info.ch_names) != n_channels:
        raise ValueError(
            f"info has {len(info.ch_names)} channels and the fit {n_channels}: pick those that "
            "were fitted, in their order"
        )
    return mne.pick_info(
        info, [info.ch_names.index(n) for n in names or info.ch_names], verbose="error"
    )


def _has_place(info: mne.Info) -> Array:
    return np.array([np.nan_to_num(channel["loc"][:3]).any() for channel in info["chs"]])


def _standard() -> mne.channels.DigMontage:
    channels = require("mne.channels", "mne")
    renamed = "colin27_1005" in channels.get_builtin_montages()
    return channels.make_standard_montage("colin27_1005" if renamed else "standard_1005")


def _standard_places(names: Sequence[str]) -> dict[str, Array]:
    """Of the names that have one. Where two share a place, as T3 and T7 do, the first has it."""
    known = {name.lower(): at for name, at in _standard().get_positions()["ch_pos"].items()}
    found: dict[bytes, tuple[str, Array]] = {}
    for name in names:
        if (match := ELECTRODE.fullmatch(name)) and (at := known.get(match[1].lower())) is not None:
            found.setdefault(at.tobytes(), (name, at))
    return dict(found.values())
