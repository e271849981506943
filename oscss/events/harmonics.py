"""Whether a fast band holds the harmonics of a sharp slow wave, and no rhythm of its own."""

from collections.abc import Sequence

import numpy as np

from oscss.common.checks import Array
from oscss.events.modulation import Pair
from oscss.spectral.analytic import Passed, Transform

EVIDENCE = 8.0  # times the squared resultant that chance gives: about one time in 3000
LEAST_LOCKING = 0.15  # as a resultant length
CYCLES_A_BLOCK = 3


def holds_harmonics(
    pair: Pair, transforms: Sequence[Transform], slow: Passed, fast: Passed, strength: float
) -> bool:
    """The fast wave repeats from one slow cycle to the next, and the slow one is no sinusoid."""
    phase, centre = np.angle(pair.slow), (slow.low + slow.high) / 2
    block = int(CYCLES_A_BLOCK / pair.cycles_a_sample)
    head = pair.during(np.arange(min(len(phase), 600 * block)))
    phase = phase[: len(head.times)]
    least = min(LEAST_LOCKING, strength / 3)  # harmonics that faint cannot give that strength
    orders = range(max(int(fast.low / slow.high), 2), min(int(fast.high / slow.low), 60) + 1)
    repeats = _is_locked(_at_peaks(head, (fast.low + fast.high) / 2), 1, least) or any(
        _is_locked(head.fast * np.exp(-1j * n * phase), block, least) for n in orders
    )
    if not repeats or fast.low < 4 * centre:
        return repeats
    for n in (2, 3):
        overtone = Passed(n * slow.low, n * slow.high, slow.skirt)
        own = Pair.of(transforms, slow, overtone, corrected=False)
        if _is_locked(
            own.fast * np.exp(-1j * n * np.angle(own.slow)),
            int(CYCLES_A_BLOCK / own.cycles_a_sample),
        ):
            return True
    return False


def _is_locked(values: Array, block: int, least: float = LEAST_LOCKING) -> bool:
    """Whether they have a mean, judged by the scatter of blocks that are about independent."""
    sums = values[: len(values) // block * block].reshape(-1, block).sum(axis=1)
    resultant = abs(sums.sum())
    evident = resultant**2 > min(EVIDENCE, 0.7 * len(sums)) * np.vdot(sums, sums).real
    return bool(evident and resultant > least * np.abs(values).sum())


def _at_peaks(pair: Pair, carrier: float) -> Array:
    """The fast wave's phase at the top of its envelope, about once a slow cycle.

    That of a rhythm is random. That of a sharp edge is the same each time, however they are spaced.
    """
    size = np.abs(pair.fast)
    tops = 1 + np.flatnonzero((size[1:-1] > size[:-2]) & (size[1:-1] >= size[2:]))
    tops = tops[np.argsort(-size[tops])[: int(pair.n_cycles)]]
    before, top, after = size[tops + np.array([[-1], [0], [1]])]
    shifts = (after - before) / (2 * (2 * top - before - after)) * np.median(np.diff(pair.times))
    return pair.fast[tops] / top * np.exp(2j * np.pi * carrier * shifts)
