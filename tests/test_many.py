"""Batches, windows and the objects of other libraries."""

import logging
import os
import signal

import joblib
import mne
import numpy as np
import pandas as pd
import pytest
from examples import ALPHA, THREE_CHANNELS, TWO, peak

import oscss

QUICK = {"max_oscillators": 3}


def test_a_bad_recording_loses_no_other_and_jobs_change_nothing(capsys):
    recordings = {
        "a": TWO.simulate(2000, rng=0),
        "flat": np.zeros(500),
        "text": "x",
        "b": THREE_CHANNELS.simulate(900, rng=1),
    }
    with pytest.warns(oscss.DataWarning, match="2 of 4 recordings failed"):
        serial, parallel = (
            oscss.decompose_many(recordings, 100.0, n, progress=True, **QUICK) for n in (None, 2)
        )
    assert "4/4" in capsys.readouterr().err
    assert serial.table() == parallel.table()
    assert "constant" in serial.errors["flat"]
    assert np.array_equal(parallel[0].phase, oscss.decompose(recordings["a"], 100.0, **QUICK).phase)
    assert parallel[3].candidates[2].loglik == serial[3].candidates[2].loglik
    frame = serial.to_frame()
    assert frame.recording.tolist() == ["a", "a", "flat", "text", "b", "b"]
    assert frame.error.notna().tolist() == frame.frequency.isna().tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"recordings": np.zeros(100)}, "single series"),
        ({"recordings": np.zeros((1000, 4))}, "transposed"),
        ({"recordings": []}, "empty"),
        ({"fs": None}, "fs is missing"),
        ({"n_jobs": 0}, "must not be 0"),
        ({"criterion": "x"}, "criterion"),
        ({"oscillators": 3}, "oscillators"),
    ],
)
def test_what_would_fail_for_all_fails_at_once(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        oscss.decompose_many(**{"recordings": np.zeros((2, 99)), "fs": 1.0} | arguments)


def test_dask_with_a_worker_killed_mid_run():
    from distributed import Client, LocalCluster, WorkerPlugin

    class Kill(WorkerPlugin):
        """Once a worker has a result, and while it holds another task."""

        finished = 0

        def transition(self, key, start, finish, **_):
            self.finished += finish == "memory"
            if finish == "executing" and self.finished and os.getpid() == victim:
                os.kill(victim, signal.SIGKILL)

    recordings = np.array([TWO.simulate(3000, rng=seed) for seed in range(16)])
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "dashboard_address": None,
        "silence_logs": logging.CRITICAL,
    }
    with (
        LocalCluster(
            host="127.0.0.1", scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options
        ) as cluster,
        Client(cluster) as client,
    ):
        victim = min(client.run(os.getpid).values())
        client.register_plugin(Kill())
        with joblib.parallel_config(backend="dask"):
            batch = oscss.decompose_many(recordings, 100.0, **QUICK)
        assert victim not in client.run(os.getpid).values()
    assert batch.table() == oscss.decompose_many(recordings, 100.0, **QUICK).table()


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


def test_fits_without_their_data_can_be_compared_and_saved(tmp_path):
    (fit,) = oscss.decompose_many([TWO.simulate(3000, rng=0)], 100.0, keep_data=False, **QUICK)
    fit.save(tmp_path / "fit")
    assert oscss.load(tmp_path / "fit").candidates[0].bic == fit.candidates[0].bic > fit.bic


def test_joins_in_a_raw_are_reported(raw):
    joined = mne.concatenate_raws([raw.copy(), raw], verbose="error")
    with pytest.warns(oscss.DataWarning, match="joins separate stretches at 1 place"):
        fit = oscss.decompose(joined, picks="O1", n_oscillators=1)
    with pytest.raises(TypeError, match="get_data"):
        fit.model.smooth(joined)
