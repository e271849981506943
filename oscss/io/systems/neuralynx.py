"""Neuralynx .ncs: records with room for 512 samples, of which only some may be valid."""

from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

from oscss.common.checks import Array
from oscss.common.optional import require
from oscss.io.messages import warn
from oscss.io.systems.records import Channel, Records, check_whole, fixed_records, valid

HEADER = 16384
JITTER = 5e-4  # s: older systems' stamps wander by tens of microseconds, and never by this much
_RECORD = [("time", "<u8"), ("id", "<u4"), ("fs", "<u4"), ("n", "<u4"), ("y", "<i2", 512)]


def channels(path: Path) -> list[Channel]:
    """A channel may go on in further files, as CSC1.ncs does in CSC1_0001.ncs."""
    read_header = require("neo.rawio.neuralynxrawio.nlxheader", "neo").NlxHeader
    parts = defaultdict(list)
    for file in [path] if path.is_file() else sorted(path.glob("*.[nN][cC][sS]")):
        if 0 < (size := file.stat().st_size) < HEADER:
            warn(file, "is truncated within its header, and was left out; copy it again")
        if size > HEADER:
            about = read_header(str(file))
            gain = about["bit_to_microVolt"][0] * (-1 if about.get("input_inverted") else 1)
            fs = float(about["sampling_rate"])
            key = about["channel_names"][0], about["channel_ids"][0], fs
            parts[key].append(partial(_records, file, fs, gain))
    return [Channel(name, own) for (name, *_), own in parts.items()]


def _records(path: Path, stated: float, gain: float) -> Records:
    records = fixed_records(path, _RECORD, HEADER)
    check_whole(path, records, HEADER)
    lengths = np.array(records["n"], np.int64)
    lengths, times = lengths[lengths > 0], np.array(records["time"])[lengths > 0] / 1e6
    fs = _rate(lengths, times, stated)
    return Records(fs, "uV", lengths, _steadied(lengths, times, fs), partial(_load, path, gain))


def _rate(lengths: Array, times: Array, stated: float) -> float:
    """Older systems round the sampling interval, so that every record contradicts the header."""
    if len(times) < 8:
        return stated
    low, usual, high = np.quantile(np.diff(times) * stated / lengths[:-1], [0.1, 0.5, 0.9])
    agree = high - low < abs(usual - 1) / 2
    # From a quarter of a sample in each record, up to a microsecond in each 30.
    return float(stated / usual) if agree and 0.25 / 512 < abs(usual - 1) < 1 / 30 else stated


def _steadied(lengths: Array, times: Array, fs: float) -> Array:
    """Times without their jitter. It shows in stamps that come early, as no loss makes them."""
    pauses = np.diff(times) - lengths[:-1] / fs
    jitter = -pauses[pauses > -JITTER].min(initial=0)
    pauses[np.abs(pauses) <= 2 * jitter] = 0
    return times[:1] + np.r_[0, np.cumsum(lengths[:-1] / fs + pauses)]


def _load(path: Path, gain: float) -> Array:
    records = fixed_records(path, _RECORD, HEADER)
    return valid(records["y"], records["n"]) * float(gain)
