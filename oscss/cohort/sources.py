"""Where a cohort's recordings come from. A source is cheap to send, and is read on arrival."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, cast

import numpy as np

from oscss.cohort.columns import ENTITIES
from oscss.common.units import TimeUnit
from oscss.data.dataset import Dataset
from oscss.data.inputs import Recording, channel_readers, library_of, read_neural
from oscss.data.quality.channels import not_of_the_brain
from oscss.io.options import Options
from oscss.io.reading import open_signals
from oscss.io.signal import pick

if TYPE_CHECKING:
    import mne

Cell: TypeAlias = str | int | float | None
OF_THE_BRAIN = {"eeg", "csd", "mag", "grad", "ecog", "seeg", "dbs"}
BLOCK = 2**24  # values of a recording that are read at a time


class Channel(NamedTuple):
    """`lines` are the frequencies of stated mains and notches, and `place` is in metres."""

    name: str
    dataset: Dataset
    kind: str = ""
    lines: tuple[float, ...] = ()
    place: tuple[float, ...] = ()


class Reading(NamedTuple):
    """What a user has said of all the recordings."""

    options: Options = Options()
    unit: str | None = None
    time_unit: TimeUnit | None = None

    def dataset(self, y: Recording | Dataset) -> Dataset:
        return read_neural(y, self.options.fs, None, self.unit, self.time_unit)


@dataclass(frozen=True)
class Source:
    """A file. `about` is what participants.tsv says of its subject."""

    name: str
    path: Path | None
    reading: Reading
    about: Mapping[str, Cell] = field(default_factory=dict)

    @property
    def entities(self) -> dict[str, str]:
        """Those that its name has, as in sub-01/task-rest.edf. The last of each counts."""
        pairs = re.findall(rf"(?<![^_/\\])({'|'.join(ENTITIES)})-([^_/\\.]+)", self.name)
        return {ENTITIES[key]: label for key, label in pairs}

    def channels(self, left_out: list[str]) -> Iterator[Channel]:
        """One at a time. The names of those that are bad, or not of the brain, join `left_out`."""
        signals = open_signals(self.path or self.name, self.reading.options, lazy=True)
        if signals[0].fs is None:
            raise ValueError("gives no sampling rate; pass fs (--fs)")
        names = [signal.name for signal in signals]
        left_out += self.unwanted(names)
        for name in names:
            signal = signals.pop(0)  # or all the samples would stay in memory
            if name not in left_out:
                yield Channel(name, self.reading.dataset(signal))

    def unwanted(self, names: Sequence[str]) -> list[str]:
        """Those that get no row, as they are not of the brain."""
        return [] if self.reading.options.channels else [names[c] for c in not_of_the_brain(names)]

    def _of_mne(
        self, instance: "mne.io.BaseRaw | mne.BaseEpochs", left_out: list[str]
    ) -> Iterator[Channel]:
        """A channel that is marked bad is left out even if it is named, as others' may be good."""
        info, names, kinds = instance.info, instance.ch_names, instance.get_channel_types()
        usual = [c for c, kind in enumerate(kinds) if kind in OF_THE_BRAIN]
        chosen = pick(names, self.reading.options.channels, usual)
        left_out += [names[c] for c in chosen if names[c] in info["bads"]]
        if not (good := [c for c in chosen if names[c] not in left_out]):
            raise ValueError("all its channels are marked bad; leave it out, or mend the marks")
        mains = info["line_freq"]
        lines = tuple(np.arange(mains, info["sfreq"] / 2, mains).tolist()) if mains else ()
        n_values = len(instance.times) * len(getattr(instance, "events", [0]))
        for block in np.array_split(good, min(len(good) * n_values // BLOCK + 1, len(good))):
            readers = channel_readers(instance, None, [names[c] for c in block])
            for c, read in zip(block, readers.values(), strict=True):
                place = np.nan_to_num(info["chs"][c]["loc"][:3])
                at = tuple(place.tolist()) if place.any() else ()
                yield Channel(names[c], self.reading.dataset(read()), kinds[c], lines, at)


@dataclass(frozen=True)
class InMemory(Source):
    """Whatever `find_rhythms` takes."""

    recording: Recording = ()

    def channels(self, left_out: list[str]) -> Iterator[Channel]:
        if library_of(self.recording) == "mne":
            yield from self._of_mne(cast("mne.io.BaseRaw", self.recording), left_out)
            return
        whole = self.reading.dataset(self.recording)
        left_out += self.unwanted(names := whole.names)
        for c in pick(names, self.reading.options.channels, range(len(names))):
            if names[c] not in left_out:
                yield Channel(names[c], whole.channel(c))
