"""Fitting amplitude = A (1 + strength cos(slow phase - phase)), with serial dependence."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from oscss.common.checks import Array
from oscss.data.dataset import Dataset
from oscss.model.readout import student_reach
from oscss.spectral.analytic import Passed, Transform

FEWEST_CYCLES = 8.0  # of the slow rhythm
# The background's share of a band: up to the first it is allowed for. By the second, the band holds
# no rhythm to tell apart from it. Its level is only interpolated, and so is given a margin.
BACKGROUND_SHARES, MARGIN = (0.55, 0.7), 1.25
RAYLEIGH = 4 / np.pi - 1  # the variance of a Gaussian rhythm's amplitude, over its squared mean
CIRCLE = np.cos(np.linspace(0, np.pi, 33)[1::2])


def passed(slow: Sequence[float] | Array, fast: Sequence[float] | Array) -> tuple[Passed, Passed]:
    """The two filters. The fast one has room for the sidebands of a rhythm at its centre."""
    centre, reach = (fast[0] + fast[1]) / 2, slow[1]
    low, high = min(fast[0], centre - reach), max(fast[1], centre + reach)
    return Passed(slow[0], slow[1], (slow[1] - slow[0]) / 4), Passed(low, high, reach / 2)


class Stretch(NamedTuple):
    """The transforms of the channels of the two rhythms, which may be one."""

    slow: Transform
    fast: Transform


def transforms_of(dataset: Dataset, slow: Passed) -> list[Stretch]:
    """Those of its stretches, which hold each sample once. A second channel has the fast rhythm."""
    found = (
        [Transform(epoch.channel(c), dataset.fs, 1 / slow.skirt) for c in range(epoch.n_channels)]
        for epoch in dataset.joined.epochs
    )
    return [Stretch(each[0], each[-1]) for each in found]


class Modulation(NamedTuple):
    """The errors are standard ones with this many degrees of `freedom`."""

    strength: float
    phase: float
    amplitude: float
    p_value: float
    strength_error: float
    phase_error: float
    freedom: float
    dilution: float  # the factor by which the backgrounds have lowered the strength

    def limits(self, level: float) -> tuple[float, float, float, float]:
        """Of the strength, and of the phase: a whole turn if the strength may be zero.

        The first two hold both the bands' strength and that of the rhythms in them.
        """
        t = float(student_reach(level, self.freedom))
        reach = np.arcsin(t * self.phase_error) if t * self.phase_error < 1 else np.pi
        margin = t * self.strength_error
        return (
            max(self.strength - margin, 0),
            min((self.strength + margin) * self.dilution, max(self.strength + margin, 1)),
            self.phase - reach,
            self.phase + reach,
        )


class Pair(NamedTuple):
    """The two bands' analytic signals at the usable times, stretch after stretch.

    `noise` is the power of the background in each, as far as it is to be allowed for.
    """

    times: Array
    slow: Array
    fast: Array
    noise: tuple[float, float]
    cycles_a_sample: float
    stretches: Array  # in which each time lies

    @classmethod
    def of(
        cls, transforms: Sequence[Stretch], slow: Passed, fast: Passed, corrected: bool = True
    ) -> Self:
        rate, parts = max(2 * np.ptp(fast.ends), 8 * slow.high), []
        reach, bands = 0.5 / (slow.high - slow.low + slow.skirt), (slow, fast)
        for stretch in transforms:
            times = stretch.slow.times(rate)
            usable = np.all(
                [own.usable(times, reach, 0.5 / fast.high) for own in {*stretch}], axis=0
            )
            signals = (
                own.analytic(band, len(times))[usable]
                for own, band in zip(stretch, bands, strict=True)
            )
            parts.append((times[usable], *signals, np.full(usable.sum(), times[1] - times[0])))
        times, below, above, steps = map(np.concatenate, zip(*parts, strict=True))
        noise = [
            _background(own, band) * np.mean(np.abs(z) ** 2) if corrected and len(z) else 0.0
            for own, band, z in zip(
                zip(*transforms, strict=True), bands, (below, above), strict=True
            )
        ]
        step = steps.mean() if len(steps) else 0.0
        stretches = np.repeat(range(len(parts)), [len(part[0]) for part in parts])
        cycles = step * (slow.low + slow.high) / 2
        return cls(times, below, above, (noise[0], noise[1]), cycles, stretches)

    def during(self, chosen: Array) -> Self:
        return self._replace(
            times=self.times[chosen],
            slow=self.slow[chosen],
            fast=self.fast[chosen],
            stretches=self.stretches[chosen],
        )

    @property
    def n_cycles(self) -> float:
        return len(self.times) * self.cycles_a_sample

    def expected_phase(self) -> Array:
        """The mean of exp(i true phase), which is shorter where noise makes the phase less sure."""
        from scipy.special import i0e, i1e

        power, noise = np.abs(self.slow) ** 2, self.noise[0]
        unit = np.exp(1j * np.angle(self.slow))
        if not noise:
            return unit
        k = max(1 - noise / power.mean(), 0.3) * power / noise
        return unit * np.sqrt(np.pi * k) / 2 * (i0e(k / 2) + i1e(k / 2))

    def fit(self) -> Modulation:
        """By least squares. The errors come from the lowest frequencies of its scores."""
        from scipy.fft import next_fast_len, rfft
        from scipy.special import fdtrc

        x, amplitude = self.expected_phase(), np.abs(self.fast)
        design = np.array([np.ones(len(x)), x.real, x.imag])
        inverse = np.linalg.inv(products := design @ design.T)
        mean, *slopes = fitted = inverse @ (design @ amplitude)
        residual = amplitude - fitted @ design
        n_low = max(round(min(self.n_cycles / 3, 2.5 * np.sqrt(self.n_cycles))), 2)
        scores = inverse @ rfft(design * residual, next_fast_len(len(x), True))[:, 1 : n_low + 1]
        covariance = (scores @ scores.conj().T).real / n_low

        spread = products[1:, 1:] - np.outer(products[0, 1:], products[0, 1:]) / len(x)
        ratio = slopes @ spread @ slopes / np.sum(spread * covariance[1:, 1:])
        size, phase = np.hypot(*slopes), np.arctan2(slopes[1], slopes[0])
        along = np.array([-size / mean, np.cos(phase), np.sin(phase)]) / mean
        across = np.array([0, -np.sin(phase), np.cos(phase)]) / size

        sureness = np.abs(x).mean()
        strength = size / mean * sureness
        own = _undiluted(size / mean, np.mean(residual**2) / mean**2, self.noise[1] / mean**2)
        return Modulation(
            float(strength),
            float(phase),
            float(mean),
            float(fdtrc(2, 4 * n_low, ratio)),
            float(np.sqrt(along @ covariance @ along) * sureness),
            float(np.sqrt(across @ covariance @ across)),
            2.0 * n_low,
            float(own / strength),
        )


def _undiluted(strength: float, scatter: float, noise: float) -> float:
    """What the strength would be without noise. The last two are over the squared mean amplitude.

    Noise adds to that square half its power for a steady rhythm, and π / 4 for a Gaussian one.
    """
    weight = np.interp(scatter / (1 + strength**2 / 2), [0, RAYLEIGH], [0.5, np.pi / 4])
    curve = 1 + strength * CIRCLE
    curve = np.copysign(np.sqrt((curve**2 - weight * noise).clip(1e-6)), curve)
    return max(2 * np.mean(curve * CIRCLE) / curve.mean(), strength)


def _background(transforms: Sequence[Transform], band: Passed) -> float:
    total, background = np.sum([each.powers(band) for each in transforms], axis=0)
    return float(
        np.interp(
            background / total, [0, *BACKGROUND_SHARES], [0, MARGIN * BACKGROUND_SHARES[0], 0]
        )
    )
