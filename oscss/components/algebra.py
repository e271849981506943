"""Derivatives and spectra that components share."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from oscss.common.checks import Array


def jacobian(function: Callable[[Array], ArrayLike], x: Array) -> Array:
    """Derivatives by complex steps, which are exact to rounding. The first axis is the variable."""
    steps = 1e-40 * np.where(x == 0, 1, np.abs(x))
    return np.array(
        [np.imag(function(x + 1j * d)) / h for d, h in zip(np.diag(steps), steps, strict=True)]
    )


def differences(function: Callable[[Array], ArrayLike], x: Array, scales: Array) -> Array:
    """The same to twelve digits, for a function that is smooth over `scales` but not analytic."""

    def slope(step: Array) -> Array:
        near, far = (np.subtract(function(x + d), function(x - d)) for d in (step, 2 * step))
        return (8 * near - far) / (12 * step.sum())

    return np.array([slope(step) for step in np.diag(1e-3 * scales)])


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
