"""ARMA sources, constrained EM and `separate`."""

from dataclasses import replace

import numpy as np
import pytest
from examples import SOURCES
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import assert_close, kalman
from scipy import optimize, signal
from strategies import covariance, general_systems, generators, problems

import oscss
from oscss.components.arma import source_step

GENERALISED = replace(
    SOURCES, components=[c.generalised() for c in SOURCES.components]
).state_space()


def test_a_source_obeys_its_difference_equation():
    source = oscss.ARMA([0.5, -0.3, 0.1], [0.4, 0.2], [2.0])
    frequencies, response = signal.freqz([1, 0.4, 0.2], [1, -0.5, 0.3, -0.1], fs=1)
    assert_close(oscss.Model([source], 0.0).spectrum(frequencies), 8 * np.abs(response) ** 2)


@given(generators, st.integers(1, 5))
def test_equivalent_forms_have_the_same_likelihood(rng, p):
    source = oscss.ARMA(
        -np.poly(rng.uniform(-0.9, 0.9, p))[1:], 2 * rng.standard_normal(p - 1), [1.0, -2.0]
    )
    y = oscss.Model([source], 0.1).simulate(60, rng=rng)
    forms = source, source.invertible(), source.generalised(), source.generalised().invertible()
    assert_close(
        [oscss.Model([form], 0.1).loglik(y) for form in forms[1:]],
        [oscss.Model([source], 0.1).loglik(y)] * 3,
        1e-7,
    )
    assert forms[1].check().invertible
    assert np.linalg.eigvalsh(oscss.Model([forms[2]], 0.1).state_space().Q)[0] > 0


def test_a_cancelled_pole_is_reported():
    assert oscss.ARMA([1.4, -0.5], [0.9], [1]).check()[:4] == (True, True, True, True)
    check = oscss.ARMA(-np.poly([0.5, 0.8])[1:], [-0.5001], [1]).check()
    assert not check.controllable
    assert check.pole_zero_distance == pytest.approx(1e-4)


@given(generators, st.integers(1, 4), st.sampled_from([1.0, 0.3]))
def test_the_constrained_covariance_is_the_maximiser(rng, p, first):
    M = covariance(rng, p) + 0.1 * np.eye(p)
    root = source_step(np.eye(p), np.zeros((p, p)), M, first**0.5)[1].T
    Q = M + (first - M[0, 0]) * np.outer(M[0], M[0]) / M[0, 0] ** 2
    assert_close(root.T @ root, Q, 1e-12)
    for k, j in zip(*np.triu_indices(p), strict=True):  # the paper's determinants
        minor = np.linalg.det(M[: k + 1][:, [*range(k), j]])
        expected = minor / np.sqrt(np.linalg.det(M[:k, :k]) * np.linalg.det(M[: k + 1, : k + 1]))
        assert k == 0 or root[k, j] == pytest.approx(expected)

    def candidate(x):
        factor = np.zeros((p, p))
        factor[np.tril_indices(p)] = np.r_[first**0.5, x[1:]]
        return factor @ factor.T

    def loss(x):
        return np.linalg.slogdet(candidate(x))[1] + np.linalg.solve(candidate(x), M).trace()

    assert_close(
        candidate(
            optimize.minimize(loss, np.eye(p)[np.tril_indices(p)], jac="3-point", tol=1e-9).x
        ),
        Q,
        1e-5,
    )


@given(problems(general_systems(), lengths=(300,)))
def test_one_step_is_shumway_and_stoffers(kernel, problem):
    system, y = problem
    y = np.nan_to_num(np.atleast_2d(y))
    if np.linalg.matrix_rank(system.Q) < len(system.Q):
        system = oscss.StateSpace(
            system.F, system.Q + system.Q.max() * np.eye(len(system.Q)), system.H, system.R
        )
    s = kalman(system, np.c_[y, np.full(len(y), np.nan)])
    before, after = s.mean[:, :-1], s.mean[:, 1:]
    M00, M11 = before @ before.T + s.cov[..., :-1].sum(-1), after @ after.T + s.cov[..., 1:].sum(-1)
    M10 = after @ before.T + s.lag_one_cov.sum(-1)
    F, H = np.linalg.solve(M00, M10.T).T, np.linalg.solve(M00, before @ y.T).T
    fitted = system.fit(y, noise="full", max_iterations=1).system
    for name, expected in {
        "F": F,
        "H": H,
        "Q": (M11 - F @ M10.T) / 300,
        "R": (y @ y.T - H @ before @ y.T) / 300,
    }.items():
        assert_close(getattr(fitted, name), expected, 1e-7)


@settings(max_examples=20)
@given(problems(st.just(GENERALISED), lengths=(150, 2500)), st.data())
def test_exact_em_never_lowers_the_likelihood(problem, data):
    system, y = problem
    choices = {
        "orders": [None, (2, 2)],
        "noise": ["diagonal", "full"],
        "update": ["joint", "separate"],
        "over_relax": [False, True],
    }
    options = {name: data.draw(st.sampled_from(values)) for name, values in choices.items()}
    start = oscss.StateSpace(system.F * [0.9, 1, 0.9, 1], system.Q, 2 * system.H, 1.0)
    fit = start.fit(y, max_iterations=30, **options)
    assert np.diff(fit.history).min() > -1e-8
    assert fit.loglik == pytest.approx(fit.system.loglik(y), rel=1e-10)
    if options["orders"]:
        assert np.array_equal(fit.system.F[:, 1::2], start.F[:, 1::2])
        assert not fit.system.H[:, 1::2].any()
        assert not fit.system.Q[:2, 2:].any()
        assert_close(fit.system.Q.diagonal()[::2], [1.0, 1.0], 1e-12)


def test_over_relaxation_is_quicker():
    y, start = (
        SOURCES.simulate(2000, rng=0),
        oscss.StateSpace(GENERALISED.F * 0.9, np.eye(4), GENERALISED.H, 1.0),
    )
    plain, relaxed = (
        start.fit(y, orders=(2, 2), over_relax=flag, max_iterations=60).loglik
        for flag in (False, True)
    )
    assert relaxed > plain + 1


@pytest.mark.parametrize("noise", ["diagonal", "full"])
def test_five_hundred_steps_on_sixty_four_channels(noise):
    rng = np.random.default_rng(0)
    true, start = (
        [replace(c, loading=rng.standard_normal(64)).generalised() for c in SOURCES.components]
        for _ in range(2)
    )
    y = oscss.Model(true, 1.0).simulate(1000, rng=0)
    fit = (
        oscss.Model(start, 1.0)
        .state_space()
        .fit(y, orders=(2, 2), noise=noise, max_iterations=500, tolerance=0)
    )
    assert len(fit.history) == 501
    assert np.diff(fit.history).min() > -1e-6
    assert min(np.linalg.eigvalsh(fit.system.Q)[0], np.linalg.eigvalsh(fit.system.R)[0]) > 0


def test_the_papers_two_sources():
    y, states = SOURCES.simulate(8192, rng=0, return_states=True)
    fit = oscss.separate(y, 2)
    assert fit.converged
    assert fit.loglik >= SOURCES.loglik(y)
    assert oscss.separation_error(fit.sources, states[::2]) < 0.2
    assert_close((fit.model.mean + (fit.mixing @ fit.sources).T).T + fit.residual, y)
    assert_close(oscss.separate(-1e-6 * y[::-1], 2).mixing, 1e-6 * fit.mixing[::-1], 0.02)
    low, high = fit.component_interval()
    assert np.all((low < fit.sources) & (fit.sources < high))
    assert "Orders (2, 2)." in fit.summary()


DISTINCT = [
    oscss.ARMA([1.6, -0.9], [0.3], [1, 0.2]),
    oscss.ARMA([0.9], [], [0.5, 1]),
    oscss.ARMA([-1.0, -0.8], [0.3], [0.6, -0.7]),
]


def test_more_sources_than_channels_and_their_number():
    true = oscss.Model(DISTINCT, [0.1, 0.1])
    y, states = true.simulate(4000, rng=0, return_states=True)
    fit = oscss.separate(y, None, max_sources=4)
    assert fit.mixing.shape == (2, 3)
    assert oscss.separation_error(fit.sources, states[[0, 2, 3]]) < 0.2


def test_orders_are_chosen_source_by_source():
    assert oscss.separate(
        oscss.Model(DISTINCT[:2], [0.1, 0.1]).simulate(4000, rng=0), 2, None, max_order=3
    ).orders == (2, 1)


def test_correlated_noise():
    model, R = (
        oscss.Model(DISTINCT[:1], 0.0 + np.ones(2)).state_space(),
        np.array([[1, -0.6], [-0.6, 0.8]]),
    )
    y = oscss.StateSpace(model.F, model.Q, model.H, R).simulate(8000, rng=0)
    fit = oscss.separate(y, 1, noise="full")
    assert_close(fit.noise_covariance, R, 0.08)
    assert fit.sources.shape == (1, 8000)
    assert fit.n_parameters == 8


def test_the_papers_own_start():
    y = SOURCES.simulate(3000, rng=0)
    assert oscss.separate(y, 2, start="paper").loglik == pytest.approx(
        oscss.separate(y, 2).loglik, abs=3
    )


def test_the_separation_error():
    a, b = np.linalg.qr(np.c_[np.ones(50), np.random.default_rng(0).standard_normal((50, 2))])[0].T[
        1:
    ]
    assert oscss.separation_error([-b, 0.8 * a + 0.6 * b], [a, b]) == pytest.approx(
        np.hypot(0.2, 0.6)
    )
    with pytest.raises(ValueError, match="n_sources, n_times"):
        oscss.separation_error(np.c_[a, b], np.c_[a, b])


def test_too_low_an_order_does_not_bend_the_mixing():
    rng = np.random.default_rng(0)
    filters = (
        signal.butter(4, 0.15, output="sos"),
        signal.butter(3, (0.03, 0.2), "band", output="sos"),
    )
    sources = np.array([signal.sosfilt(sos, rng.standard_normal(6000)) for sos in filters])
    y = [[1, 2], [1.2, 0.1]] @ sources + 0.03 * rng.standard_normal(sources.shape)
    guarded, plain = (oscss.separate(y, 2, guard_mixing=flag) for flag in (True, False))
    assert (guarded.orders, guarded.mixing_orders, plain.mixing_orders) == ((2, 2), (4, 4), (2, 2))
    assert guarded.loglik == pytest.approx(guarded.model.loglik(y))
    assert oscss.separation_error(guarded.sources, sources) < 0.06
