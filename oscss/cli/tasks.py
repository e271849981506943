"""From files to tasks, and from a task to its result."""

import hashlib
import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from oscss import datasets
from oscss._checks import Array
from oscss._warnings import silenced
from oscss.cli import outputs
from oscss.data import sensors
from oscss.data.arrays import as_dataset
from oscss.data.dataset import Labels
from oscss.decomposition.decompose import decompose
from oscss.events.burst_result import Bursts, data_of
from oscss.events.bursts import find_bursts
from oscss.gp import fit_gp
from oscss.io import Signal, mne_formats, read, read_irregular
from oscss.results.fit import Fit, view_of
from oscss.results.storage import load
from oscss.rhythms.find import find_rhythms
from oscss.rhythms.result import Rhythms
from oscss.separation.separate import separate

Report: TypeAlias = dict[str, Any]  # JSON
Flags: TypeAlias = dict[str, Any]  # as the command line gave them


METHODS: dict[str, Callable[..., Fit | Bursts]] = {
    "bursts": find_bursts,
    "rhythms": find_rhythms,
    "demo": find_rhythms,
    "decompose": decompose,
    "separate": separate,
}


@dataclass(frozen=True)
class Task:
    """`arrays` is (y,), with a rate and labels, or else (y, t) and perhaps yerr."""

    command: str
    file: str
    channel: str
    arrays: tuple[Array, ...]
    options: Flags
    fs: float | None = None
    labels: Labels = field(default_factory=Labels)
    folder: Path | None = None
    overwrite: bool = False
    long_arrays: bool = False

    def fingerprint(self) -> str:
        """Of everything that decides the result. A batch resumes only while this stays the same."""
        channels, passband, start, mne_epochs, cautions, *_ = self.labels
        about = self.fs and [self.fs, [channels, passband, start, mne_epochs, cautions]]
        digest = hashlib.sha256(
            json.dumps([self.command, self.options, about], sort_keys=True).encode()
        )
        for array in self.arrays:
            for first in range(0, array.shape[-1], 2**18):
                digest.update(np.ascontiguousarray(array[..., first : first + 2**18], float).data)
        return digest.hexdigest()

    def fit(self) -> Fit | Bursts:
        if self.fs is None:
            return fit_gp(*self.arrays, **self.options)
        dataset = replace(as_dataset(self.arrays[0]), fs=self.fs, labels=self.labels)
        with silenced():  # the summary repeats them
            return METHODS[self.command](dataset, **self.options)


def tasks_in(
    file: str, command: str, reading: Flags, options: Flags, joint: bool
) -> Iterator[Task]:
    if command == "gp":
        t, y, yerr = read_irregular(file, **reading)
        arrays = (y, t) if yerr is None else (y, t, yerr)
        yield Task(command, file, (reading["channels"] or ["value"])[0], arrays, options)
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
            (y,),
            options,
            group[0].fs or 1.0,
            Labels(names, passband, mne_sensors=_sensors(file, names) if joint else None),
        )


def _sensors(file: str, names: tuple[str, ...]) -> str | None:
    info = mne_formats.info_of(Path(file).expanduser())
    return info and sensors.described(sensors.picked(info, names, len(names)))


def folder_name(name: str, distinct_by: str | None = None) -> str:
    """A name that is safe on any file system; a digest stands for whatever had to be dropped."""
    safe = re.sub(r"[^\w.-]", "_", name, flags=re.ASCII).strip("._-")[:60]
    reserved = re.match(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", safe, re.IGNORECASE)
    if safe == name.replace(" ", "_") and safe and not reserved and distinct_by is None:
        return safe
    digest = hashlib.sha256((distinct_by or name).encode(errors="backslashreplace")).hexdigest()
    return f"{digest[:8]}-{safe}" if reserved else f"{safe}-{digest[:8]}".lstrip("-")


def run(task: Task) -> Report:
    """Fit, or pick up a finished fit, and describe it."""
    folder, fingerprint = task.folder, task.fingerprint() if task.folder else ""
    done = bool(folder and folder.exists() and not task.overwrite)
    if folder and done and outputs.fingerprint_of(folder) != fingerprint:
        raise FileExistsError(
            f"{folder} holds other results; choose another --out, or pass --overwrite"
        )
    fit = load(folder / outputs.FIT) if folder and done else task.fit()
    report = _of_bursts(fit) if isinstance(fit, Bursts) else _of_fit(fit)
    if folder and not done:
        outputs.write(
            fit,
            folder,
            Path(task.file).name,
            task.channel,
            fingerprint,
            task.overwrite,
            task.long_arrays,
        )
    elif folder and task.long_arrays and isinstance(fit, Fit):
        outputs.add_arrays(fit, folder)
    return report | {"out": folder and str(folder), "resumed": done, "summary": fit.summary()}


def _of_fit(fit: Fit) -> Report:
    solution = view_of(fit).solution
    return {
        "frequencies": fit.frequencies.tolist(),
        "components": fit.table(),
        "fs": fit.model.fs if solution.problem.dataset.regular else None,
        "band": fit.band,
        **{name: getattr(fit, name, None) for name in ("loglik", "aic", "bic")},
        "converged": fit.converged,
        "warnings": solution.labels.cautions,
        **({"mixing": fit.mixing.tolist()} if hasattr(fit, "mixing") else {}),
        **(_background(fit) if isinstance(fit, Rhythms) else {}),
    }


def _of_bursts(bursts: Bursts) -> Report:
    dataset = data_of(bursts)
    return {
        "frequencies": bursts.frequencies.tolist(),
        "bursts": bursts.table(),
        "fs": dataset.fs,
        "band": bursts.band,
        "warnings": dataset.labels.cautions,
    }


def _background(found: Rhythms) -> Report:
    aperiodic = {name: getattr(found.aperiodic, name) for name in ("exponent", "knee", "variance")}
    report = {"aperiodic": aperiodic, "lines": found.lines.tolist(), "rejected": found.rejected}
    if found.gains.shape[1] == 1:
        return report
    patterns = {"gains": found.gains.tolist(), "phase_lags": found.phase_lags.tolist()}
    return report | patterns | {"channels": found.channels}
