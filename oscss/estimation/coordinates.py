"""Some entries of a vector, as coordinates that an optimiser may move freely."""

from collections.abc import Iterable

import numpy as np

from oscss.common.checks import Array
from oscss.components.domains import Domain


class Coordinates:
    """One for each of `entries`, by the domain of the part that it is in. The rest are held."""

    def __init__(
        self, vector: Array, entries: Array, parts: Iterable[tuple[slice, Domain]]
    ) -> None:
        self.vector, self.entries = vector, entries
        self.groups = [
            (members, domain)
            for part, domain in parts
            if len(members := np.flatnonzero((entries >= part.start) & (entries < part.stop)))
        ]
        self.start = self.free(vector)

    def free(self, vector: Array) -> Array:
        x = np.empty(len(self.entries))
        for members, domain in self.groups:
            x[members] = domain.free(vector[self.entries[members]])
        return x

    def natural(self, x: Array) -> Array:
        vector = self.vector.copy()
        for members, domain in self.groups:
            vector[self.entries[members]] = domain.natural(x[members])
        return vector

    def slopes(self, x: Array) -> Array:
        """The derivative of each of the vector's entries (columns) in each coordinate (rows)."""
        slopes = np.zeros((len(x), len(self.vector)))
        for members, domain in self.groups:
            slopes[members[:, None], self.entries[members]] = domain.slopes(x[members])
        return slopes
