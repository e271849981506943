"""Every channel's Fourier coefficients within a band, in windows that overlap by half."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from oscss.common.checks import Array
from oscss.common.progress import steps
from oscss.data.dataset import Dataset
from oscss.data.epochs import VALUES_PER_READ, Epoch, bridge, runs_of

RESOLUTIONS = 8  # in the band, by default: Hann's window then reaches a quarter of it beyond
CYCLES = 4  # of the lowest frequency, by default, so that drift does not leak in
ENOUGH = 30  # windows, to have which they are halved in length, and then halved again
BRIDGED = 0.25  # cycles of the highest frequency: a straight line still follows the wave that far
MOST_MISSING = 0.05  # of a window's weight that may lie in longer gaps


class Windows(NamedTuple):
    """A channel's coefficients are zero in a window in which it is not present."""

    coefficients: Array  # (n_windows, n_channels, n_frequencies)
    present: Array  # (n_windows, n_channels)
    length: int


def end_to_end(dataset: Dataset) -> tuple[Dataset, Array]:
    """Its stretches as one epoch, with a missing sample after each; and their lengths.

    Thousands of short epochs then cost no more than one long one.
    """
    joined = dataset.joined
    sizes = np.array([epoch.n_times for epoch in joined.epochs])
    if len(sizes) == 1:
        return joined, sizes
    y = np.empty((dataset.n_channels, np.sum(sizes + 1)))
    for epoch, stop in zip(joined.epochs, np.cumsum(sizes + 1) - 1, strict=True):
        y[:, stop - epoch.n_times : stop], y[:, stop] = epoch.read(0, epoch.n_times), np.nan
    return replace(joined, epochs=(Epoch(y, private=True),)), sizes


def in_windows(
    dataset: Dataset, sizes: Array, used: Array, band: tuple[float, float], window: float | None
) -> Windows:
    """The first two are as `end_to_end` gives them."""
    from scipy.fft import next_fast_len

    if window:
        if not 4 <= (length := round(window * dataset.fs)) <= sizes.max():
            raise ValueError(
                f"window is {window:g}, but must hold four samples and fit in the data, which "
                f"lasts {sizes.max() / dataset.fs:g}: it is in units of time"
            )
        return _transformed(dataset, sizes, used, band, length)
    ideal = dataset.fs * max(RESOLUTIONS / (band[1] - band[0]), CYCLES / band[0])
    typical = np.quantile(sizes, 0.5, weights=sizes, method="inverted_cdf")
    for longest in (ideal, ideal / 2, ideal / 4):
        hop = max(int(typical / max(np.ceil(2 * typical / longest), 2)), 2)  # they fill the epoch
        while next_fast_len(hop, real=True) != hop:
            hop -= 1
        found = _transformed(dataset, sizes, used, band, 2 * hop)
        n_present = np.median(found.present[:, used].sum(axis=0))
        # Gaps and the ends of epochs should cost no more than half of the windows.
        if n_present >= max(ENOUGH, np.median(dataset.observed[used]) // found.length - len(sizes)):
            break
    return found


def _transformed(
    dataset: Dataset, sizes: Array, used: Array, band: tuple[float, float], length: int
) -> Windows:
    from scipy.fft import rfft

    frequencies = np.arange(1, (length + 1) // 2) * dataset.fs / length
    bins = 1 + np.flatnonzero((frequencies >= band[0]) & (frequencies <= band[1]))
    if not len(bins) or band[0] * length < dataset.fs:
        raise ValueError(
            f"windows of {length / dataset.fs:.3g} cannot resolve the band {band[0]:g} to "
            f"{band[1]:g}: widen or raise it, or give longer windows or stretches of data"
        )
    taper, hop, lasts = np.hanning(length), length // 2, np.cumsum(sizes + 1) - 1 - length
    starts = np.concatenate(
        [
            np.arange(last - spare + spare % hop // 2, last + 1, hop)
            for last, spare in zip(lasts, sizes - length, strict=True)
        ]
    )
    values = np.zeros((len(starts), dataset.n_channels, len(bins)), complex)
    present, constant = np.zeros(values.shape[:2], bool), rfft(taper)[bins]
    size = max(VALUES_PER_READ // (len(used) * length), 1)
    for first in steps("Windows", range(0, len(starts), size)):
        own = starts[part := slice(first, first + size)]
        y = dataset.epochs[0].read(own[0], own[-1] + length)
        frames = sliding_window_view(y, length, axis=1)[used, own[:, None] - own[0]]
        if (lacking := np.isnan(means := frames.mean(axis=2))).any():
            gappy = frames[lacking]
            lost = _long_gaps(np.isnan(gappy), BRIDGED * dataset.fs / band[1]) @ taper
            bridge(gappy)
            frames[lacking], means[lacking] = gappy, gappy.mean(axis=1)
            lacking[lacking.copy()] = lost > MOST_MISSING * taper.sum()
        frames *= taper
        coefficients = rfft(frames)[..., bins] - means[..., None] * constant
        values[part, used], present[part, used] = coefficients * ~lacking[..., None], ~lacking
    # Each in units of its own size, so that products of four neither overflow nor vanish.
    largest = np.abs(values).max(axis=(0, 2), keepdims=True, initial=0)
    return Windows(values / np.where(largest, largest, 1), present, length)


def _long_gaps(missing: Array, longest_bridge: float) -> Array:
    """Of each row."""
    marks = np.pad(missing, ((0, 0), (0, 1)))
    sizes = np.diff(runs_of(marks.ravel()))[:, 0]
    marks[marks.copy()] = np.repeat(sizes > max(longest_bridge, 1), sizes)
    return marks[:, :-1]
