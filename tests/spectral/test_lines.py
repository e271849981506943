"""The lines that are set aside, and those whose leakage would mislead a fit."""

import numpy as np
import pytest

from oscss.data.inputs import read_input
from oscss.spectral.periodogram import Periodogram


def test_faint_mains_is_a_tone_and_a_strong_slow_sine_only_towers():
    t, sizes = np.arange(5000) / 250, {6.01: 5, 50.02: 0.2, 83.3: 5}
    y = sum(size * np.cos(2 * np.pi * f * t) for f, size in sizes.items())
    y += np.random.default_rng(0).standard_normal(len(t))
    periodogram = Periodogram(read_input(y, 250), np.zeros(1))
    mains, tone = periodogram.tones()
    assert (mains.frequency, tone.frequency) == pytest.approx((50.02, 83.3), abs=0.03)
    assert (mains.is_mains, tone.is_mains) == (True, False)
    assert tone.variance == pytest.approx(5**2 / 2, rel=0.05)
    towering = [line.angle * 250 / (2 * np.pi) for line in periodogram.lines]
    assert towering == pytest.approx([6.01, 83.3], abs=0.01)
