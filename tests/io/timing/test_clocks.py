"""Time stamps as devices write them give the true rate and gaps, in every format."""

import numpy as np
import pandas as pd
import pytest
import writers
from numpy.testing import assert_array_equal

from oscss.data.inputs import read_input
from oscss.io import read, read_irregular
from oscss.io.timing.grid import Grid

N = 6000
Y = np.random.default_rng(0).normal(0, 20, N).round(2)
pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "ignore:.*jittered or those of arrival"
)


def stamps(fs, packet, style, late, loss):
    """The samples that arrived, and their Unix times in whole milliseconds."""
    rng, i = np.random.default_rng(1), np.arange(N)
    kept = np.r_[True, rng.random(N // packet - 2) >= loss, True][i // packet]
    delay = rng.uniform(0, late, N)
    arrival = (i // packet + 1) * packet / fs + delay[i // packet]
    times = {"row": i / fs + delay, "arrival": arrival, "dated back": arrival + i % packet / fs}
    return i[kept], (1.7e9 + times[style][kept]).round(3)


def samples(signal):
    return np.flatnonzero(~np.isnan(signal.data))


@pytest.fixture
def table(tmp_path):
    def table(header, *columns, **options):
        path = tmp_path / "a.csv"
        np.savetxt(path, np.transpose(columns), "%.10f", ",", header=header, comments="")
        return read(path, **options)

    return table


@pytest.mark.parametrize("stated", [False, True])
@pytest.mark.parametrize(
    ("fs", "packet", "style", "late", "loss"),
    [
        (256, 12, "row", 0, 0.07),
        (250, 1, "row", 0.003, 0),
        (250, 10, "row", 0.003, 0.05),
        (500, 1, "row", 0.02, 0),
        (256, 12, "arrival", 0.004, 0),
        (256, 12, "arrival", 0.004, 0.25),
        (220, 12, "arrival", 0.02, 0.08),
        (128, 2, "arrival", 0.003, 0.08),
        (500, 50, "arrival", 0.02, 0.08),
        (256, 12, "dated back", 0.01, 0.08),
        (800, 1, "row", 0, 0),
        (2048, 1, "row", 0, 0),
    ],
)
def test_jitter_arrival_and_loss(fs, packet, style, late, loss, stated):
    kept, times = stamps(fs, packet, style, late, loss)
    grid = Grid.through(times, 1.0, stated=fs if stated else None)
    assert grid.fs == fs
    assert_array_equal(grid.index, kept)


def test_a_backlog_is_no_loss_and_a_pause_has_any_length():
    kept, times = stamps(250, 10, "arrival", 0.002, 0)
    times[1000:1500] = times[1500]
    times[4000:] += 1003 / 250
    grid = Grid.through(times, 1.0)
    assert grid.fs == 250
    assert_array_equal(grid.index, kept + 1003 * (kept >= 4000))


def test_stamps_in_whole_seconds():
    grid = Grid.through(np.floor(0.3 + np.arange(N) / 200), 1.0)
    assert (grid.fs, grid.index[-1]) == (200, N - 1)


@pytest.mark.parametrize(
    ("fs", "packet", "tick"), [(50, 1, 1 / 64), (100, 1, 1 / 64), (256, 12, 0.045)]
)
def test_the_ticks_of_a_coarse_clock_are_not_the_samples(fs, packet, tick):
    grid = Grid.through(tick * np.ceil(np.arange(N) // packet * packet / fs / tick), 1.0)
    assert (grid.fs, grid.index[-1]) == (fs, N - 1)


def test_a_row_with_values_and_a_time_of_zero(table):
    with pytest.warns(UserWarning, match="left out 1 row"):
        (signal,) = table("time,a", (1.7e9 + np.arange(N) / 250) * (np.arange(N) != 500), Y)
    assert_array_equal(samples(signal), np.delete(np.arange(N), 500))


def test_a_row_for_each_channel_is_not_a_packet(table):
    with pytest.raises(ValueError, match="repeats for each value of 'channel'"):
        table("time,channel,value", np.arange(N) // 4 / 250, np.arange(N) % 4, Y)


def test_rows_lost_at_random_are_not_a_slower_clock():
    kept = np.flatnonzero(np.random.default_rng(0).random(N) > 0.3)
    grid = Grid.through(kept / 1000, 1.0)
    assert grid.fs == 1000
    assert_array_equal(grid.index, kept - kept[0])


def test_a_clock_that_drifts():
    t = np.arange(200_000) / 250
    grid = Grid.through(t + 0.01 * np.sin(t / 100), 1.0, stated=250)
    assert (grid.fs, grid.index[-1]) == (250, len(t) - 1)


def test_a_true_rate_that_is_not_the_nominal_one():
    kept, times = stamps(252, 12, "arrival", 0.004, 0.08)
    with pytest.warns(UserWarning, match="states a rate of 250, but its time stamps give 252"):
        grid = Grid.through(times, 1.0, stated=250)
    assert_array_equal(grid.index, kept)
    assert (grid.fs, Grid.through(times, 1.0, fs=250).fs) == (252, 250)
    assert Grid.through(np.arange(N) / 250.01, 1.0, stated=250).fs == 250
    assert Grid.through(np.arange(N) * 0.0039, 1.0, stated=256).fs == 256


def test_packets_out_of_order_and_a_garbled_stamp():
    order = np.r_[:600, 612:624, 600:612, 624:N]
    assert_array_equal(Grid.through(order / 256, 1.0).index, order)
    for wild in (3.0, 9e9):
        times = np.where(np.arange(N) == 700, wild, 1e5 + np.arange(N) / 256)
        assert_array_equal(Grid.through(times, 1.0).index, np.arange(N))


@pytest.mark.parametrize(
    ("name", "step", "cycle"),
    [("ms", 4, 2**16), ("time_us", 4000, 2**24), ("time", 0.004, 86400), ("time", 0.004, 60)],
)
def test_wraps(table, name, step, cycle):
    (signal,) = table(f"{name},a", (step * np.arange(-1000, N - 1000)).round(3) % cycle, Y)
    assert (signal.fs, signal.epochs, signal.data.tolist()) == (250, None, Y.tolist())


@pytest.mark.parametrize("late", [0, 0.003])
@pytest.mark.parametrize(("first", "second"), [(0, 0), (1.7e9, 1.7e9 - 3600), (5, 1.7e9)])
def test_resets_make_epochs(table, tmp_path, first, second, late):
    t = np.arange(N // 2) / 250 + np.random.default_rng(0).uniform(0, late, (2, N // 2))
    times = np.r_[first + t[0], second + t[1]]
    np.savez(tmp_path / "a.npz", t_s=times, a=Y)
    writers.xdf(tmp_path / "a.xdf", [("amp", "EEG", 250, ["a"], times, Y[None])])
    with pytest.warns(UserWarning, match="reset at data row 3001"):
        found = [table("t_s,a", times, Y), read(tmp_path / "a.npz"), read(tmp_path / "a.xdf")]
    for (signal,) in found:
        assert signal.fs == 250
        assert np.allclose([signal.data[a:b] for a, b in signal.epochs], Y.reshape(2, -1))
    with pytest.warns(UserWarning, match="2 epochs"):
        dataset = read_input(pd.DataFrame({"time_s": times, "a": Y}), None)
    assert (dataset.fs, len(dataset.epochs)) == (250, 2)


@pytest.mark.parametrize("at", [[0], [0, 0, 0], [2000], [N] * 500])
def test_rows_of_zeros(table, tmp_path, at):
    columns = np.insert([np.arange(1, N + 1) % 256, Y, 1.7e9 + np.arange(N) / 250], at, 0, axis=1)
    for header in ("Sample Index,a,Timestamp", ""):
        (signal,) = table(header, *columns)
        assert (signal.fs, signal.data.tolist()) == (250, Y.tolist())
    np.savez(tmp_path / "a.npz", t=columns[2], a=columns[1])
    with pytest.warns(UserWarning, match=f"left out {len(at)} row"):
        assert read(tmp_path / "a.npz")[0].data.tolist() == Y.tolist()


def test_a_first_sample_of_zero_at_time_zero_is_kept(table):
    assert len(table("time,a", np.arange(99) / 250, np.sin(np.arange(99)))[0].data) == 99


@pytest.mark.parametrize("fs", [None, 250])
@pytest.mark.parametrize(
    ("name", "day"), [("DateTime", 45300.5), ("t", 739000.9999), ("Time", 0.4)]
)
def test_serial_dates(table, name, day, fs):
    (signal,) = table(f"{name},a", day + np.arange(N) / 250 / 86400, Y, fs=fs)
    assert (signal.fs, signal.time_unit, len(signal.data)) == (250, "s", N)


def test_numbers_of_that_size_that_are_not_fast_serial_dates(table, tmp_path):
    assert table("time,a", 45300 + np.arange(N) / 30_000, Y)[0].fs == pytest.approx(30_000)
    (signal,) = table("date,a", 45300 + np.arange(N) / 24, Y)
    assert (signal.fs, signal.time_unit) == (24, "day")
    assert read_irregular(tmp_path / "a.csv")[0][0] == 45300


def test_xdf_with_lost_packets(tmp_path):
    kept, _ = stamps(256, 12, "row", 0, 0.07)
    for stated in (256, 0):
        stream = "amp", "EEG", stated, ["Oz"], 1000 + kept / 256, Y[None, kept]
        (signal,) = read(writers.xdf(tmp_path / "a.xdf", [stream]))
        assert signal.fs == 256
        assert_array_equal(samples(signal), kept)


def test_xdf_with_stamps_that_wander_and_a_wrong_rate(tmp_path):
    times = np.cumsum(np.random.default_rng(0).uniform(0.005, 0.015, N))
    path = writers.xdf(tmp_path / "a.xdf", [("amp", "EEG", 250, ["Oz"], times, Y[None])])
    with pytest.warns(UserWarning, match="states a rate of 250"):
        (signal,) = read(path)
    assert (signal.fs, len(signal.data)) == (pytest.approx(100, rel=0.02), N)


def test_a_leap_is_not_filled_with_billions_of_samples():
    with pytest.raises(ValueError, match="pauses"):
        Grid.through(np.r_[np.arange(1, 6) / 250, 1e9 + np.arange(3) / 250], 1.0, 250)


def test_xdf_channel_types_and_units(tmp_path):
    # The writer puts each label between its own tags, and the first unit counts.
    kinds = {"Oz": ("EEG", "mV"), "A": ("EOG", "V"), "B": ("ACC", "g"), "C": ("Marker", "")}
    labels = [f"{n}</label><type>{t}</type><unit>{u}</unit><label>" for n, (t, u) in kinds.items()]
    stream = "amp", "EEG", 250, labels, np.arange(N) / 250, np.tile(Y, (4, 1))
    path = writers.xdf(tmp_path / "a.xdf", [stream])
    assert [(s.name, s.unit) for s in read(path)] == [("Oz", "mV"), ("A", "V")]
    assert read(path, channels="B")[0].unit == "g"
