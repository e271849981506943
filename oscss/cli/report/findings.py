"""What was found, in a sentence or two."""

from collections.abc import Sequence

import numpy as np

from oscss.common.units import Unit
from oscss.estimation.problem import Problem
from oscss.events.burst_result import Bursts
from oscss.results.fit import Fit, view_of
from oscss.results.text import counted
from oscss.rhythms.result import Rhythms
from oscss.rhythms.slope import Slope
from oscss.separation.result import Separation

MOST_LISTED = 6  # frequencies in a sentence
VAGUE = 1.5  # the width of an exponent's interval that spans all the usual values of EEG


def at(frequencies: Sequence[float], hertz: Unit) -> str:
    """Such as "at 6.1 and 22 Hz"."""
    if len(frequencies) > MOST_LISTED:
        return f"from {hertz.between(min(frequencies), max(frequencies))}"
    return f"at {hertz.several(frequencies)}"


def clear_slope(found: Rhythms) -> Slope[float] | None:
    slope = view_of(found).usual_slope
    return slope if slope and np.ptp(slope.confint()["exponent"]) < VAGUE else None


def extent(problem: Problem) -> str:
    """How much data there was."""
    dataset, units = problem.dataset, problem.units
    if dataset.t is not None:
        return f"{dataset.n_times} points over {units.lasting(float(np.ptp(dataset.t)))}"
    length = f"{dataset.n_times} samples"
    if units.time_unit:
        rate = units.frequency.of(dataset.fs, "g")
        length = f"{units.lasting(dataset.n_times / dataset.fs)}, sampled at {rate}"
    return length + f", in {len(dataset.epochs)} epochs" * (len(dataset.epochs) > 1)


def of_fit(fit: Fit) -> str:
    view, m = view_of(fit), fit.gains.shape[1]
    where = f"the {m} channels" if m > 1 else (fit.channels or ["the data"])[0]
    if isinstance(fit, Separation):
        return f"The model separates {where} into {counted(view.n_rows, 'independent source')}."
    hertz = view.units.frequency
    found = [row["frequency"] or 0 for row in view.rhythms]
    if not isinstance(fit, Rhythms):
        model = f"The model of {where} has {counted(view.n_rows, 'component')}"
        if not found:
            return f"{model}, and shows no rhythm."
        period = not view.solution.labels.may_be_hertz and len(found) == 1
        return (
            f"{model}, with {counted(len(found), 'rhythm')} {at(found, hertz)}"
            + f", which is a period of {view.units.lasting(1 / found[0])}" * period
            + "."
        )
    exponent = ""
    if slope := clear_slope(fit):
        band = hertz.between(*slope.band, "g")
        exponent = f" From {band}, the background's exponent is {slope.exponent:.2f}."
    if not found:
        return f"No rhythm stands above the background of {where}.{exponent}"
    k = int(np.argmax(fit.heights))
    highest = (
        f"The highest, #{k} at {hertz.of(fit.frequencies[k])}, stands" if found[1:] else "It stands"
    )
    return (
        f"There {'are' if found[1:] else 'is'} {counted(len(found), 'rhythm')} in {where}, "
        f"{at(found, hertz)}. {highest} {fit.heights[k]:.0f} dB above the background.{exponent}"
    )


def of_bursts(bursts: Bursts, problem: Problem) -> str:
    units, n = problem.units, len(bursts)
    where = f"in {problem.dataset.names[0]} at {units.frequency.between(*bursts.band, 'g')}"
    if not n:
        return f"There is no burst {where}."
    return (
        f"There {'are' if n > 1 else 'is'} {counted(n, 'burst')} {where}. A typical one lasts "
        f"{units.time.of(float(np.median(bursts.durations)))}, with a frequency of "
        f"{units.frequency.of(float(np.median(bursts.frequencies)))} and an amplitude of "
        f"{units.data().of(float(np.median(bursts.amplitudes)))}."
    )
