"""What is known of one recording, and how it is measured."""

import hashlib
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from oscss.cohort import columns
from oscss.cohort.measures import SHOWN_EDGES, measure
from oscss.cohort.settings import Settings
from oscss.cohort.sources import Cell, Channel, Source
from oscss.common.checks import Array
from oscss.common.units import in_si
from oscss.common.version import VERSION
from oscss.common.warnings import silenced
from oscss.data.inputs import Recording
from oscss.rhythms.find import find_rhythms
from oscss.rhythms.result import Rhythms

_catching = threading.Lock()  # a process's threads share its warning filters


class Row(NamedTuple):
    """`fingerprint` is of all that the channel's `values`, `spectrum` and `cautions` rest on."""

    channel: str
    kind: str
    unit: str
    place: tuple[float, ...]
    fingerprint: str
    values: Array
    spectrum: Array
    cautions: tuple[str, ...]


class Record(NamedTuple):
    """`notes` are its reader's warnings. One that has an `error` has no rows."""

    name: str
    entities: Mapping[str, str]
    about: Mapping[str, Cell]
    rows: tuple[Row, ...] = ()
    left_out: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    error: str = ""


def record_of(source: Source, settings: Settings, earlier: Sequence[Row]) -> Record:
    """A channel is measured unless an `earlier` row rests on the same."""
    left_out = list[str]()
    with noting(source.path) as notes:
        rows = tuple(row_of(each, settings, earlier) for each in source.channels(left_out))
    return Record(source.name, source.entities, source.about, rows, tuple(left_out), tuple(notes))


@contextmanager
def noting(path: Path | None) -> Iterator[list[str]]:
    """Hold back all warnings. Afterwards, the list has those that are about the file."""
    notes = list[str]()
    with _catching, silenced(), warnings.catch_warnings(record=True, action="always") as caught:
        yield notes
    notes += dict.fromkeys(
        " ".join(str(each.message).removeprefix(f"{path}: ").split())
        for each in caught
        if each.category in (UserWarning, RuntimeWarning)
    )


def row_of(
    channel: Channel,
    settings: Settings,
    earlier: Sequence[Row] = (),
    find: Callable[[], Rhythms] | None = None,
) -> Row:
    """`find` gives its rhythms under these settings, where the caller needs them too."""
    name, dataset, kind, lines, place = channel
    labels, lengths = dataset.labels, [epoch.n_times for epoch in dataset.epochs]
    about = dataset.fs, labels.passband, labels.units, labels.time_unit, labels.cautions, lengths
    digest = hashlib.sha256(ascii((VERSION, settings, name, lines, about)).encode())
    for block in dataset.blocks():
        digest.update(np.ascontiguousarray(block, float).data)
    fingerprint = digest.hexdigest()
    if row := next((each for each in earlier if each.fingerprint == fingerprint), None):
        return row._replace(kind=kind, place=place)
    try:
        found = find() if find else find_rhythms(cast(Recording, dataset), **settings.options)
        values, spectrum, cautions = measure(found, lines, settings)
    except ValueError as error:
        values = np.r_[np.full(len(columns.numeric(settings)) - 2, np.nan), 0, 0]
        spectrum = np.full(len(SHOWN_EDGES) - 1, np.nan, np.float32)
        cautions = (f"not measured: {error}",)
    unit = in_si(labels.units[0])[0] if labels.units else ""
    return Row(name, kind, unit, place, fingerprint, values, spectrum, cautions)
