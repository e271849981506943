"""A fit around a file's own events, and by its own stages."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from oscss.common.checks import Array
from oscss.data.experiment.events import Timing
from oscss.data.experiment.stages import Name
from oscss.io import Signal
from oscss.rhythms.experiment.response import Responses
from oscss.rhythms.experiment.stage_result import ByStage
from oscss.rhythms.result import Rhythms

# With no flag, annotations are chosen by how often they come and how long they last, in seconds.
FEWEST_EVENTS, LONGEST_EVENT, MOST_CONDITIONS = 8, 15.0, 6
SHORTEST_STAGE, LEAST_OF_A_STAGE = 2.0, 20.0
BEFORE, AFTER = 1.0, (1.0, 4.0)  # the usual span; it ends with the events, within these limits
CLEAR = 0.25  # of the span before an event, which the usual baseline leaves out
FLAGS = ("events", "span", "baseline", "stages")

Measure: TypeAlias = Responses | ByStage | str  # or why there is none


class Design(NamedTuple):
    """The flags, and by name each annotation's epoch, onset within it, and duration.

    `starts` are the epochs' when they are put end to end.
    """

    notes: dict[str, Array]
    starts: Array
    flags: dict[str, Sequence]

    @classmethod
    def of(cls, signal: Signal, flags: dict[str, Sequence]) -> "Design":
        spans = np.array(signal.epochs or [(0, 0)]) / (signal.fs or 1)
        notes = defaultdict(list)
        for onset, duration, text in signal.annotations:
            k = max(int(np.searchsorted(spans[:, 0], onset + 1e-9, "right")) - 1, 0)
            notes[text].append((k, onset - spans[k, 0], duration))
        starts = np.r_[0, np.cumsum(np.diff(spans))[:-1]]
        design = cls({text: np.array(notes[text]) for text in sorted(notes)}, starts, flags)
        for flag in ("events", "stages"):
            if lacking := set(flags.get(flag, ())) - {*notes, "none", "all"}:
                known = ", ".join(map(repr, list(design.notes)[:20])) or "none"
                raise ValueError(f"--{flag} names {min(lacking)!r}, but the file's are: {known}")
        if flags.keys() & {"span", "baseline"} and not (
            flags.get("events") or design.usual_events()
        ):
            raise ValueError(
                "--span and --baseline need events, and none is frequent: pass --events"
            )
        return design

    def results(self, found: Rhythms) -> Iterator[tuple[str, Measure]]:
        """By name, each result or the reason for none. What a flag asked for must be there."""
        for name, chosen, measure in (
            ("events", self.usual_events(), self._around),
            ("stages", self._usual_stages(), self._by),
        ):
            if asked := self.flags.get(name):
                chosen = [each for each in self.notes if each in asked or "all" in asked]
            try:
                if chosen:
                    yield name, measure(found, chosen)
            except ValueError as error:
                if asked and len(found.frequencies):
                    raise
                yield name, str(error)

    def usual_events(self) -> list[str]:
        brief = [
            name
            for name, own in self.notes.items()
            if len(own) >= FEWEST_EVENTS and self._usual_length(name) < LONGEST_EVENT
        ]
        return sorted(sorted(brief, key=lambda name: -len(self.notes[name]))[:MOST_CONDITIONS])

    def _usual_length(self, name: str) -> float:
        """An instant that comes only at whole half minutes starts a step of a hypnogram."""
        _, onsets, durations = self.notes[name].T
        scored = not durations.any() and np.allclose((np.diff(onsets) + 1) % 30, 1, atol=0.01)
        return 30.0 if scored and len(onsets) > 1 else float(np.median(durations))

    def _usual_stages(self) -> list[str]:
        lengths = {name: self._usual_length(name) for name in self.notes}
        lasting = [
            name
            for name, length in lengths.items()
            if length >= SHORTEST_STAGE
            and max(self.notes[name][:, 2].sum(), length) >= LEAST_OF_A_STAGE
        ]
        return lasting if len(lasting) > 1 else []

    def _around(self, found: Rhythms, names: list[str]) -> Responses:
        times: dict[Name, Timing] = {
            name: [own[own[:, 0] == k, 1] for k in range(len(self.starts))]
            for name in names
            for own in [self.notes[name]]
        }
        lasting = np.median(np.hstack([self.notes[name][:, 2] for name in names]))
        span = self.flags.get("span", (-BEFORE, float(np.clip(lasting, *AFTER))))
        return found.around(times, span, self.flags.get("baseline", (span[0], CLEAR * span[0])))

    def _by(self, found: Rhythms, names: list[str]) -> ByStage:
        """An instant lasts until the next annotation of a stage."""
        own = {name: self.notes[name] for name in names}
        onsets = {name: self.starts[k.astype(int)] + t for name in own for k, t, _ in [own[name].T]}
        every, spans = np.r_[np.sort(np.hstack(list(onsets.values()))), np.inf], {}
        for name, first in onsets.items():
            following, lengths = every[np.searchsorted(every, first, "right")], own[name][:, 2]
            spans[name] = np.c_[first, np.where(lengths > 0, first + lengths, following)]
        return found.by(spans)
