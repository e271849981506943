"""The recordings of a BIDS folder, which mne-bids reads with their sidecars."""

import csv
import io
import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from oscss.cohort.columns import ENTITIES, Columns
from oscss.cohort.sources import Cell, Channel, Reading, Source
from oscss.common.optional import require
from oscss.io.messages import listing, naming, note, parsing
from oscss.io.signal import passband

if TYPE_CHECKING:
    from mne_bids import BIDSPath

Selection: TypeAlias = Mapping[str, Sequence[str] | None]  # labels, by "subject" and so on
DATATYPES = ("eeg", "meg", "ieeg")
EXTENSIONS = {".vhdr", ".edf", ".bdf", ".set", ".fif", ".con", ".sqd", ".ds", ".mefd", ".nwb", ""}
# Files that are named like recordings, and later parts of one, which MNE reads with the first.
NO_RECORDING = re.compile(r"_acq-(calibration|crosstalk)_|_split-(?!0*1_)")
SHORTFALL = 1.0  # seconds by which a stated duration may be rounded
_IRRELEVANT = (
    "naming conventions|head radius|[Cc]oordinate|[Mm]ontage|position|[Ff]iducial|electrodes"
    "|coordsystem|Unable to map|tsv file not found|any events.tsv|expanding outside the data range"
    "|unit for channel|without locations"
)


def is_bids(path: Path) -> bool:
    """Unlike Path's, the tests of os.path raise nothing for a path that cannot be read."""
    described = os.path.isfile(path / "dataset_description.json")
    return described or (os.path.isdir(path) and any(_folders(path)))


def _folders(root: Path) -> Iterator[Path]:
    for level in ("sub-*", "sub-*/ses-*"):
        for datatype in DATATYPES:
            yield from root.glob(f"{level}/{datatype}")


def _files(folder: Path) -> list[Path]:
    """A sidecar stands for a recording that is missing, so that its loss is reported."""
    named = [
        path
        for path in folder.iterdir()
        if re.fullmatch(rf"sub-.*_{folder.name}", path.stem) and not NO_RECORDING.search(path.name)
    ]
    found = [path for path in named if path.suffix.lower() in EXTENSIONS]
    return found + [
        path
        for path in named
        if path.suffix == ".json"
        and not any(set(path.stem.split("_")) <= set(each.stem.split("_")) for each in found)
    ]


def recordings_in(root: Path, selection: Selection, reading: Reading) -> list[Source]:
    """Those that are selected. An empty room is no subject, unless it is asked for."""
    require("mne_bids", "bids")
    paths = sorted(path for folder in _folders(root) for path in _files(folder))
    found = [InBids(path.relative_to(root).as_posix(), path, reading, root=root) for path in paths]
    if not selection.get("subject"):
        found = [each for each in found if each.entities["subject"] != "emptyroom"]
    if not found:
        raise ValueError(
            f"{root} holds no EEG, MEG or iEEG recording, such as "
            "sub-01/eeg/sub-01_task-rest_eeg.edf; pass the folder that holds the sub-* folders"
        )
    for key, entity in ENTITIES.items():
        wanted = {label.removeprefix(f"{key}-") for label in selection.get(entity) or ()}
        present = {each.entities.get(entity, "") for each in found}
        if absent := sorted(wanted - present):
            others = sorted(present - {""})
            cure = f"choose from {listing(others)}" if others else "they name none, so leave it out"
            raise ValueError(
                f"no recording chosen in {root} has the {entity} {absent[0]!r}; {cure}"
            )
        found = [each for each in found if not wanted or each.entities.get(entity) in wanted]
    people = _participants(root)
    return [replace(each, about=people.get(each.entities["subject"], {})) for each in found]


def _rows(path: Path) -> list[dict[str, str]]:
    try:
        text = path.read_text("utf-8-sig")
    except UnicodeDecodeError:
        text = path.read_text("latin-1")
    rows = csv.DictReader(io.StringIO(text), delimiter="\t", restval="")
    stripped = ({k.strip(): v.strip() for k, v in row.items() if k} for row in rows)
    return [row for row in stripped if any(row.values())]


def _participants(root: Path) -> dict[str, dict[str, Cell]]:
    path = root / "participants.tsv"
    rows = _rows(path) if path.exists() else []
    if rows and "participant_id" not in rows[0]:
        raise ValueError(f"{path} has no column participant_id; add it, and part columns by tabs")
    people = {
        row.pop("participant_id").removeprefix("sub-"): {
            name: _cell(text) for name, text in row.items()
        }
        for row in rows
    }
    if len(people) < len(rows):
        raise ValueError(f"{path} lists a participant twice; give each one row")
    return people


def _cell(text: str) -> Cell:
    """A code such as 007 stays text."""
    if re.fullmatch(r"[+-]?(0|[1-9]\d*)", text):
        return int(text)
    if re.fullmatch(r"[+-]?\d*\.\d+([eE][+-]?\d+)?", text):
        return float(text)
    return None if text in ("", "n/a") else text


def participant_columns(root: Path) -> Columns:
    """What participants.json says of them."""
    with suppress(OSError, ValueError, AttributeError):
        described = json.loads((root / "participants.json").read_text("utf-8-sig"))
        return {name: each for name, each in described.items() if isinstance(each, dict)}
    return {}


@dataclass(frozen=True)
class InBids(Source):
    root: Path = Path()

    def channels(self, left_out: list[str]) -> Iterator[Channel]:
        mne_bids, path = require("mne_bids", "bids"), self.root / self.name
        with naming(path):
            if path.suffix == ".json" or not path.exists():
                raise FileNotFoundError("its data is missing; copy or download it again")
            with parsing(path, "BIDS", _IRRELEVANT, "mne"):
                where = mne_bids.get_bids_path_from_fname(path, check=False)
                where.update(root=self.root, check=False, extension=path.suffix or ".pdf")
                stated, rows = _sidecars(where)
                epoched = stated.get("RecordingType") == "epoched"
                read = mne_bids.read_epochs_bids if epoched else mne_bids.read_raw_bids
                instance = read(where, verbose="warning")
            fs, duration = instance.info["sfreq"], _numbers(stated.get("RecordingDuration"))
            if not epoched and duration and instance.n_times / fs < duration[0] - SHORTFALL:
                note("is shorter than its sidecar says, and may be truncated; copy it again")
            for channel in self._of_mne(instance, left_out):
                yield _with_filters(channel, stated, rows.get(channel.name, {}))


def _sidecars(where: "BIDSPath") -> tuple[dict[str, object], dict[str, dict[str, str]]]:
    """The recording's JSON, with what it inherits; and its channels' rows by name."""
    stated, own = dict[str, object](), set(Path(where.basename).stem.split("_"))
    levels = where.directory.relative_to(where.root)
    for folder in (*reversed(levels.parents), levels):
        files = (where.root / folder).glob(f"*{where.datatype}.json")
        for path in sorted(files, key=lambda path: len(path.name)):
            if set(path.stem.split("_")) <= own:
                stated |= json.loads(path.read_text("utf-8-sig"))
    table = where.find_matching_sidecar("channels", ".tsv", on_error="ignore")
    return stated, {row.get("name", ""): row for row in (_rows(table) if table else ())}


def _numbers(value: object) -> list[float]:
    return [float(each) for each in re.findall(r"\d*\.?\d+(?:[eE][+-]?\d+)?", str(value))]


def _cutoffs(stated: Mapping[str, object], kind: str) -> Iterator[float]:
    """BIDS leaves the names of filters and of their parameters free."""
    for group in (stated.get("SoftwareFilters"), stated.get("HardwareFilters")):
        for name, parameters in group.items() if isinstance(group, dict) else ():
            if re.search(kind, name, re.IGNORECASE) and isinstance(parameters, dict):
                for key, value in parameters.items():
                    if re.search("cut.?off|^freq", key, re.IGNORECASE):
                        yield from _numbers(value)[:1]


def _with_filters(
    channel: Channel, stated: Mapping[str, object], row: Mapping[str, str]
) -> Channel:
    dataset, fs = channel.dataset, channel.dataset.fs
    lows, highs = (_numbers(row.get(f"{end}_cutoff"))[:1] for end in ("low", "high"))
    if lows and highs and lows > highs > [0]:  # many take low_cutoff for the low-pass
        lows, highs = highs, lows
    low, high = dataset.labels.passband or (0, fs / 2)
    low = max([low, *lows, *_cutoffs(stated, "high.?pass")])
    high = min(filter(None, [high, *highs, *_cutoffs(stated, "low.?pass|anti.?alias")]))
    mains = [f for f in _numbers(stated.get("PowerLineFrequency")) if f]
    lines = [f for each in mains for f in np.arange(each, fs / 2, each).tolist()] or channel.lines
    lines = [*lines, *filter(None, _numbers(row.get("notch"))), *_cutoffs(stated, "notch")]
    labels = dataset.labels._replace(passband=passband(low, high, fs))
    return channel._replace(dataset=replace(dataset, labels=labels), lines=tuple(lines))
