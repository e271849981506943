"""Writing a table that a spreadsheet opens safely."""

import csv
import io
from collections.abc import Container, Iterable, Mapping, Sequence
from pathlib import Path

from oscss.common.files import atomic


def write_table(
    path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]], text: Container[str]
) -> None:
    """The strings in the `text` columns may come from files, and stay text."""
    with atomic(path, overwrite=True) as file:
        stream = io.TextIOWrapper(file, "utf-8-sig", "replace", newline="")
        writer = csv.DictWriter(stream, columns)
        writer.writerow({name: _as_text(name) for name in columns})
        writer.writerows(
            {k: _as_text(v) if k in text else v for k, v in row.items()} for row in rows
        )
        stream.detach()


def _as_text(cell: object) -> object:
    """A spreadsheet would run a cell that starts like a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell
