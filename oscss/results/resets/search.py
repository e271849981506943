"""Jumps of phase, as outliers of the drive: the mean after a moment less the mean before it.

A jump moves the mean along a chord of its circle, and a change of amplitude counts against it, so
the onset of a burst is none. The usual drive is measured from the recording, for windows of each
length. A fitted model would not do for that, as its drive has grown to cover the jumps themselves.
"""

from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.model.readout import student_reach
from oscss.results.demodulation import Demodulated

CYCLES = (1, 2, 3, 5, 8, 13, 21, 34)  # in a window; longer ones gain little, as frequencies wander
LOOKS = 8  # moments at which the drive is taken, in the length of a window
CLIPPED = 3.7  # medians, or 2.5 deviations: beyond that, a jump adds no more to the usual drive
FREEDOM = 1.3  # of that estimate, for each window of data: the drive has 1.5 independent values
LEAST_FREEDOM = 2.0  # with less, the usual size is too unsure for any jump to stand out
LOUD = 0.9  # the quantile of power beyond which a moment gains no more say in what is usual
EMPTY = 1e-6  # the weight of a window with no data
LEAST_WANDER = 0.1  # radians: filters' ringing and a wave's own shape move a phase that far
# These three were chosen to keep the bursts and pauses of bench/resets.py to the false rate.
SWELL = 2.0  # how much a change of amplitude counts against a jump
FAINT = 0.3  # the share of the usual power under which a jump's evidence fades
ROUGH = 1.5  # times the usual scatter, beyond which the drive grows with it
APART = 3  # cycles between jumps, at least: a click turns the phase and back in less
LIKELY = 2.0  # usual deviations: as little as this is left of a clear jump among many others
SUSPECT = 0.3  # false jumps: one that chance gives more rarely is kept out of what is usual


class Jumps(NamedTuple):
    """Each is (n_jumps,). Places are in cells, and `chance` is how many as strong chance gives."""

    stretch: Array
    place: Array
    place_error: Array
    size: Array
    size_error: Array
    evidence: Array
    chance: Array


class Sides(NamedTuple):
    """The windows before and after some moments. The first axis of each array is those two."""

    means: Array
    weights: Array
    scatter: Array  # about those means, for each unit of weight; without that first axis

    @property
    def power(self) -> Array:
        """That of the weaker, as a phase can be compared only where both have one."""
        return np.min(np.abs(self.means) ** 2, axis=0)

    @property
    def turn(self) -> Array:
        return np.angle(self.means[1] * self.means[0].conj())

    @property
    def leverage(self) -> Array:
        """The drive that turns the phase by a radian."""
        sizes = np.sqrt(self.weights) * np.abs(self.means) + np.finfo(float).tiny ** 0.25
        return 1 / np.hypot(*1 / sizes)

    @property
    def swell(self) -> Array:
        """The drive that changes the amplitude."""
        return np.subtract(*np.abs(self.means)) / np.sqrt(np.sum(1 / self.weights, axis=0))

    @property
    def jump(self) -> Array:
        """The drive along the chord from one phase to the other, less what a swell explains."""
        squared = 2 * np.abs(self.means).prod(axis=0) * (1 - np.cos(self.turn))
        squared /= np.sum(1 / self.weights, axis=0)
        return np.sqrt(np.maximum(squared - SWELL * self.swell**2, 0))


class Usual(NamedTuple):
    """What windows of one length show where the rhythm is present and does not jump."""

    turning: float  # the deviation of the drive, across the rhythm and along it
    swelling: float
    power: float
    scatter: float
    freedom: float
    crossings: int  # of zero by the drive, from which Rice's formula gives those of any level

    def deviation(self, sides: Sides) -> Array:
        """Noise drives both ways alike. The rest is a wander of phase, which grows with power."""
        wander = max(self.turning**2 - self.swelling**2, 0)
        variance = self.swelling**2 + wander * sides.power / self.power
        return np.sqrt(variance * np.maximum(sides.scatter / (ROUGH * self.scatter), 1))

    def evidence(self, sides: Sides) -> Array:
        """That the phase jumped, with the rhythm there on both sides."""
        present = np.sqrt(np.minimum(sides.power / (FAINT * self.power), 1))
        most = np.abs(sides.turn) / LEAST_WANDER
        return np.minimum(present * sides.jump / self.deviation(sides), most)

    def chance(self, evidence: Array) -> Array:
        return self.crossings * (1 + evidence**2 / self.freedom) ** ((1 - self.freedom) / 2)


class Scale:
    """Windows of one `length`, over all the stretches in a row. None reaches across a cut."""

    def __init__(self, values: Array, weights: Array, length: int, cycle: int) -> None:
        self.values, self.weights, self.length, self.cycle = values, weights, length, cycle
        self.counts = np.r_[0, np.cumsum(weights)]
        self.squares = np.r_[0, np.cumsum(weights * np.abs(values) ** 2)]
        self.stride = max(length // LOOKS, 1)
        places = np.arange(0, len(values), self.stride)
        near = self.counts[(places + np.array([[-cycle], [0], [cycle]])).clip(0, len(values))]
        self.places = places[(np.diff(near, axis=0) > 0).all(axis=0)]
        self.retune(0.0)

    def retune(self, offset: float) -> None:
        """By this many radians a cell, as jumps that go one way bias the fitted frequency."""
        self.offset = offset
        self.turned = self.values * np.exp(-1j * offset * np.arange(len(self.values)))
        self.sums = np.r_[0, np.cumsum(self.weights * self.turned)]

    def ends(self, places: Array, cuts: Array) -> Array:
        """The windows' first cell, the places, and the cell after their last."""
        before = cuts[(np.searchsorted(cuts, places) - 1).clip(0)]
        after = cuts[np.searchsorted(cuts, places, "right")]
        firsts, lasts = places - self.length, places + self.length
        return np.array([np.maximum(firsts, before), places, np.minimum(lasts, after)])

    def sides(self, places: Array, cuts: Array, blurred: bool = True) -> Sides:
        """A jump is blurred over the cycle about it, which the scatter always leaves out."""
        ends = self.ends(places, cuts)
        inner = np.clip(places + self.cycle // 2 * np.array([[-1], [1]]), ends[0], ends[2])
        outer = np.array([ends[0], *inner, ends[2]])
        weights, sums, squares = (
            np.diff(each[outer], axis=0)[::2] for each in (self.counts, self.sums, self.squares)
        )
        left = squares - np.abs(sums) ** 2 / np.maximum(weights, EMPTY)
        scatter = left.sum(axis=0) / np.maximum(weights.sum(axis=0), 1)
        if blurred:
            weights, sums = (np.diff(each[ends], axis=0) for each in (self.counts, self.sums))
        return Sides(sums / (weights := np.maximum(weights, EMPTY)), weights, scatter)

    def clear(self, cuts: Array, distance: int) -> Array:
        """The places that are at least so far from every cut."""
        after = np.searchsorted(cuts, self.places, "right")
        room = np.minimum(self.places - cuts[after - 1], cuts[after] - self.places)
        return self.places[room >= distance]

    def usual(self, cuts: Array) -> Usual | None:
        places = self.clear(cuts, max(self.length // 2, self.cycle))
        if FREEDOM * len(places) * self.stride / self.length < LEAST_FREEDOM:
            return None
        sides = self.sides(places, cuts)
        say = np.minimum(sides.power, np.quantile(sides.power, LOUD)) * sides.weights.min(axis=0)

        def median(values: Array) -> float:
            return float(np.quantile(values, 0.5, weights=say, method="inverted_cdf"))

        self.retune(self.offset + median(sides.turn) / self.length)
        sides = self.sides(places, cuts)
        floor = float(np.finfo(np.float32).eps) * (power := median(sides.power))

        def deviation(drive: Array) -> float:
            clipped = np.minimum(np.abs(drive), CLIPPED * median(np.abs(drive)))
            return float(np.sqrt(np.average(clipped**2, weights=say) + floor))

        freedom = FREEDOM * say.sum() ** 2 / (say @ say) * self.stride / self.length
        crossings = np.count_nonzero(np.diff(sides.turn > 0)) * len(self.places) // len(places)
        usual = Usual(
            deviation(sides.turn * sides.leverage), deviation(sides.swell), power,
            median(sides.scatter) + floor, freedom, max(int(crossings), 1),
        )  # fmt: skip
        return usual if freedom >= LEAST_FREEDOM else None

    def placed(self, place: int, cuts: Array, usual: Usual) -> tuple[int, float]:
        """The posterior mean and deviation of the cell at which one mean gave way to the other."""
        first, _, last = self.ends(np.array([place]), cuts)[:, 0]
        sides = self.sides(np.array([place]), cuts)
        cells = np.arange(first + 1, last)
        weights = self.counts[cells] - self.counts[first], self.counts[last] - self.counts[cells]
        sums = self.sums[cells] - self.sums[first], self.sums[last] - self.sums[cells]
        fits = [
            (total * mean.conj()).real - weight * abs(mean) ** 2 / 2
            for total, weight, mean in zip(sums, weights, sides.means[:, 0], strict=True)
        ]
        logs = (fits[0] + fits[1]) / usual.deviation(sides) ** 2
        posterior = np.exp(logs - logs.max())
        centre = np.average(cells, weights=posterior)
        # The filters and the cells themselves blur a jump by about one cell.
        return round(centre), np.sqrt(np.average((cells - centre) ** 2, weights=posterior) + 1)


def find_jumps(signal: Demodulated, false_rate: float) -> Jumps:
    values, weights = np.concatenate(signal.values), np.concatenate(signal.weights)
    edges = np.cumsum([0, *map(len, signal.values)])
    cycle, scales, offset = signal.blur / signal.step, list[Scale](), 0.0
    for n in CYCLES:
        scale = Scale(values, weights, round(n * cycle), round(cycle))
        scale.retune(offset)
        if not scale.usual(edges):
            break
        scales, offset = [*scales, scale], scale.offset
    if not scales:
        raise ValueError(
            f"the data has too few cycles at {signal.frequency:.3g} to tell a reset from the "
            "usual wander of its phase: give about ten, in stretches of more than two"
        )
    cuts, offset = edges, 0.0
    for scale in scales * 2:  # what long windows find lets short ones see more
        scale.retune(offset)
        cuts = _with_jumps(scale, cuts, edges, max(false_rate, SUSPECT) * _share(scale, scales))
        offset = scale.offset
    jumps = _measured(scales, cuts, edges)
    # Where long windows show no clear turn, the phase came straight back.
    lasting = np.abs(jumps.size) > np.maximum(LEAST_WANDER, LIKELY * jumps.size_error)
    return Jumps(*(each[lasting & (jumps.chance <= false_rate)] for each in jumps))


def _share(scale: Scale, scales: list[Scale]) -> float:
    """Of the false rate. Short windows get more, as only they see jumps in a restless rhythm."""
    return scale.length**-0.5 / sum(each.length**-0.5 for each in scales)


def _with_jumps(scale: Scale, cuts: Array, edges: Array, most_chance: float) -> Array:
    """With a further cut at each peak of the drive that chance would seldom give.

    Frequent jumps would hide one another by raising the usual drive. So every likely peak is cut
    at first, and those that do not stand out from the rest are given back.
    """
    from scipy.ndimage import maximum_filter1d

    if not (usual := scale.usual(cuts)):
        return cuts
    apart = APART * scale.cycle
    jumps = np.r_[-apart, np.setdiff1d(cuts, edges), edges[-1] + apart]
    places = np.intersect1d(scale.clear(edges, scale.cycle), scale.clear(jumps, apart))
    sides, drive = scale.sides(places, cuts), np.zeros(len(scale.values) // scale.stride + 1)
    drive[places // scale.stride] = own = sides.jump
    highest = maximum_filter1d(drive, 2 * max(scale.length, apart) // scale.stride + 1)
    evidence = usual.evidence(sides)
    likely = (evidence > LIKELY) | (usual.chance(evidence) <= most_chance)
    peaks = places[(own == highest[places // scale.stride]) & likely]
    while len(peaks):
        usual = scale.usual(both := np.union1d(cuts, peaks)) or usual
        if (kept := usual.chance(usual.evidence(scale.sides(peaks, both))) <= most_chance).all():
            return np.union1d(cuts, [scale.placed(place, both, usual)[0] for place in peaks])
        peaks = peaks[kept]
    return cuts


def _measured(scales: list[Scale], cuts: Array, edges: Array) -> Jumps:
    """Each jump between its neighbours, in the windows that show it and that size it best."""
    places = np.setdiff1d(cuts, edges)
    best = np.full((6, len(places)), np.inf)
    for scale in scales:
        if not (usual := scale.usual(cuts)):
            continue
        sides = scale.sides(places, cuts)
        evidence = usual.evidence(sides)
        chance = usual.chance(evidence) / _share(scale, scales)
        sharp = scale.sides(places, cuts, blurred=False)
        error = usual.deviation(sides) / sharp.leverage
        # Student's limits, and the error of a frequency that was tuned on those few windows.
        error *= student_reach(0.95, usual.freedom) / 1.96 * np.sqrt(1 + 4 / usual.freedom)
        for j in np.flatnonzero(chance < best[-1]):
            best[[0, 1, 4, 5], j] = *scale.placed(places[j], cuts, usual), evidence[j], chance[j]
        best[2:4] = np.where(error < best[3], [sharp.turn, error], best[2:4])
    stretches = np.searchsorted(edges, places, "right") - 1
    return Jumps(stretches, best[0] - edges[stretches], *best[1:])
