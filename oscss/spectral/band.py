"""The frequencies to fit: those that a recording's filters have left alone."""

from typing import NamedTuple

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array
from oscss.model.model import BandOption
from oscss.spectral.filters import CellSpectrum
from oscss.spectral.periodogram import Periodogram

FEWEST_ORDINATES = 32  # in which to look for a filter; half as many if each is an average
AVERAGED = 8  # independent values in an ordinate
FEWEST_FITTED = 16  # independent frequencies in a band
FEWEST_OF_EPOCHS = 5  # ordinates, which can fix an oscillator and the noise


class Band(NamedTuple):
    """From `low` to `high`, less the notches."""

    low: float
    high: float
    notches: tuple[tuple[float, float], ...] = ()

    def covers(self, frequencies: Array) -> Array:
        inside = (frequencies >= self.low) & (frequencies <= self.high)
        for low, high in self.notches:
            inside &= (frequencies < low) | (frequencies > high)
        return inside


def check_band(band: BandOption) -> None:
    if band is None or (isinstance(band, str) and band == "auto"):
        return
    if np.shape(band) != (2,):
        raise ValueError(f'band must be "auto", None or (low, high), not {band!r}')
    low = checks.non_negative("band's low edge", band[0])
    high = checks.real("band's high edge", band[1])
    if not low < high:
        raise ValueError(f"band must have low < high, not {band!r}")


def choose_band(periodogram: Periodogram, band: BandOption) -> Band | None:
    """A user's `band` argument as a Band."""
    nyquist = periodogram.fs / 2
    check_band(band)
    if band is None:
        return None
    if isinstance(band, str):
        found = unfiltered(periodogram)
        return found if found != Band(0, nyquist) and is_enough(periodogram, found) else None
    chosen = Band(float(band[0]), float(band[1]))
    if chosen.high > nyquist:
        raise ValueError(f"band must end at or below fs / 2 = {nyquist:g}, not at {chosen.high:g}")
    if not is_enough(periodogram, chosen):
        raise ValueError(
            f"the band {band!r} holds only {_size(periodogram, chosen):.0f} independent "
            f"frequencies of this data, and a fit needs {FEWEST_FITTED}: widen it, or give longer "
            "stretches of data"
        )
    return chosen


def unfiltered(periodogram: Periodogram) -> Band:
    """What the spectrum shows no filter in, within those of a header's limits that it confirms."""
    fs, passband = periodogram.fs, periodogram.passband
    fewest = FEWEST_ORDINATES // (2 if periodogram.count > AVERAGED else 1)
    found, resolved = Band(0, fs / 2), len(periodogram.angles) >= fewest
    if not (resolved or passband):
        return found
    spectra, unit = _spectra(periodogram), fs / periodogram.size
    if resolved:
        found = _detected(spectra, unit, fs / 2)
    if not passband:
        return found
    # A header may describe another channel, or state a limit that the data is too short to show.
    (low, high), lowest = passband, periodogram.resolution * fs / (2 * np.pi)
    has_low = low > lowest and any(spectrum.falls_beyond(low / unit, -1) for spectrum in spectra)
    has_high = any(spectrum.falls_beyond(high / unit, 1) for spectrum in spectra)
    low, high = max(found.low, low * has_low), min(found.high, high if has_high else np.inf)
    return Band(low, high, found.notches) if is_enough(periodogram, Band(low, high)) else found


def is_enough(periodogram: Periodogram, band: Band) -> bool:
    return _size(periodogram, band) >= FEWEST_FITTED


def _size(periodogram: Periodogram, band: Band) -> float:
    covered = int(np.count_nonzero(band.covers(periodogram.frequencies[1:])))
    if periodogram.leaky and covered >= FEWEST_OF_EPOCHS:  # each ordinate is an average
        return covered * periodogram.count
    return covered * min(2 * np.pi / periodogram.size / periodogram.resolution, 1)


def _spectra(periodogram: Periodogram) -> list[CellSpectrum]:
    powers = periodogram.power.copy()
    if periodogram.has_offsets:  # the epochs' levels leak nowhere
        powers[:, 0] = powers[:, 1]
    for _, start, stop in periodogram.lines:  # a line says nothing of what is around it
        powers[:, start:stop] = powers[:, 2 * start - stop : start]
    return [CellSpectrum(power, periodogram.count) for power in powers]


def _detected(spectra: list[CellSpectrum], unit: float, nyquist: float) -> Band:
    found = [spectrum.band() for spectrum in spectra]
    # A joint fit needs every channel unfiltered, but one channel's chance edge should not rule.
    lows = [low for low, _, _ in found if low > 0]
    highs = [high for _, high, _ in found if high < np.inf]
    low = float(np.median(lows)) * unit if lows else 0.0
    high = float(np.median(highs)) * unit if highs else nyquist
    notches: list[tuple[float, float]] = []
    for low_end, high_end in sorted((a * unit, b * unit) for *_, dips in found for a, b in dips):
        if notches and low_end <= notches[-1][1]:
            low_end, high_end = notches[-1][0], max(high_end, notches.pop()[1])
        if high_end > low and low_end < high:
            notches.append((low_end, high_end))
    rounded = tuple((_rounded(a), _rounded(b)) for a, b in notches)
    return Band(_rounded(low), _rounded(high) if highs else high, rounded)


def _rounded(frequency: float) -> float:
    return float(f"{frequency:.3g}")
