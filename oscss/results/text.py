"""A summary's parts, and how they are set as plain text and as HTML."""

import sys
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import NamedTuple, Self

WIDTH = 100  # characters in a line of notes
SIGNIFICANT = 0.05  # the p-value under which summaries and figures mark a result
PLAIN = str.maketrans("µ²", "u2")


class Table(NamedTuple):
    """The first `left` columns are flush left."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1
    title: str = ""

    @classmethod
    def of(cls, columns: Iterable[str], rows: Sequence[Mapping[str, str]], left: int = 1) -> Self:
        """With those of the columns that any row fills."""
        header = [column for column in columns if any(row.get(column) for row in rows)]
        return cls(header, [[row.get(column, "") for column in header] for row in rows], left)

    def text(self) -> str:
        widths = [max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]
        lines = (
            "  ".join(
                cell.ljust(width) if i < self.left else cell.rjust(width)
                for i, (cell, width) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in (self.header, *self.rows)
        )
        return "\n".join([*[self.title] * bool(self.title), *lines])

    def html(self) -> str:
        def line(tag: str, row: Sequence[str]) -> str:
            sides = ("left" if i < self.left else "right" for i in range(len(row)))
            cells = (
                f'<{tag} style="text-align: {side}">{escape(cell)}</{tag}>'
                for side, cell in zip(sides, row, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>\n"

        caption = self.title and f"<caption>{escape(self.title)}</caption>\n"
        head, body = line("th", self.header), "".join(line("td", row) for row in self.rows)
        return f"<table>\n{caption}<thead>{head}</thead>\n<tbody>\n{body}</tbody>\n</table>"


class Summary(NamedTuple):
    heading: str
    tables: list[Table]
    notes: list[str]

    def text(self) -> str:
        notes = "\n".join(textwrap.fill(note, WIDTH) for note in self.notes)
        text = "\n\n".join([self.heading, *(table.text() for table in self.tables), notes])
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"  # so that it can be printed
        return (
            text
            if "µ²".encode(encoding, "ignore").decode(encoding) == "µ²"
            else text.translate(PLAIN)
        )

    def html(self) -> str:
        tables = "".join(table.html() for table in self.tables)
        notes = "<br>".join(map(escape, self.notes))
        return f"<p><strong>{escape(self.heading)}</strong></p>{tables}<p>{notes}</p>"


class Summarised(ABC):
    """The part of a result that prints it, and shows it in a notebook."""

    @abstractmethod
    def _summary(self) -> Summary: ...

    def summary(self) -> str:
        """A table of what was found, and anything that a reader of it should know."""
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


def summary_of(result: Summarised) -> Summary:
    return result._summary()


def counted(n: int, what: str) -> str:
    return f"{n} {what}{'s' * (n != 1)}"


def chance(p: float) -> str:
    return f"{p:.2g}" if p > 1e-15 else "< 1e-15"


def percent(share: float) -> str:
    if 0 < share < 1e-4 or 0.999 < share < 1:
        return "under 0.01%" if share < 0.5 else "over 99.9%"
    return f"{100 * share:.{3 if share >= 0.995 else 2}g}%"
