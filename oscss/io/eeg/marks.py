"""What an EEG file marks on samples that it stores end to end: bad spans, and joins."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.io.messages import note
from oscss.io.stretches import Stretches

# MNE exports an annotation to BrainVision as a comment, and reads that back as "Comment/text".
BAD = re.compile(r"(Comment/)?(?i:bad)")
JOIN = re.compile(r"(comment/)?(bad |edge )?boundary|new segment(/.*)?", re.IGNORECASE)


class Bad(NamedTuple):
    """Seconds from the first sample, and the channels' names unless it is in all."""

    start: float
    stop: float
    channels: Sequence[str] = ()


class Join(NamedTuple):
    """Where a later stretch begins, and how many seconds are missing there, if that is known."""

    time: float
    pause: float = np.nan


class Marks(NamedTuple):
    bad: list[Bad]
    joins: list[Join]

    def add(self, start: float, stop: float, text: str, channels: Sequence[str] = ()) -> None:
        """Whatever an annotation marks."""
        if BAD.match(text):
            self.bad.append(Bad(start, stop, channels))
        if JOIN.fullmatch(text):
            self.joins.append(Join(start))

    def blank(self, samples: Array, name: str, fs: float) -> Array:
        """Write NaN over a channel's bad spans."""
        for start, stop, channels in self.bad:
            if not channels or name in channels:
                samples[sample_at(start, fs) : sample_at(stop, fs)] = np.nan
        return samples

    def cuts(self, n_samples: int, fs: float) -> dict[int, float]:
        """The samples missing before each stretch but the first, by the sample that begins it.

        A join of unknown length in a span that is bad in all channels is a gap already.
        """
        spans = [(sample_at(a, fs), sample_at(b, fs)) for a, b, own in self.bad if not own]
        starts, stops = np.array([span for span in spans if span[0] < span[1]]).reshape(-1, 2).T
        cuts = dict[int, float]()
        for time, pause in sorted(self.joins, key=lambda join: join.time):
            at = sample_at(time, fs)
            is_gap = np.isnan(pause) and np.any((starts <= at) & (at <= stops))
            if 1 < at < n_samples - 1 and not is_gap:
                cuts[at] = cuts.get(at, 0) + pause * fs
        return {at: pause for at, pause in cuts.items() if not abs(pause) < 0.5}


def is_mark(text: str) -> bool:
    """Whether an annotation marks a bad span or a join, and so is no event or stage."""
    return bool(BAD.match(text) or JOIN.fullmatch(text))


def placed_notes(
    notes: Iterable[tuple[float, float, str]], stretches: Stretches, fs: float
) -> tuple[tuple[float, float, str], ...]:
    """A Signal's, from each note's start and stop in the stored samples' time, and its text."""
    kept = [each for each in notes if not is_mark(each[2])]
    starts, stops = fs * np.reshape([each[:2] for each in kept], (-1, 2)).T
    onsets, ends = stretches.placed(starts), stretches.placed(np.maximum(stops - 1, starts))
    durations = ends - onsets + np.minimum(stops - starts, 1)
    texts = [each[2] for each in kept]
    return tuple(zip((onsets / fs).tolist(), (durations / fs).tolist(), texts, strict=True))


def sample_at(time: float, fs: float) -> int:
    """A mark halfway between two samples belongs to the later, though rounded to microseconds."""
    return max(int((time + 1e-6) * fs + 0.5), 0)


def describe(cuts: Iterable[int], fs: float) -> str:
    cuts = list(cuts)
    return f"joins separate stretches at {len(cuts)} place(s), first at {min(cuts) / fs:g} s"


def warn_of_cuts(cuts: Iterable[int], fs: float) -> None:
    note(
        f"{describe(cuts, fs)}; they were parted by NaN, so what follows comes later than the "
        "times of the file's events say; the signals' annotations allow for that"
    )
