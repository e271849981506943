"""A device's counters and status channels are not signals, and bare samples show their type."""

import edfio
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from oscss.data.inputs import read_input, unwrap
from oscss.io import read

RNG = np.random.default_rng(0)
Y = 4200 + RNG.normal(0, 20, 1280)
COUNTER = np.arange(1300) % 129.0
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def headset(path, counter):
    others = dict.fromkeys(["INTERPOLATED", "O1", "RAW_CQ", "GYROX", "CQ_O1", "SYNC"], Y)
    scale = {"physical_range": (0, 16000), "digital_range": (0, 31200)}
    signals = [
        edfio.EdfSignal(values, 128, label=name, **scale)
        for name, values in {"COUNTER": counter, **others}.items()
    ]
    edfio.Edf(signals).write(path)
    return pd.DataFrame({each.label: each.data for each in signals})


def test_left_out_of_every_format(tmp_path):
    frame = headset(tmp_path / "a.edf", COUNTER[:1280])
    frame.to_csv(tmp_path / "a.csv", index=False)
    np.savez(tmp_path / "a.npz", x=frame.to_numpy().T, labels=list(frame.columns))
    for name in ("a.edf", "a.csv", "a.npz"):
        assert [signal.name for signal in read(tmp_path / name)] == ["O1"]
        assert len(read(tmp_path / name, channels="COUNTER")[0].data) == 1280
    assert read_input(frame, 128).labels.channels == ("O1",)


def test_what_a_counter_skips_is_a_gap_or_is_told(tmp_path):
    frame = headset(tmp_path / "a.edf", np.delete(COUNTER, np.s_[500:520]))
    frame.to_csv(tmp_path / "a.csv")
    assert_array_equal(np.flatnonzero(np.isnan(read(tmp_path / "a.csv")[0].data)), range(500, 520))
    assert np.isnan(unwrap(frame, 128, None)[0]).sum() == 20
    with pytest.warns(UserWarning, match="skips 20 samples, first after sample 500"):
        read(tmp_path / "a.edf")


def test_counts_of_things_and_motion_alone_are_signals(tmp_path):
    columns = {"count": RNG.poisson(3, 1280), "AccX": Y, "Temp": Y}
    pd.DataFrame(columns | {"Battery": 90}).to_csv(tmp_path / "a.csv", index=False)
    assert [signal.name for signal in read(tmp_path / "a.csv")] == list(columns)


def test_the_type_of_bare_samples(tmp_path):
    y, path = (
        np.rint(500 * np.sin(np.arange(4000) / 9) + RNG.normal(0, 30, 4000)),
        tmp_path / "a.dat",
    )
    (y + 32768).astype("<u2").tofile(path)
    with pytest.warns(UserWarning, match="read as uint16"):
        assert_array_equal(read(path, n_channels=2)[1].data, y[1::2] + 32768)
    assert read(path, n_channels=2, dtype="int16")[0].data.min() < 0
    for kind in ("<f4", ">i2"):
        (1.1 * y).astype(kind).tofile(path)
        with pytest.warns(UserWarning, match="--dtype"):
            read(path, n_channels=1)
    for signed in (y, np.where(np.arange(4000) == 9, -32768, y + 9000)):
        signed.astype("<i2").tofile(path)
        assert_array_equal(read(path, n_channels=1)[0].data, signed)
