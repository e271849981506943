"""A channel as a system stores it, in records with time stamps, and from that as a Signal."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from oscss.common.checks import Array
from oscss.common.units import same_rate
from oscss.io.messages import warn
from oscss.io.stretches import LONGEST_PAUSES, Stretches


class Records(NamedTuple):
    """Runs of samples, with the time in seconds at which each starts by the clock of that number.

    `load` gives all their samples, end to end and in `unit`.
    """

    fs: float
    unit: str
    lengths: Array
    times: Array
    load: Callable[[], Array]
    clock: int = 0


class Channel(NamedTuple):
    """`parts` finds its records in each file. One that is not `wanted` is read only by name."""

    name: str
    parts: Sequence[Callable[[], Records]]
    wanted: bool = True


class Track(NamedTuple):
    """A channel's records in their places, between `margins` of missing samples."""

    parts: list[Records]
    stretches: Stretches
    margins: tuple[int, int] = (0, 0)

    @classmethod
    def of(cls, name: str, parts: Iterable[Records]) -> "Track":
        if not (parts := [part for part in parts if part.lengths.any()]):
            raise ValueError(f"{name!r} holds no sample; choose other channels (--channels)")
        fs = parts[0].fs
        if not all(same_rate(part.fs, fs) for part in parts):
            raise ValueError(f"{name!r} changes its rate; read each recording on its own")
        lengths = np.concatenate([part.lengths for part in parts]).astype(np.int64)
        times = np.concatenate([part.times for part in parts])[lengths > 0]
        clocks = np.repeat([p.clock for p in parts], [np.count_nonzero(p.lengths) for p in parts])
        lengths = lengths[lengths > 0]
        pauses = np.where(np.diff(clocks), np.nan, np.diff(times) * fs - lengths[:-1])
        return cls(parts, Stretches.with_pauses(lengths, pauses, fs))

    @property
    def fs(self) -> float:
        return self.parts[0].fs

    @property
    def start(self) -> float:
        first = self.parts[0]
        return float(first.times[np.argmax(first.lengths > 0)])

    def load(self) -> Array:
        parts = [part.load() for part in self.parts]
        data = self.stretches.spread(np.concatenate(parts) if len(parts) > 1 else parts[0])
        return np.pad(data, self.margins, constant_values=np.nan) if any(self.margins) else data


def aligned(tracks: Sequence[Track]) -> list[Track]:
    """Give channels of one rate one time axis, though some start late or stop early."""
    tracks = list(tracks)
    for fs in {track.fs for track in tracks}:
        peers = {i: t for i, t in enumerate(tracks) if t.fs == fs and not t.stretches.epochs}
        delays = np.array([track.start * fs for track in peers.values()])
        delays -= delays.min(initial=np.inf)
        # Channels that share a converter start within one sample of each other.
        leads = np.where(delays < 0.99, 0, np.rint(delays)).astype(int)
        sizes = np.array([track.stretches.size for track in peers.values()], int)
        if peers and (size := max(leads + sizes)) <= LONGEST_PAUSES * max(sizes):
            for i, lead, own in zip(peers, leads, sizes, strict=True):
                tracks[i] = tracks[i]._replace(margins=(lead, size - lead - own))
    return tracks


def fixed_records(path: Path, dtype: DTypeLike, header: int) -> Array:
    """The whole records that follow a header, mapped and not read."""
    count = (path.stat().st_size - header) // np.dtype(dtype).itemsize
    return np.memmap(path, dtype, "r", header, (count,)) if count > 0 else np.empty(0, dtype)


def check_whole(path: Path, records: Array, header: int) -> None:
    if path.stat().st_size > header + records.nbytes:
        warn(path, f"is truncated: read its {len(records)} whole records; copy it again")


def valid(samples: Array, lengths: Array) -> Array:
    """The first `lengths` of each row, end to end."""
    if lengths.max(initial=0) > samples.shape[1]:
        raise ValueError("a record claims more samples than it has room for")
    return samples[np.arange(samples.shape[1]) < lengths[:, None]]


def gather(
    path: Path, offsets: Array, lengths: Array, dtype: DTypeLike, gain: float, zero: float = 0.0
) -> Array:
    """Blocks of samples at those bytes of a file, end to end and calibrated."""
    content = np.memmap(path, np.uint8, "r")
    blocks = zip(offsets.tolist(), lengths.tolist(), strict=True)
    values = np.concatenate([np.frombuffer(content, dtype, n, at) for at, n in blocks], dtype=float)
    values *= gain
    values += zero
    return values
