"""Any system, put in a form that the kernels can run exactly.

Two things defeat a plain filter, because both make it subtract huge variances. One is a wide start
(see wide_start.py). The other is a combination of states that no channel sees and that never
decays, such as the difference of two random walks. A change of basis gives that its own states.
"""

from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.data.dataset import Dataset
from oscss.data.epochs import Epoch
from oscss.statespace.matrices import spectral_radius
from oscss.statespace.observability import information, split_unobservable
from oscss.statespace.smoothing.assembled import AssembledFiltered, AssembledSmoothed
from oscss.statespace.smoothing.plain import (
    FilteredStates,
    LostPrecision,
    PlainSystem,
    SmoothedStates,
)
from oscss.statespace.smoothing.wide_start import WIDE, Offset, Start

UNIT_ROOT = 1 - 1e-9  # a mode this slow outlasts any recording


class Solver(NamedTuple):
    """`system` has states z, of which the first `n_seen` are observable, and x = basis @ z."""

    system: PlainSystem
    start: Start | None
    offset: Offset | None
    basis: Array | None
    n_seen: int
    unit_root: bool

    @staticmethod
    def of(system: PlainSystem, rotate: bool = True) -> "Solver":
        F, Q, H, R, mean0, cov0 = system.typical
        n, weights = len(F), information(F, Q, H, R).diagonal()
        order, M = np.arange(n), np.zeros((n, 0))
        unit_root = spectral_radius(F) > UNIT_ROOT
        if rotate and unit_root and H.any() and system.typical is system:
            order, M = split_unobservable(F, H)
        r = len(M)
        if r == n and np.isfinite(cov0).all() and cov0.diagonal() @ weights < WIDE:
            return Solver(system, None, None, None, n, unit_root)
        start, basis = Start.of(cov0, weights), None
        if r < n:
            shear = np.pad(M, ((0, n - r), (r, 0)))
            basis = np.eye(n)[:, order] @ (np.eye(n) - shear)
            inverse = (np.eye(n) + shear) @ np.eye(n)[order]
            F, H = inverse @ F @ basis, H @ basis
            F[:r, r:], H[:, r:] = 0, 0
            system = PlainSystem(F, inverse @ Q @ inverse.T, H, R, inverse @ mean0, cov0)
            start = start._replace(directions=inverse @ start.directions)
        narrow, offset = start.split(system)
        return Solver(narrow, start, offset, basis, r, unit_root)

    def _observable(self) -> tuple[PlainSystem, Offset | None]:
        if self.basis is None:
            return self.system, self.offset
        (F, Q, H, R, mean0, cov0), r, offset = self.system, self.n_seen, self.offset
        seen = PlainSystem(F[:r, :r], Q[:r, :r], H[:, :r], R, mean0[:r], cov0[:r, :r])
        return seen, offset and offset._replace(directions=offset.directions[:r])

    def loglik(self, dataset: Dataset, square_root: bool) -> float:
        system, offset = self._observable()
        if offset is None:
            return system.loglik(dataset, square_root)
        return sum(offset.given(system, epoch, square_root).loglik for epoch in dataset.epochs)

    def filter(self, epoch: Epoch, square_root: bool) -> FilteredStates:
        if self.offset is None and self.basis is None:
            return self.system.filter(epoch, square_root)
        self.require_finite(epoch.n_times)
        by_roots = self.basis is not None and not square_root
        states = AssembledFiltered(self.system, self._readout, epoch, by_roots)
        return states.run(self.offset, square_root)

    def smooth(self, epoch: Epoch, square_root: bool) -> SmoothedStates:
        # A filter that never forgets knows far less than the smoother, whose variances then cancel.
        remembers = self.unit_root and self.system.passes(Dataset.of(epoch)).steady is None
        by_roots = (remembers or self.basis is not None) and not square_root
        if self.offset is None and self.basis is None and not by_roots:
            return self.system.smooth(epoch, square_root)
        self.require_finite(epoch.n_times)
        states = AssembledSmoothed(self.system, self._readout, epoch, by_roots)
        return states.run(self.offset, square_root)

    @property
    def _readout(self) -> Array:
        return np.eye(len(self.system.mean0)) if self.basis is None else self.basis

    def require_finite(self, n_times: int) -> None:
        if self.basis is None:
            return
        hidden = self.system.F[self.n_seen :, self.n_seen :]
        growth = max(spectral_radius(hidden), 1)
        size = np.max(self.system.cov0 + self.system.Q, initial=1)
        if (room := np.log(1e290 / size) / 2) < n_times * np.log(growth):
            raise LostPrecision(
                "a combination of states that no channel sees is explosive, and its variance "
                f"overflows after {room / np.log(growth):.0f} samples: remove it from the system. "
                "loglik and forecast do not need it, and work at any length"
            )

    def forecast(self, epoch: Epoch, n_times: int) -> tuple[Array, Array]:
        """The mean and variance of H x after the data: (n_channels, n_times) each."""
        system, offset = self._observable()
        with np.errstate(over="ignore", invalid="ignore"):
            constant = system.typical is system
            if not (found := constant and offset is None and system.forecast(epoch, n_times)):
                ahead = np.full((epoch.n_channels, n_times), np.nan)
                whole = Epoch(np.hstack([epoch.read(0, epoch.n_times), ahead]))
                signal = AssembledFiltered(system, system.H, whole, False).run(offset, False)
                variances = np.einsum("iit->it", signal.cov)
                found = signal.mean[:, -n_times:].copy(), variances[:, -n_times:]
        mean, variance = found
        if np.isnan(variance).any() or not np.isfinite(mean).all():
            raise LostPrecision("F is explosive, and the forecast overflows: ask for fewer times")
        return mean, np.maximum(variance, 0)
