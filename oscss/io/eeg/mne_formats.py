"""The formats that MNE reads, continuous or in epochs."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from oscss.common.checks import Array
from oscss.common.optional import require
from oscss.common.units import conversion, spelled
from oscss.io.eeg import markers
from oscss.io.eeg.marks import BAD, describe, placed_notes, warn_of_cuts
from oscss.io.formats import identify
from oscss.io.messages import naming, note, parsing
from oscss.io.signal import LazySignal, Signal, holds_events, passband, pick, unread
from oscss.io.stretches import Stretches

if TYPE_CHECKING:
    from mne import BaseEpochs, Evoked, Info
    from mne.io import BaseRaw

FIFF_UNITS = {"V": "V", "T": "T", "T/m": "T_M", "V/m²": "V_M2"}
_NOT_DATA = {"stim", "ref_meg", "chpi", "exci", "ias", "syst"}
_NO_END = "Invalid tag"  # What MNE says of a FIF file that stops short.
# Where `mne.io.read_raw` does not know the file, or would try several readers and hide errors.
_READERS = {
    name: f"read_raw_{name.lower()}"
    for name in ("BTi", "CNT", "Curry", "EGI", "FIL", "Hitachi", "Nicolet", "NIRx")
}
_IRRELEVANT = (
    "naming conventions|No (PNT|LOG) file|head radius|[Cc]oordinate|[Mm]ontage|position"
    "|'boundary' events|expanding outside the data range"
)


def read(path: Path, name: str, channels: Sequence[str] | None, lazy: bool) -> list[Signal]:
    """Channels in SI units, with bad spans and pauses as NaN, and in epochs at other joins."""
    mne = require("mne", "mne")
    with parsing(path, name, ignore=f"{_IRRELEVANT}|{_NO_END}") as caught:
        raw = _open(path, name, "warning")
        truncated = any(_NO_END in str(warning.message) for warning in caught)
        truncated |= path.suffix.lower() == ".vhdr" and _lacks_samples(path, raw)
    if isinstance(raw, mne.Evoked):
        raise ValueError("holds an average, and not a recording; read the raw data or the epochs")
    picks, fs = _pick(raw, channels), float(raw.info["sfreq"])
    units, n_times = units_of(raw.info), len(raw.times)
    if epoched := isinstance(raw, mne.BaseEpochs):
        stretches = Stretches.as_epochs([n_times] * len(raw), fs)
    else:
        with parsing(path, name, ignore=_IRRELEVANT):
            marks = markers.of_file(path, name, raw)
        if cuts := marks.cuts(n_times, fs):
            warn_of_cuts(cuts, fs)
        stretches = Stretches.with_pauses(np.diff([0, *cuts, n_times]), list(cuts.values()), fs)

    def load(some: list[int]) -> list[Array]:
        with parsing(path, name):
            if epoched:
                return [stretches.join(epoch_samples(raw, [i])[:, 0]) for i in some]
            rows = raw.get_data(some, verbose="warning")
        if name == "EGI":
            rows[[units[i] == "V" for i in some]] *= _egi_correction(path, raw)
        return [
            stretches.spread(marks.blank(row, raw.ch_names[i], fs))
            for i, row in zip(some, rows, strict=True)
        ]

    def load_one(i: int) -> Array:
        with naming(path):
            return load([i])[0]

    rows = dict(zip(some := picks[: 1 if lazy else None], load(some), strict=True))
    if truncated:
        note(f"is truncated: read the first {n_times} samples; copy it again")
    band = passband(float(raw.info["highpass"]), float(raw.info["lowpass"]), fs)
    signals, epochs, notes = [], stretches.epochs, placed_notes(_notes(raw), stretches, fs)
    for i in picks:
        kind, data = (Signal, rows[i]) if i in rows else (LazySignal, unread(load_one, i))
        signals.append(kind(raw.ch_names[i], data, fs, units[i], band, epochs, "s", notes))
    return signals


def _notes(raw: BaseRaw | BaseEpochs) -> list[tuple[float, float, str]]:
    """Starts and stops in the stored samples' time. Epochs have their events."""
    if hasattr(raw, "events"):
        names = {code: name for name, code in raw.event_id.items()}
        zeros = np.arange(len(raw)) * len(raw.times) / raw.info["sfreq"] - raw.tmin
        return [(t, t, names[code]) for t, code in zip(zeros, raw.events[:, 2], strict=True)]
    starts, own = raw.annotations.onset - raw.first_time, raw.annotations
    return list(zip(starts, starts + own.duration, own.description.tolist(), strict=True))


def units_of(info: Info) -> list[str]:
    fiff = require("mne", "mne").io.constants.FIFF
    names = {fiff[f"FIFF_UNIT_{code}"]: name for name, code in FIFF_UNITS.items()}
    return [names.get(channel["unit"], "") for channel in info["chs"]]


def _open(path: Path, name: str, verbose: str) -> BaseRaw | BaseEpochs | Evoked:
    """Only trying shows whether a FIF or EEGLAB file is continuous."""
    mne = require("mne", "mne")
    if name == "ANT":
        return _open_ant(path)
    arguments: dict[str, dict[str, object]] = {
        "Nicolet": {"ch_type": "eeg"},
        "BTi": {"config_fname": path.with_name("config"), "head_shape_fname": None},
    }
    reader = getattr(mne.io, _READERS.get(name, "read_raw"))
    try:
        with mne.use_log_level(verbose):
            return reader(path, verbose=verbose, **arguments.get(name, {}))
    except (ValueError, TypeError):
        others = [mne.read_epochs_eeglab] * (path.suffix.lower() == ".set")
        if ".fif" in path.name.lower():
            others = [mne.read_epochs, partial(mne.read_evokeds, condition=0)]
        for other in others:
            with suppress(ValueError, TypeError, AttributeError):
                return other(path, verbose="error")
        raise


def _open_ant(path: Path) -> BaseRaw:
    """MNE's reader asks for the date of birth, which crashes Python if the file has no patient."""
    mne, antio = require("mne", "mne"), require("antio", "mne")
    file, parser = antio.read_cnt(path), require("antio.parser", "mne")
    names, units, *_ = parser.read_info(file, encoding="latin-1")
    volts = np.array([conversion(spelled(unit.lower()), "V") or np.nan for unit in units])
    kinds = np.where(np.isnan(volts), "misc", "eeg").tolist()
    info = mne.create_info(names, fs := file.get_sample_frequency(), kinds)
    values = parser.read_data(file) * np.nan_to_num(volts, nan=1)[:, None]
    onsets, lengths, texts, _, unplugged = parser.read_triggers(file)
    notes = mne.Annotations(np.divide(onsets, fs), np.divide(lengths, fs), texts)
    for start in unplugged["start"]:
        stop = min((at for at in unplugged["stop"] if at >= start), default=values.shape[1])
        notes.append(start / fs, (stop - start) / fs, "BAD boundary")
    return mne.io.RawArray(values, info, verbose="error").set_annotations(notes, verbose="error")


def describe_joins(raw: BaseRaw, rows: Sequence[Array] | Array) -> str | None:
    """What to tell a user whose recording is several stretches end to end, with no gap between."""
    fs = raw.info["sfreq"]
    cuts = [
        at
        for at in markers.annotated(raw).cuts(raw.n_times, fs)
        if not all(np.isnan(row[at - 1 : at + 1]).any() for row in rows)
    ]
    if not cuts:
        return None
    return (
        f"{describe(cuts, fs)}, where phases jump; mark the joins with BAD annotations that last a "
        "second or so, or export each stretch on its own"
    )


def _pick(raw: BaseRaw, channels: Sequence[str] | None) -> list[int]:
    default = [
        i
        for i, (name, kind) in enumerate(zip(raw.ch_names, raw.get_channel_types(), strict=True))
        if kind not in _NOT_DATA and name not in raw.info["bads"] and not holds_events(name)
    ]
    return pick(raw.ch_names, channels, default)


def samples(raw: BaseRaw, picks: list[int]) -> Array:
    """Channels of an MNE Raw, with BAD annotations as NaN."""
    values, marks = raw.get_data(picks, verbose="warning"), markers.annotated(raw)
    for row, i in zip(values, picks, strict=True):
        marks.blank(row, raw.ch_names[i], raw.info["sfreq"])
    return values


def event_rate(epochs: BaseEpochs) -> float:
    """Events count the samples of the Raw, which the epochs may have decimated."""
    return float(np.ravel(getattr(epochs, "_raw_sfreq", epochs.info["sfreq"]))[0])


def epoch_samples(epochs: BaseEpochs, picks: list[int]) -> Array:
    """MNE Epochs as (n_epochs, n_channels, n_times), with BAD annotations as NaN."""
    values, fs = epochs.get_data(picks, verbose="error"), epochs.info["sfreq"]
    starts = epochs.events[:, 0] / event_rate(epochs) + epochs.tmin
    for each in epochs.annotations or ():
        if BAD.match(each["description"]):
            span = each["onset"] + np.array([0, each["duration"]])
            ends = np.rint((span - starts[:, None]) * fs).clip(0, values.shape[2]).astype(int)
            rows = [epochs.ch_names[i] in (each.get("ch_names") or epochs.ch_names) for i in picks]
            for k in np.flatnonzero(ends[:, 1] > ends[:, 0]):
                values[k, rows, slice(*ends[k])] = np.nan
    return values


def info_of(path: Path) -> Info | None:
    """What a file that MNE reads says of its sensors."""
    reader, name = identify(path, flat=True)
    return _open(path, name, "error").info if reader == "mne" else None


def _egi_correction(path: Path, raw: BaseRaw) -> float:
    """Where a simple binary file states its converter's range, MNE takes µV for volts."""
    bits, full = np.fromfile(path, ">i2", 2, offset=26).tolist()
    return 1e-6 * (full / 2**bits if bits and full else 1) / raw.info["chs"][0]["cal"]


def _lacks_samples(path: Path, raw: BaseRaw) -> bool:
    """Whether BrainVision data stop within a sample, or before the header says they do."""
    header = path.read_text("latin-1")
    points = re.search(r"^DataPoints=(\d+)", header, re.MULTILINE)
    bits = re.search(r"^BinaryFormat=\D+(\d+)", header, re.MULTILINE)
    frame = len(raw.ch_names) * int(bits[1]) // 8 if bits else 1
    partial = Path(raw.filenames[0]).stat().st_size % frame > 0
    return partial or bool(points and int(points[1]) > raw.n_times)
