"""Whether find_rhythms' answers repeat on real people, beside specparam's; and how long it takes.

The argument is the number of simulations of each kind.
"""

import sys
import warnings

import harness as h
import numpy as np
import people
from joblib import Parallel, delayed
from scipy import signal
from signals import matches, unsteady
from specparam import SpectralModel

import oscss

BAND = (2, 30)
STRONG = 6.0  # dB
PAIRS = {"10 with 13 Hz": (10, 13), "0.8 with 13 Hz": (0.8, 13), "10 with 12 Hz": (10, 12)}


def specparam(y, fs):
    """The exponent, and each peak's frequency and height in dB."""
    options = {"peak_width_limits": (1, 8), "min_peak_height": 0.2, "max_n_peaks": 6}
    model = SpectralModel(verbose=False, **options)
    with warnings.catch_warnings(action="ignore"):
        model.fit(*signal.welch(y, fs, nperseg=int(2 * fs)), BAND)
    peaks = np.reshape(model.results.get_params("peak"), (-1, 3))
    peaks = peaks[peaks[:, 0] > 0]
    return model.results.get_params("aperiodic")[-1], peaks[:, 0], 10 * peaks[:, 1]


def recurring(first, second):
    """For each strong rhythm of either half, whether the other has one within a tenth of it."""
    return [
        bool(np.any(np.abs(other[0] - frequency) < 0.1 * frequency))
        for own, other in ((first, second), (second, first))
        for frequency, height in zip(*own, strict=True)
        if height > STRONG and BAND[0] < frequency < BAND[1]
    ]


def plain_peaks(y, fs):
    frequencies, power = signal.welch(y, fs, nperseg=int(fs))
    tops = frequencies[signal.find_peaks(10 * np.log10(power), prominence=4)[0]]
    return tops[(tops >= 4) & (tops <= 28)]


def one_channel(y, fs):
    """Each entry has oscss's value and then specparam's, or each half's centre and half-width."""
    parts = y, y[int(fs) :], y[: len(y) // 2], y[len(y) // 2 :]
    with warnings.catch_warnings(action="ignore"):
        found = [oscss.find_rhythms(part, fs) for part in parts]
        slopes = [each.slope(BAND) for each in found[2:]]
    peer = [specparam(part, fs) for part in parts]
    both = [(each.frequencies, each.heights) for each in found], [each[1:] for each in peer]
    plain = plain_peaks(y, fs)
    return {
        "slope": [(s.exponent, np.ptp(s.confint()["exponent"]) / 2) for s in slopes],
        "law": [(f.aperiodic.exponent, np.ptp(f.confint()["exponent"]) / 2) for f in found[2:]],
        "peer": [each[0] for each in peer[2:]],
        "recur": [recurring(*peaks[2:]) for peaks in both],
        "same": [len(peaks[0][0]) == len(peaks[1][0]) for peaks in both],
        # Welch's bins are 1 Hz apart.
        "plain": [
            all(np.any(np.abs(peaks[0][0] - f) < max(1, 0.1 * f)) for f in plain) for peaks in both
        ],
    }


def icc(halves):
    return 1 - np.var(halves[:, 0] - halves[:, 1]) / (2 * np.var(halves))


def agreement(halves):
    centres, reaches = halves.T
    return np.mean(np.abs(centres[0] - centres[1]) < np.hypot(*reaches))


def row(measure, ours, theirs, target, form=".1%", most=False):
    missed = ours > target if most else ours < target
    peer = "" if theirs is None else format(theirs, form)
    aim = f"{'at most ' * most}{target:{form}}" + ", missed" * bool(missed)
    h.row(measure, format(ours, form), peer, aim)


def on_people(run):
    each = run(delayed(one_channel)(*channel) for channel in people.resting().values())
    slope, law, peer, same, plain = (
        np.array([one[name] for one in each]) for name in ("slope", "law", "peer", "same", "plain")
    )
    recur = [np.mean([r for one in each for r in one["recur"][side]]) for side in (0, 1)]
    h.heading(f"{len(each)} resting channels", "measure", "oscss", "specparam", "target")
    row("slope from 2 to 30 Hz: ICC of the halves", icc(slope[..., 0]), icc(peer), icc(peer), ".3f")
    correlation = np.corrcoef(slope[..., 0].ravel(), peer.ravel())[0, 1]
    row("its correlation with specparam's exponent", correlation, None, 0.9, ".2f")
    row("its halves' intervals agree", agreement(slope), None, 0.9)
    row("their median half-width", np.median(slope[..., 1]), None, 0.17, ".2f", most=True)
    row("aperiodic.exponent: ICC", icc(law[..., 0]), None, 0.8, ".2f")
    row("its halves' intervals agree", agreement(law), None, 0.85)
    row(f"rhythms above {STRONG:g} dB recur in the other half", *recur, 0.9)
    row("the same number of rhythms without the first second", *same.mean(axis=0), 0.97)
    row("each peak of 4 dB in Welch's spectrum has a row", *plain.mean(axis=0), 0.99)


def one_simulation(seed):
    rng = np.random.default_rng(seed)
    frequency = [np.exp(rng.uniform(np.log(4), np.log(28)))]
    kinds = [unsteady(seed, frequency), unsteady(seed, frequency, (1, 5))]
    kinds += [unsteady(seed, pair) for pair in PAIRS.values()]
    right = [
        [matches(oscss.find_rhythms(y, fs).frequencies, true), matches(specparam(y, fs)[1], true)]
        for y, fs, _, true, *_ in kinds
    ]
    y, fs, exponent, *_ = unsteady(seed, [rng.uniform(3, 28)], most_knee=0)
    estimates = oscss.find_rhythms(y, fs).slope(BAND).exponent, specparam(y, fs)[0]
    return [*right, np.abs(np.subtract(estimates, exponent))]


def on_simulations(run, n, first=5000):
    each = np.array(run(delayed(one_simulation)(seed) for seed in range(first, first + n)))
    h.heading(f"{n} simulations that come and go", "measure", "oscss", "specparam", "target")
    names = ["one rhythm", "one of 1 to 5 dB", *PAIRS]
    for name, shares in zip(names, each[:, :-1].mean(axis=0), strict=True):
        row(f"exactly right for {name}", *shares, 0.7 if "12" in name else 0.9)
    errors = np.median(each[:, -1], axis=0)
    row("the slope's median error, with a peak in the band", *errors, 0.03, ".3f", most=True)


def timing():
    rest = [(y[: int(120 * fs)], fs) for y, fs in people.resting().values() if len(y) > 120 * fs]
    h.timing_table("A search on two minutes")
    for name, channels in (
        ("resting EEG at 500 Hz", rest),
        ("the same at 250 Hz", [(signal.decimate(y, 2), fs / 2) for y, fs in rest]),
    ):
        with warnings.catch_warnings(action="ignore"):
            times = h.race(
                lambda some=channels: [oscss.find_rhythms(*each).frequencies for each in some],
                lambda some=channels: [specparam(*each) for each in some],
            )
        ours, theirs = np.divide(times, len(channels))
        h.within(name, ours, "Welch and specparam", theirs, 1)


def main(n=200):
    run = Parallel(-1)
    on_people(run)
    on_simulations(run, n)
    timing()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
