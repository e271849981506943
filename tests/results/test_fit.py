"""What a fit promises, whichever function made it."""

import copy
import pickle
import threading
from dataclasses import replace

import numpy as np
import pytest
from examples import ALPHA, SOURCES, THREE_CHANNELS, TWO, peak
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import continuous_models, generators, grid_models

import oscss
from oscss.common.lazy import lazy
from oscss.estimation import optimise

Y, Y3 = TWO.simulate(400, rng=0), THREE_CHANNELS.simulate(200, rng=0)
WALK = oscss.StateSpace([[1]], [[1]], [1], 1, cov0="diffuse")
MA = oscss.Model([oscss.Oscillator(6, 0.9, 1, [1, 1j], [0.5])], [1, 2], 100, [0, 1])
RESULTS = {
    "fit": lambda: THREE_CHANNELS.fit(Y3),
    "decomposition": lambda: oscss.decompose(Y, 100, n_oscillators=1, background=0.5),
    "epochs": lambda: oscss.decompose([Y[:150], Y[150:]], 100, n_oscillators=1),
    "separation": lambda: oscss.separate(SOURCES.simulate(200, rng=0), 1, 1),
    "smoothed": lambda: THREE_CHANNELS.smooth(Y3),
    "filtered": lambda: THREE_CHANNELS.filter(Y3),
    "states": lambda: TWO.state_space().filter(Y),
    "diffuse states": lambda: WALK.smooth(Y),
    "root states": lambda: TWO.state_space().filter(Y, square_root=True),
    "system fit": lambda: TWO.state_space().fit(Y, max_iterations=2),
    "track": lambda: oscss.decompose_windows(Y, window=2.0, model=TWO),
    "cross-spectrum": lambda: THREE_CHANNELS.cross_spectrum([5, 6]),
    "diagnostics": lambda: TWO.fit(Y).diagnostics(),
    "system": TWO.state_space,
    "model": lambda: MA,
    "component": lambda: MA.components[0],
}
CALLS = "table", "summary", "phase_interval", "component_interval"


def readings(item):
    """Each public attribute that is data, and what the methods that need no argument give."""
    for name in dir(item):
        value = None if name.startswith("_") else getattr(item, name, None)
        value = value() if name in CALLS else value
        value = [fit.summary() for fit in value] if name == "candidates" and value else value
        if isinstance(value, np.ndarray | float | str | list | tuple):
            yield name, value


def arrays_in(value):
    if isinstance(value, list | tuple):
        return [array for part in value for array in arrays_in(part)]
    return [value] if isinstance(value, np.ndarray) else []


@pytest.mark.parametrize("kind", RESULTS)
def test_editing_one_array_changes_no_other_result(kind):
    expected = dict(readings(original := RESULTS[kind]()))
    for edited in (
        name for name, value in expected.items() if arrays_in(value) and name not in CALLS
    ):
        item = copy.deepcopy(original)
        for array in arrays_in(getattr(item, edited)):
            if array.flags.writeable:
                array[...] = 0
        for name, value in readings(item):
            if name != edited:
                np.testing.assert_equal(value, expected[name], f"{edited} changed {name}")


def test_arrays_over_time_are_writeable_and_keep_their_edits():
    fit = TWO.fit(Y)
    fit.phase[0, :5] = fit.components[0, :5] = fit.residual[:5] = 9
    assert fit.phase[0, 0] == fit.components[0, 0] == fit.residual[0] == 9
    assert np.array_equal(fit.to_mne("phase").get_data(), TWO.fit(Y).phase)


@pytest.mark.parametrize("kind", RESULTS)
def test_every_kind_of_copy_is_whole_and_as_immutable(kind, tmp_path):
    item = RESULTS[kind]()
    copies = [copy.copy(item), copy.deepcopy(item)]
    copies += [pickle.loads(pickle.dumps(item, protocol)) for protocol in (4, 5)]
    if hasattr(item, "save"):
        item.save(tmp_path / "saved")
        copies.append(oscss.load(tmp_path / "saved"))
    for other in copies:
        assert type(other) is type(item)
        for (name, value), (_, expected) in zip(readings(other), readings(item), strict=True):
            np.testing.assert_equal(value, expected, name)
            flags = [[array.flags.writeable for array in arrays_in(v)] for v in (value, expected)]
            assert flags[0] == flags[1], name


@settings(max_examples=25)
@given(grid_models(max_components=2) | continuous_models(), generators, st.data())
def test_a_fits_likelihood_is_its_models(model, rng, data):
    at_times = not any(c.needs_regular_grid for c in model.components) and data.draw(st.booleans())
    when = {"t": np.cumsum(rng.exponential(0.4 / model.fs, 150))} if at_times else {}
    y = model.simulate(150, rng=rng, **when)
    options = data.draw(st.sampled_from([{}, {"fit_mean": True}, {"method": "zigzag"}]))
    with oscss.common.warnings.silenced():
        fit = model.fit(y, max_iterations=3 if "method" in options else 30, **options, **when)
        assert fit.loglik == fit.model.loglik(y, **when)
    assert fit.loglik == pytest.approx(fit.history[-1], rel=1e-8, abs=1e-6)


@pytest.mark.parametrize("bounds", [None, {"frequency": (0.3, 0.8), "damping": (0.5, 0.99)}])
def test_at_irregular_times_a_frequency_has_no_alias(bounds):
    t = np.cumsum(np.random.default_rng(0).exponential(0.3, 2000))
    y = oscss.Model([oscss.Oscillator(0.55, 0.95, 0.1)], 0.1, fs=2.0).simulate(t=t, rng=0)
    with pytest.warns(oscss.DataWarning, match="no alias.*fs = 2"):
        fit = oscss.Model([oscss.Oscillator(0.49, 0.9, 0.2)], 0.1).fit(y, t=t, bounds=bounds)
    low, high = fit.confint(0.999)["frequency[0]"]
    assert 0.53 < low < 0.55 < high < 0.57
    assert fit.loglik == pytest.approx(fit.history[-1])


def test_nearest_indexes_every_array_whatever_comes_first():
    model = replace(TWO, components=[oscss.Matern(0.5, 1, 1), *TWO.components])
    fit = model.fit(model.simulate(3000, rng=0))
    assert fit.frequencies.tolist() == pytest.approx([6, 22], abs=0.3)
    for k, (frequency, width) in enumerate([(6, 1), (22, 2)], 1):
        index = pickle.loads(pickle.dumps(fit.nearest(frequency)))
        assert index == k
        assert (1 / fit.frequencies)[index] == pytest.approx(1 / frequency, rel=0.05)
        assert fit.bandwidths[index] == pytest.approx(width, rel=0.3)
        assert np.array_equal(fit.phase[index], fit.phase[k])
    assert type(TWO.fit(Y).frequencies) is np.ndarray


def power_law(exponent, n_times, rng, knee=0):
    frequencies = np.fft.rfftfreq(n_times, 1 / 250)
    frequencies[0] = np.inf
    shape = np.hypot(frequencies, knee) ** (-exponent / 2)
    return np.fft.irfft(np.fft.rfft(np.random.default_rng(rng).normal(size=n_times)) * shape)


@pytest.mark.parametrize(("exponent", "knee"), [(0, 0), (1, 0), (2, 0), (3, 0), (3, 8)])
@pytest.mark.parametrize("n_times", [500, 15_000])
def test_noise_has_no_rhythm(exponent, knee, n_times):
    fit = oscss.decompose(power_law(exponent, n_times, 0, knee), 250, max_oscillators=5)
    assert {row["kind"] for row in fit.table()} <= {"background", "outside"}
    assert "no oscillator beats plain noise" in fit.summary()


def test_a_rhythm_in_a_power_law_is_the_only_one():
    y = power_law(2, 30_000, 0)
    y += oscss.Model([peak(10, 1, y.var() / 300, 250)], 0, 250).simulate(len(y), rng=0)
    fit = oscss.decompose(y, 250)
    rhythms = [row["frequency"] for row in fit.table() if row["kind"] == "rhythm"]
    assert rhythms == pytest.approx([10], abs=0.3)
    assert fit.frequencies[fit.nearest(9)] == rhythms[0]


def test_saving_runs_no_optimiser_and_keeps_the_candidates(monkeypatch, tmp_path):
    y = TWO.simulate(20_000, rng=0)
    fit = oscss.decompose(y, 100, max_oscillators=4)
    with monkeypatch.context() as patch:
        patch.delattr(optimise.Optimiser, "run")
        fit.save(tmp_path / "whole")
        fit.save(tmp_path / "light", data=False)
        light = list(oscss.load(tmp_path / "light").candidates)
    whole = oscss.load(tmp_path / "whole").candidates
    assert [c.model for c in whole] == [c.model for c in fit.candidates]
    assert all(-1e-3 < a.bic - b.bic < 20 for a, b in zip(light[1:], whole[1:], strict=True))
    assert [c.loglik for c in light] == [c.model.loglik(y) for c in light]
    assert [c.converged for c in light[1:]] == [True, False, False]


def test_the_summary_of_a_fit_without_data_gives_advice_that_works():
    y = ALPHA.simulate(3000, rng=0)
    (fit,) = oscss.decompose_many([y], 250, keep_data=False, max_oscillators=2)
    assert "confint" not in fit.summary()
    assert "use fit.model.fit(y)" in fit.summary()
    assert fit.model.fit(y).confint()["frequency[0]"].std_error < 0.2


def test_extract_has_a_row_for_each_frequency_and_none_for_what_is_outside():
    fit = oscss.decompose(
        Y + 30 * np.cos(2.83 * np.arange(400)), 100, n_oscillators=2, band=(1, 35)
    )
    assert fit.table()[-1]["kind"] == "outside"
    out = np.empty((len(fit.frequencies), 400), np.float32)
    np.testing.assert_allclose(fit.extract("amplitude", out=out), fit.amplitude, 1e-6)


def test_one_threads_attribute_does_not_wait_for_anothers():
    class Waiting:
        @lazy
        def value(self):
            return meeting.wait(timeout=20)

    meeting, first = threading.Barrier(2), Waiting()
    thread = threading.Thread(target=lambda: first.value)
    thread.start()
    second = Waiting().value
    thread.join()
    assert {first.value, second} == {0, 1}
