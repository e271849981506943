"""The filters that `find_rhythms` sees are those that are there."""

import numpy as np
import pytest
from examples import eeg_like, peak
from scipy import signal
from signals import unsteady

import oscss

FS = 250


@pytest.mark.parametrize("frequency", [16.7, 50, 60, 87])
def test_a_notch_at_any_frequency_is_left_out_by_every_call(frequency):
    y = signal.filtfilt(*signal.iirnotch(frequency, 30, FS), eeg_like().simulate(120 * FS, rng=0))
    found = oscss.find_rhythms(y, FS)
    assert found.frequencies == pytest.approx([10, 21], abs=0.4)
    (narrow,), (wide,) = found.notches, oscss.decompose(y, FS, n_oscillators=3).notches
    assert narrow == pytest.approx((frequency, frequency), rel=0.1)
    assert max(wide[0], narrow[0]) < frequency < min(wide[1], narrow[1])
    from_spectrum = oscss.fit_spectrum(*signal.welch(y, FS, nperseg=4 * FS))
    assert from_spectrum.frequencies == pytest.approx([10, 21], abs=0.4)


@pytest.mark.parametrize("frequency", [40.0, 43.0, 58.0])
@pytest.mark.parametrize("seed", range(3))
def test_a_rhythm_beside_a_notch_is_found(frequency, seed):
    own = unsteady(seed, [frequency])
    found = oscss.find_rhythms(signal.filtfilt(*signal.iirnotch(50, 30, own.fs), own.y), own.fs)
    assert found.frequencies == pytest.approx(own.frequencies, rel=0.05)


@pytest.mark.parametrize("stop", [(4, 6), (14.7, 16.7), (28, 42), (48, 52)])
@pytest.mark.parametrize("seconds", [30, 300])
def test_a_band_stop_is_no_edge_and_its_shoulders_are_no_rhythms(stop, seconds):
    sections = signal.butter(4, stop, "stop", fs=FS, output="sos")
    model = oscss.Model([peak(0, 3, 10, FS), peak(10, 0.6, 4, FS), peak(75, 3, 0.5, FS)], 0.3, FS)
    y = signal.sosfiltfilt(sections, model.simulate(seconds * FS, rng=1))
    found = oscss.find_rhythms(y, FS)
    assert found.band == (0, FS / 2)
    assert found.frequencies == pytest.approx([10, 75], abs=0.5)


@pytest.mark.parametrize("frequencies", [(40, 62), (53, 68), (88, 113)])
def test_a_valley_at_the_mains_frequency_is_no_notch(frequencies):
    y = oscss.Model([peak(f, 1, 5, FS) for f in frequencies], 0.001, FS).simulate(60 * FS, rng=0)
    found = oscss.find_rhythms(y, FS)
    assert found.notches == ()
    assert found.frequencies == pytest.approx(frequencies, abs=0.5)


def test_a_low_pass_s_ripple_is_no_notch():
    y = signal.convolve(eeg_like().simulate(120 * FS, rng=0), signal.firwin(83, 40, fs=FS), "valid")
    found = oscss.find_rhythms(y, FS)
    assert (found.band, found.notches) == (pytest.approx((0, 38), abs=2), ())


def test_the_lowest_frequencies_are_seldom_faint_enough_to_pass_for_a_high_pass():
    """They hold a value or two each, and the log of so few has a long lower tail."""
    noises = np.random.default_rng(0).standard_normal((300, 10 * FS))
    assert sum(oscss.find_rhythms(y, FS).band is not None for y in noises) <= 2
