"""Whether a result can be trusted, in words."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from oscss.cli.report.findings import at, clear_slope
from oscss.common.checks import Array
from oscss.common.units import Unit
from oscss.data.quality.channels import Rejected
from oscss.estimation.problem import Problem
from oscss.plot.highlight import Highlight
from oscss.plot.series import Stretch
from oscss.results.diagnostics import Diagnostics
from oscss.results.fit import Fit, view_of
from oscss.results.spectrum import Spectra
from oscss.results.summary import of_the_data
from oscss.results.text import percent
from oscss.rhythms.report import CLEAR_HEIGHT
from oscss.rhythms.result import Rhythms
from oscss.rhythms.results.summary import of_the_spectrum
from oscss.rhythms.windows.over_time import RhythmsOverTime
from oscss.spectral.scatter.misfit import worst_misfit

MUCH_LOST = 0.2  # of the samples
MISFIT = 3.0  # dB, a factor of two, which is also the least height of a rhythm
BIN_RATIO = 1.08  # the spectrum is compared in such bins
FAINT = 4.8  # dB: below this, the background has over half as much power as the rhythm
FEW_CYCLES = 30
MUSCLE_FROM, MUSCLE_WIDTH = 25.0, 0.25  # Hz; and of the frequency
RARE = 0.15  # of the windows
CORRELATED = 0.1
UNCERTAIN_EXPONENT = "An uncertain exponent"
SHIFTED = 0.3  # in the exponent: about the step from one sleep stage to the next


class Check(NamedTuple):
    title: str
    text: str
    flagged: bool = False


_FAINT = Check(
    "A faint rhythm",
    "the peak stands little above the background, so its phase is often uncertain.",
    True,
)
_ABSENT = Check("No clear peak", "the row is there only because its band was asked for.", True)
_FEW = Check(
    "Few cycles", f"there are under {FEW_CYCLES} cycles, so the estimates are rough.", True
)
_LOCKED = Check(
    "Harmonics",
    "the peak is locked to a slower rhythm. It shows that the slower wave is not a sinusoid.",
)
_BROAD = Check(
    "Muscle", "the peak is broad and fast. If this is scalp EEG, it may be muscle activity."
)


def of_data(problem: Problem, rejected: Rejected = ()) -> Iterator[Check]:
    dataset = problem.dataset
    for caution in dataset.labels.cautions:
        yield Check("Doubtful data", _capital(caution) + ".", True)
    used = dataset.n_observed / (dataset.n_times * dataset.n_channels)
    missing = 1 - used / (1 - sum(share for _, share in rejected))
    notes = [f"The recording lacks {percent(missing)} of its samples."] * (missing > 1e-6)
    text = " ".join(notes + of_the_data(rejected, ())) or "Every sample was used."
    yield Check("Much missing data", text, True) if used < 1 - MUCH_LOST else Check("Data", text)


def of_fit(fit: Fit) -> Iterator[Check]:
    problem = view_of(fit).solution.problem
    yield from of_data(problem)
    if fit.converged:
        yield Check("Convergence", "The optimiser reached a maximum of the likelihood.")
    else:
        yield Check("No convergence", "Refit from here with fit.model.fit(y).", True)
    if problem.dataset.regular:
        yield _spectrum(fit, [], "More components may fit better.")
    if not fit.band:  # outside a band, the model does not try to predict
        yield _whiteness(fit.diagnostics())


def _whiteness(diagnostics: Diagnostics) -> Check:
    """In a long recording any misfit is significant, so it must also be large to be flagged."""
    p, largest = np.min(diagnostics.p_value), np.abs(diagnostics.autocorrelation).max()
    text = (
        f"The model's errors have correlations of up to {largest:.2f}, where there should be none"
    )
    if p < 0.001 and largest > CORRELATED:
        return Check("Structure left over", f"{text}. More components may fit better.", True)
    return Check(
        "Prediction errors",
        f"{text}. That is {'small' if p < 0.001 else 'little more than chance gives'}.",
    )


def of_rhythms(
    found: Rhythms, shown: Highlight, track: RhythmsOverTime | None, window: float
) -> Iterator[Check]:
    view = view_of(found)
    yield from of_data(view.solution.problem, view.report.rejected)
    yield _spectrum(found, found.lines.tolist(), "A peak may have been missed.")
    if notes := of_the_spectrum(view):
        yield Check("Lines and filters", " ".join(notes))
    if not clear_slope(found):
        text = "The slope varies too much in time, or has too little data. Do not compare it."
        yield Check(UNCERTAIN_EXPONENT, text, True)
    yield from _shapes(found)
    if rows := [row["component"] for row in view.rhythms]:
        errors = Stretch(found, shown.span, shown.epoch).get("phase_std", rows)
        typical = _span(np.median(errors, axis=1), Unit("rad"), ".2f")
        text = f"In the stretch shown, the phase's typical error is {typical}."
        yield Check("Phase", text + " It is larger wherever a rhythm is weaker.")
    if track:
        yield from _steadiness(found, track, view.units.lasting(window))


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def _span(values: Array, unit: Unit, form: str) -> str:
    low, high = unit.of(values.min(), form), unit.of(values.max(), form)
    return low if low == high else unit.between(values.min(), values.max(), form)


def _spectrum(fit: Fit, lines: list[float], cure: str) -> Check:
    view, (low, high) = view_of(fit), fit.band or (0, fit.model.fs / 2)
    f, counts, data, model, _ = Spectra.of(view, high, ratio=BIN_RATIO)
    blur = 3 * view.periodogram.resolution * fit.model.fs / (2 * np.pi)
    judged = f > max(low * BIN_RATIO, blur)
    tones = [*lines, *fit.frequencies[fit.bandwidths < blur / 3]]  # which the periodogram spreads
    for first, last in [*fit.notches, *zip(tones, tones, strict=True)]:
        judged &= (f < first / BIN_RATIO - blur) | (f > last * BIN_RATIO + blur)
    counts = counts / view.periodogram.unevenness.at(f)
    f, data, model, counts = (each[judged] for each in (f, data, model, counts))
    i, gap = worst_misfit(data, model, counts, MISFIT) if len(f) else (0, 0.0)
    if not gap:
        text = "The model follows the data. Nowhere do they clearly differ by a factor of two."
        return Check("Spectrum", text)
    text = (
        f"Near {view.units.frequency.of(f[i])}, the data has {abs(gap):.0f} dB "
        f"{'more' if gap > 0 else 'less'} power than the model. "
    )
    return Check("A misfit", text + (cure if gap > 0 else "A filter may have removed it."), True)


def _shapes(found: Rhythms) -> Iterator[Check]:
    view, f = view_of(found), found.frequencies
    dataset, hertz = view.solution.samples, view.units.frequency
    few = f * dataset.observed.max() / dataset.fs < FEW_CYCLES
    locked = np.array([row["harmonic_of"] is not None for row in view.rows])
    broad = (hertz.name == "Hz") & (f > MUSCLE_FROM) & (found.bandwidths > MUSCLE_WIDTH * f)
    for which, check in (
        (found.heights < CLEAR_HEIGHT, _ABSENT),
        ((found.heights >= CLEAR_HEIGHT) & (found.heights < FAINT), _FAINT),
        (few, _FEW),
        (locked, _LOCKED),
        (broad, _BROAD),
    ):
        if which.any():
            yield check._replace(text=_capital(f"{at(f[which].tolist(), hertz)}, {check.text}"))


def _steadiness(found: Rhythms, track: RhythmsOverTime, window: str) -> Iterator[Check]:
    if not track.present.any():
        return
    if (clear := found.heights >= CLEAR_HEIGHT).any():
        shares = 100 * np.mean(track.power_low[clear][:, track.present] > 0, axis=1)
        often = _span(shares, Unit(), ".0f")
        which = "The rhythms" if len(shares) > 1 else "The rhythm"
        text = f"{which} can be detected in {often}% of the windows of {window}."
        yield Check("Steadiness", text)
        if (rare := shares < 100 * RARE).any():
            where = at(found.frequencies[clear][rare].tolist(), view_of(found).units.frequency)
            text = f"The peak {where} shows in few windows. Look whether those hold an artefact."
            yield Check("A brief rhythm", text, True)
    low, median, high = np.quantile(track.exponent[track.present], [0.05, 0.5, 0.95])
    text = f"Nine windows in ten have an exponent of {low:.2f} to {high:.2f}."
    if (slope := clear_slope(found)) and abs(median - slope.exponent) > SHIFTED:
        text += (
            f" The whole recording's, {slope.exponent:.2f}, is far from their median, "
            f"{median:.2f}. Drift or a few loud stretches may have set it, so prefer the windows'."
        )
        yield Check("An uneven background", text, True)
    else:
        yield Check("Background", text)
