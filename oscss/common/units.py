"""The units of a recording's times and values, and how numbers in them are shown."""

import math
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias, TypedDict

TimeUnit: TypeAlias = Literal["s", "minute", "hour", "day", "week", "month", "year"]
DAY = 86400.0
YEAR = 365.25 * DAY
SECONDS: dict[TimeUnit, float] = {
    "s": 1.0,
    "minute": 60.0,
    "hour": 3600.0,
    "day": DAY,
    "week": 7 * DAY,
    "month": YEAR / 12,
    "year": YEAR,
}
_SPELLINGS = {
    "[uµμ]v|micro ?volts?": "µV",
    "(?-i:m)v|milli ?volts?": "mV",
    "(?-i:n)v|nano ?volts?": "nV",
    "v|volts?": "V",
    "teslas?": "T",
    r"n/?a|none|unknown|dimensionless|[-?*.]*": "",
}
_PREFIXES = {"k": 3, "": 0, "c": -2, "m": -3, "µ": -6, "n": -9, "p": -12, "f": -15}
_METRIC = re.compile(r"([kmµnpf]?)([VTA])(?:/([cm]?)m(²?))?")
LARGEST_SHOWN = 1e5  # a signal that would be larger in the customary unit keeps its own
ROUNDED_RATE = 1e-4  # nobody types 600.614990234375


class Unit(NamedTuple):
    """Numbers are shown times `factor`, and followed by `name` if there is one."""

    name: str = ""
    factor: float = 1.0

    def of(self, value: float, form: str = "") -> str:
        """To three digits, unless `form` is another format."""
        return self._named(self._digits(value, form))

    def between(self, low: float, high: float, form: str = "") -> str:
        first, last = self._digits(low, form), self._digits(high, form)
        return f"{first} to {self._named(last)}"

    def several(self, values: Sequence[float], form: str = "") -> str:
        """Such as "6.1, 10 and 22 Hz"."""
        first = ", ".join(self._digits(value, form) for value in values[:-1])
        return f"{first and first + ' and '}{self.of(values[-1], form)}"

    def label(self, quantity: str) -> str:
        return f"{quantity} ({self.name})" if self.name else quantity

    def squared(self) -> "Unit":
        base = self.name if self.name.isalpha() else f"({self.name})"
        return Unit(self.name and f"{base}²", self.factor**2)

    def _digits(self, value: float, form: str) -> str:
        value *= self.factor
        return format(value, form or (".0f" if 999 < abs(value) < 1e6 else ".3g"))

    def _named(self, number: str) -> str:
        plural = self.name.endswith("s") and self.name[:-1] in SECONDS
        return f"{number} {self.name[: -1 if plural and number == '1' else None]}".rstrip()


_CUSTOMARY = {"V": Unit("µV", 1e6), "T": Unit("fT", 1e15), "T/m": Unit("fT/cm", 1e13)}
_LONG_TIMES = (Unit("days", 1 / DAY), Unit("h", 1 / 3600), Unit("min", 1 / 60))


class UnitColumns(TypedDict, total=False):
    """A table has those that are known."""

    unit: str
    frequency_unit: str
    time_unit: str


class Units(NamedTuple):
    """As the input gave them, and empty where it did not. `sizes` are the channels' deviations."""

    time_unit: str
    channels: Sequence[str]
    sizes: Sequence[float]
    origin: float = 0.0  # the time of an epoch's first sample, as a figure shows it

    @property
    def time(self) -> Unit:
        return Unit(self.time_unit + "s" * (self.time_unit not in ("", "s")))

    @property
    def frequency(self) -> Unit:
        return Unit({"": "", "s": "Hz"}.get(self.time_unit, f"per {self.time_unit}"))

    def for_duration(self, duration: float) -> Unit:
        """The longest unit of time of which it has at least two."""
        longer = _LONG_TIMES if self.time_unit == "s" else ()
        return next((unit for unit in longer if duration * unit.factor >= 2), self.time)

    def lasting(self, duration: float) -> str:
        return self.for_duration(duration).of(duration)

    def given(self, channel: int | None = None) -> str:
        """A channel's unit, or any that they all share."""
        names = set(self.channels if channel is None else self.channels[channel:][:1])
        return names.pop() if len(names) == 1 else ""

    def data(self, channel: int | None = None) -> Unit:
        """That in which its values are shown: microvolts for volts, and so on."""
        name = self.given(channel)
        shown = _CUSTOMARY.get(name, Unit(name))
        size = max(self.sizes) if channel is None else self.sizes[channel]
        return shown if size * shown.factor < LARGEST_SHOWN else Unit(name)

    def density(self, channel: int | None = None) -> Unit:
        name, factor = self.data(channel).squared()
        per = "/Hz" if self.time_unit == "s" else f" {self.time_unit}"
        return Unit(name and self.time_unit and name + per, factor if self.time_unit else 1.0)

    def columns(self, channel: int | None = None, times: bool = False) -> UnitColumns:
        """What ends a table's row."""
        found = UnitColumns()
        if any(self.channels):
            found["unit"] = self.given(channel)
        if self.time_unit:
            found["frequency_unit"] = self.frequency.name
        if self.time_unit and times:
            found["time_unit"] = self.time_unit
        return found


def spelled(unit: str) -> str:
    """One spelling for each of the usual units."""
    unit = " ".join(unit.split())
    matches = (name for way, name in _SPELLINGS.items() if re.fullmatch(way, unit, re.IGNORECASE))
    return next(matches, unit)


def in_si(unit: str) -> tuple[str, int]:
    """The SI unit and the power of ten that make up `unit`. One that is not metric is itself."""
    plain = re.sub(r"(\^|\*\*)?2$", "²", re.sub("^[uμ]", "µ", unit.replace(" ", "")))
    if not (match := _METRIC.fullmatch(plain)):
        return unit, 0
    prefix, base, per, squared = match.groups()
    if per is None:
        return base, _PREFIXES[prefix]
    return f"{base}/m{squared}", _PREFIXES[prefix] - _PREFIXES[per] * (2 if squared else 1)


def conversion(unit: str, to: str) -> float | None:
    """What turns values in one unit into the other, if they measure the same thing."""
    (base, power), (other, other_power) = in_si(unit), in_si(to)
    return 10.0 ** (power - other_power) if base.casefold() == other.casefold() else None


def same_rate(rate: float, other: float) -> bool:
    return math.isclose(rate, other, rel_tol=ROUNDED_RATE)


def time_unit_of(seconds: float | None) -> str:
    """The name of the unit that is so long, if there is one."""
    near = (
        name for name, each in SECONDS.items() if math.isclose(each, seconds or 0, rel_tol=0.05)
    )
    return next(near, "")
