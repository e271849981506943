"""The real recordings that the benchmarks read in place, from the folder that OSCSS_DATA names."""

import os
import sys
from pathlib import Path

import numpy as np

FOLDER = Path(os.environ.get("OSCSS_DATA", Path(__file__).parents[2] / "shared" / "data"))
ELECTRODES = ("Fz", "C3", "O1")


def require():
    if not (FOLDER / "people").is_dir():
        sys.exit(f"{FOLDER} has no folder people/: set OSCSS_DATA (see docs/benchmarks.md)")


def resting(electrodes=ELECTRODES):
    """By name, each resting channel less its last 2 s, with its rate."""
    require()
    channels = {}
    for path in sorted((FOLDER / "people").glob("*.npz")):
        file = np.load(path)
        fs = float(file["fs"])
        if "y" in file:
            recordings = {"": (ELECTRODES, file["y"] * file["gain"])}
        else:
            recordings = {
                state: (file["names"], file[state]) for state in ("eyes_open", "eyes_closed")
            }
        for state, (names, rows) in recordings.items():
            for name, y in zip(names, rows, strict=True):
                if name in electrodes:
                    channels[f"{path.stem} {state} {name}"] = y[: -int(2 * fs)].astype(float), fs
    return channels


def montages():
    """By name, each resting montage less its last 2 s, with its rate and its channels' names."""
    require()
    found = {}
    for path in sorted((FOLDER / "people").glob("*.npz")):
        file = np.load(path)
        for state in {"eyes_open", "eyes_closed", "montage"}.intersection(file):
            fs, gain = (125.0, file["gain"]) if state == "montage" else (float(file["fs"]), 1.0)
            y = gain * file[state][:, : -int(2 * fs)].astype(float)
            found[f"{path.stem} {state}"] = y, fs, file["names"].tolist()
    return dict(sorted(found.items()))
