"""Starting points with one oscillator more, or one fewer, than a fitted point."""

import numpy as np

from oscss.common.checks import Array
from oscss.components.domains import SLOWEST_DECAY
from oscss.decomposition.space import SearchSpace
from oscss.estimation.oscillators import rows as osc
from oscss.estimation.oscillators.rows import ANGLE, DAMP, DRIVE
from oscss.estimation.starts.autoregression import Roots
from oscss.model.phase import wrapped
from oscss.spectral.leakage import OFFSET_WIDTH
from oscss.spectral.peaks import local_maxima
from oscss.spectral.periodogram import Periodogram
from oscss.spectral.scatter.misfit import whittle_loss
from oscss.statespace.smoothing.passes import Passes


def additions(space: SearchSpace, x: Array, number: int) -> list[Array]:
    """Add a peak where the data most exceeds the model, looking at every width."""
    bins, counts, power = space.spectrum
    root = np.linalg.cholesky(space.densities(x).matrix())
    whiten = np.linalg.inv(root)
    ratios = whiten @ power.reshape(root.shape) @ whiten.conj().mT
    sums = np.cumsum(np.r_[0 * ratios[:1], counts[:, None, None] * ratios], axis=0)
    totals = np.r_[0, np.cumsum(counts)]

    first, last = _windows_of_every_width(len(counts))
    n, m = totals[last] - totals[first], space.m
    means = (sums[last] - sums[first]) / n[:, None, None]
    excess = np.maximum(means.real.ravel() if m == 1 else np.linalg.eigvalsh(means)[:, -1], 1.01)
    score = n * whittle_loss(excess)

    proposals: list[Array] = []
    while len(proposals) < number and score.max() > -np.inf:
        i = np.argmax(score)
        middle = (first[i] + last[i] - 1) // 2
        low, high = bins.lower[first[i]], bins.upper[last[i] - 1]
        loading = root[middle] @ np.linalg.eigh(means[i])[1][:, -1]
        variance = max(excess[i] - 1, 0.1) * (high - low) / np.pi
        row = osc.make_row((low + high) / 2, (high - low) / 3, variance, loading)
        if low == 0 and middle == 0:  # the epochs' offsets, which last for ever
            variance = max(excess[i] - 1, 0.1) * space.problem.periodogram.resolution / (2 * np.pi)
            row = osc.make_row(0, SLOWEST_DECAY, variance, loading)
        proposals.append(refreshed(space, space.with_rows(x, [*space.rows(x), row])))
        overlap = np.minimum(last, last[i]) - np.maximum(first, first[i])
        score[overlap * 8 > np.maximum(last - first, last[i] - first[i])] = -np.inf
    return proposals


def _windows_of_every_width(n_bins: int) -> tuple[Array, Array]:
    """The starts and stops of windows of 1, 2, 4, ... bins, which overlap by half."""
    widths = [2**k for k in range(max(n_bins.bit_length() - 1, 1))]
    starts = [np.arange(0, n_bins - width + 1, max(width // 2, 1)) for width in widths]
    first = np.concatenate(starts)
    return first, first + np.repeat(widths, [len(each) for each in starts])


def tones(space: SearchSpace, x: Array, number: int) -> list[Array]:
    """Add a sharp peak where one channel's exact innovations have one, too fine for any bin."""
    dataset = space.problem.dataset
    epoch = max(dataset.epochs, key=lambda epoch: epoch.n_times)
    innovations, T = np.empty((1, epoch.n_times)), epoch.n_times
    try:
        Passes(*space.coordinates(len(space.rows(x))).system(x), dataset).filter(
            epoch, None, innovations
        )
    except FloatingPointError:
        return []
    density, bins = space.densities(x).matrix().real.ravel(), space.spectrum.bins
    angles = np.pi / (2 * T) * np.arange(2 * T + 1)
    ratio = np.abs(np.fft.rfft(np.nan_to_num(innovations[0]), 4 * T)) ** 2 / T
    power = ratio * np.interp(angles, (bins.lower + bins.upper) / 2, density)
    peaks = local_maxima(ratio)
    # The most surprising peaks, and the most powerful, which a broad oscillator may be hiding.
    chosen = np.r_[np.argsort(-ratio[peaks])[:number], np.argsort(-power[peaks])[:1]]
    rows = [
        osc.make_row(angles[i], 0.1 / T, 2 * power[i] / T, np.ones(1))
        for i in np.unique(peaks[chosen])
    ]
    return [refreshed(space, space.with_rows(x, [*space.rows(x), row])) for row in rows]


def splits(space: SearchSpace, x: Array) -> list[Array]:
    """Replace each oscillator in turn by two, side by side."""
    proposals = []
    for k, rate in enumerate(osc.decay_rates(space.rows(x))):
        rows = np.vstack([space.rows(x), space.rows(x)[k]])
        rows[[k, -1], ANGLE] += (
            np.array([-0.7, 0.7]) * min(rate, 1) + space.problem.periodogram.resolution / 8
        )
        rows[[k, -1], DAMP] += 0.2
        rows[[k, -1], DRIVE] -= 1
        proposals.append(refreshed(space, space.with_rows(x, rows)))
    return proposals


def tone_pairs(space: SearchSpace, x: Array) -> list[Array]:
    """Replace each narrow oscillator in turn by two tones, which short data may like better."""
    proposals, resolution = [], space.problem.periodogram.resolution
    for k, row in enumerate(space.rows(x)):
        if not resolution / 20 < (rate := osc.decay_rates(row)) < 2 * resolution:
            continue
        distance, share = max(rate, resolution / 2), osc.variances(row) / 2
        angles = row[ANGLE] + distance * np.array([-1, 1])
        pair = [osc.make_row(angle, resolution / 20, share, np.ones(1)) for angle in angles]
        rows = [*np.delete(space.rows(x), k, axis=0), *pair]
        proposals.append(refreshed(space, space.with_rows(x, rows)))
    return proposals


def removals(space: SearchSpace, x: Array) -> list[Array]:
    return [refreshed(space, space.without_row(x, k)) for k in range(len(space.rows(x)))]


def is_offset(row: Array, periodogram: Periodogram) -> bool:
    """Whether an oscillator is so slow that it only gives each epoch a level of its own."""
    speed = abs(row[ANGLE]) + osc.decay_rates(row)
    return periodogram.has_offsets and speed < OFFSET_WIDTH * periodogram.angles[1]


def refreshed(space: SearchSpace, x: Array) -> Array:
    """Bring what has run to a boundary, where the gradient vanishes, back within reach."""
    x, periodogram = x.copy(), space.problem.periodogram
    densities = space.densities(x)
    floors = (np.abs(densities.loadings.T) ** 2 @ densities.w.mean(axis=1)).min(axis=1)
    least = 0.01 * (floors if space.n_noise > 1 else floors.min()) + np.finfo(float).tiny
    x[-space.n_noise :] = np.maximum(x[-space.n_noise :], np.log(least))
    for row, loading in zip(space.rows(x), osc.row_loadings(space.rows(x)), strict=True):
        angle, rate = wrapped(row[ANGLE]), osc.decay_rates(row)
        if is_offset(row, periodogram):
            continue
        margin = np.minimum(rate, 1) / 10
        row[:] = osc.make_row(
            np.clip(abs(angle), margin, np.pi - margin),
            np.clip(rate, periodogram.resolution / 200, 3),
            osc.variances(row),
            loading.conj() if angle < 0 else loading,
        )
    return x


def from_roots(space: SearchSpace, modes: Roots, n_oscillators: int) -> Array:
    """The longest-lived roots as oscillators, with variances fitted by Whittle's likelihood."""
    rows = [
        osc.make_row(
            np.angle(value),
            -np.log(np.clip(abs(value), 0.05, 1 - 1e-6)),
            space.problem.variance / n_oscillators,
            loading / np.abs(loading).max() if loading.any() else np.ones(len(loading)),
        )
        for value, loading in zip(*(part[:n_oscillators] for part in modes), strict=True)
    ]
    x = refreshed(space, space.with_rows(space.origin(), rows))
    variances = np.ones(len(x), bool)
    space.rows(variances)[:] = np.arange(space.width) == osc.DRIVE
    return refreshed(space, space.optimiser(x, False, variances).run(0.05, 30).x)
