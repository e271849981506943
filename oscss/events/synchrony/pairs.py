"""The coherency of every pair of channels, with errors and tests from the scatter of windows.

The scatter is that of each window's own product, so rhythms may come and go together. A narrow
rhythm makes neighbouring windows alike, and the scatter is raised by a factor for that memory.
"""

from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.data.epochs import VALUES_PER_READ
from oscss.events.synchrony.windows import Windows

FEWEST_WINDOWS = 4  # that a pair must share: with fewer, no test could reach 0.05
ROUNDING = 1e-12  # of the products' variance: an imaginary part below it is that of copies


class Pairs(NamedTuple):
    """Each is (n_channels, n_channels), and NaN for a pair that shares too few windows."""

    coherency: Array
    p_value: Array
    imaginary_p_value: Array
    errors: Array  # three of those: along the coherency, across it, and of its imaginary part
    n_independent: Array  # windows


def measure(windows: Windows) -> Pairs:
    from scipy.special import erfc

    z, present = windows.coefficients, windows.present.astype(float)
    powers, shared = np.vecdot(z, z).real, present.T @ present
    own = powers.T @ present  # of channel i, while j is present
    own[(shared < FEWEST_WINDOWS) | (own == 0) | (own.T == 0)] = np.nan
    total, (memory, lagged_memory, error_memory) = _sums_and_memories(z)
    scale = np.sqrt(own * own.T)
    coherency = total * (1 / scale)
    direction = np.exp(-1j * np.angle(coherency))

    scatter = np.zeros((5, *shared.shape))
    size = max(VALUES_PER_READ // 8 // shared.size, 1)
    for part in (slice(start, start + size) for start in range(0, len(z), size)):
        products = z[part] @ z[part].conj().mT * (1 / scale)
        shares = powers[part, :, None] * present[part, None] / own
        influence = products - coherency * ((shares + shares.mT) / 2)
        turned = influence * direction
        each = products.real, products.imag, turned.real, turned.imag, influence.imag
        scatter += [np.einsum("wij,wij->ij", values, values) for values in each]

    variance = scatter[0] + scatter[1]
    evidence = np.abs(coherency) ** 2 / (variance * memory)
    lagged = coherency.imag**2 / (scatter[1] * lagged_memory + ROUNDING * variance)
    p_values = np.array([np.exp(-evidence), erfc(np.sqrt(lagged / 2))])
    p_values[:, np.eye(len(own), dtype=bool) & ~np.isnan(own)] = 1
    n_independent = np.maximum(shared / error_memory, 2) + 0 * scale
    errors = np.sqrt(scatter[2:] * error_memory * n_independent / (n_independent - 1))
    return Pairs(coherency, p_values[0], p_values[1], errors, n_independent)


def _sums_and_memories(z: Array) -> tuple[Array, Array]:
    """The summed products, and how far likeness between windows raises three of their variances.

    They are those of the sum, of its imaginary part, and of its error. Each is Bartlett's sum over
    lags of the two channels' autocovariances, over its term at lag zero.
    """
    from scipy.fft import fft, next_fast_len

    n, m, _ = z.shape
    total, (plain, twisted, alone, crossed, mirrored) = 0j, np.zeros((5, m, m))
    for own in z.T:
        total += (cross := own @ own.conj().T)
        alone += np.outer(cross.diagonal().real, cross.diagonal().real)
        crossed += np.abs(cross) ** 2
        mirrored += (cross**2).real
        fine = fft(own, size := next_fast_len(2 * n))
        power, square = np.abs(fine) ** 2, np.ascontiguousarray(fine**2).view(float)
        plain += power @ power.T / size
        twisted += square @ square.T / size
    floor = ROUNDING * alone + np.finfo(float).tiny
    tops, bottoms = [plain, plain - twisted, plain], [alone, alone - mirrored, alone + crossed]
    return np.asarray(total), np.maximum(np.divide(tops, np.maximum(bottoms, floor)), 1)
