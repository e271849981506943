"""What every reader returns, and how its channels are named and picked."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import cast

from oscss.common.checks import Array
from oscss.io.messages import listing, option

_EVENTS = re.compile(
    r"status|(trig(ger)?|marker|event|annotation|sti|stim(ulus)?)s?[ _]?\d*", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class Signal:
    """One channel of a recording. Each parameter is also an attribute.

    Parameters
    ----------
    name : str
        Unique within the file.
    data : ndarray, shape (n_times,)
        Evenly spaced samples, NaN where missing or marked bad. May be read-only.
    fs : float or None
        Sampling rate, or None if neither the file nor the caller gave one.
    unit : str
        Unit of ``data``, empty if unknown.
    passband : (float, float) or None
        Recorded filter limits in Hz. A side with no filter is 0 or ``fs / 2``.
    epochs : tuple of (start, stop), or None
        If the recording is separate stretches, where each lies in ``data``, with NaN between
        them. A fitting function that is given the Signal takes them as :class:`oscss.Epochs`.
    time_unit : str
        The unit of time in which ``fs`` samples are taken: "s" for a rate in Hz, or such as "day"
        or "year". Empty if unknown.
    annotations : tuple of (onset, duration, text)
        Those of an EDF file or a format that MNE reads, less the marks of bad spans and joins.
        Onsets count from the start of ``data``, pauses included.
    first_year : float
        That of the first sample, for a table that counts in years. Figures' axes start there.

    Examples
    --------
    >>> fp1 = oscss.io.Signal("Fp1", *oscss.datasets.eeg(), unit="µV", time_unit="s")
    >>> oscss.find_rhythms(fp1)
    <Rhythms: 2 rhythms in Fp1, sampled at 128 Hz [0: rhythm 13.4 Hz, 1: rhythm 26.9 Hz]>
    """

    name: str
    data: Array
    fs: float | None = None
    unit: str = ""
    passband: tuple[float, float] | None = None
    epochs: tuple[tuple[int, int], ...] | None = None
    time_unit: str = ""
    annotations: tuple[tuple[float, float, str], ...] = ()
    first_year: float = 0.0


class LazySignal(Signal):
    """One whose ``data`` is given as `unread`, and comes from the file when it is first used."""

    @property
    def data(self) -> Array:
        if callable(load := vars(self)["data"]):
            vars(self)["data"] = load()
        return vars(self)["data"]

    @data.setter
    def data(self, value: Array) -> None:
        vars(self)["data"] = value

    def __reduce__(self) -> tuple[type[Signal], tuple[object, ...]]:
        return Signal, tuple(getattr(self, each.name) for each in fields(self))

    def __repr__(self) -> str:
        return f"Signal(name={self.name!r}, data=<on disk>, fs={self.fs}, unit={self.unit!r})"


def unread(load: Callable[..., Array], *arguments: object) -> Array:
    """In a LazySignal, this stands for what the call will give."""
    return cast(Array, partial(load, *arguments))


def loaded(signal: Signal) -> Signal:
    """A plain Signal."""
    return Signal(*(getattr(signal, each.name) for each in fields(signal)))


def at_rate(signal: Signal, fs: float) -> Signal:
    """`dataclasses.replace` would read a lazy one."""
    values = vars(signal).copy()
    values["fs"] = fs
    return type(signal)(**values)


def holds_events(name: str) -> bool:
    """Whether a channel's name says that it holds event codes."""
    return _EVENTS.fullmatch(name) is not None


def without_events(names: Sequence[str]) -> list[int]:
    return [i for i, name in enumerate(names) if not holds_events(name)]


def passband(low: float, high: float, fs: float) -> tuple[float, float] | None:
    """Recorded filter limits, or None if they restrict nothing or make no sense."""
    high = min(high, fs / 2) if high > 0 else fs / 2
    return (low, high) if 0 <= low < high and (low, high) != (0, fs / 2) else None


def unique_names(labels: Sequence[str]) -> list[str]:
    """Name unlabelled channels ch1, ch2, ... by position, and repeated ones A-1, A-2, ..."""
    labels = [label.strip() or f"ch{i}" for i, label in enumerate(labels, 1)]
    counts, taken, names = Counter(labels), set(labels), []
    for label in labels:
        name, copy = label, 0
        while counts[label] > 1 and name in taken:
            copy += 1
            name = f"{label}-{copy}"
        taken.add(name)
        names.append(name)
    return names


def find(name: str, names: Sequence[str], kind: str = "channel") -> int:
    """Position of ``name``; letter case matters only where it tells two names apart."""
    if name in names:
        return names.index(name)
    matches = [i for i, other in enumerate(names) if other.casefold() == name.strip().casefold()]
    if len(matches) != 1:
        raise ValueError(f"no {kind} is named {name!r}; choose from {listing(names)}")
    return matches[0]


def pick(names: Sequence[str], channels: Sequence[str] | None, default: Sequence[int]) -> list[int]:
    """Positions of the channels asked for, or else of the default ones."""
    if channels is not None:
        return list(dict.fromkeys(find(name, names) for name in channels))
    if not default:
        raise ValueError(
            f"found no data channel among [{listing(names)}]; "
            f"to read one anyway, pass {option('channels', 'NAME')}"
        )
    return list(default)


def one_of(
    names: Sequence[str], variable: str | None, likely: Sequence[int], kind: str, kinds: str
) -> int:
    """Position of the sheet, stream or series that `variable` names, or of the one likely."""
    if variable is not None and len(names) > 1:
        return find(variable, names, kind)
    if not names:
        raise ValueError(f"holds no {kind} of evenly spaced samples; export the recording again")
    if len(likely) != 1 and len(names) > 1:
        example = option("variable", names[likely[0] if likely else 0])
        raise ValueError(f"holds several {kinds} ({listing(names)}); pass one, as in {example}")
    return likely[0] if likely else 0
