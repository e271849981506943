"""Notches, at any frequency: dips below the least of many flanks, which no valley between peaks is.

The constants were set on simulated EEG under the filters in the tests.
"""

from functools import lru_cache
from math import ceil
from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.spectral.band import Notches
from oscss.spectral.filters.means import Means

DIP = 3.0  # times below each flank, beyond chance
FLANKS = (-6, -5, -4, -3, -2, 2, 3, 4, 5, 6)  # in widths of the dip
FIRST_VALUES, NARROWEST = 4, 1 / 8192  # the first width tried: in values, and of the range
RECOVERY_VALUES = 8  # that can show a recovery
WIDENING = 1.4  # of a notch's width, at each step


class Skirt(NamedTuple):
    """A notch ends at `margin` times the width where power has made this `recovery`.

    That is a share of the power twice as far out, on the two sides multiplied.
    """

    recovery: float
    margin: float


def find_notches(means: Means, low: int, high: int, skirt: Skirt) -> list[tuple[float, float]]:
    """Between these ordinates. They come in no order, and may overlap."""
    first = ceil(max(FIRST_VALUES / means.count, NARROWEST * means.n))
    starts, widths, sizes = _dips(low, high, first)
    slacks = means.slack(first * 2 ** np.arange(len(sizes))).repeat(sizes)
    limits = means.mean(starts, starts + widths) * slacks * DIP
    for k in FLANKS:
        if len(starts):
            below = limits < means.mean(starts + k * widths, starts + (k + 1) * widths)
            starts, widths, limits = starts[below], widths[below], limits[below]
    found: list[tuple[float, float]] = []
    for start, width in zip(starts.tolist(), widths.tolist(), strict=True):
        if not any(a <= start <= b for a, b in found):
            found.append(_extent(means, start + width // 2, width, skirt))
    return found


@lru_cache(maxsize=4)  # a recording's channels share them
def _dips(low: int, high: int, width: int) -> tuple[Array, Array, list[int]]:
    """The start and width of each to be tried, and how many have each width, which doubles."""
    dips = [np.empty((2, 0), int)]
    while 2 * (reach := max(FLANKS) * width) < high - low:
        starts = np.arange(low + reach, high - reach - width, max(width // 2, 1))
        dips.append(np.stack(np.broadcast_arrays(starts[starts > 2 * reach], width)))
        width *= 2
    starts, widths = np.hstack(dips)
    return starts, widths, [each.shape[1] for each in dips[1:]]


def merged(notches: list[tuple[float, float]], low: float, high: float) -> Notches:
    """Those that reach into this band, in order, with any that overlap as one."""
    kept: list[tuple[float, float]] = []
    for start, stop in sorted(notches):
        if kept and start <= kept[-1][1]:
            start, stop = kept[-1][0], max(stop, kept.pop()[1])
        if stop > low and start < high:
            kept.append((start, stop))
    return tuple(kept)


def _extent(means: Means, centre: int, width: int, skirt: Skirt) -> tuple[float, float]:
    """Widen a notch until, on both sides, power has stopped recovering."""
    while 4 * width < min(centre / 2, means.n - centre):
        near, far = (
            np.prod(means.mean(centre + np.array([a, -b]), centre + np.array([b, -a])))
            for a, b in ((width, 2 * width), (2 * width, 4 * width))
        )
        if near > skirt.recovery * far and width * means.count >= RECOVERY_VALUES:
            break
        width = ceil(WIDENING * width)
    return centre - skirt.margin * width, centre + skirt.margin * width
