"""One channel's row of the table."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np

from oscss.cohort.settings import Settings
from oscss.common.checks import Array
from oscss.common.units import in_si
from oscss.estimation.problem import Problem
from oscss.model.model import BandOption
from oscss.model.readout import student_reach
from oscss.results.fit import view_of
from oscss.rhythms.analysis import Analysis, Jackknife
from oscss.rhythms.bands import highest
from oscss.rhythms.result import Rhythms
from oscss.rhythms.results.deferred import Deferred
from oscss.rhythms.slope import SLACK, USUAL_BAND, slope_band, slope_of
from oscss.spectral.band import Band
from oscss.spectral.description.spectrum import Spectrum
from oscss.spectral.lines import MAINS_SKIRT
from oscss.spectral.scatter.jackknife import standard_errors

LEVEL = 0.95
DOUBT = 4 / 3  # the ratio by which a gentle filter's edge is found to differ in two like recordings
SHOWN_EDGES = np.geomspace(1, 100, 101)  # Hz: the bins of the spectrum that is kept for a report


class Measures(NamedTuple):
    """`values` are those of `columns.numeric`, and `spectrum` is log10 of the density."""

    values: Array
    spectrum: Array
    cautions: tuple[str, ...]


def measure(found: Rhythms, lines: Sequence[float], settings: Settings) -> Measures:
    """In SI units, from what was just found in one channel with these settings.

    `lines` are stated mains and notches, which are left out even if unseen.
    """
    findings = cast(Deferred, view_of(found).findings)
    analysis, problem, dataset = findings.analysis, findings.problem, findings.problem.dataset
    stated = dataset.labels.passband if settings.band == "auto" else settings.band
    limits = _limits(analysis, stated)
    usable = _usable(analysis.passband.band, limits, lines)
    cautions = _cautions(analysis, problem, settings)
    jackknife = findings.jackknife

    band = _slope_band(settings.slope_band, problem.with_band(usable), limits, cautions)
    try:
        slope = slope_of(jackknife.remainder().without(usable.notches), band)
        line, line_errors = [slope.exponent, slope.offset], slope.std_errors
    except ValueError as error:
        cautions.append(str(error))
        line, line_errors = [np.nan] * 2, np.full(2, np.nan)
    decades = 2 * in_si(problem.units.given())[1]
    line[1] += decades

    in_bands = np.hstack(list(_in_bands(jackknife, usable, settings, cautions)))
    values, errors = np.r_[line, in_bands[0]], np.r_[line_errors, standard_errors(in_bands[1:])]
    margins = np.outer(errors * student_reach(LEVEL, len(in_bands) - 2), [0, -1, 1])
    used, whole = dataset.joined.n_observed, dataset.joined.n_times
    return Measures(
        np.r_[(values[:, None] + margins).ravel(), band, used / dataset.fs, used / whole],
        _shown(analysis.ordinates) + decades,
        tuple(cautions),
    )


def _cautions(analysis: Analysis, problem: Problem, settings: Settings) -> list[str]:
    """The fit's, less any of a misfit outside all the bands, as of slow drift."""
    edges = np.array([*settings.bands.values(), settings.slope_band or USUAL_BAND])
    in_hertz, misfit = problem.units.time_unit == "s", analysis.misfit
    is_far = in_hertz and misfit and not edges.min() / SLACK < misfit[0] < edges.max() * SLACK
    harmless = analysis.cautions(problem.units.frequency) if is_far else []
    return [each for each in problem.dataset.labels.cautions if each not in harmless]


def _limits(analysis: Analysis, stated: BandOption) -> tuple[float, float]:
    """The frequencies that the data resolves, within those that were stated."""
    low, high = (0, np.inf) if stated is None or isinstance(stated, str) else stated
    return max(low, analysis.ordinates.span[0]), min(high, analysis.fs / 2)


def _usable(fitted: Band, limits: tuple[float, float], lines: Sequence[float]) -> Band:
    low, high = max(limits[0], fitted.low), min(limits[1], fitted.high)
    if not low < high:
        raise ValueError(
            f"its stated filters leave nothing of {fitted.low:.3g} to {fitted.high:.3g}, where it "
            "has signal: correct them, or pass band"
        )
    return Band(low, high, tuple((f * (1 - MAINS_SKIRT), f * (1 + MAINS_SKIRT)) for f in lines))


def _slope_band(
    wanted: tuple[float, float] | None,
    problem: Problem,
    limits: tuple[float, float],
    cautions: list[str],
) -> tuple[float, float]:
    """Exponents of different bands do not compare, so it shrinks only for a filter beyond doubt.

    The problem's band is the usable one, and nothing can be measured beyond `limits`.
    """
    first, last, _ = seen = problem.band or Band(*limits)
    first, last = (
        limits[0] if (wanted or USUAL_BAND)[0] * DOUBT > first else first,
        limits[1] if (wanted or USUAL_BAND)[1] < DOUBT * last else last,
    )
    low, high = wanted or slope_band(None, problem.with_band(Band(first, last)), limits)
    low, high = (max(low, first), min(high, last)) if first < high and low < last else (first, last)
    usual = wanted or USUAL_BAND
    if low > SLACK * usual[0] or SLACK * high < usual[1]:
        cautions.append(
            f"filters or the recording's length keep the slope from spanning {usual[0]:g} to "
            f"{usual[1]:g}, so it may not compare with others: see slope_band_low and "
            "slope_band_high, and pass a slope_band that suits all"
        )
    elif SLACK * low < seen.low or high > SLACK * seen.high:
        cautions.append(
            f"the slope spans {low:g} to {high:g} so as to compare with others, but a gentle "
            f"filter may bend it beyond {seen.low:.3g} to {seen.high:.3g}, where a fit's own slope "
            "stops: if the others share that filter, pass a slope_band within it"
        )
    return low, high


def _in_bands(
    jackknife: Jackknife, usable: Band, settings: Settings, cautions: list[str]
) -> Iterator[Array]:
    """Each band's frequency, power and height, in the whole and then each replicate: (n, 3)."""
    whole, spectrum = jackknife.analysis.description, jackknife.fine.without(usable.notches)
    descriptions, bins = [whole, *jackknife.descriptions], spectrum.frequencies
    backgrounds = [each.background.at(bins) for each in descriptions]
    both = spectrum._replace(power=np.array([spectrum.power, backgrounds]))
    frequencies, _, heights = np.array([each.measures for each in descriptions]).swapaxes(0, 1)
    covered = usable.covers(frequencies[0])
    rhythms = whole._replace(rows=tuple(k for k in whole.rows if covered[k]))
    for name, (low, high) in settings.bands.items():
        found = np.full((len(frequencies), 3), np.nan)
        edges = np.array([max(low, usable.low), min(high, usable.high)])
        if edges[0] < edges[1] and (within := both.rebinned(edges)).counts[0]:
            found[:, 1] = 10 * np.log10(within.power[0, :, 0] / within.power[1, :, 0])
        else:
            cautions.append(f"{name} lies outside what the filters and the sampling rate leave")
        if (k := highest(rhythms, low, high)) is not None:
            found[:, 0], found[:, 2] = frequencies[:, k], heights[:, k]
        yield found


def _shown(ordinates: Spectrum) -> Array:
    bins = ordinates.rebinned(SHOWN_EDGES)
    return np.log10(np.where(bins.counts > 0, bins.power, np.nan)).astype(np.float32)
