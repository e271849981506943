"""Derivatives of a function of a vector. The first axis of each result is the variable."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from oscss.common.checks import Array

Function = Callable[[Array], ArrayLike]


def complex_steps(function: Function, x: Array) -> Array:
    """Exact to rounding, for a function that is analytic."""
    steps = 1e-40 * np.where(x == 0, 1, np.abs(x))
    return np.array(
        [np.imag(function(x + 1j * d)) / h for d, h in zip(np.diag(steps), steps, strict=True)]
    )


def differences(function: Function, x: Array, steps: Array | float) -> Array:
    """Central ones, over each step as it comes out after rounding."""
    moves = np.eye(len(x)) * steps
    return np.array(
        [
            np.subtract(function(up), function(down)) / (up - down).sum()
            for up, down in zip(x + moves, x - moves, strict=True)
        ]
    )


def extrapolated_differences(function: Function, x: Array, scales: Array) -> Array:
    """Good to twelve digits, for a function that is smooth over `scales`."""
    near, far = (differences(function, x, share * scales) for share in (1e-3, 2e-3))
    return (4 * near - far) / 3
