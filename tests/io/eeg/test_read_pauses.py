"""Whatever a format records of pauses and invalid spans becomes gaps or epochs."""

from datetime import UTC, datetime, timedelta
from functools import partial

import edfio
import mne
import numpy as np
import pytest
import writers
from numpy.testing import assert_allclose, assert_array_equal

import oscss
from oscss.io import read
from oscss.io.eeg import markers
from oscss.io.stretches import Stretches

COUNTS = np.random.default_rng(0).integers(1, 2000, (2, 8192)).astype(float)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def without(*spans, counts=COUNTS, rows=slice(None)):
    counts = counts.copy()
    for start, stop in spans:
        counts[rows, start:stop] = np.nan
    return counts


def assert_holds(signals, expected):
    """Up to the format's gain."""
    data = np.array([signal.data for signal in signals])
    assert_allclose(data * np.nanmax(expected) / np.nanmax(data), expected, atol=0.01)


def epochs_of(signal):
    return [signal.data[start:stop] for start, stop in signal.epochs]


OWN_PAUSES = [writers.neuralynx, writers.plexon, writers.spike2, writers.neuroexplorer, writers.tdt]
SHARED_PAUSES = [
    writers.open_ephys,
    writers.blackrock,
    writers.intan,
    writers.spike_gadgets,
    writers.micromed,
    writers.axon,
    partial(writers.axon, unit=12.5),
    partial(writers.axon, mode=5, unit=12.5),
    partial(writers.tdt, sev=True),
]


@pytest.mark.parametrize("write", OWN_PAUSES + SHARED_PAUSES)
def test_pauses_down_to_one_sample_are_gaps(tmp_path, write):
    counts = without((700, 701), (1500, 1504), (3000, 4019))
    signals = read(write(tmp_path, counts, 1000))
    assert_holds(signals, counts)
    assert signals[0].epochs is None


@pytest.mark.parametrize("write", [*OWN_PAUSES, writers.open_ephys_legacy])
@pytest.mark.parametrize("row", [0, 1])
def test_a_channel_has_its_own_pauses_start_and_end(tmp_path, write, row):
    counts = without((0, 1024), (3072, 4096), (7168, 8192), rows=row)
    assert_holds(read(write(tmp_path, counts, 1000)), counts)


@pytest.mark.parametrize("write", OWN_PAUSES + SHARED_PAUSES)
def test_stretches_far_apart_are_epochs_with_their_gaps(tmp_path, write):
    first, second = without((100, 228))[:, :1024], COUNTS[:, 1024:2048]
    signal = read(write(tmp_path, np.c_[first, np.full((2, 50_000), np.nan), second], 1000))[1]
    gain = signal.data[0] / first[1, 0]
    assert_allclose(epochs_of(signal), gain * np.array([first[1], second[1]]), rtol=1e-5)


@pytest.mark.parametrize(
    "write", [writers.brainvision, writers.eeglab, writers.persyst, writers.nihon_kohden]
)
def test_pauses_that_mne_would_join_are_gaps(tmp_path, write):
    counts = without((1500, 3000), (4000, 7000))[:, :8000]
    with pytest.warns(UserWarning, match=r"at 2 place\(s\), first at 1.5 s"):
        signals = read(write(tmp_path, counts, 1000))
    assert_holds(signals, counts)
    assert signals[0].epochs is None


def joined(folder, counts, fs, name):
    info = mne.create_info(["a", "b"], fs, "eeg")
    raws = [mne.io.RawArray(1e-6 * x, info, verbose="error") for x in np.split(counts, [3001], 1)]
    raw = mne.concatenate_raws(raws, verbose="error")
    (raw.save if name.endswith("fif") else raw.export)(folder / name, verbose="error")
    return folder / name


def biosemi(folder, counts, fs, out_of_range=(0, 0)):
    status, full = np.full(counts.shape[1], 1 << 20), (-(2**23), 2**23 - 1)
    status[np.r_[0:50, 3001:3051]] += 1 << 16
    status[slice(*out_of_range)] -= 1 << 20
    signals = [
        edfio.BdfSignal(row, fs, label=label, physical_range=full)
        for row, label in zip([*counts, 1.0 * status], ["a", "b", "Status"], strict=True)
    ]
    edfio.Bdf(signals).write(folder / "a.bdf")
    return folder / "a.bdf"


@pytest.mark.parametrize(
    "write",
    [
        *(partial(joined, name=name) for name in ("a_raw.fif", "a.vhdr", "a.set", "a.bdf")),
        *(partial(w, starts=[0, 3001]) for w in (writers.gdf, writers.neuroscan, writers.egi)),
        partial(writers.brainvision, markers=["New Segment,,3002,1,0"]),
        partial(writers.brainvision, markers=["New Segment,,3002,1,0,20240101000000000000"]),
        partial(writers.eeglab, events=[("boundary", 3001.5, np.nan)]),
        partial(writers.eeglab, events=[(-99, 3001.5, np.nan)]),
        biosemi,
    ],
)
def test_joins_of_unknown_length_part_epochs(tmp_path, write):
    with pytest.warns(UserWarning, match="first at 3.001 s"):
        signal = read(write(tmp_path, COUNTS[:, :8000], 1000))[1]
    parts = epochs_of(signal)
    assert [len(part) for part in parts] == [3001, 4999]
    assert_allclose(np.concatenate(parts) * COUNTS[1, 0] / parts[0][0], COUNTS[1, :8000], rtol=0.01)


def test_many_uneven_epochs_can_be_analysed(tmp_path):
    y = oscss.Model([oscss.Oscillator(10, 0.97, 1)], 1.0, 100.0).simulate(12_000, rng=0)
    events = [("boundary", at + 0.5, np.nan) for at in (3, 700, 701, 730, 4000, 9000, 11_990)]
    with pytest.warns(UserWarning, match="at 7 place"):
        signal, _ = read(writers.eeglab(tmp_path, np.array([y, y]), 100, events))
    assert oscss.find_rhythms(signal).frequencies == pytest.approx([10], abs=0.3)


def test_a_join_in_a_bad_span_keeps_the_files_times(tmp_path):
    notes = ["New Segment,,3002,1,0", "Bad Interval,,2901,200,0"]
    assert_holds(read(writers.brainvision(tmp_path, COUNTS, 1000, notes)), without((2900, 3100)))


def test_a_segment_that_follows_at_once_is_no_join(tmp_path):
    notes = ["New Segment,,3001,1,0,20240103000002000000"]
    assert_holds(read(writers.brainvision(tmp_path, COUNTS, 1000, notes)), COUNTS)


def test_a_bad_interval_is_in_its_own_channel_after_a_pause(tmp_path):
    notes = ["Bad Interval,Bad Min-Max,2001,300,2", "Stimulus,bad word,101,50,0"]
    with pytest.warns(UserWarning, match="joins"):
        signals = read(writers.brainvision(tmp_path, counts := without((1000, 1500)), 1000, notes))
    assert_holds(signals, without((2500, 2800), counts=counts, rows=1))


def test_only_an_annotation_that_starts_with_bad_is_bad(tmp_path):
    raw = mne.io.RawArray(COUNTS, mne.create_info(["a", "b"], 1000, "eeg"), verbose="error")
    texts = ["answer/bad", "boundary extension", "bad"]
    raw.set_annotations(mne.Annotations([1, 2, 3], 0.5, texts, ch_names=[[], [], ["b"]]))
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    assert_holds(read(tmp_path / "a_raw.fif"), without((3000, 3500), rows=1))


def test_biosemi_records_nothing_while_its_common_mode_is_out_of_range(tmp_path):
    with pytest.warns(UserWarning, match="joins|out of range for 0.2 s") as caught:
        signal, _ = read(biosemi(tmp_path, COUNTS[:, :8000], 1000, (500, 700)))
    assert len(caught) == 2
    assert_array_equal(epochs_of(signal)[0], without((500, 700))[0, :3001])


def test_edf_annotations_count_the_time_in_pauses(tmp_path):
    source = edfio.EdfSignal(COUNTS[0, :400], 100, physical_range=(-32768, 32767))
    content = edfio.Edf([source], annotations=[edfio.EdfAnnotation(2.5, 3, "BAD")]).to_bytes()
    content = content.replace(b"EDF+C", b"EDF+D").replace(b"+3\x14\x14", b"+5\x14\x14")
    (tmp_path / "a.edf").write_bytes(content)
    expected = np.r_[COUNTS[0, :250], np.full(300, np.nan), COUNTS[0, 350:400]]
    assert_array_equal(read(tmp_path / "a.edf")[0].data, expected)


@pytest.mark.parametrize("length", [500, 501])
def test_mff_pauses_cover_their_samples_exactly(tmp_path, length):
    from mffpy.bin_writer import BinWriter
    from mffpy.writer import Writer

    values, samples = np.resize(COUNTS, (33, 1000)).astype("f4"), BinWriter(250, "EEG")
    samples.add_block(values[:, :length])
    samples.add_block(values[:, length:], offset_us=timedelta(seconds=1) // timedelta.resolution)
    writer = Writer(str(tmp_path / "a.mff"))
    writer.addxml("fileInfo", recordTime=datetime(2024, 1, 2, tzinfo=UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(samples)
    writer.write()
    expected = np.insert(values[1:2], [length] * 250, np.nan, axis=1)
    assert_holds(read(tmp_path / "a.mff", channels="E2"), expected)


def test_ctf_trials_are_parted_where_the_clock_jumps():
    clock = (np.arange(400) + 50 * (np.arange(400) >= 300)) / 100
    raw = mne.io.RawArray([clock], mne.create_info(["SCLK01-177"], 100), verbose="error")
    assert markers.of_file(None, "CTF", raw).cuts(400, 100) == {300: pytest.approx(50)}


def test_neuralynx_jitter_is_no_gap_and_a_rounded_interval_is_the_rate(tmp_path):
    counts = without((3000, 3400))
    (signal,) = read(writers.neuralynx(tmp_path, counts[:1], 32000, jitter=3e-5))
    assert signal.fs == 32000
    assert abs(np.isnan(signal.data).sum() - 400) <= 2
    assert_array_equal(signal.data[~np.isnan(signal.data)], 0.5 * writers.recorded(counts)[0][0])
    signals = read(writers.neuralynx(tmp_path, counts, 32556, true_fs=1e6 / 30))
    assert signals[0].fs == pytest.approx(1e6 / 30)
    assert_holds(signals, counts)


def test_a_neuralynx_channel_goes_on_in_its_next_file(tmp_path):
    writers.neuralynx(tmp_path, COUNTS[:, :3000], 1000)
    writers.neuralynx(tmp_path, COUNTS[:, 4000:], 1000, start=104, ending="_0001")
    assert_holds(read(tmp_path), without((3000, 4000)))


def test_open_ephys_fills_up_its_last_record_before_a_pause(tmp_path):
    counts = without((1500, 5000), (8000, 8192))[:, :8072]
    assert_holds(read(writers.open_ephys_legacy(tmp_path, counts, 1000)), counts)


@pytest.mark.parametrize("name", ["100_CH{}", "100_Rhythm_Data_CH{}", "100_{}"])
def test_open_ephys_recordings_keep_their_channels(tmp_path, name):
    first, second = np.resize(COUNTS, (2, 12, 1024)) + np.arange(24).reshape(2, 12, 1)
    writers.open_ephys_legacy(tmp_path, first, 1000, name)
    writers.open_ephys_legacy(tmp_path, second, 1000, name + "_2")
    signals = read(tmp_path)
    assert [signal.name for signal in signals] == [f"CH{c + 1}" for c in range(12)]
    assert_array_equal(list(map(epochs_of, signals)), 0.5 * np.stack([first, second], 1))
    (signal,) = read(tmp_path / f"{name.format(2)}_2.continuous")
    assert_array_equal(signal.data, 0.5 * second[1])


def test_sample_numbers_that_do_not_count_are_reported(tmp_path):
    numbers = next(writers.open_ephys(tmp_path, COUNTS, 1000).rglob("sample_numbers.npy"))
    np.save(numbers, np.zeros(8192, int))
    with pytest.warns(UserWarning, match="does not number its samples"):
        assert_holds(read(tmp_path), COUNTS)


def test_a_tanks_blocks_are_epochs(tmp_path):
    writers.tdt(tmp_path, -COUNTS, 1000, block=10)
    block = writers.tdt(tmp_path, COUNTS, 1000, block=2)
    assert_array_equal(epochs_of(read(tmp_path)[1]), np.outer([1, -1], COUNTS[1] / 2**20))
    assert_holds(read(block / "a.tev"), COUNTS)


def test_axon_sweeps_with_no_times_are_epochs(tmp_path):
    _, signal = read(writers.axon(tmp_path, COUNTS, 1000, mode=5, sweeps=4))
    assert_array_equal(epochs_of(signal), 0.5 * COUNTS[1].reshape(4, -1))


@pytest.mark.parametrize("write", [writers.neuralynx, writers.open_ephys_legacy, writers.plexon])
def test_a_last_record_that_is_cut_short_is_reported(tmp_path, write):
    write(tmp_path, COUNTS[:1], 1000)
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:-9])
    with pytest.warns(UserWarning, match=r"^\S*: is truncated"):
        (signal,) = read(file)
    assert 7000 < len(signal.data) < 8192
    assert_holds([signal], COUNTS[:1, : len(signal.data)])


def test_what_cannot_be_read_is_not_called_damaged(tmp_path):
    (nicolet := tmp_path / "a.e").write_bytes(bytes(range(256)))
    for path in (nicolet, writers.egi(tmp_path, COUNTS, 1000, version=3)):
        with pytest.raises(ValueError, match="that oscss cannot read") as caught:
            read(path)
        assert not any(word in str(caught.value) for word in (" damaged", "truncated"))


def test_an_overlap_parts_epochs_unless_it_is_rounding():
    laid = Stretches.with_pauses([5, 5, 5, 5], [-1, 2.2, -3], fs=4)
    assert laid == (((0, 10), (12, 17), (21, 26)), ((0, 17), (21, 26)))


def test_bad_spans_in_a_file_of_epochs(tmp_path):
    raw = mne.io.RawArray(COUNTS, mne.create_info(["a", "b"], 1000, "eeg"), 500, verbose="error")
    raw.set_annotations(mne.Annotations([1.2, 3], 0.5, ["BAD", "x/bad"], ch_names=[["b"], []]))
    epochs = mne.make_fixed_length_epochs(raw, reject_by_annotation=False, verbose="error")
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    found = [np.ravel(epochs_of(signal)) for signal in read(tmp_path / "a-epo.fif")]
    assert_array_equal(found, without((1200, 1700), rows=1)[:, :8000])


def nwb(folder, invalid=(), **timing):
    """Two series. An invalid time has a start, a stop, and may name one of them."""
    from pynwb import NWBHDF5IO, NWBFile, TimeSeries

    file = NWBFile("a test", "id", datetime(2024, 1, 2, tzinfo=UTC))
    for name, row in zip("ab", COUNTS, strict=True):
        file.add_acquisition(TimeSeries(name=name, data=row, unit="V", **timing))
    for start, stop, *names in invalid:
        named = {"timeseries": [file.acquisition[x] for x in names[0]]} if names else {}
        file.add_invalid_time_interval(start, stop, **named)
    with NWBHDF5IO(folder / "a.nwb", "w") as io:
        io.write(file)
    return [read(folder / "a.nwb", variable=name)[0] for name in "ab"]


@pytest.mark.parametrize(
    "timing",
    [{"rate": 1000.0, "starting_time": 10.0}, {"timestamps": np.arange(10_000, 18_192) / 1000}],
)
def test_nwb_invalid_times(tmp_path, timing):
    invalid = [(12.3, 12.5), (5.0, 10.1), (12.4, 12.7), (18.0, 30.0), (1.0, 2.0)]
    assert_holds(nwb(tmp_path, invalid, **timing), without((0, 100), (2300, 2700), (8000, 8192)))
    found = nwb(tmp_path, [(11.0, 12.0, "b"), (13.0, 14.0, "ab")], **timing)
    assert_holds(found, without((1000, 2000), counts=without((3000, 4000)), rows=1))


@pytest.mark.parametrize("shift", [-3.0, 86_400.0])
def test_nwb_time_stamps_that_start_afresh_part_epochs(tmp_path, shift):
    times = 10 + np.arange(8192) / 1000 + shift * (np.arange(8192) >= 3000)
    with pytest.warns(UserWarning, match="2 epochs"):
        _, signal = nwb(tmp_path, timestamps=times)
    assert signal.fs == 1000
    assert [part.tolist() for part in epochs_of(signal)] == [
        COUNTS[1, :3000].tolist(),
        COUNTS[1, 3000:].tolist(),
    ]


def test_nwb_time_stamps_with_jitter_and_a_pause(tmp_path):
    numbers = np.arange(8192) + 700 * (np.arange(8192) >= 3000)
    times = 10 + (numbers + np.random.default_rng(0).uniform(-0.4, 0.4, 8192)) / 1250
    with pytest.warns(UserWarning, match="jittered"):
        signals = nwb(tmp_path, timestamps=times)
    assert signals[0].fs == pytest.approx(1250, rel=1e-4)
    assert_holds(signals, np.insert(COUNTS, [3000] * 700, np.nan, axis=1))
