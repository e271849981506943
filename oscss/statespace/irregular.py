"""Systems in continuous time, observed whenever."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from oscss._checks import Array, result_array
from oscss.statespace.kernels import core
from oscss.statespace.matrices import matrix_root

Dynamics = Sequence[tuple[str, Any, Any, Any]]  # the kind, rate, shape and variance of each block


def transitions(dynamics: Dynamics, steps: Array) -> tuple[Array, Array]:
    """F and Q over each step of time: (n_steps, n_states, n_states) each."""
    return core.transitions(dynamics, np.ascontiguousarray(steps))


def simulate_states(dynamics: Dynamics, cov0: Array, t: Array, rng: np.random.Generator) -> Array:
    n, steps = len(cov0), np.diff(t)
    states = result_array((len(t), n), "simulate less")
    states[:] = rng.standard_normal(states.shape)
    states[0] = matrix_root(cov0) @ states[0]
    for start in range(0, len(steps), 2**12):
        F, Q = transitions(dynamics, steps[start : start + 2**12])
        block = states[start : start + len(F) + 1]
        block[1:] = (matrix_root(Q) @ block[1:, :, None])[..., 0]
        core.propagate_varying(F, block)
    return states.T
