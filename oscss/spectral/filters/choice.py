"""What a user's `band` comes to. "auto" leaves out what a filter has removed.

A filter shows as a notch, or as a fall that the model to be fitted cannot have. That is any fall
beyond 1/f² for a sum of oscillators, and beyond 1/f⁵ for a smooth background, which real EEG often
lies between. So each of the two has its own test for an edge.
"""

from collections.abc import Callable

import numpy as np

from oscss.model.model import BandOption
from oscss.spectral.band import Band, check_band
from oscss.spectral.description.describe import FEWEST_BINS, Passband
from oscss.spectral.description.spectrum import Spectrum
from oscss.spectral.filters.background import find_passband
from oscss.spectral.filters.oscillators import cell_spectra, find_band
from oscss.spectral.periodogram import Periodogram

FEWEST_ORDINATES = 32  # in which to look for a filter; half as many if each is an average
AVERAGED = 8  # independent values in an ordinate
FEWEST_FITTED = 16  # independent frequencies in a band
FEWEST_OF_EPOCHS = 5  # ordinates, which can fix an oscillator and the noise


def given_band(periodogram: Periodogram, band: BandOption) -> Band | None:
    """None unless the user has named one."""
    nyquist = periodogram.fs / 2
    if not (given := check_band(band)):
        return None
    if given.high > nyquist:
        raise ValueError(f"band must end at or below fs / 2 = {nyquist:g}, not at {given.high:g}")
    if (size := _size(periodogram, given)) < FEWEST_FITTED:
        raise ValueError(
            f"the band {band!r} holds only {size:.0f} independent frequencies of this data, and a "
            f"fit needs {FEWEST_FITTED}: widen it, or give longer stretches of data"
        )
    return given


def for_background(
    ordinates: Spectrum, nyquist: float, band: Band | None, n_within: Callable[[Band], int]
) -> Passband:
    """A `band` that is given is kept, and so is all where the filters would leave too little."""
    found = find_passband(ordinates, nyquist, band)
    enough = band or n_within(found.band) >= FEWEST_BINS
    return found if enough else find_passband(ordinates, nyquist, Band(0, nyquist))


def for_oscillators(periodogram: Periodogram, band: BandOption) -> tuple[Band | None, list[str]]:
    """None stands for all. It comes with a caution if a filter has to stay."""
    if (given := given_band(periodogram, band)) or band is None:
        return given, []
    if (found := _unfiltered(periodogram)) == Band(0, periodogram.fs / 2):
        return None, []
    if _size(periodogram, found) >= FEWEST_FITTED:
        return found, []
    return None, [
        f"y seems filtered to {found.low:g} to {found.high:g}, but has too few frequencies "
        "there to fit, so all were fitted and some rhythms may be the filter's: give longer "
        "stretches of data"
    ]


def _unfiltered(periodogram: Periodogram) -> Band:
    """What the spectrum shows no filter in, within those of a header's limits that it confirms."""
    fs, passband = periodogram.fs, periodogram.passband
    fewest = FEWEST_ORDINATES // (2 if periodogram.count > AVERAGED else 1)
    found, resolved = Band(0, fs / 2), len(periodogram.angles) >= fewest
    if not (resolved or passband):
        return found
    spectra, unit = cell_spectra(periodogram), fs / periodogram.size
    if resolved:
        found = find_band(spectra, unit, fs / 2)
    if not passband:
        return found
    # A header may describe another channel, or state a limit that the data is too short to show.
    (low, high), lowest = passband, periodogram.resolution * fs / (2 * np.pi)
    has_low = low > lowest and any(spectrum.falls_beyond(low / unit, -1) for spectrum in spectra)
    has_high = any(spectrum.falls_beyond(high / unit, 1) for spectrum in spectra)
    low, high = max(found.low, low * has_low), min(found.high, high if has_high else np.inf)
    enough = _size(periodogram, Band(low, high)) >= FEWEST_FITTED
    return Band(low, high, found.notches) if enough else found


def _size(periodogram: Periodogram, band: Band) -> float:
    covered = int(np.count_nonzero(band.covers(periodogram.frequencies[1:])))
    if periodogram.leaky and covered >= FEWEST_OF_EPOCHS:  # each ordinate is an average
        return covered * periodogram.count
    return covered * min(2 * np.pi / periodogram.size / periodogram.resolution, 1)
