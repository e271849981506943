"""Models and fits on disk: a zip of JSON and .npy files. docs/saving.md specifies the format."""

import json
import os
import zipfile
import zlib
from typing import Any

import numpy as np

from oscss._checks import Array, frozen
from oscss._files import atomic
from oscss.components.arma import ARMA
from oscss.components.damped_harmonic import DampedHarmonic
from oscss.components.matern import Matern
from oscss.components.oscillator import Oscillator
from oscss.fitting.data import Band, Data
from oscss.fitting.results import Decomposition, Fit
from oscss.fitting.separate import Separation
from oscss.fitting.summary import errors_are_affordable
from oscss.fitting.uncertainty import Uncertainty
from oscss.io.objects import Labels
from oscss.model.model import Model
from oscss.model.observations import Observations
from oscss.statespace.recording import Epoch, Recording
from oscss.statespace.system import StateSpace

VERSION = 1
COMPONENTS = {kind.__name__: kind for kind in (ARMA, DampedHarmonic, Matern, Oscillator)}
SEARCHES: dict[str, type[Fit]] = {kind.__name__: kind for kind in (Decomposition, Separation)}
MATRICES = ("F", "Q", "H", "R", "mean0", "cov0")


def save(item: Model | StateSpace | Fit, path: Any, overwrite: bool, data: bool = True) -> None:
    """The work of the `save` methods."""
    arrays: dict[str, Array] = {}
    header: dict[str, Any] = {"format": "oscss", "version": VERSION, "kind": type(item).__name__}
    if isinstance(item, StateSpace):
        arrays = {name: getattr(item, name) for name in MATRICES}
    elif isinstance(item, Model):
        header["model"] = _from_model(item)
    else:
        keep = data and item._data.held is not None
        header["data"] = _from_data(item._data, arrays if keep else None)
        header["fit"] = _from_fit(item, errors=not keep)
        if isinstance(item, Decomposition | Separation):
            header["criterion"] = item.criterion
            header["mixing_orders"] = getattr(item, "mixing_orders", None)
            header["candidates"] = [_from_fit(fit, errors=False) for fit in item.candidates]
    with atomic(path, overwrite) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo("header.json"), json.dumps(header, allow_nan=False))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def load(path: str | os.PathLike[str]) -> Any:
    """Read the model, system or fit that a ``save`` method wrote. Nothing is unpickled.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> model = oscss.Model([oscss.Oscillator(10.0, 0.98, 0.3)], 1.0, fs=250.0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     model.save(pathlib.Path(folder, "alpha.oscss"))
    ...     oscss.load(pathlib.Path(folder, "alpha.oscss")) == model
    True
    """
    with open(os.path.expanduser(path), "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                header = json.loads(archive.read("header.json"))
                if header["format"] != "oscss":
                    raise KeyError("format")
                if header["version"] <= VERSION:
                    return _to_item(header, _arrays(archive))
        except (
            zipfile.BadZipFile,
            zlib.error,
            OSError,
            EOFError,
            RuntimeError,
            LookupError,
            TypeError,
            ValueError,
            AttributeError,
        ) as error:
            raise ValueError(
                f"{path} is damaged, or is not a file that oscss saved ({type(error).__name__}: "
                f"{error}): copy or save it again"
            ) from error
    raise ValueError(
        f"{path} has format version {header['version']}, and this oscss reads up to {VERSION}: "
        "upgrade oscss"
    )


def _arrays(archive: zipfile.ZipFile) -> dict[str, Array]:
    arrays = {}
    for name in set(archive.namelist()) - {"header.json"}:
        with archive.open(name) as member:
            arrays[name.removesuffix(".npy")] = np.lib.format.read_array(member, allow_pickle=False)
            if member.read(1):  # the checksum is verified only at the end
                raise ValueError(f"{name} is longer than its header says")
    return arrays


def _to_item(header: dict[str, Any], arrays: dict[str, Array]) -> Any:
    kind = header["kind"]
    if kind == "StateSpace":
        return StateSpace(*(arrays[name] for name in MATRICES))
    if kind == "Model":
        return _to_model(header["model"])
    data = _to_data(header["data"], arrays)
    fit = _to_fit(header["fit"], data)
    if kind == "Fit":
        return fit
    candidates = tuple(_to_fit(candidate, data) for candidate in header["candidates"])
    search = {"candidates": candidates, "criterion": header["criterion"]}
    if kind == "Separation":
        search["mixing_orders"] = tuple(header["mixing_orders"])
    return SEARCHES[kind]._extending(fit, **search)


def _from_model(model: Model) -> dict[str, Any]:
    components = []
    for component in model.components:
        arguments = component._arguments()
        if isinstance(component, Oscillator) and component.loading is not None:
            arguments["loading"] = [[c.real, c.imag] for c in arguments["loading"]]
        components.append({"type": type(component).__name__, **arguments})
    numbers = {
        name: np.asarray(getattr(model, name)).tolist() for name in ("noise_variance", "fs", "mean")
    }
    return {"components": components, **numbers}


def _to_model(saved: dict[str, Any]) -> Model:
    components = []
    for arguments in saved["components"]:
        kind = COMPONENTS[arguments.pop("type")]
        if kind is Oscillator and arguments["loading"] is not None:
            arguments["loading"] = [complex(*parts) for parts in arguments["loading"]]
        components.append(kind(**arguments))
    return Model(components, saved["noise_variance"], saved["fs"], saved["mean"])


def _from_fit(fit: Fit, errors: bool) -> dict[str, Any]:
    """Parameters go by name, so that the order of a model's vector is no part of the format."""
    names, entries = fit.model._layout.names, fit._entries
    saved = {
        "model": _from_model(fit.model),
        "converged": fit.converged,
        "history": fit.history.tolist(),
        "loglik": fit.loglik,
        "n_fitted": fit._n_fitted,
        "n_shown": fit._n_shown,
        "estimated": [names[i] for i in entries],
        "bounds": {
            names[i]: [end if np.isfinite(end) else None for end in ends]
            for i, ends in fit._bounds.items()
        },
    }
    if "_uncertainty" in vars(fit) or (errors and errors_are_affordable(fit)):
        covariance, notes = fit._uncertainty
        saved["covariance"] = covariance[np.ix_(entries, entries)].tolist()
        saved["notes"] = [notes[i] for i in entries]
    return saved


def _to_fit(saved: dict[str, Any], data: Data) -> Fit:
    model = _to_model(saved["model"])
    names = model._layout.names
    entries = np.array([names.index(name) for name in saved["estimated"]], int)
    bounds = {
        names.index(name): (-np.inf if low is None else low, np.inf if high is None else high)
        for name, (low, high) in saved["bounds"].items()
    }
    history = frozen(np.array(saved["history"], float))
    fit = Fit(
        model,
        saved["converged"],
        history,
        data,
        saved["n_fitted"],
        entries,
        bounds,
        saved["n_shown"],
    )
    vars(fit)["loglik"] = saved["loglik"]
    if "covariance" in saved:
        covariance, notes = (
            np.zeros((len(names), len(names))),
            dict(zip(entries, saved["notes"], strict=True)),
        )
        covariance[np.ix_(entries, entries)] = saved["covariance"]
        vars(fit)["_uncertainty"] = Uncertainty(
            covariance, [notes.get(i, "fixed") for i in range(len(names))]
        )
    return fit


def _from_data(data: Data, arrays: dict[str, Array] | None) -> dict[str, Any]:
    saved = {
        "fs": data.fs,
        "centre": data.centre.tolist(),
        "variances": data.variances.tolist(),
        "band": data.band,
        "regular": data.regular,
        "n_epochs": 0,
        **data.labels._asdict(),
    }
    if arrays is not None:
        held = data.observations
        saved.update(n_epochs=len(held.recording.epochs), flat=held.recording.flat)
        for k, epoch in enumerate(held.recording.epochs):
            arrays[f"y{k}"] = (
                epoch.read(0, epoch.n_times) if np.ma.isMaskedArray(epoch.data) else epoch.data
            )
        extras = {"t": held.t, "yerr_squared": held.variances, "order": held.order}
        arrays.update({name: array for name, array in extras.items() if array is not None})
    return saved


def _to_data(saved: dict[str, Any], arrays: dict[str, Array]) -> Data:
    held = None
    if saved["n_epochs"]:
        recording = Recording(
            (Epoch(arrays[f"y{k}"]) for k in range(saved["n_epochs"])), saved["flat"]
        )
        t = None if saved["regular"] else arrays["t"]
        held = Observations(recording, t, arrays.get("yerr_squared"), arrays.get("order"))
    band = saved["band"] and Band(*_tuples(saved["band"]))
    labels = Labels(*(_tuples(saved[name]) for name in Labels._fields))
    centre, variances = np.array(saved["centre"]), np.array(saved["variances"])
    return Data(held, saved["fs"], centre, variances, band, labels, saved["regular"])


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
