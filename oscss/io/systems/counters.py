"""The number that some systems store with every sample. Where it jumps, samples were lost."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import numpy as np

from oscss.common.checks import Array
from oscss.io.messages import note

if TYPE_CHECKING:
    from neo.rawio import OpenEphysBinaryRawIO

AT_ONCE = 2**22  # numbers, which bounds the memory for a long recording


def runs(numbers: Array, n_samples: int) -> tuple[Array, Array]:
    """The index at which each unbroken run of samples starts, and how many steps have then passed.

    A counter of 32 bits may overflow, as do its differences.
    """
    numbers, places, steps = numbers[:n_samples], [np.zeros(1, int)], [np.ones(1, int)]
    for first in range(0, len(numbers), AT_ONCE):
        own = np.diff(numbers[first : first + AT_ONCE + 1])
        places.append(first + 1 + np.flatnonzero(own != 1))
        steps.append(own[own != 1].astype(np.int64))
    firsts = np.concatenate(places)
    if len(firsts) > 1 + n_samples / 2:
        note("does not number its samples in order, so any that were lost leave no gap")
        return firsts[:1], firsts[:1]
    return firsts, firsts + np.cumsum(np.concatenate(steps) - 1)


def open_ephys_folder(reader: OpenEphysBinaryRawIO, block: int, segment: int, title: str) -> Path:
    """Where a stream is, given Neo's title for it or for its inputs or its sync line."""
    streams = dict[str, dict[str, str]]()
    for node in reader.folder_structure.values():
        recordings = sorted(node["experiments"].items())[block][1]["recordings"]
        streams |= sorted(recordings.items())[segment][1]["streams"].get("continuous", {})
    stream = streams.get(title) or streams[re.sub("(_ADC|SYNC)$", "", title)]
    return Path(stream["raw_filename"]).parent


def of_open_ephys(folder: Path) -> Array:
    """Before version 0.6, the file of time stamps held the numbers."""
    files = (folder / name for name in ("sample_numbers.npy", "timestamps.npy"))
    numbers = np.load(next(filter(Path.is_file, files)), mmap_mode="r").ravel()
    return numbers if numbers.dtype.kind in "iu" else numbers[:0]


def of_spike_gadgets(path: Path, n_samples: int) -> Array:
    """In each packet, it follows a byte of sync and the bytes of the other devices."""
    with path.open("rb") as file:
        end = next(file.tell() for line in file if b"</Configuration>" in line)
        file.seek(0)
        devices = ElementTree.fromstring(file.read(end)).iterfind("HardwareConfiguration/*")
    place = 1 + sum(int(device.get("numBytes", 0)) for device in devices)
    content = np.memmap(path, np.uint8, "r", end)
    return np.ndarray(n_samples, "<i4", content, place, len(content) // n_samples)
