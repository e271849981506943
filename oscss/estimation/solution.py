"""A model at an optimum, with everything that is known of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from math import log
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.data.dataset import Dataset, Labels
from oscss.estimation.problem import Problem
from oscss.estimation.uncertainty import Uncertainty, assess
from oscss.model.layout import Layout
from oscss.model.model import Model
from oscss.spectral.peaks import has_peak
from oscss.statespace.smoothing.results import Recipe

Bounds: TypeAlias = Mapping[int, tuple[float, float]]  # by entry of the model's vector
Criterion: TypeAlias = Literal["bic", "aic"]
MOST_PARAMETERS_FOR_ERRORS = 64  # beyond this, the Hessian would keep a summary waiting


class Findings(NamedTuple):
    """What takes the samples to compute, as far as it has been."""

    loglik: float | None = None
    uncertainty: Uncertainty | None = None
    peaks: tuple[bool, ...] | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    """`entries` of the model's vector were estimated. Components past `n_shown` are a background.

    `history` is the objective at each step of the last optimiser, and `n_fitted` is the n of BIC.
    """

    model: Model
    problem: Problem
    history: Array
    converged: bool
    entries: Array
    bounds: Bounds
    n_shown: int
    n_fitted: float
    known: Findings = field(default_factory=Findings)

    def __post_init__(self) -> None:
        checks.frozen(self.history)

    @classmethod
    def of(
        cls,
        model: Model,
        problem: Problem,
        history: Sequence[float],
        converged: bool,
        entries: Array | None = None,
        bounds: Bounds | None = None,
    ) -> Self:
        entries = model.layout.parameters if entries is None else entries
        arguments = np.array(history, float), bool(converged), entries, bounds or {}
        return cls(model, problem, *arguments, len(model.components), problem.n_fitted)

    def __reduce__(self) -> Recipe:
        whole = replace(self, known=self.findings())
        return Solution, tuple(getattr(whole, each.name) for each in fields(self))

    def findings(self) -> Findings:
        """Those that are at hand."""
        return self.known._replace(
            **{n: vars(self)[n] for n in Findings._fields if n in vars(self)}
        )

    def self_contained(self, with_errors: bool = False) -> Self:
        """With the findings that a fit must keep if it is to lose its samples."""
        errors = (
            self.uncertainty if with_errors and self.has_errors else self.findings().uncertainty
        )
        return replace(self, known=Findings(self.loglik, errors, self.peaks))

    def on(self, problem: Problem) -> Self:
        """The same solution, on its problem with the samples taken away or given back."""
        return replace(self, problem=problem, known=self.findings())

    @lazy
    def layout(self) -> Layout:
        return self.model.layout.for_dataset(self.problem.dataset)

    @property
    def labels(self) -> Labels:
        return self.problem.dataset.labels

    @property
    def samples(self) -> Dataset:
        return self.problem.samples

    @property
    def objective(self) -> float:
        """The value that was maximised."""
        return float(self.history[-1])

    @property
    def compared(self) -> float:
        """What AIC and BIC rest on: the exact log-likelihood, or with a band Whittle's."""
        return self.objective if self.problem.band else self.loglik

    def criterion(self, name: Criterion, loglik: float | None = None) -> float:
        """From the objective, which is at hand, unless another log-likelihood is given."""
        each = 2 if name == "aic" else log(self.n_fitted)
        return float(each * len(self.entries) - 2 * (self.objective if loglik is None else loglik))

    @lazy
    def loglik(self) -> float:
        return self.problem.loglik(self.model) if self.known.loglik is None else self.known.loglik

    @property
    def has_errors(self) -> bool:
        """Whether `uncertainty` is at hand, or quick to get."""
        quick = self.problem.has_samples and len(self.entries) <= MOST_PARAMETERS_FOR_ERRORS
        return quick or self.findings().uncertainty is not None

    @lazy
    def uncertainty(self) -> Uncertainty:
        if self.known.uncertainty is None:
            _ = self.samples
        return self.known.uncertainty or assess(
            self.layout, self.problem, self.entries, self.bounds
        )

    @lazy
    def peaks(self) -> tuple[bool, ...] | None:
        """For each component, whether the data's spectrum has a peak there; None if not known."""
        problem, fs = self.problem, self.model.fs
        if self.known.peaks is not None or not (problem.has_samples and problem.is_spectral):
            return self.known.peaks
        return tuple(
            c.has_phase
            and has_peak(problem.periodogram, problem.band, c.frequency, c.bandwidth(fs))
            for c in self.model.components
        )
