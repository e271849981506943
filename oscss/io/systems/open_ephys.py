"""Open Ephys' older format: a .continuous file for each channel of each recording."""

import re
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

from oscss.common.checks import Array
from oscss.common.optional import require
from oscss.io.systems.records import Channel, Records, check_whole, fixed_records, valid

HEADER = 1024
PADDING = 16  # zeros in a row, which an amplifier's noise never gives
_RECORD = [("time", "<i8"), ("n", "<u2"), ("take", "<u2"), ("y", ">i2", 1024), ("end", "u1", 10)]
# The source, the kind and number of the channel, and the number of any later recording.
_NAME = re.compile(r"(.+?)_([A-Za-z]*)(\d+)(?:_(\d+))?")


def channels(path: Path) -> list[Channel]:
    """Given one file, the other channels of its recording are there to be named."""
    files = defaultdict[tuple[bool, str, str, int], dict[int, Path]](dict)
    for file in (path if path.is_dir() else path.parent).glob("*.continuous"):
        source, kind, number, recording = _parts(file)
        if path.is_dir() or recording == _parts(path)[-1]:
            files[kind != "CH", kind, source, number][recording] = file
    found = []
    for (_, kind, _, number), own in sorted(files.items()):
        name = f"{kind}{number}" if kind else _header(own[min(own)])["channel"].strip("'")
        is_input = name.upper().startswith(("AUX", "ADC"))
        parts = [partial(_records, own[k], "V" if is_input else "uV", k) for k in sorted(own)]
        found.append(Channel(name, parts, not is_input if path.is_dir() else path in own.values()))
    return found


def _parts(path: Path) -> tuple[str, str, int, int]:
    if match := _NAME.fullmatch(path.stem):
        return match[1], match[2], int(match[3]), int(match[4] or 1)
    return path.stem, "", 0, 1


def _header(path: Path) -> dict[str, str]:
    return require("neo.rawio.openephysrawio", "neo").read_file_header(path)


def _records(path: Path, unit: str, recording: int) -> Records:
    about, records = _header(path), fixed_records(path, _RECORD, HEADER)
    check_whole(path, records, HEADER)
    fs, load = float(about["sampleRate"]), partial(_load, path, float(about["bitVolts"]))
    return Records(fs, unit, np.array(records["n"]), records["time"] / fs, load, recording)


def _load(path: Path, gain: float) -> Array:
    """The last record before each stop is filled up with zeros, which are not samples."""
    records = fixed_records(path, _RECORD, HEADER)
    values, lengths = valid(records["y"], records["n"]) * gain, records["n"].astype(np.int64)
    last = np.r_[np.diff(records["take"]) != 0, True]
    for stop, length in zip(np.cumsum(lengths)[last], lengths[last], strict=True):
        zeros = length - len(np.trim_zeros(values[stop - length : stop], "b"))
        if zeros >= PADDING:
            values[stop - zeros : stop] = np.nan
    return values
