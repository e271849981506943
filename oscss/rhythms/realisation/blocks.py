"""An epoch's rhythms at their own rates, a block at a time.

Each block is smoothed by itself, with a margin of data to each side. The blocks are fixed, so a
span costs only those that it touches, and gives the same numbers as the whole.
"""

from collections.abc import Sequence

import numpy as np

from oscss.common.checks import Array
from oscss.data.epochs import Epoch
from oscss.rhythms.realisation._bridging import filled
from oscss.rhythms.realisation.baseband import Baseband
from oscss.rhythms.realisation.interpolation import REACH, Interpolator, Smoothed
from oscss.rhythms.realisation.power import relative_size
from oscss.spectral.following import tones_in
from oscss.statespace.special.narrowband import smooth_narrowband

BLOCK, MARGINS = 2**17, 12  # the least that a block holds, in samples and in margins
NO_GAPS = np.zeros((0, 2), int)
# How the error from a gap's edge is shared among the steps about it, as the filter rings.
RINGING = np.array([0.002, 0.02, 0.15, 1, 1, 0.15, 0.02, 0.002])


class Blocks:
    """How an epoch of `n_times` is cut: each `length` samples, with a `margin`, fill one FFT."""

    def __init__(self, basebands: Sequence[Baseband], n_times: int, lines: Array) -> None:
        from scipy.fft import next_fast_len

        unit = int(np.lcm.reduce([each.step for each in basebands]))
        beyond = (REACH + 1) * max(each.step for each in basebands)
        memory = min(max(each.margin for each in basebands), n_times)
        self.margin = -(-(memory + beyond) // unit) * unit
        n_blocks = -(-n_times // max(BLOCK, MARGINS * self.margin))
        self.length = -(-n_times // (n_blocks * unit)) * unit
        self.size = unit * next_fast_len((self.length + 2 * self.margin) // unit, real=True)
        self.lines = lines  # in cycles per sample
        self.ramp = (1 - np.arange(self.margin // 2) / (self.margin // 2)) ** 2
        self.bands = [BandSmoother(each, self.size) for each in basebands]


class Block:
    """The data about `start`, less its mean, with its gaps filled, and all beyond the ends."""

    def __init__(self, blocks: Blocks, epoch: Epoch, mean: float, start: int) -> None:
        from scipy.fft import rfft

        self.margin, self.length = blocks.margin, min(blocks.length, epoch.n_times - start)
        first, y = start - blocks.margin, np.empty(blocks.size)
        data, before = epoch.read(max(first, 0), first + len(y))[0], max(-first, 0)
        self.span = before, before + len(data)
        own, self.gaps = np.subtract(data, mean, out=y[slice(*self.span)]), NO_GAPS
        if epoch.has_gaps or len(data) < len(y):
            if len(blocks.lines):
                own -= tones_in(own, blocks.lines)
            y[:before] = y[self.span[1] :] = np.nan
            y, self.gaps = filled(y)
        # The transform joins the two ends, so the margins' outer parts lead from one to the other.
        ramp = (y[-1] - y[0]) / 2 * blocks.ramp
        y[: len(ramp)] += ramp
        y[: -len(ramp) - 1 : -1] -= ramp
        self.transform = rfft(y, overwrite_x=True)

    def present(self, n_steps: int, step: int, angle: float) -> Array:
        """The share that is left of a wave of this angle, about each step."""
        if not len(self.gaps):
            return np.ones(n_steps)
        lengths = self.gaps[:, 1] - self.gaps[:, 0]
        # A bridge across a small part of a cycle loses little.
        lost = lengths * np.minimum((angle * (lengths + 1)) ** 2 / 8, 1)
        totals = np.cumsum(np.column_stack([0 * lost, lost]))
        cuts = step * (np.arange(n_steps + 1) - 0.5) + 0.5
        return (1 - np.diff(np.interp(cuts, self.gaps.ravel(), totals)) / step).clip(0, 1)


class BandSmoother:
    """A baseband on the frequencies of one size of FFT."""

    def __init__(self, baseband: Baseband, size: int) -> None:
        self.baseband, n = baseband, size // baseband.step
        middle = round(baseband.centre / baseband.fs * size)
        self.angle = 2 * np.pi * middle / size
        offsets = np.fft.ifftshift(np.arange(n) - n // 2)
        bins = (middle + offsets) % size
        self.mirrored = np.flatnonzero(bins > size // 2)
        self.bins = np.minimum(bins, size - bins)
        places = (middle + offsets) / n - baseband.centre / baseband.rate
        filters = baseband.correction, baseband.detector
        self.filters = np.array([np.interp(places, baseband.places, each) for each in filters])
        self.filters *= 2 / baseband.step  # for the analytic signal, from a shorter transform
        self.interpolator = Interpolator(baseband.step, self.angle, baseband.stretch)

    def smooth(self, block: Block, steady: bool = False) -> Smoothed:
        from scipy.fft import ifft

        own, values = self.baseband, block.transform[self.bins]
        values[self.mirrored] = values[self.mirrored].conj()
        samples, detected = ifft(self.filters * values, overwrite_x=True)
        present = block.present(len(samples), own.step, abs(self.angle) + 1 / own.step)

        start, stop = block.margin // own.step, -(-(block.margin + block.length) // own.step)
        reach = own.margin // own.step
        first = max(start - reach, block.span[0] // own.step - REACH, 0)
        used = slice(first, min(stop + reach, block.span[1] // own.step + 2 * REACH))
        samples, detected, present = samples[used], detected[used], present[used]
        size = np.ones(len(samples))
        if not steady:
            squares = detected.real**2 + detected.imag**2
            size = relative_size(squares, present, *own.detected, own.independent)

        # A sample is present × size × state, with noise of variance present × noise.
        power, edges = size * size, np.convolve(np.diff(present) ** 2, RINGING)[3:-3]
        noise = 1 + edges * (own.cut[0] * power + own.cut[1])
        score = samples * (size * (present > 1e-6) / noise)
        mean, variance = smooth_narrowband(own.taps, power * present / noise, score)
        kept = slice(start - REACH - first, stop + REACH - first)
        return Smoothed(
            (size * mean)[kept] * self.interpolator.carrier(start - REACH, stop + REACH),
            power[kept] * own.in_units(variance[kept]),
        )
