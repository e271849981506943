"""Small studies in BIDS, simulated."""

import csv
from pathlib import Path

import numpy as np
import pytest

FS = 200.0
CAP = ("Fp1", "Fp2", "C3", "Cz", "C4", "O1", "O2")


def eeg(seed, alpha=10.0, height=8.0, seconds=40, exponent=1.5):
    """In volts: a power law, with a Gaussian peak that is `height` times as high."""
    n = int(seconds * FS)
    f = np.maximum(np.fft.rfftfreq(n, 1 / FS), 0.3)
    density = 1e-10 * (f**-exponent + height * alpha**-exponent * np.exp(-2 * (f - alpha) ** 2))
    white = np.fft.rfft(np.random.default_rng(seed).standard_normal(n))
    return np.fft.irfft(white * np.sqrt(density * FS / 2), n)


def raw_of(seed, names=("Cz", "O1"), kinds="eeg", **options):
    mne = pytest.importorskip("mne")
    y = [eeg([seed, c], **options) for c in range(len(names))]
    return mne.io.RawArray(y, mne.create_info(list(names), FS, kinds), verbose="error")


def write(root, raw, subject, task="rest", datatype="eeg", **entities):
    """Returns the recording's file."""
    mne_bids = pytest.importorskip("mne_bids")
    where = mne_bids.BIDSPath(subject, task=task, datatype=datatype, root=root, **entities)
    form = "FIF" if datatype == "meg" else "BrainVision"
    options = {"allow_preload": True, "overwrite": True, "verbose": "error"}
    return mne_bids.write_raw_bids(raw, where, format=form, **options).fpath


def study(root, subjects=("01", "02"), **options):
    for k, subject in enumerate(subjects):
        for task, height in ("open", 0), ("closed", 8):
            write(
                root,
                raw_of(10 * k + height, alpha=9 + k / 2, height=height, **options),
                subject,
                task,
            )
    return root


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))
