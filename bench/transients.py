"""Switching models, bursts and coupling beside their peers: `make transients`."""

import logging
import sys
import warnings
from contextlib import ExitStack
from functools import partial
from itertools import product
from unittest.mock import patch

import harness as h
import numpy as np
import regimes
import transient_signals as events

import oscss
from oscss.events import bursts as detector
from oscss.events import frames, salience, surroundings

FIRST_SEED = 1000  # the constants were chosen on lower ones
SPINDLES = {"band": (11, 16), "duration": (0.5, 3)}
OTHER_VALUES = {  # of our constants, which are tried one at a time with each threshold
    "FALSE_SHARE": (0.03, 0.3),
    "SLOW_WAVE": (2, 8),
    "LOUD": (2, 5),
    "DOUBT": (1, 2),
    "FLUKE": (5, 20),
    "RAREST": (1e-6, 1e-4),
    "REACH": (2, 10),
    "LIKENESS": (0.35, 1.4),
    "SMOOTHED": (1, 5),
    "CORE": (0.3, 0.7),
}
OUR_SETTINGS = [
    {"SALIENT": salient, **other}
    for other in [{}, *({name: x} for name, values in OTHER_VALUES.items() for x in values)]
    for salient in (4, 4.5, 5, 5.5, 6)
]
YASAS_OWN = {"rel_pow": 0.2, "corr": 0.65, "rms": 1.5}
YASAS_SETTINGS = [
    dict(zip(YASAS_OWN, values, strict=True))
    for values in product((None, 0.05, 0.1, 0.2), (None, 0.5, 0.65), (1, 1.5, 2, 2.5))
]
THETA_GAMMA = {"slow": (6, 10), "fast": (60, 100)}


def seeds(n):
    return range(FIRST_SEED, FIRST_SEED + n)


def switching():
    h.heading("Switching", "measure", "oscss", "target")
    F, Q = np.diag([0.99, 0.9]), np.diag([1.0, 10.0])
    systems = [oscss.StateSpace(F, Q, H, 0.1, cov0=Q) for H in np.eye(2)]
    model = oscss.SwitchingModel(systems, [[0.95, 0.05], [0.05, 0.95]])
    runs = [regimes.two_autoregressions(seed) for seed in seeds(200)]
    for name, run, target in (("smoothed", model.smooth, "0.89"), ("causal", model.filter, "")):
        right = np.mean([run(y).probability.argmax(axis=0) == path for y, path in runs])
        h.row(f"two autoregressions, {name} accuracy", f"{right:.3f}", target)

    slow, fast = oscss.Oscillator(1.5, 0.95, 1), oscss.Oscillator(12, 0.95, 1)
    models = [oscss.Model(components, 2, 100) for components in ([slow], [slow, fast])]
    start = oscss.SwitchingModel(models, [[0.99, 0.01], [0.01, 0.99]])
    runs = [regimes.spindles(seed) for seed in seeds(20)]

    def learn():
        return np.mean([start.fit(y).model.smooth(y).probability.argmax(0) == p for y, p in runs])

    seconds = h.race(learn) / len(runs)
    h.row("30 s of spindles, parameters learned: accuracy", f"{learn():.3f}", "0.98")
    h.row(
        "its time, to fit and smooth", h.duration(seconds), "100 ms" + ", missed" * (seconds > 0.1)
    )


def ours(y, fs, **options):
    found = oscss.find_bursts(y, fs, **options)
    return np.c_[found.onsets, found.onsets + found.durations]


def by_yasa(y, fs, **thresholds):
    import yasa

    if fs < 100:  # it filters up to 30 Hz
        from scipy.signal import resample_poly

        y, fs = resample_poly(y, 2, 1), 2 * fs
    options = {"freq_sp": (11, 16), "duration": (0.5, 3), "verbose": "critical"}
    found = yasa.spindles_detect(y, fs, thresh=thresholds or YASAS_OWN, **options)
    return np.empty((0, 2)) if found is None else found.summary()[["Start", "End"]].to_numpy()


def ours_with(y, fs, **constants):
    with ExitStack() as stack:
        for name, value in constants.items():
            for module in (detector, frames, salience, surroundings):
                if hasattr(module, name):
                    stack.enter_context(patch.object(module, name, value))
        return ours(y, fs, **SPINDLES)


def held_out(find, settings, excerpts):
    """F1 when each excerpt gets the settings that suit the others best; and the best for all."""
    counts = np.array(
        [
            [events.counts(find(y, fs, **s), true, 1000) for y, fs, true in excerpts]
            for s in settings
        ]
    )
    totals = counts.sum(axis=1)
    chosen = [own[np.argmax(events.f1(*(totals - own).T))] for own in counts.swapaxes(0, 1)]
    return events.f1(*sum(chosen)), settings[np.argmax(events.f1(*totals.T))]


def spindles():
    excerpts = [events.dreams(path) for path in sorted(h.SHARED.glob("dreams_*.npz"))]
    h.heading(f"Spindles in {len(excerpts)} DREAMS excerpts: F1", "", "held out", "at its defaults")
    for name, find, grid in (("oscss", ours_with, OUR_SETTINGS), ("YASA", by_yasa, YASAS_SETTINGS)):
        if excerpts:
            plain = events.f1(*sum(events.counts(find(y, fs), t, 1000) for y, fs, t in excerpts))
            score, best = held_out(find, grid, excerpts)
            h.row(name, f"{score:.3f}", f"{plain:.3f}; best on all is {best}")


def bursts():
    h.heading("Simulated bursts", "recordings", "F1")
    for kind, (fs, band, duration, *_) in events.BURSTS.items():
        find, seconds = partial(ours, fs=fs, band=band, duration=duration), 1500 * duration[0]
        for name, options in {
            "": {},
            ", weak": {"size": (1.5, 3)},
            ", with artefacts": {"artefacts": 60},
        }.items():
            made = (events.with_bursts(seed, kind, seconds, **options) for seed in seeds(5))
            h.row(
                f"simulated {kind}{name}",
                f"{events.f1(*sum(events.counts(find(y), true) for y, true in made)):.3f}",
            )
    false = sum(
        len(
            ours(
                events.with_bursts(seed, kind, seconds, share=0)[0],
                fs,
                band=band,
                duration=duration,
            )
        )
        for kind, (fs, band, duration, *_) in events.BURSTS.items()
        for seconds in (15, 300)
        for seed in seeds(20)
    )
    print(f"\nIn 120 stretches of stationary background, 5¼ hours in all, it finds {false} bursts.")
    h.timing_table("Time")
    night = events.with_bursts(FIRST_SEED, "spindles", 8 * 3600, share=0.04)[0]
    night *= 30 / night.std()
    mine, theirs = h.race(
        partial(ours, night, 200.0, **SPINDLES), partial(by_yasa, night, 200.0), rounds=2
    )
    h.faster("8 hours at 200 Hz", mine, "YASA", theirs, 1)


def by_tensorpac(y, method):
    """Its measure as a z-score among 200 surrogates that swap blocks of time."""
    from tensorpac import Pac

    pac = Pac((method, 2, 4), *THETA_GAMMA.values(), verbose=False)
    return pac.filterfit(500.0, y, n_perm=200, n_jobs=1, random_state=0, verbose=False).ravel()


def coupling():
    h.heading("Coupling", "measure", "oscss", "tensorpac", "target")

    def find(y):
        return oscss.find_coupling(y, 500.0, **THETA_GAMMA)

    for seconds in (6, 60):
        alarms = np.mean(
            [find(events.coupled(s, 0, seconds)[0]).p_value < 0.05 for s in seeds(300)]
        )
        h.row(
            f"p < 0.05 in 300 uncoupled recordings of {seconds} s", f"{alarms:.1%}", "", "2 to 8%"
        )
        covered = []
        for seed, strength in zip(seeds(300), np.linspace(0.2, 0.8, 300), strict=True):
            y, phase = events.coupled(seed, strength, seconds)
            (weakest, strongest), (low, high) = find(y).confint().values()
            covered.append(
                (weakest <= strength <= strongest, (phase - low) % (2 * np.pi) <= high - low)
            )
        h.row(
            "cover of strength and of phase in coupled ones",
            "{:.1%}, {:.1%}".format(*np.mean(covered, 0)),
            "",
            "90%",
        )

    null, weak = (
        np.array([events.coupled(seed, s, 6)[0] for seed in seeds(300)]) for s in (0, 0.15)
    )

    def power(scores):
        return np.mean(scores(weak) > np.quantile(scores(null), 0.95))

    theirs = [power(partial(by_tensorpac, method=method)) for method in (1, 2)]
    h.row(
        "strength 0.15 found in 6 s, at 5% false alarms",
        f"{power(lambda ys: -np.array([find(y).p_value for y in ys])):.0%}",
        "mean vector {:.0%}, Tort's index {:.0%}".format(*theirs),
        "as often",
    )
    h.timing_table("Time")
    mine, *peers = h.race(
        partial(find, weak[0]), *(partial(by_tensorpac, weak[0], m) for m in (1, 2))
    )
    for name, peer in zip(("mean vector", "Tort's index"), peers, strict=True):
        h.faster("6 s", mine, f"tensorpac's {name}", peer, 10)
    for name, bands in {
        "lfp_coupled.npz": ((4, 8), (80, 120)),
        "lfp_theta_gamma.npz": ((6, 10), (60, 100)),
    }.items():
        if h.SHARED.is_dir():
            (signal,) = oscss.io.read(h.SHARED / name)
            found = oscss.find_coupling(signal, slow=bands[0], fast=bands[1])
            print(f"\n{name}: {found!r}, harmonics {found.harmonics}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    sections = {f.__name__: f for f in (switching, spindles, bursts, coupling)}
    for section in sys.argv[1:] or sections:
        sections[section]()
