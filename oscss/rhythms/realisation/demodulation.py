"""A rhythm's band, as wide as it can be, in which a jump of its phase is still sharp."""

import numpy as np

from oscss.common.checks import Array
from oscss.data.dataset import Dataset
from oscss.results.demodulation import Demodulated, in_cells
from oscss.rhythms.realisation.densities import Densities
from oscss.spectral.analytic import Transform

BRIDGED = 0.25  # cycles: a straight line still follows the wave across a gap that short
POINTS = 2049  # at which the filter is designed


def of_rhythm(dataset: Dataset, densities: Densities, row: int) -> Demodulated:
    """Other rhythms and lines are turned down to the level of the background under this one."""
    from scipy.fft import ifft

    frequency = float(densities.frequencies[row])
    reach = min(frequency, dataset.fs / 2 - frequency)
    grid = frequency + reach * np.linspace(-1, 1, POINTS)
    own, _, rest = densities.at(row, grid)
    gain = np.minimum((own + rest[POINTS // 2]) / (own + rest), 1) * np.hanning(POINTS) ** 0.5
    for line, width in densities.lines.tolist():
        gain *= np.expm1(-((2 * (grid - line) / width) ** 2)) ** 2
    gain = np.minimum(gain, gain[::-1])  # a lopsided one would turn a change of size into phase

    def read(stretch: Dataset) -> tuple[Array, Array]:
        transform = Transform(stretch.epochs[0], dataset.fs, 4 / reach)
        frequencies = transform.step * np.arange(len(transform.values))
        z = ifft(2 * transform.values * np.interp(frequencies, grid, gain), transform.size)
        times = np.arange(stretch.n_times) / dataset.fs
        present = transform.usable(times, BRIDGED / frequency, BRIDGED / frequency)
        return z[transform.lead :][: stretch.n_times], present

    return in_cells(dataset, frequency, read)
