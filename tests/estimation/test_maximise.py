"""Model.fit: optimisers, constraints, intervals and diagnostics."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from examples import ALPHA, SOURCES, THREE_CHANNELS, TWO, peak
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import generators, with_gaps

import oscss


def disturbed(model):
    components = [
        replace(c, frequency=1.05 * c.frequency, damping=0.9, drive_variance=0.3)
        for c in model.components
    ]
    return replace(model, components=components, noise_variance=1.0)


@pytest.mark.parametrize("model", [TWO, THREE_CHANNELS], ids=["one channel", "three"])
@pytest.mark.parametrize(
    "method", ["numerical", "trust-region", "em", "relaxed-em", "zigzag", "nelder-mead"]
)
def test_every_method_reaches_the_same_optimum(model, method):
    y = model.simulate(400, rng=0)
    y[..., 100:110] = np.nan
    best, fit = disturbed(model).fit(y), disturbed(model).fit(y, method=method)
    assert best.converged
    assert fit.converged
    assert fit.loglik == pytest.approx(best.loglik, abs=0.02)
    for found in (best, fit):
        assert found.loglik == pytest.approx(found.model.loglik(y), abs=1e-8)


@settings(max_examples=15)
@given(
    st.sampled_from([TWO, THREE_CHANNELS, SOURCES]),
    st.sampled_from([30, 200, 2500]),
    generators,
    st.data(),
)
def test_em_never_lowers_the_likelihood(model, n_times, rng, data):
    y = data.draw(with_gaps(np.tile(model.simulate(n_times, rng=rng), 3)))
    start = replace(model, noise_variance=3.0) if model is SOURCES else disturbed(model)
    fit = start.fit(y, method=data.draw(st.sampled_from(["em", "relaxed-em"])), max_iterations=25)
    assert fit.history[0] == pytest.approx(start.loglik(y), rel=1e-9)
    assert fit.loglik == pytest.approx(fit.model.loglik(y), rel=1e-9)
    assert np.diff(fit.history).min() > -1e-9
    assert fit.history[-1] > fit.history[0]


@pytest.mark.parametrize("method", ["quasi-newton", "trust-region", "em", "nelder-mead"])
def test_fixed_and_bounded_parameters(method):
    y = TWO.simulate(600, rng=0)
    constraints = {
        "fixed": {"damping": 0.95},
        "bounds": {"frequency[0]": (7, 9), "noise_variance": (None, 0.3)},
    }
    fit = TWO.fit(y, method=method, **constraints)
    assert [c.damping for c in fit.model.components] == [0.95, 0.95]
    assert (fit.frequencies[0], fit.model.noise_variance) == pytest.approx((7, 0.3), rel=1e-3)
    assert fit.n_parameters == 5
    assert fit.loglik == pytest.approx(TWO.fit(y, **constraints).loglik, abs=0.02)
    if method == "quasi-newton":
        notes = [
            fit.confint()[name].note for name in ("frequency[0]", "damping[0]", "frequency[1]")
        ]
        assert notes == ["on a boundary", "fixed", ""]


def test_nothing_free_and_no_iterations():
    y = TWO.simulate(300, rng=0)
    for fit in (TWO.fit(y, fixed=TWO.parameter_names), TWO.fit(y, max_iterations=0)):
        assert fit.loglik == pytest.approx(TWO.loglik(y))
        np.testing.assert_allclose(fit.model.parameters, TWO.parameters)
    assert "did not converge" in disturbed(TWO).fit(y, max_iterations=1).summary()


@pytest.mark.parametrize(
    "options", [{}, {"fixed": "damping"}, {"bounds": {"frequency[0]": (4, 8)}}]
)
def test_a_start_on_the_wrong_scale(options):
    y = TWO.simulate(1000, rng=0)
    np.testing.assert_allclose(
        TWO.fit(1e-13 * y, **options).frequencies, TWO.fit(y, **options).frequencies, 1e-4
    )


def test_the_mean_can_be_fitted():
    fit = TWO.fit(TWO.simulate(2000, rng=0) + 50, fit_mean=True)
    low, high = fit.confint(0.999)["mean"]
    assert 49.8 < low < 50 < high < 50.2
    assert fit.n_parameters == 8


def test_standard_errors_are_the_inverse_hessians():
    y = THREE_CHANNELS.simulate(1500, rng=0)
    fit = THREE_CHANNELS.fit(y)
    intervals = fit.confint(0.999)
    errors = [intervals[name].std_error for name in fit.model.parameter_names]
    np.testing.assert_allclose(
        errors, np.sqrt(np.linalg.inv(-fit.model.hessian(y)).diagonal()), 1e-4
    )
    truths = {
        "period[0]": 1 / 6,
        "bandwidth[1]": 2,
        "gain[1,1]": 1.5,
        "phase_lag[0,1]": np.pi / 2,
        "delay[0,1]": 1 / 24,
    }
    for name, value in truths.items():
        assert 0.5 * value < intervals[name].low < value < intervals[name].high < 2 * value
    assert (
        pickle.loads(pickle.dumps(intervals))["delay[0,1]"].std_error
        == intervals["delay[0,1]"].std_error
    )


def test_frequency_intervals_cover():
    covered = []
    for seed in range(100):
        low, high = ALPHA.fit(ALPHA.simulate(1000, rng=seed)).confint()["frequency[0]"]
        covered.append(low < 10 < high)
    assert 88 <= sum(covered) <= 99


def test_boundaries_are_flagged_and_spoil_nothing():
    fit = oscss.decompose(np.log(oscss.datasets.lynx().y), 1.0, n_oscillators=6)
    intervals = fit.confint()
    assert not np.isnan([[*interval, interval.std_error] for interval in intervals.values()]).any()
    assert intervals["noise_variance"].note == "on a boundary"
    assert tuple(intervals["noise_variance"]) == (0, np.inf)
    low, high = intervals[f"period[{fit.nearest(0.1)}]"]
    assert 9.3 < low < high < 10.3


def test_a_pure_tone_has_a_sharp_frequency():
    y = np.cos(2 * np.pi * 50.01 * np.arange(5000) / 250) + ALPHA.simulate(5000, rng=0)
    fit = oscss.decompose(y, 250.0)
    assert [row["kind"] for row in fit.table()] == ["rhythm", "mains"]
    low, high = fit.confint(0.999)["frequency[1]"]
    assert 50 < low < 50.01 < high < 50.02
    assert fit.nearest(45) == 0
    assert fit.nearest(50) == 1


def test_twins_are_not_identified():
    twins = oscss.Model([peak(6, 1, 1, 100), peak(6, 1, 1, 100), peak(22, 2, 1, 100)], 0.5, 100.0)
    intervals = twins.fit(
        TWO.simulate(2000, rng=0), fixed=["frequency[0]", "frequency[1]", "damping"]
    ).confint()
    assert intervals["drive_variance[0]"].note
    assert intervals["frequency[2]"].high - intervals["frequency[2]"].low < 1


@pytest.mark.parametrize("band", [None, (2, 40)])
def test_diagnostics_tell_a_right_model_from_a_wrong_one(band):
    y = TWO.simulate(6000, rng=0)
    y[1000:1100] = np.nan
    right = TWO.fit(y, band=band).diagnostics()
    wrong = (
        replace(TWO, components=TWO.components[:1])
        .fit(y, band=band, fixed="frequency")
        .diagnostics()
    )
    assert right.p_value > 0.01 > 1e-6 > wrong.p_value
    assert np.nanstd(right.innovations) == pytest.approx(1, abs=0.04)
    assert np.isnan(right.innovations[0, 1000:1100]).all()
    assert wrong.frequencies[wrong.spectrum.argmax()] == pytest.approx(22, abs=1.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fixed": ["freq"]}, "no parameter 'freq'; it has frequency"),
        ({"fixed": {"damping": 1.5}}, "damping must lie"),
        ({"bounds": {"damping": (2, 3)}}, "outside its range"),
        ({"bounds": {"damping": (0.9, 0.8)}}, "low < high"),
        ({"bounds": [(0, 1)]}, "must map names"),
        ({"method": "newton"}, "method must be one of"),
        ({"method": "em", "yerr": 1.0}, "no closed-form step"),
        ({"band": (5, 20), "yerr": 1.0}, "cannot go with"),
    ],
)
def test_bad_options(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        TWO.fit(TWO.simulate(200, rng=0), **arguments)


def cascade(frequency, damping, variance, order):
    unit = oscss.Oscillator(frequency, damping, 1.0, order=order)
    return oscss.Oscillator(frequency, damping, variance / unit.variance, order=order)


@pytest.mark.parametrize(
    ("true", "start", "options"),
    [
        ([cascade(10, 0.99, 75, 2)], [cascade(9, 0.98, 1, 2)], {}),
        ([cascade(10, 0.99, 75, 2)], [cascade(9, 0.98, 1, 2)], {"band": (1, 40)}),
        (
            [cascade(10, 0.999, 5, 3)],
            [cascade(11, 0.999, 5, 3)],
            {"fixed": "damping", "fit_mean": True},
        ),
        (
            [cascade(7.5, 0.997, 30, 4), cascade(27, 0.997, 3, 4)],
            [cascade(8.2, 0.98, 3, 4), cascade(24.4, 0.999, 3, 4)],
            {"bounds": {"frequency[0]": (7, 9)}},
        ),
        *(
            (
                [cascade(f, 0.995, 40, 3) for f in (10, 13)],
                [cascade(f, 0.99, 2, 3) for f in start],
                {},
            )
            for start in ((9, 11.7), (11, 11.7), (9, 14.3))
        ),
        ([oscss.DampedHarmonic(10, 500, 1.0)], [oscss.DampedHarmonic(9, 500, 1.0)], {}),
    ],
)
def test_a_start_a_tenth_off_in_frequency_reaches_the_optimum(true, start, options):
    true, start = (
        oscss.Model([*peaks, oscss.Aperiodic(1.5, 1.0, 5.0)], noise, 250.0)
        for peaks, noise in ((true, 0.1), (start, 1.0))
    )
    y = true.simulate(5000, rng=83)
    best, fit = true.fit(y, max_iterations=1000, **options), start.fit(y, **options)
    assert fit.history[-1] > best.history[-1] - 0.1
    assert fit.frequencies == pytest.approx(true.fit(y, max_iterations=0).frequencies, abs=0.2)
