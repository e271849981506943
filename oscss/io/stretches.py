"""The separate stretches of a recording, laid out along one signal."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from oscss.common.checks import Array

LONGEST_PAUSES = 10  # times the data: with more between them, stretches are taken as epochs

Spans: TypeAlias = tuple[tuple[int, int], ...]


class Stretches(NamedTuple):
    """Where each starts and stops; and the `epochs`, if the time between some is not kept."""

    spans: Spans
    epochs: Spans | None

    @classmethod
    def as_epochs(cls, lengths: Sequence[int], fs: float | None) -> Self:
        """Each is an epoch."""
        stops = np.cumsum(np.add(lengths, spacer := _spacer(lengths, fs))) - spacer
        spans = _spans(stops - lengths, stops)
        return cls(spans, spans if len(spans) > 1 else None)

    @classmethod
    def with_pauses(
        cls, lengths: ArrayLike, pauses: ArrayLike, fs: float, longest: float = LONGEST_PAUSES
    ) -> Self:
        """Of records with `pauses` between them, in samples. Those that touch are one stretch.

        An epoch ends at a pause that is NaN or negative, and at every long one if together they
        are `longest` times the data. An overlap of one sample is taken for rounding.
        """
        pauses, ends = np.rint(pauses), np.cumsum(lengths, dtype=np.int64)
        parted = (pauses != 0) & (pauses != -1)
        sizes, pauses = np.diff(np.r_[0, ends[:-1][parted], ends[-1]]), pauses[parted]
        breaks, spacer = ~(pauses > 0), _spacer(sizes.tolist(), fs)
        if pauses[~breaks].sum() > longest * ends[-1]:
            breaks |= pauses >= spacer
        stops = np.cumsum(sizes + np.r_[0, np.where(breaks, spacer, pauses)].astype(np.int64))
        starts = stops - sizes
        epochs = _spans(starts[np.r_[True, breaks]], stops[np.r_[breaks, True]])
        return cls(_spans(starts, stops), epochs if breaks.any() else None)

    @property
    def size(self) -> int:
        return self.spans[-1][1]

    def placed(self, samples: Array) -> Array:
        """Where places in the stretches, counted end to end, come to lie."""
        starts, stops = np.transpose(self.spans)
        before = np.r_[0, np.cumsum(stops - starts)[:-1]]
        k = (np.searchsorted(before, samples + 0.5, "right") - 1).clip(0)
        return samples + (starts - before)[k]

    def join(self, parts: Iterable[Array]) -> Array:
        data = np.full(self.size, np.nan)
        for (start, stop), part in zip(self.spans, parts, strict=True):
            data[start:stop] = part
        return data

    def spread(self, samples: Array) -> Array:
        """Put in their places the samples of all stretches, which come end to end."""
        if len(self.spans) == 1:
            return samples
        return self.join(np.split(samples, np.cumsum(np.diff(self.spans))[:-1]))


def _spacer(lengths: Sequence[int], fs: float | None) -> int:
    """The NaN between epochs: a second, or as long as the longest stretch if that is less."""
    return max(int(min(fs or np.inf, max(lengths))), 1)


def _spans(starts: Array, stops: Array) -> Spans:
    return tuple(zip(starts.tolist(), stops.tolist(), strict=True))
