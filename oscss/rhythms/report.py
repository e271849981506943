"""What is measured of each rhythm and of the background, with standard errors."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from oscss.components.domains import POSITIVE, Domain
from oscss.data.quality.channels import Rejected
from oscss.estimation.intervals import Interval
from oscss.estimation.uncertainty import BOUNDARY
from oscss.model.readout import normal_reach, student_reach
from oscss.results.records import Header
from oscss.rhythms.realisation.densities import Densities
from oscss.spectral.description.describe import Filter
from oscss.spectral.description.spectrum import Curve, Spectrum

CLEAR_HEIGHT = 2.0  # dB: a row that is lower is there only because its band was asked for


class Estimate(NamedTuple):
    value: float
    error: float | None  # None on a boundary

    def interval(self, level: float, domain: Domain, freedom: int | None) -> Interval:
        """Student's, unless the error has no degrees of `freedom`. Even in the log if POSITIVE."""
        value, error = self
        if error is None:
            return Interval(domain.low, domain.high, value, np.inf, BOUNDARY)
        reach = student_reach(level, freedom) if freedom else normal_reach(level)
        margins = reach * error * np.array([-1, 1])
        logarithmic = domain is POSITIVE
        ends = value * np.exp((margins / value).clip(-50, 50)) if logarithmic else value + margins
        low, high = np.clip(ends, domain.low, domain.high)
        return Interval(low, high, value, error, "")


class Rhythm(NamedTuple):
    """`n_members` of the model's components are its own, after those of the rhythms below it."""

    n_members: int
    frequency: Estimate
    bandwidth: Estimate
    height: Estimate
    harmonic_of: int | None = None

    @classmethod
    def of(cls, values: Sequence[float], errors: Sequence[float | None]) -> Self:
        frequency, bandwidth, height = map(Estimate, values, errors)
        return cls(1, frequency, bandwidth, height)


class Report(NamedTuple):
    """All that a result knows beyond its model, which lacks the `gain` of the `filters`.

    `remainder` is the spectrum less its peaks: the recording's, then those of the jackknife. A fit
    from format version 2 has none of the last three.
    """

    rhythms: tuple[Rhythm, ...]
    aperiodic: tuple[Estimate, ...]  # exponent, knee and variance
    lines: tuple[float, ...]
    rejected: Rejected
    gain: Curve
    filters: tuple[Filter, ...]
    reject: str | None  # the rule, for further data
    freedom: int | None = None
    remainder: Spectrum | None = None
    densities: Densities | None = None

    def saved(self) -> Header:
        return self._asdict()

    @classmethod
    def loaded(cls, saved: Header) -> Self:
        rhythms = (
            Rhythm(n, Estimate(*f), Estimate(*w), Estimate(*h), of)
            for n, f, w, h, of in saved["rhythms"]
        )
        return cls(
            tuple(rhythms),
            tuple(Estimate(*pair) for pair in saved["aperiodic"]),
            tuple(saved["lines"]),
            tuple((cause, share) for cause, share in saved["rejected"]),
            Curve(*saved["gain"]),
            tuple(saved["filters"]),
            saved.get("reject", "auto"),
            saved.get("freedom"),
            Spectrum(*saved["remainder"]) if saved.get("remainder") else None,
            Densities.loaded(saved["densities"]) if saved.get("densities") else None,
        )
