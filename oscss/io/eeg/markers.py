"""The marks of the formats that MNE reads: its annotations, and what it drops on the way."""

from __future__ import annotations

import re
import struct
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from oscss.common.optional import require
from oscss.common.units import DAY
from oscss.io.eeg.marks import BAD, JOIN, Bad, Join, Marks

if TYPE_CHECKING:
    from mne.io import BaseRaw

DRIFT = 1e-4  # how far a computer's clock may run from an amplifier's: two cheap crystals
# Annotations that are joins in one format only.
_JOINS = {"GDF": str(0x7FFE), "ANT": "impedance"}


def annotated(raw: BaseRaw, also_join: str | None = None) -> Marks:
    marks = Marks([], [])
    for note in raw.annotations:
        start, text = note["onset"] - raw.first_time, note["description"]
        marks.add(start, start + note["duration"], text, note.get("ch_names", ()))
        if text == also_join:
            marks.joins.append(Join(start))
    return marks


def of_file(path: Path, name: str, raw: BaseRaw) -> Marks:
    if name == "BrainVision":
        return _brainvision(path, raw)
    bad, joins = annotated(raw, _JOINS.get(name))
    match name:
        case "EEGLAB":
            joins = _eeglab(path, raw)
        case "Nihon Kohden" if joins:
            joins = _nihon_kohden(path)
        case "Persyst":
            joins += _persyst(path, raw.info["sfreq"])
        case "CNT":
            joins += _neuroscan(path, raw)
        case "EGI" if "epoc" in raw.ch_names:
            starts = np.flatnonzero(np.diff(raw.get_data([raw.ch_names.index("epoc")])[0]) > 0) + 1
            joins += map(Join, starts / raw.info["sfreq"])
        case "CTF":
            joins += _ctf(raw)
    return Marks(bad, joins)


def _by_clock(places: ArrayLike, clock: ArrayLike, slack: ArrayLike) -> list[Join]:
    """From when stretches start in the data and by a clock, which may be `slack` seconds off."""
    pauses = np.diff(clock) - np.diff(places)
    pauses[np.abs(pauses) < slack] = 0
    return list(map(Join, np.asarray(places)[1:], pauses))


def _brainvision(path: Path, raw: BaseRaw) -> Marks:
    """A marker's fields are its type, text, position, length, channel and, for a segment, date."""
    header, fs = path.read_bytes(), raw.info["sfreq"]
    named = re.search(rb"^MarkerFile *= *(.*\S)", header, re.MULTILINE | re.IGNORECASE)
    files = [path.with_suffix(path.suffix[:2] + "mrk")]
    if named:
        files[:0] = [path.parent / named[1].decode(code, "replace") for code in ("utf-8", "cp1252")]
    if not named or not (file := next(filter(Path.is_file, files), None)):
        return annotated(raw)
    marks, segments = Marks([], []), {0.0: np.nan}
    for line in re.findall(r"^Mk\d+=(.*)", file.read_text("latin-1"), re.MULTILINE):
        kind, text, *fields = [field.strip() for field in line.split(",")] + [""] * 3
        position, length, channel = (int(each) if each.isdigit() else 0 for each in fields[:3])
        start = max(position - 1, 0) / fs
        if kind.lower() == "new segment":
            segments[start] = _seconds(fields[3], "%Y%m%d%H%M%S%f")
        elif JOIN.fullmatch(f"{kind}/{text}"):
            marks.joins.append(Join(start))
        if BAD.match(f"{kind}/{text}"):
            own = raw.ch_names[channel - 1 : channel] if channel else ()
            marks.bad.append(Bad(start, start + length / fs, own))
    places, dates = np.array(sorted(segments.items())).T
    if re.search(rb"^SegmentationType *= *MARKERBASED", header, re.MULTILINE | re.IGNORECASE):
        dates[:] = np.nan  # These are trials.
    marks.joins.extend(_by_clock(places, dates, 0))
    return marks


def _seconds(date: str, form: str) -> float:
    """Since an arbitrary day, or NaN."""
    with suppress(ValueError):
        return (datetime.strptime(date, form) - datetime(2020, 1, 1)).total_seconds()
    return np.nan


def _eeglab(path: Path, raw: BaseRaw) -> list[Join]:
    """A boundary's duration is what was cut out, which a Raw clips. Among numbers, it is -99."""

    def is_boundary(text: str) -> bool:
        return bool(JOIN.fullmatch(text)) or text in ("-99", "-99.0")

    if not any(map(is_boundary, raw.annotations.description)):
        return []
    notes, least = require("mne", "mne").read_annotations(path), 1.5 / raw.info["sfreq"]
    return [
        Join(onset, duration if duration > least and not BAD.match(text) else np.nan)
        for onset, duration, text in zip(
            notes.onset, notes.duration, notes.description, strict=True
        )
        if is_boundary(text)
    ]


def _nihon_kohden(path: Path) -> list[Join]:
    """Each block has its start to the second, in decimal digits, and its length in tenths."""
    with path.open("rb") as file:

        def field(at: int, form: str) -> tuple[int, ...]:
            file.seek(at)
            return struct.unpack(form, file.read(struct.calcsize(form)))

        (index,) = field(0x92, "<I")
        blocks = [field(index + 18 + 20 * k, "<I")[0] for k in range(*field(index + 17, "B"))]
        dates = [_seconds(bytes(field(at + 0x14, "6B")).hex(), "%y%m%d%H%M%S") for at in blocks]
        places = np.cumsum([0, *(field(at + 0x1C, "<I")[0] for at in blocks[:-1])]) / 10
    return [Join(time, pause or np.nan) for time, pause in _by_clock(places, dates, 1)]


def _persyst(path: Path, fs: float) -> list[Join]:
    """[SampleTimes] has the time of day of some samples, among them the first after each pause."""
    section = re.search(r"^\[SampleTimes\]([^\[]*)", path.read_text("latin-1"), re.M | re.I)
    rows = re.findall(r"^\s*(\d+)\s*=\s*([\d.]+)", section[1] if section else "", re.MULTILINE)
    if len(rows) < 2:
        return []
    samples, times = np.array(sorted((int(at), float(time)) for at, time in rows)).T
    times += DAY * np.cumsum(np.diff(times, prepend=times[0]) < -DAY / 2)
    rounding = 10.0 ** -max(len(time.partition(".")[2]) for _, time in rows)
    slack = np.maximum(0.999 * rounding, DRIFT * np.diff(samples) / fs)
    return _by_clock(samples / fs, times, slack)


def _neuroscan(path: Path, raw: BaseRaw) -> list[Join]:
    """An event whose fourth byte starts with 0xE is where the recording was stopped or resumed."""
    n_channels = len(raw.ch_names)
    (table,), first = np.fromfile(path, "<u4", 1, offset=886).tolist(), 900 + 75 * n_channels
    ((kind, size),) = np.fromfile(path, "u1,<i4", 1, offset=table).tolist()
    fields = {"names": ["flags", "at"], "formats": ["u1", "<u4"], "offsets": [3, 4]}
    event = np.dtype({**fields, "itemsize": 8 if kind == 1 else 19})  # type: ignore[call-overload]
    events = np.fromfile(path, event, size // event.itemsize, offset=table + 9)
    places = events["at"][events["flags"] >> 4 == 0xE].astype(np.int64)
    if kind != 3:  # They count bytes, and not samples.
        places = (places - first) // ((table - first) // raw.n_times)
    return list(map(Join, places / raw.info["sfreq"]))


def _ctf(raw: BaseRaw) -> list[Join]:
    """Even a continuous recording is stored in trials. The system's clock shows which touch."""
    clocks, fs = [i for i, x in enumerate(raw.ch_names) if x.startswith("SCLK")], raw.info["sfreq"]
    firsts = np.arange(0, raw.n_times, round(raw.buffer_size_sec * fs))[1:]
    if not clocks or not len(firsts):
        return []
    steps = np.diff(raw.get_data(clocks[:1])[0])
    if (usual := np.median(steps)) <= 0:
        return []
    return list(map(Join, firsts / fs, (steps[firsts - 1] / usual - 1) / fs))
