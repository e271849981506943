"""Coherence and lag between channels."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import signal

import oscss

FS, BAND = 100.0, (6, 10)


def narrow(rng, n=6000, width=1.0):
    pole = np.exp((16j - width) * np.pi / FS)
    drive = rng.standard_normal((n + 2000, 2)) @ [1, 1j]
    return signal.lfilter([np.sqrt(1 - abs(pole) ** 2)], [1, -pole], drive)[2000:]


def four(seed=0):
    """The second lags the first by a radian, the third has no delay, and the last is unrelated."""
    rng = np.random.default_rng(seed)
    z = narrow(rng)
    return np.real([z, z * np.exp(-1j), -z, narrow(rng)]) + rng.standard_normal((4, len(z)))


def test_the_coherency_is_that_of_welchs_spectra():
    y = four()
    found = oscss.find_synchrony(y, FS, band=BAND, window=2)
    f, cross = signal.csd(y[None], y[:, None], FS, np.hanning(200))
    cross = cross[..., (f >= 6) & (f <= 10)].sum(axis=-1)
    sizes = np.sqrt(cross.diagonal())
    assert found.coherency == pytest.approx(cross / np.outer(sizes, sizes), abs=1e-12)


def test_the_lag_has_the_sign_of_phase_lags_and_conduction_has_no_imaginary_part():
    found, fit = (
        oscss.find_synchrony(four(), FS, band=BAND),
        oscss.decompose(four()[:2], FS, n_oscillators=1),
    )
    assert [found.lag[0, 1], -found.lag[1, 0], fit.phase_lags[0, 1]] == pytest.approx([1] * 3, 0.1)
    assert (found.p_value[0, 1:] < 0.001).tolist() == [True, True, False]
    assert (found.imaginary_p_value[0, 1:] < 0.01).tolist() == [True, False, False]
    low, high = found.confint()["lag"]
    assert low[0, 1] < 1 < high[0, 1] < low[0, 1] + 0.3
    assert high[0, 3] - low[0, 3] == pytest.approx(2 * np.pi)


@pytest.mark.parametrize("kind", ["narrow", "together", "conducted"])
def test_false_alarms_are_as_stated(kind):
    rng = np.random.default_rng(1)
    y = np.real([narrow(rng, width=0.1 if kind == "narrow" else 1) for _ in range(30)])
    if kind == "together":
        y *= 10 * (np.arange(6000) % 1500 < 250)
    if kind == "conducted":
        y = (np.eye(30) + rng.standard_normal((30, 1))) @ y
    found = oscss.find_synchrony(y + 0.3 * rng.standard_normal(y.shape), FS, band=BAND)
    pairs = np.triu_indices(30, 1)
    assert np.mean(found.imaginary_p_value[pairs] < 0.05) < 0.08
    share = np.mean(found.p_value[pairs] < 0.05)
    assert share > 0.8 if kind == "conducted" else share < 0.08


def test_units_do_not_matter_and_copies_have_no_lag():
    y = four()
    found = oscss.find_synchrony(y[[0, 1, 0]] * [[1e-13], [1e9], [0.3]], FS, band=BAND)
    plain = oscss.find_synchrony(y, FS, band=BAND)
    assert found.p_value[0, 1] == pytest.approx(plain.p_value[0, 1])
    assert found.coherence[0] == pytest.approx([1, plain.coherence[0, 1], 1])
    assert found.imaginary_p_value[0, 2] > 0.99
    assert np.isfinite(list(found.confint().values())).all()


def test_bad_channels_and_gaps_cost_only_their_own_pairs():
    y = np.vstack([four(), np.ones(6000), np.full(6000, np.nan)])
    y[1, :3000] = y[3, 2900:] = y[1, ::7] = np.nan
    with pytest.warns(oscss.DataWarning) as caught:
        found = oscss.find_synchrony(y, FS, band=BAND, window=2)
    assert ["'4', '5'" in str(caught[0].message), "1 pair" in str(caught[1].message)] == [True] * 2
    whole = oscss.find_synchrony(four(), FS, band=BAND, window=2)
    assert found.coherence[0, 2] == pytest.approx(whole.coherence[0, 2])
    assert found.coherency[0, 1] == pytest.approx(whole.coherency[0, 1], abs=0.1)
    assert np.flatnonzero(np.isnan(found.p_value[1])).tolist() == [3, 4, 5]
    assert found.summary().startswith("5 pairs")
    with pytest.raises(ValueError, match="all but one"), pytest.warns(oscss.DataWarning):
        oscss.find_synchrony(y[3:], FS, band=BAND)


def test_windows_fit_between_gaps_and_in_short_epochs():
    y = four()
    gappy = np.where(np.arange(6000) % 200 < 30, np.nan, y)
    for given in (gappy, oscss.Epochs([*np.split(y, 50, axis=1), y[:, 5:40] + 1])):
        found = oscss.find_synchrony(given, FS, band=BAND)
        assert found.lag[0, 1] == pytest.approx(1, abs=0.15)
        assert found.p_value[0, 1] < 1e-3


def test_epochs_that_overlap_count_once():
    y = four()
    epochs = oscss.Epochs([y[:, start : start + 2000] for start in range(0, 4001, 500)])
    whole, cut = (oscss.find_synchrony(each, FS, band=BAND) for each in (y, epochs))
    assert cut.p_value == pytest.approx(whole.p_value)


def test_the_result_is_shown_and_saved(tmp_path):
    import mne

    info = mne.create_info(["Fz", "Cz", "Pz", "Oz"], FS, "eeg")
    found = oscss.find_synchrony(mne.io.RawArray(1e-5 * four(), info, verbose="error"), band=BAND)
    found.save(tmp_path / "pairs.oscss")
    loaded = oscss.load(tmp_path / "pairs.oscss")
    assert (loaded.table(), loaded.summary()) == (found.table(), found.summary())
    row = loaded.to_frame().iloc[0]
    assert (row["first"], row["second"], row["lag"]) == ("Fz", "Cz", found.lag[0, 1])
    assert len(loaded.plot().axes) == 6
    plt.close("all")


@pytest.mark.parametrize(
    ("part", "options", "message"),
    [
        (np.s_[0], {}, "two or more"),
        (np.s_[:, :60], {}, "cannot resolve|no two channels"),
        (np.s_[:], {"band": (6, 60)}, "fs / 2"),
        (np.s_[:], {"window": 500}, "units of time"),
        (np.s_[:], {"window": 40}, "shorter window"),
        (np.s_[:], {"window": 1, "band": (6.2, 6.4)}, "cannot resolve"),
    ],
)
def test_bad_requests_name_their_cure(part, options, message):
    with pytest.raises(ValueError, match=message):
        oscss.find_synchrony(four()[part], FS, **{"band": BAND} | options)
