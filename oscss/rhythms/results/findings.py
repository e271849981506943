"""What a result holds: its model and its report, either of which may be made when first needed."""

from oscss.estimation.problem import Problem
from oscss.estimation.solution import Solution
from oscss.rhythms.report import Report
from oscss.statespace.smoothing.results import Recipe


class Findings:
    """Three stages of one report: `outline` may lack the errors, and `measured` the harmonics."""

    def __init__(self, solution: Solution, report: Report) -> None:
        self.problem: Problem = solution.problem
        self.solution, self.outline = solution, report
        self.measured = self.report = report

    def __reduce__(self) -> Recipe:
        return Findings, (self.solution, self.report)
