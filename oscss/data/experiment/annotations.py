"""MNE's Annotations on a recording's own clock, which starts at its first sample."""

from __future__ import annotations

from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.data.dataset import Labels
from oscss.io.eeg.marks import is_mark

if TYPE_CHECKING:
    import mne


class Notes(NamedTuple):
    onsets: Array
    durations: Array
    texts: Array


def are_annotations(value: object) -> bool:
    return all(hasattr(value, name) for name in ("onset", "duration", "description", "orig_time"))


def notes_of(annotations: mne.Annotations, labels: Labels) -> Notes:
    """Less those that mark bad data or a join, which are no event or stage."""
    details, onsets = labels.details, annotations.onset
    if annotations.orig_time and details.get("date"):
        lead = (annotations.orig_time - datetime.fromisoformat(details["date"])).total_seconds()
        onsets = onsets + lead - labels.start
    elif np.isin(onsets, details.get("annotations", {}).get("onset", ())).all():
        # With no date, MNE counts a Raw's own annotations from before it was cropped.
        onsets = onsets - labels.start
    texts = np.array(annotations.description.tolist(), object)
    kept = np.array([not is_mark(text) for text in texts], bool)
    return Notes(onsets[kept], annotations.duration[kept], texts[kept])
