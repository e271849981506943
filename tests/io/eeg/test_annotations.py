"""A file's annotations point at the same samples of a Signal, whatever lies before them."""

import edfio
import mne
import numpy as np
import pytest

import oscss

FS, Y = 100.0, np.arange(3000.0)


def marked(signal):
    return [
        (text, signal.data[round(onset * FS)], length) for onset, length, text in signal.annotations
    ]


def test_edf(tmp_path):
    notes = [(4, 2, "öffnen"), (10, 1, "BAD_cough"), (20.5, None, "go")]
    signal = edfio.EdfSignal(Y, FS, physical_range=(0, 3000), digital_range=(0, 3000))
    edfio.Edf([signal], annotations=[edfio.EdfAnnotation(*each) for each in notes]).write(
        tmp_path / "a.edf"
    )
    assert marked(oscss.io.read(tmp_path / "a.edf")[0]) == [("öffnen", 400, 2), ("go", 2050, 0)]


def test_after_a_join_and_in_epochs(tmp_path):
    raw = mne.io.RawArray(Y[None], mne.create_info(["Cz"], FS, "eeg"), 700, verbose="error")
    raw.set_annotations(mne.Annotations([4, 20.5], [2, 0], ["a", "b"]))
    joined = mne.concatenate_raws([raw.copy().crop(0, 9.99), raw.copy().crop(15)], verbose="error")
    joined.save(tmp_path / "a_raw.fif", verbose="error")
    with pytest.warns(UserWarning, match="joins"):
        assert marked(oscss.io.read(tmp_path / "a_raw.fif")[0]) == [("a", 400, 2), ("b", 2050, 0)]
    epochs = mne.Epochs(raw, tmin=-0.5, tmax=1, baseline=None, verbose="error")
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    assert marked(oscss.io.read(tmp_path / "a-epo.fif")[0]) == [("a", 400, 0), ("b", 2050, 0)]
