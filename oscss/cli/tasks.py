"""From files to tasks, and from a task to its result."""

import hashlib
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from oscss import datasets
from oscss._checks import Array
from oscss._warnings import silenced
from oscss.cli import outputs
from oscss.fitting.decompose import Settings, find_oscillators
from oscss.fitting.gp import fit_gp
from oscss.fitting.results import Fit
from oscss.fitting.separate import separate
from oscss.io import Signal, read, read_irregular
from oscss.io.objects import Labels, Source
from oscss.storage import load


@dataclass(frozen=True)
class Task:
    command: str
    file: str
    channel: str
    data: Source | tuple[Array | None, ...]  # the latter is (y, t, yerr)
    options: dict[str, Any]
    folder: Path | None = None
    overwrite: bool = False

    @property
    def arrays(self) -> list[Array]:
        return (
            [self.data.y]
            if isinstance(self.data, Source)
            else [a for a in self.data if a is not None]
        )

    def fingerprint(self) -> str:
        """Of everything that decides the result."""
        about = self.data[1:] if isinstance(self.data, Source) else None
        digest = hashlib.sha256(
            json.dumps([self.command, self.options, about], sort_keys=True).encode()
        )
        for array in self.arrays:
            for start in range(0, array.shape[-1], 2**18):
                digest.update(np.ascontiguousarray(array[..., start : start + 2**18], float).data)
        return digest.hexdigest()

    def fit(self) -> Fit:
        if not isinstance(self.data, Source):
            return fit_gp(*self.data, **self.options)
        with silenced():  # the summary repeats them
            if self.command == "separate":
                return separate(self.data, **self.options)
            return find_oscillators(self.data, Settings(**self.options))


def tasks_in(
    file: str, command: str, reading: dict[str, Any], options: dict[str, Any], joint: bool
) -> Iterator[Task]:
    if command == "gp":
        t, y, yerr = read_irregular(file, **reading)
        yield Task(command, file, (reading["channels"] or ["value"])[0], (y, t, yerr), options)
        return
    signals = [Signal("Fp1", *datasets.eeg())] if command == "demo" else read(file, **reading)
    if signals[0].fs is None and command != "separate":
        raise ValueError(f"{file}: gives no sampling rate; pass --fs")
    for group in [signals] if joint else [[signal] for signal in signals]:
        if len({(signal.fs, len(signal.data)) for signal in group}) > 1:
            rates = ", ".join(f"{signal.name!r} at {signal.fs}" for signal in group)
            raise ValueError(
                f"{file}: channels fitted together need one rate, but has {rates}; "
                "choose with --channels"
            )
        names, limits = (
            tuple(signal.name for signal in group),
            [s.passband for s in group if s.passband],
        )
        passband = (
            (max(low for low, _ in limits), min(high for _, high in limits)) if limits else None
        )
        y = np.array([signal.data for signal in group]) if len(group) > 1 else group[0].data
        yield Task(
            command,
            file,
            ",".join(names),
            Source(y, group[0].fs or 1.0, Labels(names, passband)),
            options,
        )


def folder_name(name: str, distinct_by: str | None = None) -> str:
    """A name that is safe on any file system; a digest stands for whatever had to be dropped."""
    safe = re.sub(r"[^\w.-]", "_", name, flags=re.ASCII).strip("._-")[:60]
    reserved = re.match(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", safe, re.IGNORECASE)
    if safe == name.replace(" ", "_") and safe and not reserved and distinct_by is None:
        return safe
    digest = hashlib.sha256((distinct_by or name).encode(errors="backslashreplace")).hexdigest()
    return f"{digest[:8]}-{safe}" if reserved else f"{safe}-{digest[:8]}".lstrip("-")


def run(task: Task) -> dict[str, Any]:
    """Fit, or pick up a finished fit, and describe it."""
    folder, fingerprint = task.folder, task.fingerprint() if task.folder else ""
    done = bool(folder and folder.exists() and not task.overwrite)
    if folder and done and outputs.fingerprint_of(folder) != fingerprint:
        raise FileExistsError(
            f"{folder} holds other results; choose another --out, or pass --overwrite"
        )
    fit = load(folder / outputs.FIT) if folder and done else task.fit()
    summary = fit.summary()
    if folder and not done:
        outputs.write(fit, folder, Path(task.file).name, task.channel, fingerprint, task.overwrite)
    return {
        "frequencies": fit.frequencies.tolist(),
        "components": fit.table(),
        "fs": fit.model.fs if fit._data.regular else None,
        "band": fit.band,
        "loglik": fit.loglik,
        "aic": fit.aic,
        "bic": fit.bic,
        "converged": fit.converged,
        "warnings": fit._data.labels.cautions,
        "out": folder and str(folder),
        "resumed": done,
        **({"mixing": fit.mixing.tolist()} if hasattr(fit, "mixing") else {}),
        "summary": summary,
    }
