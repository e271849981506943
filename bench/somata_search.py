"""`decompose` beside somata's two searches for oscillators: `make somata`."""

import contextlib
import io
import time
import warnings

import harness as h
import numpy as np
import people
from scipy.signal import resample_poly
from somata.oscillator_search import DecomposedOscillatorModel, IterativeOscillatorModel

import oscss

FS, SECONDS, MOST = 100, 30, 7  # somata's cost is in proportion to the rate; MOST is its default


def recording():
    y, fs = people.resting()["motor_01 eyes_closed O1"]
    return resample_poly(y - y.mean(), FS, int(fs))[: FS * SECONDS]


def ours(y):
    """It finishes every number of oscillators, as somata does."""
    fit = oscss.decompose(y, FS, max_oscillators=MOST, band=None)
    list(fit.candidates)
    return fit.frequencies


def theirs(search, y):
    with contextlib.redirect_stdout(io.StringIO()):
        found = search(y, FS, osc_range=MOST, iterate=True)
    return np.abs(found.get_knee_osc().freq)


def row(name, seconds, frequencies):
    h.row(name, h.duration(seconds), ", ".join(f"{f:.1f}" for f in sorted(frequencies)))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(h.environment())
    y = recording()
    h.heading("30 s of O1 with closed eyes, at 100 Hz", "search", "time", "oscillators, Hz")
    row("decompose", h.race(lambda: ours(y)), ours(y))
    for search in (IterativeOscillatorModel, DecomposedOscillatorModel):
        start = time.process_time()  # one call each, as it takes two minutes
        frequencies = theirs(search, y)
        row(search.__name__, time.process_time() - start, frequencies)
