"""Trends, unit roots, growth, unseen states and wide starts, against arithmetic of 300 digits."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import exact
from strategies import generators, unstable_systems, with_gaps

import oscss
from oscss.data import epochs
from oscss.statespace.smoothing import checkpoints, passes

TREND = oscss.StateSpace([[1, 1], [0, 1]], np.diag([0.1, 0.01]), [1, 0], 1, None, np.eye(2))
WALK = oscss.StateSpace([[1]], [[2]], [1], 1, None, [[2]])
WALKS = oscss.StateSpace(np.eye(2), np.eye(2), [1, 1], 1, None, np.eye(2))
# Around the shortest run, the least data and the longest piece that the steady kernel takes.
SWITCHES = epochs.SHORTEST_RUN, passes.STEADY_WORTHWHILE, passes.STEADY_PIECE
LENGTHS = [length + side for length in SWITCHES[:2] for side in (-1, 0)]


@st.composite
def problems(draw, systems, lengths):
    """The data is a bounded wander, since that of a growing system would drown its own noise."""
    system, rng = draw(systems), draw(generators)
    noise = rng.standard_normal((2, len(system.H), draw(st.sampled_from(lengths))))
    return system, draw(with_gaps((noise[0] + noise[1].cumsum(axis=1) / 9) * system.R.max() ** 0.5))


def assert_agrees(actual, expected, row_deviations, column_deviations=None, tolerance=1e-5):
    """Each entry on the scale of its own uncertainty. Those without limit are passed over."""
    scale = row_deviations
    if column_deviations is not None:
        scale = scale[:, None] * column_deviations
    error = np.abs(actual - expected)[np.isfinite(scale)]
    allowed = (tolerance * scale + 1e-9 * np.abs(expected))[np.isfinite(scale)]
    assert np.max(error / allowed, initial=0) <= 1


def check(system, y, **options):
    unit = float(system.R.max())
    expected = exact(system, y, infinity := 1e90 * unit)
    filtered, smoothed = system.filter(y, **options), system.smooth(y, **options)
    # Each diffuse direction that the data determines costs half the log of its variance.
    n_determined = 0
    if np.isinf(system.cov0).any():
        n_determined = round(
            (expected.loglik - exact(system, y, 100 * infinity).loglik) / np.log(10)
        )
    loglik = expected.loglik + n_determined / 2 * np.log(infinity)
    for found in (system.loglik(y, **options), filtered.loglik, smoothed.loglik):
        assert found == pytest.approx(loglik, rel=1e-9, abs=1e-6)

    def deviations(cov, found):
        variances = np.einsum("iit->it", cov)
        endless = np.isinf(np.einsum("iit->it", found))
        assert not endless.any() or variances[endless].min() > 1e30 * unit
        widest = np.where(endless, 0, variances).max(axis=0) * (system._solver.basis is not None)
        return np.where(endless, np.nan, np.sqrt(np.abs(variances) + 1e-9 * (unit + widest)))

    for found, mean, cov in (
        (filtered, expected.filtered_mean, expected.filtered_cov),
        (smoothed, expected.mean, expected.cov),
    ):
        spread = deviations(cov, found.cov)
        assert_agrees(found.mean, mean, spread)
        assert_agrees(found.cov, cov, spread, spread)
    assert_agrees(smoothed.lag_one_cov, expected.lag_one_cov, spread[:, 1:], spread[:, :-1])


@settings(max_examples=25)
@given(problems(unstable_systems(), lengths=(1, 2, 40, 200)))
def test_on_either_kernel(kernel, problem):
    check(*problem)


@settings(max_examples=8)
@given(problems(unstable_systems(), lengths=LENGTHS))
def test_on_both_sides_of_each_switch_of_kernel(problem):
    check(*problem)


@given(problems(unstable_systems((1, 1e7, 1e14, np.inf)), lengths=(1, 3, 60)), st.booleans())
def test_wide_and_diffuse_starts(problem, square_root):
    check(*problem, square_root=square_root)


@pytest.mark.parametrize("n_times", [*LENGTHS, SWITCHES[2] + 5, SWITCHES[2] + 40, 10**6])
@pytest.mark.parametrize("F", [[[1]], [[1.01]], [[1, 1], [0, 1]]], ids=["walk", "growth", "trend"])
def test_twins_seen_through_their_sum_are_one_process(F, n_times):
    n, y = len(F), WALK.simulate(n_times, rng=0)
    one = oscss.StateSpace(F, 2 * np.eye(n), np.eye(n)[0], 1, None, 2 * np.eye(n))
    H, unit = np.tile(one.H, 2), np.eye(2 * n)
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal(unit.shape))[0]
    for T in (unit, turn):
        two = oscss.StateSpace(T @ np.kron(np.eye(2), F) @ T.T, unit, H @ T.T, 1, None, unit)
        assert two.loglik(y) == pytest.approx(one.loglik(y), rel=1e-10)
        assert two.forecast(y, 3).variance == pytest.approx(one.forecast(y, 3).variance)


def test_a_long_line_with_no_drive_is_linear_regression():
    t = np.arange(200_000)
    y = 1e4 + 0.3 * t + np.random.default_rng(0).standard_normal(len(t))
    line = oscss.StateSpace(TREND.F, np.zeros((2, 2)), [1, 0], 1, cov0="diffuse").smooth(y)
    coefficients, cov = np.polyfit(t, y, 1, cov="unscaled")
    assert_agrees(line.mean[::-1, 0], coefficients, np.sqrt(cov.diagonal()), tolerance=1e-4)
    np.testing.assert_allclose(line.cov[::-1, ::-1, 0], cov, 1e-6)


def test_a_diffuse_walk_has_the_likelihood_of_its_differences():
    y = 1e6 + WALK.simulate(3000, rng=0)
    differences = oscss.StateSpace([[0, 0], [1, 0]], np.diag([1, 0]), [1, -1], 2)
    diffuse = replace(WALK, cov0="diffuse")
    assert diffuse.loglik(y) == pytest.approx(
        differences.loglik(np.diff(y)) - np.log(2 * np.pi) / 2
    )
    assert diffuse.filter(y).mean[0, 0] == pytest.approx(y[0], abs=1e-8)
    assert np.array_equal(pickle.loads(pickle.dumps(diffuse.smooth(y))).cov, diffuse.smooth(y).cov)


@pytest.mark.parametrize(("system", "gap"), [(TREND, 4000), (replace(WALK, F=1.05), 350)])
def test_a_gap_that_makes_the_state_as_good_as_unknown(system, gap):
    y = np.random.default_rng(0).standard_normal(gap + 40)
    y[20:-20] = np.nan
    check(system, y)


def test_a_diffuse_state_that_decays_before_it_is_seen():
    y = np.random.default_rng(0).standard_normal((2, 120)) + 10
    y[1, :70] = np.nan
    check(oscss.StateSpace(np.diag([1, 0.5]), np.eye(2), np.eye(2), 1, cov0="diffuse"), y)
    damped = replace(TREND, F=[[1, 1], [0, 0.5]], cov0="diffuse")
    for method in (damped.loglik, damped.filter, damped.smooth):
        with pytest.raises(ValueError, match="missing start of y"):
            method(y[1])


def test_what_rounding_cannot_carry_is_refused():
    y = np.random.default_rng(0).standard_normal(20_000)
    with pytest.raises(ValueError, match="no channel sees is explosive"):
        replace(WALKS, F=1.05 * np.eye(2)).smooth(y)
    y[100:1500] = np.nan
    with pytest.raises(ValueError, match=r"too much for rounding.*Epochs"):
        replace(WALK, F=1.05).loglik(y)
    with pytest.raises(ValueError, match="overflows at sample"):
        replace(WALK, F=1.05).simulate(20_000, rng=0)
    with pytest.raises(ValueError, match="diffuse start"):
        replace(WALK, cov0="diffuse").simulate(9)
    with pytest.raises(ValueError, match="covariances of zero"):
        replace(WALKS, cov0=[[np.inf, 1], [1, 1]])


@pytest.mark.parametrize("n_times", [300, 2048])
@pytest.mark.parametrize(
    "system",
    [WALKS, TREND, replace(TREND, cov0=1e14 * np.eye(2)), replace(TREND, cov0="diffuse")],
    ids=["twins", "trend", "wide", "diffuse"],
)
def test_an_em_step_is_the_textbook_one(system, n_times):
    y = WALK.simulate(n_times, rng=0)
    fit, found = system.fit(y, max_iterations=1), exact(system, np.r_[y, np.nan])
    x, after = found.mean[:, :-1], found.mean[:, 1:]
    xx = x @ x.T + found.cov[..., :-1].sum(axis=-1)
    F = np.linalg.solve(xx, (after @ x.T + found.lag_one_cov.sum(axis=-1)).T).T
    H = np.linalg.solve(xx, x @ y)
    np.testing.assert_allclose(fit.system.F, F, atol=1e-8)
    np.testing.assert_allclose(fit.system.H[0], H, atol=1e-8)
    assert fit.system.R[0, 0] == pytest.approx((y @ y - H @ x @ y) / n_times)
    assert fit.history == pytest.approx([system.loglik(y), fit.system.loglik(y)], rel=1e-10)


def test_em_from_a_start_that_becomes_wide():
    y = 1e-7 * WALK.simulate(500, rng=0)
    fit = WALK.fit(y, max_iterations=60)
    assert np.diff(fit.history).min() > -1e-6
    assert fit.loglik == pytest.approx(fit.system.loglik(y), rel=1e-9)


def test_em_names_dependent_channels():
    system = oscss.StateSpace(0.9, 1, [[1], [2], [-1]], 1)
    y = system.simulate(300, rng=0)
    with pytest.raises(ValueError, match="channels 0, 1, 2 are linearly dependent"):
        system.fit(y - y.mean(axis=0), noise="full")
    with pytest.raises(ValueError, match="channels 0, 2 are linearly dependent"):
        system.fit(y[[0, 1, 0]], max_iterations=3000, tolerance=0)


def test_thinned_checkpoints_change_nothing(kernel, monkeypatch):
    model = oscss.Model([oscss.Oscillator(0.1, 0.9, 1)], 1)
    y = model.simulate(20_000, rng=0)
    y[::700] = np.nan
    expected = model.gradient(y), model.extract(y, "phase_std", span=(5000, 5100))
    monkeypatch.setattr(checkpoints, "CHECKPOINT_BYTES", 0)
    assert (
        len(model._likelihood(y, None, None).passes(model.layout.vector).forward()[2][0].kept) < 9
    )
    np.testing.assert_equal(
        (model.gradient(y), model.extract(y, "phase_std", span=(5000, 5100))), expected
    )


def test_a_model_that_is_too_wide_says_so():
    model = oscss.Model([oscss.Matern(0.5, 1e15, 1e14)], 1.0)
    y = WALK.simulate(50, rng=0)
    for method in (model.loglik, model.gradient, model.filter, model.smooth, model.extract):
        with pytest.warns(oscss.DataWarning, match="about 2 digits"):
            method(y)
    check(model.state_space(), y)
