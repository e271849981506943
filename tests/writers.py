"""Files of acquisition systems, written to their published layouts.

Each takes whole numbers of shape (n_channels, n_times), and returns the path to read. Where a
format can tell of it, NaN stands for samples that were not recorded.
"""

import json
import struct
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import pytest
from scipy.io import savemat


def padded(text, size, filler=b"\0"):
    return text.encode("latin-1").ljust(size, filler)


def blocks(row, most):
    """The first sample and the values of each block, of which a pause starts a new one."""
    edges = np.flatnonzero(np.diff(np.isfinite(row), prepend=False, append=False))
    return [
        (first, row[first : min(first + most, stop)].astype("<i2"))
        for start, stop in edges.reshape(-1, 2).tolist()
        for first in range(start, stop, most)
    ]


def recorded(counts):
    """The samples that there are, and their numbers."""
    numbers = np.flatnonzero(np.isfinite(counts[0]))
    return counts[:, numbers], numbers


def neuralynx(folder, counts, fs, true_fs=None, jitter=0, start=100, ending=""):
    """0.5 µV a count, in records of 512 samples, with junk in what a short one leaves unused."""
    record = [("time", "<u8"), ("id", "<u4"), ("fs", "<u4"), ("n", "<u4"), ("y", "<i2", 512)]
    for c, row in enumerate(counts):
        header = (
            "######## Neuralynx Data File Header\r\n-FileType NCS\r\n-FileVersion 3.4\r\n"
            "-RecordSize 1044\r\n-TimeCreated 2024/01/02 10:00:00\r\n"
            '-TimeClosed 2024/01/02 10:01:00\r\n-ApplicationName Cheetah "6.4.0"\r\n'
            f"-AcquisitionSystem AcqSystem1 DigitalLynxSX\r\n-SamplingFrequency {fs}\r\n"
            f"-ADMaxValue 32767\r\n-ADBitVolts 0.0000005\r\n-AcqEntName CSC{c + 1}\r\n"
            f"-NumADChannels 1\r\n-ADChannel {c}\r\n-InputRange 16384\r\n-InputInverted False\r\n"
        )
        records = np.zeros(len(own := blocks(row, 512)), record)
        errors = np.random.default_rng(0).uniform(-jitter, jitter, len(own))
        for k, (first, y) in enumerate(own):
            time = round(1e6 * (start + first / (true_fs or fs) + errors[k]))
            records[k] = time, c, fs, len(y), np.r_[y, np.full(512 - len(y), 9999)]
        content = padded(header, 16384) + records.tobytes()
        (folder / f"CSC{c + 1}{ending}.ncs").write_bytes(content)
    return folder


def open_ephys_legacy(folder, counts, fs, name="100_CH{}"):
    """0.5 µV a count, in records of 1024 samples, which zeros fill up."""
    record = [
        ("time", "<i8"),
        ("n", "<u2"),
        ("number", "<u2"),
        ("y", ">i2", 1024),
        ("end", "u1", 10),
    ]
    for c, row in enumerate(counts):
        header = (
            "header.format = 'Open Ephys Data Format';\nheader.version = 0.4;\n"
            "header.header_bytes = 1024;\nheader.date_created = '2-Jan-2024 100000';\n"
            f"header.channel = 'CH{c + 1}';\nheader.channelType = 'Continuous';\n"
            f"header.sampleRate = {fs};\nheader.blockLength = 1024;\nheader.bitVolts = 0.5;\n"
        )
        records, number = np.zeros(len(own := blocks(row, 1024)), record), 0
        for k, (first, y) in enumerate(own):
            records[k] = first, 1024, number, np.pad(y, (0, 1024 - len(y))), [*range(9), 255]
            number += len(y) < 1024
        content = padded(header, 1024, b" ") + records.tobytes()
        (folder / f"{name.format(c + 1)}.continuous").write_bytes(content)
    return folder


def open_ephys(folder, counts, fs):
    """0.5 µV a count."""
    recording = folder / "Record Node 101" / "experiment1" / "recording1"
    (stream := recording / "continuous" / "Board-100.Data").mkdir(parents=True)
    channels = [
        {
            "channel_name": f"CH{c + 1}",
            "bit_volts": 0.5,
            "units": "uV",
            "description": "",
            "identifier": "",
            "history": "",
        }
        for c in range(len(counts))
    ]
    about = {
        "folder_name": "Board-100.Data/",
        "sample_rate": fs,
        "num_channels": len(counts),
        "channels": channels,
    }
    structure = {"GUI version": "0.6.7", "continuous": [about], "events": [], "spikes": []}
    (recording / "structure.oebin").write_text(json.dumps(structure))
    counts, numbers = recorded(counts)
    counts.T.astype("<i2").tofile(stream / "continuous.dat")
    np.save(stream / "sample_numbers.npy", 5000 + numbers)
    return folder


def blackrock(folder, counts, fs):
    """NSx 2.3, at 0.5 µV a count."""
    m, n = counts.shape
    origin = struct.pack("<8H", 2024, 1, 2, 2, 10, 0, 0, 0)
    head = b"NEURALCD" + struct.pack(
        "<BBI16s256sII", 2, 3, 314 + 66 * m, b"", b"", 30000 // fs, 30000
    )
    head += origin + struct.pack("<I", m)
    for c in range(m):
        head += struct.pack(
            "<2sH16sBB4h16s",
            b"CC",
            c + 1,
            b"chan%d" % (c + 1),
            1,
            c + 1,
            -32764,
            32764,
            -16382,
            16382,
            b"uV",
        )
        head += struct.pack("<IIHIIH", 0, 0, 0, 0, 0, 0)
    for first, y in blocks(counts[0], n):
        head += struct.pack("<BII", 1, first * 30000 // fs, len(y))
        head += counts[:, first : first + len(y)].T.astype("<i2").tobytes()
    (path := folder / "a.ns2").write_bytes(head)
    return path


def intan(folder, counts, fs):
    """RHD 2.0, at 0.195 µV a count."""

    def string(text):
        return struct.pack("<I", 2 * len(text)) + text.encode("utf-16-le")

    head = struct.pack("<Ihhfh6fh2f", 0xC6912702, 2, 0, fs, 0, *[1.0] * 6, 0, 1000, 1000)
    head += 3 * string("") + struct.pack("<hh", 0, 0) + string("n/a") + struct.pack("<h", 1)
    head += string("Port A") + string("A") + struct.pack("<3h", 1, len(counts), len(counts))
    for c in range(len(counts)):
        head += 2 * string(f"A-{c:03}") + struct.pack("<10h2f", c, c, 0, 1, c, 0, 0, 0, 0, 0, 0, 0)
    counts, numbers = recorded(counts)
    for first in range(0, len(numbers), 128):
        head += numbers[first : first + 128].astype("<i4").tobytes()
        head += (counts[:, first : first + 128] + 32768).astype("<u2").tobytes()
    (path := folder / "a.rhd").write_bytes(head)
    return path


def spikeglx(folder, counts, fs, trigger=0):
    """The LFP band of a Neuropixels 1.0 probe, at 4.6875 µV a count, with its sync channel."""
    m, name = len(counts), f"run_g0_t{trigger}.imec0.lf"
    np.vstack([counts, 0 * counts[0]]).T.astype("<i2").tofile(folder / f"{name}.bin")
    meta = {
        "typeThis": "imec",
        "fileName": f"D:/data/{name}.bin",
        "fileCreateTime": "2024-01-02T10:00:00",
        "firstSample": trigger * 100 * counts.shape[1],
        "imSampRate": fs,
        "imAiRangeMax": 0.6,
        "imDatPrb_pn": "NP1010",
        "imDatPrb_type": 0,
        "nSavedChans": m + 1,
        "snsApLfSy": f"0,{m},1",
        "~imroTbl": f"(0,{m})" + "".join(f"({c} 0 0 500 250 1)" for c in range(m)),
        "~snsChanMap": f"({m},{m},1)"
        + "".join(f"(LF{c};{c}:{c})" for c in range(m))
        + f"(SY0;{m}:{m})",
    }
    (folder / f"{name}.meta").write_text("".join(f"{key}={value}\n" for key, value in meta.items()))
    return folder / f"{name}.bin"


def plexon(folder, counts, fs):
    """PLX 106, at 0.005 mV a count, in blocks of uneven length."""
    m, n = counts.shape
    head = struct.pack("<Ii128s", 0x58454C50, 106, b"")
    head += struct.pack(
        "<14id", 40000, 0, 0, m, 32, 8, 2024, 1, 2, 10, 0, 0, 0, 40000, n / fs * 40000
    )
    head = (head + struct.pack("<4B3H", 1, 1, 12, 12, 3000, 10240, 1000)).ljust(7504, b"\0")
    for c in range(m):
        head += struct.pack("<32s6i", b"FP%02d" % (c + 1), c, fs, 1, 1, 1000, 0).ljust(296, b"\0")
    every = [(first, c, y) for c, row in enumerate(counts) for first, y in blocks(row, 300)]
    for first, c, y in sorted(every, key=lambda block: block[0]):
        ticks = 2**32 - 40000 + first * 40000 // fs
        head += struct.pack("<HHI4H", 5, *divmod(ticks, 2**32), c, 0, 1, len(y)) + y.tobytes()
    (path := folder / "a.plx").write_bytes(head)
    return path


def spike2(folder, counts, fs):
    """SON 6, at 0.5 µV a count."""
    (m, n), ticks, start = counts.shape, 100_000 // fs, 512 + 140 * len(counts)
    head = struct.pack(
        "<h10s8s3hi5hid", 6, b"(C) CED 87", b"", 10, 1, 0, start, m, 140, 0, 0, 0, n * ticks, 1e-6
    )
    head, body = head.ljust(512, b"\0"), b""
    for c, row in enumerate(counts):
        own, title = blocks(row, 1000), b"\x04LFP%d" % (c + 1)
        places = start + len(body) + np.cumsum([0] + [20 + y.nbytes for _, y in own[:-1]])
        head += struct.pack("<h3i6h72x", 0, -1, places[0], places[-1], len(own), 0, 0, 0, 0, 1000)
        head += struct.pack("<2ih10sfBb", n * ticks, ticks, c, title, fs, 1, 0)
        head += struct.pack("<2f6sh", 3276.8, 0, b"\x02uV", 1)
        links = [-1, *places, -1]
        for k, (first, y) in enumerate(own):
            times = first * ticks, (first + len(y) - 1) * ticks
            body += struct.pack("<4i2h", links[k], links[k + 2], *times, c + 1, len(y))
            body += y.tobytes()
    (path := folder / "a.smr").write_bytes(head + body)
    return path


def neuroexplorer(folder, counts, fs):
    """NEX 106, at 0.005 mV a count."""
    (m, n), body = counts.shape, b""
    head = struct.pack("<4si256xd3i", b"NEX1", 106, 40000, 0, n * 40000 // fs, m).ljust(544, b"\0")
    for c, row in enumerate(counts):
        firsts, values = zip(*blocks(row, n), strict=True)
        sizes, at = [len(y) for y in values], 544 + 208 * m + len(body)
        about = struct.pack("<2i64s2i32x", 5, 100, b"AD%02d" % (c + 1), at, len(sizes))
        head += (about + struct.pack("<2di", fs, 0.005, sum(sizes))).ljust(208, b"\0")
        table = np.r_[np.multiply(firsts, 40000 // fs), 0, np.cumsum(sizes[:-1])]
        body += table.astype("<i4").tobytes() + np.concatenate(values).tobytes()
    (path := folder / "a.nex").write_bytes(head + body)
    return path


def tdt(folder, counts, fs, block=1, sev=False):
    """A block of a tank, at 2**-20 V a count."""
    (folder := folder / f"Block-{block}").mkdir()
    start, files = 1.7e9 + 600 * block, {}
    rows = [(10, 0, b"", 0, 0, 0, 0, 0, 0), (10, 0x8801, b"\1", 0, 0, start, 0, 0, 0)]
    for c, row in enumerate(counts):
        name = f"a_LFP1_Ch{c + 1}.sev" if sev else "a.tev"
        content = files.setdefault(name, bytearray(40))
        for first, y in blocks(row, 256):
            kind, time = 0x8111 if sev else 0x8101, start + first / fs
            rows.append((10 + len(y), kind, b"LFP1", c + 1, 0, time, len(content), 0, fs))
            content += (y / 2**20).astype("<f4").tobytes()
    for name, content in files.items():
        (folder / name).write_bytes(content)
    np.array(rows, "<i4,<i4,S4,<u2,<u2,<f8,<i8,<i4,<f4").tofile(folder / "a.tsq")
    return folder


def axon(folder, counts, fs, mode=1, unit=0.0, sweeps=None):
    """ABF 1.8, at 0.5 mV a count. Given the number of `sweeps`, it does not list their times."""
    (m, n), head = counts.shape, bytearray(6144)
    listed = [
        (first * 1e6 / fs / unit if unit else first * m, len(y) * m)
        for first, y in ([] if sweeps else blocks(counts[0], n))
    ]
    counts, _ = recorded(counts)
    for place, code, *values in (
        (0, "4sfhi", b"ABF ", 1.83, mode, counts.size),
        (16, "i", sweeps or len(listed)),
        (40, "i", 13),
        (92, "2i", 12, len(listed)),
        (120, "hf4xf", m, 1e6 / fs / m, unit),
        (244, "f4xi", 16384, 32768),
        (410, "16h", *range(m), *[-1] * (16 - m)),
        (442, "10s" * m, *(b"IN %-7d" % c for c in range(m))),
        (602, "8s" * m, *[b"mV      "] * m),
        *((place, "16f", *[1] * 16) for place in (730, 922, 1050)),
    ):
        struct.pack_into(f"<{code}", head, place, *values)
    head += np.rint(listed).astype("<i4").tobytes().ljust(512, b"\0")
    (path := folder / "a.abf").write_bytes(head + counts.T.astype("<i2").tobytes())
    return path


def spike_gadgets(folder, counts, fs):
    """0.5 µV a count."""
    counts, numbers = recorded(counts)
    channels = "".join(f'<SpikeChannel hwChan="{c}"/>' for c in range(len(counts)))
    head = (
        f'<Configuration><GlobalConfiguration/><HardwareConfiguration samplingRate="{fs}" '
        f'numChannels="{len(counts)}"><Device name="MCU" numBytes="3"/></HardwareConfiguration>'
        f'<SpikeConfiguration chanPerChip="{len(counts)}">'
        f'<SpikeNTrode id="1" spikeScalingToUv="0.5">{channels}</SpikeNTrode>'
        "</SpikeConfiguration></Configuration>\n"
    )
    packets = np.zeros(len(numbers), [("", "V4"), ("time", "<u4"), ("y", "<i2", len(counts))])
    packets["time"], packets["y"] = 2**32 - 500 + numbers, counts.T
    (path := folder / "a.rec").write_bytes(head.encode() + packets.tobytes())
    return path


def micromed(folder, counts, fs):
    """TRC 4, at 0.5 µV a count."""
    (m, n), head = counts.shape, bytearray(4096)
    own, (counts, _) = blocks(counts[0], n), recorded(counts)
    struct.pack_into("<6b4xI4H", head, 128, 2, 1, 124, 10, 0, 0, len(head), m, 2 * m, fs, 2)
    head[175], places = 4, {"ORDER": 640, "LABCOD": 1024, "TRONCA": 2048}
    zones = "ORDER,LABCOD,NOTE,FLAGS,TRONCA,IMPED_B,IMPED_E,MONTAGE,COMPRESS,AVERAGE,HISTORY,DVIDEO"
    for k, zone in enumerate([*zones.split(","), "EVENT A", "EVENT B", "TRIGGER"]):
        name = padded(zone, 8, b" ")
        struct.pack_into("<8sII", head, 176 + 16 * k, name, places.get(zone, 3072), 132)
    for c in range(m):
        struct.pack_into("<H", head, 640 + 2 * c, c)
        ranges = 0, 65535, 32768, -16384, 16384
        struct.pack_into("<6s6s5ih8xH", head, 1026 + 128 * c, b"C%d" % c, b"G2", *ranges, 0, 1)
    for k, (first, _) in enumerate(own):
        before = sum(len(y) for _, y in own[:k])
        struct.pack_into("<2I", head, 2048 + 8 * k, fs + first, before)
    (path := folder / "a.trc").write_bytes(head + (counts.T + 32768).astype("<u2").tobytes())
    return path


def brainvision(folder, counts, fs, markers=()):
    """0.5 µV a count, with a dated marker for each segment, and any other `markers`."""
    segments, at = [], 1
    for first, y in blocks(counts[0], counts.shape[1]):
        date = datetime(2024, 1, 2, 23, 59, 59) + timedelta(seconds=first / fs)
        segments.append(f"New Segment,,{at},1,0,{date:%Y%m%d%H%M%S%f}")
        at += len(y)
    recorded(counts)[0].T.astype("<i2").tofile(folder / "a.eeg")
    (folder / "a.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
        + "".join(f"Mk{k}={text}\n" for k, text in enumerate([*segments, *markers], 1))
    )
    (path := folder / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\n"
        "MarkerFile=a.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
        f"NumberOfChannels={len(counts)}\nSamplingInterval={1e6 / fs:g}\n[Binary Infos]\n"
        "BinaryFormat=INT_16\n[Channel Infos]\n"
        + "".join(f"Ch{c + 1}=C{c},,0.5,uV\n" for c in range(len(counts)))
    )
    return path


def eeglab(folder, counts, fs, events=()):
    """0.5 µV a count, with a boundary for each part that was cut out, and any other `events`."""
    events, at = [("start", 1.0, 0.0), *events], 0
    for (first, y), (following, _) in pairwise(blocks(counts[0], counts.shape[1])):
        at += len(y)
        events.append(("boundary", at + 0.5, float(following - first - len(y))))
    values = 0.5 * recorded(counts)[0]
    fields = {
        "data": values,
        "nbchan": len(values),
        "pnts": values.shape[1],
        "trials": 1,
        "srate": float(fs),
        "xmin": 0.0,
        "chanlocs": np.array([(f"C{c}",) for c in range(len(values))], [("labels", object)]),
        "event": np.array(events, [(name, object) for name in ("type", "latency", "duration")]),
    }
    savemat(path := folder / "a.set", fields, appendmat=False)
    return path


def egi(folder, counts, fs, version=2, starts=(0,)):
    """Simple binary, at 0.5 µV a count, with an event where each of its epochs `starts`."""
    (m, n), whole = counts.shape, version < 4
    head = struct.pack(">i6hi3h", version, 2024, 1, 2, 10, 0, 0, 0, fs, m, 1)
    head += struct.pack(">2hih4s", 12 * whole, 2048 * whole, n, 1, b"epoc")
    rows = np.vstack([counts if whole else 0.5 * counts, np.isin(np.arange(n), starts)])
    (path := folder / "a.raw").write_bytes(
        head + rows.T.astype(">i2" if whole else ">f4").tobytes()
    )
    return path


def nicolet(folder, counts, fs):
    """0.5 µV a count."""
    (m, n), path = counts.shape, folder / "a.data"
    counts.T.astype("<i2").tofile(path)
    (folder / "a.head").write_text(
        f"start_ts=2024-01-02 10:00:00.000\nnum_samples={n}\nsample_freq={fs}\n"
        f"conversion_factor=0.5\nnum_channels={m}\n"
        f"elec_names=[{','.join(f'C{c}' for c in range(m))}]\n"
    )
    return path


def ant(folder, counts, fs):
    """0.5 µV a count, by ANT's own library."""
    library = pytest.importorskip("antio.libeep").pyeep
    channels, path = library.create_channel_info(), folder / "a.cnt"
    for c in range(len(counts)):
        library.add_channel(channels, f"C{c}", "ref", "uV")
    file = library.write_cnt(str(path), fs, channels, 0)
    library.add_samples(file, (0.5 * counts).T.ravel().tolist(), len(counts))
    library.close(file)
    return path


def gdf(folder, counts, fs, starts=()):
    """GDF 1.25, at 0.5 µV a count, in one record, with an event where each segment `starts`."""
    m, n = counts.shape
    head = b"GDF 1.25" + padded("X X", 80, b" ") + padded("", 80, b" ") + b"2024010210000000"
    head += struct.pack("<q44xq2II", 256 * (m + 1), 1, n, fs, m)
    head += (
        b"".join(padded(f"C{c}", 16, b" ") for c in range(m))
        + b" " * 80 * m
        + padded("uV", 8, b" ") * m
    )
    for code, value in (("d", -16384), ("d", 16383.5), ("q", -32768), ("q", 32767)):
        head += struct.pack(f"<{code}", value) * m
    head += b" " * 80 * m + struct.pack("<i", n) * m + struct.pack("<i", 3) * m + bytes(32 * m)
    head += counts.astype("<i2").tobytes() + b"\1" + fs.to_bytes(3, "little")
    k = len(starts)
    head += struct.pack(f"<I{k}I{k}H", k, *(at + 1 for at in starts), *[0x7FFE] * k)
    (path := folder / "a.gdf").write_bytes(head)
    return path


def persyst(folder, counts, fs):
    """0.5 µV a count, from a second before midnight."""
    counts, numbers = recorded(counts)
    counts.T.astype("<i2").tofile(folder / "a.dat")
    stamped = np.union1d(np.flatnonzero(np.diff(numbers) > 1) + 1, range(0, len(numbers), 700))
    times = "".join(f"{at}={(numbers[at] / fs - 1) % 86400:.3f}\n" for at in stamped)
    (path := folder / "a.lay").write_text(
        f"[FileInfo]\nFile=a.dat\nFileType=Interleaved\nSamplingRate={fs}\nHeaderLength=0\n"
        f"Calibration=0.5\nWaveformCount={len(counts)}\nDataType=0\n[Patient]\nFirst=\nMI=\nLast=\n"
        "Sex=\nHand=\nID=\nBirthDate=01/01/90\nTestDate=01/02/2024\nTestTime=10:00:00\n"
        f"[SampleTimes]\n{times}[ChannelMap]\n"
        + "".join(f"C{c}={c + 1}\n" for c in range(len(counts)))
        + "[Comments]\n"
    )
    return path


def nihon_kohden(folder, counts, fs):
    """EEG-1100, at 3200 / 32768 µV a count, with its channel of marks."""
    (m, n), version, head = counts.shape, b"EEG-1100A V01.00", bytearray(0x17FE)
    head[:16] = head[0x81:0x91] = version
    head[0x40:0x4E], head[0x91:0x96] = b"20240102100000", struct.pack("<BI", 1, 0x400)
    for k, (first, y) in enumerate(blocks(counts[0], n)):
        head[0x411] += 1
        struct.pack_into("<I", head, 0x412 + 20 * k, len(head))
        block = bytearray(b"\1".ljust(0x27 + 10 * m, b"\0"))
        block[0x14:0x1A] = bytes.fromhex(f"2401021000{first // fs:02}")
        block[0x1A:0x20], block[0x26] = struct.pack("<HI", fs, 10 * len(y) // fs), m
        block[0x27::10] = bytes(range(m))
        samples = np.vstack([counts[:, first : first + len(y)] + 32768, 0 * y])
        head += block + samples.T.astype("<u2").tobytes()
    (folder / "a.21E").write_text("[ELECTRODE]\n" + "".join(f"{c:04}=C{c}\n" for c in range(m)))
    (path := folder / "a.EEG").write_bytes(head)
    return path


def neuroscan(folder, counts, fs, starts=()):
    """CNT of 16 bits, at 0.5 µV a count, with an event where each stretch `starts`."""
    (m, n), head = counts.shape, bytearray(900)
    head[:12], head[225:247] = (
        padded("Version 3.0", 12),
        padded("01/02/24", 10) + padded("10:00:00", 12),
    )
    for place, code, value in (
        (370, "H", m),
        (376, "H", fs),
        (864, "i", n),
        (886, "i", 900 + 75 * m + 2 * m * n),
        (894, "i", 1),
    ):
        struct.pack_into(f"<{code}", head, place, value)
    for c in range(m):
        channel = bytearray(padded(f"C{c}", 75))
        for place, value in ((19, c + 1), (23, 2 * c + 1), (59, 102.4), (71, 1)):
            struct.pack_into("<f", channel, place, value)
        head += channel
    events = b"".join(struct.pack("<3xBi11x", 0xE0, len(head) + 2 * m * at) for at in starts)
    head += counts.T.astype("<i2").tobytes() + struct.pack("<Bii", 2, len(events), 0) + events
    (path := folder / "a.cnt").write_bytes(head)
    return path


def xdf(path, streams):
    """Each stream is (name, type, nominal rate, labels, times, values)."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    out = b"XDF:" + chunk(1, b'<?xml version="1.0"?><info><version>1.0</version></info>')
    for number, (name, kind, fs, labels, times, values) in enumerate(streams, 1):
        channels = "".join(
            f"<channel><label>{x}</label><unit>microvolts</unit></channel>" for x in labels
        )
        info = (
            f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(labels)}</channel_count>"
            f"<nominal_srate>{fs}</nominal_srate><channel_format>float32</channel_format>"
            f"<desc><channels>{channels}</channels></desc></info>"
        )
        samples = np.zeros(
            len(times), [("size", "u1"), ("time", "<f8"), ("y", "<f4", (len(labels),))]
        )
        samples["size"], samples["time"], samples["y"] = 8, times, values.T
        own = struct.pack("<I", number)
        out += chunk(2, own + info.encode()) + chunk(
            3, own + struct.pack("<BI", 4, len(times)) + samples.tobytes()
        )
    path.write_bytes(out)
    return path
