"""EDF and BDF, through edfio, which unlike MNE keeps each channel's own rate.

It would hold a whole BDF in memory, and refuses headers that MNE takes. So it is handed one channel
at a time, as a file of its own with a mended header.
"""

import re
from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from oscss.common.checks import Array
from oscss.common.optional import require
from oscss.io.eeg.marks import Bad, Join, Marks, placed_notes, warn_of_cuts
from oscss.io.messages import naming, note, parsing
from oscss.io.signal import LazySignal, Signal, passband, pick, unique_names, unread, without_events
from oscss.io.stretches import Stretches

if TYPE_CHECKING:
    import edfio

# The bytes of each field that the header has for a channel.
_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_LABEL, _PHYSICAL, _WHOLE, _COUNT = 0, (3, 4), (5, 6, 8), 8
# Onset, optional duration and texts of an EDF+ annotation list.
_ANNOTATION = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?(\x14[^\x00]*)")
_NEW_STRETCH, _IN_RANGE = 1 << 16, 1 << 20  # bits of BioSemi's Status channel
# EDF+D keeps its own time unless pauses are this many times its samples, and this many in all.
LONGEST_PAUSES, MOST_MISSING = 100, 10**7
_CUT_OFF = r"F?\s*[:=]?\s*(\d*[.,]?\d+(?:e[+-]?\d+)?)\.?\s*([a-z]*)"
_SECONDS = {"s": 1, "sec": 1, "secs": 1, "second": 1, "seconds": 1, "ms": 1e-3, "msec": 1e-3}
_HERTZ = {"": 1, "hz": 1, "khz": 1e3, "mhz": 1e-3}
_NEXT = "([lh]p.*|n|notch)?"  # of the next filter, where no space parts them


class _File:
    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            self.head = file.read(256)
            n = int(_number(self.head[252:256]))
            self.fields = [[_trimmed(file.read(width)) for _ in range(n)] for width in _WIDTHS]
        self.is_bdf, self.offset = self.head.startswith(b"\xff"), 256 * (n + 1)
        counts = [int(_number(count)) for count in self.fields[_COUNT]]
        self.edges = np.cumsum([0, *counts]) * (3 if self.is_bdf else 2)
        self.n_records = (path.stat().st_size - self.offset) // int(self.edges[-1])
        self.promised = int(_number(self.head[236:244]))
        self.duration = _number(self.head[244:252]) or 1
        if self.n_records <= 0:
            raise ValueError("it holds no complete data record")
        labels = self.fields[_LABEL]
        self.tracks = [i for i, label in enumerate(labels) if label[1:] == b"DF Annotations"]
        self.signals = [i for i in range(n) if i not in self.tracks]

    def records(self, i: int) -> Array:
        """A channel's bytes in each record."""
        size, own = int(self.edges[-1]), slice(*self.edges[i : i + 2])
        out = np.empty((self.n_records, own.stop - own.start), np.uint8)
        with self.path.open("rb", buffering=0) as file:
            for k, record in enumerate(out):
                file.seek(self.offset + k * size + own.start)
                if file.readinto(record) < len(record):
                    raise ValueError("it has changed since it was opened")
        return out

    def channel(self, i: int, with_data: bool) -> "edfio.EdfSignal":
        fields = [each[i] for each in self.fields]
        for k in _PHYSICAL:
            fields[k] = fields[k].replace(b",", b".")
        for k in _WHOLE:
            fields[k] = b"%d" % _number(fields[k])
        duration = _trimmed(self.head[244:252]).replace(b",", b".") if self.duration != 1 else b"1"
        head = self.head[:184] + b"%-52d%-8d%-8s1   " % (512, self.n_records * with_data, duration)
        data = self.records(i).data if with_data else b""
        parts = [head, *map(bytes.ljust, fields, _WIDTHS), data]
        module = require("edfio", "mne")
        read = module.read_bdf if self.is_bdf else module.read_edf
        return read(b"".join(parts), header_encoding="latin-1").signals[0]

    def timeline(self) -> tuple[Array, list[tuple[float, float, str]]]:
        """Each record's start, which edfio does not expose; and annotations' spans and texts."""
        starts, notes = [], []
        for i in self.tracks:
            for record in self.records(i):
                lists = _ANNOTATION.findall(record.tobytes())
                if lists and i == self.tracks[0]:
                    starts.append(float(lists[0][0]))
                for onset, length, texts in lists:
                    for text in filter(None, texts.decode("latin-1").split("\x14")):
                        notes.append((float(onset), float(onset) + float(length or 0), text))
        return np.array(starts), notes


def read(path: Path, channels: Sequence[str] | None) -> list[Signal]:
    """Channels in the units of the header, with pauses and bad spans as NaN."""
    require("edfio", "mne")
    with parsing(path, "EDF or BDF"):
        file = _File(path)
        sources, (starts, notes) = [file.channel(i, False) for i in file.signals], file.timeline()
    n_records, duration = file.n_records, file.duration
    if n_records < file.promised:
        note(f"is truncated: read {n_records} of {file.promised} data records; copy it again")
    if not _number(file.head[244:252]):
        note("gives its data records no duration, so 1 s was assumed; check its rates")
    if len(starts) != n_records or np.any(np.diff(starts) <= 0):
        if file.head[192:197].endswith(b"+D"):
            raise ValueError("is discontinuous but its records' times are lost; export it again")
        starts = np.arange(n_records) * duration
    labels = [_text(source.label) for source in sources]
    recorded = partial(_recorded, starts=starts, duration=duration)
    notes = [(recorded(start), recorded(stop), text) for start, stop, text in notes]
    marks = _marks(notes, labels)
    if file.is_bdf and "Status" in labels:
        with parsing(path, "BDF"):
            _add_status(file.channel(file.signals[labels.index("Status")], True), marks)

    def load(k: int, fs: float, stretches: Stretches) -> Array:
        with naming(path), parsing(path, "EDF or BDF"):
            source = file.channel(file.signals[k], True)
            # Reading the ranges checks them: edfio skips a calibration that it cannot parse.
            _ = source.physical_range, source.digital_range
            return stretches.spread(marks.blank(np.array(source.data), labels[k], fs))

    @cache
    def lay_out(fs: float) -> tuple[Stretches, dict[int, float]]:
        """Records at their times, and parted too at the joins that those times do not show."""
        size = round(duration * fs)
        pauses = np.rint((np.diff(starts) - duration) * fs)
        timed = {int(k + 1) * size: pauses[k] for k in np.flatnonzero(pauses)}
        n = n_records * size
        cuts = {at: x for at, x in marks.cuts(n, fs).items() if at not in timed}
        places = sorted(every := timed | cuts)
        longest = max(LONGEST_PAUSES, MOST_MISSING / max(n, 1))
        lengths = np.diff([0, *places, n])
        return Stretches.with_pauses(lengths, [every[at] for at in places], fs, longest), cuts

    names, signals = unique_names(labels), list[Signal]()
    for k in pick(names, channels, without_events(labels)):
        source, fs = sources[k], float(sources[k].sampling_frequency)
        low, high = (_limit(kind, source.prefiltering) for kind in ("(?:HP|TC)", "LP"))
        stretches, cuts = lay_out(fs)
        if cuts and not signals:
            warn_of_cuts(cuts, fs)
        unit, band = _text(source.physical_dimension), passband(low, high, fs)
        own = placed_notes([(a, b, _text(text)) for a, b, text in notes], stretches, fs)
        data = unread(load, k, fs, stretches)
        signals.append(LazySignal(names[k], data, fs, unit, band, stretches.epochs, "s", own))
    return signals


def _recorded(time: float, starts: Array, duration: float) -> float:
    """Annotations count the time in pauses, and marks do not."""
    k = max(int(np.searchsorted(starts, time, "right")) - 1, 0)
    return k * duration + min(time - starts[k], duration)


def _marks(notes: list[tuple[float, float, str]], labels: list[str]) -> Marks:
    """A note names one channel after "@@"."""
    marks = Marks([], [])
    for start, stop, whole in notes:
        text, _, channel = whole.partition("@@")
        marks.add(
            start, stop, text, [each for each in labels if channel and each == _text(channel)]
        )
    return marks


def _add_status(status: "edfio.EdfSignal", marks: Marks) -> None:
    """BioSemi flags each resumed recording, and shuts down while its CMS electrode is out of range.

    Other programs' Status channels have scaled values, or do not set these bits.
    """
    if status.physical_range != status.digital_range and "Status" not in status.transducer_type:
        return
    bits, fs = status.digital, status.sampling_frequency
    marks.joins.extend(map(Join, (np.flatnonzero(np.diff(bits & _NEW_STRETCH) > 0) + 1) / fs))
    if 0 < (share := np.mean(out := bits & _IN_RANGE == 0)) < 0.5:
        edges = np.flatnonzero(np.diff(out, prepend=False, append=False)) / fs
        marks.bad.extend(map(Bad, edges[::2], edges[1::2]))
        note(f"had its CMS electrode out of range for {share * len(out) / fs:g} s, now NaN")


def _trimmed(field: bytes) -> bytes:
    return field.partition(b"\x00")[0].rstrip()


def _number(field: bytes) -> float:
    return float(_trimmed(field).replace(b",", b"."))


def _limit(kind: str, prefiltering: str) -> float:
    """The cut-off in a field like "HP:0.1Hz LP:75Hz", or 0 if there is none that is understood."""
    if (match := re.search(kind + _CUT_OFF, prefiltering, re.IGNORECASE)) is None:
        return 0.0
    value, unit = float(match[1].replace(",", ".")), match[2].lower()
    if value and (unit in _SECONDS or match[0].upper().startswith("TC")):  # a time constant
        return 1 / (2 * np.pi * value * _SECONDS.get(unit, 1))
    sizes = (size for name, size in _HERTZ.items() if re.fullmatch(f"{name}{_NEXT}", unit))
    return value * next(sizes, 0)


def _text(field: str) -> str:
    """Headers should be ASCII, but "µV" turns up in both Latin-1 and UTF-8."""
    field = field.strip("\x00 ")
    try:
        return field.encode("latin-1").decode()
    except UnicodeError:
        return field
