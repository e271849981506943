"""Tukey's window, against scipy's."""

import numpy as np
import pytest
from scipy.signal import windows

from oscss.spectral.tapers import TAPERED_SHARE, tukey, tukey_between


@pytest.mark.parametrize("length", [100, 1230])
def test_it_is_scipys_at_the_middle_of_each_step(length):
    expected = windows.tukey(2 * length + 1, TAPERED_SHARE)[1::2]
    window, squares, fourths = tukey(length)
    assert window == pytest.approx(expected)
    assert (squares, fourths) == pytest.approx((np.sum(expected**2), np.sum(expected**4)))
    assert tukey_between(np.zeros(length, bool)) == pytest.approx(expected)


def test_each_stretch_between_gaps_is_tapered():
    missing = np.repeat([False, True, False], [200, 30, 200])
    own = tukey(200).window
    assert tukey_between(missing) == pytest.approx(np.r_[own, np.zeros(30), own])
