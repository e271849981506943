"""What is known of one recording, and how it is measured."""

import hashlib
import threading
import warnings
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from oscss.cohort import columns
from oscss.cohort.measures import SHOWN_EDGES, measure
from oscss.cohort.settings import Settings
from oscss.cohort.sources import Cell, Channel, Source
from oscss.common.checks import Array
from oscss.common.units import in_si
from oscss.common.version import VERSION
from oscss.common.warnings import silenced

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


def record_of(source: Source, settings: Settings, earlier: tuple[Row, ...]) -> Record:
    """A channel is measured unless an `earlier` row rests on the same."""
    done, left_out = {row.fingerprint: row for row in earlier}, list[str]()
    with _catching, silenced(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rows = tuple(_row(channel, settings, done) for channel in source.channels(left_out))
    notes = dict.fromkeys(
        " ".join(str(each.message).removeprefix(f"{source.path}: ").split())
        for each in caught
        if each.category in (UserWarning, RuntimeWarning)
    )
    return Record(source.name, source.entities, source.about, rows, tuple(left_out), tuple(notes))


def _row(channel: Channel, settings: Settings, done: Mapping[str, Row]) -> Row:
    name, dataset, kind, lines, place = channel
    labels, lengths = dataset.labels, [epoch.n_times for epoch in dataset.epochs]
    about = dataset.fs, labels.passband, labels.units, labels.time_unit, labels.cautions, lengths
    digest = hashlib.sha256(ascii((VERSION, settings, name, lines, about)).encode())
    for block in dataset.blocks():
        digest.update(np.ascontiguousarray(block, float).data)
    if row := done.get(fingerprint := digest.hexdigest()):
        return row._replace(kind=kind, place=place)
    try:
        values, spectrum, cautions = measure(dataset, lines, settings)
    except ValueError as error:
        values = np.r_[np.full(len(columns.numeric(settings)) - 2, np.nan), 0, 0]
        spectrum = np.full(len(SHOWN_EDGES) - 1, np.nan, np.float32)
        cautions = (f"not measured: {error}",)
    unit = in_si(labels.units[0])[0] if labels.units else ""
    return Row(name, kind, unit, place, fingerprint, values, spectrum, cautions)
