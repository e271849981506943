import numpy as np
import pytest
from examples import wrapped

import oscss
from oscss import baselines


def test_lynx_has_the_literatures_order():
    y = np.log10(oscss.datasets.lynx().y)
    plain = baselines.fit_ar(y)
    assert len(plain.model.components[0].ar) == 11
    assert (plain.model.noise_variance, plain.n_parameters) == (0, 12)
    assert baselines.fit_ar(y, order=11, noise=True).loglik > plain.loglik - 0.01


def test_an_autoregression_in_noise_and_its_phase():
    true = oscss.Model([oscss.ARMA([1.7, -0.95], [], [1.0])], 4.0, fs=100)
    fit = baselines.fit_ar(true.simulate(4000, rng=0), 100, order=2, noise=True)
    assert fit.model.components[0].ar[:2] == pytest.approx((1.7, -0.95), abs=0.02)
    assert fit.model.noise_variance == pytest.approx(4, rel=0.15)
    frequency = np.angle(true.components[0].poles).max() * 100 / (2 * np.pi)
    turns = 2 * np.pi * frequency * np.arange(500) / 100
    frequencies, phase = baselines.ar_phase(true, 10 * np.cos(turns))
    assert frequencies == pytest.approx([frequency])
    assert np.abs(wrapped(phase[0] - turns))[50:-50].max() < 0.1


def test_hilbert_phase():
    turns = 2 * np.pi * 10 * np.arange(2000) / 250
    y = np.cos(turns) + np.cos(4 * turns) + 5
    assert np.abs(wrapped(baselines.hilbert_phase(y, 250, (8, 12)) - turns))[300:-300].max() < 0.02
    with pytest.raises(ValueError, match="missing samples"):
        baselines.hilbert_phase(np.r_[y, np.nan], 250, (8, 12))
