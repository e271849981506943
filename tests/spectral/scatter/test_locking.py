"""The test for harmonics."""

import numpy as np

from oscss.spectral.scatter.locking import is_locked


def slow_noise(seed):
    """Of unit power, with one independent value in every twenty samples."""
    white = np.random.default_rng(seed).standard_normal((2019, 2)) @ [1, 1j]
    return np.convolve(white, np.ones(20), "valid") / 40**0.5


def test_a_mean_is_told_from_chance_in_slow_noise():
    assert not any(is_locked(slow_noise(seed), 1 / 40, 3, 0) for seed in range(100))
    assert all(is_locked(slow_noise(seed) + 0.7, 1 / 40, 3, 0) for seed in range(100))


def test_a_mean_that_is_sure_but_slight_does_not_count():
    turned = np.exp(2j * np.pi * np.arange(1000) / 4) + 0.05
    assert is_locked(turned, 0.1, 3, 0.01)
    assert not is_locked(turned, 0.1, 3, 0.1)
