"""Text tables as signals."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from oscss.io.cells import Column, Table
from oscss.io.clock import calendar, find_clock, is_counter, is_time, tell_time, unnamed_clock
from oscss.io.grid import Floats, Grid
from oscss.io.messages import listing, option, warn
from oscss.io.signal import Signal, find, holds_events, pick

_ERROR = re.compile(r"err|sig|std|unc|^(sd|se|dy)$|^e_|_(sd|se|e)$", re.IGNORECASE)


def read(
    table: Table,
    channels: Sequence[str] | None,
    fs: float | None,
    time: str | None,
    date_format: str | None,
) -> list[Signal]:
    """Read evenly sampled columns, with the rate and the gaps that a time column gives."""
    columns = table.columns
    counters = [column for column in columns if len(columns) > 1 and is_counter(column)]
    clock = []
    if time is None:
        others = [column for column in columns if column not in counters] or columns
        clock = find_clock(columns) or unnamed_clock(others)
    elif time != "none":
        clock = [_named(columns, time)]
    chosen = _choose(table, channels, clock + counters)
    if not clock and (time == "none" or not counters):
        return [Signal(c.name, c.numbers(), None, c.unit) for c in chosen]

    timing, chosen = _without_empty_rows(clock or counters[:1], chosen)
    if clock:
        grid = Grid.through(*tell_time(timing, date_format), fs)
    else:  # Row numbers show gaps but give no rate.
        grid = Grid.through(timing[0].numbers())
    rate = grid.fs if clock else None
    return [Signal(c.name, grid.place(c.numbers()), rate, c.unit) for c in chosen]


def read_irregular(
    table: Table, channels: Sequence[str] | None, time: str | None, date_format: str | None
) -> tuple[Floats, Floats, Floats | None]:
    """Read times, values and any errors, in order of time."""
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
        channels is not None or not chosen[1].label or _ERROR.search(chosen[1].label)
    )
    if len(chosen) > 1 and not has_errors:
        raise ValueError(
            f"cannot tell values and errors among {listing([c.name for c in chosen])}; pass "
            "channels=[VALUE] or channels=[VALUE, ERROR] (--channels VALUE,ERROR)"
        )

    clock, chosen = _without_empty_rows(clock, chosen)
    t, y = tell_time(clock, date_format)[0], chosen[0].numbers()
    order = np.argsort(t, kind="stable")
    if not has_errors:
        return t[order], y[order], None
    yerr = chosen[1].numbers()
    chosen[1].reject(~(yerr >= 0) & ~np.isnan(y), "is not a standard error", "correct the row")
    return t[order], y[order], yerr[order]


def _named(columns: Sequence[Column], name: str) -> Column:
    return columns[find(name, [column.name for column in columns], "column")]


def _choose(table: Table, channels: Sequence[str] | None, timing: list[Column]) -> list[Column]:
    """The columns asked for, or else those that hold signals."""
    columns, default = table.columns, []
    timing = timing + calendar(columns)
    for i, column in enumerate(columns if channels is None else []):
        if column in timing or is_time(column) or holds_events(column.label):
            continue
        if column.kind == "numbers":
            default.append(i)
        elif column.kind == "nothing" and column.label:
            warn(table.path, f"left out column {column.name!r}, which has no values")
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
    kept = [replace(c, cells=c.cells[keep], lines=c.lines[keep]) for c in timing + chosen]
    return kept[: len(timing)], kept[len(timing) :]
