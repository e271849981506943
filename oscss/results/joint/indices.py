"""One index for arrays with a row for every component, and for those with only the oscillating.

`fit.frequencies` leaves out a component that has no frequency, and `fit.phase` does not. Where that
moves a rhythm's place, `fit.nearest` and the shorter arrays use these types, and so agree.
"""

from collections.abc import Sequence

import numpy as np

from oscss.common.checks import Array


class ComponentIndex(int):
    """A component's index, which also knows its `place` among those with a frequency."""

    place: int


class ByFrequency(np.ndarray):
    """An array over the components that have a frequency."""

    def __getitem__(self, key):  # type: ignore[no-untyped-def]
        if isinstance(key, list):
            key = [getattr(index, "place", index) for index in key]
        return self.view(np.ndarray)[getattr(key, "place", key)]

    def __array_wrap__(self, array, context=None, return_scalar=False):  # type: ignore[no-untyped-def]
        return array[()] if return_scalar else array.view(ByFrequency)

    def __repr__(self) -> str:
        return repr(self.view(np.ndarray))


def by_frequency(values: Sequence[float | None]) -> Array:
    """The values that are not None."""
    array = np.array([value for value in values if value is not None])
    return array.view(ByFrequency) if None in values[: len(array)] else array


def component_index(k: int, frequencies: Sequence[float | None]) -> int:
    if not (n_skipped := frequencies[:k].count(None)):
        return k
    index = ComponentIndex(k)
    index.place = k - n_skipped
    return index
