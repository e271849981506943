"""What is locked to the onset of a recording's epochs, and the ongoing activity without it.

A passing response has a spectrum of its own, whose humps would pass for rhythms, so it is taken
out. A steady one, such as that to flicker or locked mains, is an oscillation as it is in continuous
data, and stays. All is done on the steps from sample to sample, in which drift is small.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from oscss.common.checks import Array
from oscss.data.dataset import Dataset
from oscss.data.epochs import Epoch, bridge
from oscss.data.overlaps import Place, originals

FEWEST_EPOCHS = 3.0  # independent ones
SHORTEST, LONGEST = 16, 2**14  # samples after the onset in which a response is looked for
CHANCE = 1e-3  # of finding a response in a recording that has none
LEAST_SHARE = 0.1  # of the power at its frequency: less raises the spectrum by under 0.5 dB
WIDTHS = (1, 3, 9)  # of the runs of frequencies whose evidence is pooled, in resolutions
PADDING = 8  # frequencies to a resolution, at which a steady response is placed
FLANKS = np.r_[-5:0, 1:6]  # resolutions from it
SHARPNESS = 1.5  # its power over theirs, less the greatest: it then lasts about half of the epoch
FEWEST_CYCLES = 4  # in the epoch, which leaves room for the flanks
ENVELOPE = 2  # the degree of the polynomial by which its size and phase may change
RIDGE = 1e-3  # per epoch: evenly spaced epochs that overlap leave some responses undetermined
PASSES = 3  # each leaves of the response the share that is missing from the epochs


def find_evoked(dataset: Dataset, channels: Array) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The band of any passing response in these channels, and the frequencies of steady ones."""
    if (length := _span(dataset)) < SHORTEST or (
        n := _n_independent(dataset, length)
    ) < FEWEST_EPOCHS:
        return (), ()
    moments = [_moments(dataset, c, length) for c in channels]
    means, scatter = map(np.array, zip(*moments, strict=True))
    needed = np.log(len(WIDTHS) * scatter.size / CHANCE)
    steady = _steady(means, scatter, n, needed)
    passing = np.flatnonzero(_locked(_power(_less_steady(means, steady)), scatter, n, needed))
    band = passing[[0, -1]] + [-0.5, 0.5] if len(passing) else passing
    return tuple((dataset.fs * band / length).tolist()), tuple((dataset.fs * steady).tolist())


def ongoing(dataset: Dataset) -> Dataset:
    """Each sample once, and without any passing response that the labels name."""
    whole, labels = dataset.joined, dataset.labels
    if not labels.evoked or len(dataset.epochs) < FEWEST_EPOCHS:
        return whole
    length, stretches = _span(dataset), [each.read(0, each.n_times).copy() for each in whole.epochs]
    places, steady = dataset.places, np.array(labels.steady) / dataset.fs
    complete = dataset.n_observed >= dataset.n_channels * dataset.n_times
    for _ in range(1 if complete and min(e.n_times for e in dataset.epochs) > length else PASSES):
        _subtract(_response(stretches, places, length, steady), stretches, places)
    # The response was fitted to the noise too, and took its share of that.
    gain = (1 - length / whole.n_times) ** -0.5
    for y in stretches:
        y += (gain - 1) * (y - np.ma.masked_invalid(y).mean(axis=1, keepdims=True).filled(0))
    epochs = tuple(Epoch(y, private=True) for y in stretches)
    return replace(whole, epochs=epochs, labels=whole.labels._replace(evoked=()))


def _span(dataset: Dataset) -> int:
    """The steps after the onset that at least half of the epochs have."""
    lengths = sorted(epoch.n_times for epoch in dataset.epochs)
    return min(lengths[len(lengths) // 2], LONGEST) - 1


def _coincidences(places: Sequence[Place], length: int) -> Array:
    """For each lag under `length`, how many ordered pairs of epochs start so far apart."""
    onsets = np.sort([(place.stretch << 40) + place.start for place in places])
    counts = np.zeros(length)
    for apart in range(len(onsets)):
        lags = onsets[apart:] - onsets[: len(onsets) - apart]
        if not len(near := lags[lags < length]):
            break
        np.add.at(counts, near, np.where(near, 1, 2 if apart else 1))
    return counts


def _n_independent(dataset: Dataset, length: int) -> float:
    """The epochs that would give as sure a mean, at the worst frequency, if none overlapped."""
    pairs = _coincidences(dataset.places, length)
    shared = 2 * pairs @ (1 - np.arange(length) / length) - pairs[0]
    copies = np.bincount(originals(dataset.epochs))
    return len(dataset.epochs) ** 2 / float(shared + copies @ (copies - 1))


def _steps(y: Array, length: int) -> Array:
    """Of each row, with gaps bridged, and zeros after its end."""
    steps, y = np.zeros((len(y), length)), y[:, : length + 1].copy()
    if np.isnan(y).any():
        bridge(y)
    steps[:, : y.shape[1] - 1] = np.diff(y)
    return steps


def _moments(dataset: Dataset, c: int, length: int) -> tuple[Array, Array]:
    """A channel's mean over the epochs, and the spectrum of their scatter about it."""
    rows = np.full((len(dataset.epochs), length + 1), np.nan)
    for row, epoch in zip(rows, dataset.epochs, strict=True):
        row[: epoch.n_times] = epoch.channel(c).read(0, length + 1)[0]
    steps = _steps(rows, length)
    mean = steps.mean(axis=0)
    scatter = _power(steps - mean).mean(axis=0)
    unit = np.sqrt(scatter.mean()) or 1.0
    return mean / unit, scatter / unit**2 + np.finfo(float).eps


def _power(steps: Array, padding: int = 1) -> Array:
    from scipy.fft import rfft

    centred = steps - steps.mean(axis=1, keepdims=True)
    return np.abs(rfft(centred, padding * steps.shape[1])) ** 2


def _evidence(power: Array, scatter: Array, n: float) -> Array:
    """Minus the log of the chance that the mean of n epochs has so much power: an F test."""
    return (n - 1) * np.log1p(power / scatter)


def _locked(power: Array, scatter: Array, n: float, needed: float) -> Array:
    """The frequencies at which some channel's mean is beyond chance, and large enough to matter."""
    from scipy.ndimage import uniform_filter1d
    from scipy.special import gammainccinv

    found, shares = np.zeros(power.shape, bool), power / (power + scatter)
    for width in WIDTHS:
        independent = (width + 1) / 2  # allowing for power that comes in only part of the epoch
        evidence, share = uniform_filter1d([_evidence(power, scatter, n), shares], width)
        limit = gammainccinv(independent, np.exp(-needed)) / independent
        found |= (evidence > limit) & (share > LEAST_SHARE)
    return np.any(found & (shares > LEAST_SHARE), axis=0)


def _steady(means: Array, scatter: Array, n: float, needed: float) -> Array:
    """The frequencies, per sample, of the mean's sharp peaks, each judged in its best channel."""
    power = _power(means, PADDING)
    every = np.arange(power.shape[1])
    around = scatter[:, np.minimum(np.rint(every / PADDING).astype(int), scatter.shape[1] - 1)]
    evidence, found = _evidence(power, around, n), []
    tops = (power[:, 1:-1] > power[:, :-2]) & (power[:, 1:-1] >= power[:, 2:])
    tops &= ((evidence > needed) & (power > LEAST_SHARE * (power + around)))[:, 1:-1]
    judged = every < FEWEST_CYCLES * PADDING
    for c, i in sorted(
        np.argwhere(tops) + np.array([0, 1]), key=lambda at: -evidence[at[0], at[1]]
    ):
        if not judged[i]:
            flanks = np.sort(power[c].take(i + PADDING * FLANKS, mode="clip"))
            found += [i] * bool(power[c, i] > SHARPNESS * flanks[:-1].sum())
            judged[i - PADDING // 2 : i + PADDING // 2 + 1] = True
    return np.sort(found) / (PADDING * means.shape[1])


def _less_steady(steps: Array, frequencies: Array) -> Array:
    if not len(frequencies):
        return steps
    times = np.arange(steps.shape[1])
    envelopes = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(times)), ENVELOPE)
    waves = np.exp(2j * np.pi * np.outer(times, frequencies))[:, :, None] * envelopes[:, None]
    basis = np.hstack([waves.real, waves.imag]).reshape(len(times), -1)
    return steps - (basis @ np.linalg.lstsq(basis, steps.T)[0]).T


def _response(stretches: list[Array], places: list[Place], length: int, steady: Array) -> Array:
    """Its steps, by least squares: the epochs' mean, unless they overlap."""
    from scipy.linalg import solve_toeplitz

    total = sum(_steps(stretches[k][:, start:stop], length) for k, start, stop in places)
    total, pairs = _less_steady(np.asarray(total), steady), _coincidences(places, length)
    if not pairs[1:].any():
        return total / pairs[0]
    pairs[0] *= 1 + RIDGE
    return solve_toeplitz(pairs, total.T).T


def _subtract(response: Array, stretches: list[Array], places: list[Place]) -> None:
    """In place, after every onset. Each stretch keeps its mean."""
    totals = [np.zeros(y.shape) for y in stretches]
    for k, start, stop in places:
        own = response[:, : stop - start - 1]
        totals[k][:, start + 1 : start + 1 + own.shape[1]] += own
    for y, total in zip(stretches, totals, strict=True):
        np.cumsum(total, axis=1, out=total)
        y -= total - total.mean(axis=1, keepdims=True)
