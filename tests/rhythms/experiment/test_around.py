"""found.around, on responses that are known."""

from dataclasses import replace

import mne
import numpy as np
import pytest
import trials
from reference import assert_close
from trials import FS

import oscss

TIMES = {"span": (-2, 4), "baseline": (-2, -0.4)}
DURING = (0.4, 1.6)
Y, EVENTS = trials.experiment(0, 150, gain=0.5)
FOUND = oscss.find_rhythms(Y, FS)
RESPONSE = FOUND.around(EVENTS, **TIMES)


def test_a_halving_is_measured_whole_and_is_placed_in_time():
    mean, t = RESPONSE.mean(DURING), RESPONSE.times
    assert mean["change_low"] < -3.01 < mean["change_high"] < mean["change_low"] + 1.5
    assert abs(mean["background"]) < 0.2
    assert (RESPONSE.p_value[0, (t > 0.3) & (t < 1.7)] < 0.01).all()
    assert (RESPONSE.p_value[0, (t < -0.4) | (t > 2.5)] > 0.05).all()
    assert RESPONSE.power[0, t < -0.4].mean() == pytest.approx(trials.rhythms_variance(), 0.15)


@pytest.mark.parametrize(("options", "decibels"), [({"louder": 4}, 6.02), ({"steeper": 0.5}, 0)])
def test_the_background_is_not_the_rhythm(options, decibels):
    y, events = trials.experiment(1, 150, **options)
    response = oscss.find_rhythms(y, FS).around(events, **TIMES)
    mean = response.mean(DURING)
    assert mean["change_low"] < 0 < mean["change_high"]
    assert response.p_value.min() > 0.05
    assert mean["background"] == pytest.approx(decibels, abs=0.4)


@pytest.mark.parametrize("evoked", [True, False])
def test_evoked_is_told_from_induced(evoked):
    y, events = trials.experiment(2, 80)
    rng, t = np.random.default_rng(0), np.arange(250) / FS
    for start in np.rint(events * FS).astype(int):
        y[start : start + 250] += 2 * np.cos(2 * np.pi * (10 * t + (not evoked) * rng.random()))
    response = oscss.find_rhythms(y, FS).around(events, **TIMES)
    mean, middle = response.mean(DURING), np.argmin(np.abs(response.times - 1))
    rise = 10 * np.log10(1 + 2 / trials.rhythms_variance())
    assert mean["change"] == pytest.approx(rise, abs=1)
    assert mean["induced"] == pytest.approx(rise * (not evoked), abs=1)
    assert (response.locking[0, middle] > 0.7) == (response.locking_p_value.min() < 0.01) == evoked


@pytest.mark.parametrize("jitter", [0, 0.3])
def test_a_slow_potential_is_no_fall_of_the_rhythm(jitter):
    y, events = trials.experiment(4, 150)
    t, rng = np.arange(250) / FS, np.random.default_rng(0)
    for start in np.rint((events + jitter * rng.random(150)) * FS).astype(int):
        y[start : start + 250] += 10 * np.exp(-0.5 * ((t - 0.6) / 0.08) ** 2)
    mean = oscss.find_rhythms(y, FS, include=[(8, 12)]).around(events, **TIMES).mean((0.4, 1))
    assert abs(mean["change"][-1]) < 1


def test_false_alarms_with_a_rhythm_that_comes_and_goes():
    y, _ = trials.experiment(3, 300, fitful=0.8)
    found, rng = oscss.find_rhythms(y, FS), np.random.default_rng(0)
    each = [found.around(rng.uniform(3, 2100, 15), **TIMES) for _ in range(60)]
    for name in ("p_value", "total_p_value", "locking_p_value"):
        assert sum(getattr(own, name).min() < 0.05 for own in each) <= 8  # 3 are expected


def test_conditions_and_their_contrast(tmp_path):
    both = FOUND.around({"move": EVENTS, "rest": EVENTS[:-1] + 4.4}, (-1.5, 2), (-1.5, -0.4))
    contrast = both.contrast("move", "rest")
    assert_close(contrast.change, both["move"].change - both["rest"].change)
    assert_close(both.contrast("rest", "move").p_value, contrast.p_value)
    assert contrast.p_value.min() < 0.01 < both["rest"].p_value.min()
    assert set(both.to_frame().condition) == {"move", "rest", "move - rest"}
    for each in (both, contrast, both["move"]):
        each.save(tmp_path / "a.oscss", overwrite=True)
        again = oscss.load(tmp_path / "a.oscss")
        assert (again.table(), again.summary()) == (each.table(), each.summary())
        assert each.plot().axes


def test_events_in_gaps_or_beyond_the_data_are_counted():
    y = Y.copy()
    y[int((EVENTS[5] - 1) * FS) : int((EVENTS[5] + 2) * FS)] = np.nan
    y[int(EVENTS[9] * FS) :][:20] = y[::37] = np.nan
    response = oscss.find_rhythms(y, FS).around([-5, *EVENTS, np.nan, 1e6], **TIMES)
    assert np.flatnonzero(~response.kept).tolist() == [0, 6, 151, 152]
    assert "Left out 4 events" in response.summary()
    np.testing.assert_allclose(response.change, RESPONSE.change, atol=0.3)


@pytest.mark.parametrize("date", [None, 1e9])
def test_mnes_forms_agree_with_times(date):
    raw = mne.io.RawArray(Y[None], mne.create_info(["Cz"], FS, "eeg"), 777, verbose="error")
    onsets = np.rint(EVENTS * FS) / FS
    raw.set_meas_date(date).set_annotations(mne.Annotations(onsets, 0, "go"))
    events = mne.events_from_annotations(raw, verbose="error")[0]
    epochs = mne.Epochs(raw, events, {"go": 1}, -2, 4, None, preload=True, verbose="error")
    found = oscss.find_rhythms(raw)
    expected = found.around(onsets, **TIMES)
    for form in (events, raw.annotations, epochs, "go"):
        assert_close(found.around(form, **TIMES).change, expected.change, 1e-2)
    in_epochs = oscss.find_rhythms(epochs)
    for form in (None, events, raw.annotations, "go"):
        response = in_epochs.around(form, baseline=(-1.6, -0.4))
        assert response.n_events == len(EVENTS)
        assert response.mean(DURING)["change"] == pytest.approx(-3, abs=0.5)


def test_a_montage():
    rng = np.random.default_rng(99)
    y = np.outer([1, 0.5, -0.3, 0], Y) + [trials.background(rng, len(Y)) / 2 for _ in range(4)]
    response = oscss.find_rhythms(y, FS).around(EVENTS, **TIMES)
    assert response.mean(DURING)["change"] == pytest.approx([-3], abs=0.5)


@pytest.mark.parametrize(
    ("events", "options", "message"),
    [
        (EVENTS * FS, TIMES, "in units of time"),
        (EVENTS, {}, "span is missing"),
        (EVENTS, {"span": (0, 2)}, "must be a part of the span"),
        (EVENTS, {"span": (-1, 2), "baseline": (-3, 0)}, "must be a part of the span"),
        (EVENTS > 0, TIMES, "must be times"),
        ([EVENTS, EVENTS], TIMES, "has 1 epoch"),
        ("go", TIMES, "no events named 'go'"),
        (None, TIMES, "pass events"),
    ],
)
def test_bad_input(events, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        FOUND.around(events, **options)


def test_epochs_with_made_up_events_are_as_separate_as_their_samples():
    starts = np.rint((EVENTS[:20] - 2) * FS).astype(int)
    cut = np.array([Y[None, start : start + int(6 * FS)] for start in starts])
    info = mne.create_info(["C3"], FS, "misc")
    real = np.c_[starts + int(2 * FS), np.zeros(20, int), np.ones(20, int)]
    placed, unplaced = (
        oscss.find_rhythms(mne.EpochsArray(cut, info, events, -2, verbose="error"), picks="C3")
        for events in (real, None)
    )
    assert_close(unplaced.around().confint()["change"], placed.around().confint()["change"], 1e-9)
    assert unplaced.at().p_value == pytest.approx(placed.at().p_value)


def test_the_summary_gives_each_significant_stretch_and_not_the_pause_between():
    t = RESPONSE.times
    stretches = [(t > 0.2) & (t < 1), t > 3.5]
    response = replace(RESPONSE, p_value=np.where(np.any(stretches, axis=0), 0.01, 1)[None])
    text = ", ".join(f"{t[own][0]:.3g} to {t[own][-1]:.3g} s" for own in stretches)
    assert text in str(response.summary())
