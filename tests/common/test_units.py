"""Units come from the input, and reach summaries, tables, figures, files and JSON."""

import csv
import io
import json
from pathlib import Path

import edfio
import mne
import neo
import numpy as np
import pandas as pd
import pytest
import quantities
from examples import THREE_CHANNELS, TWO

import oscss
from oscss.cli.main import main
from oscss.cli.report import fits
from oscss.common.units import Unit, spelled
from oscss.io import Signal, read

Y = TWO.simulate(4000, rng=0)


def raw(y, kinds="eeg"):
    y = np.atleast_2d(y)
    return mne.io.RawArray(y, mne.create_info(len(y), 100.0, kinds), verbose="error")


def labels(figure):
    return {label for ax in figure.axes for label in (ax.get_xlabel(), ax.get_ylabel())}


@pytest.fixture(scope="module")
def in_volts():
    return oscss.find_rhythms(raw(1e-6 * Y))


def test_volts_are_shown_as_microvolts_and_stay_volts_in_numbers(in_volts):
    plain = oscss.find_rhythms(Y, 100, unit="uV")
    assert in_volts.summary().splitlines()[1:] == plain.summary().splitlines()[1:]
    assert f"{plain.table()[0]['variance'] ** 0.5:.3g} µV" in plain.summary()
    row = in_volts.to_frame().loc[0]
    assert (row["unit"], row["frequency_unit"]) == ("V", "Hz")
    assert row["variance"] == pytest.approx(1e-12 * plain.table()[0]["variance"], 1e-4)
    figures = in_volts.plot(), plain.plot()
    assert {"frequency (Hz)", "power density (µV²/Hz)", "time (s)", "µV"} <= labels(figures[0])
    for ours, theirs in zip(*(figure.axes for figure in figures), strict=True):
        np.testing.assert_allclose(
            ours.lines[0].get_ydata(), theirs.lines[0].get_ydata(), 1e-3, 1e-4
        )


def test_windows_have_units(in_volts):
    track = in_volts.over_time(10)
    assert track.to_frame().attrs["units"]["power[1]"] == "V²"
    figure = track.plot()
    assert {"power (µV²)", "frequency (Hz)", "time (s)"} <= labels(figure)
    np.testing.assert_allclose(figure.axes[1].lines[0].get_ydata(), 1e12 * track.power[0])


@pytest.mark.parametrize("data", [True, False])
def test_a_saved_fit_keeps_them(in_volts, tmp_path, data):
    in_volts.save(tmp_path / "a", data=data)
    assert oscss.load(tmp_path / "a").summary() == in_volts.summary()


@pytest.mark.parametrize(
    ("make", "unit", "frequency_unit", "shown"),
    [
        (lambda: raw(1e-13 * Y, "mag"), "T", "Hz", " fT "),
        (
            lambda: neo.AnalogSignal(Y, "m", sampling_period=2 * quantities.day),
            "m",
            "per day",
            "at 0.5 per day",
        ),
        (lambda: raw(Y), "V", "Hz", " V "),
        (lambda: neo.AnalogSignal(Y, "mV", sampling_rate=0.1 * quantities.kHz), "mV", "Hz", " mV "),
        (lambda: Signal("a", Y, 12, "microvolts", time_unit="year"), "µV", "per year", " years "),
        (
            lambda: pd.DataFrame({"time_ms": 10 * np.arange(len(Y)), "Fz (uV)": Y}),
            "µV",
            "Hz",
            " µV ",
        ),
        (lambda: pd.Series(Y, pd.date_range("2000", periods=len(Y))), None, "per day", " days "),
    ],
)
def test_each_container_gives_its_own(make, unit, frequency_unit, shown):
    fit = oscss.decompose(make(), n_oscillators=2)
    assert (fit.table()[0].get("unit"), fit.table()[0]["frequency_unit"]) == (unit, frequency_unit)
    assert shown in fit.summary()


def test_none_is_claimed_that_is_not_known():
    fit = oscss.decompose(Y, 100, n_oscillators=1)
    assert list(fit.table()[0]) == [
        "component",
        "kind",
        "frequency",
        "bandwidth",
        "variance",
        "share",
    ]
    assert "Hz" not in fit.summary() + oscss.find_rhythms(Y, 12).summary()
    assert "Hz" not in oscss.find_rhythms(Y, 365, time_unit="year").summary()
    assert "sampled at 100 Hz" in (text := oscss.find_rhythms(Y, 100).summary())
    assert "V" not in text


def test_a_stated_unit_must_agree_with_the_datas():
    with pytest.raises(ValueError, match="which is in 'V': leave it out"):
        oscss.find_rhythms(raw(Y), unit="µV")
    with pytest.raises(ValueError, match="which is in 's'"):
        oscss.decompose(raw(Y), time_unit="day")
    with pytest.raises(ValueError, match="time_unit must be one of"):
        oscss.decompose_many([Y], 100, time_unit="Hz")


def test_each_row_has_the_unit_of_its_own_channel():
    mixed = raw(
        THREE_CHANNELS.simulate(4000, rng=0) * [[1e-13], [1e-6], [1e-6]], ["mag", "eeg", "eeg"]
    )
    rows = oscss.find_rhythms(mixed).table()
    assert [(row["peak_channel"], row["unit"]) for row in rows] == [("0", "T"), ("1", "V")]
    batch = oscss.decompose_many(mixed, n_oscillators=1).to_frame()
    assert list(batch["unit"]) == ["T", "V", "V"]


def test_bursts_and_coupling():
    y, fs = oscss.datasets.eeg()
    volts = Signal("Fp1", 1e-6 * y[:20_000], fs, "V")
    bursts = oscss.find_bursts(volts, band=(11, 16), duration=(0.5, 3))
    assert f"{1e6 * np.median(bursts.amplitudes):.3g} µV" in bursts.summary()
    assert list(bursts.to_frame().iloc[0, -3:]) == ["V", "Hz", "s"]
    assert {"amplitude (µV)", "time (s)"} <= labels(bursts.plot())
    pac = oscss.find_coupling(volts, slow=(0.5, 2), fast=(11, 16))
    assert "at 0.5 to 2 Hz" in pac.summary()
    assert "fast amplitude (µV)" in labels(pac.plot())


@pytest.mark.parametrize(
    ("header", "step", "fs", "expected"),
    [
        ("year", 1, None, "year"),
        ("hours", 1, None, "hour"),
        ("hours", 1, 24, "day"),
        ("months", 1, 12, "year"),
        ("time_ms", 4, None, "s"),
        ("time", 4, 250, "s"),
        ("time", 0.5, None, ""),
    ],
)
def test_a_time_column_names_the_rates_unit(tmp_path, header, step, fs, expected):
    rows = (f"{1900 + step * i},{value}" for i, value in enumerate(Y[:50]))
    (tmp_path / "a.csv").write_text("\n".join([f"{header},x", *rows]))
    assert read(tmp_path / "a.csv", fs=fs)[0].time_unit == expected


@pytest.mark.parametrize("name", ["Fz (uV)", "FZ (UV)", "Fz [Microvolts]", "Fz （µV）"])
def test_a_columns_name_gives_its_unit(tmp_path, name):
    (tmp_path / "a.csv").write_text("\n".join([name, *map(str, Y[:50])]), "utf-8")
    assert spelled(read(tmp_path / "a.csv")[0].unit) == "µV"


def test_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(fits, "can_plot", lambda: False)
    edfio.Edf([edfio.EdfSignal(Y, 100, label="Oz", physical_dimension="uV")]).write("a.edf")
    np.save("b.npy", Y)
    main(["rhythms", "a.edf", "--json", "--out=out"])
    (result,) = json.loads(capsys.readouterr().out)
    assert result["units"] == {"data": "µV", "time": "s", "frequency": "Hz"}
    for table in ("out/fits.csv", "out/a.edf/Oz/table.csv"):
        row = next(csv.DictReader(Path(table).read_text("utf-8-sig").splitlines()))
        assert (row["unit"], row["frequency_unit"]) == ("µV", "Hz")
    main(["decompose", "b.npy", "--fs=12", "--time-unit=year", "--n-oscillators=1", "--json"])
    (result,) = json.loads(capsys.readouterr().out)
    assert result["units"] == {"data": None, "time": "year", "frequency": "per year"}


def test_sixty_cycles_a_day_are_not_mains():
    y = np.sin(2 * np.pi * 60 * np.arange(3000) / 1440) + 0.3 * np.random.default_rng(0).normal(
        size=3000
    )
    kinds = [
        oscss.decompose(y, 1440, n_oscillators=1, time_unit=per).table()[0]["kind"]
        for per in ("day", "s")
    ]
    assert kinds == ["rhythm", "mains"]


@pytest.mark.parametrize(
    ("given", "shown"), [("uV", "µV"), ("MV", "MV"), ("€", "€"), ("day", "day"), ("n/a", "")]
)
def test_spellings(given, shown):
    assert Unit(spelled(given)).of(1) == f"1 {shown}".strip()


def test_channels_a_million_times_apart_get_the_same_intervals():
    y = THREE_CHANNELS.simulate(2000, rng=0)
    same, apart = (
        oscss.decompose(
            y * [[1], [scale], [1]], 100, n_oscillators=2, noise="per_channel"
        ).confint()
        for scale in (1, 1e-7)
    )
    for name in ("frequency[0]", "phase_lag[1,1]"):
        assert apart[name].std_error == pytest.approx(same[name].std_error, rel=0.02)
    assert "rhythm" in oscss.decompose(y * [[1], [1e-7], [1]], 100, n_oscillators=3).summary()


def test_a_summary_can_be_printed_where_there_is_no_micro_sign(in_volts, monkeypatch):
    monkeypatch.setattr("sys.stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert " uV" in in_volts.summary().encode("ascii").decode()
