"""A curve's maxima and their flanks, against scipy's."""

import numpy as np
from scipy import signal

from oscss.spectral.peaks import flanks_of, local_maxima, stretch_above


def test_maxima_and_their_prominences():
    values = np.random.default_rng(0).standard_normal(300).cumsum()
    tops, expected = signal.find_peaks(values, prominence=0)
    np.testing.assert_array_equal(local_maxima(values), tops)
    bases = [max(values[a:b].min() for a, b in flanks_of(values, top)) for top in tops]
    np.testing.assert_allclose(values[tops] - bases, expected["prominences"])


def test_a_stretch_ends_at_a_dip_or_at_the_end():
    values = np.array([3, 0, 2, 5, 4, 2])
    assert stretch_above(values, 3, 2) == (2, 5)
    assert stretch_above(values, 3, 3) == (3, 4)
