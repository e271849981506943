"""found.at, on spikes whose locking is known."""

import numpy as np
import pytest
import trials
from reference import assert_close
from scipy.special import i0, i1
from transient_signals import with_bursts
from trials import FS

import oscss

Y, TIMES, PHASES = trials.spikes(0, 1.0, 1000, seconds=400, height=25)
FOUND = oscss.find_rhythms(Y, FS)


def test_the_values_are_the_fits_and_lie_between_its_samples():
    at = FOUND.at(np.array([500, 20, 7000]) / FS)
    for name in ("phase", "amplitude", "phase_std"):
        assert_close(getattr(at, name), getattr(FOUND, name)[:, [500, 20, 7000]], 1e-6)
    steps = np.diff(np.unwrap(FOUND.at(30 + np.arange(40) / (4 * FS)).phase))
    np.testing.assert_allclose(steps, 2 * np.pi * 10 / (4 * FS), 0.3)


def test_locking_does_not_depend_on_the_number_of_events(tmp_path):
    true, at = (i1(1) / i0(1)) ** 2, FOUND.at(TIMES)
    (low, high), (first, last) = at.confint().values()
    assert low < true < high < low + 0.1
    assert first < 1 < last < first + 0.3
    assert at.p_value < 1e-10
    few = [FOUND.at(part).locking for part in np.split(TIMES, 100)]
    assert np.mean(few) == pytest.approx(at.locking, abs=0.03)  # the squared PLV is 0.08 higher
    at.save(tmp_path / "a.oscss")
    assert oscss.load(tmp_path / "a.oscss").table() == at.table()
    assert len(at.plot().axes) == len(at.to_frame()) == 1


@pytest.mark.parametrize("options", [{"in_a_burst": 6}, {"n_bursts": 3000, "sharp": 0.5}])
def test_false_alarms(options):
    made = (trials.spikes(seed, seconds=40, **options) for seed in range(60))
    each = [oscss.find_rhythms(y, FS, include=[(8, 13)]).at(times) for y, times, _ in made]
    assert sum(at.p_value[0] < 0.05 for at in each) <= 8  # 3 are expected
    assert abs(np.mean([at.locking[0] for at in each])) < 0.01


def test_gaps_and_epochs():
    y = Y.copy()
    y[1000:2000] = y[3000] = np.nan
    found = oscss.find_rhythms(oscss.Epochs([y[:25_000], y[25_000:]]), FS)
    at = found.at([[5.0, 12.0, 24.0, 250.0], [7.0]])
    assert (at.kept.tolist(), at.n_left_out) == ([True, False, True, False, True], 2)
    assert_close(at.phase, FOUND.at([5.0, 24.0, 207.0]).phase, 0.1)
    with pytest.raises(ValueError, match="none of the 2 times"):
        FOUND.at([5000, 6000])


def test_spindles_on_slow_waves():
    y, true = with_bursts(0, "spindles", 400)
    t, crests = np.arange(len(y)) / 200, true.mean(axis=1)
    cycles = np.r_[0, np.cumsum(np.rint(np.diff(crests) * 0.8).clip(1))]
    y += 5 * y.std() * np.cos(2 * np.pi * np.interp(t, crests, cycles) + 1)
    found = oscss.find_rhythms(y, 200, include=[(0.5, 1.5)])
    at = found.at(oscss.find_bursts(y, 200, band=(11, 16), duration=(0.5, 3)))
    assert at.locking[found.nearest(0.8)] > 0.7
    assert at.mean_phase[found.nearest(0.8)] == pytest.approx(1, abs=0.2)
