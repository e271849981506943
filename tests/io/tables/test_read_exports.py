"""Tables as devices and other programs export them, and large ones."""

import bz2
import gzip
import os

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from oscss.io import read, read_irregular
from oscss.io.tables import rows

Y = np.random.default_rng(0).normal(size=(2, 1000)).round(3)
KEPT = np.delete(np.arange(1000), np.r_[300:320, 600:870])
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def load(tmp_path):
    def load(*lines, **options):
        (tmp_path / "a.txt").write_text("\n".join(lines) + "\n")
        return read(tmp_path / "a.txt", **options)

    return load


def with_gaps(y):
    return np.where(np.isin(np.arange(1000), KEPT), y, np.nan)


def arrival(samples, fs, packet):
    late = np.random.default_rng(1).exponential(0.002, 1000)[samples // packet]
    return 1.7e9 + (samples // packet + 1) * packet / fs + late


def test_channels_in_rows(load):
    lines = [",".join(map(str, row)) for row in Y]
    with pytest.raises(ValueError, match="--transpose"):
        load(*lines)
    assert_array_equal([s.data for s in load(*lines, transpose=True)], Y)
    times = ",".join(map(str, np.arange(1000) / 250))
    named = load("# a note", f"time,{times}", f"Fz,{lines[0]}", f"Oz,{lines[1]}", transpose=True)
    assert [(s.name, s.fs, len(s.data)) for s in named] == [("Fz", 250, 1000), ("Oz", 250, 1000)]
    assert len(load("a,b", "1,2", "3,4", "5,7", transpose=True)) == 2  # for a batch's arrays


@pytest.mark.parametrize("header", ["1,2,3", "3,17,40"])
def test_a_header_of_channel_numbers(load, header):
    signals = load(header, "0.5,1.5,-2.5", "0.1,0.4,0.9")
    assert {s.name: s.data[0] for s in signals} == dict(
        zip(header.split(","), [0.5, 1.5, -2.5], strict=True)
    )
    assert load(header, "5,1,2", "1,4,9")[0].name == "ch1"


@pytest.mark.parametrize(("cycle", "step"), [(256, 1), (256, 2), (200, 1)])
def test_a_wrapping_counter_shows_lost_packets(load, cycle, step):
    kept = np.delete(np.arange(1000), np.r_[250:270, 700])
    (signal,) = load("Sample Index,Oz", *(f"{step * i % cycle},{Y[0, i]}" for i in kept))
    assert_array_equal(np.flatnonzero(~np.isnan(signal.data)), kept)


@pytest.mark.parametrize("named", [True, False])
def test_openbci(load, named):
    head = [
        "%OpenBCI Raw EEG Data",
        "%Number of channels = 2",
        "%Sample Rate = 250 Hz",
        "%Board = Cyton",
    ]
    names = "Sample Index, EXG Channel 0, EXG Channel 1, Other, Timestamp, Timestamp (Formatted)"
    lines = []
    for i, time in zip(KEPT, arrival(KEPT, 250, 10), strict=True):
        stamp = pd.Timestamp(time, unit="s").round("ms")
        times = f"{time:.6f}, {stamp}" if named else f"{stamp:%H:%M:%S.%f}, {1000 * time:.0f}"
        lines.append(f"{i % 256}, {Y[0, i]}, {Y[1, i]}, 0.0, {times}")
    first, second = load(*head, *[names] * named, *lines)
    assert (first.name, second.name, second.fs, second.unit) == (
        "EXG Channel 0",
        "EXG Channel 1",
        250,
        "uV",
    )
    assert_array_equal(second.data, with_gaps(Y[1]))  # the second loss is over a whole cycle


def test_muse(load):
    samples = np.delete(np.arange(1000), np.s_[600:696])
    stamps = (
        pd.to_datetime(arrival(samples, 256, 12), unit="s")
        .strftime("%Y-%m-%d %H:%M:%S.%f")
        .str[:-3]
    )
    lines = [f"{t},0.5,{Y[0, i]},{Y[1, i]},90" for i, t in zip(samples, stamps, strict=True)]
    lines.insert(400, f"{stamps[400]},,,,,/muse/elements/blink")
    monitor = load("TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,Battery,Elements", *lines)
    assert [(s.name, s.fs) for s in monitor] == [("RAW_TP9", 256), ("RAW_AF7", 256)]
    assert_array_equal(monitor[1].data[samples], Y[1, samples])
    lines = [f"{1.7e9 + i / 220:.6f}, /muse/eeg, {Y[0, i]}, 1.5, 2.5, 3.5" for i in range(1000)]
    lines.insert(5, "1700000000.02, /muse/acc, 1.5, 2.5, 3.5")
    player = load(*lines)
    assert (player[0].name, player[0].fs, player[0].data.tolist()) == ("TP9", 220, Y[0].tolist())


@pytest.mark.parametrize("timed", [True, False])
def test_labchart(load, timed):
    head = [
        "Interval=\t0.5 ms",
        "ExcelDateTime=\t4.5e+04\t1/2/2024 10:00:00",
        "ChannelTitle=\tEEG\tEMG",
        "Range=\t10.000 V\t500.0 mV",
        "TopValue=\t10.000\t500.00",
        "BottomValue=\t-10.000\t*",
    ]
    lines = [
        f"{i / 2000}\t" * timed + f"{a}\t{b}" + "\t#* eyes shut " * (i == 5)
        for i, (a, b) in enumerate(Y.T)
    ]
    signals = load(*head, *lines)
    assert [(s.name, s.fs, s.unit) for s in signals] == [("EEG", 2000, "V"), ("EMG", 2000, "mV")]
    assert_array_equal([s.data for s in signals], Y)
    _, blocks = load(*head, *lines, *head, *lines[:100])
    assert [blocks.data[a:b].tolist() for a, b in blocks.epochs] == [
        Y[1].tolist(),
        Y[1, :100].tolist(),
    ]


@pytest.mark.parametrize(
    "line", ["# fs = 500", "Sampling rate (Hz):,500", "% Sample Rate: 0.5 kHz"]
)
def test_a_stated_rate(load, line):
    assert load(line, "a,b", "1.5,2", "3,4")[0].fs == 500
    with pytest.raises(ValueError, match="sampled at 500"):
        load(line, "a,b", "1.5,2", "3,4", fs=250)


def test_stamps_of_arrival_give_the_rate(load):
    lines = [f"{t:.3f},{y}" for t, y in zip(arrival(KEPT, 500, 10), Y[0, KEPT], strict=True)]
    with pytest.warns(UserWarning, match="those of arrival, and give a rate of 500;"):
        assert load("timestamp,a", *lines)[0].fs == 500
    (signal,) = load("timestamp,a", *lines, fs=500)
    assert_array_equal(signal.data[~np.isnan(signal.data)], Y[0, KEPT])
    assert len(signal.data) == pytest.approx(1000, abs=2)


@pytest.mark.parametrize("start", [0, 900_000_000, 700_000_000_000])
def test_microseconds_in_no_stated_unit(load, start):
    lines = ["timestamp,a", *(f"{start + 500 * i},{y}" for i, y in enumerate(Y[0]))]
    with pytest.warns(UserWarning, match="--fs 2000"):
        load(*lines)
    assert load(*lines, fs=2000)[0].fs == load("t_usec,a", *lines[1:])[0].fs == 2000


@pytest.mark.parametrize(
    ("times", "fs"),
    [
        ("59:58.5 59:59 59:59.5 00:00.5", 2),
        ("59:58 59:59 1:00:00 1:00:02", 1),
        ("9:59:00 9:59:30 10:00 10:01", 1 / 30),
        ("9:5:8 9:5:9 9:5:10 9:5:12", 1),
        ("11:59:58_AM 11:59:59_AM 12:00:00_PM 12:00:02_PM", 1),
        ("13/1/2024_23:59 13/1/2024_23:59:30 14/1/2024 14/1/2024_0:01", 1 / 30),
    ],
)
def test_short_spellings_of_clock_times(load, times, fs):
    lines = [f"{time.replace('_', ' ')},{y}" for time, y in zip(times.split(), Y[0], strict=False)]
    (signal,) = load("time,a", *lines)
    assert signal.fs == fs
    assert_array_equal(signal.data, np.insert(Y[0, :4], 3, np.nan))


def test_hours_and_minutes_or_minutes_and_seconds(load):
    lines = "time,a", "10:30,1.5", "10:31,2", "10:32,1"
    with pytest.warns(UserWarning, match="--date-format %M:%S"):
        assert load(*lines)[0].fs == 1 / 60
    assert [load(*lines, date_format=form)[0].fs for form in ("%H:%M", "%M:%S")] == [1 / 60, 1]


def test_an_error_column_is_known_by_its_whole_name(tmp_path):
    def errors(name):
        (tmp_path / "a.csv").write_text(f"t,flux,{name}\n0.1,5,0.5\n0.7,6,0.25\n")
        return read_irregular(tmp_path / "a.csv")[2].tolist()

    for name in ("err", "flux_err", "fluxErr", "e_flux", "dflux", "Sigma", "yerr", "Uncertainty"):
        assert errors(name) == [0.5, 0.25]
    for name in ("signal", "terrain", "uncorrected", "temp_err"):
        with pytest.raises(ValueError, match="--channels VALUE,ERROR"):
            errors(name)


def require_calamine():
    if os.name == "nt":  # its library needs bcryptprimitives.dll, which Wine 8 lacks
        pytest.importorskip("python_calamine", exc_type=ImportError)


@pytest.mark.parametrize("name", ["a.csv.gz", "a.tsv.bz2", "a.parquet", "a.xlsx"])
def test_other_containers(tmp_path, name):
    index = pd.Timestamp("2024-01-02 10:00") + pd.to_timedelta(4 * KEPT, "ms")
    frame, path = (
        pd.DataFrame({"Fz (uV)": Y[0, KEPT], "note": "x", "Oz": Y[1, KEPT]}, index),
        tmp_path / name,
    )
    if name.endswith(("gz", "bz2")):
        path.write_bytes((gzip if "gz" in name else bz2).compress(frame.to_csv().encode()))
    elif "parquet" in name:
        frame.to_parquet(path)
    else:
        require_calamine()
        frame.to_excel(path)
    signals = read(path)
    assert [(s.name, s.fs, s.unit) for s in signals] == [("Fz (uV)", 250, "uV"), ("Oz", 250, "")]
    assert_array_equal([s.data for s in signals], with_gaps(Y))


def test_a_sheet_is_not_guessed(tmp_path):
    require_calamine()
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as book:
        for k, name in enumerate(("rest", "task")):
            pd.DataFrame({"a": Y[k, :9]}).to_excel(book, sheet_name=name, index=False)
    with pytest.raises(ValueError, match="--variable rest"):
        read(path)
    assert_array_equal(read(path, variable="task")[0].data, Y[1, :9])


@pytest.mark.parametrize("arrow", [True, False])
@pytest.mark.parametrize("mark", [",", ", ", ";", "\t", "  "])
def test_odd_rows_in_the_middle_of_a_large_table(load, monkeypatch, mark, arrow):
    monkeypatch.setattr(rows, "find_spec", lambda _: arrow)
    y = np.random.default_rng(0).normal(size=(2, 9000))
    lines = [f"{a!r}{mark}ok{mark}{b!r}" for a, b in y.T.tolist()]
    lines[4000], y[:, 4000] = f"NA{mark}ok{mark}2", (np.nan, 2)
    lines[5000] = lines[5000].replace("ok", '"two\nlines"' if mark in ",;\t" else "ok")
    lines[6000] = f"# a comment\n\n{lines[6000]}"
    lines = [line.replace(".", ",") if mark == ";" else line for line in lines]
    assert_array_equal([s.data for s in load(mark.join("anb"), *lines)], y)
    lines[3000] = f"1{mark}ok{mark}2x"
    with pytest.raises(ValueError, match="line 3002, column 'b': '2x'"):
        load(mark.join("anb"), *lines)


@pytest.mark.parametrize(
    ("line", "fs"),
    [
        ("# Stimulation rate: 130 Hz", None),
        ("# video sampling rate: 30 Hz", None),
        ("# Sampling rate: 30000 Hz, downsampled to 2000 Hz", None),
        ("# subject 4, EEG sampling rate (kHz): 2", 2000),
        ("# Sampling interval: 0.5 ms", 2000),
    ],
)
def test_only_the_samples_own_rate_counts(load, line, fs):
    assert load(line, "a,b", "1.5,2", "3,4")[0].fs == fs
    assert load(line, "a,b", "1.5,2", "3,4", fs=250, time="none")[0].fs == 250


def test_clocks_that_are_easily_overlooked(load, tmp_path):
    durations = [
        f"{time},{y}" for time, y in zip(pd.to_timedelta(4 * KEPT, "ms"), Y[0, KEPT], strict=True)
    ]
    overflowing = [f"{(2**32 - 2_000_000 + 4000 * i) % 2**32},{Y[0, i]}" for i in KEPT]
    brainflow = [f"{i % 256}\t{Y[0, i]}\t{1.7e9 + i / 250:.6f}" for i in KEPT]
    for lines in ([",a", *durations], ["micros,a", *overflowing], brainflow):
        (signal,) = load(*lines)
        assert signal.fs == 250
        assert_array_equal(signal.data, with_gaps(Y[0]))
    pd.DataFrame({"a": Y[0]}, pd.RangeIndex(0, 4000, 4, name="time_ms")).to_parquet(
        tmp_path / "a.pq"
    )
    assert [(s.name, s.fs) for s in read(tmp_path / "a.pq")] == [("a", 250)]


def test_rows_that_look_like_something_else(load):
    assert_array_equal(load("a,b", "1,2", "#######,1.5", "3,7")[1].data, [2, 1.5, 7])
    with pytest.warns(UserWarning, match="blank lines"):
        load("a b", "1.5 2", " ", "3 7")
    with pytest.warns(UserWarning, match="as a header"):
        load("0", "1.5", "0.25")
