"""NeuroExplorer .nex: a continuous variable lists its fragments' times and first samples."""

from functools import partial
from pathlib import Path

import numpy as np

from oscss.common.optional import require
from oscss.io.systems.records import Channel, Records, gather

HEADER, CONTINUOUS = 544, 5


def channels(path: Path) -> list[Channel]:
    layout = require("neo.rawio.neuroexplorerrawio", "neo")
    (head,) = np.fromfile(path, layout.GlobalHeader, 1)
    if head["signature"] != b"NEX1":
        raise ValueError("it does not start with NEX1")
    return [
        Channel(
            row["name"].partition(b"\0")[0].decode("latin-1"), [partial(_records, path, head, row)]
        )
        for row in np.memmap(path, layout.EntityHeader, "r", HEADER, int(head["nvar"]))
        if row["type"] == CONTINUOUS and row["NPointsWave"] > 0
    ]


def _records(path: Path, head: np.void, row: np.void) -> Records:
    at, n = int(row["offset"]), int(row["n"])
    ticks, firsts = np.fromfile(path, "<i4", 2 * n, offset=at).astype(np.int64).reshape(2, n)
    lengths = np.diff(firsts, append=row["NPointsWave"])
    load = partial(
        gather, path, at + 8 * n + 2 * firsts, lengths, "<i2", row["ADtoMV"], row["MVOffset"]
    )
    return Records(float(row["WFrequency"]), "mV", lengths, ticks / head["freq"], load)
