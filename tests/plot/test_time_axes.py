"""Where time axes start, and how often a notebook shows a figure."""

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest

import oscss

Y = np.log(oscss.datasets.lynx().y)


def shown_at_the_first_sample(fit):
    return fit.plot("components").axes[-1].xaxis.get_major_formatter()(0, 0)


@pytest.mark.parametrize("dated", [False, True])
def test_the_starting_year(dated, tmp_path):
    years = pd.date_range("1821", periods=len(Y), freq="YS") if dated else range(1821, 1935)
    series = pd.Series(Y, pd.Index(years, name="date" if dated else "year"), name="lynx")
    series.to_csv(tmp_path / "lynx.csv")
    for y in (series, *oscss.io.read(tmp_path / "lynx.csv")):
        assert shown_at_the_first_sample(oscss.decompose(y, n_oscillators=1)) == "1821"


def test_the_time_within_epochs():
    info = mne.create_info(["Oz"], 100.0, "eeg")
    epochs = mne.EpochsArray(Y.reshape(2, 1, -1), info, tmin=-0.2, verbose="error")
    assert shown_at_the_first_sample(oscss.decompose(epochs, n_oscillators=1)) == "−0.2"


def test_windows_within_epochs_are_drawn_at_the_times_of_their_table():
    y, fs = oscss.datasets.eeg()
    info = mne.create_info(["Fp1"], fs, "eeg")
    epochs = mne.EpochsArray(y[: 40 * 768].reshape(40, 1, -1), info, tmin=-2, verbose="error")
    track = oscss.find_rhythms(epochs).over_time(window=2)
    ax = next(each for each in track.plot().axes if each.get_ylabel() == "exponent")
    ax.figure.canvas.draw()
    shown = [ax.xaxis.get_major_formatter()(x, 0) for x in ax.lines[0].get_xdata()]
    assert [float(each.replace("−", "-")) for each in shown] == track.times.tolist() == [-1, 1, 3]


def test_a_span_in_years_is_told_where_the_data_lies():
    fit = oscss.decompose(pd.Series(Y, pd.RangeIndex(1821, 1935, name="year")), n_oscillators=1)
    with pytest.raises(ValueError, match="first sample is at 0 and the data ends at 114"):
        fit.plot("components", span=(1850, 1900))


def test_a_figure_that_a_notebook_has_shown_is_not_left_for_it_to_show_again(monkeypatch):
    figure = oscss.decompose(Y, 1, n_oscillators=1).plot()
    figure._repr_html_()
    assert plt.fignum_exists(figure.number)
    monkeypatch.setattr(plt, "get_backend", lambda: "module://matplotlib_inline.backend_inline")
    figure._repr_html_()
    assert not plt.fignum_exists(figure.number)
