"""The parts of a spectrum's description, each against plain numpy and scipy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from oscss.components.shaped import ShapedAperiodic, ShapedOscillator
from oscss.model.model import Model
from oscss.spectral.description import _fits
from oscss.spectral.description.law import fit_law
from oscss.spectral.description.line import CAP, fit_lines
from oscss.spectral.description.peaks import Peaks
from oscss.spectral.description.spectrum import ONE, Curve, Spectrum
from oscss.spectral.scatter import jackknife

seeds = st.integers(0, 2**32 - 1)


@given(seeds, st.integers(1, 40), st.integers(1, 40))
def test_rebinning_shares_each_bin_by_its_overlaps(seed, n, m):
    rng = np.random.default_rng(seed)
    old, new = np.sort(rng.uniform(1, 9, n + 1)), np.sort(rng.uniform(0, 10, m + 1))
    power, counts = rng.exponential(size=(2, n)), rng.integers(0, 4, n).astype(float)
    overlaps = np.minimum.outer(new[1:], old[1:]) - np.maximum.outer(new[:-1], old[:-1])
    weights = overlaps.clip(0) / np.diff(old) * counts
    found = Spectrum(old, power, counts).rebinned(new)
    np.testing.assert_allclose(found.counts, weights.sum(axis=1), atol=1e-8)
    np.testing.assert_allclose(found.power * found.counts, power @ weights.T, atol=1e-7)


@given(seeds)
def test_a_tops_excess_is_a_likelihood_ratio(seed):
    rng = np.random.default_rng(seed)
    power, values = rng.exponential(size=9), rng.uniform(1, 50, 9)

    def ratio(pair):
        def loglik(means):
            return stats.gamma.logpdf(power[pair], values[pair], scale=means / values[pair]).sum()

        return 2 * (loglik(power[pair]) - loglik(np.average(power[pair], weights=values[pair])))

    expected = max((ratio([0, i]) for i in range(2, 7) if power[i] < power[0]), default=0)
    assert _fits.exceeds(power, values, 0, 2, 7) ** 2 == pytest.approx(expected, abs=1e-9)


def assert_no_better_nearby(loss, x, tolerance, bounds=None):
    assert loss(x) - optimize.minimize(loss, x, method="L-BFGS-B", bounds=bounds).fun < tolerance


@given(seeds, st.integers(3, 25))
def test_the_background_minimises_its_loss_from_any_start(seed, n):
    rng = np.random.default_rng(seed)
    logs = rng.normal(size=n).cumsum() + 4 * (rng.random(n) < 0.2)
    weights, caps, penalties = rng.uniform(1, 50, n), rng.uniform(0.05, 1, n), (300.0, 50.0)

    def loss(curve):
        over, knee, bends = logs - curve, np.log1p(caps), np.diff(curve, 2)
        ratios = np.exp(np.minimum(over, knee)) + (1 + caps) * np.maximum(over - knee, 0)
        return weights @ (ratios - over) + np.where(bends > 0, *penalties) @ bends**2 / 2

    first, second = logs.copy(), np.zeros(n)
    assert all(_fits.fit_curve(each, logs, weights, caps, *penalties) for each in (first, second))
    assert loss(first) == pytest.approx(loss(second), abs=1e-2)
    assert_no_better_nearby(loss, first, 1e-2)


def peak_density(x, reference, angles):
    def product(angle):
        return np.prod(np.exp(2 * x[5:]) + np.sin(np.asarray(angle)[..., None] - x[1:5]) ** 2, -1)

    return np.exp(x[0]) * product(reference) / product(angles)


@pytest.mark.parametrize("seed", range(4))
def test_the_peaks_minimise_their_loss_within_their_limits(seed):
    rng, angles, tops = np.random.default_rng(seed), np.linspace(0.05, 0.5, 150), [0.15, 0.3]
    usual = np.array([[2, *top + 0.01 * np.array([0, 0, -1, 1]), *[-4] * 4] for top in tops])
    scatter = np.tile([3, *[0.01] * 4, *[0.7] * 4], (2, 1))
    lower, upper = usual - scatter, usual + 0.5 * scatter

    def expected(x):
        peaks = zip(x.reshape(2, 9), tops, strict=True)
        return 0.1 / angles + sum(peak_density(*each, angles) for each in peaks)

    power = expected(usual + 0.5 * scatter * rng.normal(size=(2, 9))) * rng.gamma(20, 0.05, 150)

    def loss(z):
        ratios = power / expected(usual + scatter * z.reshape(2, 9))
        return 20 * np.sum(ratios - np.log(ratios)) + z @ z / 2

    bins = np.array([np.sin(angles), np.cos(angles), np.full(150, 20**0.5), power, 0.1 / angles])
    x = usual.copy()
    assert _fits.fit_peaks(x, np.array(tops), np.array([usual, scatter, lower, upper]), bins)
    assert np.all((lower <= x) & (x <= upper))
    assert_no_better_nearby(loss, ((x - usual) / scatter).ravel(), 0.1, [(-1, 0.5)] * 18)
    peaks = Peaks(np.pi, np.array(tops), x[:, 0], x[:, 1:5], np.exp(x[:, 5:]))
    np.testing.assert_allclose(peaks.density(angles).sum(axis=0) + 0.1 / angles, expected(x))


def test_a_peaks_measures_are_those_of_its_curve():
    x, f = np.r_[np.log(9), 0.2, 0.2, 0.19, 0.21, np.log([0.013, 0.02, 0.014, 0.014])], 0.2
    grid = np.linspace(0.1, 0.3, 20_001)
    curve = peak_density(x, f, grid)
    peaks = Peaks(np.pi, np.array([f]), x[:1], x[None, 1:5], np.exp(x[None, 5:]))
    expected = f, np.ptp(grid[curve > curve.max() / 2]), 10
    np.testing.assert_allclose(np.ravel(peaks.measure(ONE)), expected, 2e-3)


@given(seeds)
def test_the_line_minimises_the_one_sided_loss(seed):
    rng, edges = np.random.default_rng(seed), np.linspace(2, 30, 57)
    places = np.log(edges[:-1] * edges[1:]) / 2
    logs = -1.5 * places + 0.2 * rng.normal(size=56) + 2 * (rng.random(56) < 0.1)

    def loss(x):
        over = logs - x[1] + x[0] * places
        return np.where(over < CAP, over**2 / 2, CAP * (over - CAP / 2)).sum()

    exponent, _ = fit_lines(Spectrum(edges, np.exp(logs), np.full(56, 1e6)))
    assert exponent == pytest.approx(optimize.minimize(loss, [1, 0]).x[0], abs=1e-4)


@given(st.floats(0.8, 3.5), st.floats(1, 8))
def test_a_law_is_recovered_from_its_own_curve(exponent, knee):
    f = np.geomspace(0.1, 100, 140)
    curve = Curve(np.log(f), np.log(7 * np.hypot(knee, f) ** -exponent))
    law = fit_law(curve, np.full(140, 500.0))
    assert (law.exponent, law.knee) == pytest.approx((exponent, knee), rel=0.03)


@given(seeds, st.integers(2, 8))
def test_the_jackknife_of_a_mean_is_its_standard_error(seed, n):
    values = np.random.default_rng(seed).normal(size=(n, 3))
    errors = jackknife.standard_errors(jackknife.of_segments(values, np.ones(n)) / n)
    np.testing.assert_allclose(errors, stats.sem(values))


def test_the_fades_turn_each_moment_down_once():
    lost = 1 - jackknife.fades(1000, 8) ** 2
    np.testing.assert_allclose(lost.sum(axis=0), jackknife.DROP)
    np.testing.assert_allclose(lost.mean(axis=1), jackknife.DROP / 8, 1e-3)


@pytest.mark.parametrize(
    "component",
    [
        ShapedOscillator(10, 0.97, 2, order=4, detunings=(0, 0.3, -1, 1), widths=(1.3, 2, 1, 1.4)),
        ShapedAperiodic(1.5, 0.5, 3, poles=(0.9, -0.2), zeros=(0.6, 0.3)),
    ],
    ids=["oscillator", "aperiodic"],
)
def test_a_shaped_components_spectrum_and_variance_are_those_of_its_matrices(component):
    model, f = Model([component], 0.01, 100.0), np.linspace(0.3, 49, 60)
    system = model.state_space()
    F, Q, H = system.F, system.Q, system.H
    rows = np.array(
        [H[0] @ np.linalg.inv(np.exp(2j * np.pi * each / 100) * np.eye(len(F)) - F) for each in f]
    )
    expected = np.einsum("fi,ij,fj->f", rows, Q, rows.conj()).real + system.R.item()
    np.testing.assert_allclose(model.spectrum(f), expected / 50, 1e-6)
    np.testing.assert_allclose(
        F @ system.cov0 @ F.T + Q, system.cov0, atol=1e-9 * system.cov0.max()
    )
    assert (H @ system.cov0 @ H.T).item() == pytest.approx(component.variance)


@pytest.mark.parametrize("slope", [0, 0.5, 2])
def test_a_background_that_does_not_fall_still_has_a_law(slope):
    places = np.linspace(-2, 4, 120)
    law = fit_law(Curve(places, slope * places), np.full(120, 500.0))
    assert 1e-30 < law.density(np.ones(1)).item() < 1e30
