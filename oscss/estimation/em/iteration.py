"""What every use of the EM algorithm shares: the E-step, and the iteration.

The state after the last sample and the noise of missing samples count among the hidden data, so
every sum runs over all the times.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.linalg.lapack import dposv

from oscss.common.checks import Array
from oscss.statespace.matrices import Matrices
from oscss.statespace.smoothing.passes import Passes, gaussian_loglik
from oscss.statespace.smoothing.plain import MOST_CANCELLATION, LostPrecision

Point = TypeVar("Point")


class Moments(NamedTuple):
    """Means over time, given the data, of products of the state x and the noises v and w.

    Noises rather than next states keep an update a small correction, free of cancellation.
    """

    xx: Array
    vx: Array
    vv: Array
    wx: Array
    ww: Array  # a vector if R is
    start: Array  # E[x x'] at the start of each epoch, summed and divided by the number of times


def expect(passes: Passes, matrices: Matrices) -> tuple[float, Moments]:
    """The E-step. The smoothed noises are Q and R times the scores that the gradient sums."""
    log_determinant, squares, pieces = passes.forward()
    if not (cancellation := max(each.end.cancellation for each in pieces)) < MOST_CANCELLATION:
        raise LostPrecision.by(cancellation)
    loglik = gaussian_loglik(passes.dataset.n_observed, log_determinant + squares)
    dF, dQ, dH, dR, _, _, dcov, xx = passes.gradient(pieces, moments=True).arrays()
    Q, R, P, each = matrices.Q, matrices.R, matrices.cov0, 1 / passes.dataset.n_times
    start = (len(pieces) * P + 2 * P @ dcov @ P) * each
    vv, ww = Q + Q @ dQ @ Q * (2 * each), R + R * R * dR * (2 * each)
    return loglik, Moments(xx * each, Q @ dF * each, vv, R[:, None] * dH * each, ww, start)


def regress(cross: Array, xx: Array, free: slice | Sequence[int] | Array) -> Array:
    """The change in a matrix's `free` columns that best explains its noise; the rest are held."""
    change, among = np.zeros_like(cross), xx[free][:, free]
    _, solution, failed = dposv(among, cross[:, free].T)
    if failed:  # a state that never moves
        solution = np.linalg.lstsq(among, cross[:, free].T)[0]
    change[:, free] = solution.T
    return change


def iterate(
    point: Point,
    e_step: Callable[[Point], tuple[float, Moments]],
    m_steps: Sequence[Callable[[Point, Moments], Point]],
    blend: Callable[[Point, Point, float], Point],
    tolerance: float,
    iterations: int,
    over_relax: bool,
    exact: bool = True,
) -> tuple[Point, list[float], bool]:
    """The last point, the log-likelihood after each iteration, and whether that has settled.

    Over-relaxation goes ever further past each M-step until that fails to help. An M-step that is
    not `exact` is halved until it does.
    """
    (value, moments), stretch = e_step(point), 1.0
    history = [value]
    for _ in range(iterations):
        for m_step in m_steps:
            target = m_step(point, moments)
            for share in (stretch, 1.0, 0.5, 0.25, 0.125)[stretch == 1 :]:
                certain = exact and share == 1
                try:
                    trial = target if share == 1 else blend(point, target, share)
                    trial_value, trial_moments = e_step(trial)
                except FloatingPointError:
                    if certain:
                        raise
                    continue
                if certain or trial_value >= value:
                    point, value, moments = trial, trial_value, trial_moments
                    break
            stretch = 1.5 * stretch if over_relax and share == stretch else 1.0
        history.append(value)
        if abs(value - history[-2]) < tolerance:
            return point, history, True
    return point, history, False
