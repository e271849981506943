"""The formats of LFP systems, through Neo's raw readers, which read only what is asked of them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from oscss._checks import Array
from oscss._optional import require
from oscss.io.messages import naming, parsing, warn
from oscss.io.signal import LazySignal, Signal, holds_events, pick, unique_names
from oscss.io.stretches import Stretches

if TYPE_CHECKING:
    from neo.rawio.baserawio import BaseRawIO

GAP = 0.5  # ms: a longer jump in a file's time stamps is a pause
LOST = -32768  # what Neo is to put in the gaps of Open Ephys' older format
SAMPLES_AT_ONCE = 2**16
# In the name of a stream or of a channel, what is not a signal unless a user asks for it.
_NOT_DATA = re.compile(
    r"digital|sync|supply|auxiliary|temperature|stim|^(SY|XD|AUX|ADC)\d", re.IGNORECASE
)
_IRRELEVANT = "the read will be slow"


class Channel(NamedTuple):
    """`segments` are those to read, as (block, segment)."""

    name: str
    stream: int
    place: int
    segments: list[tuple[int, int]]
    wanted: bool


def read(path: Path, name: str, channels: Sequence[str] | None) -> list[Signal]:
    """Channels in the units that Neo gives. Pauses are NaN, and separate recordings are epochs."""
    require("neo", "neo")
    with parsing(path, name, _IRRELEVANT, logger="neo"):
        reader = _open(path.absolute(), name)
        reader.parse_header()
        found = _channels(reader, path.absolute(), name)
    names, signals = unique_names([each.name for each in found]), list[Signal]()
    for i in pick(names, channels, [i for i, each in enumerate(found) if each.wanted]):
        _, stream, place, segments, _ = found[i]
        fs = float(reader.get_signal_sampling_rate(stream))
        lengths = [int(reader.get_signal_size(*each, stream)) for each in segments]
        if segments[0][0] == segments[-1][0]:
            times = [float(reader.get_signal_t_start(*each, stream)) for each in segments]
            stretches = Stretches.at_times(lengths, times, fs)
        else:  # each block has a clock of its own
            stretches = Stretches.as_epochs(lengths, fs)
        if name == "Plexon" and not signals and reader.segment_t_stop(0, 0) > lengths[0] / fs + 1:
            warn(path, "lasts longer than its signals: if it was paused, phases jump at the joins")
        unit = str(_rows(reader, stream)[place]["units"]) or "mV" * (name == "Plexon")
        load = partial(_load, path, name, reader, found[i], stretches)
        signals.append(LazySignal.of(load, names[i], fs=fs, unit=unit, epochs=stretches.epochs))
    return signals


def _open(path: Path, name: str) -> BaseRawIO:
    folder = str(path if path.is_dir() else path.parent)
    kind = getattr(require("neo.rawio", "neo"), name.replace(" ", "") + "RawIO")
    match name:
        case "Neuralynx":
            files = [path] if path.is_file() else sorted(path.glob("*.ncs"))
            return kind(folder, [each.name for each in files], gap_tolerance_ms=GAP)
        case "Open Ephys":
            return kind(folder, fill_gap_value=LOST)
        case "Open Ephys Binary":
            return kind(str(path.parents[2]) if path.suffix == ".dat" else folder)
        case "Spike GLX" | "Tdt":
            return kind(folder)
        case "Blackrock":
            return kind(
                str(path), nsx_to_load=int(path.suffix[-1]), load_nev=False, gap_tolerance_ms=GAP
            )
        case "Plexon":
            return kind(str(path), progress_bar=False)
    return kind(str(next(path.glob("info.rh[ds]")) if path.is_dir() else path))


def _rows(reader: BaseRawIO, stream: int) -> Array:
    rows = reader.header["signal_channels"]
    return rows[rows["stream_id"] == reader.header["signal_streams"][stream]["id"]]


def _channels(reader: BaseRawIO, path: Path, name: str) -> list[Channel]:
    """Of a file that Neo reads along with the rest of its folder, only its own."""
    titles, found = reader.header["signal_streams"]["name"].tolist(), []
    everywhere = [
        (b, s) for b in range(reader.block_count()) for s in range(reader.segment_count(b))
    ]
    for stream, title in enumerate(titles):
        segments = [each for each in everywhere if reader.get_signal_size(*each, stream)]
        if name == "Spike GLX" and path.is_file():
            files = {
                s: reader.signals_info_dict[s, title.removesuffix("-SYNC")]["bin_file"]
                for _, s in segments
            }
            segments = [(0, s) for s, file in files.items() if Path(file).stem == path.stem]
        if name == "Open Ephys Binary" and path.suffix == ".dat" and path.parent.name not in title:
            continue
        # A probe's spike band is of no use where its LFP band is there too.
        spikes = path.is_dir() and title.endswith(".ap") and title[:-2] + "lf" in titles
        for place, label in enumerate(_rows(reader, stream)["name"].tolist() if segments else ()):
            if path.suffix == ".continuous":
                wanted = label in path.stem.split("_")
            else:
                wanted = not (
                    spikes
                    or holds_events(label)
                    or _NOT_DATA.search(title)
                    or _NOT_DATA.search(label)
                )
            found.append(Channel(label, stream, place, segments, wanted))
    return found


def _load(
    path: Path, name: str, reader: BaseRawIO, channel: Channel, stretches: Stretches
) -> Array:
    data, which = (
        stretches.blank(),
        {"stream_index": channel.stream, "channel_indexes": [channel.place]},
    )
    with naming(path), parsing(path, name, _IRRELEVANT, logger="neo"):
        for segment, (start, stop) in zip(channel.segments, stretches.spans, strict=True):
            # Neo gets a Plexon file's blocks right only from the start, and to beyond the end.
            step, beyond = (
                (stop - start, SAMPLES_AT_ONCE) if name == "Plexon" else (SAMPLES_AT_ONCE, 0)
            )
            for first in range(0, stop - start, step):
                last = min(first + step, stop - start)
                raw = reader.get_analogsignal_chunk(*segment, first, last + beyond, **which)[
                    : last - first
                ]
                values = reader.rescale_signal_raw_to_float(raw, "float64", **which)
                if name == "Open Ephys":
                    values[raw == LOST] = np.nan
                data[start + first : start + last] = values[:, 0]
    return data
