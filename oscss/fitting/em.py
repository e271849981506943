"""The EM algorithm for a state-space system, unconstrained or as independent ARMA sources.

The constrained steps are those of Galka et al. The state after the last sample and the
noise of missing samples count among the hidden data, so every sum runs over all the times.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.linalg.lapack import dposv, dpotrf

from oscss import _checks as checks
from oscss._checks import Array
from oscss.statespace.passes import Passes, gaussian_loglik
from oscss.statespace.recording import Recording, as_recording
from oscss.statespace.system import Matrices, StateSpace, explained, kernel_form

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
    loglik = gaussian_loglik(passes.recording.n_observed, log_determinant + squares)
    dF, dQ, dH, dR, _, _, dcov, xx = passes.gradient(pieces, moments=True).arrays()
    Q, R, P, each = matrices.Q, matrices.R, matrices.cov0, 1 / passes.recording.n_times
    start = (len(pieces) * P + 2 * P @ dcov @ P) * each
    vv, ww = Q + Q @ dQ @ Q * (2 * each), R + R * R * dR * (2 * each)
    return loglik, Moments(xx * each, Q @ dF * each, vv, R[:, None] * dH * each, ww, start)


def regress(cross: Array, xx: Array, free: Any) -> Array:
    """The change in a matrix's `free` columns that best explains its noise; the rest are held."""
    change, among = np.zeros_like(cross), xx[free][:, free]
    _, solution, failed = dposv(among, cross[:, free].T)
    if failed:  # a state that never moves
        solution = np.linalg.lstsq(among, cross[:, free].T)[0]
    change[:, free] = solution.T
    return change


def constrained_covariance(M: Array, first: float = 1.0) -> Array:
    """The Q with Q[0, 0] = first that minimises log det Q + tr(Q⁻¹ M)."""
    column = M[:, :1] / M[0, 0]
    return M + (first - M[0, 0]) * (column @ column.T)


def constrained_root(M: Array, first: float = 1.0) -> Array:
    """The upper Cholesky factor, with a first entry of `first`, of that Q.

    The paper's ratios of determinants are the rows of M's own factor, below the first.
    """
    root, failed = dpotrf(M, clean=True)
    if failed:
        raise FloatingPointError("a source's drive is not positive definite")
    root[0] *= first / root[0, 0]
    return root


def iterate(
    point: Point,
    e_step: Callable[[Point], tuple[float, Any]],
    m_steps: Sequence[Callable[[Point, Any], Point]],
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


@dataclass(frozen=True, eq=False)
class SystemFit:
    """The outcome of :meth:`StateSpace.fit`.

    Attributes
    ----------
    system : StateSpace
    history : (n_iterations + 1,)
        The log-likelihood at the start and after each iteration.
    converged : bool
    """

    system: StateSpace
    history: Array
    converged: bool

    @property
    def loglik(self) -> float:
        """The log-likelihood of the fitted system."""
        return float(self.history[-1])


class _Steps:
    """Points are tuples (F, Q, H, R), with R a vector unless it is `full`."""

    def __init__(self, system: StateSpace, recording: Recording, orders: Any, full: bool) -> None:
        self.system, self.recording, self.full, self.n = system, recording, full, len(system.F)
        self.sources: list[slice] = []
        if orders is not None:
            ends = np.cumsum([checks.count("each of orders", order) for order in orders]).tolist()
            self.sources = [slice(a, b) for a, b in zip([0, *ends], ends, strict=False)]
            self._require_sources()
        self.observed = [source.start for source in self.sources] or slice(None)

    def _require_sources(self) -> None:
        inside = np.zeros((self.n, self.n), bool)
        for source in self.sources:
            inside[source, source] = True
        if not self.sources or self.sources[-1].stop != self.n:
            raise ValueError(f"orders must add up to the system's {self.n} states")
        if self.system.Q[~inside].any():
            raise ValueError("independent sources need Q to be zero outside their diagonal blocks")
        if any(dpotrf(self.system.Q[source, source])[1] for source in self.sources):
            raise ValueError(
                "EM cannot move a source whose Q is singular: start from ARMA.generalised()"
            )

    def e_step(self, point: tuple[Array, ...]) -> tuple[float, Moments]:
        F, Q, H, R = point
        matrices, n = kernel_form(F, Q, H, R, self.system.mean0, self.system.cov0), self.n
        loglik, m = expect(Passes(*matrices.compiled(), self.recording, dense=True), matrices)
        if self.full:  # the noise is among the states
            m = Moments(
                m.xx[:n, :n], m.vx[:n, :n], m.vv[:n, :n], m.xx[n:, :n], m.xx[n:, n:], m.start
            )
        return loglik, m

    def transition(self, point: tuple[Array, ...], m: Moments) -> tuple[Array, ...]:
        F, Q, H, R = point
        if not self.sources:
            change = regress(m.vx, m.xx, slice(None))
            return F + change, _symmetric(m.vv - change @ m.vx.T), H, R
        F, Q = F.copy(), Q.copy()
        for at in self.sources:
            cross = m.vx[at, at.start]
            change = cross / m.xx[at.start, at.start]
            root = constrained_root(
                m.vv[at, at] - change[:, None] * cross, Q[at.start, at.start] ** 0.5
            )
            F[at, at.start] += change
            Q[at, at] = root.T @ root
        return F, Q, H, R

    def observation(self, point: tuple[Array, ...], m: Moments) -> tuple[Array, ...]:
        F, Q, H, _ = point
        change = regress(m.wx, m.xx, self.observed)
        if self.full:
            return F, Q, H + change, _symmetric(m.ww - change @ m.wx.T)
        return F, Q, H + change, np.maximum(m.ww - np.vecdot(change, m.wx), 0)

    def joint(self, point: tuple[Array, ...], m: Moments) -> tuple[Array, ...]:
        return self.observation(self.transition(point, m), m)

    @staticmethod
    def blend(old: tuple[Array, ...], new: tuple[Array, ...], share: float) -> tuple[Array, ...]:
        F, Q, H, R = (a + share * (b - a) for a, b in zip(old, new, strict=True))
        if dpotrf(Q)[1] or dpotrf(R if R.ndim == 2 else np.diag(R))[1]:
            raise FloatingPointError("over-relaxation left the covariances")
        return F, Q, H, R


def fit_system(
    system: StateSpace,
    y: Any,
    orders: Any,
    noise: str,
    update: str,
    over_relax: bool,
    max_iterations: int,
    tolerance: float,
) -> SystemFit:
    """The work of `StateSpace.fit`."""
    full = checks.choice("noise", noise, ("diagonal", "full")) == "full"
    steps = _Steps(system, as_recording(y, len(system.H)), orders, full)
    if not full and np.count_nonzero(system.R) > np.count_nonzero(system.R.diagonal()):
        raise ValueError('the starting R is not diagonal: pass noise="full"')
    if not steps.recording.observed.all():
        raise ValueError("a channel of y is all missing: leave it out")
    joint = checks.choice("update", update, ("joint", "separate")) == "joint"
    start: tuple[Array, ...] = (
        system.F,
        system.Q,
        system.H,
        system.R if full else system.R.diagonal(),
    )
    with explained():
        point, history, converged = iterate(
            start,
            steps.e_step,
            [steps.joint] if joint else [steps.transition, steps.observation],
            steps.blend,
            checks.non_negative("tolerance", tolerance),
            checks.count("max_iterations", max_iterations, 0),
            over_relax,
        )
    F, Q, H, R = point
    return SystemFit(
        StateSpace(F, Q, H, R, system.mean0, system.cov0), np.array(history), converged
    )


def _symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2
