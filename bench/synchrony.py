"""Coherence and lag between channels, beside mne-connectivity: `make synchrony`."""

import sys
import warnings

import harness as h
import mne
import numpy as np
import people
from joblib import Parallel, delayed
from mne_connectivity import spectral_connectivity_epochs
from scipy import signal
from signals import smooth_noise

import oscss

FIRST_SEED, N_RUNS = 1000, 1000  # the constants were chosen on lower seeds
FS, BAND = 100.0, (6, 10)


def narrow(rng, n, width):
    """An analytic signal at 8 Hz, whose real part has unit power."""
    pole = np.exp((16j - width) * np.pi / FS)
    start = rng.standard_normal(2) @ [1, 1j]
    drive = rng.standard_normal((n, 2)) @ [1, 1j]
    return signal.lfilter([np.sqrt(1 - abs(pole) ** 2)], [1, -pole], drive, zi=[start])[0]


def background(rng, n):
    return signal.lfilter([0.3], [1, -0.9], rng.standard_normal((2, n)))


def unrelated(rng, kind, n):
    """Two channels that share no phase; or for "conducted", none with a delay."""
    t = np.arange(n) / FS
    if kind.startswith("conducted"):
        sources = [narrow(rng, n, width).real for width in (0.2, 0.2, 1.0)]
        gates = [smooth_noise(rng, n, FS, 0.2) > 0.7 if "bursts" in kind else 1] * 3
        return rng.standard_normal((2, 3)) @ (3 * np.array(sources) * np.c_[gates])
    if kind == "pure tones":
        return np.cos(2 * np.pi * (8.2 * t + rng.random((2, 1))))
    if kind == "wandering tones":
        drift = 0.1 * np.array([smooth_noise(rng, n, FS, 0.1) for _ in range(2)])
        return np.cos(2 * np.pi * (np.cumsum(8 + drift, axis=1) / FS + rng.random((2, 1))))
    width = 0.1 if "0.1" in kind else 1.0
    pair = np.array([narrow(rng, n, width).real for _ in range(2)]) * (kind != "background")
    return 5 * pair * (smooth_noise(rng, n, FS, 0.1) > 0.8) if "together" in kind else pair


def false_alarm(seed, kind, form):
    warnings.simplefilter("ignore")
    rng, n = np.random.default_rng(seed), int(FS * (10 if form == "10 s" else 60))
    y = unrelated(rng, kind, n) + background(rng, n)
    if form == "gaps":
        y[np.array([smooth_noise(rng, n, FS, 0.2) > 1.2 for _ in y])] = np.nan
    given = oscss.Epochs(np.split(y, 40, axis=1)) if form == "epochs" else y
    found = oscss.find_synchrony(given, FS, band=BAND)
    return found.p_value[0, 1] < 0.05, found.imaginary_p_value[0, 1] < 0.05


def runs(function, n, *arguments):
    seeds = range(FIRST_SEED, FIRST_SEED + n)
    return np.mean(Parallel(2)(delayed(function)(seed, *arguments) for seed in seeds), axis=0)


def false(n=N_RUNS):
    h.heading(f"False alarms at 0.05, of {n}", "channels", "coherence", "imaginary part")
    steady = "background", "1 Hz wide", "0.1 Hz wide", "wandering tones", "pure tones"
    unsteady = "come and go together", "0.1 Hz wide, come and go together"
    cases = [(kind, "60 s") for kind in (*steady, *unsteady, "conducted", "conducted bursts")]
    cases += [(kind, form) for kind in steady[1:3] for form in ("10 s", "epochs", "gaps")]
    for kind, form in cases:
        coherent, lagged = runs(false_alarm, n, kind, form)
        h.row(f"{kind}, {form}", "" if "conducted" in kind else f"{coherent:.1%}", f"{lagged:.1%}")


def covered(seed, true, width, seconds):
    """With no background, the coherency is the same at every frequency."""
    rng, n, lag = np.random.default_rng(seed), int(FS * seconds), 0.7
    shared, own = narrow(rng, n, width), narrow(rng, n, width)
    second = true * np.exp(-1j * lag) * shared + np.sqrt(1 - true**2) * own
    found = oscss.find_synchrony(np.real([shared, second]), FS, band=BAND)
    limits = zip(found.confint().values(), (true, lag, true * np.sin(lag)), strict=True)
    inside = [low[0, 1] <= value <= high[0, 1] for (low, high), value in limits]
    return *inside, found.p_value[0, 1] < 0.05, found.imaginary_p_value[0, 1] < 0.05


def cover(n=N_RUNS):
    columns = "coherence", "lag", "imaginary part", "coherence found", "imaginary part found"
    h.heading(f"Cover of 95% intervals, and power, of {n}", "true coherence", *columns)
    for case in (0, 1, 60), (0.3, 1, 60), (0.8, 1, 60), (0.6, 0.2, 60), (0.8, 1, 10):
        shares = runs(covered, n, *case)
        h.row("{:g}, {:g} Hz wide, {} s".format(*case), *(f"{share:.0%}" for share in shares))


def theirs(epochs, fs, band, **options):
    found = spectral_connectivity_epochs(
        epochs, method="cohy", sfreq=fs, mode="fourier", fmin=band[0], fmax=band[1], **options
    )
    return found.get_data("dense")[..., 0]


def resting():
    """Sixty-four channels, in epochs of 2 s."""
    file = np.load(people.FOLDER / "rest64_eyes_closed.npz")
    y, fs = file["y"].astype(float), float(file["fs"])
    n = int(2 * fs)
    return y[:, : (y.shape[1] // n - 1) * n].reshape(len(y), -1, n).swapaxes(0, 1), fs


def agreement():
    h.heading("Coherency beside mne-connectivity, 2016 real pairs", "band", "median", "largest")
    (epochs, fs), below = resting(), np.tril_indices(64, -1)
    for name, band in ("10 Hz alone", (9.9, 10.1)), ("8 to 13 Hz", (8, 13)):
        ours = oscss.find_synchrony(oscss.Epochs(epochs), fs, band=band, window=2, reject=None)
        differences = np.abs(ours.coherency - theirs(epochs, fs, band, faverage=True))[below]
        h.row(name, f"{np.median(differences):.1g}", f"{differences.max():.1g}")


def cost():
    h.timing_table("All pairs of 64 channels")
    noise = np.random.default_rng(0).standard_normal((150, 64, 500))
    for name, (epochs, fs) in ("a minute of EEG", resting()), ("5 min at 250 Hz", (noise, 250)):
        ours, peer = h.race(
            lambda y=epochs, fs=fs: oscss.find_synchrony(oscss.Epochs(y), fs, band=(8, 13)),
            lambda y=epochs, fs=fs: theirs(y, fs, (8, 13), faverage=True),
        )
        h.faster(name, ours, "mne-connectivity", peer, 1)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    sections = {f.__name__: f for f in (false, cover, agreement, cost)}
    for section in sys.argv[1:] or sections:
        sections[section]()
