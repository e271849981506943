"""Which of a file's variables is the recording, and which rate, names and times belong to it.

Keys are paths such as ``data.trial.1``. A variable is an array's own if it is a field of the same
structure, for the same cell if it has cells, or is named after it, as ``lfp_fs`` is after ``lfp``.
"""

import math
import re
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from oscss.common.checks import Array
from oscss.io.messages import listing, note, option
from oscss.io.signal import find

_RATE = re.compile(r"(fs|sf|sr|srate|sfreq|fsample|sampl(e|ing)_?(rate|freq(uency)?))(_?hz)?")
_TIME = re.compile(r"(t|times?|timestamps?)(_(s|sec|ms|us|ns))?")
_LABELS = re.compile(r"labels?|channels|(ch|chan|channel)_?(names|labels)")
_SENSORS = re.compile(r"(^|\.)(elec|grad|opto|cfg|urchanlocs)\.")  # in an order of their own
LONG = 64  # values: a shorter array is no recording that could own a rate


class Key(NamedTuple):
    structure: str
    field: str
    cell: str

    @classmethod
    def of(cls, key: str) -> Self:
        match = re.fullmatch(r"(?:(.*?)\.)??([^.]*)((?:\.\d+)*)", key)
        assert match is not None
        return cls(match[1] or "", match[2].lower(), match[3])


class Variables:
    def __init__(self, arrays: dict[str, Array]) -> None:
        self.arrays = arrays
        self.keys = {key: Key.of(key) for key in arrays}
        self.fields: dict[str, dict[str, dict[str, str]]] = {}  # keys by structure, field and cell
        for key, (structure, field, cell) in self.keys.items():
            self.fields.setdefault(structure, {}).setdefault(field, {})[cell] = key
        # Those of FieldTrip and of EEGLAB, each with the field that holds its samples.
        self.known = {
            structure: field
            for structure, fields in self.fields.items()
            for field, marks in (("trial", {"time", "label", "fsample"}), ("data", {"nbchan"}))
            if field in fields and marks & fields.keys() and not _SENSORS.search(structure + ".")
        }
        self.recordings = [key for key in arrays if self._may_be_samples(key)]

    def _may_be_samples(self, key: str) -> bool:
        (structure, field, _), array = self.keys[key], self.arrays[key]
        if structure in self.known:
            return field == self.known[structure]
        inside = any(key.startswith(each + ".") for each in self.known)
        others = [each for each in self.fields[structure] if each != field]
        about = any(
            _is_named(field, other, pattern)
            for pattern in (_TIME, _RATE)
            for other in ["", *others]
        )
        return array.dtype.kind in "iufc" and array.size > 1 and not (inside or about)

    def choose(self, variable: str | None) -> list[str]:
        """An array, or the trials of a structure."""
        groups: dict[str, list[str]] = {}
        for key in self.recordings:
            structure = self.keys[key].structure
            groups.setdefault(structure if structure in self.known else key, []).append(key)
        if variable is not None:
            trials = {f"{s}.{field}".lstrip("."): groups[s] for s, field in self.known.items()}
            named = trials | groups | {key: [key] for key in self.arrays}
            return list(named.values())[find(variable, list(named), "variable")]
        if len(self.arrays) == 1:
            return list(self.arrays)
        if not groups:
            raise ValueError("holds no array of samples; save the recording as a numeric array")
        if len(groups) > 1:
            largest = max(
                groups, key=lambda name: sum(self.arrays[key].size for key in groups[name])
            )
            raise ValueError(
                f"holds several arrays ({listing(list(groups))}); pass one, as in "
                f"{option('variable', largest)}"
            )
        return next(iter(groups.values()))

    def axes(self, key: str) -> Callable[[Array], Array] | None:
        """What makes (n_trials, n_channels, n_times) of an array whose structure fixes its axes."""
        structure, field, _ = self.keys[key]
        if self.known.get(structure) != field:
            return None
        if field == "data":  # EEGLAB has the trials last
            n_channels = int(self.arrays[self.fields[structure]["nbchan"][""]])
            points = self.fields[structure].get("pnts", {}).get("")
            n_times = (
                self.arrays[key].size // n_channels if points is None else int(self.arrays[points])
            )
            return lambda array: array.reshape(n_channels, n_times, -1).transpose(2, 0, 1)
        labels = self._own(key, _LABELS)
        one = bool(labels) and all(self.arrays[each].size == 1 for each in labels)
        return lambda array: array.reshape(
            -1, 1 if one or array.ndim < 2 else array.shape[-2], array.shape[-1]
        )

    def _own(self, key: str, pattern: re.Pattern[str]) -> list[str]:
        structure, own, cell = self.keys[key]
        for stem in (own, ""):
            cells = [
                c
                for field, c in self.fields[structure].items()
                if field != own and _is_named(field, stem, pattern)
            ]
            if found := [each for c in cells if (each := c.get(cell) or c.get(""))]:
                return found
        return []

    def _elsewhere(self, key: str, pattern: re.Pattern[str]) -> list[str]:
        """Those in other structures that have no recording of their own."""
        taken = {
            self.keys[each].structure for each in self.recordings if self.arrays[each].size >= LONG
        }
        return [
            other
            for other, (structure, field, _) in self.keys.items()
            if pattern.fullmatch(field)
            and structure not in taken | {self.keys[key].structure}
            and not _SENSORS.search(other)
            and not any(
                structure.startswith(each + ".")
                for each in taken
                if each and not key.startswith(each + ".")
            )
        ]

    def labels(self, key: str, n_rows: int) -> list[str] | None:
        def fitting(keys: list[str]) -> list[str]:
            return [
                k
                for k in keys
                if self.arrays[k].dtype.kind in "US" and self.arrays[k].size == n_rows
            ]

        eeglab = f"{self.keys[key].structure}.chanlocs.labels".lstrip(".")
        found = fitting(self._own(key, _LABELS) + [eeglab] * (eeglab in self.arrays))
        if not found and len(found := fitting(self._elsewhere(key, _LABELS))) == 1:
            note(f"took the names from {found[0]!r}; check that they are in the order of {key!r}")
        elif len({tuple(self.arrays[each].ravel()) for each in found}) > 1:
            note(f"{listing(found)} give different names, so the channels are numbered")
            return None
        return self.arrays[found[0]].astype(str).ravel().tolist() if found else None

    def times(self, key: str, n_times: int, named: str | None) -> tuple[str, Array] | None:
        """The array's times, with a name that gives any unit."""
        for each in [named] if named and named in self.arrays else self._own(key, _TIME):
            times = self.arrays[each].squeeze()
            if times.dtype.kind not in "iufmM" or times.ndim != 1:
                continue
            if len(times) != n_times:
                if each == named or abs(len(times) / n_times - 1) < 0.01:
                    note(f"ignored {each!r}, which has {len(times)} times for {n_times} samples")
            elif times.dtype.kind in "mM":
                return "s", (times - times[0]) / np.timedelta64(1, "s")
            else:
                in_eeglab = self.known.get(self.keys[key].structure) == "data"
                return "ms" if in_eeglab else self.keys[each].field, times.astype(float)
        return None

    def has_joins(self, key: str) -> bool:
        """Whether EEGLAB's events say that stretches were cut out of it."""
        kinds = self.arrays.get(f"{self.keys[key].structure}.event.type".lstrip("."), np.array(""))
        return "boundary" in kinds.ravel().tolist()

    def _rates(self, keys: list[str]) -> set[float]:
        numeric = (self.arrays[key] for key in keys if self.arrays[key].dtype.kind in "iuf")
        return {float(rate) for array in numeric for rate in np.unique(array)}

    def _shares_its_rate(self, key: str) -> bool:
        """Whether a recording of another length has the same claim to the rate."""
        length, rates = max(self.arrays[key].shape), self._own(key, _RATE)
        return self.keys[key].structure not in self.known and any(
            LONG <= max(self.arrays[other].shape) != length and self._own(other, _RATE) == rates
            for other in self.recordings
        )

    def own_rate(self, key: str) -> float | None:
        """One that is beyond doubt."""
        rates = self._rates(self._own(key, _RATE))
        sure = len(rates) == 1 and 0 < min(rates) < math.inf and not self._shares_its_rate(key)
        return min(rates) if sure else None

    def rate(self, key: str, given: float | None) -> float | None:
        """One that is in doubt gives way to the user's, and is otherwise taken with a warning."""
        if (own := self.own_rate(key)) or given:
            return own or given
        keys = self._own(key, _RATE) or self._elsewhere(key, _RATE)
        if not (rates := self._rates(keys)):
            return None
        if len(rates) > 1 or not 0 < min(rates) < math.inf:
            raise ValueError(f"found no single positive rate in {listing(keys)}; pass fs (--fs)")
        note(f"took the rate {min(rates):g} from {keys[0]!r}; if not {key!r}'s, pass fs (--fs)")
        return min(rates)


def _is_named(field: str, stem: str, pattern: re.Pattern[str]) -> bool:
    """Whether a field is such as fs, or with the stem lfp, such as fs_lfp or lfpFs."""
    rests = {field.removeprefix(stem), field.removesuffix(stem)} - {field} if stem else {field}
    return any(pattern.fullmatch(rest.strip("_")) for rest in rests)
