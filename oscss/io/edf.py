"""EDF and BDF, through edfio, which unlike MNE keeps each channel's own rate."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from oscss._optional import require
from oscss.io.messages import parsing, warn
from oscss.io.signal import Signal, holds_events, passband, pick, unique_names

SUFFIXES = (".edf", ".bdf", ".rec")

# Onset, optional duration and texts of an EDF+ annotation list.
_ANNOTATION = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?(\x14[^\x00]*)")


def read(path: Path, channels: Sequence[str] | None) -> list[Signal]:
    """Read channels in the units of the header, with pauses and BAD annotations as NaN."""
    edfio = require("edfio", "mne")
    with parsing(path, "EDF or BDF", ignore="Incomplete data record|header indicates"):
        with path.open("rb") as file:
            header = file.read(256)
        is_bdf = header.startswith(b"\xff")
        edf = (edfio.read_bdf if is_bdf else edfio.read_edf)(path, header_encoding="latin-1")
        promised, n_records = int(header[236:244]), edf.num_data_records
        if n_records == 0:
            raise ValueError("it holds no complete data record")
        starts, bad = _timeline(path, n_records, 3 if is_bdf else 2)
        duration = edf.data_record_duration
    if n_records < promised:
        warn(path, f"is truncated: read {n_records} of {promised} data records; copy it again")
    if len(starts) != n_records or np.any(np.diff(starts) <= 0):
        if header[192:197].endswith(b"+D"):
            raise ValueError("is discontinuous but its records' times are lost; export it again")
        starts = np.arange(n_records) * duration

    names = unique_names([_text(source.label) for source in edf.signals])
    default = [i for i, source in enumerate(edf.signals) if not holds_events(source.label)]
    signals = []
    for i in pick(names, channels, default):
        source = edf.signals[i]
        with parsing(path, "EDF or BDF"):
            # Reading the ranges checks them: edfio silently skips a calibration it cannot parse.
            _ = source.physical_range, source.digital_range
            fs, records = float(source.sampling_frequency), source.data.reshape(n_records, -1)
        data = _join(records, np.rint((np.diff(starts) - duration) * fs).astype(int))
        for span in bad:
            first, last = np.rint((np.array(span) - starts[0]) * fs).clip(0).astype(int)
            data[first:last] = np.nan
        limits = _limit("HP", source.prefiltering), _limit("LP", source.prefiltering)
        unit = _text(source.physical_dimension)
        signals.append(Signal(names[i], data, fs, unit, passband(*limits, fs)))
    return signals


def _timeline(
    path: Path, n_records: int, sample_size: int
) -> tuple[NDArray[np.float64], list[tuple[float, float]]]:
    """Each record's start, which edfio does not expose, and the spans marked BAD, in seconds."""
    raw = np.memmap(path, np.uint8, mode="r")
    n = int(bytes(raw[252:256]))
    labels = raw[256 : 256 + 16 * n].view("S16")
    counts = raw[256 + 216 * n : 256 + 224 * n].view("S8")
    edges = np.cumsum([0, *map(int, counts)]) * sample_size
    records = np.asarray(raw[256 * (n + 1) :][: n_records * edges[-1]]).reshape(n_records, -1)
    tracks = [i for i, label in enumerate(labels) if label[1:] == b"DF Annotations "]
    starts, bad = [], []
    for i in tracks:
        for record in records[:, edges[i] : edges[i + 1]]:
            lists = _ANNOTATION.findall(record.tobytes())
            if lists and i == tracks[0]:
                starts.append(float(lists[0][0]))
            for onset, length, texts in lists:
                if b"\x14bad" in texts.lower():
                    bad.append((float(onset), float(onset) + float(length or 0)))
    return np.array(starts), bad


def _join(records: NDArray[np.float64], pauses: NDArray[np.int_]) -> NDArray[np.float64]:
    """Lay records end to end, with ``pauses[i]`` missing samples after record i."""
    if np.any(pauses < 0):
        raise ValueError("its data records overlap in time; export it again")
    if not pauses.any():
        return records.flatten()
    if pauses.sum() > max(100 * records.size, 10**7):
        raise ValueError("over 99% of it is pauses; export each stretch as a file of its own")
    data = np.full(records.size + pauses.sum(), np.nan)
    shifts = np.cumsum(np.append(0, pauses))
    data[np.arange(records.size).reshape(records.shape) + shifts[:, None]] = records
    return data


def _limit(kind: str, prefiltering: str) -> float:
    """The cut-off in a field like "HP:0.1Hz LP:75Hz", or 0 if there is none."""
    match = re.search(kind + r"F?\s*:?\s*(\d*[.,]?\d+)\s*(khz|s\b)?", prefiltering, re.IGNORECASE)
    if match is None:
        return 0.0
    value, unit = float(match[1].replace(",", ".")), (match[2] or "").lower()
    if unit == "s" and value:  # A time constant.
        return 1 / (2 * np.pi * value)
    return 1000 * value if unit == "khz" else value


def _text(field: str) -> str:
    """Headers should be ASCII, but "µV" turns up in both Latin-1 and UTF-8."""
    field = field.strip("\x00 ")
    try:
        return field.encode("latin-1").decode()
    except UnicodeError:
        return field
