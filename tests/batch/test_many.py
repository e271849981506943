"""Batches."""

import logging
import os
import time
from contextlib import contextmanager
from functools import partial
from itertools import chain, repeat

import joblib
import numpy as np
import pytest
from examples import THREE_CHANNELS, TWO
from threadpoolctl import threadpool_info, threadpool_limits

import oscss
from oscss.batch.parallel import DESERTED, DIED, in_parallel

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
                os._exit(1)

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
        # So that both are ready, and neither does all the jobs while the other imports.
        client.run(partial(oscss.decompose, recordings[0], 100.0, n_oscillators=1))
        client.register_plugin(Kill())
        with joblib.parallel_config(backend="dask"):
            batch = oscss.decompose_many(recordings, 100.0, **QUICK)
        assert victim not in client.run(os.getpid).values()
    assert batch.table() == oscss.decompose_many(recordings, 100.0, **QUICK).table()


def test_fits_without_their_data_can_be_compared_and_saved(tmp_path):
    (fit,) = oscss.decompose_many([TWO.simulate(3000, rng=0)], 100.0, keep_data=False, **QUICK)
    fit.save(tmp_path / "fit")
    assert oscss.load(tmp_path / "fit").candidates[0].bic == fit.candidates[0].bic > fit.bic


@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing"])
def test_no_view_or_backend_changes_a_result_or_the_blas(tmp_path, backend):
    np.save(tmp_path / "y.npy", THREE_CHANNELS.simulate(900, rng=0).T.copy())
    mapped = np.load(tmp_path / "y.npy", mmap_mode="r")
    views = [
        mapped.T,
        mapped[::-1, 1],
        np.asarray(mapped).T[::2],
        np.ma.masked_greater(mapped[:, 0], 3),
    ]
    with threadpool_limits(2), joblib.parallel_config(backend=backend):
        before = threadpool_info()
        batch = oscss.decompose_many(views, 100.0, 2, n_oscillators=1)
        assert threadpool_info()[: len(before)] == before
    expected = [oscss.decompose(view.copy(), 100.0, n_oscillators=1).loglik for view in views]
    assert [fit.loglik for fit in batch] == pytest.approx(expected, rel=1e-12)


def test_a_worker_that_dies_costs_only_its_own_job():
    drawn = []

    def jobs():
        for k in range(40):
            drawn.append(k)
            yield partial(os._exit, 1) if k == 2 else "unread" if k == 4 else partial(abs, -k)

    outcomes = in_parallel(jobs(), 2)
    assert list(outcomes) == [0, 1, DIED, 3, "unread", *range(5, 40)]
    drawn.clear()
    assert (next(in_parallel(jobs(), 1)), len(drawn) < 4) == (0, True)


def with_a_killer(n_jobs):
    # It waits, since a nanny gives up on a worker that dies before it has seen it start.
    kill = partial(exec, "import os, time; time.sleep(2); os._exit(1)")
    return in_parallel([kill if k == 3 else partial(abs, -k) for k in range(9)], n_jobs)


@contextmanager
def local_cluster(**options):
    import dask
    from distributed import Client, LocalCluster

    # On a slow machine a worker can take a minute to start again: both Dask and we must wait.
    settings = {"scheduler.allowed-failures": 1, "deploy.lost-worker-timeout": "300s"}
    with (
        dask.config.set({f"distributed.{name}": value for name, value in settings.items()}),
        LocalCluster(
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.CRITICAL,
            **{"n_workers": 1, "threads_per_worker": 2} | options,
        ) as cluster,
        Client(cluster) as client,
        joblib.parallel_config(backend="dask", wait_for_workers_timeout=300),
    ):
        yield client


def test_a_job_that_kills_every_dask_worker_costs_no_other():
    with local_cluster():
        assert list(with_a_killer(None)) == [0, 1, 2, DIED, *range(4, 9)]


def test_time_spent_on_a_result_is_not_counted_as_time_without_workers(monkeypatch):
    monkeypatch.setattr("oscss.batch.cluster.PATIENCE", 0.5)
    with (
        local_cluster(processes=False, protocol="tcp://") as client,
        joblib.parallel_config(backend="dask", wait_for_workers_timeout=0),
    ):
        outcomes = in_parallel((partial(abs, -k) for k in range(20)), None)
        assert next(outcomes) == 0
        time.sleep(0.6)
        counts = chain([{}], repeat(client.nthreads()))  # the worker is being replaced just now
        monkeypatch.setattr(client, "nthreads", counts.__next__)
        assert list(outcomes) == list(range(1, 20))


def test_a_cluster_that_loses_its_last_worker_keeps_what_was_done(monkeypatch):
    monkeypatch.setattr("oscss.batch.cluster.PATIENCE", 0.5)
    with (
        local_cluster(processes=False, protocol="tcp://") as client,
        joblib.parallel_config(backend="dask", wait_for_workers_timeout=0),
    ):
        outcomes = in_parallel((partial(abs, -k) for k in range(20)), None)
        assert next(outcomes) == 0
        client.cluster.scale(0)
        while client.nthreads():
            time.sleep(0.05)
        rest = list(outcomes)
    assert rest[-1] == DESERTED
    assert all(each in (k, DESERTED) for k, each in zip(range(1, 20), rest, strict=True))
