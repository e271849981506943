"""How far each frame's power stands out, and how far it must to be part of a burst."""

import numpy as np

from oscss.common.checks import Array
from oscss.events.frames import OVERLAP, SMOOTHED
from oscss.events.surroundings import Surroundings

# Times the usual power. Chosen on the DREAMS excerpts: see bench/transients.py.
SALIENT = 4.5
EMPTY_FLANK = 0.05  # of the band's usual power: a flank with less holds only the band's leakage
SLOW_WAVE = 4.0  # times the upper flank's rise: beyond it, the lower holds a wave that bursts ride
QUIET, LIVELY, LIVELY_BLOCKS = 1 / 30, 80, 8  # of the power at this percentile, in so many blocks
LOUD = 3.0  # times the usual power, beyond which a frame says less about the background
FALSE_SHARE = 0.1  # of the frames in bursts, which the background may reach by chance
DOUBT = 1.5  # times the share of frames that pass SALIENT by chance, which is not taken for bursts
FLUKE = 10  # frames that pass SALIENT, which one accident of the background can give
RAREST = 1e-5  # the chance that a frame of the background passes where nothing else does


def burst_probability(coefficients: Array, powers: Array, block: int) -> Array:
    """In each frame. `powers` are the band's, and then its flanks'.

    Frames that are far quieter than those about them, as when an electrode is off for some
    seconds, are judged apart, since they would lower what is usual for the others.
    """
    from scipy.ndimage import percentile_filter

    levels, probability = np.log(powers).mean(axis=1), np.empty(len(powers))
    lively = percentile_filter(levels[::OVERLAP], LIVELY, LIVELY_BLOCKS * block // OVERLAP | 1)
    quiet = levels < np.repeat(lively, OVERLAP)[: len(levels)] + np.log(QUIET)
    for own in filter(np.any, (quiet, ~quiet)):
        probability[own] = _among_alike(coefficients[own], powers[own], block)
    return probability


def _among_alike(coefficients: Array, powers: Array, block: int) -> Array:
    from scipy.ndimage import grey_closing
    from scipy.special import expit

    around = Surroundings(powers, block)
    relative = powers / np.maximum(around.usual, EMPTY_FLANK * around.usual[:, :1])
    salience = relative[:, 0] / _broadband(np.maximum(relative[:, 1:], 1))
    noise = _Steady(coefficients, np.maximum(powers[:, 0] / LOUD, around.usual[:, 0]), around)
    passed = around.mean(around.in_blocks(salience > SALIENT).mean(axis=1))
    bursting = passed - DOUBT * noise.chance(SALIENT) - FLUKE / around.n_frames
    reached = noise.level(np.maximum(FALSE_SHARE * bursting, RAREST))
    threshold = around.by_frame(np.maximum(reached, SALIENT))
    whole = grey_closing(salience, OVERLAP)  # a dip that is shorter than a frame ends no burst
    return expit((whole - threshold) / around.by_frame(noise.scale))


def _broadband(rises: Array) -> Array:
    """The share of a band's rise that its flanks have too, as in an artefact or an arousal."""
    if rises.shape[1] < 2:
        return rises.prod(axis=1)
    below, above = rises.T
    return np.sqrt(np.minimum(below, SLOW_WAVE * above) * above)


class _Steady:
    """The power of Gaussian noise with each block's spectrum, in multiples of its median.

    A steady rhythm waxes and wanes far more than broad noise. The power is taken as a shifted
    gamma variable with the same three cumulants. `sizes` are divided out of the frames' powers.
    """

    def __init__(self, coefficients: Array, sizes: Array, around: Surroundings) -> None:
        from scipy.special import gammainccinv

        frames = around.in_blocks(np.arange(len(sizes)))[:, ::SMOOTHED]
        averaged = (frames[..., None] + np.arange(SMOOTHED) - SMOOTHED // 2).clip(0, len(sizes) - 1)
        blocks = coefficients[averaged].reshape(*frames.shape, -1) / np.sqrt(sizes[frames, None])
        covariance = around.mean(blocks.conj().mT @ blocks)
        shares = np.linalg.eigvalsh(covariance).clip(0)
        shares /= shares.sum(axis=1, keepdims=True)
        second, third = np.sum(shares**2, axis=1), np.sum(shares**3, axis=1)
        scale, self.shape = third / second, second**3 / third**2
        least = 1 - scale * self.shape
        median = least + scale * gammainccinv(self.shape, 0.5)
        self.least, self.scale = least / median, scale / median

    def chance(self, level: float) -> Array:
        from scipy.special import gammaincc

        return gammaincc(self.shape, (level - self.least) / self.scale)

    def level(self, chance: Array) -> Array:
        from scipy.special import gammainccinv

        return self.least + self.scale * gammainccinv(self.shape, chance)
