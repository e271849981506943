"""Speed and memory beside the peers: `make bench`, or name the sections to run."""

import math
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import harness as h
import joblib
import numpy as np
from chaos import ARMA_SOURCES
from files import files
from job import job

import oscss


def engine():
    h.timing_table("Engine: 4 oscillators, 10⁶ samples")
    model = h.four_oscillators()
    y = model.simulate(10**6, rng=0)
    gappy = np.where(np.random.default_rng(0).random(len(y)) < 0.05, np.nan, y)
    for work, data, target in (("likelihood", y, 250), ("likelihood, 5% missing", gappy, 20)):
        ours, theirs = partial(model.loglik, data), h.celerite_oscillators(model, data)
        h.agree(ours(), theirs())
        mine, peer = h.race(ours, theirs)
        h.faster(work, mine, "celerite2", peer, target)
    both, alone = h.race(partial(model.gradient, y), partial(model.loglik, y))
    h.within("likelihood and gradient", both, "a likelihood", alone, 5)

    def smooth():
        smoothed = model.smooth(y)
        return smoothed.components, smoothed.component_variance

    def smooth_all():
        smoothed = model.smooth(y)
        return smoothed.mean, smoothed.cov

    def peer_smooth():
        smoothed = smoother.smooth()
        return smoothed.smoothed_state[::2], np.einsum("iit->it", smoothed.smoothed_state_cov)[::2]

    smoother = h.statsmodels(model.state_space(), y)
    smoother.set_smoother_output(0, smoother_state=True, smoother_state_cov=True)
    h.agree(smooth(), peer_smooth())
    mine, whole, peer = h.race(smooth, smooth_all, peer_smooth, rounds=2)
    h.faster("smoother: 4 means and 4 variances", mine, "statsmodels, with 8 and 64", peer, 200)
    h.faster("smoother: 8 means and 64 covariances", whole, "statsmodels, the same", peer)

    wide = h.four_oscillators(n_channels=32)
    many = wide.simulate(10**5, rng=0)
    filters = h.statsmodels_filters(wide.state_space(), many)
    for theirs in filters:
        h.agree(wide.loglik(many), theirs())
    mine, *peers = h.race(partial(wide.loglik, many), *filters, rounds=2)
    h.faster(
        "likelihood, 32 channels, 10⁵ samples", mine, "statsmodels' fastest filter", min(peers), 50
    )
    peaks = [peak_memory(partial(model.loglik, data)) for data in (y, np.tile(y, 10))]
    print(f"\nThe likelihood takes {peaks[0]:.1f} MB at 10⁶ samples and {peaks[1]:.1f} MB at 10⁷.")


def searches():
    h.timing_table("Whole searches")
    lynx = np.log(oscss.datasets.lynx().y)
    mine = h.race(lambda: list(oscss.decompose(lynx, 1, max_oscillators=6).candidates))
    h.cited("lynx, K = 1..6", mine, "the authors' Python port", 43)
    if not h.SHARED.is_dir():
        return
    sunspots = np.load(h.SHARED / "osc_decomp_matlab.npz")["sunspot_y"]
    mine = h.race(lambda: list(oscss.decompose(sunspots, 12, max_oscillators=6).candidates))
    h.cited("sunspots, 2 channels, K = 1..6", mine, "MATLAB", 275)
    eeg = np.array(
        [signal.data for signal in oscss.io.read(h.SHARED / "eeg_21ch_filtered.edf")[:19]]
    )
    for band in ("auto", None):
        start = time.process_time()
        fit = oscss.decompose(eeg, 500, n_oscillators=6, band=band)
        mine, centred = time.process_time() - start, eeg - eeg.mean(axis=1, keepdims=True)
        filters = h.statsmodels_filters(fit.model.state_space(), centred)
        h.agree(fit.loglik, filters[1](), 1e-6)
        peer = min(h.race(*filters, rounds=2))
        h.within(
            f"19 EEG channels, 6 oscillators, band={band!r}",
            mine,
            "statsmodels' fastest likelihood",
            peer,
            30,
        )


def long():
    h.timing_table("Long recordings: the default search, 4 oscillators at 1 kHz")
    model = h.four_oscillators(1000.0)
    hour = model.simulate(3_600_000, rng=0)
    gappy = np.where(np.arange(len(hour)) % 30_000 >= 29_000, np.nan, hour)

    def search(y):
        fit = oscss.decompose(y, 1000)
        np.testing.assert_allclose(fit.frequencies, h.PARAMETERS[0], atol=0.15)
        return fit

    whole, gapped, peer = h.race(
        partial(search, hour), partial(search, gappy), h.celerite_oscillators(model, hour)
    )
    h.within("1 hour", whole, "a celerite2 likelihood", peer, 3)
    h.within("1 hour, a 1 s gap every 30 s", gapped, "without gaps", whole, 5)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "night.npy")
        np.save(path, np.hstack([model.simulate(3_600_000, rng=seed) for seed in range(10)]))
        night = np.load(path, mmap_mode="r")
        h.within(
            "10 hours, memory-mapped", h.race(partial(search, night), rounds=2), "1 hour", whole, 11
        )
        allocated = peak_memory(partial(search, night))
    everything = h.race(lambda: list(search(hour).candidates), rounds=1)
    print(
        f"\nThe 10 hours take {allocated:.0f} MB, the file's {night.nbytes / 1e6:.0f} included.",
        end=" ",
    )
    print(f"Finishing all eight candidates of the hour as well takes {h.duration(everything)}.")


def parallel():
    h.timing_table("Many recordings, and live phase")
    model = h.four_oscillators()
    channels = np.array([model.simulate(75_000, rng=seed) for seed in range(64)])
    two, one = h.race(
        *(partial(oscss.decompose_many, channels, 250, n, progress=False) for n in (2, 1)),
        rounds=2,
        clock=time.perf_counter,
    )
    h.faster("64 channels of 5 minutes, 2 processes", two, "1 process", one, 1.8)
    idle = [joblib.delayed(math.factorial)(40_000)] * 64
    two, one = h.race(*(partial(joblib.Parallel(n), idle) for n in (2, 1)), clock=time.perf_counter)
    h.row(
        "for scale, plain arithmetic",
        h.duration(two),
        f"1 process, {h.duration(one)}",
        f"{one / two:.3g}× faster",
        "",
    )

    system, tracker = model.state_space(), oscss.PhaseTracker(model)
    F, Q, row, R, state = (
        system.F,
        system.Q,
        system.H[0],
        system.R[0, 0],
        [system.mean0, system.cov0],
    )

    def in_numpy(sample):
        a, P = state
        Ph = P @ row
        gain = Ph / (row @ Ph + R)
        a, P = a + gain * (sample - row @ a), P - np.outer(gain, Ph)
        state[:] = F @ a, F @ P @ F.T + Q
        x, y, d = a[::2], a[1::2], P.diagonal()
        amplitude = np.hypot(x, y)
        across = y * y * d[::2] - 2 * x * y * P.diagonal(1)[::2] + x * x * d[1::2]
        return np.arctan2(y, x), amplitude, np.sqrt(across) / amplitude**2

    def in_oscss(sample):
        update = tracker.update(sample)
        return update.phase, update.amplitude, update.phase_std

    times = np.empty((2, 20_000))
    for i, sample in enumerate(channels[0, :20_000].tolist()):
        start, ours, middle, theirs = (
            time.perf_counter(),
            in_oscss(sample),
            time.perf_counter(),
            in_numpy(sample),
        )
        times[:, i] = middle - start, time.perf_counter() - middle
    h.agree(np.ravel(ours[:2]), np.ravel(theirs[:2]))
    mine, peer = np.median(times, axis=1)
    h.faster("one-sample tracker update, median", mine, "the same step in numpy", peer, 5)
    print(f"\nThe update's 99th percentile is {h.duration(np.quantile(times[0], 0.99))}.")


def processes():
    from celerite2.terms import SHOTerm

    h.timing_table("Gaussian processes: 10⁶ irregular times")
    rng = np.random.default_rng(0)
    t, yerr = np.cumsum(rng.exponential(0.1, 10**6)), rng.uniform(0.1, 0.3, 10**6)
    for n in (1, 3):
        terms = [oscss.DampedHarmonic(0.3 * (k + 1), 2.0 + 3 * k, 1.0) for k in range(n)]
        model = oscss.Model(terms, 0.0)
        y = model.simulate(t=t, yerr=yerr, rng=0)
        theirs = h.celerite([SHOTerm(w0=c.w0, S0=c.S0, Q=c.quality) for c in terms], t, y, yerr**2)
        ours = partial(model.loglik, y, t=t, yerr=yerr)
        h.agree(ours(), theirs())
        mine, peer, both = h.race(ours, theirs, partial(model.gradient, y, t=t, yerr=yerr))
        h.faster(
            f"likelihood, {n} damped oscillator(s)", mine, "celerite2", peer, 6 if n == 1 else 4
        )
        h.within("with its gradient", both, "a likelihood", mine, 5)
    calls = [
        partial(model.predict, y[:n], rng.uniform(0, t[n - 1], n // 10), t=t[:n], yerr=yerr[:n])
        for n in (10**6, 10**5)
    ]
    large, small = h.race(*calls)
    h.within("mean and variance at 10⁵ new times", large, "a tenth the size", small, 12)
    print("\nThose predictions take {:.0f} MB and {:.0f} MB.".format(*map(peak_memory, calls)))


def em():
    from pykalman import KalmanFilter

    h.timing_table("EM: two ARMA(2, 1) sources, 8192 samples")
    y = ARMA_SOURCES.simulate(8192, rng=0)
    system = replace(
        ARMA_SOURCES, components=[c.generalised() for c in ARMA_SOURCES.components]
    ).state_space()
    smoother = h.statsmodels(system, y)
    smoother.set_smoother_output(
        0, smoother_state=True, smoother_state_cov=True, smoother_state_autocov=True
    )
    h.agree(system.smooth(y).mean, smoother.smooth().smoothed_state)
    names = [
        "transition_matrices",
        "observation_matrices",
        "transition_covariance",
        "observation_covariance",
    ]
    matrices = dict(zip(names, (system.F, system.H, system.Q, system.R), strict=True))

    def pykalman():
        start = {"initial_state_mean": system.mean0, "initial_state_covariance": system.cov0}
        return KalmanFilter(**matrices, **start).em(y.T, n_iter=1, em_vars=names)

    h.agree(system.fit(y, max_iterations=1).system.H, pykalman().observation_matrices)
    steps = partial(system.fit, y, orders=(2, 2), max_iterations=100, tolerance=0)
    mine, smoothing, theirs = h.race(steps, smoother.smooth, pykalman, rounds=1)
    h.faster(
        "one step, averaged over 100", mine / 100, "statsmodels' smoother alone", smoothing, 100
    )
    h.faster("the same", mine / 100, "a pykalman step", theirs, 1000)


def imports():
    h.timing_table("Import")
    code = (
        "from time import perf_counter as now; start = now(); import numpy, scipy.linalg;"
        "base = now(); import oscss; print(now() - start, base - start)"
    )
    with h.installed() as python:
        ours, base = np.array([python("-c", code).split() for _ in range(8)], float).min(axis=0)
    h.within("`import oscss`", ours, "numpy and scipy.linalg", base, 1.5)


def peak_memory(function):
    """In MB."""
    return h.peak_memory(function) / 1e6


SECTIONS = {
    f.__name__: f for f in (job, files, engine, searches, long, parallel, processes, em, imports)
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", oscss.DataWarning)
    print(h.environment())
    for name in sys.argv[1:] or SECTIONS:
        SECTIONS[name]()
