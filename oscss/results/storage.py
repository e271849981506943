"""Models and fits on disk: a zip of JSON and .npy files. docs/saving.md specifies the format."""

import json
import os
import zipfile
from abc import ABC, abstractmethod
from functools import partial
from typing import Any, Self

import numpy as np

from oscss.common.checks import Array, FilePath
from oscss.common.files import atomic
from oscss.common.progress import working
from oscss.components.registry import UnknownComponent
from oscss.model.model import Model
from oscss.results import records
from oscss.results.records import Header
from oscss.statespace.system import StateSpace

VERSION = 3
MATRICES = ("F", "Q", "H", "R", "mean0", "cov0")


class Stored(ABC):
    """The part of a result that turns it into a file's header and arrays, and back."""

    @abstractmethod
    def _saved(self) -> tuple[Header, dict[str, Array]]: ...

    @classmethod
    @abstractmethod
    def _loaded(cls, header: Header, arrays: dict[str, Array]) -> Self: ...


class Saveable(Stored):
    """With a `save` that has no options."""

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write a file that :func:`load` reads.

        Parameters
        ----------
        path : str or Path
        overwrite : bool, default False
            Whether to replace a file that exists.
        """
        save(self, path, overwrite)


@working("Saving")
def save(item: Model | StateSpace | Stored, path: FilePath, overwrite: bool) -> None:
    """The work of the `save` methods."""
    arrays: dict[str, Array] = {}
    header: Header = {"format": "oscss", "version": VERSION}
    if isinstance(item, StateSpace):
        header["kind"], arrays = "StateSpace", {name: getattr(item, name) for name in MATRICES}
    elif isinstance(item, Model):
        header |= {"kind": "Model", "model": records.from_model(item)}
    else:
        own, arrays = item._saved()
        header |= {"kind": type(item).__name__, **own}

    def stored(array: Array) -> Header:
        """An array in the header is replaced by the name of its own file."""
        arrays[name := f"a{len(arrays)}"] = array
        return {"array": name}

    header = json.loads(json.dumps(header, default=stored))
    text = json.dumps(header | {"arrays": sorted(arrays)}, allow_nan=False)
    with atomic(path, overwrite) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo("header.json"), text)
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


@working("Loading")
def load(path: FilePath) -> Any:
    """Read the model, system or result that a ``save`` method wrote. Nothing is unpickled.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    object
        Of the class that was saved.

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
                if damaged := archive.testzip():  # before any of it is parsed
                    raise ValueError(f"{damaged} fails its checksum")
                header = json.loads(text := archive.read("header.json"))
                if header["format"] != "oscss":
                    raise KeyError("format")
                if header["version"] <= VERSION:
                    arrays = _arrays(archive, header)
                    return _to_item(json.loads(text, object_hook=partial(_whole, arrays)), arrays)
        except (MemoryError, UnknownComponent):
            raise
        except Exception as error:  # each parser has errors of its own
            raise ValueError(
                f"{path} is damaged, or is not a file that oscss saved ({type(error).__name__}: "
                f"{error}): copy or save it again"
            ) from error
    raise ValueError(
        f"{path} has format version {header['version']}, and this oscss reads up to {VERSION}: "
        "upgrade oscss"
    )


def _arrays(archive: zipfile.ZipFile, header: Header) -> dict[str, Array]:
    present = [name.removesuffix(".npy") for name in archive.namelist() if name != "header.json"]
    arrays = {}
    for name in header.get("arrays", present):
        with archive.open(f"{name}.npy") as member:
            arrays[name] = np.lib.format.read_array(member, allow_pickle=False)
    return arrays


def _whole(arrays: dict[str, Array], entry: Header) -> Header | Array:
    return arrays[entry["array"]] if entry.keys() == {"array"} else entry


def _to_item(header: Header, arrays: dict[str, Array]) -> Model | StateSpace | Stored:
    kind = header["kind"]
    if kind == "StateSpace":
        return StateSpace(*(arrays[name] for name in MATRICES))
    if kind == "Model":
        return records.to_model(header["model"])
    return _kinds(Stored)[kind]._loaded(header, arrays)


def _kinds(base: type[Any]) -> dict[str, type[Stored]]:
    below = {name: cls for each in base.__subclasses__() for name, cls in _kinds(each).items()}
    return below | {base.__name__: base}
