"""The test for harmonics: whether one wave keeps to a multiple of another's phase."""

import numpy as np

from oscss.common.checks import Array

FEWEST_BESIDE = 8  # frequencies to each side of zero, from which chance is judged


def is_locked(turned: Array, rate: float, evidence: float, least: float) -> bool:
    """Whether a complex wave, `turned` back by that multiple of the phase, has a mean.

    By chance its spectrum would be no higher at zero than just beside it, over a width of `rate`
    cycles a sample. The amplitude at zero must be `evidence` times that, and the resultant length
    at `least` so much.
    """
    n = len(turned)
    if n < 3 or abs(turned.sum()) <= least * np.abs(turned).sum():
        return False
    spectrum = np.abs(np.fft.fft(turned))
    reach = min(max(round(rate * n / 2), FEWEST_BESIDE), (n - 1) // 2)
    chance = np.sqrt(np.mean(np.r_[spectrum[1 : reach + 1], spectrum[-reach:]] ** 2))
    return bool(spectrum[0] > evidence * chance)
