"""The page that lists a batch's fits, from the rows of its table."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from html import escape, unescape
from pathlib import Path
from typing import TypeAlias
from urllib.parse import quote

from oscss.cli.report.checks import UNCERTAIN_EXPONENT
from oscss.cli.report.findings import at
from oscss.cli.report.page import page, tag
from oscss.common.units import Unit
from oscss.results.text import counted
from oscss.rhythms.report import CLEAR_HEIGHT

Rows: TypeAlias = Sequence[Mapping[str, str]]
HEADER = ("file", "channel", "found", "needs a look")


def index(table: Path, rows: Rows) -> str:
    fits = defaultdict[tuple[str, str], list[Mapping[str, str]]](list)
    for row in sorted(rows, key=lambda row: row["path"]):
        fits[row["path"], row["folder"] or row["channel"]].append(row)
    uses = Counter(Path(path).name for path in {path for path, _ in fits})
    lines, last, n_failed, n_flagged = [], None, 0, 0
    for (path, _), own in fits.items():
        folder, error = own[0]["folder"], own[0]["error"]
        names = re.sub("^'(?=[=+@-])", "", own[0]["channel"]).split(",")  # less the formula guard
        name = escape(", ".join(names) if len(names) < 4 else f"{len(names)} channels")
        report = table.parent / folder / "report.html"
        if folder and report.is_file():
            name = f'<a href="{quote(Path(folder).as_posix())}/report.html">{name}</a>'
        flags = error or _flags(report) or own[0]["warning"]
        file = tag("td", (path if uses[Path(path).name] > 1 else Path(path).name) * (path != last))
        rest = tag("td", _found(own, flags)) + tag("td", flags, "flag")
        lines.append(f"<tr>{file}<td>{name}</td>{rest}</tr>")
        last, n_failed, n_flagged = path, n_failed + bool(error), n_flagged + bool(flags)

    n_files = len({row["path"] for row in rows if not row["error"]})
    n_fits, n_flagged = len(fits) - n_failed, n_flagged - n_failed
    sentence = f"This folder holds {counted(n_fits, 'fit')} of {counted(n_files, 'file')}."
    if n_flagged:
        sentence += f" The checks ask for a look at {n_flagged} of the fits."
    if n_failed:
        verb = "were" if n_failed > 1 else "was"
        sentence += f" There {verb} also {counted(n_failed, 'failure')}."
    header = "".join(tag("th", name) for name in HEADER)
    body = [
        tag("p", sentence, "findings"),
        f'<p>All the numbers are in <a href="{quote(table.name)}">{table.name}</a>.</p>',
        f'<table class="index"><thead><tr>{header}</tr></thead><tbody>',
        *lines,
        "</tbody></table>",
    ]
    return page(f"Results in {table.parent.name}", body)


def _found(rows: Rows, flags: str) -> str:
    first = rows[0]
    if first["error"]:
        return "failed"
    if first.get("onset"):
        return counted(len(rows), "burst")
    hertz = Unit(first.get("frequency_unit") or "")
    frequencies = [float(row["frequency"]) for row in rows if _is_rhythm(row)]
    text = f"{counted(len(frequencies), 'rhythm')} {at(frequencies, hertz)}" if frequencies else ""
    if exponent := first.get("slope_exponent"):
        known = UNCERTAIN_EXPONENT.lower() not in flags
        return (text or "no rhythm") + f"; exponent {float(exponent):.2f}" * known
    return text or (counted(len(rows), "component") if first.get("kind") else "no burst")


def _is_rhythm(row: Mapping[str, str]) -> bool:
    return row.get("kind") == "rhythm" and float(row.get("height") or CLEAR_HEIGHT) >= CLEAR_HEIGHT


def _flags(report: Path) -> str:
    with suppress(OSError), report.open(encoding="utf-8", errors="replace") as file:
        if match := re.search('<meta name="flags" content="(.*?)">', file.read(1000)):
            return unescape(match[1])
    return ""
