"""NumPy and MATLAB files."""

import subprocess
import sys
import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from oscss.io import read

Y = np.random.default_rng(0).normal(size=(2, 50))


def test_npy_stays_on_disk(tmp_path):
    np.save(tmp_path / "y.npy", Y)
    first, second = read(tmp_path / "y.npy", fs=100)
    assert (first.name, second.name, first.fs) == ("ch1", "ch2", 100)
    assert isinstance(second.data, np.memmap)
    assert_array_equal(second.data, Y[1])


def test_transposed(tmp_path):
    np.save(tmp_path / "y.npy", Y.T)
    with pytest.raises(ValueError, match="--transpose"):
        read(tmp_path / "y.npy")
    assert_array_equal(read(tmp_path / "y.npy", transpose=True)[1].data, Y[1])


@pytest.mark.parametrize("array", [Y + 1j, Y[None], np.array([{}, {}]), np.empty(0)])
def test_arrays_that_are_not_signals(tmp_path, array):
    np.save(tmp_path / "y.npy", array)
    with pytest.raises(ValueError, match=r"y\.npy"):
        read(tmp_path / "y.npy")


def test_npz(tmp_path):
    path = tmp_path / "y.npz"
    np.savez(path, eeg=Y, fs=250, ch_names=["O1", "O2"], times=np.arange(50) / 250)
    assert [(signal.name, signal.fs) for signal in read(path)] == [("O1", 250), ("O2", 250)]
    with pytest.raises(ValueError, match="250, not 500"):
        read(path, fs=500)

    np.savez(path, a=Y[0], b=Y[1], t=np.arange(50) / 128)
    with pytest.raises(ValueError, match="--variable"):
        read(path)
    (signal,) = read(path, variable="b")
    assert (signal.name, signal.fs) == ("b", 128)
    assert_array_equal(signal.data, Y[1])


def test_pickles_are_skipped(tmp_path):
    np.savez(tmp_path / "y.npz", y=Y, info={"fs": 1})
    with pytest.warns(UserWarning, match="pickled"):
        assert len(read(tmp_path / "y.npz")) == 2


def test_mat_struct(tmp_path):
    labels = np.array(["O1", "O2"], dtype=object)
    savemat(tmp_path / "y.mat", {"rec": {"data": Y, "srate": 200.0, "labels": labels}})
    _, signal = read(tmp_path / "y.mat")
    assert (signal.name, signal.fs) == ("O2", 200)
    assert_array_equal(signal.data, Y[1])


def test_mat_73(tmp_path):
    h5py = pytest.importorskip("h5py")
    path = tmp_path / "y.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in {"y": Y.T, "Fs": [[200.0]]}.items():  # MATLAB stores by column.
            file.create_dataset(name, data=value).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    _, signal = read(path)
    assert signal.fs == 200
    assert_array_equal(signal.data, Y[1])


@pytest.mark.parametrize(
    ("name", "save"),
    [("y.npy", np.save), ("y.npz", np.savez), ("y.mat", lambda path, y: savemat(path, {"y": y}))],
)
def test_truncated(tmp_path, name, save):
    path = tmp_path / name
    save(path, Y)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(ValueError, match="truncated"):
        read(path)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    savemat(tmp_path / "y.mat", {"y": Y})
    monkeypatch.setitem(sys.modules, "pymatreader", None)
    with pytest.raises(ImportError, match=r'pymatreader.*pip install "oscss\[mat\]"'):
        read(tmp_path / "y.mat")


def test_importing_loads_no_extra():
    extras = {"mne", "edfio", "pandas", "pymatreader", "h5py"}
    code = f"import sys, oscss.io; assert not {extras} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


T = np.arange(50) / 250


def cell(*items):
    out = np.empty(len(items), object)
    out[:] = items
    return out


def saved(tmp_path, **variables):
    savemat(tmp_path / "a.mat", variables)
    return tmp_path / "a.mat"


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("rows", [slice(2), slice(1)])
@pytest.mark.parametrize("lengths", [[50], [50, 50, 50], [50, 30]])
def test_a_fieldtrip_structure_reads_unaided(tmp_path, lengths, rows):
    trials = [k + Y[rows, :n] for k, n in enumerate(lengths)]
    data = {
        "trial": cell(*trials),
        "time": cell(*(T[:n] - 0.1 for n in lengths)),
        "label": cell(*["Oz", "Fz"][rows]),
        "sampleinfo": np.ones((len(lengths), 2)),
        "hdr": {"Fs": 1000.0, "label": cell("a", "b")},
        "elec": {"label": cell("Fz", "Oz"), "chanpos": np.ones((2, 3))},
        "cfg": {"trl": np.ones((3, 3)), "previous": {"trial": np.ones(4), "time": 1.0}},
    }
    signals = read(path := saved(tmp_path, data=data))
    assert [(s.name, s.fs) for s in signals] == [("Oz", 250), ("Fz", 250)][rows]
    for (start, stop), trial in zip(signals[-1].epochs or [(0, 50)], trials, strict=True):
        assert_array_equal(signals[-1].data[start:stop], trial[-1])
    if len(lengths) > 1:
        assert_array_equal(read(path, variable="data.trial.2", fs=250)[0].data, trials[1][0])


def test_an_eeglab_structure(tmp_path):
    chanlocs = np.array([("O1",), ("O2",)], [("labels", object)])
    fields = {"nbchan": 2, "pnts": 50, "srate": 250.0, "times": 1000 * T, "icaweights": np.eye(2)}
    eeg = {"data": np.dstack([Y, -Y, Y]), "chanlocs": chanlocs, **fields}
    _, signal = read(saved(tmp_path, EEG=eeg))
    assert (signal.name, signal.fs, len(signal.epochs)) == ("O2", 250, 3)
    assert_array_equal(signal.data[slice(*signal.epochs[1])], -Y[1])


def test_a_rate_must_belong_to_the_array(tmp_path):
    long, short = np.ones(400), np.ones(100)
    path = saved(tmp_path, eeg={"data": short}, emg={"data": long, "fs": 1000.0})
    assert (read(path, variable="eeg.data")[0].fs, read(path, variable="emg.data")[0].fs) == (
        None,
        1000,
    )
    path = saved(tmp_path, raw=long, lfp=short, fs=1000.0, lfpFs=250.0)
    assert [read(path, variable=name)[0].fs for name in ("raw", "lfp")] == [1000, 250]
    for variables in ({"raw": long, "fs": 1000.0}, {"hdr": {"Fs": 1000.0}}):
        path = saved(tmp_path, lfp=short, **variables)
        with pytest.warns(UserWarning, match="took the rate 1000"):
            assert read(path, variable="lfp")[0].fs == 1000
        assert read(path, variable="lfp", fs=250)[0].fs == 250


def test_stored_times_show_gaps_and_must_agree_with_a_stored_rate(tmp_path):
    np.savez(path := tmp_path / "a.npz", x=Y[0], t=T + 0.04 * (T >= 0.1), fs=250)
    assert_array_equal(read(path)[0].data, np.insert(Y[0], 25, [np.nan] * 10))
    np.savez(path, x=Y[0], t=T, fs=1000)
    with pytest.raises(ValueError, match=r"--fs 250.*--time none"):
        read(path)
    assert (read(path, fs=250)[0].fs, read(path, time="none")[0].fs) == (250, 1000)


def test_times_of_other_types_and_units(tmp_path):
    path, steps = (
        tmp_path / "a.npz",
        np.delete(np.arange(60), np.s_[20:30]) * np.timedelta64(4, "ms"),
    )
    for times in (steps, np.datetime64("2024-01-02") + steps):
        np.savez(path, x=Y[0], t=times)
        assert [(s.fs, len(s.data)) for s in read(path)] == [(250, 60)]
    for times, message in ((steps.astype(int), "--fs 250"), (np.arange(50.0), None)):
        np.savez(path, x=Y[0], t=times)
        with (
            pytest.warns(UserWarning, match=message)
            if message
            else warnings.catch_warnings(action="error")
        ):
            read(path)


def test_a_labchart_export_and_eeglabs_joins(tmp_path):
    places = {"datastart": [[1, 101], [51, -1]], "dataend": [[50, 120], [100, -1]]}
    about = {"titles": np.array(["EEG ", "EMG "]), "samplerate": [[250, 250], [500, 0]]}
    eeg, emg = read(saved(tmp_path, data=np.r_[Y.ravel(), Y[0, :20]], **places, **about))
    assert (eeg.name, eeg.fs, eeg.epochs, emg.fs) == ("EEG", 250, ((0, 50), (100, 120)), 500)
    assert_array_equal(emg.data, Y[1])
    events = np.array([("start",), ("boundary",)], [("type", object)])
    with pytest.warns(UserWarning, match="boundary events"):
        read(saved(tmp_path, EEG={"data": Y, "nbchan": 2, "srate": 250, "event": events}))
