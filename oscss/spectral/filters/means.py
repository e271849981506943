"""Mean power over runs of evenly spaced ordinates, and how far chance can lower it."""

import numpy as np

from oscss.common.checks import Array

FALSE_ALARM = 1e-6  # the chance that a mean's expectation is above its `slack`


class Means:
    """Frequencies are counted in ordinates, each of which has `count` independent values."""

    def __init__(self, power: Array, count: float) -> None:
        self.count, self.n = count, len(power)
        self.sums = np.append(np.cumsum(power[::-1])[::-1], 0)  # from the top, where power is least

    def mean(self, start: Array, stop: Array) -> Array:
        return np.maximum(self.sums[start] - self.sums[stop], np.finfo(float).tiny) / (stop - start)

    def slack(self, width: Array | int) -> Array:
        return slack(self.count * width, FALSE_ALARM)


def slack(values: Array | float, chance: float) -> Array:
    """The most that the expectation of a mean of so many could well be, relative to it."""
    from scipy.special import gammaincinv

    return values / gammaincinv(np.maximum(values, 0.5), chance)
