"""A rhythm's power in time, by a hidden Markov chain over a few levels.

The chain is slow to leave the mean level, so a steady rhythm's waxing and waning does not move it.
"""

import numpy as np

from oscss.common.checks import Array
from oscss.statespace.special.narrowband import forward_backward

LEVELS = np.array([0.01, 0.2, 1.0, 4.0, 16.0, 64.0])  # times the rhythm's mean power
USUAL = np.array([0.25, 0.1, 0.5, 0.1, 0.04, 0.01])  # the share of the time at each
CHANGES = 0.05  # in each independent value; from 0.03 to 0.1, the errors hardly differ
FRAME = 0.8  # independent values


def relative_size(
    detected: Array, present: Array, signal: float, noise: float, independent: float
) -> Array:
    """The root of that power at each sample of `detected`, a squared modulus.

    Its expectation is (power × signal + noise) × present², and it is worth so many `independent`
    values.
    """
    hop = max(round(FRAME / independent), 1)
    length, n_frames = len(detected), -(-len(detected) // hop)
    frames = np.zeros((2, n_frames * hop))
    frames[:, :length] = detected, present**2
    power, seen = frames.reshape(2, n_frames, hop) @ np.ones(hop)
    # A gap's edge leaves a pulse of its own, so a frame that lacks much counts for little.
    expected, trust = LEVELS * signal + noise, independent * (seen / hop) ** 2
    logs = np.column_stack([1 / expected, np.log(expected)]) @ (-trust * [power, seen])
    densities = np.exp(np.maximum(logs - logs.max(axis=0), -100)).T.copy()
    leaving = min(CHANGES * hop * independent, 0.5)
    transition = leaving * USUAL + (1 - leaving) * np.eye(len(LEVELS))
    probabilities = forward_backward(densities, transition, USUAL)[0]
    sizes = probabilities @ np.sqrt(LEVELS)
    return np.interp(np.arange(length), hop * np.arange(n_frames) + (hop - 1) / 2, sizes)
