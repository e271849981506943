"""Channels in which a device keeps its own books: counters, clocks, battery and contact quality."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from oscss.common.checks import Array
from oscss.io.messages import note
from oscss.io.signal import Signal
from oscss.io.timing.spacing import Ints
from oscss.io.timing.time_units import words

_COUNTER = re.compile(
    r"|index|idx|n|id|row ?(names)?|unnamed|frame|(eeg )?(count(er)?|cnt)|seq(uence)?"
    r"|(sample|packet|package|frame|seq(uence)?)s? ?(index|idx|number|num|no|nr|id|count(er)?|cnt)?"
)
_STATE = re.compile(
    r"(eeg )?(interpolated|raw ?cq|[ce]q( \w+)+|(contact|signal) ?quality( \w+)*|rssi"
    r"|batt(ery)?( ?(level|percent|voltage))?|validation( ?indicator)?|sync"
    r"|(or |original ?)?time ?stamps?( m?s)?|marker ?(hardware|index|type|value( int)?))"
)
_MOTION = re.compile(r"(mot )?(acc(el(erometer)?)?|gyro?(scope)?) ?([xyz]|channel)")
_SCALP = re.compile(r"\b(E[EX]G|(Fp|[AT][FP]|[FCPOT]|[FC][CP]|PO)(\d\d?|z)\b)", re.IGNORECASE)


def names_counter(label: str) -> bool:
    """Whether a name, which may be empty, could be that of a counter."""
    return _COUNTER.fullmatch(" ".join(words(label))) is not None


def counted(values: Array) -> Ints | None:
    """Each row's sample, if the values count them, perhaps in a cycle as a packet's byte does."""
    if len(values) < 3 or not np.isfinite(values).all() or values.min() < -0.5:
        return None
    values = np.rint(values)  # EDF's scaling leaves them only near whole numbers.
    steps = np.diff(values).astype(int)
    usual, wraps = int(np.median(steps)), np.count_nonzero(steps < 0)
    if usual not in (1, 2) or np.mean(steps == usual) < 0.5 or 4 * wraps > len(steps):
        return None
    # Its longest fall is a whole cycle, unless samples were lost there too.
    cycle = int(values.max() - values.min()) + usual
    if values.min() > usual or np.sum(steps == usual - cycle) < max(wraps / 2, 1):
        cycle = 1 << int(values.max()).bit_length()
    return np.r_[0, np.cumsum(np.maximum(steps % cycle // usual, 1))]


def fullest(counts: Iterable[Ints | None]) -> Ints | None:
    """That which shows the most losses: row numbers added on export miss a device's own."""
    return max((each for each in counts if each is not None), key=lambda c: c[-1], default=None)


def without_housekeeping(signals: Sequence[Signal]) -> list[Signal]:
    """Those that measure something; or all, if none does. Only counters are read to tell."""
    kept = [each for each in signals if not _keeps_books(each)]
    if len(kept) < len(signals) and any(_SCALP.search(each.name) for each in kept):  # a headset
        kept = [each for each in kept if not _MOTION.fullmatch(" ".join(words(each.name)))]
    return kept or list(signals)


def _keeps_books(signal: Signal) -> bool:
    if not (name := " ".join(words(signal.name))) or not names_counter(name):
        return _STATE.fullmatch(name) is not None
    values = np.trim_zeros(np.asarray(signal.data, float), "b")  # A last record is padded.
    steps = np.diff(values)
    rises, falls = steps[steps > 0], int(np.sum(steps < 0))
    # A count of things falls as often as it rises, or else rises unevenly.
    if len(rises) <= 4 * max(falls, 1) or np.quantile(rises, 0.75) > 3.5 * rises.min():
        return False
    if (samples := counted(values)) is not None and (lost := samples[-1] + 1 - len(values)):
        row = int(np.argmax(np.diff(samples) > 1)) + 1
        note(
            f"its {signal.name!r} skips {lost} samples, first after sample {row}, where the "
            "recording has no gap; phases may jump there"
        )
    return True
