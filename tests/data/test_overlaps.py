"""Samples that several epochs share count once."""

import mne
import numpy as np
import pytest

import oscss
from oscss.data.inputs import read_input

FS, N = 250.0, 15_000
MODEL = oscss.Model([oscss.Oscillator(8.0, 0.98, 0.3)], 1.0, fs=FS)
Y = MODEL.simulate(N, rng=0)
STARTS = np.arange(0, N - 999, 250)
EPOCHS = oscss.Epochs(Y[start : start + 1000] for start in STARTS)


def raw_of(y):
    return mne.io.RawArray(np.atleast_2d(y), mne.create_info(1, FS, "eeg"), verbose="error")


@pytest.mark.parametrize(
    "change",
    [
        lambda y: y,
        lambda y: (y - y[:50].mean()).astype("f4"),
        lambda y: y - np.linspace(y[0], y[-1], len(y)),
        lambda y: np.rint(4 * y),
        lambda y: np.r_[np.full(40, np.nan), y[40:]],
        lambda y: np.array([np.zeros(len(y)), y]),
    ],
    ids=["plain", "baseline", "detrended", "quantised", "gaps", "beside a flat channel"],
)
def test_overlap_is_found_in_arrays_in_any_order(change):
    order = np.random.default_rng(0).permutation(len(STARTS))
    dataset = read_input(oscss.Epochs(change(EPOCHS[k]) for k in order), FS)
    assert dataset.labels.starts == tuple(STARTS[order])
    assert dataset.joined.n_times == N


def test_joined_epochs_are_the_recording_but_for_its_level():
    spans = [(0, 900), (5000, 5600), (500, 1500), (600, 700), (1500, 2000), (5000, 5300)]
    dataset = read_input(oscss.Epochs(Y[a:b] - Y[a] for a, b in spans), FS)
    stretches = [np.diff(epoch.data[0]) for epoch in dataset.joined.epochs]
    for own, (a, b) in zip(stretches, [(0, 1500), (5000, 5600), (1500, 2000)], strict=True):
        np.testing.assert_allclose(own, np.diff(Y[a:b]), atol=1e-12)


def test_events_place_epochs_that_were_resampled():
    events = mne.make_fixed_length_events(raw_of(Y), duration=0.9)
    epochs = mne.Epochs(raw_of(Y), events, tmax=3, preload=True, verbose="error")
    dataset = read_input(epochs.resample(110, verbose="error"), None)
    seconds = (epochs.events[:, 0] - epochs.events[0, 0]) / FS
    np.testing.assert_allclose(dataset.labels.starts, 110 * seconds, atol=1)


@pytest.mark.parametrize("step", [1, 25, 100])
@pytest.mark.parametrize("tone", [0, 300])
def test_made_up_events_and_a_locked_tone_are_no_overlap(step, tone):
    y = Y.reshape(30, 1, 500) + tone * np.sin(2 * np.pi * 50 / FS * np.arange(500))
    events = np.c_[step * np.arange(30), np.zeros(30, int), np.ones(30, int)]
    epochs = mne.EpochsArray(y, raw_of(Y).info, events, verbose="error")
    assert not read_input(epochs, None).overlapping


def test_rhythms_and_their_intervals_are_those_of_the_recording(tmp_path):
    oscss.find_rhythms(EPOCHS, FS).save(tmp_path / "fit")
    found, whole = oscss.load(tmp_path / "fit"), oscss.find_rhythms(Y, FS)
    for name, interval in whole.confint().items():
        assert tuple(found.confint()[name]) == pytest.approx(tuple(interval), rel=1e-2), name
    assert np.shape(found.phase) == (len(STARTS), 1, 1000)
    assert len(found.diagnostics().innovations) == len(STARTS)
    assert found.diagnostics().p_value == pytest.approx(whole.diagnostics().p_value, abs=0.02)


def test_a_window_over_epochs_is_no_surer_for_their_overlap():
    shared, apart = (
        oscss.find_rhythms(epochs, FS).over_time(4.0)
        for epochs in (EPOCHS, oscss.Epochs(Y.reshape(-1, 1000)))
    )
    widths = [(each.power_high / each.power_low).item() - 1 for each in (shared, apart)]
    assert widths[0] == pytest.approx(widths[1], rel=0.15)


def test_a_montage_in_overlapping_epochs():
    y = np.outer([1, 0.5, -0.5, 0.2], Y) + np.random.default_rng(1).normal(size=(4, N))
    found = oscss.find_rhythms(oscss.Epochs(y[:, a : a + 1000] for a in range(0, 14001, 100)), FS)
    expected = oscss.find_rhythms(y, FS).confint()["frequency[0]"]
    assert found.confint()["frequency[0]"].std_error == pytest.approx(expected.std_error, rel=0.2)


def test_coupling_is_that_of_the_recording():
    epochs = mne.make_fixed_length_epochs(raw_of(Y), 4.0, overlap=3.0, verbose="error")
    shared, whole = (oscss.find_coupling(y, FS, slow=(6, 10), fast=(60, 100)) for y in (epochs, Y))
    assert shared.p_value == pytest.approx(whole.p_value, rel=1e-6)
    # Every sample lies in the first or the second half of some epoch, most of them in both.
    halves = shared.over_time(2.0, 2.0)
    assert halves.times.tolist() == [1, 3]
    assert halves.p_value == pytest.approx([whole.p_value] * 2, abs=0.15)


def test_whole_copies_are_weights_and_are_told_of():
    with pytest.warns(oscss.DataWarning, match="copies of one another"):
        found = oscss.find_rhythms(oscss.Epochs([Y] * 4), FS)
    assert found.frequencies[found.nearest(8)] == pytest.approx(8, abs=0.2)
    assert "evoked" not in found.summary()
    assert found.loglik == pytest.approx(4 * found.model.loglik(Y))


@pytest.mark.parametrize(
    "fit",
    [
        lambda y: oscss.decompose(y, FS, n_oscillators=1),
        lambda y: oscss.decompose(y, FS, n_oscillators=1, search="ar"),
        MODEL.fit,
        lambda y: MODEL.fit(y, method="em", max_iterations=3),
    ],
)
def test_likelihoods_are_those_of_the_recording(fit):
    shared, whole = fit(EPOCHS), fit(Y)
    assert (shared.loglik, shared.bic) == pytest.approx((whole.loglik, whole.bic), abs=0.2)
    errors = [each.confint()["frequency[0]"].std_error for each in (shared, whole)]
    assert errors[0] == pytest.approx(errors[1], rel=0.01)
    assert len(shared.phase) == len(STARTS)


@pytest.mark.parametrize("staged", [False, True])
def test_a_burst_is_listed_once(staged):
    t = np.arange(N) / FS
    y = Y + 6 * (t % 5 > 4.2) * np.sin(2 * np.pi * 30 * t)
    epochs = oscss.Epochs(y[start : start + 1000] for start in STARTS)
    stages = ["rest"] * len(STARTS) if staged else None
    shared = oscss.find_bursts(epochs, FS, band=(26, 34), duration=(0.4, 2), stages=stages)
    whole = oscss.find_bursts(y, FS, band=(26, 34), duration=(0.4, 2))
    onsets = [STARTS[row["epoch"]] / FS + row["onset"] for row in shared.table()]
    assert len(whole) >= 11
    assert onsets == pytest.approx(whole.onsets)
    assert shared.probability[14] == pytest.approx(whole.probability[3500:4500], abs=0.3)


def test_an_epoch_may_be_shorter_than_the_channels_are_many():
    y = np.random.default_rng(0).standard_normal((8, 3005))
    found = oscss.find_rhythms(oscss.Epochs([y[:, :5], y[:, 5:]]), 100)
    assert found.gains.shape == (0, 8)
