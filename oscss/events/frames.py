"""A band's power in short overlapping frames, with what is broadband taken out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from oscss._checks import Array
from oscss.data.epochs import VALUES_PER_READ, Epoch, bridge

FEWEST_CYCLES = 2.0  # of the band's centre, in a frame
OVERLAP = 5  # frames that cover each sample
MOST_MISSING = 0.2  # of a frame, up to which its gaps are bridged
SIDES = (1, 2)  # the widths of the flanks below and above, as multiples of the band's
EMPTY_FLANK = 0.3  # of the band's usual power
MOST_FREQUENCIES = 24  # in a flank


class Frames(NamedTuple):
    """`power` is relative to the usual, and NaN where too much is missing."""

    coefficients: Array  # (n_frames, n_frequencies), in the band
    power: Array


class Framing:
    """Frames as long as the shortest burst. Frame k is centred on sample k times `hop`."""

    def __init__(self, fs: float, band: tuple[float, float], shortest: float) -> None:
        (low, high), self.fs = band, fs
        n = int(fs * max(shortest, 2 * FEWEST_CYCLES / (low + high))) | 1
        self.hop, self.taper, step = max(n // OVERLAP, 1), np.hanning(n + 2)[1:-1], fs / n / 2
        k = max(int((high - low) / step), 1)
        self.frequencies = low + (np.arange(k) + 0.5) * (high - low) / k
        # Flanks start where the taper keeps a burst at the band's edge mostly out of them.
        below, above = (step * (2 + np.arange(min(side * k, MOST_FREQUENCIES))) for side in SIDES)
        self.sides = [(low - below)[low - below > low / 3], (high + above)[high + above < fs / 2]]
        self.kernels = self._kernels(np.concatenate([self.frequencies, *self.sides]))

    def _kernels(self, frequencies: Array) -> Array:
        """They take differences first, so that strong slow waves do not leak in."""
        waves = np.exp(-2j * np.pi / self.fs * np.outer(np.arange(len(self.taper)), frequencies))
        return np.diff(self.taper[:, None] * waves, axis=0, prepend=0, append=0)

    @property
    def freedom(self) -> float:
        """The independent complex values that each frame adds, in noise."""
        own = self.kernels[:, : len(self.frequencies)]
        own = own / np.linalg.norm(own, axis=0)
        lags = range(0, len(own), self.hop)
        shared = [np.sum(np.abs(own[lag:].conj().T @ own[: len(own) - lag]) ** 2) for lag in lags]
        return own.shape[1] ** 2 / (2 * sum(shared) - shared[0])

    def _transform(self, epoch: Epoch) -> Array:
        n, y = len(self.taper), epoch.read(0, epoch.n_times).copy()
        missing = np.isnan(y[0])
        bridge(y)
        margins = (n // 2 + 1, n // 2)
        frames = sliding_window_view(np.pad(y[0], margins, "reflect", reflect_type="odd"), n + 1)[
            :: self.hop
        ]
        blocks = np.array_split(frames, 1 + frames.size // VALUES_PER_READ)
        values = np.vstack([block.copy() @ self.kernels.view(float) for block in blocks]).view(
            complex
        )
        if missing.any():
            sums = np.pad(missing, margins).cumsum()
            values[(sums[n:] - sums[:-n])[:: self.hop] > MOST_MISSING * n] = np.nan
        return values

    def of(self, epochs: Sequence[Epoch]) -> list[Frames]:
        """Of one channel. An artefact raises the flanks too, and is divided out."""
        transforms, k = list(map(self._transform, epochs)), len(self.frequencies)
        powers = [each.real**2 + each.imag**2 for each in transforms]
        some = np.vstack(powers)[:: 1 + sum(map(len, powers)) // 2**16]
        some = some[some[:, 0] > 0]
        usual = np.median(some, axis=0) / np.log(2) if len(some) else np.nan
        # A flank that a filter has emptied holds only the band's own leakage.
        usual = np.maximum(usual, EMPTY_FLANK * np.atleast_1d(usual)[:k].min())
        frames = []
        for transform, power in zip(transforms, powers, strict=True):
            own, *sides = np.split(power / usual, [k, k + len(self.sides[0])], axis=1)
            flanks = np.mean([side.mean(axis=1) for side in sides if side.size] or [1], axis=0)
            relative = own.mean(axis=1) / np.maximum(flanks, 1)
            frames.append(
                Frames(transform[:, :k].copy(), np.where(relative > 1e-12, relative, np.nan))
            )
        return frames

    def tone(self, coefficients: Array) -> tuple[float, float]:
        """The frequency and peak amplitude of a burst, from the frames that cover it."""
        best = np.argmax(np.sum(np.abs(coefficients) ** 2, axis=0))
        z, nominal, step = (
            coefficients[:, best],
            self.frequencies[best],
            2 * np.pi * self.hop / self.fs,
        )
        turn = np.vdot(z[:-1], z[1:]) * np.exp(-1j * step * nominal)
        frequency = nominal + np.angle(turn) / step
        wave = np.exp(2j * np.pi * frequency / self.fs * np.arange(len(self.kernels)))
        return float(frequency), float(2 * np.abs(z).max() / abs(wave @ self.kernels[:, best]))
