"""Bare samples with the channels interleaved, as in .dat, .lfp and .eeg files."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array
from oscss.io.formats import KNOWN
from oscss.io.messages import note, option, parsing
from oscss.io.options import Options
from oscss.io.signal import Signal, pick, unique_names

_BLOCKS, _BLOCK = 16, 512  # stretches of rows that are looked at to check the type
_NOISE = 2**16 / 6**0.5 / 3  # a third of the usual step between random 16-bit numbers


def read(path: Path, options: Options) -> list[Signal]:
    """The samples as they are stored. They stay on disk, as a memory map."""
    n_channels, fs, kind = _described(path)
    if options.n_channels is not None:
        n_channels = checks.count("n_channels (--n-channels)", options.n_channels)
    if n_channels is None:
        raise ValueError(
            "is a binary file with no header that oscss knows. If it holds bare samples, pass "
            f"their number of channels, as in {option('n_channels', 32)}, with fs (--fs) and, "
            f"unless they are int16, dtype (--dtype). Otherwise, {KNOWN}"
        )
    try:
        dtype = np.dtype(options.dtype or kind)
    except (TypeError, SyntaxError):
        dtype = np.dtype(object)
    if dtype.kind not in "iuf":
        raise ValueError(
            f"dtype (--dtype) must be such as int16, float32 or >i2, not {options.dtype!r}"
        )
    n_times, spare = divmod(size := path.stat().st_size, n_channels * dtype.itemsize)
    if spare:
        raise ValueError(
            f"its {size} bytes are not a whole number of samples of {n_channels} channels of "
            f"{dtype}; check n_channels (--n-channels) and dtype (--dtype), and that it is whole"
        )
    columns: Array = np.memmap(path, dtype, "r", shape=(n_times, n_channels))
    if options.dtype is None and dtype == np.int16 and n_times >= _BLOCK:
        columns = columns.view(_likely_type(columns))
    names = unique_names([""] * n_channels)
    return [
        Signal(names[i], columns[:, i], fs, time_unit="s")
        for i in pick(names, options.channels, range(n_channels))
    ]


def _likely_type(columns: Array) -> str:
    """Unsigned samples that are taken as signed jump by 65536 whenever they cross mid-scale."""
    starts = np.linspace(0, len(columns) - _BLOCK, _BLOCKS).astype(int)
    blocks = np.array([columns[start : start + _BLOCK] for start in starts])
    signed, unsigned = (np.diff(blocks.view(kind).astype(float), axis=1) for kind in ("i2", "u2"))
    if 4 * unsigned.std() < signed.std():
        note(
            f"looks unsigned, so was read as uint16; if it is not, pass {option('dtype', 'int16')}"
        )
        return "uint16"
    if np.mean(signed.std(axis=(0, 1)) > _NOISE) >= 0.5:
        note(
            "looks like noise at full scale as int16; if its samples are such as float32, int32 or "
            "big-endian (>i2), pass dtype (--dtype)"
        )
    return "int16"


def _described(path: Path) -> tuple[int | None, float | None, str]:
    """The channels, rate and type in a NeuroScope file beside it.

    Neo reads those too, but gives an .lfp or .eeg file the rate of the wideband .dat.
    """
    if not (xml := path.with_suffix(".xml")).is_file():
        return None, None, "int16"
    with parsing(path, f"NeuroScope data, by {xml.name}"):
        root = ElementTree.parse(xml).getroot()
        wide = path.suffix.lower() not in (".lfp", ".eeg")
        count, bits = (
            root.findtext(f"acquisitionSystem/{name}") for name in ("nChannels", "nBits")
        )
        rate = root.findtext("acquisitionSystem/samplingRate" if wide else "*/lfpSamplingRate")
        kind = "int32" if int(bits or 16) > 16 else "int16"
        return int(count) if count else None, float(rate) if rate else None, kind
