"""Rhythms around events, at spikes and by stage, beside MNE: `make questions`."""

import sys
import warnings

import harness as h
import mne
import montages
import numpy as np
import people
import trials
from joblib import Parallel, delayed
from scipy import special
from trials import FS

import oscss

FIRST_SEED, N_RUNS = 1000, 1000  # the constants were chosen on lower seeds
TIMES = {"span": (-2, 4), "baseline": (-2, -0.4)}
ALPHA = [(8, 13)]


def runs(function, n, **options):
    seeds = range(FIRST_SEED, FIRST_SEED + n)
    return np.mean(Parallel(2)(delayed(function)(seed, **options) for seed in seeds), axis=0)


def by_morlet(runs, fs, onsets, frequencies):
    """The mean change in dB, and the p-value of a cluster test on each trial's log power."""
    first, last = (int(fs * end) for end in (-2, 3.5))
    starts = [(y, int(t * fs)) for y, own in zip(runs, onsets, strict=True) for t in own]
    cut = np.array([y[i + first : i + last] for y, i in starts if -first <= i <= len(y) - last])
    power = mne.time_frequency.tfr_array_morlet(cut[:, None], fs, frequencies, 7, output="power")
    power, t = power[:, 0].mean(axis=1)[:, ::8], np.arange(first, last, 8) / fs
    before, during = (t > -1.7) & (t < -0.25), (t > 0.5) & (t < 3.2)
    logs = np.log(power[:, (t > -0.25) & (t < 3.2)]) - np.log(power[:, before]).mean(1)[:, None]
    test = mne.stats.permutation_cluster_1samp_test(logs, seed=0, out_type="indices")
    falls = [p for cluster, p in zip(*test[1:3], strict=True) if test[0][cluster].mean() < 0]
    return 10 * np.log10(power[:, during].mean() / power[:, before].mean()), min(falls, default=1)


def fists():
    people.require()
    found = []
    for path in sorted((people.FOLDER / "people").glob("motor_*.npz")):
        file, sides = np.load(path), []
        fs, (run, onset, fist) = float(file["fs"]), file["events"].T
        for channel, opposite in ((0, 2), (2, 1)):
            y = list(file["fists"][:, channel].astype(float))
            onsets = [onset[(run == k) & (fist == opposite)] for k in range(len(y))]
            fit = oscss.find_rhythms(oscss.Epochs(y), fs, include=ALPHA)
            k, response = fit.nearest(10.5), fit.around(onsets, (-2, 3.5), (-2, -0.25))
            p = response.p_value[k][response.change[k] < 0].min(initial=1)
            ours = response.mean((0.5, 3.2))["change"][k], p
            p = response.total_p_value[k][response.total[k] < 0].min(initial=1)
            total = response.mean((0.5, 3.2))["total"][k], p
            sides.append((ours, total, by_morlet(y, fs, onsets, np.arange(8, 14))))
        found.append(sides)
    h.heading("Mu opposite a moving fist", "", "falls", "median", "hemispheres with p < 0.05")
    for name, (changes, p) in zip(
        ("the rhythm", "with its background", "Morlet"),
        np.transpose(found, (2, 3, 0, 1)),
        strict=True,
    ):
        falls = f"in {np.sum(changes.mean(axis=1) < 0)} of {len(changes)}"
        h.row(name, falls, f"{np.median(changes):.1f} dB", f"{np.sum(p < 0.05)} of {p.size}")


def flicker():
    file = np.load(people.FOLDER / "ssvep.npz")
    y, (run, onset, rate) = list(file["y"].astype(float)), file["events"].T
    found = oscss.find_rhythms(oscss.Epochs(y), float(file["fs"]), include=[(19, 21), (29, 31)])
    events = {f: [onset[(run == k) & (rate == f)] for k in range(len(y))] for f in (20, 30)}
    h.heading("Flicker", "trials", "the rhythm at 20 Hz", "at 30 Hz")
    for f, response in found.around(events, (-0.5, 3), (-0.5, 0)).items():
        changes = response.mean((0.5, 3))["change"]
        h.row(f"{f} Hz", *(f"{changes[found.nearest(own)]:+.1f} dB" for own in events))


def responded(seed, **options):
    y, events = trials.experiment(seed, **options)
    found = oscss.find_rhythms(y, FS, include=ALPHA)
    k, response = found.nearest(10), found.around(events, **TIMES)
    halves = found.around({"a": events[::2], "b": events[1::2]}, **TIMES).contrast("a", "b")
    mean, true = response.mean((0.4, 1.6)), 10 * np.log10(options.get("gain", 1))
    tests = response.p_value, response.locking_p_value, halves.p_value
    covered = mean["change_low"][k] < true < mean["change_high"][k]
    return mean["change"][k], mean["background"][k], covered, *(p[k].min() < 0.05 for p in tests)


def around():
    h.heading(
        "Simulated responses of a 10 dB rhythm",
        *("after each of 40 events", "runs", "change", "background", "cover"),
        *("p < 0.05: change", "locking", "contrast"),
    )
    for name, n, options in (
        ("the rhythm's power halves (-3.01 dB)", N_RUNS // 4, {"gain": 0.5}),
        ("the background doubles", N_RUNS // 4, {"louder": 2}),
        ("its exponent rises by 0.5", N_RUNS // 4, {"steeper": 0.5}),
        ("nothing; the rhythm comes and goes", N_RUNS, {"fitful": 0.8}),
        ("nothing; the spans overlap", N_RUNS, {"pauses": (0.3, 5)}),
    ):
        change, background, *shares = runs(responded, n, **options)
        h.row(name, n, f"{change:+.2f} dB", f"{background:+.2f} dB", *(f"{s:.1%}" for s in shares))


def locked(seed, **options):
    y, times, _ = trials.spikes(seed, **options)
    found = oscss.find_rhythms(y, FS, include=ALPHA)
    k, at, kappa = found.nearest(10), found.at(times), options.get("concentration", 0)
    (low, high), (first, last) = (np.array(each)[:, k] for each in at.confint().values())
    true = (special.i1(kappa) / special.i0(kappa)) ** 2
    return (
        at.locking[k],
        at.p_value[k] < 0.05,
        low <= true <= high,
        (1 - first) % (2 * np.pi) <= last - first,
    )


def at():
    h.heading("Simulated spikes", "", "runs", "locking", "p < 0.05", "its cover", "the phase's")
    for name, n, options in (
        ("10, unlocked", N_RUNS, {"n_bursts": 10}),
        (
            "in bursts, unlocked; the rhythm comes and goes",
            N_RUNS,
            {"in_a_burst": 5, "fitful": 0.8},
        ),
        ("3000, unlocked; the wave is sharp", N_RUNS, {"n_bursts": 3000, "sharp": 0.5}),
        (
            "20, locked by 0.199 at 25 dB",
            N_RUNS // 4,
            {"n_bursts": 20, "concentration": 1, "height": 25},
        ),
        ("200, the same", N_RUNS // 4, {"n_bursts": 200, "concentration": 1, "height": 25}),
    ):
        locking, *shares = runs(locked, n, **options)
        h.row(name, n, f"{locking:.3f}", *(f"{s:.1%}" for s in shares))


def staged(seed):
    rng, n = np.random.default_rng(seed), int(120 * FS)
    first = trials.background(rng, n, 1.2) + trials.rhythm(rng, n, 10)
    second = trials.background(rng, n, 2.0) + trials.rhythm(rng, n, 10.5, 7)
    found = oscss.find_rhythms(np.r_[first, second], FS, include=ALPHA)
    k, limits = found.nearest(10), found.by(["a", "b"]).confint()
    powers = trials.rhythms_variance(10), trials.rhythms_variance(10.5, 7)
    truths = {"power": powers, "frequency": (10, 10.5), "exponent": (1.2, 2)}
    ends = [[np.atleast_2d(end)[k * (end.ndim - 1)] for end in limits[name]] for name in truths]
    return [np.mean((a <= x) & (x <= b)) for x, (a, b) in zip(truths.values(), ends, strict=True)]


def by():
    h.heading("Two simulated stages: cover of 95% intervals", "power", "frequency", "exponent")
    h.row(*(f"{share:.1%}" for share in runs(staged, N_RUNS // 4)))


def cost():
    h.timing_table("Time")
    y, fs, *_ = montages.simulate(FIRST_SEED, 64, 620)
    events, frequencies = 3.0 * np.arange(1, 201), oscss.find_rhythms(y, fs).frequencies
    starts = ((events - 1) * fs).astype(int)

    def morlet():
        cut = np.array([y[:, start : start + int(3 * fs)] for start in starts])
        return mne.time_frequency.tfr_array_morlet(cut, fs, frequencies, output="avg_power_itc")

    found = oscss.find_rhythms(y, fs)
    alone, whole, theirs = h.race(
        lambda: found.around(events, (-1, 2)),
        lambda: oscss.find_rhythms(y, fs).around(events, (-1, 2)),
        morlet,
    )
    h.faster("64 channels and 200 events", alone, "MNE's Morlet transform", theirs, 1)
    h.faster("the same, with find_rhythms", whole, "MNE's Morlet transform", theirs, 1)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    sections = {f.__name__: f for f in (fists, flicker, around, at, by, cost)}
    for section in sys.argv[1:] or sections:
        sections[section]()
