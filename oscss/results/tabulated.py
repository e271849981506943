"""The base of results that are plain values: a new kind states its table and its summary."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from oscss.common.checks import Array
from oscss.common.optional import require
from oscss.results.records import Header
from oscss.results.storage import Saveable
from oscss.results.text import Summarised

if TYPE_CHECKING:
    import pandas as pd

Limits: TypeAlias = tuple[Array, Array]
ENDINGS = ("", "_low", "_high")


@dataclass(frozen=True, eq=False, repr=False)
class Tabulated(Summarised, Saveable):
    """Its fields are arrays, values that JSON holds, or dictionaries and tuples of those."""

    @abstractmethod
    def table(self) -> list[dict[str, object]]: ...

    def to_frame(self) -> pd.DataFrame:
        """:meth:`table` as a pandas DataFrame."""
        frame = require("pandas", "tables").DataFrame(self.table())
        return frame.astype(dict.fromkeys(frame.columns[frame.isna().all()], float))

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._summary().heading}>"

    def _saved(self) -> tuple[Header, dict[str, Array]]:
        return {"fields": {each.name: getattr(self, each.name) for each in fields(self)}}, {}

    @classmethod
    def _loaded(cls, header: Header, arrays: dict[str, Array]) -> Self:
        return cls(**{name: _frozen(value) for name, value in header["fields"].items()})


def with_limits(values: Mapping[str, Array], limits: Mapping[str, Limits]) -> dict[str, Array]:
    """The columns name, name_low and name_high, for each name in `limits`."""
    return {
        name + ending: each
        for name, ends in limits.items()
        for ending, each in zip(ENDINGS, (values[name], *ends), strict=True)
    }


def rows_of(columns: Mapping[str, ArrayLike]) -> list[dict[str, object]]:
    """A row for each entry of the columns, which are broadcast together."""
    arrays = np.broadcast_arrays(*map(np.asarray, columns.values()))
    rows = zip(*(each.ravel().tolist() for each in arrays), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _frozen(value: object) -> object:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
