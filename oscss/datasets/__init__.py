"""Small real series to try oscss on. CREDITS.md, beside this file, says where each is from."""

from importlib.resources import files
from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.datasets.people import cohort, fists, montage

__all__ = ["cohort", "eeg", "fists", "light_curve", "lynx", "montage", "sunspots"]


class Regular(NamedTuple):
    """Samples and their rate, in the order that :func:`oscss.decompose` takes them."""

    y: Array
    fs: float


class Irregular(NamedTuple):
    """Times, values and the values' standard errors."""

    t: Array
    y: Array
    yerr: Array


def _load(name: str) -> Array:
    with (files(__name__) / f"{name}.npy").open("rb") as file:
        return np.load(file).astype(float)


def eeg() -> Regular:
    """698 s of one EEG channel (Fp1) at 128 Hz, in microvolts, with spindles near 13.5 Hz.

    Examples
    --------
    >>> y, fs = oscss.datasets.eeg()
    >>> len(y) / fs
    698.0
    """
    # The converter's 16 bits span 8711 down to -8711 microvolts.
    return Regular((_load("eeg") + 0.5) * (-2 * 8711 / 65535), 128.0)


def lynx() -> Regular:
    """Lynx trapped each year on the Mackenzie River, 1821-1934. Usually analysed as its log.

    Examples
    --------
    >>> y, fs = oscss.datasets.lynx()
    >>> len(y), fs
    (114, 1.0)
    """
    return Regular(_load("lynx"), 1.0)


def sunspots() -> Regular:
    """The yearly sunspot number, 1700-2008. Wolfer's series, 1770-1869, is ``y[70:170]``.

    Examples
    --------
    >>> y, fs = oscss.datasets.sunspots()
    >>> len(y), fs
    (309, 1.0)
    """
    return Regular(_load("sunspots"), 1.0)


def light_curve() -> Irregular:
    """A variable star's magnitude at irregular times, in days.

    Examples
    --------
    >>> t, y, yerr = oscss.datasets.light_curve()
    >>> t.shape == y.shape == yerr.shape
    True
    """
    return Irregular(*_load("light_curve"))
