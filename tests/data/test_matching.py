"""A fit is applied to the right channels, in the right units, whatever holds them."""

import mne
import neo
import numpy as np
import pandas as pd
import pytest
import quantities

import oscss
from oscss.common.units import conversion
from oscss.data.dataset import Labels
from oscss.data.matching import matched
from oscss.io import Signal

FS, NAMES, SHUFFLED = 100.0, ["Fz", "eeg", "Pz", "Oz"], [2, 0, 3, 1]
ALPHA = oscss.Model([oscss.Oscillator(10.0, 0.98, 0.3)], 1e-6, fs=FS).simulate(3000, rng=0)
Y = np.outer([0.1, 0.4, 0.7, 1], ALPHA) + np.random.default_rng(0).normal(size=(4, 3000))
FITTED = Labels(tuple(NAMES), units=("µV",) * 4, time_unit="s")


def signals(y, names, unit="µV"):
    return [Signal(n, row, FS, unit, time_unit="s") for n, row in zip(names, y, strict=True)]


def raw(y, names):
    return mne.io.RawArray(1e-6 * y, mne.create_info(names, FS, "eeg"), verbose="error")


def analog(y, names):
    notes = {"channel_names": np.array(names)}
    return neo.AnalogSignal(
        1e-3 * y.T, "mV", sampling_rate=FS * quantities.Hz, array_annotations=notes
    )


HOLDERS = {
    "signals": (lambda y, names: signals(1e3 * y, [n.upper() for n in names], "nV"), 1e3),
    "mne": (raw, 1e-6),
    "neo": (analog, 1e-3),
    "pandas": (lambda y, names: pd.DataFrame(1e-3 * y.T, None, [f"{n} (mV)" for n in names]), 1e-3),
}


@pytest.fixture(scope="module")
def found():
    return oscss.find_rhythms(signals(Y, NAMES))


@pytest.mark.parametrize("n_times", [1, 50])
@pytest.mark.parametrize("kind", HOLDERS)
def test_channels_come_in_the_fitted_order_and_units(kind, n_times):
    hold, scale = HOLDERS[kind]
    y = np.vstack([np.ones(n_times), Y[SHUFFLED, :n_times]])
    result = matched(hold(y, ["other", *np.take(NAMES, SHUFFLED).tolist()]), FITTED, 4, FS)
    assert result.dataset.values() == pytest.approx(Y[:, :n_times])
    assert result.positions.tolist() == [2, 4, 1, 3]
    assert result.factors == pytest.approx(1 / scale)


@pytest.mark.parametrize("kind", HOLDERS)
def test_apply_answers_in_the_units_that_it_was_given(found, kind):
    hold, scale = HOLDERS[kind]
    result = found.apply(hold(Y[SHUFFLED], np.take(NAMES, SHUFFLED).tolist()), remove=0)
    expected = (Y - found.projections[0])[slice(None) if kind == "pandas" else SHUFFLED]
    values = result.get_data() if kind == "mne" else result
    np.testing.assert_allclose(values / scale, expected, atol=1e-8)


def test_a_channel_that_was_not_fitted_may_have_another_rate():
    y = [Signal("Resp", np.ones(30), 1.0), *signals(Y, NAMES)]
    assert np.array_equal(matched(y, FITTED, 4, FS).dataset.values(), Y)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (signals(Y, ["Cz", *NAMES[1:]]), "lacks the fitted channel.*Fz"),
        (raw(Y, list("abcd")), "lacks the fitted channel"),
        (signals(Y[[0, 1, 2, 3, 3]], [*NAMES, "Oz"]), "repeated"),
        (signals(Y, NAMES, "fT"), "'Fz' is in fT, which cannot be converted"),
        ([Signal(name, Y[0], 2 * FS) for name in NAMES], "sampled at 200"),
    ],
)
def test_what_cannot_be_matched_is_refused(y, message):
    with pytest.raises(ValueError, match=message):
        matched(y, FITTED, 4, FS)


def test_a_guess_at_the_order_or_the_unit_is_told(found):
    with pytest.warns(oscss.DataWarning, match="none of the fitted channels' names"):
        found.apply(signals(Y, "abcd"), keep=0)
    with pytest.warns(oscss.DataWarning, match="1e-06 times the size"):
        found.apply(1e-6 * Y, keep=0)


@pytest.mark.parametrize(
    ("unit", "to", "factor"),
    [("fT/cm", "T/m", 1e-13), ("uV/cm^2", "V/m²", 1e-2), ("pA", "nA", 1e-3), ("V", "T", None)],
)
def test_conversions(unit, to, factor):
    assert conversion(unit, to) == factor
