"""The angle of a Gaussian point in the plane: its value, spread and credible interval.

A point is given by its mean (x, y) and the entries (xx, xy, yy) of its covariance.
"""

from functools import cache

import numpy as np

from oscss.common.checks import Array
from oscss.statespace.special.live import angle_errors


def angle(x: Array, y: Array) -> Array:
    """In [-π, π)."""
    phase = np.arctan2(y, x)
    phase[phase == np.pi] = -np.pi
    return phase


def wrapped(angles: Array) -> Array:
    """Into [-π, π)."""
    return (angles + np.pi) % (2 * np.pi) - np.pi


def modulus(x: Array, y: Array) -> Array:
    """np.hypot is several times slower, and guards against an overflow that no data can cause."""
    return np.sqrt(x * x + y * y)


def _polar(x: Array, y: Array, xx: Array, xy: Array, yy: Array) -> tuple[Array, ...]:
    """The amplitude, and the covariance along and across the mean."""
    amplitude = np.hypot(x, y)
    unit = np.where(amplitude > 0, amplitude, 1)
    c, s = np.where(amplitude > 0, x / unit, 1), y / unit
    along = np.maximum(c * c * xx + 2 * c * s * xy + s * s * yy, 0)
    across = np.maximum(s * s * xx - 2 * c * s * xy + c * c * yy, 0)
    return amplitude, along, c * s * (yy - xx) + (c * c - s * s) * xy, across


def _density(turn: Array, ratio: Array) -> Array:
    """That of the angle of N((ratio, 0), I)."""
    from scipy.special import ndtr

    along, across = ratio * np.cos(turn), ratio * np.sin(turn)
    ridge = along * ndtr(along) * np.exp(-(across**2) / 2) / np.sqrt(2 * np.pi)
    return np.exp(-(ratio**2) / 2) / (2 * np.pi) + ridge


@cache
def spread_table() -> Array:
    """The root-mean-square angle of N((amplitude, 0), s² I), over u = s / (s + amplitude).

    Entries are that angle divided by u, on an even grid of u from 0 to 1.
    """
    u = np.linspace(0, 1, 513)[1:, None]
    nodes, weights = np.polynomial.legendre.leggauss(64)
    reach = np.minimum(np.pi, 16 * u)
    turn = reach * (nodes + 1) / 2
    variance = (reach * turn**2 * _density(turn, 1 / u - 1)) @ weights
    return np.r_[1.0, np.sqrt(variance) / u[:, 0]]


def spread(*point: Array) -> Array:
    """The root-mean-square error of the phase: at most π/√3, that of a uniform angle."""
    return angle_errors(point, spread_table()) if point[0].size else np.empty(point[0].shape)


def half_width(level: float, *point: Array) -> Array:
    """The h for which the true phase is within h of the estimate with probability `level`.

    Whitening maps the wedge of half-angle h to another with its tip at the origin, and the
    Gaussian mass of that is a difference of Owen's T functions. Newton's method inverts it.
    """
    from scipy.special import ndtr, ndtri, owens_t

    amplitude, along, cross, across = (part.ravel() for part in _polar(*point))
    # Floors at the level of rounding give a degenerate covariance its limit.
    floor = np.finfo(float).eps ** 2 * (along + across + amplitude**2) + np.finfo(float).tiny
    across = across + floor
    slope = cross / across
    rest = np.maximum(along - slope * cross, 1e-15 * along + floor)
    ratio, stretch = amplitude / np.sqrt(rest), np.sqrt(rest / across)

    z = ndtri((1 + level) / 2)
    h = np.minimum(np.arctan2(z * np.sqrt(across), amplitude), level * np.pi)
    low, high, active = np.zeros_like(h), np.full_like(h, np.pi), np.arange(len(h))
    for _ in range(60):
        now, r, k = h[active], ratio[active], stretch[active]
        excess, density = -level + 0 * now, 0 * now
        for side in (slope[active], -slope[active]):
            u, v = np.cos(now) - side * np.sin(now), k * np.sin(now)
            turn = np.arctan2(v, u)
            excess += ndtr(r * np.sin(turn)) / 2 - owens_t(r * np.sin(turn), u / v)
            density += _density(turn, r) * k / (u * u + v * v)
        low[active], high[active] = np.where(excess < 0, [now, high[active]], [low[active], now])
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            newton = now - excess / density
        inside = (newton >= low[active]) & (newton <= high[active]) & (newton > 0)
        h[active] = np.where(inside, newton, (low[active] + high[active]) / 2)
        active = active[~inside | (np.abs(excess) > 1e-5 * min(level, 1 - level))]
        if not len(active):
            break
    return h.reshape(point[0].shape)
