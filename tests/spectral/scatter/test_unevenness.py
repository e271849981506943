import numpy as np
import pytest
from scipy import signal

from oscss.data.inputs import read_input
from oscss.spectral.periodogram import Periodogram

N = 150_000  # in three segments
WHITE = np.random.default_rng(0).standard_normal(N)


def factors(y):
    return Periodogram(read_input(y, 1.0), np.zeros(1)).unevenness.at(
        np.array([0.3, 1.0, 2.5]) / (2 * np.pi)
    )


def test_steady_noise_is_even_with_any_spectrum_and_gaps():
    red = signal.lfilter([1], [1, -0.99], WHITE)
    red[40_000:47_000] = np.nan
    assert [*factors(WHITE), *factors(red)] == [1] * 6


def test_bursts_give_the_factor_of_their_envelope():
    variance = np.where(np.arange(N) % 10_000 < 500, 36.0, 1.0)
    expected = np.mean(variance**2) / np.mean(variance) ** 2
    assert factors(WHITE * np.sqrt(variance)) == pytest.approx(expected, rel=0.2)


def test_a_rhythms_own_bursts_do_not_count():
    t = np.arange(N)
    assert (
        list(factors(WHITE + 5 * np.sin(t) * np.exp(-(((t % 2000 - 1000) / 60) ** 2)))) == [1] * 3
    )
