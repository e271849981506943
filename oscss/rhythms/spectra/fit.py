"""Describing spectra that come without their recordings."""

import numpy as np
from numpy.typing import ArrayLike

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.progress import steps, working
from oscss.common.warnings import warn
from oscss.model.model import BandOption
from oscss.rhythms.find import check_rhythm_options
from oscss.rhythms.spectra.given import independent_values, read_spectra
from oscss.rhythms.spectra.result import SpectrumFit
from oscss.rhythms.spectra.subdivision import Subdivision
from oscss.spectral.band import Band, check_band
from oscss.spectral.description.describe import FEWEST_BINS, Bands, Describer, Description, Passband
from oscss.spectral.description.spectrum import ONE
from oscss.spectral.filters.choice import for_background

RATE = 4.0  # times the highest frequency: the peaks' shapes are those of so fast a recording


@working("Describing spectra")
def fit_spectrum(
    frequencies: ArrayLike | object,
    power: ArrayLike | None = None,
    *,
    n_averages: float | None = None,
    band: BandOption = "auto",
    include: Bands = (),
    min_height: float = 3.0,
    decibels: bool | None = None,
) -> SpectrumFit:
    """Find the rhythms and the background in power spectra, as :func:`find_rhythms` does.

    Parameters
    ----------
    frequencies : (n_frequencies,) array, or MNE's Spectrum
        Ascending, in Hz, and evenly spaced or not. A Spectrum comes alone, and gives its good
        channels. A line at 50 or 60 Hz, or at a multiple, is left out.
    power : (n_frequencies,) or (..., n_frequencies) array
        One spectrum or many, as power in any unit. Bins that are NaN or zero are left out.
    n_averages : float, optional
        The number of segments or tapers in each spectrum. By default, the scatter between
        neighbouring bins is used in its place.
    band : "auto", None or (low, high), default "auto"
        The frequencies to fit. "auto" leaves out what a filter has removed; None fits all.
    include : sequence of (low, high), optional
        Bands that each get a rhythm, whether or not the spectrum has a peak there.
    min_height : float, default 3.0
        How far a peak must stand out to be a rhythm, in dB.
    decibels : bool, optional
        Whether ``power`` is in decibels. By default, power that looks so is refused.

    Returns
    -------
    SpectrumFit
        With ``frequencies``, ``bandwidths``, ``heights`` and ``slope()``.

    Examples
    --------
    >>> from scipy.signal import welch
    >>> fit = oscss.fit_spectrum(*welch(*oscss.datasets.eeg(), nperseg=256))
    >>> round(float(fit.frequencies[0]), 1), round(fit.slope((2, 30)).exponent, 1)
    (13.3, 2.4)
    """
    check_rhythm_options(band, include, min_height)
    given = read_spectra(frequencies, power, decibels)
    averages = None if n_averages is None else checks.positive("n_averages", n_averages)
    grid, n = Subdivision(given.frequencies), len(given.power)
    values = independent_values(given.frequencies, given.power, averages)
    curves, bands = np.full((3, n, len(given.frequencies)), np.nan), np.full((n, 2), np.nan)
    peaks, failures, power = [], {}, np.where(grid.usable(given.power), given.power, np.nan)
    for i in steps("Spectra", range(n)):
        try:
            found = _described(grid, power[i], values[i], band, include, min_height)
        except ValueError as error:
            failures[i] = error
            continue
        curves[:, i], bands[i] = _curves(found, grid, power[i]), found.passband.band[:2]
        peaks += [(i, *each) for each in found.measure().tolist()]
    if len(failures) == n:
        raise failures[0]
    if failures:
        first = next(iter(failures))
        warn(f"{len(failures)} of {n} spectra are left as NaN. Number {first}: {failures[first]}")
    bands = bands.clip(given.frequencies[0], given.frequencies[-1])
    return SpectrumFit(
        given.frequencies, given.shape, given.names, given.power, curves, values, bands,
        np.reshape(peaks, (-1, 4)),
    )  # fmt: skip


def _described(
    grid: Subdivision,
    power: Array,
    values: float,
    band: BandOption,
    include: Bands,
    min_height: float,
) -> Description:
    seen, given = np.isfinite(power), check_band(band)

    def n_within(band: Band) -> int:
        return int(np.count_nonzero(seen & band.covers(grid.frequencies)))

    if (n := n_within(given or Band(0, np.inf))) < FEWEST_BINS:
        raise ValueError(
            f"the spectrum has {n} frequencies with power to fit, and a background needs "
            f"{FEWEST_BINS}: give a finer one, or a wider band"
        )
    ordinates, top = grid.spectrum(power, values * seen), float(grid.edges[-1])
    passband = (
        Passband(Band(0, top)) if band is None else for_background(ordinates, top, given, n_within)
    )
    describer = Describer(ordinates, ONE, passband, RATE * top, grid.resolution)
    return describer.describe(min_height, include)


def _curves(found: Description, grid: Subdivision, power: Array) -> tuple[Array, Array, Array]:
    """The background, the model, and the share of the power that a slope keeps."""
    f, (band, _, gain) = grid.frequencies, found.passband
    passed, background, peaks = gain.at(f), found.background.at(f), found.peaks.density(f)
    kept = np.isfinite(power) & Band(0, np.inf, band.notches).covers(f)
    shares = kept * background / (background + found.sharpness @ peaks)
    return passed * background, passed * (background + peaks.sum(axis=0)), shares
