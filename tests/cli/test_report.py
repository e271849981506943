"""What a report and an index say."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from examples import TWO

import oscss
from oscss.cli.main import main
from oscss.cli.report import checks, fits
from oscss.plot.highlight import highlight
from oscss.results.fit import view_of

FS = 100.0


def noise(n, seed=0):
    white = np.fft.rfft(np.random.default_rng(seed).standard_normal(n))
    return np.fft.irfft(white / np.hypot(1, np.fft.rfftfreq(n, 1 / FS)) ** 0.75, n)


@pytest.fixture(scope="module")
def y():
    """A wandering rhythm that is strong only in the fourth minute, a gap, and a loud artefact."""
    rng, t = np.random.default_rng(1), np.arange(60_000) / FS
    wave = np.cos(2 * np.pi * 10 * t + 0.15 * rng.standard_normal(len(t)).cumsum())
    y = noise(len(t)) + np.where((t > 180) & (t < 240), 0.6, 0.1) * wave
    y[30_000:36_000] = np.nan
    y[50_000:51_500] *= 3
    y[10_000] = 500
    return y


@pytest.fixture(scope="module")
def found(y):
    return oscss.find_rhythms(y, FS, unit="µV")


def test_a_report_tells_its_story_in_order_and_needs_no_other_file(found):
    page = fits.report(found, "/data/a.edf", "Oz")
    text = re.sub(r"base64,[^\"]+", "", page)
    story = [
        "10 min, sampled at 100 Hz",
        "There is 1 rhythm in the data, at 9.99 Hz.",
        "<th style",
        *(f">{heading}</h2>" for heading in ("The spectrum", "The whole recording")),
        "A stretch where the rhythms are strong",
        "The recording lacks 10% of its samples. Left out",
    ]
    places = [text.index(part) for part in story]
    assert places == sorted(places)
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="(.*?)"', text)
    )


def test_the_close_up_is_where_the_rhythm_is_strong(found):
    start, stop = highlight(view_of(found)).span
    assert 180 <= start < stop <= 240


def test_the_spectrum_is_logarithmic_with_each_rhythm_marked(found):
    (ax,) = found.plot("spectrum").axes
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert [text.get_text() for text in ax.texts] == ["9.99 Hz"]
    assert "background" in ax.get_legend_handles_labels()[1]


def test_the_whole_recording_marks_what_was_left_out(found, y):
    (ax,) = found.plot("recording").axes
    seconds = [int(mark[0, 0]) for mark in ax.collections[1].get_segments()]
    assert seconds == [99, 100, *range(300, 360)]
    drawn = np.vstack([path.vertices for path in ax.collections[0].get_paths()])[:, 1]
    assert drawn.max() == np.nanmax(y[y < 500])


def test_a_long_axis_is_marked_in_hours_and_keeps_its_seconds():
    fit = oscss.decompose(TWO.simulate(2000, rng=0), 0.1, n_oscillators=1, time_unit="s")
    for ax in plt.subplots(2, sharex=True)[1]:
        fit.plot("recording", ax=ax)
    ticks = {tick.get_text(): tick.get_position()[0] for tick in ax.get_xticklabels()}
    assert (ax.get_xlabel(), ticks["2"]) == ("time (h)", pytest.approx(7200))


def test_the_checks_find_a_missed_peak_and_pass_a_good_fit():
    y = TWO.simulate(20_000, rng=0)
    short, right = (
        list(checks.of_fit(fit))
        for fit in (oscss.decompose(y, FS, n_oscillators=k) for k in (1, 2))
    )
    misfit, _ = (check.text for check in short if check.flagged)
    assert float(re.match(r"Near ([\d.]+), the data has \d+ dB more", misfit)[1]) == pytest.approx(
        22, abs=2
    )
    assert not any(check.flagged for check in right)


@pytest.mark.parametrize("n", [100, 3000])
def test_a_report_with_no_rhythm(n):
    page = fits.report(oscss.find_rhythms(noise(n), FS), "a", "b")
    assert "No rhythm stands above" in page
    assert "A misfit" not in page


def test_a_report_of_epochs(y):
    epochs = oscss.Epochs([y[:900], y[19_000:20_000], y[40_000:40_200]])
    assert "in epoch 1" in fits.report(oscss.find_rhythms(epochs, FS), "a", "b")


def test_the_index_lists_every_run_and_spares_a_page_of_the_users(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(fits, "report", lambda *_: '<meta name="flags" content="a misfit">')
    Path("out").mkdir()
    Path("out/index.html").write_text("mine")
    np.save("a&b.npy", TWO.simulate(3000, rng=0))
    np.save("b.npy", noise(3000))
    for files in (["a&b.npy", "absent.edf"], ["b.npy"]):
        main(["rhythms", *files, "--fs=100", "--out=out"])
    page = Path("out/_index.html").read_text("utf-8")
    assert Path("out/index.html").read_text() == "mine"
    assert "2 fits of 2 files. The checks ask for a look at 2 of the fits. There was also 1" in page
    assert re.search(r"a&amp;b.npy.*2 rhythms at [\d.]+ and [\d.]+ Hz.*a misfit", page)
    assert re.search(r"b.npy.*no rhythm; exponent 1.[45]", page)
    links = re.findall(r'<a href="(.*?)"', page)
    assert [Path("out", link).is_file() for link in links] == [True] * 3


def test_a_band_too_narrow_for_windows_still_gets_a_report():
    y, fs = oscss.datasets.eeg()
    assert "The checks" in fits.report(oscss.find_rhythms(y[:15_360], fs, band=(20, 28)), "a", "b")


def test_a_row_that_was_only_asked_for_is_no_finding():
    page = fits.report(oscss.find_rhythms(noise(6000), FS, include=[(8, 12)]), "a", "b")
    assert "No rhythm stands above" in page
    assert '<meta name="flags" content="no clear peak">' in page


def test_a_refused_run_leaves_the_index_as_it_was(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(fits, "can_plot", lambda: False)
    np.save("a.npy", noise(3000))
    assert main(["rhythms", "a.npy", "--fs=100", "--out=out"]) == 0
    before = Path("out/index.html").read_bytes()
    assert main(["bursts", "a.npy", "--fs=100", "--band=11,16", "--out=out"]) == 1
    assert Path("out/index.html").read_bytes() == before


def test_a_report_of_bursts():
    bursts = oscss.find_bursts(*oscss.datasets.eeg(), band=(11, 16), duration=(0.5, 3), unit="µV")
    page = fits.report(bursts, "a", "b")
    assert f"There are {len(bursts)} bursts" in page
    assert re.findall("<h2.*?>(.*?)</h2>", page) == [
        "The spectrum",
        "The whole recording",
        "The bursts",
        "The checks",
    ]
