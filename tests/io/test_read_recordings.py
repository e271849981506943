"""Real recordings."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from oscss.io import read, read_irregular


@pytest.mark.parametrize(
    ("name", "rates", "n_times", "n_missing"),
    [
        ("eeg_mu_1000hz.npy", [None], 250_000, 0),
        ("eeg_spindles_200hz.txt", [None], 3000, 0),
        ("mixed_rates.edf", [100, 12.8], 11_000, 0),
        ("duplicate_labels.edf", [250] * 3, 2500, 0),
        ("tide_with_gaps.csv", [1 / 3600], 1584, 74),
        ("lynx.csv", [1], 114, 0),
        ("sunspots_north_south.csv", [None] * 2, 296, 0),
    ],
)
def test_recordings(shared, name, rates, n_times, n_missing):
    signals = read(shared / name)
    assert [signal.fs for signal in signals] == rates
    assert len({signal.name for signal in signals}) == len(rates)
    assert (len(signals[0].data), np.isnan(signals[0].data).sum()) == (n_times, n_missing)


@pytest.mark.parametrize("name", ["eeg_21ch_filtered.edf", "eeg_fp1_inverted_range.edf"])
def test_edf_agrees_with_mne(shared, name):
    raw = pytest.importorskip("mne").io.read_raw_edf(shared / name, verbose="error")
    assert_allclose(read(shared / name)[0].data, 1e6 * raw.get_data([0])[0], atol=1e-9)


def test_light_curve(shared):
    path = shared / "light_curve_macho.mjd"
    assert_array_equal(read_irregular(path), np.loadtxt(path).T)
    with pytest.raises(ValueError, match="oscss gp"):
        read(path)
