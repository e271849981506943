"""EDF, BDF, FIF, BrainVision and EEGLAB."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from oscss.io import read

edfio = pytest.importorskip("edfio")
mne = pytest.importorskip("mne")

Y = np.random.default_rng(0).normal(size=(3, 400))


def gaps(signal):
    return np.flatnonzero(np.isnan(signal.data)).tolist()


def write_edf(path, annotations=()):
    file, signal = (
        (edfio.Bdf, edfio.BdfSignal) if path.suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    )
    signals = [
        signal(Y[0], 100, label="Oz", physical_dimension="uV", prefiltering="HP:0.5Hz LP:30Hz"),
        signal(Y[1, :40], 10, label="Resp"),
        signal(Y[2], 100, label="Status"),
    ]
    file(signals, annotations=[edfio.EdfAnnotation(*note) for note in annotations]).write(path)
    return path


@pytest.mark.parametrize("name", ["a.edf", "a.bdf"])
def test_edf_rates_units_and_bad_spans(tmp_path, name):
    path = write_edf(tmp_path / name, [(1, 0.2, "BAD_blink"), (2, 1, "eyes shut")])
    fast, slow = read(path)
    assert (fast.name, fast.fs, fast.unit, fast.passband) == ("Oz", 100, "uV", (0.5, 30))
    assert (slow.fs, slow.passband) == (10, None)
    assert (gaps(fast), gaps(slow)) == (list(range(100, 120)), [10, 11])
    assert_allclose(fast.data[120:], Y[0, 120:], atol=1e-3)
    assert read(path, channels="Status")[0].name == "Status"
    with pytest.raises(ValueError, match="'Resp' is sampled at 10,"):
        read(path, fs=100)


def test_discontinuous_edf(tmp_path):
    path = write_edf(tmp_path / "a.edf", [(0, None, "start")])
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(content.replace(b"+3\x14\x14", b"+5\x14\x14"))
    fast, slow = read(path)
    assert (gaps(fast), gaps(slow)) == (list(range(300, 500)), list(range(30, 50)))
    assert_allclose(fast.data[500:], Y[0, 300:], atol=1e-3)
    path.write_bytes(content.replace(b"+3\x14\x14", b"+1\x14\x14"))
    with pytest.raises(ValueError, match="discontinuous"):
        read(path)


def test_truncated_edf(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.warns(UserWarning, match="truncated: read 3 of 4"):
        assert_allclose(read(path)[0].data, Y[0, :300], atol=1e-3)
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(ValueError, match="truncated"):
        read(path)


def test_inverted_physical_range(tmp_path):
    path = tmp_path / "a.edf"
    edfio.Edf([edfio.EdfSignal(Y[0], 100, physical_range=(-9, 9))]).write(path)
    path.write_bytes(path.read_bytes().replace(b"-9      9       ", b"9       -9      "))
    assert_allclose(read(path)[0].data, -Y[0], atol=1e-3)


@pytest.fixture
def raw():
    info = mne.create_info(["O1", "O2", "Cz"], 100.0, "eeg")
    raw = mne.io.RawArray(1e-5 * Y, info, verbose="error")
    return raw.set_annotations(mne.Annotations([1], [0.1], ["BAD_blink"]))


@pytest.mark.parametrize("name", ["a.fif", "a.fif.gz", "a.vhdr", "a.set"])
def test_mne_formats(tmp_path, raw, name):
    if ".fif" in name:
        raw.save(tmp_path / name, verbose="error")
    else:
        pytest.importorskip("pybv" if name == "a.vhdr" else "eeglabio")
        raw.export(tmp_path / name, verbose="error")
    (signal,) = read(tmp_path / name, channels=["O2"])
    assert (signal.fs, signal.unit, signal.passband) == (100, "V", None)
    assert gaps(signal) == list(range(100, 110))
    assert_allclose(signal.data[110:], 1e-5 * Y[1, 110:], rtol=1e-5)


def test_fif_channels_and_cropping(tmp_path, raw):
    raw.set_channel_types({"Cz": "stim"}, on_unit_change="ignore")
    raw.info["bads"] = ["O2"]
    raw.filter(None, 30, verbose="error").crop(0.5).save(tmp_path / "a_raw.fif", verbose="error")
    (signal,) = read(tmp_path / "a_raw.fif")
    assert (signal.name, signal.passband) == ("O1", (0, 30))
    assert_array_equal(gaps(signal), range(50, 60))


def test_joined_recordings_say_so(tmp_path, raw):
    mne.concatenate_raws([raw, raw.copy()]).save(tmp_path / "a_raw.fif", verbose="error")
    with pytest.warns(UserWarning, match="first at 4 s"):
        read(tmp_path / "a_raw.fif")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("cut", [20, 56, 700])
def test_truncated_fif(tmp_path, raw, cut):
    path = tmp_path / "a_raw.fif"
    raw.save(path, verbose="error")
    path.write_bytes(path.read_bytes()[:-cut])
    with pytest.raises((ValueError, UserWarning), match="truncated"):
        read(path)


def test_brainvision_parts(tmp_path, raw):
    pytest.importorskip("pybv")
    raw.export(tmp_path / "a.vhdr", verbose="error")
    samples = tmp_path / "a.eeg"
    with pytest.raises(ValueError, match=r"\.vhdr file"):
        read(samples)
    samples.write_bytes(samples.read_bytes()[:-5])
    with pytest.warns(UserWarning, match="truncated"):
        read(tmp_path / "a.vhdr")
    samples.unlink()
    with pytest.raises(FileNotFoundError, match=r"a\.eeg"):
        read(tmp_path / "a.vhdr")


def test_an_edf_annotation_for_one_channel(tmp_path):
    fast, slow = read(write_edf(tmp_path / "a.edf", [(1, 0.2, "BAD_pop@@Resp")]))
    assert (gaps(fast), gaps(slow)) == ([], [10, 11])


@pytest.mark.parametrize(
    ("field", "expected"),
    [
        ("HP:10sec LP:30Hz", (1 / (20 * np.pi), 30)),
        ("HP: 300 ms; LP: 0.03 kHz", (1 / (0.6 * np.pi), 30)),
        ("HP:1.0e-01Hz LP:3E+01Hz N:50Hz", (0.1, 30)),
        ("HP:0,5HzLP:30Hz", (0.5, 30)),
        ("TC:0.3 LP:30", (1 / (0.6 * np.pi), 30)),
        ("HP:DC LP:30Hz", (0, 30)),
        ("HP:2nd order", None),
    ],
)
def test_an_edf_filter_field_is_read_right_or_not_at_all(tmp_path, field, expected):
    edfio.Edf([edfio.EdfSignal(Y[0], 100, prefiltering=field)]).write(tmp_path / "a.edf")
    assert read(tmp_path / "a.edf")[0].passband == (expected and pytest.approx(expected))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"-9.5    ", b"-9,5    "),
        (b"-32768  ", b"-32768.0"),
        (b"100     ", b"100\0\0\0\0\0"),
        (b"32767   ", b"32767\0xy"),
        (b"4       1       ", b"-1      0       "),
        (b"01.01.85", b"yy.mm.dd"),
    ],
)
def test_any_edf_header_that_mne_reads(tmp_path, old, new):
    source = edfio.EdfSignal(Y[0], 100, physical_range=(-9.5, 9.5), physical_dimension="V")
    content = edfio.Edf([source]).to_bytes()
    assert old in content
    (path := tmp_path / "a.edf").write_bytes(content.replace(old, new, 1))
    (signal,), raw = read(path), mne.io.read_raw_edf(path, verbose="error")
    assert signal.fs == raw.info["sfreq"]
    assert_allclose(signal.data, raw.get_data()[0], atol=1e-12)


@pytest.mark.parametrize("name", ["a-epo.fif", "a.set"])
def test_epoched_files(tmp_path, raw, name):
    epochs = mne.make_fixed_length_epochs(
        raw.set_annotations(None), 1.0, preload=True, verbose="error"
    )
    (epochs.save if ".fif" in name else epochs.export)(tmp_path / name, verbose="error")
    (signal,) = read(tmp_path / name, channels="O2")
    parts = [signal.data[start:stop] for start, stop in signal.epochs]
    assert_allclose(parts, 1e-5 * Y[1].reshape(4, 100), rtol=1e-5)
    assert np.isfinite(signal.data).sum() == 400 < len(signal.data)
    epochs.average().save(tmp_path / "a-ave.fif", verbose="error")
    with pytest.raises(ValueError, match="holds an average"):
        read(tmp_path / "a-ave.fif")
