"""The objects of other libraries, and memory maps."""

import pickle

import mne
import numpy as np
import pandas as pd
import pytest
from examples import ALPHA, THREE_CHANNELS

import oscss
from oscss.data.inputs import read_input

QUICK = {"max_oscillators": 3}


@pytest.fixture
def raw():
    y = np.vstack([1e-6 * THREE_CHANNELS.simulate(3000, rng=0), np.zeros((2, 3000))])
    info = mne.create_info(["O1", "Oz", "O2", "dead", "STI"], 100.0, ["eeg"] * 4 + ["stim"])
    info["bads"] = ["dead"]
    raw = mne.io.RawArray(y, info, first_samp=500, verbose="error")
    return raw.set_annotations(mne.Annotations([2.0], [1.0], ["BAD_blink"]))


def test_mne_raw(raw):
    fit = oscss.decompose(raw, **QUICK)
    assert fit.channels == ("O1", "Oz", "O2")
    assert (
        fit.model
        == oscss.decompose(
            raw.get_data([0, 1, 2], reject_by_annotation="NaN"), 100.0, **QUICK
        ).model
    )
    assert np.flatnonzero(np.isnan(fit.residual[0])).tolist() == list(range(200, 300))
    back = fit.to_mne("phase")
    assert np.array_equal(back.get_data(), fit.phase)
    assert (back.first_samp, back.info["sfreq"]) == (500, 100)
    assert oscss.decompose(raw, picks="Oz", n_oscillators=1).residual.shape == (3000,)
    assert oscss.decompose_many(raw, n_oscillators=1).names == fit.channels
    with pytest.raises(ValueError, match="sampled at 100"):
        oscss.decompose(raw, 250.0)


def test_mne_filter_limits_bound_the_band(raw):
    low, high = oscss.decompose(raw.filter(2, 40, verbose="error"), picks="O1", **QUICK).band
    assert 2 <= low < 4
    assert 25 < high <= 40


def test_mne_epochs(raw):
    epochs = mne.make_fixed_length_epochs(raw, 5.0, verbose="error")
    fit = oscss.decompose(epochs, picks=["O1"], **QUICK)
    np.testing.assert_allclose(fit.frequencies, [6, 22], atol=0.3)
    assert fit.to_mne().get_data().shape == (5, 2, 500)
    assert len(oscss.decompose_many(epochs, n_oscillators=1)[2].phase) == 5


@pytest.mark.parametrize("form", ["dates", "durations", "seconds", "column", "row numbers"])
def test_pandas_gives_the_rate_and_the_gaps(form):
    y, t = ALPHA.simulate(1000, rng=0), np.arange(1000) / 250
    durations = pd.to_timedelta(t, "s")
    index = {
        "dates": pd.Timestamp("2024-01-01", tz="UTC") + durations,
        "durations": durations,
        "seconds": t,
    }
    table = (
        pd.DataFrame({"time_ms": 1000 * t, "Oz": y})
        if form == "column"
        else pd.Series(y, index.get(form), name="Oz")
    )
    table = table.drop(table.index[300:320])
    y[300:320] = np.nan
    fit = oscss.decompose(table, 250.0 if form == "row numbers" else None, n_oscillators=1)
    assert fit.model == oscss.decompose(y, 250.0, n_oscillators=1).model
    assert fit.channels == ("Oz",)
    assert fit.to_frame().kind.tolist() == ["rhythm"]


def test_a_data_frames_columns_are_channels():
    frame = pd.DataFrame(THREE_CHANNELS.simulate(500, rng=0).T, columns=list("abc"))
    assert oscss.decompose(frame, 100.0, n_oscillators=1).channels == ("a", "b", "c")
    assert oscss.decompose_many(frame, 100.0, picks=["c", "a"], n_oscillators=1).names == ("c", "a")
    with pytest.raises(TypeError, match="'stage' does not hold numbers"):
        oscss.decompose(frame.assign(stage="N2"), 100.0)


def test_joins_in_a_raw_are_reported(raw):
    joined = mne.concatenate_raws([raw.copy(), raw], verbose="error")
    with pytest.warns(oscss.DataWarning, match="joins separate stretches at 1 place"):
        fit = oscss.decompose(joined, picks="O1", n_oscillators=1)
    with pytest.raises(TypeError, match="get_data"):
        fit.model.smooth(joined)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("onset", "duration"), [(29.0, 2.0), (30.0, 0.5), (29.5, 0.5)])
def test_a_join_that_is_marked_is_not_reported(raw, onset, duration):
    joined = mne.concatenate_raws([raw.copy(), raw], verbose="error")
    joined.annotations.append(joined.first_time + onset, duration, "BAD_join")
    assert "Warning" not in oscss.decompose(joined, picks="O1", n_oscillators=1).summary()


def copies(fit, folder):
    fit.save(folder / "fit")
    return fit, oscss.load(folder / "fit"), pickle.loads(pickle.dumps(fit))


@pytest.mark.parametrize("date", [None, 1e9])
def test_a_raw_gets_back_its_date_and_annotations(raw, date, tmp_path):
    notes = mne.Annotations(
        [2, 7.5, 9], [1, 0, 1], ["BAD", "cue", "pop"], ch_names=[[], [], ["O1"]]
    )
    raw.set_meas_date(date).set_annotations(notes)
    for fit in copies(oscss.decompose(raw, picks="O1", n_oscillators=1), tmp_path):
        back = fit.to_mne("phase")
        assert back.info["meas_date"] == raw.info["meas_date"]
        for name in ("onset", "duration", "description"):
            assert (
                getattr(back.annotations, name).tolist() == getattr(raw.annotations, name).tolist()
            )


@pytest.mark.parametrize("date", [None, 1e9])
def test_epochs_get_back_their_events_and_metadata(raw, date, tmp_path):
    raw.set_meas_date(date)
    events = np.c_[600 + 300 * np.arange(8), np.zeros(8, int), np.arange(8) % 2 + 1]
    table = pd.DataFrame({"delay": np.arange(8) / 8, "hand": list("lrlrlrlr")})
    options = {"metadata": table, "decim": 2, "baseline": None, "verbose": "error"}
    epochs = mne.Epochs(raw, events, {"left": 1, "right": 2}, -0.5, 1.5, preload=True, **options)
    for fit in copies(oscss.decompose(epochs, picks="O1", n_oscillators=1), tmp_path):
        back = fit.to_mne()
        assert (back.event_id, back.drop_log) == (epochs.event_id, epochs.drop_log)
        assert np.array_equal(back.events, epochs.events)
        assert np.array_equal(back.times, epochs.times)
        assert back.metadata.equals(epochs.metadata)
        assert np.array_equal(back.annotations.onset, epochs.annotations.onset)
        assert len(back["right"]) == 4


@pytest.mark.parametrize(
    "in_memory",
    [
        lambda path: np.load(path, mmap_mode="r").astype(float),
        lambda path: np.load(path, mmap_mode="r").copy()[100:],
        lambda path: np.ma.masked_greater(np.load(path, mmap_mode="r").copy(), 7),
        lambda path: np.load(path, mmap_mode="c"),
    ],
    ids=["converted", "sliced copy", "masked copy", "copy on write"],
)
def test_a_fit_does_not_change_with_a_memory_maps_copy(in_memory, tmp_path):
    np.save(tmp_path / "y.npy", ALPHA.simulate(1000, rng=0))
    y = in_memory(tmp_path / "y.npy")
    expected, fit, smoothed = ALPHA.fit(y).phase, ALPHA.fit(y), ALPHA.smooth(y)
    y[:] = 0
    assert np.array_equal(fit.phase, expected)
    assert smoothed.amplitude.mean() > 1


def test_an_info_that_holds_any_object_can_be_read():
    raw = mne.io.RawArray(np.eye(2, 50), mne.create_info(2, 100.0, "eeg"), verbose="error")
    raw.info["temp"] = object()
    assert read_input(raw, None).n_channels == 2
