"""A description as a state-space model, less the filters.

A filter scales rhythm and background alike, so it changes nothing in how the smoother shares the
data among them.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from oscss.common.checks import Array
from oscss.components.aperiodic import Aperiodic
from oscss.components.base import Component
from oscss.components.domains import SLOWEST_DECAY
from oscss.components.oscillator import Oscillator
from oscss.components.shaped import ShapedAperiodic, ShapedOscillator
from oscss.model.model import Model
from oscss.spectral.description.describe import Description
from oscss.spectral.description.law import Law
from oscss.spectral.description.peaks import N_POLES
from oscss.spectral.description.spectrum import DECIBEL, Curve
from oscss.spectral.lines import Tone
from oscss.spectral.periodogram import Periodogram

MOST_TONES = 12  # the strongest get components; the rest are too weak to disturb a rhythm
MOST_NOISE = 0.7  # of the background, anywhere
PLAIN = 0.3 * DECIBEL  # the misfit, as a root mean square, up to which a law needs no bends
BEND_SPACING, BEND_SCATTER = 1.0, 1.5  # in log frequency: between bends; from a pole to its zero


def assemble(
    description: Description,
    rows: Sequence[int],
    law: Law,
    weights: Array,
    tones: list[Tone],
    periodogram: Periodogram,
    mean: float,
) -> Model:
    """The peaks of `rows`, then the aperiodic component, the other peaks and the tones.

    `weights` are the inverse variances of the background's points.
    """
    fs, peaks = periodogram.fs, _oscillators(description)
    aperiodic, noise = _background(description.background, weights, law, fs)
    components: list[Component] = [peaks[k] for k in rows]
    components += [aperiodic, *(peak for k, peak in enumerate(peaks) if k not in rows)]
    strongest = sorted(tones, key=lambda tone: -tone.variance)[:MOST_TONES]
    components += [_line(tone, fs) for tone in sorted(strongest)]
    if periodogram.has_offsets:
        variance = periodogram.power[0, 0] * periodogram.resolution / (2 * np.pi)
        damping = 1 - SLOWEST_DECAY
        components.append(Oscillator(0, damping, variance * (1 - damping**2)))
    return Model(components, noise * fs / 2, fs, mean)


def _oscillators(description: Description) -> list[ShapedOscillator]:
    peaks, found = description.peaks, []
    frequencies, bandwidths, _ = description.measures
    tops = peaks.density(frequencies[:, None])[:, 0]
    for k, (frequency, bandwidth) in enumerate(zip(frequencies, bandwidths, strict=True)):
        unit, widths = np.pi * bandwidth / peaks.fs, peaks.widths[k]
        turns, decays = (
            2 * (peaks.centres[k] - np.pi * frequency / peaks.fs),
            2 * np.arcsinh(widths),
        )
        top = tops[k] * np.prod(1 + (np.sin(turns / 2) / widths) ** 2)  # were the poles as one
        drive = peaks.fs * top * np.expm1(-decays[-1]) ** 2
        shape = {"order": N_POLES, "detunings": turns / unit, "widths": decays / unit}
        found.append(ShapedOscillator(frequency, np.exp(-unit), drive, **shape))
    return found


def _line(tone: Tone, fs: float) -> Oscillator:
    k = (np.sqrt(2) - 1) / np.sin(np.pi * tone.width / (2 * fs)) ** 2  # 4 damping / (1 - damping)²
    unit = Oscillator(min(tone.frequency, fs / 2), 1 - 2 / (np.sqrt(1 + k) + 1), 1.0, order=2)
    return replace(unit, drive_variance=tone.variance / unit.variance)


def _background(curve: Curve, weights: Array, law: Law, fs: float) -> tuple[Aperiodic, float]:
    """With the density of the white noise."""
    density, angles = np.exp(curve.logs), np.minimum(2 * np.pi / fs * np.exp(curve.places), 3.1)
    noise = min(law.noise, MOST_NOISE * density.min())
    weights = np.minimum(weights, PLAIN**-2) * (1 - noise / density) ** 2

    def misfit(unit: Aperiodic) -> tuple[float, Array]:
        own = 2 / fs * unit.binned_density(fs, angles, angles)[0]
        logs = np.log((density - noise) / own)
        level = float(np.average(logs, weights=weights))
        return float(np.exp(level)), logs - level

    unit = Aperiodic(law.exponent, law.knee, 1.0)
    variance, logs = misfit(unit)
    if np.average(logs**2, weights=weights) > PLAIN**2:
        unit = ShapedAperiodic(law.exponent, law.knee, 1.0, *_bends(angles, logs, weights))
        variance = misfit(unit)[0]
    return replace(unit, variance=variance), noise


def _bends(angles: Array, logs: Array, weights: Array) -> Array:
    """Real poles and zeros whose log gain is `logs`, but for a constant: (2, n_bends).

    With u = tan(angle / 2), a root r gives the factor u² + c², where c = (1 - r) / (1 + r).
    """
    from scipy.optimize import leastsq

    places, roots = np.log(np.tan(angles / 2)), np.sqrt(weights)
    first, last = np.minimum(places[weights > weights.max() / 30][[0, -1]], [0, 1.5])
    centres = np.linspace(first, last, 2 + round((last - first) / BEND_SPACING))
    sides = np.array([[-0.5], [0.5]])

    def corners(x: Array) -> Array:
        return 2 * (centres + sides * x[1:].clip(-6, 6))[..., None]

    def errors(x: Array) -> Array:
        poles, zeros = np.logaddexp(2 * places, corners(x)).sum(axis=1)
        return np.concatenate([roots * (x[0] + zeros - poles - logs), x[1:] / BEND_SCATTER])

    def slopes(x: Array) -> Array:
        rows = (1 / (1 + np.exp(2 * places - corners(x)))).sum(axis=0)
        return np.hstack([np.vstack([roots, roots * rows]), np.eye(len(x))[:, 1:] / BEND_SCATTER])

    start = np.zeros(1 + len(centres))
    x = leastsq(errors, start, Dfun=slopes, col_deriv=True, ftol=1e-4, full_output=True)[0]
    return -np.tanh(corners(x)[..., 0] / 4)
