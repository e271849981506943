import numpy as np
import pytest
from examples import peak

import oscss


def test_windows_follow_a_drifting_rhythm():
    y = np.hstack(
        [
            oscss.Model([peak(f, 0.5, 3, 100)], 1, 100).simulate(2000, rng=f)
            for f in (8, 9, 9, 10, 11)
        ]
    )
    y[4000:5800] = np.nan
    track = oscss.decompose_windows(y, 100.0, window=20, n_oscillators=1)
    np.testing.assert_allclose(track.frequencies, [[8, 9, np.nan, 10, 11]], atol=0.2)
    np.testing.assert_allclose(track.times, [10, 30, 50, 70, 90], atol=0.01)
    assert "missing" in track.errors[2]
    again = oscss.decompose_windows(y, window=20, step=40, model=track.models[0])
    np.testing.assert_allclose(again.frequencies, track.frequencies[:, ::2], atol=0.01)
    with pytest.raises(ValueError, match="units of time"):
        oscss.decompose_windows(y, 100.0, window=2000)
