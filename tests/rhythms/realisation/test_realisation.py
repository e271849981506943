"""Each rhythm at its own rate, against plain numpy and the exact smoother of the model."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import assert_close
from scipy import linalg
from signals import unsteady

import oscss
from oscss.data.arrays import as_dataset
from oscss.model import phase
from oscss.results.joint.view import PlainView
from oscss.rhythms.realisation import blocks
from oscss.rhythms.realisation._bridging import filled
from oscss.rhythms.realisation.interpolation import REACH, Interpolator, Smoothed
from oscss.rhythms.realisation.rows import Realised, Realiser
from oscss.statespace.special.narrowband import autoregression, smooth_narrowband

seeds = st.integers(0, 2**32 - 1)
STEADY = {"pair": [10, 12.5], "slow": [0.8, 13], "near the top": [105]}


def complex_normal(rng, n):
    return rng.normal(size=(n, 2)) @ [1, 1j]


@given(seeds, st.integers(8, 60))
def test_the_smoother_conditions_the_stationary_gaussian(seed, n):
    rng = np.random.default_rng(seed)
    taps = 2 * np.poly(rng.uniform(0, 0.85, 4) * np.exp(1j * rng.normal(size=4)))
    spectrum = np.abs(np.fft.fft(taps, 1024)) ** -2
    assert_close(autoregression(spectrum), taps, 1e-7)
    prior = linalg.toeplitz(np.fft.ifft(spectrum)[:n])
    information = rng.exponential(size=n) * (rng.random(n) < 0.6)
    score = information * complex_normal(rng, n)
    posterior = np.linalg.solve(np.eye(n) + prior * information, prior)
    mean, variance = smooth_narrowband(taps, information, score)
    assert_close(mean, posterior @ score, 1e-7)
    assert_close(variance, posterior.diagonal().real, 1e-7)


@pytest.mark.parametrize("step", [1, 3, 8, 12, 768])
def test_every_part_of_a_wave_is_that_of_the_polynomial_through_its_neighbours(
    step, instruction_set
):
    rng, angle, n = np.random.default_rng(step), 0.7, 3 + 1200 // step
    slow, variance = complex_normal(rng, n + 2 * REACH), rng.exponential(size=n + 2 * REACH)
    nodes, t = np.arange(-REACH, n + REACH), np.arange(2, n * step - 1)
    polynomials = np.array([np.polyfit(np.arange(-3, 5), slow[k + 1 : k + 9], 7) for k in range(n)])
    z = np.polyval(polynomials[t // step].T, t % step / step) * np.exp(1j * angle * t)
    half = np.interp(t / step, nodes, variance) / 2
    expected = {
        "real": z.real,
        "imaginary": z.imag,
        "half variance": half,
        "amplitude": np.abs(z),
        "phase": np.angle(z),
        "phase_std": phase.spread(z.real, z.imag, 0.8 * half, 0 * half, 1.2 * half),
    }
    interpolator = Interpolator(step, angle, -0.2)
    smoothed = Smoothed(slow * interpolator.carrier(-REACH, n + REACH), variance)
    for part, values in expected.items():
        assert_close(interpolator.write(np.empty(len(t)), part, smoothed, 2), values, 1e-8)


def test_a_wave_of_zero_has_no_phase_and_a_trough_is_at_minus_pi(instruction_set):
    interpolator, ones = Interpolator(1, 0, 0), np.ones(10)
    nothing, trough = Smoothed(0j * ones, ones), Smoothed(-ones + 0j, ones)
    assert interpolator.write(np.empty(2), "phase", nothing, 0).tolist() == [0, 0]
    assert interpolator.write(np.empty(2), "phase_std", nothing, 0) == pytest.approx(np.pi / 3**0.5)
    assert interpolator.write(np.empty(2), "phase", trough, 0).tolist() == [-np.pi] * 2


@given(seeds, st.integers(1, 50))
def test_gaps_are_filled_with_weighted_means_from_each_side(seed, n):
    rng = np.random.default_rng(seed)
    y = np.where(np.repeat(rng.random(n) < 0.4, 3)[:n], np.nan, rng.normal(size=n))
    seen, expected = np.flatnonzero(~np.isnan(y)), np.nan_to_num(y)
    for t in np.flatnonzero(np.isnan(y)) if len(seen) else ():
        edges = [*seen[seen < t][-1:], *seen[seen > t][:1]]
        means = []
        for edge in edges:
            back = (edge - seen) * np.sign(t - edge)
            means.append(np.average(y[seen], weights=(abs(t - edge) - back).clip(0) * (back >= 0)))
        expected[t] = np.interp(t, edges, means)
    values, gaps = filled(y)
    np.testing.assert_allclose(values, expected, atol=1e-12)
    assert [t for gap in gaps for t in range(*gap)] == np.flatnonzero(np.isnan(y)).tolist()


def with_gaps(y, kind):
    y, rng = y.copy(), np.random.default_rng(0)
    if kind == "scattered":
        y[rng.random(len(y)) < 0.02] = np.nan
    for start, length in zip(range(700, 6000, 1300), (10, 60, 250, 600), strict=False):
        y[start : start + length * (kind == "long")] = np.nan
    return y


@pytest.mark.parametrize("gaps", ["none", "long", "scattered"])
@pytest.mark.parametrize("rhythms", STEADY)
def test_with_constant_power_it_is_the_exact_smoother_of_the_model(rhythms, gaps):
    """To the accuracy that docs/method.md states, in units of the exact error bar."""
    y, fs, *_ = unsteady(1, STEADY[rhythms], kinds=["drift"])
    found, data = oscss.find_rhythms(y, fs), as_dataset(with_gaps(y[:6000], gaps))
    assert len(found.frequencies) == len(STEADY[rhythms])
    realiser = Realiser(found._view.outline.densities, found.model.mean, steady=True)
    ours, exact = (
        np.array(rows.point())
        for rows in (Realised(realiser, data), PlainView(found._solution).readout(data))
    )
    distances = np.hypot(*(ours - exact)[:2]) / np.sqrt(exact[2] + exact[4])
    assert np.sqrt(np.mean(distances**2, axis=1)).max() < (0.25 if gaps == "none" else 0.5)
    assert gaps != "none" or np.sqrt(np.mean(distances[:, 2000:4000] ** 2, axis=1)).max() < 0.1
    assert distances.max() < 2
    ratios = np.sqrt(ours[[2, 4]] / exact[[2, 4]])
    assert np.median(ratios, axis=2) == pytest.approx(1, abs=0.06)
    assert 0.7 < ratios.min() < ratios.max() < 1.4


def test_a_steady_rhythm_is_left_nearly_steady():
    y, fs, *_ = unsteady(2, [10], kinds=["drift"])
    found = oscss.find_rhythms(y, fs)
    exact = found.model.smooth(y).components[0]
    assert np.std(found.components[0] - exact) < 0.1 * exact.std()


@pytest.mark.parametrize("kind", ["sparse bursts", "blocks"])
def test_one_that_comes_and_goes_is_followed_better_than_the_model_can(kind):
    y, fs, *_, (true,) = unsteady(3, [12], kinds=[kind])
    found = oscss.find_rhythms(y, fs)
    estimates = found.components[0], found.model.smooth(y).components[0]
    ours, exact = (np.mean((each - true.real) ** 2) for each in estimates)
    assert ours < 0.8 * exact
    on, (low, high) = np.abs(true) > 0.2 * np.abs(true).max(), found.phase_interval()
    error = np.abs(np.angle(true * np.exp(-1j * found.phase[0])))
    assert np.mean((2 * error < high[0] - low[0])[on]) > 0.9


def test_blocks_join_smoothly_and_a_span_takes_only_its_own(monkeypatch):
    y, fs, *_ = unsteady(4, [10, 21], seconds=200)
    y[20_000:24_000] = np.nan
    whole = oscss.find_rhythms(y, fs).components
    monkeypatch.setattr(blocks, "BLOCK", 4096)
    found, starts, usual = oscss.find_rhythms(y, fs), [], blocks.Block.__init__
    assert np.std(found.components - whole) < 0.05 * whole.std()
    monkeypatch.setattr(blocks.Block, "__init__", lambda *a: starts.append(a[-1]) or usual(*a))
    span = found.extract("phase_std", components=[1, 0], span=(30_001, 30_500))
    assert 0 < len(starts) <= 2
    assert np.array_equal(span, found.phase_std[::-1, 30_001:30_500])
    out = found.extract("component_variance", out=np.empty((len(y), 2), np.float32).T)
    np.testing.assert_allclose(out, found.component_variance, 1e-6)


def test_the_parts_add_up_and_the_residual_is_the_models():
    model = oscss.Model([oscss.Oscillator(10, 0.98, 0.1), oscss.Aperiodic(2, 0.5, 30)], 1, 200)
    y = model.simulate(20_000, rng=0) + 9 * np.cos(np.pi / 2 * np.arange(20_000))
    y[5000:5400] = np.nan
    found = oscss.find_rhythms(y, 200)
    total = found.model.mean + found.components.sum(axis=0) + found.background + found.residual
    np.testing.assert_allclose(total, y, atol=1e-10)
    assert np.isfinite(found.background).all()
    exact = y - found.model.mean - found.model.smooth(y).components.sum(axis=0)
    assert np.nanstd(found.residual - exact) < 0.25 * np.nanstd(exact)


@pytest.mark.parametrize("n_times", [1, 2, 17, 300])
def test_any_length_and_any_gap_gives_finite_values(n_times):
    y, fs, *_ = unsteady(5, [0.8, 13])
    found = oscss.find_rhythms(y, fs)
    for short in (y[:n_times], np.r_[y[:n_times], np.full(200_000, np.nan)]):
        point = np.array(found._view.readout(as_dataset(short)).point())
        assert np.isfinite(point).all()
    # Far into a gap nothing is known, and the variance is about the rhythm's own.
    variances = [row["variance"] for row in found.table()]
    assert point[2, :, -1] == pytest.approx(variances, rel=0.5)


@pytest.mark.parametrize("cut", ["gaps", "epochs"])
def test_strong_mains_makes_no_burst_where_the_data_is_cut(cut):
    y, fs, *_ = unsteady(6, [40], kinds=["drift"])
    hum = 60 * np.diff(y).std() * np.cos(2 * np.pi * 50.02 * np.arange(len(y)) / fs)
    found = oscss.find_rhythms(y + hum, fs)
    missing = np.where(np.arange(len(y)) % 1250 > 1125, np.nan, 0)
    quiet, loud = (
        np.ravel(
            found.apply(
                each + missing if cut == "gaps" else oscss.Epochs(each.reshape(-1, 500)), keep=0
            )
        )
        for each in (y, y + hum)
    )
    assert np.std(loud - quiet) < 0.15 * quiet.std()
