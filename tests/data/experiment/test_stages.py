"""Stages in each form that people keep them in."""

import mne
import numpy as np
import pandas as pd
import pytest

import oscss
from oscss.data.experiment.stages import read_stages
from oscss.data.inputs import read_neural

Y = np.random.default_rng(0).standard_normal(10_001)  # 100 s, and a sample
HYPNOGRAM = ["W", "N2", "N2", "W"]
TRUTH = np.repeat([1, 0, 1], [3000, 6000, 1001])


def by_sample(staging, y=Y, fs=100.0):
    dataset = read_neural(y, fs, None, None, None)
    stages = read_stages(staging, dataset, "stages")
    each = [stages.at(k, np.arange(epoch.n_times)) for k, epoch in enumerate(dataset.epochs)]
    return stages.names, np.concatenate(each).tolist()


@pytest.mark.parametrize(
    "staging",
    [
        HYPNOGRAM,
        pd.Series(HYPNOGRAM, dtype="category"),
        np.array(["N2", "W"])[TRUTH],
        [(0, "W"), (30, "N2"), (90, "W")],
        {"W": [(0, 30), (90, 200)], "N2": [(30, 70), (60, 90)], "N3": []},
        mne.Annotations([0, 30, 60, 90], 30, HYPNOGRAM) + mne.Annotations(5, [0], "lights"),
        mne.Annotations([0, 30, 40, 90], [0, 0, 5, 0], ["W", "N2", "BAD_cough", "W"]),
    ],
)
def test_every_form(staging):
    assert by_sample(staging) == (("N2", "W"), TRUTH.tolist())


def test_what_has_no_label_is_of_no_stage():
    assert by_sample([2.0, np.nan, 2.0]) == (
        (2,),
        np.repeat([0, -1, 0, -1], [3000] * 3 + [1001]).tolist(),
    )


def test_a_label_for_each_epoch():
    epochs = oscss.Epochs([Y[:100], Y[100:300], Y[300:350]])
    assert by_sample(["b", "a", "a"], epochs) == (("a", "b"), [1] * 100 + [0] * 250)


@pytest.mark.parametrize("date", [None, 1e9])
def test_annotations_of_a_cropped_raw(date):
    raw = mne.io.RawArray(Y[None], mne.create_info(["Cz"], 100.0, "eeg"), verbose="error")
    raw.set_meas_date(date).set_annotations(
        mne.Annotations([0, 30, 90], [30, 60, 10.01], ["W", "N2", "W"])
    )
    raw.crop(20)
    assert by_sample(raw.annotations, raw, None)[1] == TRUTH[2000:].tolist()


@pytest.mark.parametrize(
    ("staging", "message"),
    [
        (["W"] * 7, "7 labels"),
        ("N2", "a label for each sample"),
        ({"W": (3000, 6000)}, "a stage for no part"),
        ({"W": [1, 2, 3]}, r"\(start, stop\)"),
        ([(30, "W"), (0, "N2")], "in order of time"),
    ],
)
def test_bad_input(staging, message):
    with pytest.raises(ValueError, match=message):
        by_sample(staging)


def test_a_hypnogram_that_may_stop_short_is_not_stretched_silently():
    with pytest.warns(oscss.DataWarning, match="taken to last 6.25 s"):
        by_sample(HYPNOGRAM * 4, Y[:-1])
