"""A user's spectra, checked; and how much they scatter by chance."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from oscss.common import checks
from oscss.common.checks import Array
from oscss.spectral.description.describe import FEWEST_BINS

DECIBELS = (
    "power is in decibels or logarithms{}: pass the power itself, or decibels with decibels=True"
)
LEAST_FALL, MOST_DECIBELS = 3.0, 200.0  # of positive values that might be decibels
DOUBT = 0.4  # people's and simulated spectra score above this as power, and below it in decibels
FEWEST_LAGS = 12  # that fit into a spectrum, for scatter at that lag to be told from its peaks
LEVELLED = 1.5  # the most that scatter grows with twice the lag, once bins are independent
SLOWED = 6.0  # its growth is under this once the lag passes a taper's own blur: at first it is 16
HALFWAY = 0.45  # of the variance: the lag that reaches it is half of the bins that move together
LOW = 0.6  # the share of a spectrum that is taken to be free of peaks
STOPPED = 1 / 30  # of the usual power, once a fall as 1/f² is allowed for
MOST_AVERAGES = 1e4


class Given(NamedTuple):
    """`power` is (n_spectra, n_frequencies), and `shape` is that of the user's other axes."""

    frequencies: Array
    power: Array
    shape: tuple[int, ...]
    names: tuple[str, ...] | None


def read_spectra(frequencies: object, power: ArrayLike | None, decibels: bool | None) -> Given:
    names = None
    if power is None:
        frequencies, power, names = _from_mne(frequencies)
    grid = checks.finite_vector("frequencies", frequencies)
    if np.iscomplexobj(power):
        raise TypeError("power is complex: pass its squared modulus")
    values: Array = np.ma.filled(np.ma.asarray(power, float), np.nan)
    if values.shape[-1:] != grid.shape or not values.size:
        raise ValueError(
            f"power has shape {values.shape}, and its last axis must be the {len(grid)} frequencies"
        )
    if not (np.diff(grid) > 0).all() or grid[0] < 0:
        raise ValueError("frequencies must ascend, and none be negative: pass one side, sorted")
    if np.count_nonzero(grid) < FEWEST_BINS:
        raise ValueError(f"a background needs {FEWEST_BINS} frequencies, not {len(grid)}")
    rows = values.reshape(-1, len(grid))[:, grid > 0]
    if decibels:
        rows = 10 ** (rows / 10)
    elif (rows < 0).any():
        raise ValueError(DECIBELS.format(", since some of it is negative"))
    elif decibels is None and _look_logarithmic(grid[grid > 0], rows):
        raise ValueError(DECIBELS.format(", by its look") + ". If it is not, pass decibels=False")
    if np.isinf(rows).any():
        raise ValueError("power holds an infinite value: set it to NaN, and it is left out")
    return Given(grid[grid > 0], np.where(rows > 0, rows, np.nan), values.shape[:-1], names)


def _from_mne(spectrum: object) -> tuple[Array, Array, tuple[str, ...]]:
    if not (hasattr(spectrum, "freqs") and hasattr(spectrum, "get_data")):
        raise TypeError("power is missing: pass frequencies and power, or MNE's Spectrum alone")
    bad = getattr(spectrum, "info", {}).get("bads", ())
    names = tuple(name for name in getattr(spectrum, "ch_names", ()) if name not in bad)
    return spectrum.freqs, spectrum.get_data(picks=list(names)), names


def _look_logarithmic(frequencies: Array, rows: Array) -> bool:
    """Decibels scatter by as much at any level, and fall in a line against log frequency."""
    rows = rows[(rows > 0).all(axis=1)][:50]
    low, *_, high = np.array_split(rows, 5, axis=1)
    least_fall = LEAST_FALL / (10 if rows.max(initial=0) < MOST_DECIBELS / 10 else 1)  # in log10
    if not len(rows) or rows.max() > MOST_DECIBELS or low.mean() - high.mean() < least_fall:
        return False

    def roughness(values: Array) -> float:
        return np.log(np.abs(np.diff(values, 2)).mean(axis=1) + 1e-12).mean()

    def bend(values: Array) -> float:
        return np.log(np.median(np.abs(_detrended(frequencies, values)), axis=1) + 1e-12).mean()

    logs = np.log(rows)  # their mean is the Jacobian, which makes the two scales comparable
    return sum(each(rows) - logs.mean() - each(logs) for each in (roughness, bend)) < DOUBT


def independent_values(frequencies: Array, power: Array, n_averages: float | None) -> Array:
    """How many each bin of each spectrum is worth: (n_spectra,).

    Tapers and padding make neighbouring bins move together. The scatter of second differences
    grows with their lag until that is passed, and the lag tells how many bins share a value.
    """
    from scipy.special import polygamma

    logs = _detrended(frequencies, np.log(_passed(frequencies, power)))
    n_bins = int(np.isfinite(logs).sum(axis=1).max())
    lags = 2 ** np.arange(max(n_bins // FEWEST_LAGS, 2).bit_length())
    variances = np.array([_variance(logs, lag) for lag in lags.tolist()])
    # Once its growth has slowed, chance grows no faster than the lag. Any more is the shape's.
    growth = np.median(variances[1:] / variances[:-1], axis=1)
    for i in np.flatnonzero(np.logical_or.accumulate(growth < SLOWED))[1:].tolist():
        variances[i + 1] = np.minimum(variances[i + 1], 2 * variances[i])
    usual = np.median(variances, axis=1)
    levelled = np.flatnonzero(usual[2:] < LEVELLED * usual[1:-1])
    last = 1 + (levelled[0] if len(levelled) else len(lags) - 2)
    if n_averages is None:
        # The variance of the log of a mean of n exponential values is about 1 / (n - 1/2).
        averages, whole = np.minimum(0.5 + 1 / variances[last], MOST_AVERAGES), usual[last]
    else:
        averages, whole = np.full(len(power), n_averages), polygamma(1, n_averages)
    reached = np.maximum.accumulate(np.r_[0, usual[: last + 1]])
    together = 2 * np.interp(HALFWAY * min(whole, reached[-1]), reached, np.r_[0, lags[: last + 1]])
    return averages / max(together, 1)


def _passed(frequencies: Array, power: Array) -> Array:
    """Less a filter's stopband, whose leakage is smooth and would hide the scatter."""
    tilted, octaves = power * frequencies**2, np.geomspace(frequencies[0], frequencies[-1], 50)
    usual = _quantile(
        tilted[:, frequencies.searchsorted(octaves).clip(max=len(frequencies) - 1)], 0.6
    )
    stopped = (tilted < STOPPED * usual[:, None]) & (frequencies > octaves[len(octaves) // 2])
    return np.where(stopped, np.nan, power)


def _variance(logs: Array, lag: int) -> Array:
    """From the median size of second differences, where the spectrum is low and so has no peak."""
    before, middle, after = logs[:, : -2 * lag], logs[:, lag:-lag], logs[:, 2 * lag :]
    levels, sizes = before + middle + after, np.abs(before - 2 * middle + after)
    sizes[levels > _quantile(levels, LOW)[:, None]] = np.nan
    return np.nan_to_num(_quantile(sizes, 0.5) / 0.6745, nan=1.0) ** 2 / 6 + 1e-12


def _quantile(rows: Array, share: float) -> Array:
    """Of what is not NaN."""
    places = (share * np.isfinite(rows).sum(axis=1, keepdims=True)).astype(int)
    return np.take_along_axis(np.sort(rows), places, axis=1)[:, 0]


def _detrended(frequencies: Array, logs: Array) -> Array:
    line, seen = np.vander(np.log(frequencies), 2), np.isfinite(logs)
    normal = np.einsum("sf,fi,fj->sij", seen, line, line) + 1e-9 * np.eye(2)
    return (
        logs - np.linalg.solve(normal, (np.where(seen, logs, 0) @ line)[..., None])[..., 0] @ line.T
    )
