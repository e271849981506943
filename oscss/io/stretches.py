"""The separate stretches of a recording, laid out along one signal."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from oscss._checks import Array

LONGEST_PAUSES = 10  # times the data: with more between them, stretches are taken as epochs


class Stretches(NamedTuple):
    """Where each starts and stops. They are `separate` if the time between them is not kept."""

    spans: tuple[tuple[int, int], ...]
    separate: bool

    @classmethod
    def as_epochs(cls, lengths: Sequence[int], fs: float | None) -> Self:
        """With a second of NaN between them, or as long as the longest if that is less."""
        pause = max(int(min(fs or np.inf, max(lengths))), 1)
        stops = np.cumsum(np.add(lengths, pause)) - pause
        return cls(
            tuple(zip((stops - lengths).tolist(), stops.tolist(), strict=True)), len(lengths) > 1
        )

    @classmethod
    def at_times(cls, lengths: Sequence[int], times: Sequence[float], fs: float) -> Self:
        """Each where its start puts it, unless they overlap or lie far apart."""
        pauses = np.rint(np.diff(times) * fs).astype(int) - np.array(lengths)[:-1]
        if pauses.min(initial=0) < -1 or pauses.sum() > LONGEST_PAUSES * sum(lengths):
            return cls.as_epochs(lengths, fs)
        stops = np.cumsum(np.add(lengths, np.r_[0, pauses.clip(0)]))
        return cls(tuple(zip((stops - lengths).tolist(), stops.tolist(), strict=True)), False)

    @property
    def epochs(self) -> tuple[tuple[int, int], ...] | None:
        return self.spans if self.separate else None

    def blank(self) -> Array:
        return np.full(self.spans[-1][1], np.nan)

    def join(self, parts: Iterable[Array]) -> Array:
        data = self.blank()
        for (start, stop), part in zip(self.spans, parts, strict=True):
            data[start:stop] = part
        return data
