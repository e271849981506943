"""The page on a cohort: its conditions, and the recordings that deserve a look."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from html import escape

import numpy as np

from oscss.cli.report import fits, groups
from oscss.cli.report.checks import MUCH_LOST
from oscss.cli.report.groups import Group
from oscss.cli.report.page import page, tag
from oscss.cohort.records import Record
from oscss.cohort.store import SIDECAR, TABLE
from oscss.cohort.table import Table
from oscss.results.text import counted

FEWEST_PEERS = 5  # recordings of a condition, among which one can stand out
OUTLYING = 3.5  # robust standard deviations: Iglewicz and Hoaglin's usual limit
LEAST_SPREAD = 0.2  # of an exponent or an offset: about their error in a minute of data
BRIEF = 0.5  # of the usual duration, at which the errors are half as large again
MOST_NAMED = 6  # channels in a remark


def cohort_page(table: Table, name: str) -> str:
    read = [record for record in table.records if record.rows]
    kinds = groups.by_kind(table)
    remarks, shared = _remarks(table, [group for each in kinds.values() for group in each])
    subjects = counted(len({table.subject_of(record) for record in read}), "subject")
    sentence = f"The table holds {counted(len(read), 'recording')} of {subjects}."
    if table.errors:
        sentence += f" It lacks {len(table.errors)} that could not be read."
    body = [
        tag("p", sentence, "findings"),
        f'<p>All the numbers are in <a href="{TABLE}">{TABLE}</a>, and '
        f'<a href="{SIDECAR}">{SIDECAR}</a> describes its columns.</p>',
    ]
    if remarks:
        link = f'<a href="#look">{counted(len(remarks), "recording")}</a>'
        body.append(f'<p class="flag">The checks ask for a look at {link}.</p>')
    for kind, conditions in kinds.items():
        suffix = f" ({kind})" * (len(kinds) > 1)
        body += [tag("h2", f"The conditions{suffix}"), *_summary(conditions)]
        if fits.can_plot():
            body += [section.html() for section in groups.figures(conditions, suffix)]
    return page(f"The cohort in {name}", [*body, *_looks(remarks, shared)])


def _summary(conditions: Sequence[Group]) -> Iterator[str]:
    header = "condition", "n", "exponent", "alpha frequency (Hz)", "alpha power (dB)"
    yield '<div class="scroll"><table class="groups"><thead><tr>'
    yield "".join(tag("th", name) for name in header) + "</tr></thead><tbody>"
    for group in conditions:
        cells = [tag("td", group.name), tag("td", str(len(group.members)))]
        for column, form in ("exponent", ".2f"), ("alpha_frequency", ".1f"), ("alpha_power", ".1f"):
            low, middle, high = groups.quartiles(group.typical(column))
            spread = tag("small", f"{low:{form}} to {high:{form}}")
            cells.append(
                f"<td>{middle:{form}} {spread}</td>" if middle == middle else "<td>none</td>"
            )
        yield f"<tr>{''.join(cells)}</tr>"
    yield "</tbody></table></div>"
    yield tag(
        "p",
        "Each of the n recordings counts once, by the median of its channels. A cell has their "
        "median, and the range of their middle half.",
        "caption",
    )


def _remarks(table: Table, conditions: Iterable[Group]) -> tuple[dict[str, list[str]], list[str]]:
    """By recording, failures first; and the warnings that all share, which single none out."""
    said = {record.name: _warnings(record) for record in table.records if record.rows}
    uses = Counter(text for each in said.values() for text in each)
    shared = [text for text, n in uses.items() if n == len(said) > 1]
    remarks = defaultdict[str, list[str]](list)
    for name, error in table.errors.items():
        remarks[name].append(f"Failed: {error.removeprefix(f'{name}: ')}")
    for group in conditions:
        for name, text in (*_outliers(group), *_losses(group)):
            remarks[name].append(text)
    for name, each in said.items():
        for text in (text for text in each if text not in shared):
            remarks[name].append(f"{_some(each[text])}: {text}" if each[text] else text)
    return remarks, shared


def _warnings(record: Record) -> dict[str, list[str]]:
    """Each with its channels, or with none if it is of them all."""
    found = defaultdict[str, list[str]](list, {note: [] for note in record.notes})
    for row in record.rows:
        for caution in row.cautions:
            found[caution].append(row.channel)
    return {text: names * (len(names) < len(record.rows)) for text, names in found.items()}


def _outliers(group: Group) -> Iterator[tuple[str, str]]:
    for column in ("exponent", "offset") if len(group.members) >= FEWEST_PEERS else ():
        values = group.typical(column)
        middle = groups.quartiles(values)[1]
        spread = max(groups.quartiles(np.abs(values - middle))[1] / 0.6745, LEAST_SPREAD)
        for (name, _), value in zip(group.members, values, strict=True):
            if abs(value - middle) > OUTLYING * spread:
                yield name, f"Its {column} is {value:.2f}, far from its condition's {middle:.2f}"


def _losses(group: Group) -> Iterator[tuple[str, str]]:
    column, seconds = group.columns.index("share_used"), group.typical("seconds_used")
    usual = groups.quartiles(seconds)[1]
    for (name, rows), own in zip(group.members, seconds, strict=True):
        if 0 < own < BRIEF * usual:
            yield name, f"It has {own:.0f} s of data, against its condition's {usual:.0f} s"
        if lost := [row.channel for row in rows if 0 < row.values[column] < 1 - MUCH_LOST]:
            yield name, f"{_some(lost)}: over {MUCH_LOST:.0%} of the data was left out"


def _some(names: Sequence[str]) -> str:
    more = len(names) - MOST_NAMED
    return ", ".join(names[:MOST_NAMED]) + f" and {more} more" * (more > 0)


def _looks(remarks: dict[str, list[str]], shared: Sequence[str]) -> Iterator[str]:
    yield '<h2 id="look">Recordings that deserve a look</h2>'
    if not remarks:
        yield tag("p", "None stands out.")
    yield '<ul class="checks">'
    for name, texts in remarks.items():
        lines = "".join(f"<br>{escape(text)}." for text in texts)
        yield f'<li class="flagged">{tag("strong", name)}{lines}</li>'
    if shared:
        lines = "".join(f"<br>{escape(text)}." for text in shared)
        yield f"<li><strong>In every recording</strong>{lines}</li>"
    yield "</ul>"
