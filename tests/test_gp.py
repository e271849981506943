"""Irregular times, against the dense Gaussian process, high precision and celerite2."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import assert_close, condition, differences
from scipy import integrate
from strategies import continuous_models, generators, times

import oscss
from oscss.io import read_irregular
from oscss.statespace.irregular import transitions


def textbook_kernel(component, lag, fs):
    lag = np.abs(lag)
    if isinstance(component, oscss.Oscillator):
        return (
            component.variance
            * component.damping ** (lag * fs)
            * np.cos(2 * np.pi * component.frequency * lag)
        )
    if isinstance(component, oscss.Matern):
        x = np.sqrt(2 * component.nu) * lag / component.length_scale
        return (
            component.variance
            * np.exp(-x)
            * {0.5: 1, 1.5: 1 + x, 2.5: 1 + x + x * x / 3}[component.nu]
        )
    z, x = 1 / (2 * component.quality), component.w0 * lag
    if z == 1:
        return component.variance * np.exp(-x) * (1 + x)
    b = np.sqrt(complex(z * z - 1))
    slow, lost = np.exp((b - z) * x), -np.expm1(-2 * b * x)
    return component.variance * (slow * (1 - lost / 2 + z * lost / (2 * b))).real


def gram(model, a, b):
    return np.array([textbook_kernel(c, a[:, None] - b, model.fs) for c in model.components])


def data(model, t, rng):
    yerr = np.sqrt(model.noise_variance) * rng.uniform(0, 2, len(t))
    y = model.simulate(t=t, yerr=yerr, rng=rng)
    y[1:][rng.random(len(t) - 1) < 0.1] = np.nan
    return y, yerr


@given(continuous_models(), times(), times(), generators)
def test_against_the_dense_process(instruction_set, kernel, model, t, t_new, rng):
    y, yerr = data(model, t, rng)
    seen, t_new = ~np.isnan(y), np.r_[t_new - 1, t]
    covariance = gram(model, t[seen], t[seen]).sum(axis=0) + np.diag(
        model.noise_variance + yerr[seen] ** 2
    )
    loglik, precision = condition(covariance, y[seen] - model.mean)
    assert model.loglik(y, t=t, yerr=yerr) == pytest.approx(loglik, rel=1e-8)

    cross, prior = gram(model, t_new, t[seen]), np.array([[c.variance] for c in model.components])
    means, total = cross @ precision @ (y[seen] - model.mean), cross.sum(axis=0)
    variances = prior - np.sum(cross @ precision * cross, axis=-1)
    predicted, smoothed = model.predict(y, t_new, t=t, yerr=yerr), model.smooth(y, t=t, yerr=yerr)
    assert_close(predicted.components, means, 1e-8)
    assert_close(predicted.mean, model.mean + means.sum(axis=0), 1e-8)
    assert_close(predicted.component_variance, variances, 1e-8)
    assert_close(predicted.variance, prior.sum() - np.sum(total @ precision * total, axis=-1), 1e-8)
    assert_close(smoothed.components, means[:, -len(t) :], 1e-8)
    assert_close(
        model.extract(y, "component_variance", t=t, yerr=yerr), variances[:, -len(t) :], 1e-8
    )
    assert_close(
        model.kernel(t_new), gram(model, t_new, np.zeros(1)).sum(axis=0)[:, 0], 1e-8, prior.sum()
    )


@given(continuous_models(), times(sizes=(2, 70)), generators)
def test_the_gradient(instruction_set, kernel, model, t, rng):
    y, yerr = data(model, t, rng)
    layout = model.layout
    scales = layout.scales(layout.vector, 10.0)[layout.parameters]
    expected = differences(
        lambda x: model.with_parameters(x).loglik(y, t=t, yerr=yerr),
        model.parameters,
        1e-4 * scales,
    )
    assert_close(model.gradient(y, t=t, yerr=yerr) * scales, expected * scales, 1e-6, scale=1)


@given(continuous_models(), st.sampled_from([0.2, 0.037]), generators)
def test_even_times_take_the_fast_path_to_the_same_result(model, step, rng):
    t = 3 + step * np.arange(2500)
    y = model.simulate(t=t, rng=rng)
    scale_free = not any(isinstance(c, oscss.Oscillator) for c in model.components)
    assert (model._likelihood(y, t, None).t is None) == (scale_free or step == 0.2)
    uneven = {"y": np.r_[y, np.nan], "t": np.r_[t, 1e4]}
    assert model.loglik(y, t=t) == pytest.approx(model.loglik(**uneven), rel=1e-9)
    assert_close(
        model.gradient(y, t=t) * model.parameters, model.gradient(**uneven) * model.parameters, 1e-7
    )
    t_new = t[-3:] + 5 * step
    assert_close(model.predict(y, t_new, t=t).mean, model.predict(t_new=t_new, **uneven).mean, 1e-8)


@pytest.mark.parametrize("step", [0, 1e-9, 1e-4, 0.02, 0.05, 0.13, 0.9, 1.1, 7, 1e7])
@pytest.mark.parametrize(
    "component",
    [oscss.Matern(nu, np.sqrt(2 * nu), 1) for nu in (0.5, 1.5, 2.5)]
    + [oscss.DampedHarmonic(0.5 / np.pi, q, 1) for q in (0.05, 0.5 - 1e-9, 0.5 + 1e-9, 2, 1e4)],
    ids=repr,
)
def test_transitions_in_high_precision(instruction_set, component, step):
    A, P = component.drift_and_covariance()
    with mpmath.workdps(90):
        P = mpmath.matrix(np.rint(3 * P)) / 3
        F = mpmath.expm(mpmath.matrix(A) * step)
        F, Q = (np.array(M.tolist(), float) for M in (F, P - F * P * F.T))
    found = [
        [M[0] for M in transitions([component.continuous_dynamics(1)], np.array([step], float))]
    ]
    found += [component.block_matrices(1 / step)[:2]] if step else []
    for actual_F, actual_Q in found:
        assert np.abs(actual_F - F).max() < 1e-12
        assert np.all(np.abs(actual_Q - Q) <= 1e-11 * np.sqrt(np.outer(Q.diagonal(), Q.diagonal())))


@pytest.mark.parametrize("Q", [0.1, 0.7, 40.0])
def test_against_celerite2(Q):
    celerite2 = pytest.importorskip("celerite2")
    rng = np.random.default_rng(0)
    t, t_new, yerr = (
        np.sort(rng.uniform(0, 50, 300)),
        np.linspace(-2, 55, 40),
        rng.uniform(0.1, 0.3, 300),
    )
    term, theirs = (
        oscss.DampedHarmonic.from_celerite(2.0, 0.7, Q),
        celerite2.terms.SHOTerm(w0=2.0, S0=0.7, Q=Q),
    )
    model, process = oscss.Model([term], 0.0), celerite2.GaussianProcess(theirs, t=t, yerr=yerr)
    y = model.simulate(t=t, yerr=yerr, rng=rng)
    assert model.loglik(y, t=t, yerr=yerr) == pytest.approx(process.log_likelihood(y), rel=1e-9)
    predicted = model.predict(y, t_new, t=t, yerr=yerr)
    assert_close(
        [predicted.mean, predicted.variance], process.predict(y, t_new, return_var=True), 1e-8
    )
    same = celerite2.terms.SHOTerm(rho=term.period, tau=term.damping_time, sigma=term.variance**0.5)
    assert (same.w0, same.S0, same.Q) == pytest.approx((term.w0, term.S0, Q))


@given(continuous_models())
def test_the_continuous_spectrum_holds_the_variance(model):
    frequencies = np.r_[0, np.geomspace(1e-7, 1e7, 20_000), np.linspace(0, 12, 20_000)]
    frequencies.sort()
    power = model.spectrum(frequencies, by_component=True, continuous=True)
    variances = [component.variance for component in model.components]
    np.testing.assert_allclose(integrate.trapezoid(power, frequencies), variances, rtol=1e-3)


def test_critical_damping_is_matern_and_smooth():
    t = np.random.default_rng(0).uniform(0, 20, 80)
    matern = oscss.Model([oscss.Matern(1.5, np.sqrt(3) / (2 * np.pi * 0.3), 2.0)], 0.1)
    y = matern.simulate(t=t, rng=0)
    models = [oscss.Model([oscss.DampedHarmonic(0.3, 0.5 + d, 2.0)], 0.1) for d in (-1e-9, 0, 1e-9)]
    for model in models:
        assert model.loglik(y, t=t) == pytest.approx(matern.loglik(y, t=t), rel=1e-9)
        assert_close(model.gradient(y, t=t), models[1].gradient(y, t=t), 1e-7)


@pytest.mark.parametrize(
    "component",
    [oscss.Matern(2.5, 0.2, 3), oscss.DampedHarmonic(5, 0.1, 3), oscss.DampedHarmonic(5, 3, 3)],
)
def test_julian_dates_with_long_gaps_revert_to_the_prior(component):
    t = 2.46e6 + (1000 * np.arange(4)[:, None] + np.random.default_rng(0).uniform(0, 1, 20)).ravel()
    model = oscss.Model([component], 0.0, mean=7.0)
    y = model.simulate(t=t, yerr=0.01, rng=0)
    far = model.predict(y, 2.46e6 + np.array([-1e6, 500, 2500, 1e7]), t=t, yerr=0.01)
    assert_close([far.mean, far.variance], [[7.0] * 4, [3.0] * 4])
    exact = model.predict(y, np.r_[t, t + 1e-9], t=t)
    assert exact.variance.min() >= 0
    assert_close(exact.mean[:80], y, 1e-8)


def test_draws_have_the_prior_and_posterior_moments():
    model = oscss.Model(
        [oscss.Matern(2.5, 1, 1), oscss.DampedHarmonic(0.4, 3, 0.5)], 0.05, mean=2.0
    )
    t, t_new = np.array([1.3, 0.0, 0.4, 0.4]), np.array([0.9, -0.5, 3.0])
    prior = model.simulate(
        t=(t + 1e3 * np.arange(20_000)[:, None]).ravel(), yerr=0.2, rng=0
    ).reshape(-1, 4)
    assert_close(np.cov(prior.T), gram(model, t, t).sum(axis=0) + 0.09 * np.eye(4), 0.04)
    draws, predicted = (
        model.sample(prior[0], t_new, 800, t=t, yerr=0.2, rng=0),
        model.predict(prior[0], t_new, t=t, yerr=0.2),
    )
    assert np.all(
        np.abs(draws.mean(axis=0) - predicted.mean) < 4 * np.sqrt(predicted.variance / 800)
    )
    np.testing.assert_allclose(draws.var(axis=0), predicted.variance, rtol=0.2)


def test_a_discrete_source_is_forecast_on_its_grid():
    model = oscss.Model([oscss.ARMA([0.5], [], [1.0])], 0.0, fs=10)
    predicted = model.predict([4.0, 8.0], [0.3, -0.1])
    assert_close([predicted.mean, predicted.variance], [[2, 2], [1.25, 1]])
    with pytest.raises(ValueError, match="only on the model's grid"):
        model.predict([4.0, 8.0], [0.25])


def test_fitting_recovers_the_parameters_with_intervals():
    t = np.random.default_rng(0).uniform(0, 400, 1500)
    true = oscss.Model(
        [oscss.DampedHarmonic(1.7, 25, 1.0), oscss.Matern(1.5, 12, 2.0)], 0.04, mean=1e3
    )
    y = true.simulate(t=t, yerr=0.2, rng=0)
    fit = oscss.fit_gp(y, t, 0.2, kernels=["matern32", "harmonic"])
    assert fit.converged
    assert fit.loglik > true.loglik(y, t=t, yerr=0.2)
    intervals = fit.confint(0.999)
    for name, value in {
        "frequency[1]": 1.7,
        "quality[1]": 25,
        "length_scale[0]": 12,
        "noise_variance": 0.04,
        "mean": 1e3,
    }.items():
        assert intervals[name].low < value < intervals[name].high < 20 * value
    assert fit.diagnostics().p_value > 0.001


def test_the_macho_period(shared):
    t, y, yerr = read_irregular(shared / "light_curve_macho.mjd")
    assert oscss.fit_gp(y, t, yerr).model.components[0].period == pytest.approx(0.9369, abs=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"t": [0, 1, 1]}, "time 1.0 is repeated, and with zero noise"),
        ({"t": [1, 0, 1], "yerr": [0, 1, 0]}, "repeated"),
        ({"t": [0, 1]}, "t has 2 times but y has 3"),
        ({"t": [0, np.nan, 2]}, "t must be finite"),
        ({"t": np.arange(3).astype("datetime64[D]")}, "holds dates"),
        ({"yerr": [1, -1, 1]}, "yerr is -1.0 at sample 1"),
        ({"yerr": [1, 1, np.nan]}, "yerr is nan at sample 2"),
        ({"yerr": [1, 1]}, "yerr has shape"),
    ],
)
def test_bad_times_and_errors(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        oscss.Model([oscss.Matern(1.5, 1, 1)], 0.0).loglik([1.0, 2.0, 3.0], **arguments)


@pytest.mark.parametrize("quality", [0.2, 3.0])
def test_long_data_equals_the_sum_of_its_distant_parts(instruction_set, quality):
    """The whole goes a stretch to a lane, and the parts are too short for that."""
    components = [oscss.DampedHarmonic(0.5, quality, 1.0), oscss.Oscillator(1.5, 0.9, 0.2)]
    model, rng = oscss.Model(components, 0.1, fs=10.0), np.random.default_rng(0)
    t = np.cumsum(rng.exponential(0.3, 20_000)) + 1e4 * (np.arange(20_000) >= 9000)
    y, yerr = data(model, t, rng)
    parts = [model.loglik(y[at], t=t[at], yerr=yerr[at]) for at in np.s_[:9000, 9000:]]
    assert model.loglik(y, t=t, yerr=yerr) == pytest.approx(sum(parts), rel=1e-12)
