"""The findings in one channel, each computed when it is first asked for."""

from oscss.common.lazy import lazy
from oscss.estimation.problem import Problem
from oscss.estimation.solution import Solution
from oscss.rhythms.analysis import Analysis, Jackknife
from oscss.rhythms.harmonics import with_harmonics
from oscss.rhythms.report import Report
from oscss.rhythms.results.channel import ChannelView
from oscss.rhythms.results.findings import Findings


class Deferred(Findings):
    def __init__(self, analysis: Analysis, problem: Problem, outline: Report) -> None:
        self.analysis, self.problem, self.outline = analysis, problem, outline

    @lazy
    def solution(self) -> Solution:
        rows = self.analysis.description.rows
        return self.analysis.solution(rows, self.problem, self.problem.centre.item())

    @lazy
    def jackknife(self) -> Jackknife:
        return Jackknife(self.analysis, self.analysis.periodogram.turned_down())

    @lazy
    def measured(self) -> Report:
        aperiodic = self.solution.model.components[self.solution.n_shown]
        return self.jackknife.report(self.outline, aperiodic.variance)

    @lazy
    def report(self) -> Report:
        return with_harmonics(self.measured, ChannelView(self))
