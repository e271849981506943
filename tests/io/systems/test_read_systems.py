"""The files of acquisition systems, NWB, XDF and flat binary."""

import pickle
from datetime import UTC, datetime
from functools import partial

import numpy as np
import pytest
import writers
from numpy.testing import assert_allclose, assert_array_equal

import oscss
from oscss.io import read

COUNTS = np.random.default_rng(0).integers(-2000, 2000, (2, 4096))
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    ("write", "names", "unit", "gain"),
    [
        (writers.neuralynx, "CSC1 CSC2", "uV", 0.5),
        (writers.open_ephys_legacy, "CH1 CH2", "uV", 0.5),
        (writers.open_ephys, "CH1 CH2", "uV", 0.5),
        (writers.blackrock, "chan1 chan2", "uV", 0.5),
        (writers.intan, "A-000 A-001", "uV", 0.195),
        (writers.spikeglx, "LF0 LF1", "uV", 4.6875),
        (writers.plexon, "FP01 FP02", "mV", 0.005),
        (writers.spike2, "LFP1 LFP2", "uV", 0.5),
        (writers.neuroexplorer, "AD01 AD02", "mV", 0.005),
        (writers.tdt, "LFP1_1 LFP1_2", "V", 2**-20),
        (writers.axon, "IN_0 IN_1", "mV", 0.5),
        (writers.spike_gadgets, "trode1chan0 trode1chan1", "uV", 0.5),
        (writers.micromed, "C0 C1", "uV", 0.5),
        (writers.egi, "E1 E2", "V", 0.5e-6),
        (partial(writers.egi, version=4), "E1 E2", "V", 0.5e-6),
        (writers.nicolet, "C0 C1", "V", 0.5e-6),
        (writers.ant, "C0 C1", "V", 0.5e-6),
        (writers.gdf, "C0 C1", "V", 0.5e-6),
        (writers.persyst, "C0 C1", "V", 0.5e-6),
        (writers.neuroscan, "C0 C1", "V", 0.5e-6),
        (writers.nihon_kohden, "C0 C1", "V", 3200e-6 / 32768),
    ],
)
def test_names_rates_and_values(tmp_path, write, names, unit, gain):
    counts = COUNTS[:, : 4000 if write is writers.nihon_kohden else None]
    signals = read(path := write(tmp_path, counts, 1000))
    assert [s.name.replace(" ", "_") for s in signals] == names.split()
    assert {(s.unit, s.epochs) for s in signals} == {(unit, None)}
    assert [s.fs for s in signals] == pytest.approx([1000, 1000])
    assert_allclose([s.data for s in signals], gain * counts, rtol=0, atol=0.01 * gain)
    assert_array_equal(read(path, channels=signals[1].name)[0].data, signals[1].data)


def test_mff(tmp_path):
    from mffpy.bin_writer import BinWriter
    from mffpy.writer import Writer

    values, samples = np.resize(COUNTS, (33, 1000)), BinWriter(250, "EEG")
    samples.add_block(values.astype(np.float32))
    writer = Writer(str(tmp_path / "a.mff"))
    writer.addxml("fileInfo", recordTime=datetime(2024, 1, 2, tzinfo=UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(samples)
    writer.write()
    (signal,) = read(tmp_path / "a.mff", channels="E2")
    assert signal.fs == 250
    assert_allclose(signal.data, 1e-6 * values[1])


def test_a_channel_is_read_on_its_first_use(tmp_path):
    first, second = read(path := writers.intan(tmp_path, COUNTS, 1000), fs=1000)
    assert "on disk" in repr(first)
    assert_allclose(pickle.loads(pickle.dumps(first)).data, 0.195 * COUNTS[0], atol=1e-9)
    with path.open("r+b") as file:
        file.seek(-2, 2)
        file.write(b"\x01\x80")
    assert second.data[-1] == pytest.approx(0.195)


def test_separate_recordings_are_epochs_and_a_file_is_only_its_own(tmp_path):
    writers.spikeglx(tmp_path, COUNTS, 1000)
    later = writers.spikeglx(tmp_path, -COUNTS, 1000, trigger=1)
    assert_allclose(read(later)[0].data, -4.6875 * COUNTS[0])
    whole = read(tmp_path)[0]
    assert_allclose(
        [whole.data[a:b] for a, b in whole.epochs], 4.6875 * np.outer([1, -1], COUNTS[0])
    )
    assert len(oscss.decompose(whole, n_oscillators=1).phase) == 2
    (tmp_path / "oe").mkdir()
    samples = next(writers.open_ephys(tmp_path / "oe", COUNTS, 1000).rglob("continuous.dat"))
    assert_allclose(read(samples)[1].data, 0.5 * COUNTS[1])


def test_an_analog_signal(tmp_path):
    import neo
    import quantities as pq

    y = oscss.Model([oscss.Oscillator(8, 0.98, 1)], 1.0, 500.0).simulate(3000, rng=0)
    names = {"channel_names": ["a", "b"]}
    signal = neo.AnalogSignal(
        np.c_[y[::-1], y], "uV", sampling_rate=0.5 * pq.kHz, array_annotations=names
    )
    fit = oscss.decompose(signal, picks="b", n_oscillators=1)
    assert (fit.channels, fit.loglik) == (("b",), oscss.decompose(y, 500, n_oscillators=1).loglik)
    assert oscss.decompose_many(signal, n_oscillators=1).names == ("a", "b")
    with pytest.raises(ValueError, match="indices below 2"):
        oscss.decompose(signal, picks=[2])
    reader = neo.io.Spike2IO(str(writers.spike2(tmp_path, COUNTS, 1000)))
    (proxy,) = reader.read_segment(lazy=True).analogsignals
    assert oscss.decompose(proxy, picks=1, n_oscillators=1).channels == ("LFP2",)


def test_nwb(tmp_path):
    from pynwb import NWBHDF5IO, NWBFile
    from pynwb.ecephys import LFP, ElectricalSeries

    file = NWBFile("a test", "id", datetime(2024, 1, 2, tzinfo=UTC))
    group = file.create_electrode_group("shank", "a shank", "CA1", file.create_device("probe"))
    for number in (10, 11, 12):
        file.add_electrode(id=number, group=group, location="CA1")
    region = file.create_electrode_table_region([2, 0], "some")
    common = {"data": COUNTS.T.astype("i2"), "electrodes": region, "conversion": 1e-6}
    times = np.delete(np.arange(4106), np.s_[100:110]) / 20_000
    file.add_acquisition(ElectricalSeries(name="wide", timestamps=times, **common))
    file.create_processing_module("ecephys", "filtered").add(lfp := LFP())
    common["electrodes"] = file.create_electrode_table_region([2, 0], "the same")
    lfp.create_electrical_series(
        name="slow", rate=1250.0, channel_conversion=[1.0, 2.0], offset=0.5, **common
    )
    with NWBHDF5IO(path := tmp_path / "a.nwb", "w") as io:
        io.write(file)
    first, second = read(path)
    assert (first.name, second.name, second.fs, second.unit) == ("12", "10", 1250, "V")
    assert_allclose(second.data, 2e-6 * COUNTS[1] + 0.5)
    (wide,) = read(path, variable="wide", channels="12")
    assert wide.fs == 20_000
    assert_allclose(wide.data, np.insert(1e-6 * COUNTS[0], 100, [np.nan] * 10))


def test_xdf_with_jitter_and_lost_samples(tmp_path):
    kept, rng = np.delete(np.arange(4096), np.s_[2000:2064]), np.random.default_rng(0)
    arrival = 50 + (kept // 8 * 8 + 8) / 250 + rng.exponential(0.002, 512)[kept // 8]
    eeg = "amp", "EEG", 250, ["Oz", "Cz"], arrival, COUNTS[:, kept]
    other = "eyes", "Gaze", 60, ["x"], np.arange(500) / 50, COUNTS[:1, :500]
    _, signal = read(path := writers.xdf(tmp_path / "a.xdf", [other, eeg]))
    assert (signal.name, signal.fs, signal.unit) == ("Cz", 250, "microvolts")
    assert_array_equal(np.flatnonzero(~np.isnan(signal.data)), kept)
    assert_array_equal(signal.data[kept], COUNTS[1, kept])
    with pytest.warns(UserWarning, match="states a rate of 60, but its time stamps give 50"):
        assert read(path, variable="eyes")[0].fs == pytest.approx(50)
    with pytest.raises(ValueError, match=r"several streams .*--variable amp-1"):
        read(writers.xdf(path, [eeg, eeg]))


@pytest.mark.parametrize("suffix", [".dat", ".lfp", ".eeg"])
def test_flat_binary(tmp_path, suffix):
    COUNTS.T.astype("i2").tofile(path := tmp_path / f"a{suffix}")
    with pytest.raises(ValueError, match="--n-channels"):
        read(path, fs=1250)
    _, signal = read(path, fs=1250, n_channels=2)
    assert (signal.name, signal.fs, signal.data.tolist()) == ("ch2", 1250, COUNTS[1].tolist())
    with pytest.raises(ValueError, match="not a whole number of samples of 3"):
        read(path, n_channels=3)
    with pytest.raises(ValueError, match="not 'short float'"):
        read(path, n_channels=2, dtype="short float")
    (tmp_path / "a.xml").write_text(
        "<parameters><acquisitionSystem><nBits>16</nBits><nChannels>2</nChannels><samplingRate>20000"
        "</samplingRate></acquisitionSystem><fieldPotentials><lfpSamplingRate>1250"
        "</lfpSamplingRate></fieldPotentials></parameters>"
    )
    assert [s.fs for s in read(path)] == [20_000 if suffix == ".dat" else 1250] * 2
    del _, signal  # Windows cannot write to a file while it is mapped
    COUNTS.T.astype(">f4").tofile(path)
    assert_array_equal(read(path, dtype=">f4")[1].data, COUNTS[1])


@pytest.mark.parametrize(
    "content",
    [
        np.arange(999, dtype="<i2").tobytes(),
        b"\xff\xfe\x01\x00" * 99,
        bytes(999),
        b"\x89HDF\r\n\x1a\n\0\0",
    ],
)
def test_an_unknown_binary_file_is_called_that(tmp_path, content):
    (tmp_path / "a.xyz").write_bytes(content)
    with pytest.raises(ValueError, match=r"binary file of an unknown format.*Neuralynx") as caught:
        read(tmp_path / "a.xyz")
    assert not any(word in str(caught.value) for word in ("utf", "damaged"))
    with pytest.raises(IsADirectoryError, match="name the files"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("write", "reader"),
    [
        (writers.neuralynx, "Neuralynx"),
        (writers.open_ephys_legacy, "OpenEphys"),
        (writers.spike2, "Spike2"),
        (writers.neuroexplorer, "NeuroExplorer"),
        (writers.plexon, "Plexon"),
        (writers.axon, "Axon"),
    ],
)
def test_an_unbroken_recording_agrees_with_neo(tmp_path, write, reader):
    from neo import rawio

    path = write(tmp_path, COUNTS[:, : 300 if reader == "Plexon" else None], 1000)
    (neo := getattr(rawio, f"{reader}RawIO")(str(path))).parse_header()
    raw = neo.get_analogsignal_chunk(stream_index=0, i_stop=299)
    expected = neo.rescale_signal_raw_to_float(raw, "float64", stream_index=0)[:, 0]
    signal = read(path)[0]
    assert signal.fs == pytest.approx(neo.get_signal_sampling_rate(0))
    assert_allclose(signal.data[:299], expected, rtol=1e-6)
