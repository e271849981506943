"""The data's spectrum: finely for each channel, and in adaptive bins for the Whittle likelihood.

Power is scaled so that white noise has its variance at every frequency.
"""

import copy
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np

from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.data.dataset import Dataset
from oscss.data.epochs import Epoch, bridge
from oscss.model.densities import Bins
from oscss.spectral.description.spectrum import ONE, Curve
from oscss.spectral.evoked import ongoing
from oscss.spectral.following import tones_in
from oscss.spectral.leakage import lag_window, leaky_bins
from oscss.spectral.lines import Line, LineFinder, Tone
from oscss.spectral.scatter import jackknife
from oscss.spectral.scatter.unevenness import measure_unevenness
from oscss.spectral.tapers import tukey

LONGEST_SEGMENT = 2**16
MOST_JUDGED = 2**20  # samples, spread over the recording, that show how uneven its power is
LONGEST_LEAKY = 2048  # samples in epochs whose leakage is modelled; the cost grows as the square
LONGEST_PADDED = 512  # samples in epochs whose few ordinates are worth interpolating
OFFSET_HEIGHT = 30.0  # times the next ordinates' power; a random walk's mean stays below that
LEAKED_SHARE = 0.05  # of an ordinate's power, above which it says little of its own frequency
DISTINCT = 10.0  # the chi-squared above which two neighbouring bins stay apart
HEAVY_MAINS = 0.15  # of a band's power
WIDEST_BIN = 1 / 256  # of the fitted range
WIDEST_RELATIVE_BIN = 0.025  # of its own frequency


class Binned(NamedTuple):
    bins: Bins
    counts: Array  # independent complex values in each bin
    power: Array  # (n_bins,) for one channel, else (n_bins, n_channels, n_channels)


class Powers(NamedTuple):
    power: Array
    has_offsets: bool
    judged: Array  # some segments' transforms, which show how uneven a single channel is


class Periodogram:
    """An average over tapered segments that lie between the long gaps.

    It is of the `ongoing` activity. A `longest` segment that was chosen to suit the dataset's size
    is shortened by as much as the epochs overlap.
    """

    followed = np.empty((0, 2))  # lines that are carried through gaps, in cycles a sample

    def __init__(self, dataset: Dataset, centre: Array, longest: int | None = None) -> None:
        from scipy.fft import next_fast_len

        n_given, dataset = dataset.n_times, ongoing(dataset)
        longest = longest * dataset.n_times // n_given if longest else LONGEST_SEGMENT
        self.centre, self.m = centre, dataset.n_channels
        self.fs, self.passband = dataset.fs, dataset.labels.passband
        self.segments = _segments(dataset, longest)
        lengths = np.array([stop - start for _, start, stop in self.segments])
        longest, several = int(lengths.max()), len(dataset.epochs) > 1
        self.leaky = several and longest <= LONGEST_LEAKY
        padding = 2 if several and longest <= LONGEST_PADDED else 1
        self.size = next_fast_len(max(padding * longest, 4), real=True)
        self._lengths, self._several = Counter(lengths.tolist()), several
        self.resolution = 2 * np.pi * lengths.sum() / np.square(lengths).sum()
        self._squares, fourths = np.transpose([tukey(n)[1:] for n in lengths.tolist()])
        self._normaliser = self._squares.sum()
        # A taper discards some information; gaps that were bridged never had any.
        present = min(dataset.n_observed / (self.m * lengths.sum()), 1.0)
        self.count = self._normaliser**2 / fourths.sum() / self.size * present
        self.angles = 2 * np.pi / self.size * np.arange((self.size + 1) // 2)
        self.frequencies = self.angles * self.fs / (2 * np.pi)

    def with_power(self, power: Array, has_offsets: bool, transforms: Array | None = None) -> Self:
        """That of one signal on the same segments, whose squared transforms add up to `power`."""
        other, judged = self._fresh(), np.empty(0) if transforms is None else transforms
        other.m, other.estimate = 1, Powers(self._scaled(power[None]), has_offsets, judged)
        return other

    def following(self, lines: Array) -> Self:
        """That of one channel, with these lines carried through its gaps, which would spread them.

        Each row is a frequency and a reach, in the units of fs.
        """
        if not (len(lines) and any(epoch.has_gaps for epoch, *_ in self.segments)):
            return self
        other = self._fresh()
        other.followed = lines / self.fs
        return other

    def _fresh(self) -> Self:
        other = copy.copy(self)
        for name in ("estimate", "swamped", "pooled", "lines", "unevenness"):
            vars(other).pop(name, None)
        return other

    def _scaled(self, total: Array) -> Array:
        return total / self._normaliser + np.finfo(float).tiny

    def _tapered(self, demean: bool) -> Iterator[tuple[Array, Array]]:
        """Each segment, and its sum before any mean was taken out."""
        for epoch, start, stop in self.segments:
            y, window = epoch.read(start, stop) - self.centre[:, None], tukey(stop - start).window
            if epoch.has_gaps and len(self.followed):
                tones = tones_in(y[0], self.followed)
                bridge(np.subtract(y, tones, out=y))
                y += tones
            elif epoch.has_gaps:
                bridge(y)
            total = y @ window
            if demean:
                y -= total[:, None] / window.sum()
            y *= window
            yield y, total

    def _transform(self, y: Array) -> Array:
        from scipy.fft import rfft

        return rfft(y, self.size, overwrite_x=True)[:, : len(self.angles)]

    def transforms(self, demean: bool) -> Iterator[Array]:
        """With `demean`, each segment's mean is in the ordinate at zero, and leaks to no other."""
        for y, total in self._tapered(demean):
            transform = self._transform(y)
            transform[:, 0] = total
            yield transform

    def turned_down(self) -> Array:
        """The first channel's `power` for each stretch of the jackknife: (n, n_angles)."""
        if len(self.segments) >= jackknife.N_STRETCHES:
            return self.by_segments(_squared(each[0]) for each in self.transforms(self.has_offsets))
        n_each, powers = -(-jackknife.N_STRETCHES // len(self.segments)), []
        for y, _ in self._tapered(self.has_offsets):
            window, fades = tukey(y.shape[1]).window, jackknife.fades(y.shape[1], n_each)
            faded, whole = (_squared(self._transform(each)) for each in (fades * y[0], y[:1]))
            others = np.maximum(self._normaliser * self.power[0] - whole, 0)
            kept = self._normaliser - (1 - fades**2) @ window**2
            powers.append((others + faded) / kept[:, None])
        return np.vstack(powers)

    def by_segments(self, powers: Iterable[Array]) -> Array:
        """The same from each segment's squared transform, with stretches of whole segments."""
        return self._scaled(jackknife.of_segments(powers, self._squares))

    @lazy
    def unevenness(self) -> Curve:
        """Of a single channel. A montage's typical channel counts as even."""
        if not len(self.estimate.judged):
            return ONE
        sums, uses = [tukey(n)[1:] for n in self._lengths], list(self._lengths.values())
        squares, fourths = np.average(sums, 0, uses) / self.size
        return measure_unevenness(self.estimate.judged, self.frequencies[1], fourths / squares**2)

    @property
    def _judged_every(self) -> int:
        return -(-len(self.segments) * self.size // MOST_JUDGED)

    def _estimated(self, demean: bool) -> Powers:
        total, judged = np.zeros((self.m, len(self.angles))), []
        for i, transform in enumerate(self.transforms(demean)):
            total += _squared(transform)
            judged += [transform[0]] * (self.m == 1 and i % self._judged_every == 0)
        return Powers(self._scaled(total), demean, np.array(judged))

    @lazy
    def estimate(self) -> Powers:
        if self._several:
            found = self._estimated(True)
            first = int(np.ceil(self.resolution / self.angles[1] - 0.1))
            power = found.power
            if (power[:, 0] > OFFSET_HEIGHT * power[:, 1 : 2 * first + 1].max(axis=1)).any():
                return found
        return self._estimated(False)

    @property
    def has_offsets(self) -> bool:
        """Whether epochs have levels of their own. Only then does the ordinate at zero count."""
        return self.estimate.has_offsets

    @property
    def power(self) -> Array:
        """(n_channels, n_angles)"""
        return self.estimate.power

    @lazy
    def swamped(self) -> float:
        """The angle up to which drift slower than a segment leaks, in a recording of many."""
        if self.leaky or self.has_offsets or len(self.segments) < 4:
            return 0.0
        spread = np.abs(np.fft.rfft(tukey(max(self._lengths)).window, self.size)) ** 2
        leaked = self.pooled[0] * spread[: len(self.angles)] / spread[0]
        # Only the run from zero: farther up, a filter may leave less than the leakage.
        clear = np.maximum.accumulate(leaked[::-1])[::-1] < LEAKED_SHARE * self.pooled
        return float(self.angles[max(int(np.argmax(clear)) - 1, 0)])

    @lazy
    def pooled(self) -> Array:
        return np.mean(self.power / self.power.mean(axis=1, keepdims=True), axis=0)

    def _line_finder(self, power: Array) -> LineFinder:
        unit = self.resolution / self.angles[1]
        return LineFinder(power, self.frequencies[1], unit, self.count, self.size)

    def tones(self) -> list[Tone]:
        """The first channel's mains and other pure tones, in order of frequency."""
        return self._line_finder(self.power[0]).tones()

    @lazy
    def lines(self) -> list[Line]:
        """The unresolved peaks that tower over the channels' pooled spectrum."""
        return self._line_finder(self.pooled).towering()

    def mains_caution(self, low: float, high: float) -> list[str]:
        """What to say, if anything, of mains that holds much of a band's power."""
        inside = (self.frequencies >= low) & (self.frequencies <= high)
        heavy = HEAVY_MAINS * self.power[0, inside].sum() * 2 / self.size
        lines = [
            f"{tone.frequency:.0f}"
            for tone in self.tones()
            if low <= tone.frequency <= high and tone.is_mains and tone.variance > heavy
        ]
        text = f"mains at {', '.join(lines)} Hz will hide what is in the band: notch it out first"
        return [text] if lines else []

    def binned(self, fitted: Array, merge_lines: bool = True) -> Binned:
        """Merge the `fitted` ordinates wherever the data cannot tell neighbours apart."""
        fitted = fitted & ((self.angles > 0) | self.has_offsets)
        edges = _edges(self.pooled, self.count, int(fitted.sum()), 1.5 * min(self.m, 4))
        # In one bin, a line's leakage does not pass for further lines beside it.
        for _, start, stop in self.lines if merge_lines else ():
            edges = np.r_[edges[(edges < start) | (edges > stop)], start, stop]
        edges = np.union1d(edges, np.r_[1, np.flatnonzero(np.diff(fitted)) + 1])
        chosen = fitted[edges[:-1]]
        starts, stops = edges[:-1][chosen], edges[1:][chosen]
        if self.m == 1:
            sums = np.add.reduceat(self.power[0], edges[:-1])
            power = sums[chosen] / (stops - starts)
        else:
            power = np.zeros((len(starts), self.m, self.m), complex)
            for transform in self.transforms(self.has_offsets):
                for total, start, stop in zip(power, starts, stops, strict=True):
                    total += transform[:, start:stop].conj() @ transform[:, start:stop].T
            power /= self._normaliser * (stops - starts)[:, None, None]
        step = 2 * np.pi / self.size
        bins = Bins(np.maximum(starts - 0.5, 0) * step, (stops - 0.5) * step)
        if self.leaky:
            tapers = [(tukey(length).window, uses) for length, uses in self._lengths.items()]
            window = lag_window(tapers, self.size)
            bins = leaky_bins(edges, chosen, window, self.has_offsets)
        return Binned(bins, self.count * (stops - np.maximum(starts, 0.5)), power)


def _squared(transform: Array) -> Array:
    return transform.real**2 + transform.imag**2


def log_bias(n_values: Array | int, n_channels: int) -> Array:
    """That of the mean of the channels' log powers, each a mean of `n_values`."""
    from scipy.special import digamma

    return (digamma(n_values) - np.log(n_values)) * (1 - 1 / n_channels)


def _edges(power: Array, count: float, n_fitted: int, slack: float) -> Array:
    """Join pairs of bins, then pairs of pairs, while they are alike and not too wide.

    `slack` widens the limits, for when bins are costly.
    """
    # A taper spreads a pure tone over a few ordinates, which should share a bin.
    width = 1 if n_fitted < 2048 else 2 if n_fitted < 8192 else 4
    level = power[: len(power) // width * width].reshape(-1, width).mean(axis=1)
    whole, edges = np.ones(len(level), bool), [np.array([0, len(power)])]
    while len(level):
        pairs = len(level) // 2
        left, right = level[: 2 * pairs : 2], level[1::2]
        mean, starts = (left + right) / 2, 2 * width * np.arange(pairs)
        difference = 2 * count * width * (2 * np.log(mean) - np.log(left) - np.log(right))
        joined = whole[: 2 * pairs : 2] & whole[1::2] & (difference < DISTINCT)
        joined &= (
            2 * width <= np.minimum(WIDEST_RELATIVE_BIN * starts, WIDEST_BIN * n_fitted) * slack
        )
        whole[: 2 * pairs] &= ~np.repeat(joined, 2)
        edges.append(width * np.flatnonzero(whole))
        level, whole, width = mean, joined, 2 * width
    return np.unique(np.concatenate(edges))


def _segments(dataset: Dataset, longest: int) -> list[tuple[Epoch, int, int]]:
    """Stretches between gaps. Gaps are bridged, shortest first, until the stretches are long."""
    gaps = [epoch.gaps().T for epoch in dataset.epochs]
    wanted, bridged = min(1024, dataset.longest_epoch / 4), 2
    while True:
        stretches = []
        for epoch, (starts, stops) in zip(dataset.epochs, gaps, strict=True):
            long = stops - starts > bridged
            firsts, lasts = np.r_[0, stops[long]], np.r_[starts[long], epoch.n_times]
            stretches += [(epoch, a, b) for a, b in zip(firsts, lasts, strict=True) if b > a]
        lengths = np.array([stop - start for _, start, stop in stretches], float)
        unbridged = any((stops - starts > bridged).any() for starts, stops in gaps)
        if not unbridged or (len(lengths) and lengths @ lengths >= wanted * lengths.sum()):
            break
        bridged *= 4
    segments = []
    for epoch, start, stop in stretches:
        # A stretch much shorter than the rest would only blur the spectrum.
        if stop - start >= lengths @ lengths / lengths.sum() / 8:
            cuts = np.linspace(start, stop, -((start - stop) // longest) + 1).astype(int)
            segments += [
                (epoch, a, b) for a, b in zip(cuts[:-1].tolist(), cuts[1:].tolist(), strict=True)
            ]
    return segments
