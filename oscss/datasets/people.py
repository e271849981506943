"""An excerpt of PhysioNet's EEG during motor tasks, as MNE's objects."""

from __future__ import annotations

from collections.abc import Sequence
from importlib.resources import files
from typing import TYPE_CHECKING

import numpy as np

from oscss.common.checks import Array
from oscss.common.optional import require

if TYPE_CHECKING:
    import mne

FS, TRIAL = 160.0, 4.1


def _load(name: str) -> Array:
    with (files(__package__) / "people.npz").open("rb") as file:
        return np.load(file)[name]


def _raw(microvolts: Array, names: Sequence[str]) -> mne.io.RawArray:
    mne = require("mne", "mne")
    return mne.io.RawArray(1e-6 * microvolts, mne.create_info(names, FS, "eeg"), verbose="error")


def montage() -> mne.io.RawArray:
    """A minute of 19 EEG channels at 160 Hz, from a person at rest with closed eyes. Needs MNE.

    Examples
    --------
    >>> oscss.datasets.montage().get_data().shape
    (19, 9600)
    """
    return _raw(_load("montage"), _load("names").tolist())


def fists() -> mne.io.RawArray:
    """Two runs of C3, Cz and C4, annotated where the "left" or "right" fist moves. Needs MNE.

    Examples
    --------
    >>> sorted(set(oscss.datasets.fists().annotations.description))
    ['BAD boundary', 'BAD end', 'EDGE boundary', 'left', 'right']
    """
    mne, (run, onset, fist), runs = require("mne", "mne"), _load("events").T, []
    for k, samples in enumerate(_load("fists")):
        own = (run == k) & (fist > 0)
        moves = mne.Annotations(onset[own], TRIAL, np.where(fist[own] == 1, "left", "right"))
        runs.append(_raw(samples, ["C3", "Cz", "C4"]).set_annotations(moves, verbose="error"))
        runs[-1].annotations.append(
            len(samples.T) / FS - 1, 1, "BAD end"
        )  # it is padded with zeros
    return mne.concatenate_raws(runs, verbose="error")


def cohort() -> dict[tuple[str, str], mne.io.RawArray]:
    """40 s of Fz, C3 and O1 from each of ten people, with eyes "open" and "closed". Needs MNE.

    Examples
    --------
    >>> oscss.datasets.cohort()["01", "closed"].ch_names
    ['Fz', 'C3', 'O1']
    """
    return {
        (f"{k + 1:02}", state): _raw(samples, ["Fz", "C3", "O1"])
        for k, person in enumerate(_load("cohort"))
        for state, samples in zip(("open", "closed"), person, strict=True)
    }
