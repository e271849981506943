"""From files to tasks, and from a task to its result."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from oscss import datasets
from oscss.cli import outputs
from oscss.cli.experiment import FLAGS, Design
from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.common.units import Units, spelled
from oscss.common.warnings import silenced
from oscss.data.arrays import as_dataset
from oscss.data.containers import sensors
from oscss.data.containers.signals import from_signals
from oscss.data.dataset import Dataset, Labels
from oscss.data.epochs import Epochs
from oscss.data.inputs import stating_units
from oscss.decomposition.decompose import decompose
from oscss.events.burst_result import Bursts, data_of, problem_of
from oscss.events.bursts import find_bursts
from oscss.gp import fit_gp
from oscss.io import Signal
from oscss.io.eeg import mne_formats
from oscss.io.options import Options
from oscss.io.reading import open_irregular, open_signals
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
    """`arrays` is y, or its epochs, with a rate and labels; or else (y, t) and perhaps yerr."""

    command: str
    file: str
    channel: str
    arrays: tuple[Array, ...]
    options: Flags
    fs: float | None = None
    labels: Labels = field(default_factory=Labels)
    named: bool = False  # whether the user chose the channels, so that none is left out by its name
    design: Design | None = None
    target: outputs.Target | None = None

    @lazy
    def fingerprint(self) -> str:
        """Of the samples, options and most labels. A batch resumes only while it stays the same."""
        channels, passband, start, mne_epochs, cautions, *_ = self.labels
        about = self.fs and [self.fs, [channels, passband, start, mne_epochs, cautions]]
        epochs = [[each.shape[-1] for each in self.arrays]] * bool(self.fs and len(self.arrays) > 1)
        asked = [self.design.flags] if self.design and self.design.flags else []
        text = json.dumps([self.command, self.options, about, *epochs, *asked], sort_keys=True)
        digest = hashlib.sha256(text.encode())
        for array in self.arrays:
            for first in range(0, array.shape[-1], 2**18):
                digest.update(np.ascontiguousarray(array[..., first : first + 2**18], float).data)
        return digest.hexdigest()

    @property
    def dataset(self) -> Dataset:
        return replace(as_dataset(Epochs(self.arrays)), fs=self.fs or 1.0, labels=self.labels)

    @lazy
    def fit(self) -> Fit | Bursts:
        if self.fs is None:
            own: Flags = {"unit": self.labels.units[0], "time_unit": self.labels.time_unit or None}
            return fit_gp(*self.arrays, **own | self.options)
        with silenced():  # the summary repeats them
            picks = {"picks": "all"} if self.named and self.command == "rhythms" else {}
            return METHODS[self.command](self.dataset, **self.options, **picks)


def tasks_in(
    file: str, command: str, reading: Options, options: Flags, joint: bool
) -> dict[str, Callable[[], Task]]:
    """By channel, what reads its samples and makes its task."""
    if command == "gp":
        t, y, yerr, unit, time_unit = open_irregular(file, reading)
        arrays = (y, t) if yerr is None else (y, t, yerr)
        name = (reading.channels or ["value"])[0]
        labels = Labels(units=(spelled(unit),), time_unit=time_unit)
        labels = stating_units(labels, 1, options.get("unit"), options.get("time_unit"))
        return {name: partial(Task, command, file, name, arrays, options, None, labels)}
    if command == "demo":
        signals = [Signal("Fp1", *datasets.eeg(), "µV", time_unit="s")]
    else:
        signals = open_signals(file, reading, not joint)
    if signals[0].fs is None and command != "separate":
        raise ValueError(f"{file}: gives no sampling rate; pass --fs")

    flags = {name: options[name] for name in FLAGS if name in options}
    options = {name: value for name, value in options.items() if name not in flags}
    design = Design.of(signals[0], flags) if command == "rhythms" else None

    def task(name: str, group: list[Signal]) -> Task:
        y, fs, labels = from_signals(group)
        if joint:
            labels = labels._replace(mne_sensors=_sensors(file, labels.channels or ()))
        # A copy, since a column of a memory map is slow to read again and again.
        arrays = tuple(map(np.ascontiguousarray, y if isinstance(y, Epochs) else [y]))
        named = bool(reading.channels)
        return Task(command, file, name, arrays, options, fs or 1.0, labels, named, design)

    if joint:
        name = ",".join(each.name for each in signals)
        return {name: partial(task, name, signals)}
    return {each.name: partial(task, each.name, [each]) for each in signals}


def _sensors(file: str, names: tuple[str, ...]) -> str | None:
    info = mne_formats.info_of(Path(file).expanduser())
    return info and sensors.described(sensors.picked(info, names, len(names)))


def run(task: Task) -> Report:
    """Fit, or pick up a finished fit, and describe it."""
    target = task.target
    done = target is not None and target.is_done(task.fingerprint)
    fit = load(target.folder / outputs.FIT) if target and done else task.fit
    report = _of_bursts(fit) if isinstance(fit, Bursts) else _of_fit(fit)
    asked = bool(task.design and task.design.flags)
    measures = {}
    if task.design and isinstance(fit, Rhythms) and (asked or (target and not done)):
        with silenced():
            measures = dict(task.design.results(fit))
    if target and done:
        target.complete(fit)
    elif target:
        target.write(fit, task.file, task.channel, task.fingerprint, measures)
    summaries = [fit.summary()]
    for name, own in measures.items() if asked else ():
        summaries.append(
            f"No {name} were measured: {own}." if isinstance(own, str) else own.summary()
        )
        report[name] = [] if isinstance(own, str) else own.table()
    return report | {
        "out": target and str(target.folder),
        "resumed": done,
        "summary": "\n\n".join(summaries),
    }


def _of_fit(fit: Fit) -> Report:
    solution = view_of(fit).solution
    return {
        "frequencies": fit.frequencies.tolist(),
        "components": fit.table(),
        "fs": fit.model.fs if solution.problem.dataset.regular else None,
        "band": fit.band,
        **{name: getattr(fit, name, None) for name in ("loglik", "aic", "bic")},
        "units": _units(solution.problem.units),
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
        "units": _units(problem_of(bursts).units),
        "warnings": dataset.labels.cautions,
    }


def _units(units: Units) -> Report:
    named = {"data": units.given(), "time": units.time_unit, "frequency": units.frequency.name}
    return {key: name or None for key, name in named.items()}


def _background(found: Rhythms) -> Report:
    aperiodic = {name: getattr(found.aperiodic, name) for name in ("exponent", "knee", "variance")}
    report = {"aperiodic": aperiodic, "lines": found.lines.tolist(), "rejected": found.rejected}
    if slope := view_of(found).usual_slope:
        low, high = slope.confint()["exponent"]
        line = {"exponent": slope.exponent, "exponent_low": low, "exponent_high": high}
        band = {"band_low": slope.band[0], "band_high": slope.band[1]}
        report["slope"] = line | {"offset": slope.offset} | band
    if found.gains.shape[1] == 1:
        return report
    patterns = {"gains": found.gains.tolist(), "phase_lags": found.phase_lags.tolist()}
    return report | patterns | {"channels": found.channels}
