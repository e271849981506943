"""Neo's AnalogSignal as an array."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from oscss.common.checks import Array
from oscss.common.units import spelled, time_unit_of
from oscss.data.dataset import Labels
from oscss.io.signal import find, unique_names

if TYPE_CHECKING:
    import neo


def names_of(signal: neo.AnalogSignal) -> list[str]:
    n = signal.shape[1]
    unnamed = [signal.name or ""] if n == 1 else [""] * n
    given = signal.array_annotations.get("channel_names", unnamed)
    return unique_names([str(name) for name in given])


def from_neo(signal: neo.AnalogSignal, picks: object) -> tuple[Array, float, Labels]:
    """Its rows are times. `picks` are names or indices, and of a proxy only those are read."""
    if not hasattr(signal, "sampling_rate"):
        raise TypeError(
            "an IrregularlySampledSignal has no rate: pass its values and times to fit_gp"
        )
    n = signal.shape[1]
    names, chosen = names_of(signal), list(range(n))
    if isinstance(picks, slice):
        chosen = chosen[picks]
    elif picks is not None:
        wanted = np.array(picks, ndmin=1).tolist()
        chosen = [find(each, names) if isinstance(each, str) else each for each in wanted]
    if not chosen or not all(type(c) is int and -n <= c < n for c in chosen):
        raise ValueError(f"picks must be names, or indices below {n}, not {picks!r}")
    if hasattr(signal, "load"):
        y = signal.load(channel_indexes=[c % n for c in chosen]).magnitude.T
    else:
        y = signal.magnitude.T if picks is None else signal.magnitude.T[chosen]
    per = time_unit_of(float(signal.sampling_period.units.rescale("s"))) or "s"
    labels = Labels(
        tuple(names[c] for c in chosen),
        start=float(signal.t_start.rescale("s")),
        units=(spelled(signal.units.dimensionality.string),) * len(chosen),
        time_unit=per,
    )
    in_hertz = float(signal.sampling_rate.rescale("Hz"))
    fs = in_hertz if per == "s" else 1 / float(signal.sampling_period)
    return y[0] if len(y) == 1 else y, fs, labels
