"""The power of a band and of its flanks, in short overlapping frames."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from oscss.common.checks import Array
from oscss.data.epochs import VALUES_PER_READ, Epoch, bridge

FEWEST_CYCLES = 2.0  # of the band's centre, in a frame
OVERLAP = 5  # frames that cover each sample
SMOOTHED = 3  # frames over which power is averaged
MOST_MISSING = 0.2  # of a frame, up to which its gaps are bridged
MARGIN = 2.5  # steps from the band to a flank: the taper keeps a burst at its edge mostly out
ABOVE = 1.5  # the upper flank's width, as a multiple of the band's
MOST_FREQUENCIES = 24  # in the band, and in a flank
# Cycles under the tapers that a lone deflection and an oscillation fit best.
DEFLECTION, OSCILLATION = 1.5, 5.0


class Frames(NamedTuple):
    """`powers` are the band's and then its flanks', and are NaN where too much is missing."""

    coefficients: Array  # (n_frames, n_frequencies), in the band
    powers: Array


class Framing:
    """Frames as long as the shortest burst. Frame k is centred on sample k times `hop`."""

    def __init__(self, fs: float, band: tuple[float, float], shortest: float) -> None:
        (low, high), self.fs = band, fs
        longest = MOST_FREQUENCIES / 2 / (high - low)
        n = int(fs * max(min(shortest, longest), 2 * FEWEST_CYCLES / (low + high))) | 1
        self.hop, self.taper, step = max(n // OVERLAP, 1), np.hanning(n + 2)[1:-1], fs / n / 2
        k = max(round((high - low) / step), 1)
        self.frequencies = low + (np.arange(k) + 0.5) * (high - low) / k
        away = step * (MARGIN + np.arange(MOST_FREQUENCIES))
        below, above = low - away, high + away[: int(ABOVE * k)]
        flanks = below[below > step], above[above < fs / 2]
        bands = [self.frequencies, *filter(len, flanks)]
        self.kernels = self._kernels(np.concatenate(bands))
        self.means = np.repeat(np.diag([1 / len(each) for each in bands]), [*map(len, bands)], 0)

    def _kernels(self, frequencies: Array) -> Array:
        """They take differences first, so that strong slow waves do not leak in."""
        angles = 2 * np.pi * frequencies / self.fs
        waves = np.exp(-1j * np.outer(np.arange(len(self.taper)), angles))
        return np.diff(self.taper[:, None] * waves, axis=0, prepend=0, append=0) / np.sin(
            angles / 2
        )

    def of(self, epoch: Epoch) -> Frames:
        """Of one channel."""
        from scipy.ndimage import correlate1d

        n, y = len(self.taper), epoch.read(0, epoch.n_times).copy()
        missing = np.isnan(y[0])
        bridge(y)
        margins = (n // 2 + 1, n // 2)
        padded = np.pad(y[0], margins, "reflect", reflect_type="odd")
        frames, coefficients, powers = sliding_window_view(padded, n + 1)[:: self.hop], [], []
        for block in np.array_split(frames, 1 + frames.size // VALUES_PER_READ):
            values = ((block - block[:, :1]) @ self.kernels.view(float)).view(complex)
            coefficients.append(values[:, : len(self.frequencies)].copy())
            powers.append((values.real**2 + values.imag**2) @ self.means)
        power = correlate1d(np.vstack(powers), np.full(SMOOTHED, 1 / SMOOTHED), axis=0)
        power[~(power > 0).all(axis=1)] = np.nan  # flat
        if missing.any():
            sums = np.pad(missing, margins).cumsum()
            power[(sums[n:] - sums[:-n])[:: self.hop] > MOST_MISSING * n] = np.nan
        return Frames(np.vstack(coefficients), power)

    def tone(self, coefficients: Array) -> tuple[float, float]:
        """The frequency and peak amplitude of a burst, from the frames that cover it."""
        best = np.argmax(np.sum(np.abs(coefficients) ** 2, axis=0))
        z, nominal = coefficients[:, best], self.frequencies[best]
        step = 2 * np.pi * self.hop / self.fs
        turn = np.vdot(z[:-1], z[1:]) * np.exp(-1j * step * nominal)
        frequency = nominal + np.angle(turn) / step
        wave = np.exp(2j * np.pi * frequency / self.fs * np.arange(len(self.kernels)))
        return float(frequency), float(2 * np.abs(z).max() / abs(wave @ self.kernels[:, best]))

    def oscillates(self, epoch: Epoch, first: int, stop: int, frequency: float) -> bool:
        """Whether several cycles fit these frames better than one deflection, as of a heartbeat."""
        cycle = self.fs / frequency
        reach = int(OSCILLATION * cycle)
        start, end = first * self.hop, (stop - 1) * self.hop + 1
        before = max(start - 2 * reach, 0)
        slopes = np.nan_to_num(np.diff(epoch.read(before, end + 2 * reach)[0]))
        inside, sizes = slice(max(start - before - 1, 0), end - before), []
        for cycles in (DEFLECTION, OSCILLATION):
            taper = np.hanning((int(cycles * cycle) | 1) + 2)[1:-1]
            atom = (
                taper / np.linalg.norm(taper) * np.exp(2j * np.pi * np.arange(len(taper)) / cycle)
            )
            size = np.abs(np.convolve(slopes, atom)[len(atom) // 2 :][: len(slopes)])
            sizes.append(size[inside].max() - size.min())
        return bool(sizes[1] > sizes[0])
