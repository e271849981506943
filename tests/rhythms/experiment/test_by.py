"""found.by, on stages whose spectra are known."""

import numpy as np
import pytest
import trials
from trials import FS

import oscss

RNG, N = np.random.default_rng(0), int(30 * FS)
LABELS = ["wake"] * 20 + ["N2"] * 2 + ["wake"] * 20 + ["N2"] * 2
RHYTHMS = np.concatenate(
    [trials.rhythm(RNG, N, *((20, 6) if label == "N2" else (10, 10))) for label in LABELS]
)


def background():
    return np.concatenate([trials.background(RNG, N, 1 + (label == "N2")) for label in LABELS])


def test_a_rhythm_of_one_stage_is_not_lost(tmp_path):
    found = oscss.find_rhythms(RHYTHMS + background(), FS)
    by = found.by(LABELS)
    assert (len(found.frequencies), by.labels) == (1, ("N2", "wake"))
    assert by.durations.tolist() == [120, 1200]
    assert by.present.tolist() == [[False, True], [True, False]]
    np.testing.assert_allclose(by.frequency[by.present], [10, 20], 0.02)
    powers = trials.rhythms_variance(10, 10), trials.rhythms_variance(20, 6)
    np.testing.assert_allclose(by.power[by.present], powers, 0.2)
    assert (by.power[~by.present] < np.multiply(0.1, powers)).all()
    np.testing.assert_allclose(by.exponent, [2, 1], atol=0.15)
    by.save(tmp_path / "a.oscss")
    assert oscss.load(tmp_path / "a.oscss").table() == by.table()
    assert len(by.plot().axes) == 6


def test_a_neighbours_flank_is_not_a_rhythms_power():
    rng, n = np.random.default_rng(1), 40_000
    rhythms = np.r_[trials.rhythm(rng, n, 10, 20), trials.rhythm(rng, n, 13.5, 10)]
    by = oscss.find_rhythms(rhythms + trials.background(rng, 2 * n), FS).by(["a", "b"])
    assert by.power[1, 0] < 0.1 * by.power[1, 1]


def test_a_montage():
    y = np.outer([1, 0.5, -0.3, 0], RHYTHMS) + [background() for _ in range(4)]
    by = oscss.find_rhythms(y, FS).by(LABELS)
    assert by.present.tolist() == [[False, True], [True, False]]
    np.testing.assert_allclose(by.frequency[by.present], [10, 20], 0.02)


def test_no_rhythm_and_a_stage_with_too_little_data():
    by = oscss.find_rhythms(background(), FS).by({1: (0, 300), 2: (300, 300.1)})
    assert (by.labels, by.left_out, by.power.shape) == ((1,), (2,), (0, 1))
    assert by.to_frame().exponent.item() == pytest.approx(1, abs=0.1)
    assert by.to_frame().power.dtype == by.to_frame().component.dtype == float
    assert "too little data: 2" in by.summary()
