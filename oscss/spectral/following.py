"""Mains and other lines, followed through a signal with gaps.

A line that a gap cuts off would ring in any filter, so lines are taken out before gaps are filled.
"""

import numpy as np

from oscss.common.checks import Array

LEAST_SEEN = 0.02  # of the samples about a moment: with fewer, a line fades out


def tones_in(y: Array, lines: Array) -> Array:
    """Their sum at every sample. `lines` has each one's frequency and reach, per sample."""
    # Lines of about the same sharpness are taken together.
    hops = np.minimum(2 ** (2 * np.rint(np.log2(0.5 / lines[:, 1]) / 2)), len(y)).astype(int)
    total = np.zeros(len(y))
    for hop in np.unique(hops).tolist():
        total += _followed(y, 2 * np.pi * lines[hops == hop, 0], hop)
    return total


def _followed(y: Array, angles: Array, hop: int) -> Array:
    """Each amplitude is a mean under a triangle about every `hop` samples, and straight between.

    It is that of the signal's steps, in which drift is small.
    """
    steps = np.full((-(-len(y) // hop), hop), np.nan)
    np.subtract(y[1:], y[:-1], out=steps.ravel()[1 : len(y)])
    seen = ~np.isnan(steps)
    steps[~seen] = 0
    times = np.arange(hop)
    ramps = np.array([1 - times / hop, times / hop])
    waves = ramps.T[..., None] * np.exp(-1j * times[:, None, None] * angles)
    waves = np.ascontiguousarray(waves).reshape(hop, -1)
    starts = np.exp(-1j * hop * np.arange(len(steps))[:, None, None] * angles)

    def at_nodes(frames: Array) -> Array:
        nothing = 0 * frames[:1, 0]
        return np.concatenate([frames[:, 0], nothing]) + np.concatenate([nothing, frames[:, 1]])

    sums = at_nodes(starts * (steps @ waves.view(float)).view(complex).reshape(len(steps), 2, -1))
    counts = np.maximum(at_nodes(seen @ ramps.T), LEAST_SEEN * hop)
    sizes = 2 * sums / counts[:, None] / -np.expm1(-1j * angles)
    ends = np.stack([sizes[:-1], sizes[1:]], axis=1) * starts.conj()
    return (ends.reshape(len(steps), -1).view(float) @ waves.view(float).T).ravel()[: len(y)]
