"""A study in BIDS, from its folder to its table, beside MNE with specparam.

The arguments name the parts to run: eyes, halves, time and scale.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import harness as h
import mne
import mne_bids
import numpy as np
import people
from repeats import BAND, agreement, icc
from specparam import SpectralGroupModel

import oscss

ALPHA = (8, 13)
MEASURES = ("alpha_frequency", "alpha_power", "exponent")


def write(root, subject, task, y, fs, names, run=None):
    raw = mne.io.RawArray(1e-6 * y, mne.create_info(list(names), fs, "eeg"))
    path = mne_bids.BIDSPath(subject, task=task, run=run, datatype="eeg", root=root)
    mne_bids.write_raw_bids(raw, path, format="BrainVision", allow_preload=True)


def labels(name):
    """The subject and the task."""
    person, state = name.replace("_", "").split(" ")[:2]
    return person, state.removeprefix("eyes").replace("montage", "") or "rest"


def as_montages(root, n=None, copies=1):
    for name, montage in list(people.montages().items())[:n]:
        subject, task = labels(name)
        for copy in range(copies):
            write(root, f"{subject}{'x' * copy}", task, *montage)
    return root


def as_halves(root):
    """Each half of a recording is a run."""
    recordings = {}
    for name, (y, fs) in people.resting().items():
        recordings.setdefault((*labels(name), fs), {})[name.split()[-1]] = y
    for (subject, task, fs), channels in recordings.items():
        for run, half in enumerate(np.array_split(np.array([*channels.values()]), 2, axis=1), 1):
            write(root, subject, task, half, fs, channels, run)
    return root


def ours(root):
    with tempfile.TemporaryDirectory() as out:
        return oscss.describe_cohort(root, out=out)


def peer(root):
    """The loop that a study would write. Alpha's power is its peak's height, or else zero."""
    rows, options = [], {"peak_width_limits": (1, 8), "min_peak_height": 0.2, "max_n_peaks": 6}
    for path in mne_bids.find_matching_paths(root, datatypes="eeg", extensions=".vhdr"):
        raw = mne_bids.read_raw_bids(path)
        n = int(2 * raw.info["sfreq"])
        spectrum = raw.compute_psd("welch", n_fft=n, n_overlap=n // 2, window="hann")
        group = SpectralGroupModel(verbose=False, **options)
        group.fit(spectrum.freqs, spectrum.get_data(), BAND)
        for channel, fit in zip(raw.ch_names, group.results.group_results, strict=True):
            peaks = [each for each in fit.peak_converted if ALPHA[0] <= each[0] <= ALPHA[1]]
            frequency, height, _ = max(peaks, key=lambda each: each[1], default=(None, 0, 0))
            about = {"subject": path.subject, "task": path.task, "run": path.run}
            values = frequency, 10 * height, fit.aperiodic_fit[-1]
            rows.append({**about, "channel": channel, **dict(zip(MEASURES, values, strict=True))})
    return rows


def paired(rows, measure, by, levels, channel=None):
    """(n, 2): the measure at the two levels of a column, with all else the same."""
    pairs, others = {}, [name for name in ("subject", "task", "run", "channel") if name != by]
    for row in rows:
        if row[by] in levels and channel in (None, row["channel"]):
            pairs.setdefault(tuple(str(row[name]) for name in others), {})[row[by]] = row[measure]
    return np.array([[pairs[key][level] for level in levels] for key in sorted(pairs)], float)


def eyes(folder):
    root = as_montages(folder)
    h.heading("Closed eyes over open", "measure", "oscss", "specparam", "target")
    both = [
        paired(rows, "alpha_power", "task", ("open", "closed"), "O1")
        for rows in (ours(root).table(), peer(root))
    ]
    higher = [int(np.sum(np.diff(each) > 0)) for each in both]
    cells = [f"{n} of {len(both[0])}" for n in higher]
    h.row("alpha power at O1 is higher", *cells, "9" + ", missed" * (higher[0] < 9))


def halves(folder):
    root = as_halves(folder)
    tables = ours(root).table(), peer(root)
    h.heading("The ICC of two halves", "measure", "oscss", "specparam", "target")
    for measure in MEASURES:
        both = [paired(rows, measure, "run", ("1", "2")) for rows in tables]
        known = [np.isfinite(each).all(axis=1) for each in both]
        choices = {measure: known}
        if not np.all(known):
            choices[f"{measure}, where both have one"] = [np.all(known, axis=0)] * 2
        for name, chosen in choices.items():
            values = [icc(each[own]) for each, own in zip(both, chosen, strict=True)]
            cells = [f"{v:.3f} of {own.sum()}" for v, own in zip(values, chosen, strict=True)]
            h.row(name, *cells, "specparam's" + ", missed" * bool(values[0] < values[1]))

    h.heading("The halves' 95% intervals", "measure", "agree", "median half-width")
    for measure in MEASURES:
        centres, highs = (
            paired(tables[0], name, "run", ("1", "2")) for name in (measure, f"{measure}_high")
        )
        both = np.stack([centres, highs - centres], axis=-1)[np.isfinite(centres).all(axis=1)]
        h.row(measure, f"{agreement(both):.0%}", f"{np.median(both[..., 1]):.2f}")


def timing(folder):
    h.timing_table("From the folder to the table, on one core")
    for work, root in (
        ("montages of 19 channels", as_montages(folder / "montages")),
        ("the halves, of three channels", as_halves(folder / "halves")),
    ):
        times = h.race(lambda root=root: ours(root), lambda root=root: peer(root), rounds=1)
        h.within(work, times[0], "MNE, Welch and specparam", times[1], 1)


def scale(folder, n=6):
    few, many = as_montages(folder / "few", n), as_montages(folder / "many", n, 10)
    ours(few)
    h.heading("Ten times the recordings", "recordings", "time", "memory beyond the libraries'")
    for count, root in (n, few), (10 * n, many):
        start = time.process_time()
        ours(root)
        seconds, memory = time.process_time() - start, h.peak_memory(lambda root=root: ours(root))
        h.row(count, h.duration(seconds), f"{memory / 1e6:.1f} MB")


PARTS = {"eyes": eyes, "halves": halves, "time": timing, "scale": scale}

if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[part](Path(scratch))
