"""Which columns of a table tell the time, and what time they tell."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile

import numpy as np
from numpy.typing import NDArray

from oscss.io import dates
from oscss.io.columns import Column
from oscss.io.grid import Floats, Grid, named_unit, time_unit, words
from oscss.io.messages import option

_TIME = re.compile(
    r"((elapsed|unix|epoch|utc|local|gps|decimal|sample|lsl) ?)?"
    r"(times?|time ?stamps?|date ?time|dates?|years?)( (utc|gmt|local|stamp))?"
    r"|unix|elapsed|[mhb]?jd"
)
_COUNTER = re.compile(
    r"|index|idx|n|id|row ?(names)?|unnamed|frame|(eeg )?count(er)?|seq(uence)?"
    r"|(sample|packet|package)s?( ?(index|number|num|no|id|count(er)?))?"
)
_FIELDS = ("year|yr|yyyy", "month|mon?|mm", "day|dd", "hour|hr|hh", "minute|min|mn", "second|sec")


def names_time(label: str) -> bool:
    """Whether a name can only be that of a time."""
    name = words(label)
    return any(_TIME.fullmatch(" ".join(form)) for form in (name, _stem(name)))


def _stem(name: list[str]) -> list[str]:
    return [word for word in name if word != "in" and named_unit(word) is None]


def is_time(column: Column) -> bool:
    """Whether a column's name or its dates show it to be a time."""
    name = words(column.label)
    if names_time(column.label):
        return column.kind != "nothing"
    # T may be a temperature and "min" a minimum, so these must also run one way. T3 is EEG.
    short = name and _stem(name) in ([], ["t"], ["epoch"]) and not column.label[-1].isdigit()
    if short and _runs_one_way(column):
        return True
    return column.kind == "dates"


def is_counter(column: Column) -> bool:
    """Whether a column numbers the rows."""
    if not _COUNTER.fullmatch(" ".join(words(column.label))) or not _runs_one_way(column):
        return False
    values = column.numbers()
    counts = np.all(values % 1 == 0) and np.median(np.diff(values)) == 1
    return bool(counts and (column.label or values[0] in (0, 1)))


def unwrapped(column: Column) -> NDArray[np.int_] | None:
    """Each row's sample number, if a column counts them in a cycle, as a packet's byte does."""
    if not _COUNTER.fullmatch(" ".join(words(column.label))) or column.kind != "numbers":
        return None
    values = column.numbers()
    if len(values) < 3 or np.any(values % 1 != 0) or values.min() < 0:
        return None
    steps = np.diff(values).astype(int)
    usual, wraps = int(np.median(steps)), np.flatnonzero(steps < 0)
    if usual not in (1, 2) or np.mean(steps == usual) < 0.75 or (not len(wraps) and usual == 1):
        return None
    # Its longest fall is a whole cycle, unless samples were lost there too.
    cycle = int(values.max() - values.min()) + usual
    if values.min() > usual or np.sum(steps == usual - cycle) < max(len(wraps) / 2, 1):
        cycle = 1 << int(values.max()).bit_length()
    if not (column.label or (len(wraps) and cycle >= 100 and values.min() <= 1)):
        return None
    return np.r_[0, np.cumsum(np.maximum(steps % cycle // usual, 1))]


def calendar(columns: Sequence[Column]) -> list[Column]:
    """Columns for the year, the month and so on down, if the date is split that way."""
    numeric = [c for c in columns if c.label and c.kind == "numbers"]
    found = (next((c for c in numeric if re.fullmatch(f, c.label.lower())), None) for f in _FIELDS)
    fields = [column for column in takewhile(bool, found) if column]
    return fields if len(fields) > 1 else []


def find_clock(columns: Sequence[Column]) -> list[Column]:
    """The column, or the columns that together, give each row's time. Empty if none does."""
    if stamps := [column for column in columns if column.cells.dtype.kind == "M"]:
        return stamps[:1]
    if written := [column for column in columns if column.kind == "dates"]:
        hours = [c for c in written if re.match(r"(\d+ days? )?\d+:", c.cells[c.missing.argmin()])]
        days = [c for c in written if ":" not in c.cells[c.missing.argmin()]]
        days += [c for c in columns if c.kind == "numbers" and words(c.label) == ["date"]]
        written = [days[0], hours[0]] if days and hours else written[:1]
    named = [column for column in columns if is_time(column) and column.kind != "dates"]
    # A logger may write the date to the second, beside an elapsed time that is finer.
    if written and not named and not calendar(columns):
        return written
    if written and len(set(zip(*(c.cells for c in written), strict=True))) == len(written[0].cells):
        return written
    rising = [c for c in named if _runs_one_way(c)]
    unix = [c for c in named if c.kind == "numbers" and time_unit(c.label, c.numbers())[1] == 1]
    return calendar(columns) or rising[:1] or unix[:1] or written or named[:1]


def unix_clock(columns: Sequence[Column]) -> list[Column]:
    """A column with no name that holds Unix times, as BrainFlow's files have near their end."""
    for column in columns[1:]:
        if not column.label and column.kind == "numbers" and len(values := column.numbers()) >= 8:
            rises = values[0] < values[-1] and np.mean(np.diff(values) >= 0) > 0.99
            if rises and time_unit("", values)[1] == 1:
                return [column]
    return []


def unnamed_clock(columns: Sequence[Column]) -> list[Column]:
    """A first column that rises in even steps is a time, whatever it is called."""
    first = columns[0]
    if len(columns) < 2 or len(first.cells) < 8 or not _runs_one_way(first):
        return []
    with suppress(ValueError):
        Grid.through(first.numbers()[~first.missing])
        return [first]
    raise ValueError(
        f"column {first.name!r} runs one way like a time, but in uneven steps; use read_irregular "
        f"(oscss gp) if it is one, or else pass {option('time', 'none')}"
    )


def tell_time(
    clock: Sequence[Column], date_format: str | None, fs: float | None = None
) -> tuple[Floats, float | None]:
    """Each row's time, and its unit in seconds if that is known."""
    for column in clock:
        column.reject(column.missing, "is not a time", "fill it in or remove the row")
    first = clock[0]
    if first.cells.dtype.kind == "M":
        return dates.in_natural_unit(first.cells)
    if clock[-1].kind != "numbers":
        if len(clock) > 1:
            cells = [" ".join(row) for row in zip(*map(dates.as_text, clock), strict=True)]
            first = replace(first, cells=np.array(cells, dtype=object))
        return dates.from_text(first, date_format)
    if len(clock) > 1:
        return dates.from_fields([column.numbers() for column in clock])
    values = _without_overflows(first.numbers())
    if date_format is None and "date" in words(first.label):
        date_format = _packed_format(values)
    if date_format is not None and re.fullmatch(r"(%[YymdjHMS])+", date_format):
        return dates.from_text(first, date_format)
    return time_unit(f"{first.label} {first.unit}", values, fs)


def _packed_format(values: Floats) -> str | None:
    """The format of dates written like 20240131 or 202401."""
    for form, scale in (("%Y%m%d", 100), ("%Y%m", 1)):
        year, month = np.divmod(values // scale, 100)
        if np.all((year >= 1000) & (year < 2200) & (month >= 1) & (month <= 12)):
            return form
    return None


def _without_overflows(values: Floats) -> Floats:
    """A microcontroller's clock starts again from zero when it fills its 16 or 32 bits."""
    steps = np.diff(values, prepend=values[:1])
    for cycle in (2**16, 2**32):
        falls = steps < 0
        if (
            falls.any()
            and 0 <= values.min() <= values.max() < cycle
            and steps[falls].max() < -0.9 * cycle
        ):
            return values + cycle * np.cumsum(falls)
    return values


def _runs_one_way(column: Column) -> bool:
    try:
        values = _without_overflows(column.numbers())
    except ValueError:
        return False
    steps = np.diff(values[~np.isnan(values)])
    return len(steps) > 0 and bool(np.all(steps > 0) or np.all(steps < 0))
