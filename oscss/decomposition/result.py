"""What `decompose` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from oscss.decomposition.candidates import Candidates, Draft
from oscss.estimation.problem import Problem
from oscss.estimation.solution import Criterion, Solution
from oscss.results import records
from oscss.results.fit import Fit, Series
from oscss.results.joint.view import ModelView
from oscss.results.records import Header

SPLIT = 0.1  # of their frequency: oscillators this close are parts of one peak


@dataclass(frozen=True, eq=False)
class DecompositionView(ModelView):
    candidates: Candidates
    criterion: Criterion | None

    def notes(self) -> list[str]:
        notes, n, most = [], self.solution.n_shown, len(self.candidates)
        if self.solution.peaks and not self.rhythms:
            notes.append(
                "No rhythm was found: no oscillator beats plain noise with a smooth spectrum"
                + ", apart from mains" * any(row["kind"] == "mains" for row in self.table())
                + "."
            )
        if self.criterion:
            limit = ": the search stopped at max_oscillators, and more may fit better" * (n == most)
            notes.append(f"{self.criterion.upper()} chose {n} of 1 to {most} oscillators{limit}.")
        peaks = np.reshape([(row["frequency"], row["bandwidth"]) for row in self.rhythms], (-1, 2))
        split = np.any(
            np.diff(peaks[:, 0]) < np.maximum(peaks[1:, 1] + peaks[:-1, 1], SPLIT * peaks[1:, 0])
        )
        if self.solution.model.n_channels == 1 and (split or (self.criterion and n == most)):
            why = (
                "Several oscillators share one peak"
                if split
                else "Real signals are rarely a few plain oscillators"
            )
            notes.append(f"{why}: for each rhythm once, with one phase, use oscss.find_rhythms.")
        return notes

    def on(self, problem: Problem) -> Self:
        return replace(
            self, solution=self.solution.on(problem), candidates=self.candidates.on(problem)
        )

    def self_contained(self, with_errors: bool) -> Self:
        solution = self.solution.self_contained(with_errors)
        return replace(self, solution=solution, candidates=self.candidates.self_contained())

    def saved(self) -> Header:
        candidates = [
            records.from_solution(e.solution) | {"draft": {"exact": e.exact}}
            if isinstance(e, Draft)
            else records.from_solution(e)
            for e in self.candidates.entries
        ]
        return {"criterion": self.criterion, "candidates": candidates}

    @classmethod
    def loaded(cls, solution: Solution, header: Header) -> Self:
        def entry(saved: Header) -> Solution | Draft:
            found = records.to_solution(saved, solution.problem)
            return Draft(found, saved["draft"]["exact"]) if "draft" in saved else found

        return cls(solution, Candidates(map(entry, header["candidates"])), header["criterion"])


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition(Fit[Series]):
    """The :class:`Fit` that :func:`decompose` chose. Oscillators are in order of frequency."""

    _view: DecompositionView
    _kind = DecompositionView

    @property
    def candidates(self) -> Sequence[Fit]:
        """The best fit found for each number of oscillators, from 1.

        Those that could not win are finished only now, which can take longer than the search.
        """
        return self._view.candidates

    @property
    def criterion(self) -> Criterion | None:
        """That which chose the number: "bic", "aic", or None if the number was given."""
        return self._view.criterion

    @property
    def background(self) -> Series | None:
        """Any Matérn background, plus any power outside the band, shaped like the data; or None."""
        if len(self.model.components) == self._solution.n_shown:
            return None
        return self._each_epoch(self._view.waveforms.rest)
