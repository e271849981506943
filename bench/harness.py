"""Timing, peers and reporting, shared by the benchmarks."""

import ctypes
import multiprocessing
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

import numpy as np
import people
from threadpoolctl import threadpool_info

import oscss
from oscss.statespace.kernels import INSTRUCTION_SET

SHARED = people.FOLDER
PARAMETERS = (1, 6, 10, 22), (0.995, 0.98, 0.99, 0.95), (0.5, 0.2, 0.3, 0.1)
SHORTEST_BATCH = 0.3  # seconds


def four_oscillators(fs=250.0, n_channels=1):
    """The same rhythms, of the same width and power, at any rate."""
    rng, components = np.random.default_rng(0), []
    for frequency, damping, drive in zip(*PARAMETERS, strict=True):
        loading = (
            np.r_[1, rng.standard_normal((n_channels - 1, 2)) @ [1, 1j]] if n_channels > 1 else None
        )
        a = damping ** (250 / fs)
        components.append(
            oscss.Oscillator(frequency, a, drive * (1 - a * a) / (1 - damping**2), loading)
        )
    return oscss.Model(components, 1.0, fs)


def race(*contenders, rounds=3, clock=time.process_time):
    """The processor time of a call of each: the median over batches of equal duration.

    They take turns, and a quick one is called as often as fills the slowest one's time, so that
    neither load nor luck favours any. A first call of each warms it up, and sets that time.
    """

    def batch(contender, seconds):
        start, n = clock(), 0
        while not n or (clock() - start) * (1 + 0.5 / n) < seconds:
            contender()
            n += 1
        return (clock() - start) / n

    seconds = max(SHORTEST_BATCH, *(batch(contender, 0) for contender in contenders))
    times = [[batch(contender, seconds) for contender in contenders] for _ in range(rounds)]
    medians = np.median(times, axis=0).tolist()
    return medians if len(medians) > 1 else medians[0]


def peak_memory(function):
    """In bytes: how far a call raises the resident memory of its process. Needs Linux."""

    def resident(field):
        return 1024 * int(re.search(field + r":\s+(\d+)", Path("/proc/self/status").read_text())[1])

    def measure(pipe):
        ctypes.CDLL(None).malloc_trim(0)  # or memory that was freed earlier would be reused unseen
        Path("/proc/self/clear_refs").write_text("5")
        before = resident("VmRSS")
        function()
        pipe.send(resident("VmHWM") - before)

    ours, theirs = multiprocessing.Pipe()
    child = multiprocessing.get_context("fork").Process(target=measure, args=(theirs,))
    child.start()
    theirs.close()
    peak = ours.recv()
    child.join()
    return peak


@contextmanager
def installed():
    """Runs Python on a plain copy of oscss: an editable install checks its build at each import."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(Path(oscss.__file__).parent, Path(folder, "oscss"))
        for name, module in sys.modules.items():
            if name.startswith("oscss.") and module.__file__.endswith(".so"):
                shutil.copy(module.__file__, Path(folder, *name.split(".")[:-1]))
        variables = os.environ | {"PYTHONPATH": str(Path(np.__file__).parents[1])}
        variables.pop("PYTHONDONTWRITEBYTECODE", None)
        yield lambda *arguments: subprocess.check_output(
            [sys.executable, "-S", *arguments], cwd=folder, env=variables
        )


def celerite(terms, t, y, diag):
    """Its likelihood for new parameters, reusing its buffers as an optimiser's loop would."""
    import celerite2

    process = celerite2.GaussianProcess(
        celerite2.terms.TermSum(*terms) if len(terms) > 1 else terms[0]
    )
    process.compute(t, diag=diag)

    def loglik():
        process.recompute()
        return process.log_likelihood(y)

    return loglik


def celerite_oscillators(model, y):
    from celerite2.terms import ComplexTerm

    terms = [
        ComplexTerm(a=c.variance, b=0, c=-np.log(c.damping) * model.fs, d=2 * np.pi * c.frequency)
        for c in model.components
    ]
    seen = np.flatnonzero(~np.isnan(y))
    return celerite(terms, seen / model.fs, y[seen], model.noise_variance)


def statsmodels(system, y, **options):
    """Its low-level smoother, free of the overhead of its model classes."""
    from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

    smoother = KalmanSmoother(len(system.H), len(system.F), **options)
    smoother.bind(np.ascontiguousarray(np.atleast_2d(y).T))
    matrices = system.F, system.Q, system.H, system.R, np.eye(len(system.F))
    for name, matrix in zip(
        ("transition", "state_cov", "design", "obs_cov", "selection"), matrices, strict=True
    ):
        smoother[name] = matrix.copy()
    smoother.initialize_known(system.mean0.copy(), system.cov0.copy())
    return smoother


def statsmodels_filters(system, y):
    """The likelihood by each of its filters."""
    methods = {}, {"filter_univariate": True}, {"filter_collapsed": True}
    methods += ({"filter_collapsed": True, "filter_univariate": True},)
    return [statsmodels(system, y, **method).loglike for method in methods]


def agree(ours, theirs, tolerance=1e-7):
    error = np.abs(np.subtract(ours, theirs)).max() / np.abs(theirs).max()
    if not error <= tolerance:
        raise SystemExit(f"the results differ by {error:.1e}")


def duration(seconds):
    unit, scale = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{float(f'{seconds * scale:.3g}'):g} {unit}"


def heading(title, *columns):
    print(f"\n### {title}\n\n| {' | '.join(columns)} |\n|{' --- |' * len(columns)}", flush=True)


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def timing_table(title):
    heading(title, "work", "oscss", "against", "ratio", "target")


def faster(work, ours, peer, theirs, target=None):
    ratio = theirs / ours
    verdict = f"{target:g}×" + ", missed" * bool(ratio < target) if target else ""
    row(
        work,
        duration(ours),
        f"{peer}, {duration(theirs)}",
        f"{float(f'{ratio:.3g}'):g}× faster",
        verdict,
    )


def cited(work, ours, peer, theirs):
    """A time from elsewhere gives no ratio."""
    row(work, duration(ours), f"{peer}, {duration(theirs)} (cited)", "", "")


def within(work, ours, base, theirs, target=None):
    ratio = ours / theirs
    verdict = f"at most {target:g}" + ", missed" * bool(ratio > target) if target else ""
    row(work, duration(ours), f"{base}, {duration(theirs)}", f"{ratio:.2g} times as long", verdict)


def environment():
    cpu = Path("/proc/cpuinfo")
    lines = cpu.read_text().splitlines() if cpu.exists() else []
    name = next(
        (line.partition(":")[2].strip() for line in lines if "model name" in line),
        platform.machine(),
    )
    threads = max(pool["num_threads"] for pool in threadpool_info())
    packages = ", ".join(
        f"{p} {version(p)}" for p in ("numpy", "scipy", "celerite2", "statsmodels", "pykalman")
    )
    software = f"Python {platform.python_version()}, {packages}"
    return f"{name}, {INSTRUCTION_SET}, {threads} BLAS thread(s); {software}."
