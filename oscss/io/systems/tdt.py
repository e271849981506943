"""TDT: a block's .tsq file lists the time and place of each chunk in its .tev or .sev files."""

from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

from oscss.common.checks import Array
from oscss.common.optional import require
from oscss.io.systems.records import Channel, Records, fixed_records, gather

LISTING_WORDS = 10  # of 4 bytes: a chunk's size includes its entry in the list


def channels(path: Path) -> list[Channel]:
    """Of a block's folder or file, or of a tank, whose blocks are separate recordings."""
    layout = require("neo.rawio.tdtrawio", "neo")
    files = [path.with_suffix(".tsq")]
    if path.is_dir():
        files = list(path.glob("*.tsq")) or list(path.glob("*/*.tsq"))
    lists = {file: fixed_records(file, layout.tsq_dtype, 0) for file in files}
    parts = defaultdict(list)
    for block, file in enumerate(sorted(files, key=lambda f: lists[f]["timestamp"][1:2].tolist())):
        chunks = lists[file][lists[file]["evtype"] & layout.EVTYPE_MASK == layout.EVTYPE_STREAM]
        for store in np.unique(chunks["evname"]):
            stored = chunks[chunks["evname"] == store]
            for number in np.unique(stored["channel"]):
                own = stored[stored["channel"] == number]
                parts[store.decode("latin-1"), number].append(partial(_records, file, own, block))
    return [Channel(f"{store} {number}", own) for (store, number), own in parts.items()]


def _records(listing: Path, chunks: Array, block: int) -> Records:
    layout, first = require("neo.rawio.tdtrawio", "neo"), chunks[0]
    ending = f"_{first['evname'].decode('latin-1')}_ch{first['channel']}.sev"
    own = [file for file in listing.parent.iterdir() if file.name.lower().endswith(ending.lower())]
    if not own and first["evtype"] & layout.EVTYPE_UCF:
        raise FileNotFoundError(f"*{ending}")
    if (code := first["dataformat"]) not in layout.data_formats_map:
        raise NotImplementedError(f"its samples are of type {code}")
    dtype = np.dtype(layout.data_formats_map[code])
    lengths = (chunks["size"].astype(np.int64) - LISTING_WORDS) * 4 // dtype.itemsize
    file = own[0] if own else listing.with_suffix(".tev")
    load = partial(gather, file, chunks["offset"], lengths, dtype, 1.0)
    unit = "V" if dtype.kind == "f" else ""  # The file does not tell how integers were scaled.
    return Records(float(first["frequency"]), unit, lengths, chunks["timestamp"], load, block)
