"""What `separate` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.estimation.problem import Problem
from oscss.estimation.solution import Criterion, Solution
from oscss.results import records
from oscss.results.fit import Fit, Series
from oscss.results.records import Header
from oscss.separation.search import orders_of


@dataclass(frozen=True, eq=False, repr=False)
class Separation(Fit[Series]):
    """The :class:`Fit` that :func:`separate` chose: ``y ≈ mean + mixing @ sources``.

    Sources are in order of the variance that they explain, each has a drive of variance 1, and
    the largest entry in each column of ``mixing`` is positive.

    Attributes
    ----------
    candidates : sequence of Fit
        Every number of sources and set of orders that was compared.
    criterion : "bic", "aic", or None if there was no choice
    mixing_orders : tuple of int
        The orders of the fit that gave the directions of ``mixing``: see :func:`separate`.
    """

    candidates: Sequence[Fit]
    criterion: Criterion | None
    mixing_orders: tuple[int, ...]

    @lazy
    def sources(self) -> Series:
        """(n_sources, n_times); :meth:`component_interval` gives their credible bands."""
        return self._each_epoch(lambda readout: readout.get("components"))

    @property
    def mixing(self) -> Array:
        """(n_channels, n_sources)"""
        return self._view.loadings.real.T.copy()

    @property
    def orders(self) -> tuple[int, ...]:
        """Each source's p, in ARMA(p, p - 1)."""
        return orders_of(self._solution)

    @property
    def noise_covariance(self) -> Array:
        """(n_channels, n_channels). The model holds any correlation as further, white, sources."""
        white = self.model.layout.loadings(self.model.layout.vector)[self._solution.n_shown :].real
        return white.T @ white + self.model.noise_variance * np.eye(self.model.n_channels)

    def _notes(self) -> list[str]:
        chosen = f", chosen by {self.criterion.upper()}" if self.criterion else ""
        if self.mixing_orders != self.orders:
            chosen += f"; too low for the data, so the mixing is from orders {self.mixing_orders}"
        return [f"Orders {self.orders}{chosen}."] + [
            f"In source {k} a pole and a zero nearly cancel: a lower order would do."
            for k, source in enumerate(self.model.components)
            if not source.check().controllable
        ]

    def _on(self, problem: Problem) -> Self:
        candidates = tuple(fit._on(problem) for fit in self.candidates)
        return replace(super()._on(problem), candidates=candidates)

    def _self_contained(self, with_errors: bool) -> Self:
        candidates = tuple(fit._self_contained(False) for fit in self.candidates)
        return replace(super()._self_contained(with_errors), candidates=candidates)

    def _saved(self) -> Header:
        candidates = [records.from_solution(fit._solution) for fit in self.candidates]
        return {
            "criterion": self.criterion,
            "mixing_orders": self.mixing_orders,
            "candidates": candidates,
        }

    @classmethod
    def _loaded(cls, solution: Solution, header: Header) -> Self:
        fits: tuple[Fit, ...] = tuple(
            Fit(records.to_solution(saved, solution.problem)) for saved in header["candidates"]
        )
        return cls(solution, fits, header["criterion"], tuple(header["mixing_orders"]))
