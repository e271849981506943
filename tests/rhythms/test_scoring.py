"""The compiled spectrum and its derivatives, against the one in numpy."""

import numpy as np
import pytest
from hypothesis import given, settings
from reference import assert_close, differences
from strategies import generators

from oscss.model.densities import Bins, LeakyBins
from oscss.rhythms import spectrum as sp
from oscss.rhythms.scoring import Fitted, Target
from oscss.spectral.periodogram import Binned


@pytest.mark.parametrize("leaky", [False, True])
@settings(max_examples=10)
@given(rng=generators)
def test_the_deviance_and_its_derivatives(instruction_set, leaky, rng):
    x = np.r_[rng.uniform(0.1, 1, sp.N_BACKGROUND), np.log([0.5, 0.2, 3, 2.8, 0.5, 1])]
    x[[sp.KNEE, sp.DRIFT_KNEE, sp.HIGH_PASS]] -= 3
    terms = frozenset(term for term in sp.TERMS if rng.random() < 0.7)
    spectrum, edges = sp.Spectrum(x, (8, 1), terms), np.linspace(0.01, 3.1, 52)
    bins = Bins(edges[:-1], edges[1:])
    if leaky:
        bins = LeakyBins(edges[:20], edges[1:21], bins, rng.random((2, 51, 20)))
    power = rng.exponential(size=len(bins.lower))
    target = Target(Binned(bins, rng.uniform(1, 50, len(power)), power), 1.0)

    def expected(x):
        return bins.gather(spectrum.at(x).parts(target.grid).total)

    ratio, roots = power / expected(x), np.sqrt(target.weights)
    slopes = differences(lambda x: np.log(expected(x)), x, np.full(len(x), 1e-4))[spectrum.used]
    rows = target.scorer.linearised(spectrum, np.flatnonzero(spectrum.used).astype(np.intc))
    assert_close(rows[:-1], roots * slopes, 1e-7)
    assert_close(rows[-1], roots * (ratio - 1), 1e-12)
    assert_close(target.scorer.evaluate(spectrum)[0], expected(x), 1e-12)
    deviance = 2 * target.weights @ (ratio - 1 - np.log(ratio))
    assert target.fit(Fitted(spectrum, x, x)).deviance == pytest.approx(deviance, 1e-12)
    assert target.fit(Fitted(spectrum, x - 1, x + 1)).deviance < deviance
