"""Reading large files: a section of `make bench`."""

import contextlib
import io
import tempfile
from functools import partial
from pathlib import Path

import harness as h
import numpy as np

from oscss.cli.main import main
from oscss.io import read


def tables(folder):
    import pandas as pd

    h.heading(
        "Tables of 100 MB", "table", "oscss", "pandas", "ratio", "target", "memory", "pandas'"
    )
    rng, path = np.random.default_rng(0), folder / "a.csv"
    short = pd.DataFrame(30 * rng.standard_normal((1_650_000, 8))).round(3).add_prefix("C")
    one_blank = short.copy()
    one_blank.iloc[len(short) // 2, 3] = np.nan
    gappy = short.mask(rng.random(short.shape) < 0.01)[:1_400_000]
    frames = {
        "8 channels, to 3 decimals": short,
        "the same with one empty cell": one_blank,
        "with 1% empty, and a column of times": gappy.assign(time=np.arange(len(gappy)) / 250),
        "to 17 digits": pd.DataFrame(rng.standard_normal((640_000, 8))).add_prefix("C"),
    }
    for name, frame in frames.items():
        frame.to_csv(path, index=False)
        calls = partial(read, path, fs=250), partial(pd.read_csv, path)
        h.agree(np.nan_to_num(calls[0]()[3].data), np.nan_to_num(frame["C3"]), 0)
        (ours, theirs), peaks = h.race(*calls), (h.peak_memory(call) / 1e6 for call in calls)
        verdict = "at most 1.5" + ", missed" * (ours > 1.5 * theirs)
        h.row(
            name,
            *map(h.duration, (ours, theirs)),
            f"{ours / theirs:.2f}",
            verdict,
            *(f"{peak:.0f} MB" for peak in peaks),
        )


def recordings(folder):
    import edfio

    h.heading("Recordings of 32 channels at 256 Hz", "work", "file", "memory")
    y = np.random.default_rng(0).standard_normal(8 * 3600 * 256)
    edf, bdf = folder / "night.edf", folder / "hour.bdf"
    edfio.Edf([edfio.EdfSignal(y, 256, label=f"C{c}") for c in range(32)]).write(edf)
    edfio.Bdf([edfio.BdfSignal(y[: len(y) // 8], 256, label=f"C{c}") for c in range(32)]).write(bdf)

    def batch():
        with contextlib.redirect_stdout(io.StringIO()):
            assert main(["rhythms", str(edf)]) == 0

    for work, path, call in (
        ("reading one channel of an hour's BDF", bdf, partial(read, bdf, channels="C3")),
        ("reading one channel of a night's EDF", edf, partial(read, edf, channels="C3")),
        ("`oscss rhythms` on all of that night's channels", edf, batch),
    ):
        h.row(work, f"{path.stat().st_size / 1e6:.0f} MB", f"{h.peak_memory(call) / 1e6:.0f} MB")


def files():
    with tempfile.TemporaryDirectory() as folder:
        tables(Path(folder))
        recordings(Path(folder))
