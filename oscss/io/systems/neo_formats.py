"""The formats of LFP systems, with Neo's help. Only the channels that are used are read."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from oscss.common.checks import Array
from oscss.common.optional import require
from oscss.io.messages import naming, note, parsing
from oscss.io.signal import LazySignal, Signal, holds_events, pick, unique_names, unread
from oscss.io.systems import (
    axon,
    counters,
    neuralynx,
    neuroexplorer,
    open_ephys,
    plexon,
    spike2,
    tdt,
)
from oscss.io.systems.records import Channel, Records, Track, aligned

if TYPE_CHECKING:
    from neo.rawio.baserawio import BaseRawIO

SAMPLES_AT_ONCE = 2**16
_OWN_READERS = {
    "Axon": axon.channels,
    "Neuralynx": neuralynx.channels,
    "NeuroExplorer": neuroexplorer.channels,
    "Open Ephys": open_ephys.channels,
    "Plexon": plexon.channels,
    "Spike2": spike2.channels,
    "TDT": tdt.channels,
}
# In the name of a stream or of a channel, what is not a signal unless a user asks for it.
_NOT_DATA = re.compile(
    r"digital|sync|supply|auxiliary|temperature|stim|^(SY|XD|AUX|ADC)\d", re.IGNORECASE
)


def read(path: Path, name: str, channels: Sequence[str] | None) -> list[Signal]:
    """Pauses are NaN, and separate recordings are epochs."""
    require("neo", "neo")
    with parsing(path, name, logger="neo"):
        found = _OWN_READERS.get(name, partial(_through_neo, name))(path.absolute())
    if not found:
        raise ValueError("holds no continuous signal; export the recording with its LFP or EEG")
    names = unique_names([each.name for each in found])
    default = [i for i, each in enumerate(found) if each.wanted]
    if path.suffix != ".continuous":  # Such a file is one channel, so that has been asked for.
        default = [i for i in default if _is_data(found[i].name)]
    with_records = {}
    for i in pick(names, channels, default):
        with parsing(path, name, logger="neo"):
            with_records[names[i]] = [find() for find in found[i].parts]

    def load(track: Track) -> Array:
        with naming(path), parsing(path, name, logger="neo"):
            return track.load()

    tracks = aligned([Track.of(*each) for each in with_records.items()])
    return [
        LazySignal(label, unread(load, t), t.fs, t.parts[0].unit, None, t.stretches.epochs, "s")
        for label, t in zip(with_records, tracks, strict=True)
    ]


def _is_data(name: str) -> bool:
    return not (holds_events(name) or _NOT_DATA.search(name))


def _open(path: Path, name: str) -> BaseRawIO:
    folder = str(path if path.is_dir() else path.parent)
    kind = getattr(require("neo.rawio", "neo"), name.replace(" ", "") + "RawIO")
    match name:
        case "Open Ephys Binary":
            return kind(str(path.parents[2]) if path.suffix == ".dat" else folder)
        case "Spike GLX":
            return kind(folder)
        case "Blackrock":
            return kind(
                str(path), nsx_to_load=int(path.suffix[-1]), load_nev=False, gap_tolerance_ms=0
            )
        case "Intan":
            file = next(path.glob("info.rh[ds]")) if path.is_dir() else path
            return kind(str(file), ignore_integrity_checks=True)
    return kind(str(path))


def _through_neo(name: str, path: Path) -> list[Channel]:
    """Of a file that Neo reads along with the rest of its folder, only its own channels."""
    (reader := _open(path, name)).parse_header()
    streams, rows = reader.header["signal_streams"], reader.header["signal_channels"]
    titles, found = streams["name"].tolist(), []
    runs = cache(partial(_runs, path, name, reader))

    def records(stream: int, place: int, unit: str, segment: tuple[int, int]) -> Records:
        fs = float(reader.get_signal_sampling_rate(stream))
        load = partial(_load, reader, segment, stream, place)
        return Records(fs, unit, *runs(segment, stream), load, clock=segment[0])

    for stream, title in enumerate(titles):
        segments = [
            (b, s)
            for b in range(reader.block_count())
            for s in range(reader.segment_count(b))
            if reader.get_signal_size(b, s, stream) and _is_named(path, name, reader, (b, s), title)
        ]
        # A probe's spike band is of no use where its LFP band is there too.
        spikes = path.is_dir() and title.endswith(".ap") and title[:-2] + "lf" in titles
        wanted = not (spikes or _NOT_DATA.search(title))
        for place, row in enumerate(rows[rows["stream_id"] == streams[stream]["id"]]):
            parts = [partial(records, stream, place, str(row["units"]), each) for each in segments]
            found += [Channel(str(row["name"]), parts, wanted)] * bool(parts)
    return found


def _is_named(
    path: Path, name: str, reader: BaseRawIO, segment: tuple[int, int], title: str
) -> bool:
    if name == "Spike GLX" and path.is_file():
        file = reader.signals_info_dict[segment[1], title.removesuffix("-SYNC")]["bin_file"]
        return Path(file).stem == path.stem
    if name == "Open Ephys Binary" and path.suffix == ".dat":
        return counters.open_ephys_folder(reader, *segment, title) == path.parent
    return True


def _runs(
    path: Path, name: str, reader: BaseRawIO, segment: tuple[int, int], stream: int
) -> tuple[Array, Array]:
    """The lengths and times of the unbroken runs in what Neo takes for one segment."""
    size = int(reader.get_signal_size(*segment, stream))
    fs = float(reader.get_signal_sampling_rate(stream))
    numbers, counted = np.zeros(0, int), size
    match name:
        case "Intan":  # It counts at the amplifiers' rate, which other streams divide.
            counted = len(numbers := reader.get_intan_timestamps())
        case "Open Ephys Binary":
            title = str(reader.header["signal_streams"][stream]["name"])
            numbers = counters.of_open_ephys(counters.open_ephys_folder(reader, *segment, title))
        case "Spike Gadgets":
            numbers = counters.of_spike_gadgets(path, size)
        case "Plexon2" if reader.segment_t_stop(*segment) > size / fs + 1:
            note("lasts longer than its signals: if it was paused, export it as .plx or .nex")
    firsts, steps = counters.runs(numbers, counted)
    share = 1 / max(round(counted / size), 1)
    lengths = np.diff(np.ceil(firsts * share).clip(max=size).astype(int), append=size)
    return lengths, float(reader.get_signal_t_start(*segment, stream)) + steps * share / fs


def _load(reader: BaseRawIO, segment: tuple[int, int], stream: int, place: int) -> Array:
    data = np.empty(int(reader.get_signal_size(*segment, stream)))
    which = {"stream_index": stream, "channel_indexes": [place]}
    for first in range(0, len(data), SAMPLES_AT_ONCE):
        last = min(first + SAMPLES_AT_ONCE, len(data))
        raw = reader.get_analogsignal_chunk(*segment, first, last, **which)
        data[first:last] = reader.rescale_signal_raw_to_float(raw, "float64", **which)[:, 0]
    return data
