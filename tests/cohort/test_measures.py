"""A row's values and intervals, against the truth and against find_rhythms."""

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt
from studies import FS, eeg, raw_of

import oscss


def rows(recordings, fs=FS, **options):
    return oscss.describe_cohort(recordings, fs, **options).table()


def test_a_row_has_the_values_and_nearly_the_intervals_of_find_rhythms():
    y = eeg(0)
    (row,), found = rows([y]), oscss.find_rhythms(y, FS)
    slope = found.slope()
    assert (row["exponent"], row["offset"]) == pytest.approx((slope.exponent, slope.offset))
    assert [row["alpha_frequency"]] == pytest.approx(found.frequencies)
    assert [row["alpha_height"]] == pytest.approx(found.heights)
    limits = row["exponent_low"], row["exponent_high"]
    assert limits == pytest.approx(slope.confint()["exponent"], abs=0.005)


def test_the_intervals_cover_the_truth():
    frame = oscss.describe_cohort([eeg(seed) for seed in range(60)], FS).to_frame()
    f = np.linspace(8, 13, 500)
    power = 10 * np.log10(1 + 8 * 10**-1.5 * np.exp(-2 * (f - 10) ** 2).sum() / (f**-1.5).sum())
    truth = {"exponent": 1.5, "offset": -10, "alpha_frequency": 10, "alpha_power": power}
    for name, value in (truth | {"alpha_height": 10 * np.log10(9), "beta_power": 0}).items():
        low, high = frame[f"{name}_low"], frame[f"{name}_high"]
        assert np.mean((low < value) & (value < high)) > 0.8, name
        assert np.median(high - low) < 8 * frame[name].std(), name


def test_without_a_rhythm_the_frequency_is_empty_and_the_power_is_near_zero():
    (row,) = rows([eeg(1, height=0)])
    assert row["alpha_frequency"] is row["alpha_height"] is row["warning"] is None
    assert abs(row["alpha_power"]) < 0.7


def test_bands_can_be_added_and_redefined():
    bands = {"sigma": (12, 16), "alpha": (7, 11), "ripple": (150, 250)}
    (row,) = rows([eeg(2, alpha=12.5)], bands=bands, slope_band=(3, 40))
    assert row["sigma_frequency"] == pytest.approx(12.5, abs=0.2)
    assert row["alpha_frequency"] is row["ripple_power"] is None
    assert "ripple lies outside" in row["warning"]
    assert (row["slope_band_low"], row["slope_band_high"]) == (3, 40)


def test_offsets_are_in_si_units_whatever_the_recording_is_in():
    y = eeg(3)
    (volts,), (micro,) = rows([y], unit="V"), rows([1e6 * y], unit="uV")
    assert micro["unit"] == volts["unit"] == "V"
    for name in ("offset", "offset_low", "exponent", "alpha_power"):
        assert micro[name] == pytest.approx(volts[name], abs=1e-4)


def test_a_row_says_how_much_was_used_and_a_flat_channel_keeps_its_row():
    y = np.array([eeg(4), np.zeros(8000)])
    y[0, :2000] = np.nan
    gappy, flat = rows([y])
    assert (gappy["seconds_used"], gappy["share_used"]) == (30, 0.75)
    assert (flat["exponent"], flat["seconds_used"]) == (None, 0)
    assert "constant" in flat["warning"]


def test_a_filter_that_nobody_stated_shortens_the_slope_with_a_warning():
    y = raw_of(5).filter(None, 16, verbose="error").get_data()[0]
    (row,) = rows([y])
    assert row["slope_band_high"] < 20
    assert row["exponent"] == pytest.approx(1.5, abs=0.3)
    assert "may not compare" in row["warning"]


def test_a_slope_that_is_kept_over_a_gentle_filter_says_so_and_is_the_fits_own():
    y = sosfiltfilt(butter(4, 24, fs=FS, output="sos"), eeg(2))
    (row,), found = rows([y]), oscss.find_rhythms(y, FS)
    assert (row["slope_band_high"], found.slope().band[1]) == (30, pytest.approx(24, abs=1.5))
    assert "gentle filter" in row["warning"]
    with pytest.warns(oscss.DataWarning, match="reaches beyond"):
        limits = found.slope((2, 30)).confint()["exponent"]
    assert (row["exponent_low"], row["exponent_high"]) == pytest.approx(limits)


def test_epochs_are_measured_as_one_recording():
    mne = pytest.importorskip("mne")
    epochs = mne.make_fixed_length_epochs(raw_of(6), 4, preload=True, verbose="error")
    for row in rows([epochs], None):
        assert (row["alpha_frequency"], row["seconds_used"]) == pytest.approx((10, 40), abs=0.3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bands": {"a b": (1, 2)}}, "start with a letter"),
        ({"bands": {"mu": (12, 8)}}, "low < high"),
        ({"bands": [(8, 12)]}, "must be a dict"),
        ({"slope_band": 2}, "slope_band must be"),
        ({"subject": "01"}, "within a BIDS folder"),
        ({"channels": []}, "is empty"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rows([eeg(0)], **options)
