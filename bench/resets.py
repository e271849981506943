"""Resets of phase, in rhythms that are not the model's own: `make resets`."""

import sys
import warnings

import harness as h
import numpy as np
import people
import signals
from joblib import Parallel, delayed
from scipy import signal

import oscss

FIRST_SEED = 1000  # the constants were chosen on lower seeds
FS, FREQUENCY, SECONDS = 200.0, 10.0, 60
T = np.arange(int(FS * SECONDS)) / FS
STEADY = ("tone", "wandering", "diffusing")
OSCILLATORS = {f"oscillator of {width:g} Hz": width for width in (0.05, 0.15, 0.4, 1)}
UNSTEADY = ("band-limited", "bursts", "sparse bursts", "switched", "modes", "drift")


def rhythm(rng, kind):
    """An analytic signal of unit power."""
    carrier = np.exp(2j * np.pi * (FREQUENCY * T + rng.random()))
    if kind == "tone":
        z = carrier
    elif kind == "wandering":  # by 0.15 Hz in frequency, and 20% in amplitude
        drift, size = (signals.smooth_noise(rng, len(T), FS, 0.3) for _ in range(2))
        z = carrier * np.exp(0.2 * size + 2j * np.pi * 0.15 * np.cumsum(drift) / FS)
    elif kind == "diffusing":  # by half a radian in a second
        z = carrier * np.exp(0.5j * np.cumsum(rng.standard_normal(len(T))) / FS**0.5)
    elif kind in OSCILLATORS:
        drive = rng.standard_normal((len(T), 2)) @ [1, 1j]
        z = carrier * signal.lfilter([1], [1, -np.exp(-np.pi * OSCILLATORS[kind] / FS)], drive)
    elif kind == "switched":  # on and off at once, twelve times
        z = carrier * (np.searchsorted(np.sort(rng.uniform(0, SECONDS, 12)), T) % 2)
    elif kind in ("band-limited", "bursts"):
        z = signals.rhythm(rng, kind, FREQUENCY, len(T), FS)
    else:
        z = signals.coming_and_going(rng, kind, FREQUENCY, len(T), FS)
    return z / np.sqrt(np.mean(np.abs(z) ** 2) / 2)


def recording(seed, kind, n_resets, level=15.0, exponent=1):
    """The rhythm's power is `level` dB over that of the background within 2 Hz of it."""
    rng, f = np.random.default_rng(seed), np.fft.rfftfreq(len(T), 1 / FS)
    density = (FREQUENCY / np.hypot(f, 1)) ** exponent / 4
    white = np.fft.rfft(rng.standard_normal(len(T)))
    background = np.fft.irfft(white * np.sqrt(density * FS / 2), len(T))
    times = (np.arange(n_resets) + rng.uniform(0.2, 0.8, n_resets)) * SECONDS / max(n_resets, 1)
    sizes = rng.uniform(np.pi / 2, 3 * np.pi / 2, n_resets)
    z = rhythm(rng, kind) * np.exp(1j * sizes @ (times[:, None] <= T))
    return 10 ** (level / 20) * z.real + background, times, sizes


def fitted(y, how):
    if how == "decompose":
        return oscss.decompose(y, FS, n_oscillators=3)
    return oscss.find_rhythms(y, FS, include=[(8, 12)])


def scored(found, times, sizes, cycle):
    """How many were found and were false, and how many of the first lie in their intervals."""
    hits, true = np.nonzero(np.abs(found.times[:, None] - times) <= cycle)
    (early, late), (least, most) = (np.array(each)[:, hits] for each in found.confint().values())
    timely = (early <= times[true]) & (times[true] <= late)
    sized = (sizes[true] - least) % (2 * np.pi) <= most - least
    return len(set(true)), len(found) - len(set(true)), timely.sum(), sized.sum()


def one_run(seed, kind, n_resets, how, *background):
    warnings.simplefilter("ignore")
    y, times, sizes = recording(seed, kind, n_resets, *background)
    fit = fitted(y, how)
    return scored(fit.resets(fit.nearest(FREQUENCY)), times, sizes, 1 / FREQUENCY)


def runs(n, *arguments):
    seeds = range(FIRST_SEED, FIRST_SEED + n)
    return np.array(Parallel(2)(delayed(one_run)(seed, *arguments) for seed in seeds))


def report(name, counts, n_resets):
    hits, false, timely, sized = np.mean(counts, axis=0)
    covers = (f"{each / hits:.0%}" if hits else "" for each in (timely, sized))
    h.row(name, f"{hits / n_resets:.0%}", f"{false:.2f}", *covers)


COLUMNS = "found within a cycle", "others a recording", "cover of times", "cover of sizes"


def found(n=20):
    h.heading(f"Twelve resets of a quarter cycle or more in a minute, {n} runs", "rhythm", *COLUMNS)
    for how in ("find_rhythms", "decompose"):
        for kind in (*STEADY, *OSCILLATORS):
            report(f"{kind}, 15 dB, {how}", runs(n, kind, 12, how), 12)
    for kind in ("wandering", *OSCILLATORS):
        report(f"{kind}, 15 dB over white noise", runs(n, kind, 12, "find_rhythms", 15, 0), 12)
    for level in (10, 5, 0):
        report(f"tone, {level} dB, find_rhythms", runs(n, "tone", 12, "find_rhythms", level), 12)


def false(n=120):
    h.heading(f"No resets, at a false rate of 0.05, {n} runs", "rhythm", "false ones a recording")
    for kind in (*STEADY, *OSCILLATORS, *UNSTEADY):
        h.row(kind, f"{runs(n, kind, 0, 'find_rhythms')[:, 1].mean():.3f}")
    for kind in ("tone", "oscillator of 1 Hz", "bursts"):
        h.row(
            f"{kind}, decompose, {n // 5}", f"{runs(n // 5, kind, 0, 'decompose')[:, 1].mean():.3f}"
        )


def papers(n=100):
    h.heading(f"Three resets in a mixture of 10 and 30 Hz, {n} runs", "fit", *COLUMNS)
    t, times, counts, others = np.arange(1000) / 200, np.array([1.0, 2.25, 3.5]), [], 0
    for seed in range(FIRST_SEED, FIRST_SEED + n):
        rng = np.random.default_rng(seed)
        sizes = rng.uniform(np.pi / 2, 3 * np.pi / 2, 3)
        y = np.cos(2 * np.pi * 10 * t + sizes @ (times[:, None] <= t)) + np.cos(2 * np.pi * 30 * t)
        fit = oscss.decompose(y + 0.3 * rng.standard_normal(1000), 200, n_oscillators=2)
        counts.append(scored(fit.resets(0), times, sizes, 0.1))
        others += len(fit.resets(1))
    report("decompose", counts, 3)
    print(f"\nAt 30 Hz, which has none: {others / n:.2f} a recording.\n")
    y, fs = oscss.datasets.lynx()
    for n_oscillators in (4, 6):
        fit = oscss.decompose(np.log(y), fs, n_oscillators=n_oscillators, time_unit="year")
        for rate in (0.05, 1, 5):
            own = fit.resets(fit.nearest(0.2), false_rate=rate)
            years = ", ".join(
                f"{1821 + time:.0f} (p = {p:.2f})"
                for time, p in zip(own.times, own.p_value, strict=True)
            )
            print(f"Lynx, {n_oscillators} oscillators, false rate {rate:g}: {years or 'none'}")


def real():
    """Joining two moments of a recording that differ in phase makes a reset in real alpha."""
    h.heading("Resting EEG at O1, with a rhythm at 8 to 13 Hz", "", "")
    rng, counts, joins = np.random.default_rng(0), [], []
    for y, fs in people.resting(("O1",)).values():
        fit = oscss.find_rhythms(y, fs)
        if not len(fit.frequencies) or not 8 < fit.frequencies[k := fit.nearest(10.5)] < 13:
            continue
        counts.append(len(fit.resets(k)))
        cycle = fs / fit.frequencies[k]
        strong = np.flatnonzero(fit.amplitude[k] > np.median(fit.amplitude[k]))
        place = rng.choice(strong[(strong > fs) & (strong < len(y) - fs)])
        again = oscss.find_rhythms(np.delete(y, place + np.arange(round(cycle / 2))), fs)
        times = again.resets(again.nearest(fit.frequencies[k])).times
        joins.append((fit.heights[k], np.any(np.abs(times * fs - place) <= cycle)))
    heights, hits = np.transpose(joins)
    h.row("resets a recording, as it is", f"{np.mean(counts):.2f}, in {len(counts)} recordings")
    for name, own in (("under 15 dB", heights < 15), ("15 dB or more", heights >= 15)):
        h.row(
            f"half a cycle cut out, peaks of {name}", f"{hits[own].sum():.0f} of {own.sum()} found"
        )


def cost():
    h.heading("Time", "work", "oscss")
    fit = oscss.find_rhythms(np.concatenate([recording(s, "tone", 12)[0] for s in range(60)]), FS)
    h.row("an hour at 200 Hz", h.duration(h.race(lambda: fit.resets(fit.nearest(FREQUENCY)))))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sections = {f.__name__: f for f in (found, false, papers, real, cost)}
    for section in sys.argv[1:] or sections:
        sections[section]()
