"""How closely phases agree, when those within a group may share their errors."""

from typing import NamedTuple, Self

import numpy as np

from oscss.common.checks import Array
from oscss.model.readout import student_reach


class Consistency(NamedTuple):
    """The pairwise phase consistency of Vinck et al. (2012), over pairs from different groups.

    It estimates the squared length of the mean vector, without bias. `along` and `across` are
    the standard errors of that vector.
    """

    value: Array
    angle: Array
    along: Array
    across: Array

    @classmethod
    def of(cls, sums: Array, sizes: Array) -> Self:
        """`sums` is (n_groups, ...): those of each group's `sizes` unit vectors."""
        total, n = sums.sum(axis=0), sizes.sum()
        own = np.sum(np.abs(sums) ** 2, axis=0)
        value = (np.abs(total) ** 2 - own) / (n * n - sizes @ sizes)
        angle = np.angle(total)
        pulls = ((sums - np.multiply.outer(sizes, total) / n).T / (n - sizes)).T / np.exp(
            1j * angle
        )
        scale = (len(sizes) - 1) / len(sizes)
        along, across = (np.sqrt(scale * np.sum(p**2, axis=0)) for p in (pulls.real, pulls.imag))
        return cls(value, angle, along, across)

    def limits(self, level: float, freedom: float | Array) -> tuple[Array, Array]:
        # Phases that agree by luck also scatter too little along their mean, so it is not trusted.
        error = np.maximum(self.along, np.hypot(self.along, self.across) / 2**0.5)
        length, margin = np.sqrt(self.value.clip(0)), student_reach(level, freedom) * error
        plain = np.sqrt((self.value + self.along**2 + self.across**2).clip(0))  # with its bias
        low = np.minimum((length - margin).clip(0) ** 2, self.value)
        return low, (plain + margin).clip(0, 1) ** 2

    def angle_limits(self, level: float, freedom: float | Array) -> tuple[Array, Array]:
        """A whole turn, where the phases may not agree at all."""
        sine = student_reach(level, freedom) * self.across / np.sqrt(self.value.clip(1e-300))
        margin = np.where(sine < 1, np.arcsin(sine.clip(0, 1)), np.pi)
        return self.angle - margin, self.angle + margin


def freedom_of(sizes: Array) -> float:
    """Unequal groups count for fewer."""
    return max(float(sizes.sum() ** 2 / (sizes @ sizes)) - 1, 1.0)


def by_group(values: Array, groups: Array) -> Array:
    """Sums over the first axis."""
    order = np.argsort(groups, kind="stable")
    return np.add.reduceat(values[order], np.flatnonzero(np.diff(groups[order], prepend=-1)))
