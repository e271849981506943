"""`find_rhythms` on many channels, beside MNE's SSD told the true bands: `make montage`."""

import sys
import warnings

import harness as h
import mne
import numpy as np
import people
from montages import band_pass, simulate, with_blinks_and_muscle
from scipy import signal
from scipy.optimize import linear_sum_assignment

import oscss

FIRST_SEED = 100  # the search's constants were chosen on lower ones


def fitted_ssd(y, fs, band):
    low, high = band
    slopes = {"l_trans_bandwidth": 1, "h_trans_bandwidth": 1}
    own, flanks = ({"l_freq": low - wider, "h_freq": high + wider, **slopes} for wider in (0, 2))
    filters = mne.decoding.SSD(mne.create_info(len(y), fs, "eeg"), own, flanks, n_components=6)
    return filters.fit(y)


def ssd(y, fs, band):
    """Its first six components, band-passed."""
    return band_pass(fitted_ssd(y, fs, band).transform(y), band, fs)


def repeats():
    """A row recurs if the other half has one within a tenth of its frequency and pattern."""

    def ours(y, fs):
        found = oscss.find_rhythms(y, fs)
        return [
            (f, p) for f, p in zip(found.frequencies, found.patterns, strict=True) if 2 < f < 30
        ]

    def theirs(y, fs):
        return [(10, pattern) for pattern in fitted_ssd(y, fs, (8, 13)).patterns_[:3]]

    def recurs(frequency, pattern, others):
        near = [other for f, other in others if abs(f - frequency) < 0.1 * frequency]
        size = np.linalg.norm(pattern)
        return any(abs(np.vdot(pattern, p)) > 0.9 * size * np.linalg.norm(p) for p in near)

    recordings = people.montages().values()
    h.heading(f"The halves of {len(recordings)} resting montages", "rows", "recur", "in a half")
    for name, method in (("oscss", ours), ("SSD's first three, told 8 to 13 Hz", theirs)):
        each = [[method(half, fs) for half in np.array_split(y, 2, 1)] for y, fs, _ in recordings]
        found = [recurs(*row, pair[1 - i]) for pair in each for i in (0, 1) for row in pair[i]]
        h.row(name, f"{np.mean(found):.0%}", f"{len(found) / 2 / len(each):.1f}")
    h.row("target", "75%", 2)


def matched(found, montage):
    """For each true rhythm: the row that is its own, or -1, and that row's correlation with it."""
    peaks, table = np.argmax(found.patterns == 1, axis=1), np.zeros((len(montage.bands), 0))
    # A row is its rhythm as the peak channel sees it.
    seen = montage.patterns[:, peaks, None].conj() * montage.analytic[:, None]
    if len(peaks):
        table = np.array(
            [
                [np.corrcoef(*pair)[0, 1] for pair in zip(own.real, found.components, strict=True)]
                for own in seen
            ]
        )
    rows, scores = np.full(len(seen), -1), np.zeros(len(seen))
    true, chosen = linear_sum_assignment(table, maximize=True)
    rows[true], scores[true] = chosen, table[true, chosen]
    return rows, scores, seen


def accuracy(n_seeds=20):
    h.heading(
        f"32 channels for 2 minutes, {n_seeds} recordings of each kind",
        *("patterns", "correlation", "SSD's", "recordings where ours is higher"),
        *("rhythms missed", "most extra", "cover of 95% phase intervals"),
    )
    kinds = {"smooth": {}, "very smooth": {"reach": 0.7}, "travelling": {"lag": 3.0}}
    for name, options in kinds.items():
        ours, theirs, extra, covered = [], [], [], []
        for seed in range(FIRST_SEED, FIRST_SEED + n_seeds):
            montage = simulate(seed, **options)
            found = oscss.find_rhythms(montage.y, montage.fs)
            rows, scores, seen = matched(found, montage)
            ours.append(scores)
            extra.append(len(found.frequencies) - np.count_nonzero(rows >= 0))
            # SSD's may have any phase, so it is judged at the best one.
            components = [ssd(montage.y, montage.fs, band) for band in montage.bands]
            theirs.append(
                [
                    np.max(np.abs(x @ z) / np.linalg.norm(x, axis=1)) / np.linalg.norm(z.real)
                    for x, z in zip(components, montage.analytic, strict=True)
                ]
            )
            low, high = found.phase_interval()
            covered += [
                np.mean((np.angle(seen[i, k]) - low[k]) % (2 * np.pi) < high[k] - low[k])
                for i, k in enumerate(rows)
                if k >= 0
            ]
        wins = np.count_nonzero(np.mean(ours, axis=1) > np.mean(theirs, axis=1))
        missed = f"{np.count_nonzero(np.equal(ours, 0))} of {np.size(ours)}"
        scores = (f"{np.mean(side):.3f}" for side in (ours, theirs))
        h.row(name, *scores, wins, missed, max(extra), f"{np.mean(covered):.1%}")


def background():
    h.heading("Background alone", "channels", "seconds", "recordings with a rhythm")
    for m, seconds, n in ((4, 60, 40), (19, 10, 40), (32, 120, 30), (64, 60, 20), (256, 120, 5)):
        recordings = (simulate(FIRST_SEED + i, m, seconds, bands=()) for i in range(n))
        false = sum(len(oscss.find_rhythms(r.y, r.fs).frequencies) > 0 for r in recordings)
        h.row(m, seconds, f"{false} of {n}")
    spoilt = (with_blinks_and_muscle(simulate(FIRST_SEED + i, bands=()), i) for i in range(20))
    false = sum(len(oscss.find_rhythms(r.y, r.fs).frequencies) > 0 for r in spoilt)
    h.row("32, with blinks and muscle", 120, f"{false} of 20")


def cost():
    h.timing_table("Time and memory")
    people.require()
    y, fs = np.load(people.FOLDER / "rest64_eyes_closed.npz")["y"].astype(float), 160.0
    ours, theirs = h.race(
        lambda: (found := oscss.find_rhythms(y, fs), found.patterns, found.phase),
        lambda: [np.angle(signal.hilbert(ssd(y, fs, band))) for band in ((8, 13), (18, 23))],
    )
    h.within("64 real channels, a minute, to phases", ours, "SSD on two bands", theirs, 1)
    y, fs, bands, *_ = simulate(FIRST_SEED, 64, 300)
    ours, theirs = h.race(
        lambda: oscss.find_rhythms(y, fs).components, lambda: [ssd(y, fs, band) for band in bands]
    )
    h.faster("64 channels, 5 minutes, to the time courses", ours, "SSD on three bands", theirs, 1)
    y = simulate(FIRST_SEED, 256, 600).y
    peak = h.peak_memory(work := lambda: oscss.find_rhythms(y, fs).phase)
    print(
        f"\n256 channels for 10 minutes take {h.duration(h.race(work, rounds=1))}, and "
        f"{peak / y.nbytes:.2f} times the data's {y.nbytes / 1e6:.0f} MB (target: 2)."
    )


def real():
    h.heading("Real recordings", "file", "rhythms", "the strongest alpha", "its strongest channels")
    for name in ("rest64_eyes_closed.npz", "eeg_21ch_filtered.edf") * h.SHARED.is_dir():
        signals = [s for s in oscss.io.read(h.SHARED / name) if "ECG" not in s.name]
        found = oscss.find_rhythms(np.array([s.data for s in signals]), signals[0].fs)
        k = np.argmax([row["variance"] * (8 < row["frequency"] < 13) for row in found.table()])
        strongest = ", ".join(signals[c].name for c in np.argsort(-found.gains[k])[:3])
        alpha = f"{found.frequencies[k]:.2f} Hz, {found.heights[k]:.0f} dB"
        h.row(name, len(found.frequencies), alpha, strongest)


if __name__ == "__main__":
    warnings.simplefilter("ignore", oscss.DataWarning)
    mne.set_log_level("error")
    sections = {f.__name__: f for f in (repeats, accuracy, background, real, cost)}
    for section in sys.argv[1:] or sections:
        sections[section]()
