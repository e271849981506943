"""What `oscss.io.read` returns, as arrays."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from oscss.common.units import spelled
from oscss.data.arrays import Samples
from oscss.data.dataset import Labels
from oscss.data.epochs import Epochs
from oscss.io.signal import Signal


def signals_in(y: object) -> Sequence[Signal]:
    """Empty unless `y` is one, or a list of them."""
    items = y if isinstance(y, list | tuple) else [y]
    named = all(isinstance(each, Signal) for each in items)
    return cast(Sequence[Signal], items) if named else []


def from_signals(signals: Sequence[Signal]) -> tuple[Samples, float, Labels]:
    """Several are the channels of one recording. The rate is zero if they have none."""
    first = signals[0]
    kinds = {(each.fs, len(each.data), each.epochs): each for each in signals[::-1]}
    if len(kinds) > 1:
        examples = ", ".join(
            f"{s.name!r} has {len(s.data)} samples at {s.fs}" for s in kinds.values()
        )
        raise ValueError(
            f"channels fitted together need one rate and length, but {examples}; choose among them "
            "(--channels)"
        )
    limits = [each.passband for each in signals if each.passband]
    passband = (max(low for low, _ in limits), min(high for _, high in limits)) if limits else None
    y = np.array([each.data for each in signals]) if len(signals) > 1 else first.data
    values = Epochs(y[..., start:stop] for start, stop in first.epochs) if first.epochs else y
    names, units = zip(*((each.name, spelled(each.unit)) for each in signals), strict=True)
    per = first.time_unit if first.fs else ""
    labels = Labels(names, passband, units=units, time_unit=per, first_year=first.first_year)
    return values, first.fs or 0, labels
