"""Where a recording's sensors are, as MNE's Info."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from oscss.common.checks import Array
from oscss.common.optional import require
from oscss.data.dataset import Labels

if TYPE_CHECKING:
    import mne

PERSONAL = ("subject_info", "experimenter", "proj_name", "description")  # kept out of saved fits
FEWEST_PLACED = 5  # sensors of one kind that a map needs
# The electrode in names such as "EEG Fp1-REF" and "Fc5.", but not in a bipolar "Fp1-F7".
ELECTRODE = re.compile(
    r"(?:eeg[ _-]*)?(\w+?)\.*(?:[ _-]+(?:ref|le|avg?|[am][12]))?(?:\s*[(\[].?v[)\]])?",
    re.IGNORECASE,
)
NUMBERED = re.compile(r"[a-z]\d+")
BIOSEMI_SIZES = (128, 160, 256)
MOST_OF_A_CAP = 0.75  # the share that is left if a whole bank of the smallest is missing


def described(info: mne.Info) -> str | None:
    """None if it has no JSON form, or MNE is older than 1.11. That must not stop a fit."""
    try:
        return json.dumps(info.to_json_dict() | dict.fromkeys(PERSONAL))
    except (AttributeError, TypeError, ValueError):
        return None


def info_for(labels: Labels, n_channels: int, given: mne.Info | None = None) -> mne.Info:
    """For the fitted channels in their order, at one sample a second.

    EEG channels that have no position get that of their name in the 10-05 system or a BioSemi cap.
    """
    mne, names = require("mne", "mne"), labels.channels
    if not hasattr(mne.Info, "to_json_dict"):
        raise ImportError('this needs MNE 1.11 or later; run: pip install --upgrade "oscss[mne]"')
    if given is not None:
        saved = picked(given, names, n_channels).to_json_dict()
    elif labels.mne_sensors:
        saved = json.loads(labels.mne_sensors)
    elif names:
        placed = _standard_places(names).ch_names
        kinds = ["eeg" if name in placed else "misc" for name in names]
        saved = mne.create_info(list(names), 1.0, kinds, verbose="error").to_json_dict()
    else:
        raise ValueError(
            "the channels have no names, so their places are unknown: pass info=, an mne.Info "
            "with these channels in their order"
        )
    info = mne.Info.from_json_dict(saved | {"sfreq": 1.0, "lowpass": 0.5, "highpass": 0.0})
    eeg = mne.pick_types(info, eeg=True, exclude=[])
    montage = _standard_places([info.ch_names[c] for c in eeg])
    if montage.ch_names and not _has_place(info)[eeg].any():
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


def _standard_places(names: Sequence[str]) -> mne.channels.DigMontage:
    """Of the names that have one. Where two share a place, as T3 and T7 do, the first has it."""
    channels = require("mne.channels", "mne")
    electrodes = {name: match[1].lower() for name in names if (match := ELECTRODE.fullmatch(name))}
    cap = _biosemi_cap(set(electrodes.values()))
    renamed = "colin27_1005" in channels.get_builtin_montages()
    kind = cap or ("colin27_1005" if renamed else "standard_1005")
    layout = channels.make_standard_montage(kind).get_positions()
    known = {name.lower(): at for name, at in layout["ch_pos"].items()}
    placed = known.keys() - (set() if cap else _numbered(set(electrodes.values()), set(known)))
    found: dict[bytes, tuple[str, Array]] = {}
    for name, electrode in electrodes.items():
        if electrode in placed:
            found.setdefault(known[electrode].tobytes(), (name, known[electrode]))
    return channels.make_dig_montage(**layout | {"ch_pos": dict(found.values())})


def _biosemi_cap(electrodes: set[str]) -> str | None:
    """Its banks of 32 are lettered. A smaller cap has the same names as part of a larger one."""
    banked = {name for name in electrodes if NUMBERED.fullmatch(name)}
    for size in BIOSEMI_SIZES:
        own = {f"{'abcdefgh'[c // 32]}{c % 32 + 1}" for c in range(size)}
        if banked <= own and len(banked) > MOST_OF_A_CAP * size:
            return f"biosemi{size}"
    return None


def _numbered(electrodes: set[str], known: set[str]) -> set[str]:
    """Those that count along a bank or a shaft, as A1, A2 and A3 do, and only look like 10-05's."""
    plain = {name for name in electrodes if NUMBERED.fullmatch(name)}
    foreign = plain - known - {"t1", "t2"}  # which clinics add to the 10-20 system
    midline = {name for name in electrodes & known if name.endswith("z")}
    if not midline and 2 * len(foreign) >= len(electrodes & known):
        return plain
    banks = {name[0] for name in foreign if f"{name[0]}z" not in midline}
    return {name for name in plain if name[0] in banks}
