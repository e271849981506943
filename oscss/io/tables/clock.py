"""Which columns of a table tell the time, and what time they tell."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np
from numpy.typing import NDArray

from oscss.io.housekeeping import counted, names_counter
from oscss.io.messages import option
from oscss.io.tables import dates
from oscss.io.tables.columns import Column
from oscss.io.timing.spacing import Floats, Ints, despite_delays, on_grid
from oscss.io.timing.stamps import unstamped, unwrapped
from oscss.io.timing.time_units import named_unit, time_unit, words

_TIME = re.compile(
    r"((elapsed|unix|epoch|utc|local|gps|decimal|sample|lsl) ?)?"
    r"(times?|time ?stamps?|date ?time|dates?|years?)( (utc|gmt|local|stamp))?"
    r"|unix|elapsed|[mhb]?jd"
)
_DAY_ZERO = re.compile("1970-01-01|1969-12-31")  # in any time zone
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
    if short and (_runs_one_way(column) or (name != ["epoch"] and _runs_like_a_clock(column))):
        return True
    return column.kind == "dates"


def is_counter(column: Column) -> bool:
    """Whether a column numbers the rows."""
    if not names_counter(column.label) or not _runs_one_way(column):
        return False
    values = column.numbers()
    counts = np.all(values % 1 == 0) and np.median(np.diff(values)) == 1
    return bool(counts and (column.label or values[0] in (0, 1)))


def row_samples(column: Column) -> Ints | None:
    """Each row's sample, if a column counts them. One with no name must do so in long cycles."""
    if not names_counter(column.label) or column.kind != "numbers":
        return None
    values = column.numbers()
    cycles = np.any(np.diff(values) < 0) and values.min() <= 1 and values.max() >= 99
    near = np.all(np.abs(values - np.rint(values)) <= (0.4 if column.label else 0))
    return counted(values) if near and (column.label or cycles) else None


def placeholders(columns: Sequence[Column]) -> NDArray[np.bool_]:
    """Rows of zeros, their time too, which a device writes while it has no data."""
    numeric = [column for column in columns if column.kind == "numbers"]
    zeros = np.full(len(columns[0].cells), bool(numeric))
    for column in numeric:
        zeros &= column.values == 0
    timeless = np.zeros_like(zeros)
    for column in columns if zeros.any() else []:
        if column.kind == "dates":
            early = np.array([bool(_DAY_ZERO.match(str(cell))) for cell in column.cells])
            timeless |= early & (early.mean() < 0.5)
        elif column in numeric and (names_time(column.label) or _is_unix(column)):
            timeless |= unstamped(np.nan_to_num(column.values, nan=0.0))
    return zeros & timeless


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


def _is_unix(column: Column) -> bool:
    if column.kind != "numbers" or not column.values[len(column.values) // 2] > 1e8:
        return False
    values = column.values[column.values != 0]
    lag = len(values) // 50 + 1  # past any jitter
    rises = len(values) >= 8 and np.mean(values[lag:] >= values[:-lag]) > 0.95
    return bool(rises and values[0] < values[-1] and time_unit("", values)[1] == 1)


def guessed_clock(columns: Sequence[Column]) -> list[Column]:
    """A first column that rises in even steps is a time, whatever it is called.

    Before it goes one with no name that holds Unix times, as BrainFlow's files have near their end.
    """
    first, *others = columns
    if unix := [column for column in others if not column.label and _is_unix(column)]:
        return unix[:1]
    if len(columns) < 2 or len(first.cells) < 8 or not _runs_one_way(first):
        return []
    times = _stamps(first)
    elapsed = np.abs(times - times[0])
    if on_grid(elapsed) or despite_delays(elapsed, np.arange(len(times))).sure:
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
    values = unwrapped(first.numbers())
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


def _stamps(column: Column) -> Floats:
    values = column.numbers()[~column.missing]
    return unwrapped(values[~unstamped(values)])


def _runs_one_way(column: Column) -> bool:
    try:
        steps = np.diff(_stamps(column))
    except ValueError:
        return False
    return len(steps) > 0 and bool(np.all(steps > 0) or np.all(steps < 0))


def _runs_like_a_clock(column: Column) -> bool:
    """Although it is reset now and then, or its stamps are jittered or shared."""
    if column.kind != "numbers" or len(steps := np.diff(times := _stamps(column))) < 8:
        return False
    if np.mean(steps > 0) > 0.99:
        return True
    rises = times[-1] > times[0] and np.mean(steps >= 0) > 0.75
    return bool(rises and despite_delays(times - times[0], np.arange(len(times))).sure)
