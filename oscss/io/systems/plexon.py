"""Plexon .plx: blocks of spikes, events and samples, in the order in which they came."""

import mmap
import struct
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

from oscss.common.optional import require
from oscss.io.messages import note
from oscss.io.systems.records import Channel, Records, gather

# Its kind, the two parts of its time, its channel, and how many rows of how many samples follow.
_BLOCK = struct.Struct("<HHIH2xHH")
_SPIKE, _EVENT, _CONTINUOUS = 1, 4, 5


def channels(path: Path) -> list[Channel]:
    layout = require("neo.rawio.plexonrawio", "neo")
    with path.open("rb") as file:
        (head,) = np.fromfile(file, layout.GlobalHeader, 1)
        np.fromfile(file, layout.DspChannelHeader, head["NumDSPChannels"])
        np.fromfile(file, layout.EventChannelHeader, head["NumEventChannels"])
        rows = np.fromfile(file, layout.SlowChannelHeader, head["NumSlowChannels"])
        blocks = _blocks(path, file.tell())

    def records(row: np.void) -> Records:
        offsets, ticks, lengths = np.array(blocks[row["Channel"]]).T
        load = partial(gather, path, offsets, lengths, "<i2", _gain(head, row))
        return Records(float(row["ADFreq"]), "mV", lengths, ticks / head["ADFrequency"], load)

    found = []
    for row in sorted(rows, key=lambda row: row["Name"].rstrip(b"0123456789")):
        if row["Channel"] in blocks:
            name = row["Name"].partition(b"\0")[0].decode("latin-1")
            is_input = name.rstrip("0123456789") in ("AI", "AIF")
            found.append(Channel(name, [partial(records, row)], not is_input))
    return found


def _blocks(path: Path, at: int) -> dict[int, list[tuple[int, int, int]]]:
    """The offset, time and length of each continuous channel's blocks."""
    found = defaultdict(list)
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        while at + _BLOCK.size <= len(content):
            kind, high, low, channel, rows, columns = _BLOCK.unpack_from(content, at)
            if kind not in (_SPIKE, _EVENT, _CONTINUOUS):
                raise ValueError(f"there is no block at byte {at}")
            start, at = at + _BLOCK.size, at + _BLOCK.size + 2 * rows * columns
            if kind == _CONTINUOUS and start < at <= len(content):
                found[channel].append((start, high << 32 | low, rows * columns))
        if at != len(content):
            note("is truncated: read its whole blocks; copy it again")
    return found


def _gain(head: np.void, row: np.void) -> float:
    """In mV for each count. Early versions fix what later ones state."""
    preamplifier = int(row["PreampGain"]) if head["Version"] >= 102 else 1000
    full, bits = 5000, 12
    if head["Version"] >= 103:
        full = int(head["SlowMaxMagnitudeMV"])
        bits = int(head["BitsPerSlowSample"] or head["BitsPerSpikeSample"])
    return full / (2 ** (bits - 1) * int(row["Gain"]) * preamplifier)
