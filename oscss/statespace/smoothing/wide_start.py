"""Starts that are far wider than the noise, or infinitely wide (de Jong 1991).

Such a start is a narrow one plus an unknown offset along a few directions. The filter is linear,
so running it on zeros from each direction gives the offset's effect on every result, and least
squares on the innovations gives the offset. No wide covariance is ever subtracted from.
"""

from typing import NamedTuple, Self

import numpy as np

from oscss.common.checks import Array, result_array
from oscss.data.epochs import Epoch
from oscss.statespace import kernels
from oscss.statespace.observability import information
from oscss.statespace.smoothing.plain import FilteredStates, LostPrecision, PlainSystem

WIDE = 1e6  # times the variance that one sample leaves; the plain filter would keep ten digits
# An infinite deviation is taken as this many times the largest finite one, which is exact to
# rounding. What is still over UNDETERMINED times that after the data is infinite in the results.
DIFFUSE, UNDETERMINED = 1e120, 1e100
LATE = 8  # missing samples at the start of a channel, over which directions may decay into one


class Start(NamedTuple):
    """A covariance as independent directions (columns) with their deviations, perhaps infinite."""

    directions: Array
    deviations: Array

    @classmethod
    def of(cls, cov0: Array, weights: Array) -> Self:
        """By Cholesky's method, taking first the states whose weighted variance is largest."""
        diffuse = np.isinf(cov0.diagonal())
        rest, columns = np.where(np.isinf(cov0), 0, cov0), list(np.eye(len(cov0))[diffuse])
        deviations, floor = [np.inf] * len(columns), 8 * np.finfo(float).eps * rest.diagonal()
        while (left := rest.diagonal() > floor).any():
            i = np.argmax(np.where(left, rest.diagonal() * weights, -1))
            columns.append(np.where(left, rest[i], 0) / rest[i, i])
            deviations.append(np.sqrt(rest[i, i]))
            rest = rest - np.outer(columns[-1], columns[-1]) * rest[i, i]
        return cls(np.reshape(columns, (-1, len(cov0))).T, np.array(deviations))

    def split(self, system: PlainSystem) -> tuple[PlainSystem, "Offset | None"]:
        """The system with the narrow part of this start, and the offset that makes up the rest."""
        (D, deviations), diffuse = self, np.isinf(self.deviations)
        precision = np.vecdot(D.T @ information(*system.typical[:4]), D.T)
        natural = np.where(precision > 0, precision, precision.max(initial=0) or 1) ** -0.5
        ratios = np.where(diffuse | (precision > 0), deviations / natural, 0)
        # An offset magnifies the narrow filter's rounding, so then that start must be truly narrow.
        wide = (ratios > 2) & (ratios.max(initial=0) > WIDE**0.5)
        root = D * np.where(wide, natural, deviations)
        narrow = system._replace(cov0=root @ root.T)
        if not wide.any():
            return narrow, None
        widest = ratios[wide & ~diffuse].max(initial=1)
        infinity = DIFFUSE * widest * natural[wide].max()
        ratios = np.where(diffuse, infinity / natural, ratios)[wide]
        widths = np.sqrt(ratios - 1) * np.sqrt(ratios + 1)
        return narrow, Offset(root[:, wide], widths, infinity, UNDETERMINED * widest)


class Posterior(NamedTuple):
    """What the data says of an offset. The first axis of `mean` and `root` is time, or one."""

    mean: Array  # (n_times, k)
    root: Array  # (n_times, k, k), upper triangular
    infinite: Array  # (n_times, k): which of its columns stand for an infinite variance
    innovations: Array
    loglik: float


class Offset(NamedTuple):
    """x[0] has `directions @ d` added, where d[j] has the deviation `widths[j]`."""

    directions: Array
    widths: Array
    infinity: float  # the deviation of a state that stands for an infinite one
    finite: float  # widths above this are infinite

    def systems(self, system: PlainSystem) -> list[PlainSystem]:
        """The system started from each direction. Run on zeros, it gives that one's effect."""
        return [system._replace(mean0=direction) for direction in self.directions.T]

    def posterior(
        self, filtered: FilteredStates, responses: list[FilteredStates], over_time: bool = False
    ) -> Posterior:
        """From the narrow system's filter on the data, and its `responses`."""
        k, e = len(self.widths), filtered.innovations.copy()
        E = np.array([response.innovations for response in responses])
        U = np.c_[np.diag(1 / self.widths), np.zeros(k)]
        solutions = result_array((e.shape[1] if over_time else 1, k, k + 1), "filter less")
        kernels.regress_innovations(E, e, U, solutions if over_time else None)
        if not over_time:  # one missing sample changes nothing, and has the solution written
            kernels.regress_innovations(E[..., :1], np.full((len(e), 1), np.nan), U, solutions)
        infinite = np.einsum("tii->ti", solutions[..., :k]) > self.finite
        n_determined = np.count_nonzero(self.widths > self.finite) - infinite[-1].sum()
        loglik = (
            responses[0].loglik
            + (np.nansum(E[0] ** 2) - np.nansum(e**2)) / 2
            - np.log(U.diagonal() * self.widths).sum()
            + n_determined * np.log(self.infinity)
        )
        return Posterior(solutions[..., k], solutions[..., :k], infinite, e, float(loglik))

    def given(self, system: PlainSystem, epoch: Epoch, square_root: bool) -> Posterior:
        """The posterior after all of an epoch."""
        zeros = epoch.zeroed()
        responses = [each.filter(zeros, square_root) for each in self.systems(system)]
        posterior = self.posterior(system.filter(epoch, square_root), responses)
        self.require_resolved(system, epoch, posterior)
        return posterior

    def require_resolved(self, system: PlainSystem, epoch: Epoch, posterior: Posterior) -> None:
        """Raise if a late start, and not the system, has left diffuse directions undetermined."""
        if not (n_left := posterior.infinite[-1].sum()):
            return
        seen = ~np.isnan(epoch.read(0, epoch.n_times))
        if seen.argmax(axis=1).max() >= LATE:
            prompt = [np.roll(row, -row.argmax()) for row in seen]
            zeros = Epoch(np.where(prompt, 0.0, np.nan))
            if self.given(system, zeros, False).infinite[-1].sum() < n_left:
                raise LostPrecision(
                    "the diffuse states decay into each other before their first sample, beyond "
                    "what rounding can tell apart: leave out the missing start of y, or give the "
                    "states that decay a finite variance in cov0"
                )
