"""Time columns give the rate and the gaps, and are never signals."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from oscss.io import read, read_irregular

VALUES = [3.5, 1.5, 4.5, 1.5]


@pytest.fixture
def write(tmp_path):
    def write(header, times, values=None):
        values = np.resize(VALUES, len(times)) if values is None else values
        rows = [f"{time},{value}" for time, value in zip(times, values, strict=True)]
        path = tmp_path / "table.csv"
        path.write_text("\n".join([header, *rows]))
        return path

    return write


@pytest.mark.parametrize(
    ("name", "times", "fs"),
    [
        ("time", [0, 0.004, 0.008, 0.016], 250),
        ("Time (ms)", [0, 4, 8, 16], 250),
        ("t", [0, 0.5, 1, 2], 2),
        ("year", [1821, 1822, 1823, 1825], 1),
        ("time_min", [0, 0.5, 1, 2], 2),
        ("unix_s", 1_700_000_000 + 3600 * np.array([0, 1, 2, 4]), 1 / 3600),
        ("timestamp", 1_700_000_000_000 + 4 * np.array([0, 1, 2, 4]), 250),
        ("when", [f"2024-01-31T10:00:00.{ms:03}Z" for ms in (0, 4, 8, 16)], 250),
        ("date", ["2024-02-28", "2024-02-29", "2024-03-01", "2024-03-03"], 1),
        ("date", ["2024/02/28", "2024/02/29", "2024/03/01", "2024/03/03"], 1),
        ("date", ["28.02.2024", "29.02.2024", "01.03.2024", "03.03.2024"], 1),
        ("date", ["2/28/2024", "2/29/2024", "3/1/2024", "3/3/2024"], 1),
        ("date", ["30 May 2024", "31 May 2024", "1 Jun 2024", "3 Jun 2024"], 1),
        ("date", [20240228, 20240229, 20240301, 20240303], 1),
        ("month", ["2023-12", "2024-01", "2024-02", "2024-04"], 12),
        ("date", ["2023-12-31", "2024-01-31", "2024-02-29", "2024-04-30"], 12),
        ("year,month", ["2023,12", "2024,1", "2024,2", "2024,4"], 12),
        ("year,month,day", ["2024,2,28", "2024,2,29", "2024,3,1", "2024,3,3"], 1),
        ("clock", ["23:59:59.0", "23:59:59.5", "00:00:00.0", "00:00:01.0"], 2),
        ("date,time", [f"2024-01-01,00:00:{s:02}" for s in (0, 2, 4, 8)], 0.5),
        ("date,time", [f"20240101,00:00:{s:02}" for s in (0, 2, 4, 8)], 0.5),
        ("sample", [0, 1, 2, 4], None),
    ],
)
def test_rate_and_gaps(write, name, times, fs):
    (signal,) = read(write(f"{name},y", times))
    assert (signal.name, signal.fs) == ("y", fs)
    assert_array_equal(signal.data, [3.5, 1.5, 4.5, np.nan, 1.5])


@pytest.mark.parametrize(("fs", "digits"), [(256, 3), (360, 3), (512, 3), (600, 3), (12, 2)])
def test_rounded_stamps(write, fs, digits):
    index = np.delete(np.arange(3000), np.s_[700:740])
    (signal,) = read(write("time,y", np.round(index / fs, digits)))
    assert signal.fs == fs
    assert_array_equal(np.flatnonzero(~np.isnan(signal.data)), index)


def test_newest_first(write):
    (signal,) = read(write("year,y", [2004, 2002, 2001, 2000]))
    assert_array_equal(signal.data, [1.5, 4.5, 1.5, np.nan, 3.5])


def test_an_even_first_column_is_a_time_whatever_its_name(write):
    for header in ("Zeit,y", ""):
        (signal,) = read(write(header, np.arange(20) / 100))
        assert signal.fs == 100


def test_temperature_is_not_time(write):
    assert [signal.name for signal in read(write("T,y", [20, 22, 21, 23]))] == ["T", "y"]


def test_fs_may_restate_the_rate_but_not_contradict_it(write):
    path = write("time_s,y", [0, 3600, 7200, 10800])
    assert read(path, fs=24)[0].fs == 24
    with pytest.raises(ValueError, match="not 250"):
        read(path, fs=250)
    (signal,) = read(path, fs=250, time="none")
    assert (signal.fs, signal.data.tolist()) == (250, VALUES)


def test_ambiguous_dates(write):
    path = write("date,y", [f"01/0{i}/2024" for i in range(1, 5)])
    with pytest.raises(ValueError, match="--date-format %d/%m/%Y"):
        read(path)
    assert read(path, date_format="%d/%m/%Y")[0].fs == 12
    assert read(path, date_format="%m/%d/%Y")[0].fs == 1


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([0, 1, 1, 2], "repeats"),
        ([0, 1, "", 3], "line 4"),
        (np.cumsum(np.random.default_rng(0).exponential(size=50)), "read_irregular"),
        (np.random.default_rng(0).permutation(400) / 250, "runs backwards"),
    ],
)
def test_unusable_times(write, times, message):
    with pytest.raises(ValueError, match=message):
        read(write("time,y", times))


@pytest.mark.parametrize("header", ["", "mjd,mag,mag_err", "# x y dy"])
def test_irregular(write, header):
    t, y, yerr = read_irregular(write(header, [2.5, 0.1, 0.7], ["1,0.1", "2,0.2", "3,0.3"]))
    assert (t.tolist(), y.tolist(), yerr.tolist()) == ([0.1, 0.7, 2.5], [2, 3, 1], [0.2, 0.3, 0.1])


def test_irregular_columns_are_not_guessed(write):
    path = write("time,red,blue", [0.1, 0.7], ["1,5", "2,-6"])
    with pytest.raises(ValueError, match="--channels"):
        read_irregular(path)
    with pytest.raises(ValueError, match=r"line 3.*not a standard error"):
        read_irregular(path, channels=["red", "blue"])
    _, y, yerr = read_irregular(path, channels="blue")
    assert (y.tolist(), yerr) == ([5, -6], None)
