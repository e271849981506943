"""FIF, BrainVision and EEGLAB, through MNE."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from oscss._checks import Array
from oscss._optional import require
from oscss.io.messages import parsing, warn
from oscss.io.signal import Signal, holds_events, passband, pick

if TYPE_CHECKING:
    from mne import Info
    from mne.io import BaseRaw

FORMATS = {".fif": "FIF", ".vhdr": "BrainVision", ".set": "EEGLAB"}

_NOT_DATA = {"stim", "ref_meg", "chpi", "exci", "ias", "syst"}
_JOIN = re.compile(r"(bad |edge )?boundary|new segment", re.IGNORECASE)
_NO_END = "Invalid tag"  # What MNE says of a FIF file that stops short.
_IRRELEVANT = "naming conventions|head radius|[Cc]oordinate|[Mm]ontage|position|'boundary' events"


def read(path: Path, suffix: str, channels: Sequence[str] | None) -> list[Signal]:
    """Read a continuous recording."""
    io = require("mne.io", "mne")
    reader = getattr(io, f"read_raw_{FORMATS[suffix].lower()}")
    kind = f"a continuous {FORMATS[suffix]} recording"
    with parsing(path, kind, ignore=f"{_IRRELEVANT}|{_NO_END}") as caught:
        raw = reader(path, verbose="warning")
        truncated = any(_NO_END in str(warning.message) for warning in caught)
        truncated |= suffix == ".vhdr" and _lacks_samples(path, raw)
    picks = _pick(raw, channels)
    with parsing(path, kind):
        found = signals(raw, picks)
    if truncated:
        warn(path, f"is truncated: read the first {raw.n_times} samples; copy it again")
    if message := describe_joins(raw, [signal.data for signal in found]):
        warn(path, message)
    return found


def describe_joins(raw: BaseRaw, rows: Sequence[Array] | Array) -> str | None:
    """What to tell a user whose recording is several stretches end to end, with no gap between."""
    onsets, fs = raw.annotations.onset - raw.first_time, raw.info["sfreq"]

    def is_marked(sample: int) -> bool:
        return all(np.isnan(row[sample - 1 : sample + 1]).any() for row in rows)

    joins = {
        onset
        for onset, text in zip(onsets, raw.annotations.description, strict=True)
        if _JOIN.match(text)
        and 1 < onset * fs < raw.n_times - 1
        and not is_marked(round(onset * fs))
    }
    if not joins:
        return None
    return (
        f"joins separate stretches at {len(joins)} place(s), first at {min(joins):g} s, where "
        "phases jump; mark the joins with BAD annotations that last a second or so, or export each "
        "stretch on its own"
    )


def _pick(raw: BaseRaw, channels: Sequence[str] | None) -> list[int]:
    default = [
        i
        for i, (name, kind) in enumerate(zip(raw.ch_names, raw.get_channel_types(), strict=True))
        if kind not in _NOT_DATA and name not in raw.info["bads"] and not holds_events(name)
    ]
    return pick(raw.ch_names, channels, default)


def signals(raw: BaseRaw, picks: list[int]) -> list[Signal]:
    """Channels of an MNE Raw in SI units, with BAD annotations as NaN."""
    fiff = require("mne.io.constants", "mne").FIFF
    units = {fiff.FIFF_UNIT_V: "V", fiff.FIFF_UNIT_T: "T", fiff.FIFF_UNIT_T_M: "T/m"}
    fs = float(raw.info["sfreq"])
    band = passband(float(raw.info["highpass"]), float(raw.info["lowpass"]), fs)
    return [
        Signal(raw.ch_names[i], data, fs, units.get(raw.info["chs"][i]["unit"], ""), band)
        for i, data in zip(picks, samples(raw, picks), strict=True)
    ]


def samples(raw: BaseRaw, picks: list[int]) -> Array:
    """The same as one array."""
    values, fs = raw.get_data(picks, verbose="warning"), raw.info["sfreq"]
    for note in raw.annotations:
        # BrainVision descriptions are "type/text", and either part may say "bad".
        if re.search(r"(^|/)bad", note["description"], re.IGNORECASE):
            span = note["onset"] - raw.first_time + np.array([0, note["duration"]])
            first, last = np.rint(span * fs).clip(0).astype(int)
            for row, i in zip(values, picks, strict=True):
                if not note.get("ch_names") or raw.ch_names[i] in note["ch_names"]:
                    row[first:last] = np.nan
    return values


def info_of(path: Path) -> Info | None:
    """What a file that MNE reads says of its sensors."""
    if (name := FORMATS.get(path.suffix.lower())) is None:
        return None
    return getattr(require("mne.io", "mne"), f"read_raw_{name.lower()}")(path, verbose="error").info


def _lacks_samples(path: Path, raw: BaseRaw) -> bool:
    """Whether BrainVision data stop within a sample, or before the header says they do."""
    header = path.read_text("latin-1")
    points = re.search(r"^DataPoints=(\d+)", header, re.MULTILINE)
    bits = re.search(r"^BinaryFormat=\D+(\d+)", header, re.MULTILINE)
    frame = len(raw.ch_names) * int(bits[1]) // 8 if bits else 1
    partial = Path(raw.filenames[0]).stat().st_size % frame > 0
    return partial or bool(points and int(points[1]) > raw.n_times)
