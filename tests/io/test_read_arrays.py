"""NumPy and MATLAB files."""

import subprocess
import sys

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
