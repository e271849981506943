"""Spike2 .smr: each channel is a chain of blocks, and has pauses of its own."""

import struct
from functools import partial
from pathlib import Path

import numpy as np

from oscss.common.optional import require
from oscss.io.systems.records import Channel, Records, gather

HEADER = 512
_INTEGERS, _FLOATS = 1, 9  # the kinds of channel that hold a waveform
_CALIBRATION = [("scale", "<f4"), ("offset", "<f4"), ("unit", "S6"), ("divide", "<i2")]
# Where the next block is, the time of the first sample, and how many there are.
_BLOCK = struct.Struct("<4xii6xH")


def channels(path: Path) -> list[Channel]:
    layout = require("neo.rawio.spike2rawio", "neo")
    (head,) = np.fromfile(path, layout.headerDescription, 1)
    if not 1 <= head["system_id"] <= 9:
        raise ValueError(f"there is no version {head['system_id']} of the format")
    columns = layout.channelHeaderDesciption1 + _CALIBRATION
    return [
        Channel(_text(row["title"]), [partial(_records, path, head, row)])
        for row in np.memmap(path, columns, "r", HEADER, int(head["channels"]))
        if row["kind"] in (_INTEGERS, _FLOATS) and row["blocks"] and row["firstblock"] > 0
    ]


def _records(path: Path, head: np.void, row: np.void) -> Records:
    tick, ticks = int(head["us_per_time"]) * float(head["dtime_base"]), int(row["l_chan_dvd"])
    if head["system_id"] < 6:
        tick = int(head["us_per_time"]) * 1e-6
        ticks = int(row["divide"]) * int(head["time_per_adc"])
    sector = 512 if head["system_id"] == 9 else 1
    blocks, at = dict[int, tuple[int, int]](), int(row["firstblock"]) * sector
    with path.open("rb") as file:
        while at > 0 and at not in blocks:
            file.seek(at)
            following, time, length = _BLOCK.unpack(file.read(_BLOCK.size))
            blocks[at], at = (time, length), following * sector
    times, lengths = np.array(list(blocks.values())).T
    load = partial(gather, path, np.array(list(blocks)) + _BLOCK.size, lengths)
    if row["kind"] == _FLOATS:
        load = partial(load, "<f4", 1.0)
    else:  # A scale of 1 makes the 16 bits span 10 units.
        load = partial(load, "<i2", float(row["scale"]) / 6553.6, float(row["offset"]))
    return Records(1 / (ticks * tick), _text(row["unit"]), lengths, times * tick, load)


def _text(field: bytes) -> str:
    """Its first byte is its length."""
    return field[1 : 1 + field[0]].decode("latin-1") if field else ""
