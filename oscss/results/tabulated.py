"""The base of results that are plain values: a new kind states its table and its summary."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Self

from oscss.common.checks import Array
from oscss.common.optional import require
from oscss.results.records import Header
from oscss.results.storage import Saveable
from oscss.results.text import Summarised

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Tabulated(Summarised, Saveable):
    """Its fields are arrays, values that JSON holds, or dictionaries and tuples of those."""

    @abstractmethod
    def table(self) -> list[dict[str, object]]: ...

    def to_frame(self) -> pd.DataFrame:
        """:meth:`table` as a pandas DataFrame."""
        return require("pandas", "tables").DataFrame(self.table())

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._summary().heading}>"

    def _saved(self) -> tuple[Header, dict[str, Array]]:
        return {"fields": {each.name: getattr(self, each.name) for each in fields(self)}}, {}

    @classmethod
    def _loaded(cls, header: Header, arrays: dict[str, Array]) -> Self:
        return cls(**{name: _frozen(value) for name, value in header["fields"].items()})


def _frozen(value: object) -> object:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
