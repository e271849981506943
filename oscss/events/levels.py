"""A hidden Markov chain over levels of a band's power, learned from the recording."""

import numpy as np

from oscss._checks import Array
from oscss.events.frames import Frames
from oscss.statespace.switching import chain_posterior

# The quantiles at which four levels start. Two usually come to follow the background, one weak
# activity and one bursts; with fewer, weak activity counts as bursts.
STARTS = (0.2, 0.6, 0.9, 0.98)
ITERATIONS, SETTLED = 40, 2e-3  # the last is a relative change of the levels
# Levels, as multiples of the median power. The highest is of bursts if it is above FAINTEST and
# the power comes in bursts; any is if it is above CERTAIN, which no steady rhythm reaches.
FAINTEST, CERTAIN = 2.5, 8.0
BURSTY = 4.0  # standard errors by which the power must vary more than a Gaussian process's


def burst_probability(epochs: list[Frames], freedom: float) -> list[Array]:
    """In each frame. Its power is taken as a gamma variable, of shape `freedom`."""
    power = np.concatenate([np.r_[frames.power, np.nan] for frames in epochs])
    seen = np.isfinite(power)
    probability = np.zeros(len(power))
    if seen.any():
        # In noise the median is under 2.5 quartiles; where it is more, it lies among the bursts.
        usual = min(np.quantile(power[seen], [0.5, 0.25]) * [1, 2.5])
        levels, states = _learn(power / usual, seen, freedom)
        chosen = levels > CERTAIN
        chosen[np.argmax(levels)] |= levels.max() > FAINTEST and _is_bursty(epochs)
        probability = np.minimum(states @ chosen, 1) * seen
    ends = np.cumsum([len(frames.power) + 1 for frames in epochs])
    return [part[:-1] for part in np.split(probability, ends[:-1])]


def _learn(power: Array, seen: Array, freedom: float) -> tuple[Array, Array]:
    """The levels by EM, and their probabilities in each frame."""
    levels, K, power = np.quantile(power[seen], STARTS), len(STARTS), np.where(seen, power, 0)
    transition = 0.9 * np.eye(K) + 0.1 / K
    for _ in range(ITERATIONS):
        logs = -freedom * (power / levels[:, None] + np.outer(np.log(levels), seen))
        states, moves = chain_posterior(logs, transition)
        old, levels = levels, (power @ states + 1e-9) / (seen @ states + 1e-9)
        transition = (moves + 1e-6) / (moves + 1e-6).sum(axis=1, keepdims=True)
        if np.abs(levels / old - 1).max() < SETTLED:
            break
    return old, states


def _is_bursty(epochs: list[Frames]) -> bool:
    """Whether the band's power varies more than that of Gaussian noise with the same spectrum.

    A steady rhythm waxes and wanes too, but by no more than its bandwidth implies.
    """
    z = np.vstack([frames.coefficients[np.isfinite(frames.power)] for frames in epochs])
    power = np.concatenate([frames.power[np.isfinite(frames.power)] for frames in epochs])
    z = z / np.sqrt(np.median(np.abs(z) ** 2, axis=0))
    z *= np.sqrt(power / np.sum(np.abs(z) ** 2, axis=1))[:, None]
    spread = np.log(power.mean()) - np.log(power).mean()

    # For Gaussian noise, E log = ∫ (exp(-s) - Π 1 / (1 + s λ)) ds / s over the eigenvalues λ.
    shares = np.linalg.eigvalsh(z.conj().T @ z).clip(0)
    s, step = np.exp(np.arange(-20, 20, 0.25)), 0.25
    product = np.prod(1 / (1 + np.outer(s, shares / shares.sum())), axis=1)
    expected = step * np.sum(product - np.exp(-s))
    # The standard error, from the power's own correlation in time.
    centred = np.log(power) - np.log(power).mean()
    spectrum = np.abs(np.fft.rfft(centred)) ** 2
    n_independent = len(spectrum) * 2 * np.mean(spectrum) ** 2 / np.mean(spectrum**2)
    return bool(spread > expected * (1 + max(BURSTY * np.sqrt(2 / n_independent), 0.1)))
