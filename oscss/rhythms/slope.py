"""What `found.slope` returns: the background's straight line over a stated band."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar, cast

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.units import Unit
from oscss.common.warnings import warn
from oscss.components.domains import real
from oscss.estimation.intervals import Interval
from oscss.estimation.problem import Problem
from oscss.model.readout import student_reach
from oscss.rhythms.report import Estimate
from oscss.spectral.description.line import FEWEST_BINS, even_bins, fit_lines
from oscss.spectral.description.spectrum import Spectrum
from oscss.spectral.scatter.jackknife import standard_errors

USUAL_BAND = (2.0, 30.0)  # Hz: above drift and eye movements, and below most muscle and the mains
SLACK = 1.2  # the ratio by which a band may pass the fitted one before a warning is due
NARROWEST = 2.0  # the ratio of its edges, for what is left of the usual band to serve
WIDEST = 100.0  # the same, for the top of the fitted band that serves otherwise

Value = TypeVar("Value", float, Array)


@dataclass(frozen=True, eq=False, repr=False)
class Slope(Generic[Value]):
    """The line ``log10(density) = offset - exponent * log10(frequency)`` through the background.

    Attributes
    ----------
    exponent, offset : float, or (n_channels,) for a montage
        The density is that of ``scipy.signal.welch``, in the data's units squared per unit of
        frequency. A channel that was left out has NaN.
    band : (low, high)
    """

    exponent: Value
    offset: Value
    band: tuple[float, float]
    _errors: Array = field(kw_only=True)  # of the exponent and the offset: (2,) or (2, n_channels)
    _freedom: Array = field(kw_only=True)

    @property
    def std_errors(self) -> Array:
        """Those of the exponent and the offset: (2,), or (2, n_channels) for a montage."""
        return self._errors.copy()

    def confint(self, level: float = 0.95) -> dict[str, tuple[Value, Value]]:
        """Confidence intervals, from the scatter between stretches of time.

        Parameters
        ----------
        level : float, default 0.95
            The probability that the interval covers.

        Returns
        -------
        dict
            ``(low, high)`` for "exponent" and for "offset". For a montage each limit is
            (n_channels,).
        """
        level, found = checks.probability("level", level), {}
        for name, error in zip(("exponent", "offset"), self._errors, strict=True):
            value = getattr(self, name)
            if np.ndim(value):
                margin = error * student_reach(level, self._freedom)
                found[name] = value - margin, value + margin
            else:
                found[name] = Estimate(value, error).interval(level, real(), int(self._freedom))
        return found

    def __repr__(self) -> str:
        band = f"over {self.band[0]:g} to {self.band[1]:g}"
        if np.ndim(self.exponent):
            low, high = np.nanmin(self.exponent), np.nanmax(self.exponent)
            return (
                f"<Slope {band}: {np.size(self.exponent)} exponents from {low:.2f} to {high:.2f}>"
            )
        limits = Unit().between(*cast(Interval, self.confint()["exponent"]), ".2f")
        return f"<Slope {band}: exponent {self.exponent:.2f} ({limits}), offset {self.offset:.2f}>"


def slope_band(
    band: Sequence[float] | None, problem: Problem, span: tuple[float, float]
) -> tuple[float, float]:
    """What a user's argument comes to, for a spectrum that has this `span`."""
    nyquist, fitted = problem.dataset.fs / 2, problem.band
    first, last = max(span[0], fitted.low if fitted else 0), fitted.high if fitted else nyquist
    return band_within(band, first, last, nyquist, problem.dataset.labels.may_be_hertz)


def band_within(
    band: Sequence[float] | None, first: float, last: float, nyquist: float, may_be_hertz: bool
) -> tuple[float, float]:
    """The same, where the frequencies from `first` to `last` were fitted."""
    if band is None:
        low, high = max(USUAL_BAND[0], first), min(USUAL_BAND[1], last)
        if not (may_be_hertz and NARROWEST * low <= min(high, nyquist)):
            low, high = max(first, last / WIDEST), last
        return float(f"{low:.3g}"), min(float(f"{high:.3g}"), nyquist)
    if np.shape(band) != (2,):
        raise ValueError(f"band must be (low, high), such as (2, 30), not {band!r}")
    low, high = (
        checks.positive("band's low edge", band[0]),
        checks.real("band's high edge", band[1]),
    )
    if not low < high <= nyquist:
        raise ValueError(
            f"band must have low < high <= {nyquist:g}, the highest frequency, not {band!r}"
        )
    if SLACK * low < first or high > SLACK * last:
        warn(
            f"the band {low:g} to {high:g} reaches beyond {first:.3g} to {last:.3g}, which is what "
            "was fitted, so a filter or a peak may bend the slope: keep the band within that"
        )
    return low, high


def slope_of(remainder: Spectrum, band: tuple[float, float]) -> Slope[float]:
    bins = remainder.rebinned(even_bins(remainder, *band))
    if np.count_nonzero(bins.counts) < 3 or bins.counts.sum() < FEWEST_BINS:
        raise ValueError(
            f"the band {band[0]:g} to {band[1]:g} holds too few frequencies for a slope, once "
            "lines and notches are left out: widen it, or give more data"
        )
    exponents, offsets = fit_lines(bins)
    values = np.column_stack([exponents, offsets / np.log(10)])
    errors, freedom = standard_errors(values[1:]), np.array(len(values) - 2)
    return Slope(float(values[0, 0]), float(values[0, 1]), band, _errors=errors, _freedom=freedom)


def stacked(slopes: dict[int, Slope[float]], n_channels: int) -> Slope[Array]:
    """Those of some channels, by their indices."""
    table = np.full((5, n_channels), np.nan)
    for c, each in slopes.items():
        table[:, c] = each.exponent, each.offset, *each._errors, each._freedom
    return Slope(table[0], table[1], each.band, _errors=table[2:4], _freedom=table[4])
