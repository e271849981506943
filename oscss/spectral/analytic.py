"""Bands of one channel as analytic signals, at no higher a rate than they need."""

from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.data.epochs import Epoch, bridge, runs_of

FLANK = 1.6  # the ratio of frequencies, beyond a band, from which its background is taken


class Passed(NamedTuple):
    """A band whose gain is 1 from `low` to `high`, and falls to zero over a further `skirt`."""

    low: float
    high: float
    skirt: float

    @property
    def ends(self) -> tuple[float, float]:
        return max(self.low - self.skirt, self.low / 4), self.high + self.skirt

    def is_clear_of(self, lower: "Passed", fs: float) -> bool:
        return self.low - self.skirt / 2 > lower.high + lower.skirt / 2 and self.high <= fs / 2

    def gain(self, frequencies: Array) -> Array:
        start, stop = self.ends
        return (
            np.sin(
                np.interp(frequencies, [start, self.low, self.high, stop], [0, 1, 1, 0]) * np.pi / 2
            )
            ** 2
        )


class Transform:
    """An epoch's, with its gaps bridged and its ends mirrored over `margin` units of time."""

    def __init__(self, epoch: Epoch, fs: float, margin: float) -> None:
        from scipy.fft import next_fast_len, rfft

        y = epoch.read(0, epoch.n_times).copy()
        self.gaps, self.fs, self.length = runs_of(np.isnan(y[0])) / fs, fs, epoch.n_times / fs
        bridge(y)
        self.lead = int(margin * fs) + 1
        self.size = next_fast_len(epoch.n_times + 2 * self.lead, real=True)
        padded = np.pad(
            y[0] - y.mean(), (self.lead, self.size - self.lead - epoch.n_times), "reflect"
        )
        padded[: self.lead] *= (ramp := np.hanning(2 * self.lead)[: self.lead])
        padded[-self.lead :] *= ramp[::-1]
        self.values, self.step = rfft(padded), fs / self.size

    def _between(self, low: float, high: float) -> Array:
        return np.arange(int(low / self.step) + 1, min(int(high / self.step) + 1, len(self.values)))

    def times(self, rate: float) -> Array:
        """At about this rate, or a little more. They include the margins."""
        from scipy.fft import next_fast_len

        n = next_fast_len(int(rate / self.step) + 1)
        return np.arange(n) / (n * self.step) - self.lead / self.fs

    def usable(self, times: Array, reach: float, longest_bridge: float) -> Array:
        """Those that are at least `reach` from the ends, and from any longer gap."""
        long = self.gaps[np.diff(self.gaps)[:, 0] > longest_bridge]
        starts, stops = np.vstack([[-np.inf, 0], long, [self.length, np.inf]]).T
        after = np.searchsorted(starts[:-1], times)
        return (times >= stops[after - 1] + reach) & (times <= starts[after] - reach)

    def analytic(self, band: Passed, n_times: int) -> Array:
        from scipy.fft import ifft

        chosen, values = self._between(*band.ends), np.zeros(n_times, complex)
        values[chosen % n_times] = self.values[chosen] * band.gain(chosen * self.step)
        return ifft(values, norm="forward", overwrite_x=True) * (2 / self.size)

    def powers(self, band: Passed) -> tuple[float, float]:
        """The band's, and what a power law through its flanks would put there."""
        (low, high), own = band.ends, self._between(*band.ends)
        gains = band.gain(own * self.step) ** 2
        total = float(gains @ np.abs(self.values[own]) ** 2)
        sides = [self._between(low / FLANK, low), self._between(high, high * FLANK)]
        if min(map(len, sides)) < 2:
            return total, 0.0
        places = [np.log(np.median(side)) for side in sides]
        levels = [
            np.log(np.median(np.abs(self.values[side]) ** 2) / np.log(2) + 1e-300) for side in sides
        ]
        return total, float(gains @ np.exp(np.interp(np.log(own), places, levels)))
