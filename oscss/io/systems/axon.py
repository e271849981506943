"""Axon .abf: sweeps end to end, and a list of when each began."""

from functools import partial
from pathlib import Path

import numpy as np

from oscss.common.checks import Array
from oscss.common.optional import require
from oscss.io.systems.records import Channel, Records

SECTOR, GAP_FREE = 512, 3


def channels(path: Path) -> list[Channel]:
    """Neo's names and gains, with sweeps that it would join or misplace."""
    neo = require("neo.rawio.axonrawio", "neo")
    (reader := neo.AxonRawIO(str(path))).parse_header()
    rows, about = reader.header["signal_channels"], neo.parse_axon_soup(str(path))
    dtype, fs = np.dtype(rows[0]["dtype"]), float(rows[0]["sampling_rate"])
    if about["fFileVersionNumber"] < 2:
        protocol, total = about, about["lActualAcqLength"]
        at = about["lDataSectionPtr"] * SECTOR + about["nNumPointsIgnored"] * dtype.itemsize
        list_at, count = about["lSynchArrayPtr"], about["lSynchArraySize"]
    else:
        data, listed = (about["sections"][f"{name}Section"] for name in ("Data", "SynchArray"))
        protocol, total, at = about["protocol"], data["llNumEntries"], data["uBlockIndex"] * SECTOR
        list_at, count = listed["uBlockIndex"], listed["llNumEntries"]
    if count:
        starts, sizes = (
            np.fromfile(path, "<u4", 2 * count, offset=list_at * SECTOR).reshape(-1, 2).T
        )
        # With no unit of their own, times count the samples of all channels.
        times = starts * (protocol["fSynchTimeUnit"] * 1e-6 or 1 / (fs * len(rows)))
    else:
        count = 1 if protocol["nOperationMode"] == GAP_FREE else max(about["lActualEpisodes"], 1)
        sizes, times = np.ones(count), np.r_[0, np.full(count - 1, np.nan)]
    # Sizes are in samples or in units of time, and either way they add up to the whole.
    shape = total // len(rows), len(rows)
    lengths = np.diff(np.rint(np.cumsum(sizes) / sizes.sum() * shape[0]), prepend=0).astype(int)

    def load(i: int) -> Array:
        counts = np.memmap(path, dtype, "r", at, shape)[:, i]
        return np.array(counts, float) * rows[i]["gain"] + rows[i]["offset"]

    def records(i: int) -> Records:
        return Records(fs, str(rows[i]["units"]), lengths, times, partial(load, i))

    return [Channel(str(row["name"]), [partial(records, i)]) for i, row in enumerate(rows)]
