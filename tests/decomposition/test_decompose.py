"""decompose, on simulations and real series."""

import pickle

import numpy as np
import pytest
from examples import ALPHA, THREE_CHANNELS, TWO, peak, wrapped
from reference import assert_close

import oscss
from oscss.io import read
from oscss.results.fit import view_of

LYNX = np.log(oscss.datasets.lynx().y)


def test_it_finds_the_model():
    y = TWO.simulate(4000, rng=0) + 100
    fit = oscss.decompose(y, 100.0)
    assert fit.converged
    assert fit.band is None
    np.testing.assert_allclose(fit.frequencies, [6, 22], atol=0.2)
    assert fit.model.mean == pytest.approx(y.mean())
    assert fit.loglik == pytest.approx(fit.model.loglik(y), rel=1e-12)
    assert fit.loglik > TWO.loglik(y - y.mean())
    assert fit.aic == pytest.approx(14 - 2 * fit.loglik)
    assert fit.bic == pytest.approx(7 * np.log(4000) - 2 * fit.loglik)
    assert [len(c.frequencies) for c in fit.candidates] == list(range(1, 9))
    assert fit.bic == min(c.bic for c in fit.candidates)
    expected = y.copy()
    y[:] = 0  # the fit has its own copy
    assert fit.components.shape == fit.phase.shape == fit.amplitude.shape == (2, 4000)
    assert_close(fit.model.mean + fit.components.sum(axis=0) + fit.residual, expected)
    assert np.array_equal(pickle.loads(pickle.dumps(fit)).phase, fit.phase)
    assert "BIC chose 2 of 1 to 8" in fit.summary()
    assert (
        "stopped at max_oscillators"
        in oscss.decompose(expected, 100.0, max_oscillators=2).summary()
    )


@pytest.mark.parametrize("scale", [1e-13, 1e-6, 1e6])
@pytest.mark.parametrize(
    "y",
    [LYNX, TWO.simulate(3000, rng=0), THREE_CHANNELS.simulate(700, rng=0)],
    ids=["lynx", "long", "joint"],
)
def test_scale_changes_nothing(y, scale):
    expected, fit = (oscss.decompose(factor * y, 100.0, max_oscillators=3) for factor in (1, scale))
    # An optimiser that stops with a gain g left is within √(2 g) standard errors of the maximum.
    # It only estimates g, so allow a hundred times its tolerance: about 0.003 standard errors.
    reach, intervals = np.sqrt(200 * fit._solution.problem.tolerance), expected.confint()
    errors = [intervals[f"frequency[{k}]"].std_error for k in range(len(expected.frequencies))]
    assert np.isfinite(errors).all()
    np.testing.assert_array_less(abs(fit.frequencies - expected.frequencies) / errors, reach)
    assert fit.loglik + y.size * np.log(scale) == pytest.approx(expected.loglik, abs=1e-4)


def test_lynx_reaches_the_best_known_aic():
    fit = oscss.decompose(LYNX, 1.0, max_oscillators=6)
    best = [192.729, 175.814, 168.791, 166.389, 165.938, 165.568]
    assert np.all(np.array([c.aic for c in fit.candidates]) < np.add(best, 0.02))


def test_wolfers_sunspots_reach_the_best_known_aic():
    # From 70 random starts for each number. With four oscillators, the slow one is two tones.
    y = np.log1p(oscss.datasets.sunspots().y[70:170])
    fit = oscss.decompose(y, 1.0, max_oscillators=5, band=None)
    assert np.all(
        np.array([c.aic for c in fit.candidates])
        < np.add([167.917, 152.355, 150.607, 150.904, 149.711], 0.02)
    )


def test_the_papers_procedure_reaches_matlabs_aic(matlab):
    fit = oscss.decompose(
        matlab["lynx_y"], 1.0, max_oscillators=6, search="ar", criterion="aic", band=None
    )
    assert np.all([c.aic for c in fit.candidates] < matlab["lynx_aic"] + 0.02)


@pytest.mark.filterwarnings("ignore::oscss.DataWarning")
def test_sunspots(matlab):
    fit = oscss.decompose(matlab["sunspot_y"], 12.0, max_oscillators=6)
    best = [990.529, 973.248, 963.958, 959.244, 955.148, 954.369]
    assert np.all(np.array([c.aic for c in fit.candidates]) < np.add(best, 0.05))
    intervals = fit.candidates[4].confint()
    period, delay = intervals["period[0]"], intervals["delay[0,1]"]
    assert (period.estimate, delay.estimate) == pytest.approx((11.70, 0.68), abs=0.02)
    assert 9 < period.low < period.high < 16
    assert 0.1 < delay.low < delay.high < 1.3


def test_mu_and_beta(shared):
    fit = oscss.decompose(np.load(shared / "eeg_mu_1000hz.npy"), 1000.0)
    assert 10 < fit.frequencies[fit.nearest(10)] < 11
    assert 20 < fit.frequencies[fit.nearest(20)] < 22
    assert "mains" in fit.summary()


def test_the_tide_with_its_gaps(shared):
    y = read(shared / "tide_with_gaps.csv")[0].data
    fit = oscss.decompose(y, 24.0)
    assert fit.frequencies[fit.nearest(1.9)] == pytest.approx(1.93, abs=0.01)
    total = fit.component_variance.sum(axis=0)
    assert np.median(total[np.isnan(y)]) > 1.3 * np.median(total[~np.isnan(y)])


@pytest.mark.parametrize("search", ["thorough", "ar"])
def test_several_channels(search):
    y = THREE_CHANNELS.simulate(3000, rng=0)
    y[1, 500:700] = np.nan
    fit = oscss.decompose(y, 100.0, max_oscillators=3, search=search)
    assert_close(
        fit.gains * np.exp(1j * fit.phase_lags),
        [c.loading for c in THREE_CHANNELS.components],
        0.06,
    )
    assert fit.projections.shape == (2, 3, 3000)
    assert fit.n_parameters == 15


def test_a_noise_variance_for_each_channel_and_a_deaf_first_channel():
    true = oscss.Model(
        [peak(6, 1, 2, 100, [1, 1j, 2]), peak(22, 2, 1, 100, [1e-6, 1, -1j])], [0.2, 1, 3], 100.0
    )
    y = true.simulate(5000, rng=0)
    fit = oscss.decompose(y, 100.0, max_oscillators=3, noise="per_channel")
    np.testing.assert_allclose(fit.model.noise_variance, [0.2, 1, 3], rtol=0.12)
    assert fit.converged
    assert fit.loglik > true.loglik(y)
    between = wrapped(fit.phase_lags[1, 2] - fit.phase_lags[1, 1])
    assert between == pytest.approx(-np.pi / 2, abs=0.15)


def test_ma_terms_help_where_the_spectrum_falls_fast():
    y = oscss.Model([oscss.Oscillator(0.08, 0.95, 1.0, ma=[1.2, 0.5])], 0.01).simulate(3000, rng=0)
    plain, with_ma = (
        oscss.decompose(y, 1.0, max_oscillators=2, band=None, ma_order=q) for q in (0, 2)
    )
    assert with_ma.aic < plain.aic - 100
    assert len(with_ma.frequencies) == 1
    assert with_ma.n_parameters == 6


def test_a_matern_background():
    true = oscss.Model([peak(10, 0.6, 1, 100), oscss.Matern(1.5, 0.2, 6)], 0.1, 100.0)
    y = true.simulate(12_000, rng=0)
    fit = oscss.decompose(y, 100.0, background=1.5, max_oscillators=2, band=None)
    np.testing.assert_allclose(fit.frequencies, [10], atol=0.1)
    assert fit.model.components[-1].length_scale == pytest.approx(0.2, rel=0.15)
    assert_close(fit.model.mean + fit.background + fit.components[0] + fit.residual, y)


def test_epochs_share_their_parameters():
    epochs = [TWO.simulate(n, rng=n) for n in (900, 1500, 40, 1200)]
    fit = oscss.decompose(epochs, 100.0, max_oscillators=3)
    np.testing.assert_allclose(fit.frequencies, [6, 22], atol=0.2)
    assert fit.loglik == pytest.approx(sum(map(fit.model.loglik, epochs)))
    assert [phase.shape for phase in fit.phase] == [(2, len(epoch)) for epoch in epochs]


@pytest.mark.parametrize("share", [0.05, 0.5])
def test_scattered_gaps(share):
    y = TWO.simulate(6000, rng=0)
    y[np.random.default_rng(0).random(6000) < share] = np.nan
    fit = oscss.decompose(y, 100.0)
    assert fit.band is None
    np.testing.assert_allclose(fit.frequencies, [6, 22], atol=0.25)


def test_a_memory_map_gives_the_same_fit(tmp_path):
    y = TWO.simulate(400_000, rng=0).astype(np.float32)
    np.save(tmp_path / "y.npy", y)
    mapped = oscss.decompose(np.load(tmp_path / "y.npy", mmap_mode="r"), 100.0)
    assert mapped.model == oscss.decompose(y, 100.0).model
    assert not view_of(mapped).solution.samples.epochs[0].data.flags.owndata


@pytest.mark.parametrize(
    "y",
    [
        np.sin(np.arange(3000) * 0.3),
        np.arange(200.0),
        np.arange(50) % 2,
        np.random.default_rng(0).standard_normal(10),
        np.random.default_rng(0).standard_normal(5000).cumsum().cumsum(),
        np.eye(1, 300, 150)[0],
    ],
    ids=["noiseless tone", "ramp", "alternating", "ten samples", "integrated walk", "spike"],
)
@pytest.mark.filterwarnings("ignore::oscss.DataWarning")
def test_awkward_data_still_gets_a_finite_fit(y):
    fit = oscss.decompose(y, 1.0)
    assert np.isfinite([fit.loglik, fit.bic]).all()
    assert np.isfinite([fit.components, fit.phase_std]).all()
    assert "nan" not in fit.summary()


def spoiled(how):
    y = ALPHA.simulate(5000, rng=0)
    if how == "flat":
        y[1000:1100] = 0.5
    if how == "artefact":
        y[2000:2005] = 500
    return np.clip(y, -5, 5) if how == "clipped" else y


@pytest.mark.parametrize(
    ("how", "message"),
    [("flat", "flat.*from sample 1000"), ("clipped", "clipped"), ("artefact", "artefacts")],
)
def test_warnings_say_how_to_mark_samples_missing(how, message):
    with pytest.warns(oscss.DataWarning, match=f"{message}.*NaN") as caught:
        fit = oscss.decompose(spoiled(how), 250.0, n_oscillators=1)
    assert caught[0].filename == __file__
    assert "Warning" in fit.summary()


@pytest.mark.filterwarnings("error")
def test_coarse_quantisation_is_no_cause_for_warning():
    assert oscss.decompose(
        np.rint(spoiled(None) / 2).astype(np.int8), 250.0, n_oscillators=1
    ).converged


Y, Y3 = ALPHA.simulate(300, rng=0), THREE_CHANNELS.simulate(300, rng=0)


@pytest.mark.parametrize(
    ("y", "arguments", "message"),
    [
        ([], {}, "empty"),
        (np.full(100, 0.1), {}, "constant"),
        (np.full(100, np.nan), {}, "all of y is missing"),
        (np.r_[Y, np.inf], {}, "infinite at sample 300"),
        (Y + 0j, {}, "complex"),
        (Y[:4], {}, "too short"),
        (Y[:8], {}, "too short"),
        (Y[:20], {"n_oscillators": 7}, "too short"),
        (1e-100 * Y, {}, "rescale"),
        (Y[:, None], {}, "transposed"),
        (np.array([Y, 0 * Y]), {}, "channel 1 is constant"),
        (Y3 - Y3.mean(axis=0), {}, "channels 0, 1, 2 are linearly dependent.*leave out 1"),
        (Y3[[0, 1, 2, 1]], {}, "channels 1, 3 are linearly dependent"),
        (Y, {"fs": None}, "fs is missing"),
        (Y, {"fs": -1}, "fs must be positive"),
        (Y, {"fs": np.nan}, "fs must be finite"),
        (Y, {"fs": "250"}, "fs must be a real number"),
        (Y, {"n_oscillators": 0}, "at least 1"),
        (Y, {"max_oscillators": 2.5}, "must be an integer"),
        (Y, {"criterion": "BIC"}, "'bic', 'aic'"),
        (Y, {"band": (30, 10)}, "low < high"),
        (Y, {"band": (1, 200)}, "at or below fs / 2"),
        (Y, {"band": (10, 11)}, "widen it"),
        (Y, {"band": "alpha"}, "band must be"),
        (Y3, {"background": 0.5}, "for one channel"),
    ],
)
def test_bad_input(y, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        oscss.decompose(y, **{"fs": 250.0} | arguments)


def test_drift_is_no_rhythm():
    fit = oscss.decompose(ALPHA.simulate(15_000, rng=0) + 0.2 * np.arange(15_000), 250.0)
    assert [round(row["frequency"]) for row in fit.table() if row["kind"] == "rhythm"] == [10]
