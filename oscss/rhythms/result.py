"""What `find_rhythms` returns."""

import textwrap
from dataclasses import dataclass
from typing import Self

import numpy as np

from oscss import _checks as checks
from oscss._checks import Array
from oscss._lazy import lazy
from oscss.components.aperiodic import Aperiodic, BentAperiodic
from oscss.components.domains import POSITIVE, named, real
from oscss.estimation.intervals import Intervals
from oscss.estimation.solution import Solution
from oscss.results import summary
from oscss.results.fit import Fit, Series
from oscss.results.records import Header
from oscss.results.table import Row
from oscss.rhythms.report import Report
from oscss.rhythms.view import RhythmView, interval
from oscss.tracking import PhaseTracker, tracker_of

CLEAR_KNEE = 10.0  # the widest ratio of its limits at which a knee is worth reporting


@dataclass(frozen=True, eq=False, repr=False)
class Rhythms(Fit[Series]):
    """The :class:`Fit` that :func:`find_rhythms` made: a row for each rhythm, lowest first.

    A rhythm may be several of ``model.components``. Its waveform is their sum, and its amplitude,
    phase and error bars are those of that sum.
    """

    _report: Report

    @lazy
    def _view(self) -> RhythmView:
        return RhythmView(self._solution, self._report)

    @property
    def frequencies(self) -> Array:
        """The centre of each rhythm's peak, in the units of ``fs``: (n_rhythms,)."""
        return np.array([rhythm.frequency.value for rhythm in self._report.rhythms])

    @property
    def bandwidths(self) -> Array:
        """The full width of each peak at half its power."""
        return np.array([rhythm.bandwidth.value for rhythm in self._report.rhythms])

    @property
    def heights(self) -> Array:
        """How far each peak stands above the background, in dB."""
        return np.array([rhythm.height.value for rhythm in self._report.rhythms])

    @property
    def aperiodic(self) -> Aperiodic:
        """The background's ``exponent``, ``knee`` and ``variance``."""
        return self.model.components[self._solution.n_shown]

    @property
    def lines(self) -> Array:
        """The frequencies of mains and other pure tones."""
        return np.array(self._report.lines)

    @property
    def rejected(self) -> float:
        """The share of the samples that ``reject`` left out."""
        return sum((share for _, share in self._report.rejected), 0.0)

    @lazy
    def background(self) -> Series:
        """All that is neither a rhythm nor white noise, lines included. Shaped like the data."""
        return self._each_epoch(self._view.rest)

    def nearest(self, frequency: float) -> int:
        """The index of the rhythm closest to ``frequency``."""
        distances = np.abs(self.frequencies - checks.non_negative("frequency", frequency))
        if not len(distances):
            raise ValueError(
                "no rhythm was found: to have one all the same, pass include=[(low, high)] to "
                "find_rhythms"
            )
        return int(np.argmin(distances))

    def confint(self, level: float = 0.95) -> Intervals:
        """Confidence intervals by name, each ``(low, high)`` with ``.std_error`` and ``.note``.

        The names are ``frequency[k]``, ``bandwidth[k]`` and ``height[k]`` for each rhythm, and the
        background's ``exponent``, ``knee`` and ``variance``.
        """
        level, fs, found = checks.probability("level", level), self.model.fs, {}
        for k, rhythm in enumerate(self._report.rhythms):
            found[f"frequency[{k}]"] = interval(rhythm.frequency, level, named("frequency", fs))
            found[f"bandwidth[{k}]"] = interval(rhythm.bandwidth, level, POSITIVE)
            found[f"height[{k}]"] = interval(rhythm.height, level, real()._replace(low=0))
        for (name, kind), estimate in zip(
            Aperiodic.domains.items(), self._report.aperiodic, strict=True
        ):
            found[name] = interval(estimate, level, named(kind, fs))
        return Intervals(found)

    def table(self) -> list[Row]:
        """A row for each rhythm: a Fit's columns, its height, 95% interval and any fundamental."""
        return list(self._view.rows)

    def tracker(self) -> PhaseTracker:
        """A :class:`PhaseTracker` for new samples, with a row for each rhythm."""
        return tracker_of(self.model, self._view.layout, self._view.shown, self._solution.n_shown)

    def summary(self) -> str:
        """A table of the rhythms, then the background and anything that a reader should know."""
        found, rows = self.confint(), []
        for k, row in enumerate(self._view.rows):
            cells = summary.frequency_cells(
                self.frequencies[k], self.bandwidths[k], found[f"frequency[{k}]"]
            )
            note = ""
            if (j := row["harmonic_of"]) is not None:
                note = f"harmonic {round(self.frequencies[k] / self.frequencies[j])} of #{j}"
            sizes = f"{row['height']:.1f} dB", f"{row['variance'] ** 0.5:.3g}"
            rows.append(
                [
                    str(k),
                    cells["frequency"],
                    cells["95% interval"],
                    cells["bandwidth"],
                    *sizes,
                    note,
                ]
            )
        header = ["#", "frequency", "95% interval", "bandwidth", "height", "rms", ""]
        table = (
            summary.aligned(header, rows, left=1)
            if rows
            else [
                "No peak stands above the background. To have a band's phase anyway, use include=."
            ]
        )
        remarks = (textwrap.fill(remark, 100) for remark in self._notes())
        return "\n".join([self._heading(), "", *table, "", *remarks])

    def _heading(self) -> str:
        return summary.heading(self._solution, self._view.n_rows, "rhythm")

    def _notes(self) -> list[str]:
        found, report, band = self.confint(), self._report, self._solution.problem.band

        def shown(name: str, digits: str) -> str:
            low, high = each = found[name]
            limits = each.note or f"{low:{digits}} to {high:{digits}}"
            return f"{name} {each.estimate:{digits}} ({limits})"

        knee = found["knee"]
        clear = shown("knee", ".3g") if knee.high < CLEAR_KNEE * knee.low else "no clear knee"
        notes = [f"Background: {shown('exponent', '.2f')}, {clear}."]
        if isinstance(bent := self.aperiodic, BentAperiodic):
            notes[0] += f" The exponent grows by {bent.steepening:.1f} above {bent.bend:.3g}."
        if report.lines:
            notes.append(f"Lines at {', '.join(f'{line:.4g}' for line in report.lines)}.")
        if filters := sorted(report.spectrum.terms - {"bend", "drift"}):
            notes.append(f"Allowed for a {' and a '.join(filters)} filter.")
        if band:
            notches = "".join(
                f", less a notch at {low:.3g} to {high:.3g}" for low, high in band.notches
            )
            notes.append(f"Fitted on the band {band.low:.3g} to {band.high:.3g}{notches}.")
        if report.rejected:
            causes = ", ".join(f"{100 * share:.2g}% {cause}" for cause, share in report.rejected)
            notes.append(f"Left out {100 * self.rejected:.2g}% of the samples ({causes}).")
        return [*notes, *(f"Warning: {caution}." for caution in self._solution.labels.cautions)]

    def _self_contained(self, with_errors: bool) -> Self:
        return super()._self_contained(False)  # the report has the errors

    def _saved(self) -> Header:
        return {"report": self._report.saved()}

    @classmethod
    def _loaded(cls, solution: Solution, header: Header) -> Self:
        return cls(solution, Report.loaded(header["report"]))
