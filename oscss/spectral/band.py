"""The frequencies to fit."""

from typing import NamedTuple, TypeAlias

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array
from oscss.model.model import BandOption

Notches: TypeAlias = tuple[tuple[float, float], ...]


class Band(NamedTuple):
    """From `low` to `high`, less the notches."""

    low: float
    high: float
    notches: Notches = ()

    def covers(self, frequencies: Array) -> Array:
        inside = (frequencies >= self.low) & (frequencies <= self.high)
        for low, high in self.notches:
            inside &= (frequencies < low) | (frequencies > high)
        return inside


def check_band(band: BandOption) -> Band | None:
    """The one that it names, if any."""
    if band is None or (isinstance(band, str) and band == "auto"):
        return None
    if np.shape(band) != (2,):
        raise ValueError(f'band must be "auto", None or (low, high), not {band!r}')
    low = checks.non_negative("band's low edge", band[0])
    high = checks.real("band's high edge", band[1])
    if not low < high:
        raise ValueError(f"band must have low < high, not {band!r}")
    return Band(low, high)
