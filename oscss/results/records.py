"""The package's objects as the plain values that a file's header holds."""

from typing import Any, TypeAlias

import numpy as np

from oscss.common.checks import Array
from oscss.components.registry import kind_named, name_of
from oscss.data.dataset import Dataset, Labels
from oscss.data.epochs import Epoch
from oscss.estimation.problem import Problem
from oscss.estimation.solution import Findings, Solution
from oscss.estimation.uncertainty import FIXED, Uncertainty
from oscss.model.model import Model
from oscss.spectral.band import Band

Header: TypeAlias = dict[str, Any]  # JSON


def from_model(model: Model) -> Header:
    components = [
        {
            "type": name_of(component),
            **{k: _plain(v) for k, v in component.plain_arguments().items()},
        }
        for component in model.components
    ]
    numbers = {
        name: np.asarray(getattr(model, name)).tolist() for name in ("noise_variance", "fs", "mean")
    }
    return {"components": components, **numbers}


def to_model(saved: Header) -> Model:
    components = []
    for entry in saved["components"]:
        arguments = {name: _restored(value) for name, value in entry.items() if name != "type"}
        if np.ndim(loading := arguments.get("loading", ())) == 2:  # version 1 has pairs
            arguments["loading"] = np.dot(loading, [1, 1j])
        components.append(kind_named(entry["type"])(**arguments))
    return Model(components, saved["noise_variance"], saved["fs"], saved["mean"])


def _plain(value: object) -> object:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return {"real": value.real, "imag": value.imag} if isinstance(value, complex) else value


def _restored(value: object) -> Any:
    if isinstance(value, list):
        return tuple(_restored(item) for item in value)
    if isinstance(value, dict) and value.keys() == {"real", "imag"}:
        return complex(**value)
    return value


def from_solution(solution: Solution) -> Header:
    """Parameters go by name, so that the order of a model's vector is no part of the format."""
    names, entries, known = solution.layout.names, solution.entries, solution.findings()
    saved = {
        "model": from_model(solution.model),
        "converged": solution.converged,
        "history": [value if np.isfinite(value) else None for value in solution.history.tolist()],
        "loglik": known.loglik,
        "peaks": known.peaks,
        "n_fitted": solution.n_fitted,
        "n_shown": solution.n_shown,
        "estimated": [names[i] for i in entries],
        "bounds": {
            names[i]: [end if np.isfinite(end) else None for end in ends]
            for i, ends in solution.bounds.items()
        },
    }
    if known.uncertainty:
        saved["covariance"] = known.uncertainty.covariance[np.ix_(entries, entries)].tolist()
        saved["notes"] = [known.uncertainty.notes[i] for i in entries]
    return saved


def to_solution(saved: Header, problem: Problem) -> Solution:
    model, uncertainty = to_model(saved["model"]), None
    names = model.layout.names
    entries = np.array([names.index(name) for name in saved["estimated"]], int)
    bounds = {
        names.index(name): (-np.inf if low is None else low, np.inf if high is None else high)
        for name, (low, high) in saved["bounds"].items()
    }
    if "covariance" in saved:
        covariance, notes = (
            np.zeros((len(names), len(names))),
            dict(zip(entries, saved["notes"], strict=True)),
        )
        covariance[np.ix_(entries, entries)] = saved["covariance"]
        uncertainty = Uncertainty(covariance, [notes.get(i, FIXED) for i in range(len(names))])
    history = np.array([-np.inf if value is None else value for value in saved["history"]], float)
    known = Findings(saved["loglik"], uncertainty, _restored(saved.get("peaks")))
    counts = saved["n_shown"], saved["n_fitted"]
    return Solution(model, problem, history, saved["converged"], entries, bounds, *counts, known)


def from_problem(problem: Problem) -> tuple[Header, dict[str, Array]]:
    dataset = problem.dataset
    saved = {
        "fs": dataset.fs,
        "centre": problem.centre.tolist(),
        "variances": problem.variances.tolist(),
        "band": problem.band,
        "regular": dataset.regular,
        "n_epochs": len(dataset.epochs),
        "flat": dataset.one_dimensional,
        **dataset.labels._asdict(),
    }
    arrays = {
        f"y{k}": epoch.read(0, epoch.n_times) if np.ma.isMaskedArray(epoch.data) else epoch.data
        for k, epoch in enumerate(dataset.epochs)
    }
    extras = {"t": dataset.t, "yerr_squared": dataset.error_variances, "order": dataset.order}
    return saved, arrays and arrays | {k: array for k, array in extras.items() if array is not None}


def to_problem(saved: Header, arrays: dict[str, Array]) -> Problem:
    dataset = Dataset(
        tuple(Epoch(arrays[f"y{k}"], private=True) for k in range(saved["n_epochs"])),
        saved.get("flat", False),
        None if saved["regular"] else arrays["t"] if saved["n_epochs"] else np.empty(0),
        arrays.get("yerr_squared"),
        arrays.get("order"),
        saved["fs"],
        Labels(**{name: _restored(saved[name]) for name in Labels._fields if name in saved}),
    )
    band = saved["band"] and Band(*_restored(saved["band"]))
    return Problem.of(dataset, np.array(saved["centre"]), np.array(saved["variances"]), band)
