"""Any DataFrame as plain values for JSON, and back. Types are named, and nothing is pickled."""

from __future__ import annotations

import datetime
import io
import zoneinfo
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np

from oscss.common.optional import require
from oscss.common.warnings import warn

if TYPE_CHECKING:
    import pandas as pd

# A list is the name of a type, followed by the parts from which a value of it is made.
Plain: TypeAlias = "bool | int | float | str | list[Plain] | None"


def to_frame(saved: Plain) -> pd.DataFrame:
    if isinstance(saved, str):  # format version 2
        return require("pandas", "tables").read_json(io.StringIO(saved), orient="table")
    makers, lost = _makers(), set[str]()

    def restored(value: Plain) -> object:
        if not isinstance(value, list):
            return value
        kind, *parts = value
        if kind == "unknown":
            lost.add(str(parts[0]))
            return parts[1]
        return makers[str(kind)](*map(restored, parts))

    table = cast("pd.DataFrame", restored(saved))
    if lost:
        warn(
            f"the metadata's values of type {', '.join(sorted(lost))} come back as text: to have "
            "them as they were, assign the input's metadata to the result"
        )
    return table


def to_plain(value: object) -> Plain:
    if isinstance(value, np.bool_ | np.number) and not isinstance(value, np.timedelta64):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    kind, *parts = _parts(value)
    return [cast(str, kind), *map(to_plain, parts)]


def _parts(value: object) -> tuple[object, ...]:
    """The name of its maker, and that one's arguments."""
    pd = require("pandas", "tables")
    if value is pd.NA or value is pd.NaT:
        return ("NA" if value is pd.NA else "NaT",)
    match value:
        case pd.DataFrame():
            columns = [column.array for _, column in value.items()]
            return "frame", value.index, value.columns, *columns
        case pd.MultiIndex():
            return "levels", list(value.names), *map(value.get_level_values, range(value.nlevels))
        case pd.Index():
            return "index", value.array, value.name
        case pd.Categorical():
            return "categorical", value.codes, value.categories, value.ordered
        case pd.api.extensions.ExtensionArray():
            return "column", str(value.dtype), *value
        case np.ndarray():
            return "array", value.dtype.str, value.shape, *value.flat
        case pd.Interval():
            return "interval", value.left, value.right, value.closed
        case pd.Period():
            return "period", value.ordinal, value.freqstr
        case datetime.datetime() | np.datetime64():
            moment = pd.Timestamp(value)
            return "moment", moment.isoformat(), getattr(moment.tzinfo, "key", None)
        case datetime.timedelta() | np.timedelta64():
            return "duration", str(pd.Timedelta(value))
        case dict():
            return "dict", *value.items()
        case complex():
            return "complex", value.real, value.imag
        case bytes():
            return "bytes", value.hex()
        case PurePath():
            return "path", str(value)
        case datetime.date() | datetime.time() | Decimal() | Fraction():
            return type(value).__name__, str(value)
        case list() | tuple() | set() | frozenset():
            kinds = list, tuple, set, frozenset
            return next(kind.__name__ for kind in kinds if isinstance(value, kind)), *value
    return "unknown", type(value).__name__, str(value)


def _makers() -> dict[str, Callable[..., object]]:
    pd = require("pandas", "tables")

    def column(dtype: str, *values: object) -> object:
        cells = pd.Series(np.fromiter(values, object, len(values)), dtype=object)
        try:
            return cells.astype(dtype)
        except (TypeError, ImportError):  # pandas cannot read every name that it gives a type
            return cells.infer_objects()

    def frame(index: object, names: object, *columns: object) -> object:
        table = pd.DataFrame(dict(enumerate(columns)), index=range(len(pd.Index(index))))
        return table.set_axis(index).set_axis(names, axis=1)

    def moment(text: str, zone: str | None) -> object:
        stamp = pd.Timestamp(text)
        return stamp.tz_convert(zoneinfo.ZoneInfo(zone)) if zone else stamp

    return {
        "frame": frame,
        "levels": lambda names, *levels: pd.MultiIndex.from_arrays(levels, names=names),
        "index": lambda values, name: pd.Index(values, values.dtype, name=name),
        "categorical": pd.Categorical.from_codes,
        "column": column,
        "array": lambda dtype, shape, *values: (
            np.fromiter(values, object, len(values)).astype(dtype).reshape(shape)
        ),
        "NA": lambda: pd.NA,
        "NaT": lambda: pd.NaT,
        "interval": pd.Interval,
        "period": lambda ordinal, step: pd.Period(ordinal=ordinal, freq=step),
        "moment": moment,
        "duration": pd.Timedelta,
        "complex": complex,
        "bytes": bytes.fromhex,
        "path": Path,
        "date": datetime.date.fromisoformat,
        "time": datetime.time.fromisoformat,
        "Decimal": Decimal,
        "Fraction": Fraction,
        "dict": lambda *items: dict(items),
        "list": lambda *items: list(items),
        "tuple": lambda *items: items,
        "set": lambda *items: set(items),
        "frozenset": lambda *items: frozenset(items),
    }
