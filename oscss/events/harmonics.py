"""Whether a fast band holds the harmonics of a sharp slow wave, and no rhythm of its own."""

from collections.abc import Iterable, Sequence

import numpy as np

from oscss.common.checks import Array
from oscss.events.modulation import Pair, Stretch
from oscss.spectral.analytic import Passed
from oscss.spectral.peaks import local_maxima
from oscss.spectral.scatter.locking import is_locked

EVIDENCE = 8**0.5  # times the resultant that chance gives: about one time in 3000
LEAST_LOCKING = 0.15  # as a resultant length
INDEPENDENT_CYCLES = 3  # of the slow wave: stretches this long are about independent
MOST_STRETCHES = 600  # of that length, which are enough to judge by


def holds_harmonics(
    pair: Pair, transforms: Sequence[Stretch], slow: Passed, fast: Passed, strength: float
) -> bool:
    """The fast wave repeats from one slow cycle to the next, and the slow one is no sinusoid."""
    longest = MOST_STRETCHES * int(INDEPENDENT_CYCLES / pair.cycles_a_sample)
    head = pair.during(np.arange(min(len(pair.slow), longest)))
    least = min(LEAST_LOCKING, strength / 3)  # harmonics that faint cannot give that strength
    orders = range(max(int(fast.low / slow.high), 2), min(int(fast.high / slow.low), 60) + 1)
    peaks = _at_peaks(head, (fast.low + fast.high) / 2)
    repeats = is_locked(peaks, 1, EVIDENCE, least) or _follows(head, orders, least)
    if not repeats or fast.low < 2 * (slow.low + slow.high):
        return repeats
    for n in (2, 3):
        overtone = Passed(n * slow.low, n * slow.high, slow.skirt)
        if _follows(Pair.of(transforms, slow, overtone, corrected=False), [n], LEAST_LOCKING):
            return True
    return False


def _follows(pair: Pair, orders: Iterable[int], least: float) -> bool:
    """Whether the fast wave keeps to any of these multiples of the slow one's phase."""
    phase, rate = np.angle(pair.slow), pair.cycles_a_sample / INDEPENDENT_CYCLES
    turned = (pair.fast * np.exp(-1j * n * phase) for n in orders)
    return any(is_locked(each, rate, EVIDENCE, least) for each in turned)


def _at_peaks(pair: Pair, carrier: float) -> Array:
    """The fast wave's phase at the top of its envelope, about once a slow cycle.

    That of a rhythm is random. That of a sharp edge is the same each time, however they are spaced.
    """
    size = np.abs(pair.fast)
    tops = local_maxima(size)
    tops = tops[np.argsort(-size[tops])[: int(pair.n_cycles)]]
    before, top, after = size[tops + np.array([[-1], [0], [1]])]
    shifts = (after - before) / (2 * (2 * top - before - after)) * np.median(np.diff(pair.times))
    return pair.fast[tops] / top * np.exp(2j * np.pi * carrier * shifts)
