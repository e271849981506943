"""The whole job, from the user's call to the user's answer: a section of `make bench`."""

import os
import tempfile
from functools import partial
from pathlib import Path

import harness as h
import numpy as np
from scipy import signal
from signals import night

import oscss


def hilbert(y, fs, frequencies):
    """The phase and amplitude of each band."""
    results = []
    for frequency in frequencies:
        sections = signal.butter(4, np.array([0.8, 1.2]) * frequency, "band", fs=fs, output="sos")
        z = signal.hilbert(signal.sosfiltfilt(sections, y))
        results += np.angle(z), np.abs(z)
    return results


def specparam(y, fs):
    from specparam import SpectralModel

    model = SpectralModel(max_n_peaks=6, min_peak_height=0.3, verbose=False)
    model.fit(*signal.welch(y, fs, nperseg=int(2 * fs)), (1, 45))


def everything(y, fs, find=oscss.find_rhythms, **options):
    found = find(y, fs, **options)
    assert len(found.frequencies) == 2
    return found.summary(), found.phase, found.amplitude, found.phase_std


def with_children():
    return sum(os.times()[:4])


def job():
    import edfio

    h.timing_table("The whole job: a night of 8 hours at 256 Hz, with two rhythms")
    y, fs, _, frequencies, *_ = night()
    peer, name = partial(hilbert, y, fs, frequencies), "band-pass and Hilbert of both"
    calls = partial(everything, y, fs), partial(everything, y, fs, oscss.decompose, n_oscillators=2)
    clean, plain, theirs = h.race(*calls, peer)
    h.within("search, summary, phase, amplitude and phase_std", clean, name, theirs, 2)
    h.within("the same by `decompose`, with two oscillators", plain, name, theirs)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "night.edf")
        edfio.Edf([edfio.EdfSignal(y, fs, label="C3", physical_dimension="uV")]).write(path)
        command = ["-m", "oscss", "rhythms", path, "--out", Path(folder, "out"), "--overwrite"]
        with h.installed() as python:
            mine, theirs = h.race(partial(python, *command), peer, clock=with_children)
    h.within("`oscss rhythms`, from EDF to table and report", mine, name, theirs, 4)

    found = oscss.find_rhythms(y, fs)
    mine, theirs = h.race(
        partial(found.over_time, 30.0),
        lambda: [specparam(window, fs) for window in y.reshape(960, -1)],
        rounds=1,
    )
    h.faster("`over_time`, 960 windows", mine, "Welch and specparam on each", theirs, 10)
