"""One smoothed quantity, computed and written a piece at a time."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from oscss import _checks as checks
from oscss._checks import Array
from oscss.data.dataset import Dataset
from oscss.model.likelihood import KalmanLikelihood
from oscss.model.readout import OF_THE_MEAN, QUANTITIES, Planes, Quantity
from oscss.statespace.passes import check_precision
from oscss.statespace.results import pairs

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
    formula, planes, (epoch,) = QUANTITIES[quantity], Planes(layout, components), dataset.epochs
    first, last = _span(span, epoch.n_times)
    if not len(components):
        return out
    passes, covariances = likelihood.passes(layout.vector), None
    if quantity not in OF_THE_MEAN:
        entries = pairs(planes.rows, planes.columns)
        covariances = passes.smoothed_covariances(epoch, entries, span=(first, last))
    pieces = passes.pieces(epoch, first)
    check_precision([pieces.end])
    for origin, means in passes.smooth(epoch, pieces, np.r_[planes.first, planes.second]):
        start, stop = max(origin, first), min(origin + means.shape[1], last)
        if start >= stop:
            continue
        x, y = np.split(means[:, start - origin : stop - origin], 2)
        point: tuple[Array, ...] = (x, planes.quadrature(y))
        if covariances:
            block = np.empty((covariances.n_entries, stop - start))
            point += planes.covariance(covariances.write(block, start))
        order = dataset.order
        where = slice(start - first, stop - first) if order is None else order[start:stop]
        out[:, where] = formula(*point)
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
