"""The best sum of K oscillators for each K: explore cheaply, finish exactly."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from oscss._checks import Array
from oscss.fitting import autoregression as ar
from oscss.fitting import oscillators as osc
from oscss.fitting import proposals
from oscss.fitting.landscape import Climb, Landscape
from oscss.fitting.proposals import is_offset

SHORT = 600  # samples; up to here the exact likelihood is as cheap as Whittle's, and safer
MODERATE = 2500  # up to here it is still affordable, should Whittle's prove too blunt
FEW_CHANNELS = 6  # with more, each climb is costly and fewer are tried
ROUGH = 0.01  # the tolerance while exploring
ITERATIONS = 1000


class Summit(NamedTuple):
    x: Array
    history: list[float]
    converged: bool = False
    exact: bool = False  # whether it is a summit of the final objective already

    @property
    def value(self) -> float:
        return self.history[-1]


def summit(landscape: Landscape, ascent: Climb, exact: bool) -> Summit:
    return Summit(landscape.settle(ascent), ascent.history, ascent.converged, exact)


def race(
    landscape: Landscape, starts: Iterable[Array], exact: bool, to_beat: float = -np.inf
) -> Summit:
    """Climb from every start a little, and from the most promising all the way."""
    rough = ROUGH * landscape.m
    field = [landscape.ascent(start, exact) for start in starts]
    for iterations, survivors, margin in ((4, 4, np.inf), (8, 2, 8.0), (16, 1, 2.0)):
        for ascent in field:
            if not ascent.converged:
                ascent.run(rough, iterations)
        field.sort(key=lambda ascent: -ascent.value)
        field = field[:survivors]
        if field[0].value + _momentum(field[0]) < to_beat - margin:
            return summit(landscape, field[0], exact)
    return summit(landscape, field[0].run(rough, ITERATIONS // 5), exact)


def _momentum(ascent: Climb) -> float:
    return 4 * (ascent.value - ascent.history[-4:][0])


def thorough(landscape: Landscape, max_oscillators: int) -> list[Summit]:
    data = landscape.data
    n_times = np.inf if data.band else data.recording.n_times
    summits = _grow(landscape, max_oscillators, exact=n_times <= SHORT)
    if SHORT < n_times <= MODERATE and _has_unresolved_peak(landscape, summits):
        return _grow(landscape, max_oscillators, exact=True)
    return summits


def _has_unresolved_peak(landscape: Landscape, summits: list[Summit]) -> bool:
    """Whether the fit that BIC favours leans on a rhythm sharper than a periodogram can show."""
    penalty, resolution = np.log(landscape.data.n_fitted) / 2, landscape.data.periodogram.resolution
    rows = landscape.rows(max(summits, key=lambda s: s.value - penalty * len(s.x)).x)
    power = osc.variances(rows) * np.sum(np.abs(osc.row_loadings(rows)) ** 2, axis=1)
    return bool(np.any((osc.decay_rates(rows) < resolution) & (power > 0.05 * power.sum())))


def grown(landscape: Landscape, x: Array, exact: bool) -> list[Array]:
    """The likeliest ways to add an oscillator."""
    effort = 2 if landscape.m <= FEW_CHANNELS else 1
    splits = _best(landscape, proposals.splits(landscape, x), effort)
    tones = (
        proposals.tones(landscape, x, 2)
        if exact and landscape.m == 1 and len(landscape.rows(x))
        else []
    )
    return proposals.additions(landscape, x, 2 * effort) + splits + tones


def _grow(landscape: Landscape, max_oscillators: int, exact: bool) -> list[Summit]:
    """Grow one oscillator at a time; after each, see whether dropping another improves the last."""
    data = landscape.data
    C = None if data.band else ar.autocovariances(data, 2 * max_oscillators + 3)

    best = [Summit(landscape.origin(), [-np.inf])]
    for K in range(1, max_oscillators + 1):
        starts = grown(landscape, best[-1].x, exact)
        if C is not None:
            order = -(-2 * K // landscape.m)
            modes = ar.roots(ar.yule_walker(C, order, ar.noise_ceiling(C, order) / 2))
            starts.append(ar.start_from(landscape, modes, K))
        best.append(race(landscape, starts, exact))
        if exact and landscape.m == 1 and (pairs := proposals.tone_pairs(landscape, best[-2].x)):
            # They start badly and would lose a common race, so they have one of their own.
            rival = race(landscape, pairs, exact, best[K].value)
            best[K] = max(best[K], rival, key=lambda summit: summit.value)
        for _ in range(2 if K > 1 and landscape.m <= FEW_CHANNELS else 0):
            others = proposals.removals(landscape, best[K].x)
            smaller = race(landscape, _best(landscape, others, 3), exact, best[K - 1].value)
            if not smaller.value > best[K - 1].value + 5 * ROUGH:
                break
            best[K - 1] = smaller
            larger = race(landscape, grown(landscape, smaller.x, exact), exact, best[K].value)
            if not larger.value > best[K].value + 5 * ROUGH:
                break
            best[K] = larger
    return best[1:]


def _best(landscape: Landscape, starts: list[Array], number: int) -> list[Array]:
    if len(starts) <= number:
        return starts
    return sorted(starts, key=lambda x: -landscape.ascent(x, False).value)[:number]


def polish(landscape: Landscape, rough: Summit) -> Summit:
    """Climb to full precision: on the exact likelihood, unless a band rules that out."""
    data, x = landscape.data, rough.x
    if data.band is None and not rough.exact:
        x = place_tones(landscape, proposals.refreshed(landscape, x), slice(None), every=True)
    ascent = landscape.ascent(x, exact=data.band is None).run(data.tolerance, ITERATIONS)
    return summit(landscape, ascent, True)


def place_tones(landscape: Landscape, x: Array, among: slice, every: bool = False) -> Array:
    """Refit, alone and exactly, the oscillators that Whittle's bins are too coarse to place.

    These are the ones on a line of the periodogram or, if `every`, all that are as sharp.
    """
    periodogram, x, free = landscape.data.periodogram, x.copy(), np.zeros(len(x), bool)
    rows, width = landscape.rows(x), periodogram.resolution / 2
    for k, loading in list(enumerate(osc.row_loadings(rows)))[among]:
        angle, rate, step = rows[k, osc.ANGLE], osc.decay_rates(rows[k]), periodogram.angles[1]
        lines = [
            np.copysign(line.angle, angle)
            for line in periodogram.lines
            if line.start <= abs(angle) / step <= line.stop
            and rate < (line.stop - line.start) * step
        ]
        if lines or (every and rate < width and not is_offset(rows[k], periodogram)):
            # It starts wide enough to find itself.
            rows[k] = osc.make_row([*lines, angle][0], width, osc.variances(rows[k]), loading)
            landscape.rows(free)[k, :3] = True
    return landscape.ascent(x, True, free).run(ROUGH, 100).x if free.any() else x


def pruned(landscape: Landscape, top: Summit) -> Summit:
    """An exact summit less the oscillator that it would miss least, with nothing refitted."""
    rows = landscape.rows(top.x)
    smaller = (landscape.with_rows(top.x, np.delete(rows, k, axis=0)) for k in range(len(rows)))
    ascents = [landscape.ascent(x, exact=True) for x in smaller]
    return summit(landscape, max(ascents, key=lambda ascent: ascent.value), True)
