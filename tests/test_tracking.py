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


FS, SECONDS = 250.0, np.arange(5000) / 250.0
EEG = oscss.Model([oscss.Oscillator(10, 0.99, 0.3), oscss.Aperiodic(1.5, 1.0, 10.0)], 0.5, FS)
LATE, BROKEN = SECONDS >= 5, (SECONDS >= 5) & (SECONDS < 8)
FAULTS = {
    "offset": lambda y: y + 500,
    "small step": lambda y: y + 15 * LATE,
    "huge step": lambda y: y - 1e10 * LATE,
    "spike": lambda y: y + 1e100 * (SECONDS == 5),
    "pop": lambda y: y + 2000 * LATE * np.exp(5 - SECONDS),
    "ramp": lambda y: y + 100 * LATE * (SECONDS - 5),
    "sweat": lambda y: y + 100 * LATE * np.sin(2 * np.pi * 0.2 * SECONDS),
    "railed": lambda y: np.where(BROKEN, 3000, y),
    "flat": lambda y: np.where(BROKEN, 0, y),
}


def rms(values):
    return np.sqrt(np.mean(values**2))


def stream_of(model):
    """With the true phase of its first component."""
    y, states = model.layout.matrices(model.layout.vector).simulate(len(SECONDS), 0)
    return y, np.arctan2(states[1], states[0])


@pytest.fixture(scope="module")
def sources():
    """What makes a tracker, a stream for it, and the true phase."""
    joint = oscss.Model([oscss.Oscillator(10, 0.99, 0.3, [1, 0.5j, -0.7])], 4.0, FS)
    (y, phase), rng = stream_of(EEG), np.random.default_rng(1)
    background = oscss.Model(EEG.components[1:], 0.5, FS)
    rhythm, own = stream_of(oscss.Model(EEG.components[:1], 0.0, FS))
    channels = np.linspace(0.5, 1, 6)[:, None] * rhythm
    channels += [background.simulate(len(SECONDS), rng=rng) for _ in channels]
    return {
        "model": (lambda: oscss.PhaseTracker(EEG), y, phase),
        "joint": (lambda: oscss.PhaseTracker(joint), *stream_of(joint)),
        "rhythms": (oscss.find_rhythms(EEG.simulate(15_000, rng=1), FS).tracker, y, phase),
        "montage": (oscss.find_rhythms(channels, FS).tracker, channels, own),
    }


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("source", ["model", "joint", "rhythms", "montage"])
def test_a_tracker_recovers_and_owns_up_until_then(sources, source, fault):
    make, y, truth = sources[source]
    spoilt = np.vstack([y[:-1], FAULTS[fault](y[-1])])
    clean, live = make().update(y), make().update(spoilt)
    error, usual = wrapped(live.phase[0] - truth), wrapped(clean.phase[0] - truth)
    during, after = (SECONDS >= 5) & (SECONDS < 10), SECONDS >= 10
    assert rms(error[after]) < 1.2 * rms(usual[after])
    assert rms(error[during]) < 1.5 * rms(live.phase_std[0, during])

    tracker, parts = make(), []
    for chunk in np.split(spoilt, [1, 700, *range(1245, 1290), 1500, 2001, 2002, 3000], axis=1):
        parts.append(tracker.update(chunk).phase_std)
        tracker = pickle.loads(pickle.dumps(tracker))
    np.testing.assert_allclose(np.hstack(parts), live.phase_std, 1e-4)
    assert_close(tracker.forecast(0.0).phase_std, live.phase_std[:, -1:], 1e-4)


def test_a_flat_channel_is_a_missing_one():
    y = EEG.simulate(len(SECONDS), rng=0)
    live = oscss.PhaseTracker(EEG).update(np.where(BROKEN, y[1249], y))
    missing = EEG.filter(np.r_[y[:1250], np.full(9, y[1249]), np.full(741, np.nan)])
    assert_close(live.phase_std[0, :2000], missing.phase_std[0], 1e-7)


@pytest.mark.parametrize("step", [0, 4])
def test_no_alarm_on_long_or_coarsely_quantised_data(step):
    model = oscss.Model([oscss.Oscillator(6, 0.99, 0.3)], 0.1 + step**2 / 12, 1000.0)
    y = oscss.Model(model.components, 0.1, 1000.0).simulate(200_000, rng=0)
    y = step * np.rint(y / step) if step else y
    error = wrapped(oscss.PhaseTracker(model).update(y).phase - model.filter(y).phase)
    assert rms(error) < 1e-9


def test_a_louder_stream_has_the_same_phase_and_error():
    y = EEG.simulate(len(SECONDS), rng=0)
    usual, loud = (oscss.PhaseTracker(EEG).update(gain * y) for gain in (1, 1e6))
    assert rms(wrapped(loud.phase - usual.phase)[0, LATE]) < 0.1
    assert rms(loud.phase_std[0, LATE]) == pytest.approx(rms(usual.phase_std[0, LATE]), 0.1)


@pytest.mark.parametrize("n_channels", [1, 3])
@pytest.mark.parametrize("length", [1, 2, 300])
def test_channels_go_by_name_and_units_are_converted(n_channels, length):
    import mne
    import neo
    import pandas as pd
    import quantities as pq

    y, fs, names = THREE_CHANNELS.simulate(3000, rng=0), THREE_CHANNELS.fs, ["Fz", "Cz", "Pz"]
    signals = [oscss.io.Signal(n, row, fs, "µV") for n, row in zip(names, y, strict=True)]
    found = oscss.find_rhythms(signals[:n_channels])
    expected = found.tracker().update(y[:n_channels, :length])
    y, names = y[::-1, :length], names[::-1]
    stamps = pd.to_datetime(np.round(np.arange(length) / fs, 2), unit="s")
    frame = pd.DataFrame(y.T / 1e3, stamps, [f"{name} (mV)" for name in names])
    chunks = [
        [oscss.io.Signal(n, row / 1e3, fs, "mV") for n, row in zip(names, y, strict=True)],
        mne.io.RawArray(y / 1e6, mne.create_info(names, fs, "eeg"), verbose="error"),
        frame,
        frame.reset_index(),
        neo.AnalogSignal(
            y.T / 1e3, "mV", sampling_rate=fs * pq.Hz, array_annotations={"channel_names": names}
        ),
        pd.Series(y[:, 0], names) if length == 1 else pd.DataFrame(y, names),
    ]
    for chunk in chunks:
        assert_close(found.tracker().update(chunk).amplitude, expected.amplitude, 1e-7)
    with pytest.raises(ValueError, match=r"lacks the fitted channel.*Fz"):
        found.tracker().update(frame.iloc[:, :2])
    if length == 300:
        with pytest.raises(ValueError, match="resample it"):
            found.tracker().update(frame[::2])


def test_a_montage_does_without_a_dead_channel_and_takes_labelled_rows():
    import pandas as pd
    from montages import simulate

    y, fs, *_ = simulate(0, 8, 60)
    names = [f"E{c} (uV)" for c in range(8)]
    found = oscss.find_rhythms(pd.DataFrame(y.T, columns=names), fs)
    peak = int(np.argmax(found.gains[0]))
    dead, missing = y[:, :4000].copy(), y[:, :4000].copy()
    dead[peak, 500:] = 1e-3 * y.std() * np.random.default_rng(0).standard_normal(3500)
    missing[peak, 500:] = np.nan
    ours, expected = (found.tracker().update(each).phase[0, 2000:] for each in (dead, missing))
    assert np.mean(np.cos(ours - expected)) > 0.95

    rows = pd.DataFrame(1e-6 * y.T[:20], columns=[f"e{c} (V)" for c in range(8)]).iloc[:, ::-1]
    tracker = found.tracker()
    last = [tracker.update(rows.iloc[i]) for i in range(20)][-1]
    expected = found.tracker().update(y[:, :20]).amplitude[:, -1]
    np.testing.assert_allclose(last.amplitude[:, 0], expected, 1e-6)
