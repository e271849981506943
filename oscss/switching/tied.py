"""Fitting a switching model, with the parameters that regimes share tied.

Ties, and components of any kind, leave EM's M-step no closed form. So the E-step only gives the
gradient, and `QuasiNewton` takes the steps (Lange 1995). Its curvature allows for the states being
hidden, so that a few iterations do for hundreds.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from oscss.common.checks import Array
from oscss.data.dataset import Dataset
from oscss.estimation.constraints import answers_to
from oscss.estimation.optimise import Objective, QuasiNewton
from oscss.statespace.matrices import Matrices
from oscss.statespace.special.switching import Chain, SwitchingPasses, with_first
from oscss.switching.regimes import LOG_ROOM, Parameter, Regime

PATIENCE = 3  # iterations between fresh curvatures


class Tied:
    """A whole switching model as a function of one vector of free coordinates."""

    def __init__(
        self,
        regimes: Sequence[Regime],
        transition: Array,
        initial: Array | None,
        fixed: Iterable[str],
    ) -> None:
        self.regimes, self.transition, self.initial = regimes, transition, initial
        moves = [
            Parameter(f"transition[{i},{j}]", None, 0, -LOG_ROOM, LOG_ROOM, 1)
            for i, j in np.argwhere(transition).tolist()
        ]
        groups = [*(regime.parameters for regime in regimes), moves]
        distinct = {each[:2]: each for group in groups for each in group}
        place, names = {key: i for i, key in enumerate(distinct)}, [name for name, _ in distinct]
        self.places = [np.array([place[each[:2]] for each in group], int) for group in groups]
        self.start, self.lower, self.upper, self.reach = np.array(
            [p[2:] for p in distinct.values()], float
        ).T
        held = [
            i
            for name in ([fixed] if isinstance(fixed, str) else fixed)
            for i in answers_to(name, names)
        ]
        self.free = np.setdiff1d(range(len(names)), held)

    def split(self, x: Array) -> list[Array]:
        """Each regime's coordinates, and last the transitions'."""
        whole = self.start.copy()
        whole[self.free] = x
        return [whole[places] for places in self.places]

    def moves(self, own: Array) -> Array:
        """For one set of the transitions' coordinates, or a stack of them."""
        odds, possible = np.zeros((*own.shape[:-1], *self.transition.shape)), self.transition > 0
        odds[..., possible] = self.transition[possible] * np.exp(own)
        return with_first(odds / odds.sum(axis=-1, keepdims=True), self.initial)

    def chain(self, x: Array) -> Chain:
        *parts, last = self.split(x)
        return Chain(
            [g.matrices(own) for g, own in zip(self.regimes, parts, strict=True)], self.moves(last)
        )

    def move_slopes(self, own: Array) -> Array:
        """Of the logs of the moves, by forward differences."""
        logs = np.log(self.moves(own + 1e-7 * np.eye(len(own) + 1, len(own), -1)) + 1e-300)
        return (logs[1:] - logs[0]).reshape(len(own), -1) * 1e7


class Steps:
    def __init__(self, tied: Tied, dataset: Dataset, width: int) -> None:
        self.tied = tied
        self.passes = SwitchingPasses(tied.chain(tied.start[tied.free]), dataset, width)

    def evaluate(self, x: Array) -> tuple[float, Array]:
        tied, self.x = self.tied, x
        (*parts, last), gradient = tied.split(x), np.zeros(len(tied.start))
        self.chain = tied.chain(x)
        loglik, (*sums, self.moves) = self.passes.expect(self.chain)
        self.slopes = [g.slopes(own) for g, own in zip(tied.regimes, parts, strict=True)]
        for j, slopes in enumerate(self.slopes):
            for slope, each in zip(slopes, sums, strict=True):
                gradient[tied.places[j]] += (
                    slope.reshape(len(slope), each[j].size) @ each[j].ravel()
                )
        self.move_slopes = tied.move_slopes(last)
        gradient[tied.places[-1]] += self.move_slopes @ self.moves.ravel()
        return loglik, gradient[tied.free]

    def information(self, x: Array) -> Array:
        """That which the data would give if the regimes were known, and each lasted long."""
        if not np.array_equal(x, self.x):
            self.evaluate(x)
        tied, counts = self.tied, self.moves.sum(axis=0)
        parts = list(map(np.multiply, counts, map(_information, self.chain.regimes, self.slopes)))
        parts.append(self.move_slopes * self.moves.ravel() @ self.move_slopes.T)
        total = np.zeros((len(tied.start),) * 2)
        for places, part in zip(tied.places, parts, strict=True):
            total[places[:, None], places] += part
        return total[tied.free[:, None], tied.free]


def _information(regime: Matrices, slopes: list[Array]) -> Array:
    """Fisher's for one sample, from the spectrum S: half the mean of tr(S⁻¹ dS S⁻¹ dS)."""
    F, Q, H, R, *_ = regime
    (dF, dQ, dH, dR, _), poles = slopes, np.linalg.eigvals(F)
    widths = np.abs(1 - np.abs(poles)).clip(1e-4)
    near = np.abs(np.angle(poles)) + np.tan(np.linspace(-1.4, 1.4, 10))[:, None] * widths
    edges = np.unique(np.r_[np.linspace(0, np.pi, 24), near.ravel()].clip(0, np.pi))
    turns = np.exp(0.5j * (edges[1:] + edges[:-1]))[:, None, None]
    inverse = np.linalg.inv(turns * np.eye(len(F)) - F)
    T = H @ inverse
    cross = inverse @ Q @ T.conj().mT
    S = H @ cross + np.diag(R)
    half = (T @ dF[:, None] + dH[:, None]) @ cross
    dS = half + half.conj().mT + T @ dQ[:, None] @ T.conj().mT + dR[:, None, None] * np.eye(len(R))
    relative = np.linalg.inv(S) @ dS * np.sqrt(np.diff(edges) / (2 * np.pi))[:, None, None]
    return np.tensordot(relative, relative.mT, ([1, 2, 3], [1, 2, 3])).real


def maximise_tied(
    tied: Tied, dataset: Dataset, width: int, iterations: int, tolerance: float
) -> QuasiNewton:
    steps, free = Steps(tied, dataset, width), tied.free
    box = tied.lower[free], tied.upper[free]
    objective = Objective(
        steps.evaluate, *box, lambda _: tied.reach[free], steps.information, PATIENCE
    )
    return QuasiNewton(objective, tied.start[free]).run(tolerance, iterations)
