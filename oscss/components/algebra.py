"""The spectra and moments that components share."""

from functools import partial
from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array


def state_spectra(F: Array, Q: Array, angles: Array) -> tuple[Array, Array, Array, Array]:
    """Of the first two states: each one's density, and the two parts of their cross-density.

    It is in real arithmetic, and so analytic. With one state, the second is taken as the first.
    """
    n = len(F)
    cosine, sine = (np.multiply.outer(f(angles), np.eye(n)) for f in (np.cos, np.sin))
    resolvent = np.block([[cosine - F.T, -sine], [sine, cosine - F.T]])
    responses = np.linalg.solve(resolvent, np.eye(2 * n)[:, [0, min(1, n - 1)]])
    first, second = np.moveaxis(responses, -1, 0).reshape(2, -1, 2, n)  # real and imaginary parts
    own, cross = first @ Q @ first.mT, first @ Q @ second.mT
    other = np.sum(second @ Q * second, axis=(1, 2))
    trace = partial(np.trace, axis1=1, axis2=2)
    return trace(own), other, trace(cross), cross[:, 1, 0] - cross[:, 0, 1]


def cosine_sum_squared(coefficients: Array, angles: Array) -> Array:
    """|Σ c[k] exp(ik angle)|², analytic in the coefficients."""
    turns = np.multiply.outer(angles, np.arange(len(coefficients)))
    return (np.cos(turns) @ coefficients) ** 2 + (np.sin(turns) @ coefficients) ** 2


class StateMoments(NamedTuple):
    """For an M-step: means over time, given the data, of one block's state x and drive v."""

    xx: Array
    vx: Array
    vv: Array
    start: Array  # x x' at the start of each epoch, summed and divided by the number of times
    starts: float  # epochs over times
