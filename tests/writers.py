"""Files of acquisition systems, written to their published layouts.

Each takes whole numbers of shape (n_channels, n_times), and returns the path to read.
"""

import json
import struct
from itertools import pairwise

import numpy as np


def padded(text, size, filler=b"\0"):
    return text.encode("latin-1").ljust(size, filler)


def neuralynx(folder, counts, fs, pause=0.0):
    """0.5 µV a count, in records of 512 samples, with a pause after the second."""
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
        records = np.zeros(len(row) // 512, record)
        k = np.arange(len(records))
        records["time"] = 1e6 * (100 + 512 * k / fs + pause * (k >= 2))
        records["id"], records["fs"], records["n"], records["y"] = c, fs, 512, row.reshape(-1, 512)
        (folder / f"CSC{c + 1}.ncs").write_bytes(padded(header, 16384) + records.tobytes())
    return folder


def open_ephys_legacy(folder, counts, fs, lost=None):
    """0.5 µV a count, in records of 1024 samples, of which one may be `lost`."""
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
        records = np.zeros(len(row) // 1024, record)
        records["time"], records["n"] = 1024 * np.arange(len(records)), 1024
        records["y"], records["end"] = row.reshape(-1, 1024), [*range(9), 255]
        kept = np.delete(records, [] if lost is None else lost)
        (folder / f"100_CH{c + 1}.continuous").write_bytes(
            padded(header, 1024, b" ") + kept.tobytes()
        )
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
    counts.T.astype("<i2").tofile(stream / "continuous.dat")
    np.save(stream / "sample_numbers.npy", np.arange(counts.shape[1]))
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
    (path := folder / "a.ns2").write_bytes(
        head + struct.pack("<BII", 1, 0, n) + counts.T.astype("<i2").tobytes()
    )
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
    for first in range(0, counts.shape[1], 128):
        head += np.arange(first, first + 128, dtype="<i4").tobytes()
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
    for first, last in pairwise([0, *range(100, n, 256), n]):
        for c, row in enumerate(counts):
            head += struct.pack("<HHI4H", 5, 0, first * 40000 // fs, c, 0, 1, last - first)
            head += row[first:last].astype("<i2").tobytes()
    (path := folder / "a.plx").write_bytes(head)
    return path


def spike2(folder, counts, fs):
    """SON 6, at 0.5 µV a count, with one block for each channel."""
    (m, n), ticks, start = counts.shape, 100_000 // fs, 512 + 140 * len(counts)
    head = struct.pack(
        "<h10s8s3hi5hid", 6, b"(C) CED 87", b"", 10, 1, 0, start, m, 140, 0, 0, 0, n * ticks, 1e-6
    )
    head, blocks = head.ljust(512, b"\0"), b""
    for c, row in enumerate(counts):
        at, title = start + len(blocks), b"\x04LFP%d" % (c + 1)
        about = struct.pack(
            "<h3i6h72s2ih10sfBb",
            0,
            -1,
            at,
            at,
            1,
            0,
            0,
            0,
            0,
            n,
            b"",
            n * ticks,
            ticks,
            c,
            title,
            fs,
            1,
            0,
        )
        head += about + struct.pack("<2f6sh", 3276.8, 0, b"\x02uV", 1)
        blocks += (
            struct.pack("<4i2h", -1, -1, 0, (n - 1) * ticks, c + 1, n) + row.astype("<i2").tobytes()
        )
    (path := folder / "a.smr").write_bytes(head + blocks)
    return path


def gdf(folder, counts, fs):
    """GDF 1.25, at 0.5 µV a count, in one record."""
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
    (path := folder / "a.gdf").write_bytes(head + counts.astype("<i2").tobytes() + b"\1" + bytes(7))
    return path


def persyst(folder, counts, fs):
    """0.5 µV a count."""
    counts.T.astype("<i2").tofile(folder / "a.dat")
    (path := folder / "a.lay").write_text(
        f"[FileInfo]\nFile=a.dat\nFileType=Interleaved\nSamplingRate={fs}\nHeaderLength=0\n"
        f"Calibration=0.5\nWaveformCount={len(counts)}\nDataType=0\n[Patient]\nFirst=\nMI=\nLast=\n"
        "Sex=\nHand=\nID=\nBirthDate=01/01/90\nTestDate=01/02/2024\nTestTime=10:00:00\n"
        "[ChannelMap]\n" + "".join(f"C{c}={c + 1}\n" for c in range(len(counts))) + "[Comments]\n"
    )
    return path


def nihon_kohden(folder, counts, fs):
    """EEG-1100, at 3200 / 32768 µV a count, with its channel of marks."""
    (m, n), version, waves = counts.shape, b"EEG-1100A V01.00", 0x17FE
    head = bytearray(waves + 0x27 + 10 * m)
    head[:16] = head[0x81:0x91] = version
    head[0x40:0x4E], head[0x91:0x96] = b"20240102100000", struct.pack("<BI", 1, 0x400)
    head[0x411:0x416], head[waves] = struct.pack("<BI", 1, waves), 1
    head[waves + 0x1A : waves + 0x20], head[waves + 0x26] = struct.pack("<HI", fs, 10 * n // fs), m
    head[waves + 0x27 :: 10] = bytes(range(m))
    samples = np.vstack([counts + 32768, 0 * counts[0]]).T.astype("<u2")
    (folder / "a.21E").write_text("[ELECTRODE]\n" + "".join(f"{c:04}=C{c}\n" for c in range(m)))
    (path := folder / "a.EEG").write_bytes(head + samples.tobytes())
    return path


def neuroscan(folder, counts, fs):
    """CNT of 16 bits, at 0.5 µV a count, with no event."""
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
    (path := folder / "a.cnt").write_bytes(
        head + counts.T.astype("<i2").tobytes() + struct.pack("<Bii", 2, 0, 0)
    )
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
