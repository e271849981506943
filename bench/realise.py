"""From the search to phase, amplitude and phase_std, beside band-pass and Hilbert.

The arguments are the sections to run: speed, accuracy.
"""

import sys
import warnings
from functools import partial

import harness as h
import numpy as np
import people
from joblib import Parallel, delayed
from scipy import fft, signal
from signals import unsteady

import oscss

PEER = "band-pass and Hilbert"
EDGE = 2.0  # seconds left out at each end, where the peer's filter has not settled
ON = 0.3  # of its usual top: the amplitude above which a rhythm in bursts counts as on


def analytic(y, fs, frequency):
    edges = 0.8 * frequency, min(1.2 * frequency, 0.49 * fs)
    sections = signal.butter(4, edges, "band", fs=fs, output="sos")
    return signal.hilbert(signal.sosfiltfilt(sections, y), fft.next_fast_len(len(y)))[: len(y)]


def hilbert(y, fs, frequencies):
    return [(np.angle(z), np.abs(z)) for z in (analytic(y, fs, f) for f in frequencies)]


def ours(y, fs, **options):
    found = oscss.find_rhythms(y, fs, **options)
    return found.phase, found.amplitude, found.phase_std


def compare(name, y, fs, target, whole=None):
    """The peer is told our rhythms, and gets the `whole` data if ours has gaps."""
    frequencies = oscss.find_rhythms(y, fs).frequencies
    peer = partial(hilbert, y if whole is None else whole, fs, frequencies)
    mine, theirs = h.race(partial(ours, y, fs), peer)
    h.within(f"{name}: {len(frequencies)} rhythm(s)", mine, PEER, theirs, target)
    return mine, len(frequencies)


def real_files():
    people.require()
    for name in ("lfp_coupled", "lfp_theta_gamma"):
        file = np.load(people.FOLDER / f"{name}.npz")
        yield name, file["y"].astype(float).ravel(), float(file["fs"])
    yield "eeg_mu", np.load(people.FOLDER / "eeg_mu_1000hz.npy").ravel().astype(float), 1000.0
    (o1,) = oscss.io.read(people.FOLDER / "eeg_21ch_filtered.edf", channels="EEG O1")
    yield "O1 of eeg_21ch", np.array(o1.data, float), o1.fs
    yield "the bundled Fp1", *oscss.datasets.eeg()
    yield "ssvep, 2 min", np.load(people.FOLDER / "ssvep.npz")["y"][0].astype(float), 256.0


def real_night():
    """Eight hours at 100 Hz, of the sleep recordings in turn, each at its usual size."""
    parts = []
    for name in ("sleep_84min", "dreams_1", "dreams_5", "dreams_7"):
        file = np.load(people.FOLDER / f"{name}.npz")
        y = signal.resample_poly(file["y"].astype(float), 100, int(file["fs"]))
        parts.append(20 * (y - np.median(y)) / np.median(np.abs(y - np.median(y))))
    return np.resize(np.concatenate(parts), 8 * 3600 * 100), 100.0


def speed():
    h.timing_table("From the search to phase, amplitude and phase_std")
    for name, y, fs in real_files():
        compare(name, y, fs, 1)
    (y, fs), rng = real_night(), np.random.default_rng(0)
    seconds, n_rhythms = compare("a real night at 100 Hz", y, fs, 0.7)
    compare("the same at 200 Hz", signal.resample_poly(y, 2, 1), 2 * fs, 0.7)
    compare("2% missing at random", np.where(rng.random(len(y)) < 0.02, np.nan, y), fs, 1.5, y)
    spoilt = y.copy()
    for start in rng.integers(len(y), size=300):
        spoilt[start : start + int(rng.uniform(0.2, 3) * fs)] += 3000
    compare("300 artefacts", spoilt, fs, 1.5, y)
    ten = np.concatenate([np.roll(y, 1001 * k) for k in range(10)])
    # Ten times the same chance lumps below 1 Hz would pass for a further rhythm.
    calls = [partial(ours, each, fs, band=(1, 35)) for each in (y, ten)]
    once, many = h.race(*calls)
    h.within("ten nights", many, "one", once, 11)

    copying = h.race(lambda: [y.copy(), *(np.ones((n_rhythms, len(y))) for _ in range(3))])
    searching = h.race(partial(oscss.find_rhythms, y, fs))
    peaks = [(h.peak_memory(call) - sum(a.nbytes for a in call())) / 1e6 for call in calls]
    print(
        f"\nOf the night's time, the search takes {searching / seconds:.0%}, and just copying the "
        f"input and filling the outputs would take {copying / seconds:.0%}. Outputs aside, a night "
        f"takes {peaks[0]:.0f} MB, against a target of 200 MB, and ten take {peaks[1]:.0f} MB, of "
        f"which {ten.nbytes / 1e6:.0f} MB are the copy of the data."
    )


def one_rhythm(seed, kind):
    """The ratios of our errors to the peer's, in phase and waveform, and our intervals' cover."""
    frequency = np.exp(np.random.default_rng(seed).uniform(np.log(5), np.log(28)))
    y, fs, *_, (true,) = unsteady(seed, [frequency], kinds=[kind])
    found = oscss.find_rhythms(y, fs, include=[(0.8 * frequency, 1.2 * frequency)])
    k, kept = found.nearest(frequency), slice(int(EDGE * fs), -int(EDGE * fs))
    estimates = found.amplitude[k] * np.exp(1j * found.phase[k]), analytic(y, fs, frequency)
    estimates, true = np.array(estimates)[:, kept], true[kept]
    turns, size = np.angle(estimates * true.conj()), np.abs(true)
    errors = (1 - np.cos(turns)) @ size**2, np.sum((estimates - true).real ** 2, axis=1)
    on = size > (ON * np.quantile(size, 0.97) if kind == "sparse bursts" else 1e-3 * size.max())
    margin = found.extract("phase_margin", components=k)[0, kept]
    return [mine / theirs for mine, theirs in errors] + [np.mean((np.abs(turns[0]) < margin)[on])]


def accuracy(n=50, first=5000):
    columns = "phase error over Hilbert's", "waveform's squared error over the band-pass's"
    h.heading(f"{n} rhythms of each kind", "kind", *columns, "cover of 95% phase intervals")
    for kind in ("sparse bursts", "blocks", "modes", "drift"):
        each = Parallel(-1)(delayed(one_rhythm)(seed, kind) for seed in range(first, first + n))
        phase, waveform, cover = np.mean(each, axis=0)
        h.row(kind, f"{phase:.2f}", f"{waveform:.2f}", f"{cover:.1%}")
    h.row("target, for the first two", "0.9", "0.4", "92%")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for section in sys.argv[1:] or ("speed", "accuracy"):
        {"speed": speed, "accuracy": accuracy}[section]()
