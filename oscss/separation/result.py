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
from oscss.results.fit import Fit, Series, fit_of, view_of
from oscss.results.joint.view import ModelView
from oscss.results.records import Header
from oscss.separation.search import orders_of


@dataclass(frozen=True, eq=False)
class SeparationView(ModelView):
    candidates: Sequence[Fit]
    criterion: Criterion | None
    mixing_orders: tuple[int, ...]

    def notes(self) -> list[str]:
        orders = orders_of(self.solution)
        chosen = f", chosen by {self.criterion.upper()}" if self.criterion else ""
        if self.mixing_orders != orders:
            chosen += f"; too low for the data, so the mixing is from orders {self.mixing_orders}"
        return [f"Orders {orders}{chosen}."] + [
            f"In source {k} a pole and a zero nearly cancel: a lower order would do."
            for k, source in enumerate(self.solution.model.components)
            if not source.check().controllable
        ]

    def on(self, problem: Problem) -> Self:
        candidates = tuple(fit_of(view_of(fit).solution.on(problem)) for fit in self.candidates)
        return replace(self, solution=self.solution.on(problem), candidates=candidates)

    def self_contained(self, with_errors: bool) -> Self:
        solution = self.solution.self_contained(with_errors)
        candidates = tuple(
            fit_of(view_of(fit).solution.self_contained()) for fit in self.candidates
        )
        return replace(self, solution=solution, candidates=candidates)

    def saved(self) -> Header:
        candidates = [records.from_solution(view_of(fit).solution) for fit in self.candidates]
        return {
            "criterion": self.criterion,
            "mixing_orders": self.mixing_orders,
            "candidates": candidates,
        }

    @classmethod
    def loaded(cls, solution: Solution, header: Header) -> Self:
        fits = tuple(
            fit_of(records.to_solution(saved, solution.problem)) for saved in header["candidates"]
        )
        return cls(solution, fits, header["criterion"], tuple(header["mixing_orders"]))


@dataclass(frozen=True, eq=False, repr=False)
class Separation(Fit[Series]):
    """The :class:`Fit` that :func:`separate` chose: ``y ≈ mean + mixing @ sources``.

    Sources are in order of the variance that they explain, each has a drive of variance 1, and
    the largest entry in each column of ``mixing`` is positive.
    """

    _view: SeparationView
    _kind = SeparationView

    @property
    def candidates(self) -> Sequence[Fit]:
        """A fit for every number of sources and set of orders that was compared."""
        return self._view.candidates

    @property
    def criterion(self) -> Criterion | None:
        """That which chose among them: "bic", "aic", or None if there was no choice."""
        return self._view.criterion

    @property
    def mixing_orders(self) -> tuple[int, ...]:
        """The orders of the fit that gave the directions of ``mixing``: see :func:`separate`."""
        return self._view.mixing_orders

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
