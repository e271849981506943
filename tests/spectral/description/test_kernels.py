"""The compiled loops of a description, each against plain numpy."""

from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from oscss.spectral.description import _fits
from oscss.spectral.description.detection import Candidate
from oscss.spectral.description.peaks import FINE, N_FINE, NODES, Peaks, fine_edges
from oscss.spectral.description.spectrum import Curve
from oscss.spectral.peaks import flanks_of, local_maxima, stretch_above

rngs = st.integers(0, 2**32 - 1).map(np.random.default_rng)
sizes = st.integers(1, 70)


def bins_with_gaps(rng, n):
    counts = rng.exponential(size=n) * (rng.random(n) < 0.7)
    counts[rng.integers(n)] = 1
    return rng.exponential(size=n), counts


def bridged(values, counts):
    return np.interp(np.arange(len(counts)), np.flatnonzero(counts), values)


@given(rngs, sizes, st.integers(0, 80), st.integers(0, 80))
def test_the_least_is_that_of_each_window(rng, n, before, after):
    values = rng.normal(size=n)
    expected = [values[max(i - before, 0) : i + after + 1].min() for i in range(n)]
    assert_array_equal(_fits.least(values, before, after), expected)


@given(rngs, sizes)
def test_a_level_is_the_mean_of_enough_neighbours(rng, n):
    power, counts = bins_with_gaps(rng, n)
    seen = np.flatnonzero(counts)[:, None]
    weights = counts * (abs(seen - np.arange(n)) <= np.ceil(4 / counts[seen]).clip(1, 25))
    totals = weights.sum(axis=1)
    expected = [bridged(each, counts) for each in (np.log(weights @ power / totals), totals**-0.5)]
    assert_allclose(_fits.levels(power, counts, 8, 25), expected, atol=1e-12)


@given(rngs, sizes, st.integers(0, 80))
def test_smoothing_is_a_weighted_mean(rng, n, reach):
    (power, counts), side = bins_with_gaps(rng, n), rng.uniform(0.1, 1, reach + 1)
    kernel = np.r_[side, np.zeros(n)][abs(np.flatnonzero(counts)[:, None] - np.arange(n))]
    totals = kernel @ counts
    means, values = kernel @ (counts * power) / totals, 1 / (kernel**2 @ counts / totals**2 + 0.01)
    found = _fits.smooth(power, counts, side, 0.1)
    assert_allclose(found, [bridged(means, counts), bridged(values, counts)], 1e-10)


@given(rngs, sizes)
def test_the_tops_are_the_maxima_that_pass_each_test(rng, n):
    ratio, values = np.exp(rng.normal(size=n).cumsum().round(1) / 2), rng.uniform(5, 90, n)
    evident = (ratio > 1.2) & (2 * values * (ratio - 1 - np.log(ratio)) > 9 * (1 + 45 / values))
    depth = 1.5 + 1 / (1 + (values / 28) ** 4)
    tops = [
        top
        for top in local_maxima(ratio)
        if evident[top]
        and all(_fits.exceeds(ratio, values, top, *s) > depth[top] for s in flanks_of(ratio, top))
    ]
    valleys, expected = [0, *(a + ratio[a:b].argmin() for a, b in pairwise(tops)), n], []
    for top, (start, stop) in zip(tops, pairwise(valleys), strict=False):
        base = max(1, ratio[start:top].min(), ratio[top : stop + 1].min())
        wide = stretch_above(ratio, top, np.sqrt(base * ratio[top]))
        half = stretch_above(ratio, top, (base + ratio[top]) / 2)
        expected.append([top, flanks_of(ratio, top)[0][0], *wide, *half])
    assert _fits.find_tops(ratio, values, 1.2, 3, 45, 1.5, 1, 28).tolist() == expected


@given(rngs, sizes, st.sampled_from([(), (0,), (50,), (3, 4)]))
def test_a_curve_is_interpolated_on_logarithmic_axes(rng, n, shape):
    places, logs, wanted = np.sort(rng.normal(size=n)), rng.normal(size=n), rng.normal(0, 2, shape)
    found = Curve(places, logs).at(np.exp(wanted))
    assert found.shape == shape
    assert_allclose(found, np.exp(np.interp(wanted, places, logs)))
    both = _fits.curves_at(places, np.array([logs, -logs]), np.exp(wanted).ravel())
    assert_allclose(both, [found.ravel(), 1 / found.ravel()])


@given(rngs, st.integers(3, 70))
def test_subdividing_interpolates_along_the_slope(rng, n):
    coarse, fine = 1 + rng.uniform(0.2, 1, n).cumsum(), np.geomspace(1, n + 2, 99)
    power, counts = bins_with_gaps(rng, n)
    counts[[0, -1]] = 1
    known, seen = coarse[counts > 0], power[counts > 0]
    slope = np.polyfit(np.log(known), np.log(seen), 1, w=1 / known)[0]
    power[counts == 0] = np.nan
    coarse, both = (np.array([f, np.log(f)]) for f in (coarse, fine))
    expected = np.interp(fine, known, seen / known**slope) * fine**slope
    assert_allclose(_fits.subdivide(coarse, power, counts, both), expected)


@given(rngs, st.integers(0, 4))
def test_fine_edges_join_the_coarse_ones_and_those_about_each_top(rng, n):
    coarse, tops = np.arange(-100, 200, 10), rng.integers(-150, 250, n)
    about = np.add.outer(tops, np.arange(-N_FINE, N_FINE + 1)).clip(coarse[0], coarse[-1])
    candidates = [Candidate(np.exp(FINE * top), 0, 0, 0, True) for top in tops]
    found = fine_edges(np.exp(FINE * coarse), candidates)
    assert_allclose(found, np.exp(FINE * np.union1d(coarse, about)))


@given(rngs, st.integers(8, 70))
def test_each_line_balances_its_capped_residuals(rng, n):
    places, counts = np.log(np.linspace(2, 30, n)), rng.uniform(1, 9, (3, n))
    logs = 20 - places + rng.normal(0, 0.2, (3, n))
    slopes, offsets = _fits.fit_lines(places, logs, counts, 0.16)[..., None]
    pulls = counts * np.minimum(logs - offsets - slopes * places, 0.16)
    assert_allclose(pulls @ np.vander(places, 2), 0, atol=1e-5)


def some_peaks(rng, n):
    references, scales = rng.uniform(0, np.pi / 2, n), 10 ** rng.uniform(-3, -0.3, (n, 1))
    centres = references[:, None] + scales * rng.normal(size=(n, 4))
    return Peaks(100, references, rng.normal(size=n), centres, scales * rng.uniform(0.1, 2, (n, 4)))


def density(peaks, k, frequencies):
    def product(angles):
        return np.prod(peaks.widths[k] ** 2 + np.sin(angles[..., None] - peaks.centres[k]) ** 2, -1)

    own = np.exp(peaks.levels[k]) * product(peaks.references[k])
    return own / product(np.pi * frequencies / peaks.fs)


@given(rngs, st.integers(0, 4))
def test_densities_are_products_over_the_poles(rng, n):
    peaks, shared, own = some_peaks(rng, n), rng.uniform(-50, 50, 9), rng.uniform(0, 50, (n, 9))
    for frequencies in (shared, own):
        rows = np.broadcast_to(frequencies, (n, 9))
        expected = np.reshape([density(peaks, k, rows[k]) for k in range(n)], (n, 9))
        assert_allclose(peaks.density(frequencies), expected)


@given(rngs, st.integers(1, 4))
def test_measures_are_sums_over_the_nodes(rng, n):
    peaks = some_peaks(rng, n)
    for k, found in enumerate(_fits.measure(*peaks, NODES).T):
        centres, widths = peaks.centres[k], peaks.widths[k]
        distances = ((np.ptp(centres) / 2 + widths.min()) * NODES[0]).clip(-np.pi / 2, np.pi / 2)
        grid = peaks.fs / np.pi * (np.average(centres, weights=widths**-2) + distances)
        power = density(peaks, k, grid)
        top, folded = power.max(), abs(np.minimum(abs(grid), peaks.fs - abs(grid)))
        centre = np.average(folded, weights=(power - top / 4).clip(0) * NODES[1])
        filled = np.minimum(*(np.maximum.accumulate(power[::way])[::way] for way in (1, -1)))
        low, high = np.sort([filled[:-1], filled[1:]], axis=0)
        above = ((high - top / 2) / np.maximum(high - low, 1e-12 * top)).clip(0, 1)
        assert_allclose(found, [centre, above @ np.diff(grid), top])
