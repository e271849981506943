"""One smoothed quantity, computed and written a piece at a time."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array
from oscss.data.dataset import Dataset
from oscss.model.likelihood import KalmanLikelihood
from oscss.model.readout import QUANTITIES, Planes, Quantity
from oscss.statespace.smoothing.passes import check_precision

Indices: TypeAlias = int | Iterable[int] | None


def extract(
    likelihood: KalmanLikelihood,
    quantity: Quantity,
    components: Sequence[int],
    span: tuple[int, int] | None,
    out: Array | None,
) -> Array:
    layout, dataset = likelihood.layout, likelihood.dataset
    out = checked_output(dataset, quantity, len(components), span, out)
    (epoch,) = dataset.epochs
    first, last = _span(span, epoch.n_times)
    if not len(components):
        return out
    formula, states, entries = Planes(layout, components).plan(QUANTITIES[quantity])
    passes = likelihood.passes(layout.vector)
    pieces = passes.pieces(epoch, first)
    check_precision([pieces.end])
    for origin, end, *point in passes.moments(epoch, pieces, states, entries, (first, last)):
        start, stop, order = max(origin, first), min(end, last), dataset.order
        if start < stop:
            where = slice(start - first, stop - first) if order is None else order[start:stop]
            out[:, where] = formula(*(each[:, start - origin : stop - origin] for each in point))
    return out


def checked_output(
    dataset: Dataset,
    quantity: Quantity,
    n_rows: int,
    span: tuple[int, int] | None,
    out: Array | None,
) -> Array:
    """The array to fill, once the arguments are known to be good."""
    checks.choice("quantity", quantity, QUANTITIES)
    epoch = dataset.single("extract")
    first, last = _span(span, epoch.n_times)
    shape = (n_rows, last - first)
    if out is None:
        out = checks.result_array(shape, "choose components= or span=, or pass a memmap as out=")
    elif not (isinstance(out, np.ndarray) and out.dtype.kind == "f" and out.flags.writeable):
        raise TypeError("out must be a writeable array of floats")
    elif out.shape != shape:
        raise ValueError(
            f"out must have shape {shape}, not {out.shape}: a row for each chosen component"
        )
    elif np.may_share_memory(out, epoch.data):
        raise ValueError("out overlaps y, which is still being read: pass another array")
    if dataset.order is not None and span is not None:
        raise ValueError("a span needs the samples in order of time: sort t and y first")
    return out


def chosen_among(available: int, components: Indices) -> list[int]:
    if components is None:
        return list(range(available))
    chosen = [
        checks.count("a component's index", k, -available) for k in np.array(components, ndmin=1)
    ]
    if (available and not chosen) or max(chosen, default=-1) >= available:
        raise ValueError(f"components must be indices below {available}, not {components!r}")
    return [k % available for k in chosen]


def _span(span: tuple[int, int] | None, n_times: int) -> tuple[int, int]:
    if span is None:
        return 0, n_times
    if np.shape(span) != (2,):
        raise ValueError(f"span must be (start, stop), in samples, not {span!r}")
    first, last = (checks.count("each end of span, in samples,", end, 0) for end in span)
    if not first < last <= n_times:
        raise ValueError(f"span must have 0 <= start < stop <= {n_times}, not {span!r}")
    return first, last
