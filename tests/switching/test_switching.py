"""Switching models, against the enumeration of all paths."""

import pickle
from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from reference import assert_close, differences
from regimes import spindles
from scipy.linalg import block_diag
from scipy.special import logsumexp
from strategies import generators

import oscss
from oscss.statespace.special import switching as passes
from oscss.switching.tied import Steps, Tied

STICKY = [[0.95, 0.05], [0.05, 0.95]]
SLOW, FAST = oscss.Oscillator(1, 0.98, 3), oscss.Oscillator(13, 0.96, 3)
SPINDLES = oscss.SwitchingModel(
    [oscss.Model([SLOW], 1, 100), oscss.Model([SLOW, FAST], 1, 100)],
    [[0.995, 0.005], [0.005, 0.995]],
)


def enumerate_paths(model, y):
    """Each path's joint Gaussian, conditioned on the data."""
    T, n, seen = y.shape[1], len(model.regimes[0].F), ~np.isnan(y.T.ravel())
    paths, logs, means, squares = (
        np.array([*product(range(len(model.regimes)), repeat=T)]),
        [],
        [],
        [],
    )
    for path in paths:
        first, *rest = chosen = [model.regimes[j] for j in path]
        steps = np.eye(n * T) - np.pad(
            block_diag(np.zeros((0, 0)), *(g.F for g in rest)), ((n, 0), (0, n))
        )
        spread = np.linalg.inv(steps)
        mean, cov = (
            spread[:, :n] @ first.mean0,
            spread @ block_diag(first.cov0, *(g.Q for g in rest)) @ spread.T,
        )
        H, R = (
            block_diag(*(g.H for g in chosen))[seen],
            block_diag(*(g.R for g in chosen))[seen][:, seen],
        )
        error, S = y.T.ravel()[seen] - H @ mean, H @ cov @ H.T + R
        gain = np.linalg.solve(S, H @ cov).T
        prior = model.initial[path[0]] * model.transition[path[:-1], path[1:]].prod()
        logs.append(
            np.log(prior)
            - (np.linalg.slogdet(2 * np.pi * S)[1] + error @ np.linalg.solve(S, error)) / 2
        )
        means.append(x := mean + gain @ error)
        squares.append(cov - gain @ H @ cov + np.outer(x, x))
    weights = np.exp(logs - logsumexp(logs))
    mean = weights @ means
    cov = (np.tensordot(weights, squares, 1) - np.outer(mean, mean)).reshape(T, n, T, n)
    return SimpleNamespace(
        loglik=logsumexp(logs),
        probability=np.array([weights @ (paths == j) for j in range(len(model.regimes))]),
        path=paths[np.argmax(logs)],
        mean=mean.reshape(T, n).T,
        cov=np.einsum("titj->ijt", cov),
    )


def random_model(rng, K):
    n, m, full = rng.choice([1, 2, 4, 5, 9]), rng.integers(1, 3), rng.random() < 0.3

    def regime():
        F, Q, H, R = (
            rng.standard_normal(shape) for shape in ((n, n), (n, max(n - 1, 1)), (m, n), (m, 4))
        )
        R = R @ R.T * (1 if full else np.eye(m))
        return oscss.StateSpace(0.7 * F / n**0.5, Q @ Q.T, H, R, rng.standard_normal(n), np.eye(n))

    return oscss.SwitchingModel(
        [regime() for _ in range(K)], rng.dirichlet([2] * K, K), rng.dirichlet([2] * K)
    )


def with_gaps(model, n_times, rng):
    y = np.atleast_2d(model.simulate(n_times, rng=rng))
    return np.where(rng.random(y.shape) < 0.15, np.nan, y)


@settings(max_examples=12)
@given(rng=generators)
def test_short_series_are_exact(instruction_set, rng):
    model = random_model(rng, K := rng.integers(2, 4))
    y = with_gaps(model, 7 - K, rng)
    exact, smoothed, filtered = enumerate_paths(model, y), model.smooth(y), model.filter(y)
    assert (model.loglik(y), smoothed.loglik) == pytest.approx((exact.loglik,) * 2, 1e-9)
    assert np.array_equal(smoothed.path, exact.path)
    for name in ("probability", "mean", "cov"):
        assert_close(getattr(smoothed, name), getattr(exact, name))
        assert_close(
            getattr(filtered, name)[..., 2], getattr(enumerate_paths(model, y[:, :3]), name)[..., 2]
        )


def test_merging_is_near_exact_and_nearer_with_more_gaussians(instruction_set, monkeypatch):
    monkeypatch.setattr(passes, "ALL_PATHS", 1)
    rng, errors = np.random.default_rng(0), []
    for _ in range(6):
        model = random_model(rng, 2)
        exact = enumerate_paths(model, y := with_gaps(model, 7, rng))
        for smoothed in (replace(model, n_gaussians=k).smooth(y) for k in (1, 8)):
            errors.append(
                [
                    np.abs(getattr(smoothed, name) - (own := getattr(exact, name))).mean()
                    / np.abs(own).mean()
                    for name in ("probability", "mean", "cov")
                ]
            )
    few, many = np.mean(errors[::2], axis=0), np.mean(errors[1::2], axis=0)
    assert few.max() < 0.05
    assert np.all(many < few / 3)


def test_one_regime_is_the_plain_smoother():
    model = oscss.Model([SLOW, oscss.Aperiodic(1.5, 0.5, 9.0)], 1, 100, mean=3.0)
    y = np.where(np.arange(300) % 50 < 5, np.nan, model.simulate(300, rng=0))
    ours, plain = oscss.SwitchingModel([model], [[1]]).smooth(y), model.smooth(y)
    assert ours.loglik == pytest.approx(plain.loglik, 1e-10)
    for name in ("mean", "cov", "components", "amplitude"):
        assert_close(getattr(ours, name), getattr(plain, name), 1e-8)


def test_pieces_join(monkeypatch):
    model = replace(SPINDLES, n_gaussians=2)
    whole = model.smooth(y := model.simulate(500, rng=1))
    monkeypatch.setattr(passes, "PIECE", 1)
    for name in ("probability", "path", "mean"):
        assert_close(getattr(model.smooth(y), name), getattr(whole, name), 1e-12)


def linked(link, noise=(1.0, 0.5)):
    return oscss.Model([oscss.Oscillator(8, 0.95, 1, [1, link])], noise, 100)


@pytest.mark.parametrize("kind", ["models", "systems"])
def test_the_e_step_gives_the_gradient(kind):
    rng = np.random.default_rng(5)
    model = (
        random_model(rng, 2)
        if kind == "systems"
        else oscss.SwitchingModel([linked(0.5j), linked(-1)], [[0.7, 0.3], [0.4, 0.6]])
    )
    tied = Tied(model._regimes, model.transition, model.initial, ())
    steps = Steps(tied, model._data(with_gaps(model, 4, rng)), 1)

    def loglik(x):
        steps.passes.load(tied.chain(x))
        return steps.passes.loglik()

    assert_close(
        steps.evaluate(tied.start)[1], differences(loglik, tied.start, 1e-3 * tied.reach), 2e-3
    )


def test_the_benchmark_of_ghahramani_and_hinton():
    F, Q = np.diag([0.99, 0.9]), np.diag([1.0, 10.0])
    model = oscss.SwitchingModel(
        [oscss.StateSpace(F, Q, H, 0.1, cov0=Q) for H in np.eye(2)], STICKY
    )
    runs = [model.simulate(200, rng=seed, return_path=True) for seed in range(200)]
    assert np.mean([model.smooth(y).probability.argmax(axis=0) == path for y, path in runs]) > 0.89

    start = replace(
        model,
        regimes=[
            oscss.StateSpace(np.diag([0.9, 0.7]), np.diag([2, 5]), H, 0.5, cov0=Q)
            for H in np.eye(2)
        ],
    )
    first, second = start.fit(oscss.Epochs(y for y, _ in runs[:40]), fixed="H").model.regimes
    assert np.array_equal(first.F, second.F)
    assert np.array_equal(first.H, [[1, 0]])
    np.testing.assert_allclose(first.F, F, atol=0.02)
    np.testing.assert_allclose(first.Q, Q, 0.15)


def test_an_oscillator_that_comes_and_goes_is_learned():
    y, path = SPINDLES.simulate(3000, rng=0, return_path=True)
    y[1000:1030] = np.nan
    slow, fast = oscss.Oscillator(2, 0.95, 1), oscss.Oscillator(12, 0.95, 1)
    start = oscss.SwitchingModel(
        [oscss.Model([slow], 2, 100), oscss.Model([slow, fast], 2, 100)], STICKY
    )
    runs, fit = map(spindles, range(5)), start.fit(y)
    assert np.mean([start.fit(z).model.smooth(z).path == true for z, true in runs]) > 0.98
    (off, on), smoothed = fit.model.regimes, fit.model.smooth(y)
    assert (fit.converged, np.all(np.diff(fit.history) > 0)) == (True, True)
    assert fit.loglik == pytest.approx(smoothed.loglik, 1e-9)
    assert fit.loglik > SPINDLES.loglik(y)
    assert (off.components, off.noise_variance) == (on.components[:1], on.noise_variance)
    assert on.components[1].frequency == pytest.approx(13, abs=0.3)
    assert np.mean(smoothed.path == path) > np.mean(SPINDLES.smooth(y).path == path) - 0.01
    assert smoothed.amplitude[1, path == 0].mean() < smoothed.amplitude[1, path == 1].mean() / 20


def test_a_link_between_channels_is_learned_and_its_absence_kept():
    y = oscss.SwitchingModel([linked(0), linked(0.8j)], STICKY).simulate(3000, rng=0)
    start = oscss.SwitchingModel([linked(0, (2, 2)), linked(0.3, (2, 2))], STICKY)
    model = start.fit(y, fixed=["transition", "damping"]).model
    apart, together = (regime.components[0] for regime in model.regimes)
    assert (apart.loading[1], apart.damping, apart.frequency) == (0, 0.95, together.frequency)
    assert together.loading[1] == pytest.approx(0.8j, abs=0.05)
    assert_close(model.transition, STICKY, 1e-12)


def test_a_change_point_starts_in_either_regime_and_never_goes_back():
    model = replace(SPINDLES, transition=[[0.99, 0.01], [0, 1]])
    y = np.r_[model.regimes[0].simulate(300, rng=0), model.regimes[1].simulate(300, rng=0)]
    fitted = model.fit(y).model
    assert fitted.transition[1, 0] == 0
    assert np.flatnonzero(np.diff(fitted.smooth(y).path)) == pytest.approx([300], abs=10)


def test_saving(tmp_path):
    for model in (SPINDLES, random_model(np.random.default_rng(0), 3)):
        model.save(tmp_path / "model", overwrite=True)
        y = model.simulate(50, rng=0)
        for other in (oscss.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
            assert other.loglik(y) == model.loglik(y)


def test_bad_input():
    off, on = SPINDLES.regimes
    for call, message in [
        (lambda: oscss.SwitchingModel([off, on], [[0.9, 0.2], [0.1, 0.8]]), "transpose"),
        (lambda: oscss.SwitchingModel([off, on], [1]), r"shape \(2, 2\)"),
        (lambda: oscss.SwitchingModel([off, on.state_space()], STICKY), "state_space"),
        (lambda: oscss.SwitchingModel([off.state_space(), on.state_space()], STICKY), "zeros in H"),
        (lambda: oscss.SwitchingModel([off, replace(on, fs=200)], STICKY), "same fs"),
        (lambda: SPINDLES.fit(np.arange(99), fixed=["freq"]), "no parameter 'freq'"),
        (lambda: SPINDLES.smooth(np.ones((2, 99))), "the model has 1"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            call()


def test_a_far_start_does_not_stall_and_one_in_other_units_is_refused():
    y, (off, on) = SPINDLES.simulate(3000, rng=0), SPINDLES.regimes
    start = replace(
        SPINDLES, regimes=[off, replace(on, components=[SLOW, replace(FAST, drive_variance=0.3)])]
    )
    assert start.fit(y).loglik > SPINDLES.loglik(y)
    with pytest.raises(ValueError, match="the model's units"):
        start.fit(1e-6 * y)


@settings(max_examples=15)
@given(rng=generators)
def test_the_smoother_stays_bounded_under_a_wrong_model(rng):
    slow, fast = (
        oscss.Oscillator(
            f * rng.uniform(0.8, 1.2), 1 - 10 ** rng.uniform(-3.5, -1), 10 ** rng.uniform(-1.5, 1)
        )
        for f in (1, 13)
    )
    noise, y = 10 ** rng.uniform(-2, 1), SPINDLES.simulate(2000, rng=rng)
    smoothed = replace(
        SPINDLES, regimes=[oscss.Model(c, noise, 100) for c in ([slow], [slow, fast])]
    ).smooth(y)
    assert np.abs(smoothed.components).max() < 5 * np.abs(y).max()
    assert np.einsum("iit->it", smoothed.cov).min() > 0


def test_autoregressions_that_share_one_coefficient_are_not_tied():
    regimes = [oscss.Model([oscss.ARMA([0.9, a], [0.3], [1.0])], 0.1) for a in (-0.2, -0.7)]
    model = oscss.SwitchingModel(regimes, STICKY)
    y = model.simulate(500, rng=0)
    assert model.fit(y).history[0] == pytest.approx(model.loglik(y), 1e-12)
