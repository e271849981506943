import pickle

import numpy as np
import pytest
from examples import ALPHA, THREE_CHANNELS, wrapped
from hypothesis import given
from reference import assert_close, kalman
from strategies import generators, grid_models, problems

import oscss


@given(problems(grid_models(), lengths=(1, 300)), generators)
def test_any_chunking_equals_the_batch_filter(instruction_set, problem, rng):
    model, y = problem
    tracker, batch, parts = oscss.PhaseTracker(model), model.filter(y), []
    for chunk in np.split(y, np.sort(rng.integers(0, y.shape[-1] + 1, 12)), axis=-1):
        parts.append(tracker.update(chunk))
        tracker = pickle.loads(pickle.dumps(tracker)) if rng.random() < 0.2 else tracker
    amplitude, phase, error = (
        np.hstack([getattr(p, name) for p in parts]) for name in ("amplitude", "phase", "phase_std")
    )
    assert_close(amplitude * np.exp(1j * phase), batch.amplitude * np.exp(1j * batch.phase))
    assert_close(error, batch.phase_std, 1e-7, scale=1)
    reference = kalman(model.state_space(), (y.T - model.mean).T).filtered_mean
    assert_close(amplitude[0] * np.cos(phase[0]), reference[0])


@pytest.mark.parametrize("model", [ALPHA, THREE_CHANNELS])
@pytest.mark.parametrize(
    "convert",
    [lambda s: s, np.float32, lambda s: s.tolist(), lambda s: s.astype(">f8"), np.ma.array],
)
def test_one_sample_at_a_time(model, convert):
    y, tracker = np.rint(model.simulate(20, rng=0)), oscss.PhaseTracker(model)
    assert_close(
        np.hstack([tracker.update(convert(sample)).phase for sample in y.T]), model.filter(y).phase
    )


@pytest.mark.parametrize("ma", [(), (0.5,)])
def test_a_forecast_is_the_filter_over_missing_samples(ma):
    model = oscss.Model([oscss.Oscillator(10, 0.98, 0.3, ma=ma), oscss.Matern(0.5, 1, 1)], 1, 250)
    y, tracker = model.simulate(100, rng=0), oscss.PhaseTracker(model)
    tracker.update(y)
    expected, ahead = (
        model.filter(np.r_[y, np.full(5, np.nan)]),
        tracker.forecast(np.arange(6) / 250),
    )
    for name in ("phase", "amplitude", "phase_std"):
        assert_close(getattr(ahead, name), getattr(expected, name)[:, 99:])


def test_a_forecast_between_samples():
    tracker = oscss.PhaseTracker(ALPHA)
    now = tracker.update(ALPHA.simulate(100, rng=0)).phase[0, -1]
    assert wrapped(tracker.forecast(0.0137).phase[0, 0] - now) == pytest.approx(2 * np.pi * 0.137)


def test_a_refused_chunk_changes_nothing():
    tracker, y = oscss.PhaseTracker(THREE_CHANNELS), THREE_CHANNELS.simulate(10, rng=0)
    with pytest.raises(ValueError, match="call update first"):
        tracker.forecast(0.01)
    for chunk, message in [
        (y.T, "transposed"),
        (np.c_[y, [0, np.inf, 0]], "infinite"),
        (np.full(3, 1e145), "too large"),
        (1.0, "channel"),
        (y + 0j, "complex"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            tracker.update(chunk)
    assert_close(tracker.update(y).phase, THREE_CHANNELS.filter(y).phase)
