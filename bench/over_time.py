"""`over_time` on recordings whose rhythms and background change: a part of `make rhythms`."""

import harness as h
import numpy as np
from joblib import Parallel, delayed
from scipy import signal
from signals import changing
from specparam import SpectralModel

import oscss


def specparam(y, fs, near):
    """The exponent, and the highest peak within a fifth of each frequency, or else NaN."""
    model = SpectralModel(max_n_peaks=6, min_peak_height=0.3, verbose=False)
    model.fit(*signal.welch(y, fs, nperseg=int(2 * fs)), (2, 30))
    peaks = np.reshape(model.results.get_params("peak"), (-1, 3))
    close = [[p for p in peaks.tolist() if abs(p[0] / f - 1) < 0.2] or [[np.nan, 0]] for f in near]
    found = [max(each, key=lambda peak: peak[1])[0] for each in close]
    return model.results.get_params("aperiodic")[-1], *found


def band_power(y, fs, frequency):
    frequencies, power = signal.welch(y, fs, nperseg=int(2 * fs))
    return power[np.abs(frequencies / frequency - 1) < 0.2].sum() * frequencies[1]


def one_recording(seed):
    true = changing(seed)
    found, usual = oscss.find_rhythms(true.y, true.fs), true.frequency.mean(axis=1)
    track, rows = found.over_time(30.0), [found.nearest(f) for f in usual]
    windows = true.y.reshape(len(true.exponent), -1)
    exponent, *frequency = np.transpose([specparam(y, true.fs, usual) for y in windows])
    power = np.array([[band_power(y, true.fs, f) for y in windows] for f in usual])
    strong = true.power > 0.2 * true.power.max(axis=1, keepdims=True)
    measured = {}
    for name, theirs in (("power", power), ("frequency", np.array(frequency))):
        ours, low, high = (getattr(track, name + side)[rows] for side in ("", "_low", "_high"))
        truth = getattr(true, name)
        errors = [np.abs(each[strong] / truth[strong] - 1) for each in (ours, theirs)]
        measured[name] = [*errors, ((low <= truth) & (truth <= high))[strong]]
    errors, margin = (
        np.array([track.exponent, exponent]) - true.exponent,
        track.exponent_high - track.exponent,
    )
    changes = errors - np.median(errors, axis=1, keepdims=True)
    for name, each in (("exponent", errors), ("its changes", changes)):
        measured[name] = [*np.abs(each), np.abs(each[0]) < margin]
    return measured


def main(n=30, first=2000):
    each = Parallel(-1)(delayed(one_recording)(seed) for seed in range(first, first + n))
    h.heading(
        f"{n} changing recordings", "in a window", "median error", "peer's", "cover of 95% limits"
    )
    for name in each[0]:
        ours, theirs, covered = np.hstack([one[name] for one in each])
        form, peer = (
            ".1%" if name in ("power", "frequency") else ".3f",
            "band power" if name == "power" else "specparam",
        )
        h.row(
            name,
            f"{np.median(ours):{form}}",
            f"{peer}, {np.nanmedian(theirs):{form}}",
            f"{covered.mean():.0%}",
        )


if __name__ == "__main__":
    main()
