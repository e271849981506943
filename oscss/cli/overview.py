"""One table and one page for all the fits in an output folder."""

import csv
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from oscss.cli.folders import Folders
from oscss.cli.outputs import REFUSAL, TEXT
from oscss.cli.report.index import index
from oscss.cli.tasks import Report
from oscss.common.files import cure_for, write_text
from oscss.common.tables import write_table

FIRST = ("path", "channel", "folder")
SLOPE = ("exponent", "exponent_low", "exponent_high", "offset", "band_low", "band_high")
LAST = ("warning", "error", *(f"slope_{name}" for name in SLOPE))


def write_overview(folders: Folders, results: Sequence[Report]) -> None:
    """Rows from earlier runs stay, unless this one has replaced them or their folder has gone.

    A refusal to replace one is no failure of that fit, and gets no row.
    """
    rows, path = [row for result in results for row in _rows(folders, result)], folders.table
    if path.exists():
        redone, tried = {row["folder"] for row in rows}, {row["source"] for row in rows}
        earlier = [
            row
            for row in _read(path)
            if (
                row["folder"] not in redone and (folders.out / row["folder"]).exists()
                if row["folder"]
                else (row.get("source") or folders.source(row["path"]).relative) not in tried
            )
        ]
        rows = [*earlier, *(row for row in rows if not str(row["error"]).endswith(REFUSAL))]
    middle = dict.fromkeys(
        key for row in rows for key in row if key not in (*FIRST, *LAST, "source", None)
    )
    try:
        last = LAST if any(LAST[-1] in row for row in rows) else LAST[:2]
        write_table(path, [*FIRST, *middle, *last, "source"], rows, TEXT)
        page, path = index(path, _read(path)), folders.index
        write_text(path, page)
    except OSError as error:
        raise OSError(
            f"cannot write {path}: {error.strerror}; {cure_for(error)}, and run again"
        ) from error


def _read(table: Path) -> list[dict[str, str]]:
    with table.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file, restval=""))


def _rows(folders: Folders, result: Report) -> Iterator[Mapping[str, object]]:
    """A fit with no component, rhythm or burst has one row, and so has an error."""
    about = {
        "path": result["file"],
        "source": folders.source(result["file"]).relative,
        "channel": result["channel"],
        "folder": result.get("out")
        and Path(os.path.relpath(result["out"], folders.out)).as_posix(),
        "warning": "; ".join(result.get("warnings", ())),
        "error": result.get("error"),
    }
    background = {
        f"{part}_{name}": value
        for part in ("aperiodic", "slope")
        for name, value in result.get(part, {}).items()
    }
    for row in result.get("components") or result.get("bursts") or [{}]:
        yield {**row, **background, **about}
