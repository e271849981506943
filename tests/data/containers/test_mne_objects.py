"""What is taken from MNE's objects, and what goes back to them."""

import datetime
from decimal import Decimal
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

import oscss
from oscss.data.containers.sensors import info_for
from oscss.data.dataset import Labels
from oscss.data.inputs import read_input
from oscss.io import Signal

FS, NAMES = 100.0, ["Fz", "Cz", "Pz", "Oz"]
ALPHA = oscss.Model([oscss.Oscillator(10.0, 0.98, 0.3)], 1e-6, fs=FS).simulate(3000, rng=0)
Y = np.outer([0.1, 0.4, 0.7, 1], ALPHA) + np.random.default_rng(0).normal(size=(4, 3000))


def raw_of(names=NAMES, kinds="eeg", first=0):
    return mne.io.RawArray(1e-6 * Y, mne.create_info(names, FS, kinds), first)


def test_values_go_back_in_volts_whatever_they_came_in():
    units = zip(NAMES, Y, [1, 1e-3, 1e-6, 1], ["uV", "mV", "V", "µV"], strict=True)
    found = oscss.find_rhythms([Signal(name, k * y, FS, unit) for name, y, k, unit in units])
    expected = oscss.find_rhythms(raw_of())
    np.testing.assert_allclose(found.to_evoked().data, expected.to_evoked().data, rtol=1e-3)
    for quantity in ("amplitude", "phase_std"):
        ours, theirs = found.to_mne(quantity), expected.to_mne(quantity)
        np.testing.assert_allclose(ours.get_data(), theirs.get_data(), rtol=1e-2)
    assert read_input(found.to_mne(), None, "all").labels.units == ("V",)


@pytest.mark.parametrize("name", ["eeg", "misc", "meg", "data"])
def test_a_channel_may_be_named_like_a_type(name):
    raw = raw_of(["Fz", name, "Pz", "Oz"])
    for y in (raw, mne.make_fixed_length_epochs(raw, 10.0)):
        found = oscss.find_rhythms(y)
        assert found.channels == tuple(raw.ch_names) == tuple(found.to_evoked().ch_names)
        kept = found.apply(y, keep=0).get_data([0, 1, 2, 3])
        np.testing.assert_allclose(kept, np.array(found.projections)[..., 0, :, :], atol=1e-15)
        assert oscss.find_rhythms(y, picks=name).channels == (name,)


def test_reference_sensors_are_fitted_only_if_asked_for():
    raw = raw_of(kinds=["mag", "ref_meg", "grad", "stim"])
    assert read_input(raw, None).names == ("Fz", "Pz")
    assert read_input(raw, None, "ref_meg").names == ("Cz",)


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize("decim", [1, 2])
def test_bad_spans_in_epochs_are_the_gaps_of_the_raw(dated, decim):
    raw = raw_of(first=700).set_meas_date(1e9 if dated else None)
    texts, channels = ["BAD_move", "bad pop", "blink"], [[], ["Cz"], []]
    raw.set_annotations(mne.Annotations([4, 11.5, 20], [2, 1, 1], texts, ch_names=channels))
    events = np.array([[700 + start, 0, 1] for start in (300, 1100, 1900)])
    options = {"baseline": None, "reject_by_annotation": False, "decim": decim, "preload": True}
    epochs = mne.Epochs(raw, events, None, -1, 2.5, verbose="error", **options)
    whole = read_input(raw, None).values()
    for epoch, start in zip(read_input(epochs, None).epochs, (200, 1000, 1800), strict=True):
        np.testing.assert_array_equal(epoch.data, whole[:, start : start + 351 : decim])
    assert np.isnan(whole).sum() == 900
    assert np.isfinite(epochs.get_data()).all()


def awkward_table():
    rt, days = np.array([0.1 + 0.2, np.nan, np.inf]), pd.date_range("2020-03-28", periods=3)
    table = pd.DataFrame(
        {
            "index": [2**62 + 1, 0, -1],
            0: rt,
            "single": rt.astype("f4"),
            "bins": pd.cut([0.1, 0.5, np.nan], 2),
            "ordered": pd.Categorical(["b", None, "a"], ["b", "c", "a"], ordered=True),
            "spans": pd.interval_range(0, 3),
            "rt": pd.to_timedelta([1, None, 10**12 + 1], "ns"),
            "when": days.tz_localize("Europe/Berlin"),
            "naive": [days[0], pd.NaT, days[1]],
            "month": days.to_period("M"),
            "count": pd.array([1, None, 3], "Int8"),
            "hit": pd.array([True, None, False], "boolean"),
            "word": ["007", None, "nan"],
            "typed": pd.array(["a", None, ""], "string"),
            "complex": [1j, 2, 3],
            "nested": [[1, (2, 3)], {"a": {4}, 5: None}, np.eye(2)],
            "other": [datetime.date(2020, 1, 2), Decimal("1.10"), Path("a/b")],
            "text as objects": pd.Series(["a", "b", "c"], dtype=object),
        }
    )
    return pd.concat([table, table[["rt"]]], axis=1)


@pytest.mark.parametrize(
    "table",
    [awkward_table(), pd.DataFrame(np.eye(3), columns=[["a", "a", "b"], [1, 2, 1]])],
    ids=["types", "levels"],
)
def test_metadata_comes_back_as_it_was_even_from_a_file(table, tmp_path):
    info = mne.create_info(["Oz"], FS, "eeg")
    epochs = mne.EpochsArray(Y[3].reshape(3, 1, -1), info, metadata=table)[[2, 0]]
    oscss.find_rhythms(epochs).save(tmp_path / "fit")
    back = oscss.load(tmp_path / "fit").to_mne().metadata
    pd.testing.assert_frame_equal(back, epochs.metadata, check_exact=True)


def test_metadata_that_only_a_pickle_could_hold_comes_back_as_text_with_a_warning():
    table = pd.DataFrame({"rule": [range(3), 1]})
    epochs = mne.EpochsArray(Y[3].reshape(2, 1, -1), mne.create_info(1, FS, "eeg"), metadata=table)
    with pytest.warns(oscss.DataWarning, match="type range come back as text"):
        assert oscss.find_rhythms(epochs).to_mne().metadata["rule"].tolist() == ["range(0, 3)", 1]


def places(info):
    return np.array([channel["loc"][:3] for channel in info["chs"]])


@pytest.mark.parametrize("cap", ["biosemi128", "biosemi160", "biosemi256"])
def test_a_biosemi_cap_gets_its_own_places(cap):
    names = mne.channels.make_standard_montage(cap).ch_names[3:]
    expected = mne.create_info(names, FS, "eeg").set_montage(cap)
    given = info_for(Labels((*names, "EXG1")), len(names) + 1)
    np.testing.assert_allclose(places(given)[:-1], places(expected), atol=1e-9)


@pytest.mark.parametrize(
    ("names", "placed"),
    [
        (" ".join(f"{bank}{i}" for bank in "AB" for i in range(1, 33)), ""),
        ("A1 B7 C3 D9", ""),
        ("C1 C2 C3 C4 C5 C6 C7 C8", ""),
        ("Cz C3 A1 A2 A3 A4", "Cz C3"),
        ("Fz F3 F11 T1 T2 T3 A1 A2 ECG", "Fz F3 T3 A1 A2"),
        ("C3 C4 O1 O2 X1", "C3 C4 O1 O2"),
    ],
)
def test_numbered_contacts_are_not_taken_for_scalp_electrodes(names, placed):
    info = info_for(Labels(tuple(names.split())), len(names.split()))
    has_place = np.nan_to_num(places(info)).any(axis=1)
    assert np.compress(has_place, info.ch_names).tolist() == placed.split()


def test_a_single_channel_keeps_its_own_kind_and_place():
    raw = raw_of(kinds="seeg")
    raw.info["chs"][3]["loc"][:3] = 0.01, 0.02, 0.03
    info = oscss.find_rhythms(raw, picks="Oz").to_evoked().info
    assert (info.get_channel_types(), places(info).tolist()) == (["seeg"], [[0.01, 0.02, 0.03]])


def test_a_batch_takes_lists_of_signals_and_heeds_picks():
    signals = [Signal(name, y, FS) for name, y in zip(["ECG", *NAMES[1:]], Y, strict=True)]
    recordings = {"a": signals, "b": signals[1:]}
    batch = oscss.decompose_many(recordings, method=oscss.find_rhythms, picks="all")
    assert [fit.channels for fit in batch] == [("ECG", *NAMES[1:]), tuple(NAMES[1:])]
    assert batch[0].gains.all()
