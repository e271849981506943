"""Systems in continuous time, observed whenever."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array, result_array
from oscss.data.dataset import Dataset
from oscss.statespace import kernels
from oscss.statespace.matrices import Compiled, matrix_root
from oscss.statespace.smoothing.passes import Passes


class Dynamics(NamedTuple):
    """One block in continuous time. csrc/simd/transitions.h says what each kind makes of these."""

    kind: str
    rate: float
    shape: float
    variance: float


class IrregularPasses(Passes):
    """Passes at the sorted times `t`, over each step of which F and Q are worked out afresh."""

    def __init__(
        self, compiled: Compiled, blocks: Sequence[Dynamics], dataset: Dataset, t: Array
    ) -> None:
        self.kernel = kernels.IrregularKernel(compiled[0], blocks, t, dataset.error_variances)
        super().__init__(*compiled, dataset, general=self.kernel)

    @property
    def dynamics_gradient(self) -> Array:
        """After `gradient`, that in each block's rate, shape and variance."""
        return self.kernel.dynamics_gradient


def transitions(dynamics: Sequence[Dynamics], steps: Array) -> tuple[Array, Array]:
    """F and Q over each step of time: (n_steps, n_states, n_states) each."""
    return kernels.transitions(dynamics, np.ascontiguousarray(steps))


def simulate_states(
    dynamics: Sequence[Dynamics], cov0: Array, t: Array, rng: np.random.Generator
) -> Array:
    n, steps = len(cov0), np.diff(t)
    states = result_array((len(t), n), "simulate less")
    states[:] = rng.standard_normal(states.shape)
    states[0] = matrix_root(cov0) @ states[0]
    for start in range(0, len(steps), 2**12):
        F, Q = transitions(dynamics, steps[start : start + 2**12])
        block = states[start : start + len(F) + 1]
        block[1:] = (matrix_root(Q) @ block[1:, :, None])[..., 0]
        kernels.propagate_varying(F, block)
    return states.T
