"""The sources that have a peak in one window: a spatial filter and a pattern for each.

A filter that is learned and judged on the same data finds a peak in any noise. So every spectrum
here is held out: each segment goes through the filter that the other folds gave.
"""

from typing import NamedTuple

import numpy as np

from oscss._checks import Array
from oscss.rhythms.montage.coefficients import Coefficients
from oscss.rhythms.montage.diagonalise import joint_diagonaliser
from oscss.rhythms.montage.eigen import eigenvalues, held_out_excess
from oscss.rhythms.montage.scan import Contrast, Scan, Window

MOST_DIMENSIONS = 12  # in one window
# Standard errors by which held-out power must exceed the flanks': a first source's, and others'.
EVIDENT = (3.5, 2.0)
# An echo has under this share of a stronger source's excess, which explains this share of its own.
ECHO, ECHO_EXPLAINED = 0.25, 0.3
MARGIN = 1.1  # the ratio of frequencies, beyond a window, over which sources' spectra are compared
CYCLES_A_BLOCK = 6  # values of the envelope over which a source's power is taken as steady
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
) -> list[Source]:
    """Strongest first."""
    contrast = scan.contrast(window)
    inside, flanks = map(scan.by_ordinates, contrast[:2])
    filters, held_out = _subspace(window, contrast, scan, coefficients)
    S, B = (_cross_spectrum(held_out, weights) for weights in (inside, flanks))
    ratios, vectors = eigenvalues(S, B, len(S))
    error = np.sqrt(2 / contrast.n_inside + 2 / contrast.n_flanks)
    first, further = np.exp((np.array(EVIDENT) + np.sqrt(len(S)) - 1) * error)
    if ratios[0] < max(first, 1 + scan.least_excess) and not at_least:
        return []
    n = max(np.count_nonzero(ratios > further), 1)
    own = _independent(held_out @ vectors[:, :n].conj(), ratios - 1, inside, coefficients.folds)
    n, excess = len(own), np.maximum(ratios[own] - 1, 0.01)
    whitener = vectors[:, own] / np.sqrt(excess)  # of what exceeds the background
    near = scan.covering(*scan.edges(window) * [1 / MARGIN, MARGIN])
    axes = (
        np.eye(1)
        if n == 1
        else joint_diagonaliser(
            _variations(held_out @ whitener.conj(), near, scan, np.diag(1 / excess))
        )
    )
    unmixing = whitener @ axes
    # Cancelling the other sources outright would let in more noise than it is worth.
    best = whitener @ (axes * (excess / (1 + excess))[:, None])
    best /= np.vecdot(best.T, ((S - B) @ unmixing).T).real.clip(1e-9)
    patterns = _patterns(coefficients, filters @ unmixing, inside - flanks)
    centre = np.average(angles := coefficients.grid.angles, weights=inside)
    delay, sources = max(round(np.pi / 2 / centre), 1), []
    for vector, pattern in zip(best.T, patterns.T, strict=True):
        vector = _two_taps(vector, B.real, centre * delay)
        weights = filters @ vector
        gain = (weights.real + np.exp(-1j * delay * centre) * weights.imag) @ pattern
        now, earlier = held_out @ vector.real, held_out @ vector.imag * np.exp(-1j * delay * angles)
        # Away from the rhythm the two taps only make a ripple, which would pass for peaks.
        nearness = np.exp(-((np.log(angles / centre + 1e-9) / RIPPLE_FREE) ** 4))
        cross = 2 * nearness * (now * earlier.conj()).real
        spectrum = np.sum(np.abs(now) ** 2 + np.abs(earlier) ** 2 + cross, axis=0)
        power = max((inside - flanks) @ spectrum, 0.0)
        sources.append(Source(weights, delay, pattern / gain, power, now + earlier, spectrum))
    return sorted(sources, key=lambda source: -source.power / (flanks @ source.spectrum))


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


def _variations(values: Array, window: Window, scan: Scan, background: Array) -> Array:
    """How the sources' cross-spectrum differs from bin to bin, and from moment to moment.

    Each matrix is weighted by the root of its number of values. Those over time count half, since
    for a steady rhythm they are only noise.
    """
    ordinates = np.flatnonzero((scan.bin_of >= window.start) & (scan.bin_of < window.stop))
    band = values[:, ordinates] * np.sqrt(len(values) * scan.weights[ordinates, None])
    d = band.shape[-1]
    products = np.einsum("sfi,sfj->fij", band, band.conj()) - len(band) * background
    parts = np.array_split(products, min(len(products), 12))
    by_frequency = np.array([part.sum(axis=0) / np.sqrt(len(part) * len(band)) for part in parts])
    envelopes = np.fft.ifft(band, axis=1, norm="ortho").reshape(-1, d)
    blocks = envelopes[: len(envelopes) // CYCLES_A_BLOCK * CYCLES_A_BLOCK].reshape(
        -1, CYCLES_A_BLOCK, d
    )
    by_time = (blocks.mT @ blocks.conj() - CYCLES_A_BLOCK * background) / np.sqrt(CYCLES_A_BLOCK)
    return np.concatenate([by_frequency, by_time / 2])


def _patterns(coefficients: Coefficients, filters: Array, weights: Array) -> Array:
    """The cross-spectrum, with these weights, of each channel with each filter's output."""
    chosen, total = np.flatnonzero(weights), np.zeros(filters.shape, complex)
    for values in coefficients.values:
        total += values[chosen].T @ (values[chosen].conj() @ filters * weights[chosen, None])
    return total


def _two_taps(vector: Array, background: Array, turn: float) -> Array:
    """Weights now and `turn` radians earlier, as real and imaginary parts, that act as `vector`ᴴ.

    Its phase is free, and is chosen to leave the earlier tap least to do.
    """
    vector = vector * np.exp(-0.5j * np.angle(vector @ background @ vector))
    earlier = vector.imag / np.sin(turn)
    return vector.real - np.cos(turn) * earlier + 1j * earlier
