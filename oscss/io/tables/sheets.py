"""Tables that are not text: Parquet through pyarrow, and spreadsheets through calamine."""

from __future__ import annotations

import datetime
import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from oscss.common.checks import Array
from oscss.common.optional import require
from oscss.io.messages import parsing
from oscss.io.signal import one_of, unique_names
from oscss.io.tables.columns import Column, Table
from oscss.io.tables.layout import unit_in

if TYPE_CHECKING:
    import pyarrow


def parquet_table(path: Path) -> Table:
    """pandas' index, which it stores last, comes first."""
    parquet = require("pyarrow.parquet", "tables")
    with parsing(path, "Parquet"), parquet.ParquetFile(path) as file:
        names = file.schema_arrow.names
        index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
        names.sort(key=lambda name: name not in index)
        cells = [_cells(file.read([name], use_threads=False).column(name)) for name in names]
        for kept in index:  # of an even index, pandas stores only the ends and the step
            if isinstance(kept, dict) and kept["name"]:
                names.insert(0, str(kept["name"]))
                values = np.arange(kept["start"], kept["stop"], kept["step"], dtype=float)
                cells.insert(0, (values, ""))
    if not cells or not len(cells[0][0]):
        raise ValueError("holds no rows; export it again")
    labels = [re.sub(r"__index_level_\d+__", "", name) for name in names]
    rows, columns = np.arange(len(cells[0][0])) + 1, []
    for name, label, (values, unit) in zip(unique_names(labels), labels, cells, strict=True):
        label = label or "time" * bool(unit)
        columns.append(Column(name, label, unit or unit_in(label), values, rows))
    return Table(columns)


def _cells(column: pyarrow.ChunkedArray) -> tuple[Array, str]:
    """With the unit that durations are given in."""
    types, kind = require("pyarrow.types", "tables"), column.type
    if types.is_timestamp(kind) or types.is_date(kind):
        return np.array(column).astype("datetime64[us]"), ""
    if types.is_duration(kind):
        return np.array(column) / np.timedelta64(1, "s"), "s"
    if types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind):
        return np.array(column.cast("float64", safe=False)), ""
    return np.array([_as_text(cell) for cell in column.to_pylist()], object), ""


def sheet_text(path: Path, variable: str | None) -> bytes:
    """One sheet, with tabs between its cells, so that it is read as any text table is."""
    calamine = require("python_calamine", "tables")
    with parsing(path, "a spreadsheet"), path.open("rb") as file:
        book = calamine.CalamineWorkbook.from_filelike(file)
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    names = [name for name, sheet in sheets.items() if sheet.height]
    rows = sheets[names[one_of(names, variable, [], "sheet", "sheets")]].to_python(False)
    return "".join("\t".join(map(_as_text, row)) + "\n" for row in rows).encode()


def _as_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if cell is None else " ".join(str(cell).split())
