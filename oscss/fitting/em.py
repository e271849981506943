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
from oscss.fitting.screening import Screening
from oscss.statespace.matrices import Matrices, is_diagonal
from oscss.statespace.observability import information
from oscss.statespace.passes import Passes, gaussian_loglik
from oscss.statespace.plain import MOST_CANCELLATION, LostPrecision, PlainSystem
from oscss.statespace.recording import Recording, as_recording
from oscss.statespace.solver import Solver
from oscss.statespace.system import StateSpace, explained
from oscss.statespace.wide_start import Offset, Start

Point = TypeVar("Point")
VANISHED = 1e-10  # a noise variance, as a share of its channel's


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
    loglik = gaussian_loglik(passes.recording.n_observed, log_determinant + squares)
    dF, dQ, dH, dR, _, _, dcov, xx = passes.gradient(pieces, moments=True).arrays()
    Q, R, P, each = matrices.Q, matrices.R, matrices.cov0, 1 / passes.recording.n_times
    start = (len(pieces) * P + 2 * P @ dcov @ P) * each
    vv, ww = Q + Q @ dQ @ Q * (2 * each), R + R * R * dR * (2 * each)
    return loglik, Moments(xx * each, Q @ dF * each, vv, R[:, None] * dH * each, ww, start)


def expect_system(
    system: PlainSystem, offset: Offset | None, recording: Recording
) -> tuple[float, Moments]:
    """The E-step from a start that may have an offset, in which the moments are quadratic."""

    def from_mean(mean0: Array, recording: Recording) -> tuple[float, Moments]:
        matrices = system._replace(mean0=mean0).matrices()
        return expect(Passes(*matrices.compiled(watch=True), recording, dense=True), matrices)

    if offset is None:
        return from_mean(system.mean0, recording)
    loglik, terms = 0.0, []
    for epoch in recording.epochs:
        posterior, share = offset.given(system, epoch, False), epoch.n_times / recording.n_times
        if posterior.infinite.any():
            raise LostPrecision(
                "the data does not determine every diffuse state, so EM has nothing to average "
                "over: give those states a finite variance in cov0"
            )
        loglik, zeros = loglik + posterior.loglik, Recording([epoch.zeroed()])
        likeliest = system.mean0 + offset.directions @ posterior.mean[0]
        spreads = (offset.directions @ posterior.root[0]).T
        terms += [(share, from_mean(likeliest, Recording([epoch]))[1])]
        terms += [(share, from_mean(spread, zeros)[1]) for spread in spreads]
        terms += [(-share * len(spreads), from_mean(0 * likeliest, zeros)[1])]
    weights, moments = zip(*terms, strict=True)
    return loglik, Moments(*(np.tensordot(weights, part, 1) for part in zip(*moments, strict=True)))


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
    loglik : float
        That of the fitted system.
    """

    system: StateSpace
    history: Array
    converged: bool
    loglik: float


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
        # The steps do not depend on the basis, unless sources fix it.
        self.solver = Solver.of(system._plain, rotate=not self.sources)
        self.start = self.solver.start if self.solver.offset else None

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
        (F, Q, H, R), n = point, self.n
        system = self.solver.system._replace(F=F, Q=Q, H=H, R=R)
        if self.start is None:
            try:
                loglik, m = expect_system(system, None, self.recording)
            except FloatingPointError:  # the noise may have shrunk until the start is wide
                self.start = Start.of(system.cov0, information(F, Q, H, R).diagonal())
        if self.start is not None:
            loglik, m = expect_system(*self.start.split(system), self.recording)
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
    recording = as_recording(y, len(system.H))
    steps = _Steps(system, recording, orders, full)
    if not full and not is_diagonal(system.R):
        raise ValueError('the starting R is not diagonal: pass noise="full"')
    if not recording.observed.all():
        raise ValueError("a channel of y is all missing: leave it out")
    joint = checks.choice("update", update, ("joint", "separate")) == "joint"
    F, Q, H, R, *_ = steps.solver.system
    start: tuple[Array, ...] = F, Q, H, system.R if full else R
    tolerance = checks.non_negative("tolerance", tolerance)
    iterations, screening = checks.count("max_iterations", max_iterations, 0), Screening(recording)
    if full and len(H) > 1 and iterations:
        screening.require(0)
    with explained(), np.errstate(over="raise"):
        steps.solver.require_finite(max(epoch.n_times for epoch in recording.epochs))
        m_steps = [steps.joint] if joint else [steps.transition, steps.observation]
        try:
            point, history, converged = iterate(
                start, steps.e_step, m_steps, steps.blend, tolerance, iterations, over_relax
            )
        except FloatingPointError:
            screening.require(0)  # independent noises vanish only if the states copy the dependence
            raise
    F, Q, H, R = point
    if not full and iterations and np.count_nonzero(VANISHED * screening.variances > R) > 1:
        screening.require(0)
    if (basis := steps.solver.basis) is not None:
        inverse = np.linalg.inv(basis)
        F, Q, H = basis @ F @ inverse, _symmetric(basis @ Q @ basis.T), H @ inverse
    fitted = StateSpace(F, Q, H, R, system.mean0, system.cov0)
    return SystemFit(fitted, np.array(history), converged, history[-1])


def _symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2
