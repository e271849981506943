"""The ranges that parameters live in, each with its map to an optimiser's free coordinate."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from oscss.common.checks import Array


class Domain(NamedTuple):
    """`natural` acts on the last axis, and must be analytic for complex-step derivatives."""

    free: Callable[[Array], Array]
    natural: Callable[[Array], Array]
    low: float = -np.inf
    high: float = np.inf
    limit: float = np.inf  # of the free coordinate's magnitude
    elementwise: bool = True
    periodic: bool = False  # a frequency, which has aliases beyond `high`

    def slopes(self, free: Array) -> Array:
        """The derivative of each natural value (columns) in each free coordinate (rows)."""
        return self.natural(free + 1e-40j * np.eye(len(free))).imag * 1e40


def real(unit: float = 1.0) -> Domain:
    return Domain(lambda value: value / unit, lambda free: free * unit)


def parcor_to_ar(parcor: Array) -> Array:
    ar = np.array(parcor)
    for order in range(1, ar.shape[-1]):
        ar[..., :order] -= ar[..., order, None] * ar[..., order - 1 :: -1]
    return ar


def ar_to_parcor(ar: Array) -> Array:
    parcor = np.array(ar, dtype=float)
    for order in range(len(ar) - 1, 0, -1):
        k, head = parcor[order], parcor[:order]
        parcor[:order] = (head + k * head[::-1]) / (1 - k * k)
    return parcor


SLOWEST_DECAY = 2e-9  # per sample: about the least that a damping can express
POSITIVE = Domain(np.log, np.exp, low=0.0)
# Damping stops 1e-9 short of 1: closer, 1 - damping has too few digits left.
DAMPING = Domain(lambda a: np.log(a / (1 - a)) / 2, lambda x: 1 / (1 + np.exp(-2 * x)), 0, 1, 10.36)
STABLE = Domain(
    lambda ar: np.arctanh(ar_to_parcor(ar)),
    lambda free: parcor_to_ar(np.tanh(free)),
    limit=9.0,
    elementwise=False,
)

DomainName: TypeAlias = Literal[
    "frequency", "damping", "positive", "real", "exponent", "autoregression"
]


def named(name: DomainName, fs: float) -> Domain:
    if name == "frequency":
        return real(fs / (2 * np.pi))._replace(low=0.0, high=fs / 2, periodic=True)
    if name == "exponent":
        return Domain(lambda value: value - 2, lambda free: free + 2, 0, 4, limit=2)
    return {"damping": DAMPING, "positive": POSITIVE, "real": real(), "autoregression": STABLE}[
        name
    ]
