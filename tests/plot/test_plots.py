import matplotlib.pyplot as plt
import numpy as np
import pytest
from examples import SOURCES, THREE_CHANNELS, TWO
from matplotlib.figure import Figure

import oscss


@pytest.fixture(scope="module")
def fit():
    y = THREE_CHANNELS.simulate(800, rng=0)
    y[:, 300:320] = np.nan
    return oscss.decompose(y, 100, max_oscillators=3, band=(1, 40))


# Maps need a montage, and are drawn among its tests.
@pytest.mark.parametrize("kind", sorted({*oscss.plot.__all__} - {"topographies", "power_maps"}))
def test_every_plot_draws(fit, kind):
    figure = fit.plot(kind)
    assert isinstance(figure, Figure)
    figure.canvas.draw()
    assert all(ax.has_data() for ax in figure.axes)


def test_the_spectrum_follows_the_data_in_welchs_units(fit):
    figure, ax = plt.subplots()
    assert oscss.plot.spectrum(fit, channel=1, ax=ax) is figure
    (frequencies, data), (_, model) = (line.get_data() for line in ax.lines[:2])
    np.testing.assert_allclose(model, fit.model.spectrum(frequencies)[1], rtol=0.1)
    assert np.mean(data / model) == pytest.approx(1, abs=0.15)
    assert "not fitted" in ax.get_legend_handles_labels()[1]


def test_components_show_the_span_asked_for(fit):
    t, values = fit.plot("components", span=(1, 2)).axes[2].lines[0].get_data()
    np.testing.assert_allclose(t, np.arange(100, 200) / 100)
    np.testing.assert_allclose(values, fit.components[1, 100:200])
    with pytest.raises(ValueError, match="units of time"):
        fit.plot("components", span=(100, 200))


def test_no_phase_line_jumps_across_the_axes(fit):
    for line in fit.plot("phases").axes[0].lines:
        assert np.nanmax(np.abs(np.diff(line.get_ydata()))) <= np.pi


def test_long_data_is_drawn_with_few_points():
    figure = TWO.fit(TWO.simulate(300_000, rng=0)).plot("components")
    paths = [path for ax in figure.axes for area in ax.collections for path in area.get_paths()]
    assert 0 < max(len(path.vertices) for path in paths) < 10_000


def test_other_kinds_of_fit():
    t, y, yerr = oscss.datasets.light_curve()
    process = oscss.fit_gp(y[::-3], t[::-3], yerr[::-3])
    assert np.ptp(process.plot().axes[0].lines[-1].get_ydata()) > 0.3
    assert len(oscss.separate(SOURCES.simulate(600, rng=0), 1).plot("sources").axes) == 2
    with pytest.raises(ValueError, match="plot the prediction"):
        process.plot("spectrum")


@pytest.mark.parametrize(
    "kind", ["spectrum", "components", "recording", "prediction", "diagnostics"]
)
def test_a_channel_that_is_not_there(fit, kind):
    with pytest.raises(ValueError, match="channel must be below 3"):
        fit.plot(kind, channel=3)
