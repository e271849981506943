"""What the text exports of LabChart, OpenBCI and Muse say of themselves."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from oscss.io.signal import unique_names
from oscss.io.tables.columns import Table
from oscss.io.timing.time_units import named_unit

_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)"
# At the start of a clause, so that a camera's rate, or that before resampling, does not count.
_CLAUSE = r"(?:^|[,;.\t]|\s\s)[\W_]*(?:(?:eeg|lfp|data|signal|nominal)[ _])?"
_RATE = re.compile(
    rf"{_CLAUSE}(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|srate|sfreq|fs)"
    rf"[ _]?[(\[]?(k?hz)?[)\]]?[\s=:,;\"]+{_NUMBER}\s*(k?hz|(?=[\s,;\")]*$|\s*[,;]))",
    re.IGNORECASE,
)
_INTERVAL = re.compile(
    rf"(?:^Interval|{_CLAUSE}sampl(?:e|ing)[ _]interval)[\s=:,]+{_NUMBER}\s*(\w+)", re.IGNORECASE
)
_CHANGED = re.compile(r"(re|down|up|sub)-?sampl|decimat", re.IGNORECASE)
_MUSE_RATES = (256.0, 220.0)


def blocks(raw: bytes) -> list[tuple[int, bytes]]:
    """Each stretch of the text that has a header of its own, with the number of its first line."""
    if re.match(rb"[\d.]+, ?/muse/", raw):  # Muse Player's rows are of many kinds, and say which.
        rows = re.findall(rb"(?m)^([\d.]+), ?/muse/eeg(,.*\n?)", raw)
        names = [b"timestamp", b"TP9", b"AF7", b"AF8", b"TP10", b"AUX1", b"AUX2"]
        width = 1 + (rows[0][1].count(b",") if rows else 0)
        return [(0, b",".join(names[:width]) + b"\n" + b"".join(map(b"".join, rows)))]
    if not raw.startswith(b"Interval="):
        return [(1, raw)]
    starts = [0, *(match.end() for match in re.finditer(rb"\n(?=Interval=)", raw)), len(raw)]
    return [(1 + raw.count(b"\n", 0, start), raw[start:stop]) for start, stop in pairwise(starts)]


def header(above: Sequence[str], width: int) -> tuple[list[str], list[str]] | None:
    """LabChart's names and units, from lines such as "ChannelTitle=". A time may come first."""
    fields = {key: rest.split("\t") for key, _, rest in (line.partition("=\t") for line in above)}
    if "Interval" not in fields and "ChannelTitle" not in fields:
        return None
    titles = fields.get("ChannelTitle") or [""] * len(fields.get("Range", [""] * width))
    if not 0 <= (n_times := width - len(titles)) <= 2:
        return None
    ranges = [each.rpartition(" ")[2] for each in fields.get("Range", [])]
    given = (fields.get("UnitName", []) + ["*"] * width)[: len(titles)]
    pairs = zip(given, ranges + [""] * width, strict=False)
    units = [own if own.strip("* ") else unit for own, unit in pairs]
    names = ["date", "time"][2 - n_times :] + [title.strip() for title in titles]
    return names, [""] * n_times + units


def described(table: Table, above: Sequence[str]) -> Table:
    """With any rate that the lines above its rows state, and with a known device's channels."""
    preamble, columns, rate = "\n".join(above), table.columns, _stated_rate(above)
    if "OpenBCI" in preamble and (count := re.search(r"channels\s*=\s*(\d+)", preamble)):
        n = int(count[1])
        if not any(column.label for column in columns):
            labels = ["Sample Index", *(f"EXG Channel {i}" for i in range(n))] + [""] * len(columns)
            last = columns[-1]
            if last.kind == "numbers" and np.nanmedian(last.numbers()) > 1e9:
                labels[len(columns) - 1] = "Timestamp"
            named = zip(columns, unique_names(labels), labels, strict=False)
            columns = [replace(c, name=name, label=label) for c, name, label in named]
        columns = [replace(c, unit="uV") if 1 <= i <= n else c for i, c in enumerate(columns)]
        return Table(columns, rate, columns[1 : n + 1])
    if any(re.fullmatch("(RAW_)?TP9", column.label) for column in columns[1:]):
        eeg = [c for c in columns if c.label.startswith("RAW_")]
        table = Table(columns, rate, eeg or None, _MUSE_RATES)
        if columns[-1].label != "Elements":
            return table
        # Blinks and the like have rows of their own, between the samples.
        first = next(c for c in columns if c.label.endswith("TP9"))
        return table.without(~columns[-1].missing & first.missing)
    return replace(table, rate=rate)


def _stated_rate(above: Sequence[str]) -> float | None:
    """None unless they all agree, and no line speaks of resampling."""
    rates = set()
    for line in above:
        if _CHANGED.search(line):
            return None
        for number, name in _INTERVAL.findall(line):
            if (step := float(number.replace(",", "."))) and (unit := named_unit(name)):
                rates.add(float(f"{1 / step / unit:.12g}"))
        for before, number, after in _RATE.findall(line):
            if not re.fullmatch(r"\d{1,3},\d{3}", number):  # which could be thousands
                kilo = (after or before).lower() == "khz"
                rates.add(float(number.replace(",", ".")) * (1000 if kilo else 1))
    return rates.pop() or None if len(rates) == 1 else None
