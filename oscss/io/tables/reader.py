"""Tables as signals."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.common.units import same_rate, time_unit_of
from oscss.io.housekeeping import fullest, names_counter
from oscss.io.messages import listing, note, option
from oscss.io.options import Options
from oscss.io.signal import Signal, find, holds_events, pick
from oscss.io.stretches import Stretches
from oscss.io.tables.clock import (
    calendar,
    find_clock,
    guessed_clock,
    is_counter,
    is_time,
    placeholders,
    row_samples,
    tell_time,
)
from oscss.io.tables.columns import Column, Table
from oscss.io.timing.grid import Grid
from oscss.io.timing.spacing import Floats
from oscss.io.timing.time_units import doubt_about_unit, words

_ERROR = r"err(ors?|s)?|sig(ma)?s?|std(ev|err|dev)?|unc(ert(ainty)?)?|s[de]|sem|e|d"


def read(blocks: Sequence[Table], options: Options) -> list[Signal]:
    """Evenly sampled columns. The blocks of a file that has several become epochs."""
    first, *others = parts = [_signals(table, options) for table in blocks]
    if not others:
        return first
    if len({tuple((each.name, each.fs, each.unit) for each in part) for part in parts}) > 1:
        raise ValueError(
            "its blocks differ in their channels, rates or units; export each by itself"
        )
    stretches = Stretches.as_epochs([len(part[0].data) for part in parts], first[0].fs)
    return [
        replace(same[0], data=stretches.join(each.data for each in same), epochs=stretches.epochs)
        for same in zip(*parts, strict=True)
    ]


def _signals(table: Table, options: Options) -> list[Signal]:
    """With the rate and the gaps that a time column or a counter gives."""
    if options.time != "none":
        table = table.without(placeholders(table.columns))
    columns, time = table.columns, options.time
    several = columns if len(columns) > 1 else []
    counts = {c: row_samples(c) for c in several if c.label or c is columns[0]}
    counters = [column for column in several if is_counter(column)]
    counters += [c for c, count in counts.items() if count is not None and c not in counters]
    clock = []
    if time is None:
        others = [column for column in columns if column not in counters] or columns
        clock = find_clock(columns) or guessed_clock(others)
    elif time != "none":
        clock = [_named(columns, time)]
    chosen = _choose(table, options.channels, clock if options.channels else clock + counters)
    disagree = table.rate and options.fs and not same_rate(options.fs, table.rate)
    if disagree and time != "none" and not clock:
        raise ValueError(
            f"says that it is sampled at {table.rate:g}, not {options.fs:g}; leave out fs (--fs) "
            f"or, if the file is wrong, add {option('time', 'none')}"
        )
    stated_per = "s" if table.rate else ""
    if time == "none" or not (clock or counters):
        rate = options.fs if time == "none" and options.fs else table.rate
        return [Signal(c.name, c.numbers(), rate, c.unit, time_unit=stated_per) for c in chosen]

    timing, chosen = _without_empty_rows(clock or counters[:1], chosen)
    count = fullest(c for c in counts.values() if c is not None and len(c) == len(timing[0].cells))
    if clock:
        grid = _timed(table, timing, count, options)
    else:  # Row numbers show gaps but give no rate.
        grid = Grid.of_numbers(timing[0].numbers()) if count is None else Grid(count, 1.0)
    rate, per = (grid.fs, grid.time_unit or stated_per) if clock else (table.rate, stated_per)
    signal = partial(Signal, epochs=grid.epochs, time_unit=per, first_year=grid.first_year)
    return [signal(c.name, grid.place(c.numbers()), rate, c.unit) for c in chosen]


def _timed(table: Table, clock: list[Column], count: Array | None, options: Options) -> Grid:
    known, first = options.fs or table.rate, clock[0]
    times, unit = tell_time(clock, options.date_format, known)
    if not known:
        _check_one_row_per_time(table, times)
    grid = Grid.through(times, unit, options.fs, table.rate, count, usual=table.usual_rates)
    plain = len(clock) == 1 and first.kind == "numbers" and "date" not in words(first.label)
    unsure = plain and not (known or options.date_format)
    if unsure and (doubt := doubt_about_unit(f"{first.label} {first.unit}", first.numbers())):
        note(doubt)
    return grid


def _check_one_row_per_time(table: Table, times: Floats) -> None:
    """Rows that share a stamp are a packet's samples, unless a column names each one's channel."""
    if (size := int(np.argmax(times != times[0]))) < 2:
        return
    for column in table.columns:
        names = column.cells
        repeats = len(set(names[:size])) == size and np.all(names[size:] == names[:-size])
        if repeats and not names_counter(column.label):
            raise ValueError(
                f"time repeats for each value of {column.name!r}; give each its own column or, if "
                "those rows are consecutive samples, pass fs (--fs)"
            )


def _is_error_of(error: Column, value: Column) -> bool:
    """Whether it is named as an error, and as that of no other quantity."""
    stems = {"", "y", "".join(words(value.label)), *words(value.label), value.label[:1].lower()}
    name = "".join(word for word in words(error.label) if word != error.unit.lower())
    own, other = "|".join(map(re.escape, stems)), r"(?!sig$|[de]$)"
    return bool(re.fullmatch(rf"{other}(({own})({_ERROR})|({_ERROR})({own}))", name))


class Irregular(NamedTuple):
    t: Floats
    y: Floats
    yerr: Floats | None
    unit: str
    time_unit: str


def read_irregular(table: Table, options: Options) -> Irregular:
    """Read times, values and any errors, in order of time."""
    channels, time, date_format = options.channels, options.time, options.date_format
    columns = table.columns
    counters = [column for column in columns if len(columns) > 2 and is_counter(column)]
    if time is None:
        first = next((column for column in columns if column not in counters), columns[0])
        clock = find_clock(columns) or [first]
        if not any(column.label for column in columns) and len(columns) <= 3:
            clock, counters = find_clock(columns) or columns[:1], []
    else:
        clock = [_named(columns, time)]
    chosen = _choose(table, channels, clock + counters)
    has_errors = len(chosen) == 2 and (
        channels is not None or not chosen[1].label or _is_error_of(chosen[1], chosen[0])
    )
    if len(chosen) > 1 and not has_errors:
        raise ValueError(
            f"cannot tell values and errors among {listing([c.name for c in chosen])}; pass "
            "channels=[VALUE] or channels=[VALUE, ERROR] (--channels VALUE,ERROR)"
        )

    clock, chosen = _without_empty_rows(clock, chosen)
    (t, seconds), y = tell_time(clock, date_format), chosen[0].numbers()
    order = np.argsort(t, kind="stable")
    found = Irregular(t[order], y[order], None, chosen[0].unit, time_unit_of(seconds))
    if not has_errors:
        return found
    yerr = chosen[1].numbers()
    chosen[1].reject(~(yerr >= 0) & ~np.isnan(y), "is not a standard error", "correct the row")
    return found._replace(yerr=yerr[order])


def _named(columns: Sequence[Column], name: str) -> Column:
    return columns[find(name, [column.name for column in columns], "column")]


def _choose(table: Table, channels: Sequence[str] | None, timing: list[Column]) -> list[Column]:
    """The columns asked for, or else those that hold signals."""
    columns, default = table.columns, []
    timing = timing + calendar(columns)
    for i, column in enumerate(columns if channels is None else []):
        if table.signals is not None and column not in table.signals:
            continue
        if column in timing or is_time(column) or holds_events(column.label):
            continue
        if column.kind == "numbers":
            default.append(i)
        elif column.kind == "nothing" and column.label:
            note(f"left out column {column.name!r}, which has no values")
    chosen = [columns[i] for i in pick([column.name for column in columns], channels, default)]
    for column in chosen:
        if column.kind == "nothing":
            raise ValueError(f"column {column.name!r} has no values; choose another")
        if column in timing:
            raise ValueError(
                f"column {column.name!r} gives the time; to read it as a signal, pass "
                f"{option('time', 'none')}"
            )
    return chosen


def _without_empty_rows(
    timing: list[Column], chosen: list[Column]
) -> tuple[list[Column], list[Column]]:
    """Where times place the rows, one with neither a time nor a value is only spacing."""
    keep = ~timing[0].missing
    if keep.all():
        return timing, chosen
    keep = ~np.all([column.missing for column in timing + chosen], axis=0)
    return [c.only(keep) for c in timing], [c.only(keep) for c in chosen]
