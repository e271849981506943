"""The sources that have a peak in one window: a spatial filter and a pattern for each.

A filter that is learned and judged on the same data finds a peak in any noise. So every spectrum
here is held out: each segment goes through the filter that the other folds gave.
"""

from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.rhythms.montage.search.coefficients import Coefficients
from oscss.rhythms.montage.search.eigen import eigenvalues, held_out_excess
from oscss.rhythms.montage.search.parting import Subspace, parted
from oscss.rhythms.montage.search.scan import Contrast, Scan, Window

MOST_DIMENSIONS = 12  # in one window
# Standard errors by which held-out power must exceed the flanks': a first source's, and others'.
EVIDENT = (3.5, 2.0)
# An echo has under this share of a stronger source's excess, which explains this share of its own.
ECHO, ECHO_EXPLAINED = 0.25, 0.3
MARGIN = 1.1  # the ratio of frequencies, beyond a window, over which sources' spectra are compared
RIPPLE_FREE = 0.4  # in log frequency, to each side of a window's centre


class Source(NamedTuple):
    """It is `Re(weights)ᵀ y + Im(weights)ᵀ y` a quarter of a cycle earlier.

    In Fourier coefficients, the channels get `pattern` times the source, whose `power` is in the
    units of the scan's covariance.
    """

    weights: Array
    delay: int
    pattern: Array
    power: float
    held_out: Array  # its coefficients: (n_segments, n_ordinates)
    spectrum: Array  # their power, summed over the segments
    repeat: float  # the cosine between its patterns in the two halves of the recording

    def scaled(self, factor: float) -> "Source":
        return self._replace(
            weights=self.weights * factor,
            pattern=self.pattern / factor,
            power=self.power * factor**2,
            held_out=self.held_out * factor,
            spectrum=self.spectrum * factor**2,
        )


def sources_in(
    window: Window, scan: Scan, coefficients: Coefficients, at_least: int = 0
) -> tuple[list[Source], bool]:
    """Strongest first; and whether each is a single source."""
    contrast = scan.contrast(window)
    inside, flanks = map(scan.by_ordinates, contrast[:2])
    filters, held_out = _subspace(window, contrast, scan, coefficients)
    S, B = (_cross_spectrum(held_out, weights) for weights in (inside, flanks))
    ratios, vectors = eigenvalues(S, B, len(S))
    error = np.sqrt(2 / contrast.n_inside + 2 / contrast.n_flanks)
    first, further = np.exp((np.array(EVIDENT) + np.sqrt(len(S)) - 1) * error)
    if ratios[0] < max(first, 1 + scan.least_excess) and not at_least:
        return [], False
    n = max(np.count_nonzero(ratios > further), 1)
    own = _independent(held_out @ vectors[:, :n].conj(), ratios - 1, inside, coefficients.folds)
    excess = np.maximum(ratios[own] - 1, 0.01)
    whitener = vectors[:, own] / np.sqrt(excess)  # of what exceeds the background
    near = scan.covering(*scan.edges(window) * [1 / MARGIN, MARGIN])
    whitened = Subspace(coefficients, filters @ whitener, held_out @ whitener.conj(), excess)
    axes, in_halves, repeats, is_whole = parted(whitened, inside - flanks, near, scan)
    unmixing = whitener @ axes
    # Cancelling the other sources outright would let in more noise than it is worth.
    best = whitener @ (axes * (excess / (1 + excess))[:, None])
    best /= np.vecdot(best.T, ((S - B) @ unmixing).T).real.clip(1e-9)
    patterns = _with_sure_lags(*in_halves)
    centre = np.average(angles := coefficients.grid.angles, weights=inside)
    delay, sources = max(round(np.pi / 2 / centre), 1), []
    for vector, pattern, repeat in zip(best.T, patterns.T, repeats.tolist(), strict=True):
        vector = _two_taps(vector, B.real, centre * delay)
        weights = filters @ vector
        gain = (weights.real + np.exp(-1j * delay * centre) * weights.imag) @ pattern
        now, earlier = held_out @ vector.real, held_out @ vector.imag * np.exp(-1j * delay * angles)
        # Away from the rhythm the two taps only make a ripple, which would pass for peaks.
        nearness = np.exp(-((np.log(angles / centre + 1e-9) / RIPPLE_FREE) ** 4))
        cross = 2 * nearness * (now * earlier.conj()).real
        spectrum = np.sum(np.abs(now) ** 2 + np.abs(earlier) ** 2 + cross, axis=0)
        power = max((inside - flanks) @ spectrum, 0.0)
        sources.append(
            Source(weights, delay, pattern / gain, power, now + earlier, spectrum, repeat)
        )
    return sources, is_whole


def _subspace(
    window: Window, contrast: Contrast, scan: Scan, coefficients: Coefficients
) -> tuple[Array, Array]:
    """The real filters that exceed chance, (n_channels, d), and what they give when held out."""
    basis, folds = scan.basis[:, : window.n_dimensions], np.unique(coefficients.folds)
    inside, flanks = (
        np.array(
            [basis.T @ coefficients.products(w, coefficients.folds == k) @ basis for k in folds]
        )
        for w in map(scan.by_ordinates, contrast[:2])
    )
    S, B, q = inside.sum(axis=0), flanks.sum(axis=0), basis.shape[1]
    values, vectors = eigenvalues(S, B, min(q, MOST_DIMENSIONS))
    shares = q / contrast.n_inside, q / contrast.n_flanks
    d = max(sum(held_out_excess(v, *shares) > scan.least_excess / 4 for v in values), 1)
    vectors, held_out = vectors[:, :d], np.empty((*coefficients.values.shape[:2], d), complex)
    for k in folds:
        own = eigenvalues(S - inside[k], B - flanks[k], d)[1]
        # Turned to match the whole data's, and scaled to the same power where they were learned.
        left, _, right = np.linalg.svd(own.T @ (B - flanks[k]) @ vectors)
        own = basis @ own @ left @ right * np.sqrt(np.mean(coefficients.folds != k))
        for i in np.flatnonzero(coefficients.folds == k):
            held_out[i] = coefficients.values[i] @ own
    return basis @ vectors, held_out


def _independent(values: Array, excess: Array, weights: Array, folds: Array) -> list[int]:
    """Which dimensions are more than a faint echo of stronger ones.

    A wave that arrives late has a pattern that turns with frequency. So it takes up further
    dimensions, each of which is the first times a smooth function of frequency. The folds'
    filters also differ a little in how much of a strong source they let through.
    """
    chosen, kept = np.flatnonzero(weights), [0]
    values = values[:, chosen] * np.sqrt(weights[chosen, None])
    shapes = np.zeros((*values.shape[:2], folds.max() + 3))
    shapes[..., :2] = np.vander(np.linspace(-1, 1, len(chosen)), 3)[:, :2]
    shapes[np.arange(len(folds)), :, 2 + folds] = 1
    for j in range(1, values.shape[-1]):
        if stronger := [k for k in kept if excess[j] < ECHO * excess[k]]:
            own = values[..., j].ravel()
            regressors = (values[..., stronger, None] * shapes[:, :, None]).reshape(len(own), -1)
            explained = regressors @ np.linalg.lstsq(regressors, own)[0]
            by_chance = (1 + excess[j]) * regressors.shape[1] / len(own)
            if np.vdot(explained, explained).real - by_chance > ECHO_EXPLAINED * excess[j]:
                continue
        kept.append(j)
    return kept


def _cross_spectrum(values: Array, weights: Array) -> Array:
    chosen = (values[:, weights > 0] * np.sqrt(weights[weights > 0, None])).reshape(
        -1, values.shape[-1]
    )
    return chosen.T @ chosen.conj()


def _with_sure_lags(first: Array, second: Array) -> Array:
    """The sum of two halves' patterns, with the lags between channels as far as those agree.

    Most sources have none, and half of a pattern's noise would pass for them.
    """
    turn = np.exp(0.5j * np.angle(np.sum((first + second) ** 2, axis=0)))
    total, difference = (first + second) / turn, (first - second) / turn
    noise, lagged = (np.sum(each.imag**2, axis=0) for each in (difference, total))
    return turn * (total.real + 1j * total.imag * (1 - 2 * noise / (lagged + 1e-300)).clip(0))


def _two_taps(vector: Array, background: Array, turn: float) -> Array:
    """Weights now and `turn` radians earlier, as real and imaginary parts, that act as `vector`ᴴ.

    Its phase is free, and is chosen to leave the earlier tap least to do.
    """
    vector = vector * np.exp(-0.5j * np.angle(vector @ background @ vector))
    earlier = vector.imag / np.sin(turn)
    return vector.real - np.cos(turn) * earlier + 1j * earlier
