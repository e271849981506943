"""A basis in which several components have one value and one quadrature: their sums."""

from collections.abc import Sequence

import numpy as np

from oscss.common.checks import Array
from oscss.model.layout import Layout
from oscss.statespace.matrices import Matrices


class MergedLayout(Layout):
    """The first two states of each group's first component are the sums over that group."""

    def __init__(self, layout: Layout, groups: Sequence[Sequence[int]]) -> None:
        vars(self).update(vars(layout))
        self.shear = np.zeros((self.n, self.n))
        for first, *others in ([self.slots[k].states.start for k in group] for group in groups):
            for other in others:
                self.shear[first, other] = self.shear[first + 1, other + 1] = 1

    def in_basis(self, F: Array) -> Array:
        return (F + self.shear @ F) @ (np.eye(self.n) - self.shear)

    def matrices(self, vector: Array) -> Matrices:
        plain, change = super().matrices(vector), np.eye(self.n) + self.shear
        Q, cov0 = (change @ M @ change.T for M in (plain.Q, plain.cov0))
        return plain._replace(
            F=self.in_basis(plain.F), Q=Q, H=plain.H - plain.H @ self.shear, cov0=cov0
        )
