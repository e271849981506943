"""EM for a general system, unconstrained or as independent ARMA sources."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.lapack import dpotrf

from oscss.common import checks
from oscss.common.checks import Array
from oscss.components.arma import source_step
from oscss.data.arrays import Samples, as_dataset
from oscss.data.dataset import Dataset
from oscss.data.quality.screening import Screening
from oscss.estimation.em.iteration import Moments, expect, iterate, regress
from oscss.statespace.matrices import is_diagonal
from oscss.statespace.observability import information
from oscss.statespace.smoothing.passes import Passes
from oscss.statespace.smoothing.plain import LostPrecision, PlainSystem
from oscss.statespace.smoothing.wide_start import Offset, Start
from oscss.statespace.solver import Solver
from oscss.statespace.system import StateSpace, SystemFit, explained

VANISHED = 1e-10  # a noise variance, as a share of its channel's


def expect_system(
    system: PlainSystem, offset: Offset | None, dataset: Dataset
) -> tuple[float, Moments]:
    """The E-step from a start that may have an offset, in which the moments are quadratic."""

    def from_mean(mean0: Array, dataset: Dataset) -> tuple[float, Moments]:
        matrices = system._replace(mean0=mean0).matrices()
        return expect(Passes(*matrices.compiled(watch=True), dataset, dense=True), matrices)

    if offset is None:
        return from_mean(system.mean0, dataset)
    loglik, terms = 0.0, []
    for epoch in dataset.epochs:
        posterior, share = offset.given(system, epoch, False), epoch.n_times / dataset.n_times
        if posterior.infinite.any():
            raise LostPrecision(
                "the data does not determine every diffuse state, so EM has nothing to average "
                "over: give those states a finite variance in cov0"
            )
        loglik, zeros = loglik + posterior.loglik, Dataset.of(epoch.zeroed())
        likeliest = system.mean0 + offset.directions @ posterior.mean[0]
        spreads = (offset.directions @ posterior.root[0]).T
        terms += [(share, from_mean(likeliest, Dataset.of(epoch))[1])]
        terms += [(share, from_mean(spread, zeros)[1]) for spread in spreads]
        terms += [(-share * len(spreads), from_mean(0 * likeliest, zeros)[1])]
    weights, moments = zip(*terms, strict=True)
    return loglik, Moments(*(np.tensordot(weights, part, 1) for part in zip(*moments, strict=True)))


class _Steps:
    """Points are tuples (F, Q, H, R), with R a vector unless it is `full`."""

    def __init__(
        self, system: StateSpace, dataset: Dataset, orders: Sequence[int] | None, full: bool
    ) -> None:
        self.system, self.dataset, self.full, self.n = system, dataset, full, len(system.F)
        self.sources: list[slice] = []
        if orders is not None:
            ends = np.cumsum([checks.count("each of orders", order) for order in orders]).tolist()
            self.sources = [slice(a, b) for a, b in zip([0, *ends], ends, strict=False)]
            self._require_sources()
        self.observed = [source.start for source in self.sources] or slice(None)
        # The steps do not depend on the basis, unless sources fix it.
        self.solver = Solver.of(system.plain, rotate=not self.sources)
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
                loglik, m = expect_system(system, None, self.dataset)
            except FloatingPointError:  # the noise may have shrunk until the start is wide
                self.start = Start.of(system.cov0, information(F, Q, H, R).diagonal())
        if self.start is not None:
            loglik, m = expect_system(*self.start.split(system), self.dataset)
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
            first = Q[at.start, at.start] ** 0.5
            change, root = source_step(m.xx[at, at], m.vx[at, at], m.vv[at, at], first)
            F[at, at.start] += change
            Q[at, at] = root @ root.T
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
    y: Samples,
    orders: Sequence[int] | None,
    noise: str,
    update: str,
    over_relax: bool,
    max_iterations: int,
    tolerance: float,
) -> SystemFit:
    """The work of `StateSpace.fit`."""
    if system.n_varying:
        raise ValueError(
            "EM cannot estimate matrices that change at every sample: maximise loglik over "
            "the parameters that you make them from, or use a SwitchingModel"
        )
    full = checks.choice("noise", noise, ("diagonal", "full")) == "full"
    dataset = as_dataset(y, len(system.H))
    steps = _Steps(system, dataset, orders, full)
    if not full and not is_diagonal(system.R):
        raise ValueError('the starting R is not diagonal: pass noise="full"')
    if not dataset.observed.all():
        raise ValueError("a channel of y is all missing: leave it out")
    joint = checks.choice("update", update, ("joint", "separate")) == "joint"
    F, Q, H, R, *_ = steps.solver.system
    start: tuple[Array, ...] = F, Q, H, system.R if full else R
    tolerance = checks.non_negative("tolerance", tolerance)
    iterations, screening = checks.count("max_iterations", max_iterations, 0), Screening(dataset)
    if full and len(H) > 1 and iterations:
        screening.require(0)
    with explained(), np.errstate(over="raise"):
        steps.solver.require_finite(dataset.longest_epoch)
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
