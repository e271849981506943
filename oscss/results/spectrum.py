"""The data's spectrum beside the model's, for figures and checks."""

from typing import NamedTuple, Self

import numpy as np

from oscss.common.checks import Array
from oscss.model.densities import Bins
from oscss.results.view import View

MOST_POINTS, FEWEST_POINTS = 600, 150  # of an evenly spaced spectrum
STEADY = 12  # independent values that a point should have


class Spectra(NamedTuple):
    """Densities in Welch's units. `counts` are the independent values in each point of `data`."""

    frequencies: Array
    counts: Array
    data: Array
    model: Array
    parts: dict[str, Array]

    @classmethod
    def of(cls, view: View, top: float, channel: int | None = None, ratio: float = 1.0) -> Self:
        """Up to the frequency `top`: evenly spaced, or else with points this `ratio` apart."""
        periodogram, fs = view.periodogram, view.solution.model.fs
        step, channels = fs / periodogram.size, slice(None) if channel is None else [channel]
        n = int(np.clip(top / step, 2, len(periodogram.angles) - 1))
        steady = max(min(int(STEADY / periodogram.count), n // FEWEST_POINTS), 1)
        edges = [1]
        while edges[-1] <= n:
            width = max(steady, n // MOST_POINTS) if ratio == 1 else (ratio - 1) * edges[-1]
            edges.append(min(edges[-1] + int(max(width, min(steady, edges[-1] / 4), 1)), n + 1))
        starts, stops = np.array(edges[:-1]), np.array(edges[1:])
        sums = np.add.reduceat(periodogram.power[channels, : n + 1].mean(axis=0), starts)
        bins = Bins(*(2 * np.pi / periodogram.size * (edge - 0.5) for edge in (starts, stops)))
        total, parts = view.curves(bins, channels)
        return cls(
            step * (starts + stops - 1) / 2,
            periodogram.count * (stops - starts),
            2 / fs * sums / (stops - starts),
            2 / fs * total,
            {name: 2 / fs * part for name, part in parts.items()},
        )
