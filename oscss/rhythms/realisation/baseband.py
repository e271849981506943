"""One rhythm's band, shifted to zero frequency and sampled only as fast as it changes.

Let ρ be the rhythm's density over that of everything else. The exact smoother of a steady rhythm
has the gain ρ / (1 + ρ). An autoregression is fitted to ρ, and the data is filtered by whatever
its smoother's gain lacks of that one. So other rhythms and the background need no states.
"""

import numpy as np

from oscss.common.checks import Array
from oscss.rhythms.realisation.densities import Densities
from oscss.statespace.special.narrowband import autoregression

LOUD = 10.0  # times its mean power: the band is wide enough for a rhythm that loud
NEGLECTED = 3e-4  # of the estimate's power, on each side of the band
TAPER = 0.15  # of the low rate, over which the filter falls to zero outside the band
MEMORY = 8.0  # over the bandwidth: the time beyond which the data tells nothing of a moment
MOST_RATIO, FLOOR = 1e8, 1e-4  # limits of ρ, which keep the autoregression well conditioned
STEPS = np.array([k * 2**n for n in range(24) for k in (2, 3)] + [1])  # samples, at the low rate
DISTANCES = np.sinh(np.linspace(-8, 8, 161)) / 4  # bandwidths, at which the band's ends are sought
MOST_POINTS = 4096  # in the grid on which filters are designed


class Baseband:
    """One sample in each `step` is kept. `margin` is the memory, in samples at the full rate.

    Variances at the low rate are in units of `noise`, that of all but the rhythm.
    """

    def __init__(self, densities: Densities, row: int) -> None:
        self.fs = fs = densities.peaks.fs
        frequency, bandwidth = densities.frequencies[row], densities.bandwidths[row]
        grid = frequency + np.clip(bandwidth * DISTANCES, -fs / 2, fs / 2)
        own, mirrored, rest = densities.at(row, grid)
        widths, share = np.gradient(grid), own / (own + rest)
        # The exact variances of the complex state, before and after the data is seen.
        prior, posterior = 2 * widths @ own, 2 * widths @ (share * rest)
        self.stretch = -2 * widths @ (share * mirrored) / posterior  # of its real part's error

        power = np.cumsum(widths * own * own / (LOUD * own + rest))
        low, high = np.interp([NEGLECTED, 1 - NEGLECTED], power / power[-1], grid)
        # Its top is kept near the middle, where the interpolation is best.
        width = max(high - low, 1.5 * (high - frequency), 1.5 * (frequency - low))
        self.step = int(STEPS[STEPS * width < fs * (1 - 2 * TAPER)].max(initial=1))
        self.centre, self.rate = (low + high) / 2, fs / self.step

        lines = densities.lines[np.abs(densities.lines[:, 0] - self.centre) < self.rate / 2]
        near = np.abs(densities.frequencies - self.centre) < self.rate / 2
        sharpest = min(bandwidth, *2 * densities.bandwidths[near], *3 * lines[:, 1], self.rate / 6)
        self.margin = int(MEMORY * fs / sharpest)
        self._design(densities, row, lines, prior, posterior)

        # A wave that a gap cuts off leaves a pulse in the band: the variances of the rhythm's own,
        # and of all else's. The fill is continuous, so slow waves leave little.
        distances = 2 * np.pi * np.maximum(np.abs(grid - frequency) / self.rate, 0.5)
        pulses = 2 * widths * (np.clip(grid / frequency, 0, 1) / distances) ** 2 / self.units[0]
        self.cut = pulses @ own, pulses @ rest

    def _design(
        self, densities: Densities, row: int, lines: Array, prior: float, posterior: float
    ) -> None:
        size = min(2 ** int(4 * self.margin / self.step).bit_length(), MOST_POINTS)
        self.places = np.arange(-size // 2, size // 2) / size
        grid = self.centre + self.rate * self.places
        own, _, rest = densities.at(row, grid)
        ratio = np.minimum(own / rest, MOST_RATIO)
        self.taps = autoregression(np.fft.ifftshift(ratio) + FLOOR * min(ratio.max(), 1))
        fitted = np.abs(np.fft.fftshift(np.fft.fft(self.taps, size))) ** -2

        edge = np.minimum((0.5 - np.abs(self.places)) / TAPER, 1)
        passed = np.sin(np.pi / 2 * edge) ** 2 if self.step > 1 else np.ones(size)
        for frequency, reach in lines.tolist():
            passed *= np.expm1(-((2 * (np.abs(grid) - frequency) / reach) ** 2)) ** 2
        share = passed * ratio / (1 + ratio)
        self.correction = share * (1 + 1 / fitted)
        # The filter whose output says most of the rhythm's power, and what that holds of each.
        self.detector = np.sqrt(passed * share / (2 * self.rate * rest))
        self.detected = np.mean(passed * share * ratio), np.mean(passed * share)
        self.independent = np.mean(ratio) ** 2 / np.mean(ratio**2)  # values in a low-rate sample

        self.variances = np.mean(fitted / (1 + fitted)), np.mean(fitted)
        self.units = posterior / self.variances[0], prior / self.variances[1]

    def in_units(self, variances: Array) -> Array:
        """The autoregression's variances as the rhythm's, exactly so with all the data or none."""
        return variances * np.interp(variances, self.variances, self.units)
