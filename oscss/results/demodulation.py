"""An oscillation with its steady turning taken out, and with the noise that hides it left in.

A smoother spreads a jump over its whole memory. What it took away is in the residual, so the two
together are as sharp as the data.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.data.dataset import Dataset
from oscss.estimation.solution import Solution
from oscss.model.layout import Layout
from oscss.model.readout import Planes, Readout

CELLS = 8  # in a cycle, so a jump is placed to an eighth of one
WHITE = 4.0  # times the other components' density, which then keep only a fifth of a jump


class Demodulated(NamedTuple):
    """For each stretch, the mean of each cell of time and the share of its data that is present."""

    frequency: float
    blur: float  # the time over which a jump is spread: a cycle, or more near Nyquist
    step: float  # the length of a cell
    origin: float  # the time at which each stretch's first cell begins
    values: list[Array]
    weights: list[Array]


def in_cells(
    dataset: Dataset, frequency: float, read: Callable[[Dataset], tuple[Array, Array]]
) -> Demodulated:
    """`read` gives a stretch's complex signal, and marks the samples that are present."""
    step, values, weights = max(round(dataset.fs / frequency / CELLS), 1) / dataset.fs, [], []
    blur = 1 / min(frequency, dataset.fs / 2 - frequency) if dataset.regular else 1 / frequency
    if not dataset.regular:
        step = blur / CELLS
    origin = -0.5 / dataset.fs if dataset.t is None else dataset.t[0] - step / 2
    for stretch in dataset.joined.in_order_of_time().each_epoch():
        z, present = read(stretch)
        t = np.arange(len(z)) / dataset.fs if dataset.t is None else dataset.t
        z = np.where(present, z, 0) * np.exp(-2j * np.pi * frequency * t)
        cells = ((t - origin) / step).astype(int)
        real, imaginary, counts = (np.bincount(cells, each) for each in (z.real, z.imag, present))
        values.append((real + 1j * imaginary) / np.maximum(counts, 1))
        weights.append(counts)
    full = np.median([count for each in weights for count in each[each > 0][:1000]] or [1])
    return Demodulated(
        frequency, blur, step, float(origin), values, [each / full for each in weights]
    )


def of_component(solution: Solution, k: int) -> Demodulated:
    """Each channel's residual counts by the component's gain in it, over its noise."""
    model, dataset = solution.model, solution.samples
    frequency = getattr(model.components[k], "frequency", 0.0)
    at_nyquist = dataset.regular and frequency >= model.fs / 2
    if not (model.components[k].has_phase and frequency) or at_nyquist:
        raise ValueError(
            f"component {k} has no phase that turns, and so no resets: choose an oscillator, as "
            "fit.nearest(frequency) does"
        )
    # Broad components would take their share of a jump. Under white noise that is well above
    # their level at this frequency, they leave it in the residual.
    parts = model.spectrum([min(frequency, model.fs / 2)], by_component=True)
    others = np.delete(parts, k, axis=0).sum(axis=0).ravel() * model.fs / 2
    floor = np.finfo(np.float32).eps * solution.problem.variances
    noise = model.noise_variance + WHITE * others + floor
    layout = Layout(model.components, noise, model.mean, model.fs).for_dataset(dataset)
    (loading,) = (plane := Planes(layout, [k])).loadings

    def read(stretch: Dataset) -> tuple[Array, Array]:
        readout = Readout.of(layout, stretch, True)
        residual = stretch.values() - np.reshape(model.mean, (-1, 1)) - readout.total()
        (x,), (y,) = readout.showing(plane).means()
        seen = np.abs(loading) ** 2 / noise @ ~np.isnan(residual)
        lost = 2 * loading / noise @ np.nan_to_num(residual) / np.where(seen, seen, 1)
        return x + 1j * y + lost, seen > 0

    return in_cells(dataset, frequency, read)
