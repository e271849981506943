"""Lab Streaming Layer's XDF, through pyxdf."""

import re
from pathlib import Path

from oscss.common.optional import require
from oscss.io.housekeeping import counted, fullest, names_counter
from oscss.io.messages import parsing
from oscss.io.options import Options
from oscss.io.signal import Signal, holds_events, one_of, pick, unique_names
from oscss.io.timing.grid import Grid

_IRRELEVANT = "[Cc]lock|[Ss]egment"
_BRAIN = re.compile(r"[is]?eeg|lfp|exg|ecog|meg|dbs", re.IGNORECASE)
# The types of channel that are read by default: as from other formats, all of the body's voltages.
_VOLTAGE = re.compile(rf"{_BRAIN.pattern}|[hv]?eog|e[ckm]g", re.IGNORECASE)
_EVENTS = re.compile(r"(marker|trigger|trg|stim|event|status|counter|time ?stamp)s?", re.IGNORECASE)


def read(path: Path, options: Options) -> list[Signal]:
    """One stream: by default that of type EEG. Samples that were lost on the way are NaN."""
    pyxdf = require("pyxdf", "xdf")
    with parsing(path, "XDF", logger="pyxdf"):
        streams = [e for e in pyxdf.resolve_streams(path) if e["channel_format"] != "string"]
    likely = [each for each in streams if _BRAIN.fullmatch(str(each["type"]))]
    streams = [each for each in streams if each["nominal_srate"] > 0 or each in likely]
    titles = unique_names([each["name"] or "" for each in streams])
    at = one_of(titles, options.variable, list(map(streams.index, likely)), "stream", "streams")
    with parsing(path, "XDF", _IRRELEVANT, logger="pyxdf"):
        (stream,), _ = pyxdf.load_xdf(path, streams[at]["stream_id"], dejitter_timestamps=False)
    values, times = stream["time_series"], stream["time_stamps"]
    if len(times) < 2:
        raise ValueError(f"the stream {titles[at]!r} holds no samples; choose another (--variable)")

    try:
        described = stream["info"]["desc"][0]["channels"][0]["channel"]
    except (LookupError, TypeError):
        described = []
    if len(described) != values.shape[1]:
        described = [{}] * values.shape[1]
    labels, kinds, units = (
        [(((each or {}).get(key) or [""])[0] or "").strip() for each in described]
        for key in ("label", "type", "unit")
    )
    names = unique_names(labels)
    picks = pick(names, options.channels, _default(names, kinds))

    stated = float(stream["info"]["nominal_srate"][0]) or None
    if options.time == "none":
        fs = options.fs or stated
        return [
            Signal(names[i], values[:, i].astype(float), fs, units[i], time_unit="s") for i in picks
        ]
    count = fullest(counted(values[:, i]) for i, name in enumerate(names) if names_counter(name))
    grid = Grid.through(times, 1.0, options.fs, stated, count, measured=True)
    return [
        Signal(names[i], grid.place(values[:, i]), grid.fs, units[i], None, grid.epochs, "s")
        for i in picks
    ]


def _default(names: list[str], kinds: list[str]) -> list[int]:
    """Beside voltages, a channel of another type is an accelerometer or the like."""
    data = [
        i for i, name in enumerate(names) if not (holds_events(name) or _EVENTS.fullmatch(kinds[i]))
    ]
    voltages = [i for i in data if not kinds[i] or _VOLTAGE.fullmatch(kinds[i])]
    return voltages if any(kinds[i] for i in voltages) else data
