"""find_rhythms on signals that it does not model, beside specparam and band-pass with Hilbert.

The argument is the number of recordings, and the second is the first seed.
"""

import sys
import warnings

import harness as h
import numpy as np
from joblib import Parallel, delayed
from meegkit.phase import ECHT
from scipy import signal
from signals import as_acquired, matches, simulate, with_artefacts
from specparam import SpectralModel

import oscss

CAUSAL = 60.0  # seconds of each recording that are tracked
CLOSE = 1.25  # the ratio of frequencies within which the peer's peaks are merged
EDGE = 2.0  # seconds left out at each end, where the filters of the peers have not settled
RANDOM = np.pi / 3**0.5  # the error of a random phase, which a missed rhythm is given


def specparam(y, fs, average=np.mean):
    """Frequencies and exponent, with a knee, at most six peaks and a least height of 0.3."""
    seen = np.flatnonzero(~np.isnan(y))
    y, size = np.interp(np.arange(len(y)), seen, y[seen]), int(2 * fs)
    # Welch's estimate, written out since scipy's takes seconds on a night.
    segments = np.lib.stride_tricks.sliding_window_view(y, size)[:: size // 2]
    tapered = (segments - segments.mean(axis=1, keepdims=True)) * signal.get_window("hann", size)
    frequencies = np.fft.rfftfreq(size, 1 / fs)
    power = average(np.abs(np.fft.rfft(tapered)) ** 2, axis=0)
    options = {"peak_width_limits": (1, 12), "max_n_peaks": 6, "min_peak_height": 0.3}
    model = SpectralModel(aperiodic_mode="knee", verbose=False, **options)
    with warnings.catch_warnings(action="ignore"):
        model.fit(frequencies, power, (1, 60))
    if not model.results.has_model:
        return [np.inf], np.nan
    peaks = np.reshape(model.results.get_params("peak"), (-1, 3))
    peaks = peaks[(peaks[:, 0] > 0) & (np.abs(peaks[:, 0] - 50) > 1) & (peaks[:, 0] < 59)]
    return merged(peaks), model.results.get_params("aperiodic")[-1]


def merged(peaks):
    """Of peaks that lie close together, the highest: ours are one rhythm too."""
    kept = []
    for frequency in peaks[np.argsort(-peaks[:, 1]), 0]:
        if all(abs(np.log(frequency / other)) > np.log(CLOSE) for other in kept):
            kept.append(frequency)
    return np.sort(kept)


def exact(y, true):
    """Whether we are right, and specparam on the mean and the median of Welch's segments."""
    peers = (specparam(y, true.fs, average)[0] for average in (np.mean, np.median))
    found = oscss.find_rhythms(y, true.fs).frequencies, *peers
    return [[matches(each, true.frequencies) for each in found]]


def hilbert(y, fs, frequency):
    sections = signal.butter(4, [0.8 * frequency, 1.2 * frequency], "band", fs=fs, output="sos")
    return np.angle(signal.hilbert(signal.sosfiltfilt(sections, y)))


def endpoint_corrected(y, fs, frequency):
    """The last value for each second-long window. That is linear in it, and so a filter."""
    weights = ECHT(0.8 * frequency, 1.2 * frequency, fs).fit_transform(np.eye(int(fs)))[-1]
    return np.angle(signal.lfilter(weights[::-1], 1, y))


def phase_error(phase, z, fs):
    kept, z = slice(int(EDGE * fs), -int(EDGE * fs)), z[: len(phase)]
    errors = np.angle(np.exp(1j * phase) * z.conj())[kept]
    return np.sqrt(np.average(errors**2, weights=np.abs(z[kept]) ** 2))


def one_recording(seed):
    true = simulate(seed)
    y, fs = true.y, true.fs
    found, exponent = oscss.find_rhythms(y, fs), specparam(y, fs)[1]
    measured = {
        "spoiled": exact(with_artefacts(y, fs, seed), true),
        "exact": exact(y, true),
        "acquired": exact(as_acquired(y, fs, seed), true),
        "exponent": [np.abs(np.subtract([found.aperiodic.exponent, exponent], true.exponent))],
        "phase": [], "causal": [], "frequency covered": [], "phase covered": [],
    }  # fmt: skip
    tracked, rest = np.split(y, [int(CAUSAL * fs)])
    trained = oscss.find_rhythms(rest, fs)  # a live model has not seen what it tracks
    causal = trained.tracker().update(tracked).phase if len(trained.frequencies) else []
    for frequency, kind, z in zip(true.frequencies, true.kinds, true.analytic, strict=True):
        k = found.nearest(frequency) if len(found.frequencies) else None
        ours = [
            phase_error(phase[fit.nearest(frequency)], z, fs) if len(phase) else RANDOM
            for fit, phase in ((found, found.phase), (trained, causal))
        ]
        measured["phase"].append([ours[0], phase_error(hilbert(y, fs, frequency), z, fs)])
        measured["causal"].append(
            [ours[1], phase_error(endpoint_corrected(tracked, fs, frequency), z, fs)]
        )
        if kind == "band-limited" and k is not None:
            low, high = found.confint()[f"frequency[{k}]"]
            measured["frequency covered"].append(low < frequency < high)
            span = (len(y) // 2 - int(10 * fs), len(y) // 2 + int(10 * fs))
            error = np.angle(z * np.exp(-1j * found.phase[k]))[slice(*span)]
            margin = found.extract("phase_margin", components=k, span=span)[0]
            measured["phase covered"].append(np.mean(np.abs(error) < margin))
    return measured


def one_background(seed, seconds):
    true = simulate(seed, 0, seconds)
    return len(oscss.find_rhythms(true.y, true.fs).frequencies) > 0, len(
        specparam(true.y, true.fs)[0]
    ) > 0


def main(n=200, first=2000):
    run = Parallel(-1)
    each = run(delayed(one_recording)(seed) for seed in range(first, first + n))
    found = {name: np.array([v for one in each for v in one[name]]) for name in each[0]}
    h.heading(f"{n} recordings with {len(found['phase'])} rhythms", "measure", "oscss", "peer")
    for name, text in (
        ("exact", ""),
        ("acquired", ", after filters, mains and gaps"),
        ("spoiled", ", with blinks and bursts of muscle"),
    ):
        ours, mean, median = found[name].mean(axis=0)
        theirs = f"specparam, {mean:.1%}; on a median spectrum, {median:.1%}"
        h.row(f"exactly the true rhythms{text}", f"{ours:.1%}", theirs)
    for seconds, text, count in ((120, "2 min", n // 2), (3600, "1 h", n // 10)):
        alarms = run(delayed(one_background)(first + k, seconds) for k in range(count))
        ours, theirs = np.sum(alarms, axis=0)
        h.row(f"a rhythm in {text} of background", f"{ours} of {count}", f"specparam, {theirs}")
    for name, text, peer in (
        ("phase", "phase error", "Hilbert"),
        ("causal", "causal phase error", "endpoint-corrected Hilbert"),
    ):
        ours, theirs = found[name].T
        h.row(f"{text}, rms", f"{ours.mean():.3f} rad", f"{peer}, {theirs.mean():.3f} rad")
        h.row("its mean ratio to the peer's", f"{np.mean(ours / theirs):.2f}", "")
    ours, theirs = np.nanmedian(found["exponent"], axis=0)
    h.row("exponent, median error", f"{ours:.3f}", f"specparam, {theirs:.3f}")
    for name in ("frequency", "phase"):
        h.row(f"cover of the 95% interval of {name}", f"{found[f'{name} covered'].mean():.1%}", "")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
