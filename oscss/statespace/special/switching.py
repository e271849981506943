"""Passes of a switching system over a recording. csrc/special/switching.pyx has the method."""

from collections.abc import Sequence
from math import log, pi
from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array, result_array
from oscss.data.dataset import Dataset
from oscss.data.epochs import Epoch
from oscss.statespace import kernels
from oscss.statespace.matrices import Matrices, matrix_root

ALL_PATHS = 1024  # with no more paths than this, none is merged
PIECE = 2**21  # numbers recorded for the backward pass


class Chain(NamedTuple):
    """`moves` has each regime's probabilities of the next as a row, and last the first one's."""

    regimes: Sequence[Matrices]
    moves: Array


def with_first(transition: Array, initial: Array | None) -> Array:
    """A chain's `moves`, or a stack of them.

    By default the first regime has its share in the long run, if each can be returned to.
    """
    K = transition.shape[-1]
    moves = np.full((*transition.shape[:-2], K + 1, K), 1 / K if initial is None else initial)
    moves[..., :K, :] = transition
    if initial is None and np.linalg.matrix_power(np.eye(K) + (transition > 0), K).all():
        moves[..., K, :] = np.linalg.solve(np.eye(K) - transition.mT + 1, np.ones(K)).clip(1e-300)
    return moves


class Posterior(NamedTuple):
    """`means` are each regime's, times its probability: (K, n_states, n_times)."""

    probability: Array
    means: Array
    cov: Array | None
    path: Array


class SwitchingPasses:
    """For chains of one size, each regime of which keeps `width` Gaussians."""

    def __init__(self, chain: Chain, dataset: Dataset, width: int) -> None:
        self.K, (self.m, self.n), self.dataset = (
            len(chain.regimes),
            chain.regimes[0].H.shape,
            dataset,
        )
        longest = dataset.longest_epoch
        if longest * log(self.K) <= log(ALL_PATHS) + 1e-9:
            width = self.K ** (longest - 1)
        each = self.K * (self.K + 1) * width * (1 + self.n + 2 * self.m) * (self.n + 7)
        self.length = min(max(PIECE // each, 16), longest)
        self.trellis = kernels.Trellis(self.n, self.m, self.K, width, self.length)
        self.load(chain)

    def load(self, chain: Chain, gradient: bool = False) -> None:
        rows = [M for g in chain.regimes for M in (g.F, g.F.T, g.Q, g.H, g.mean0[None], g.cov0)]
        vectors = np.array([v for g in chain.regimes for v in (g.R, g.offset)])
        with np.errstate(divide="ignore"):
            self.trellis.load(np.concatenate(rows), vectors, np.log(chain.moves), gradient)

    def _empty(self, epoch: Epoch, with_cov: bool) -> Posterior:
        shapes = (self.K, self.n, epoch.n_times), (self.n, self.n, epoch.n_times * with_cov)
        means, cov = (result_array(shape, "take a shorter stretch") for shape in shapes)
        means[:], cov[:] = 0, 0
        probability, path = np.zeros((self.K, epoch.n_times)), np.zeros(epoch.n_times, np.intp)
        return Posterior(probability, means, cov if with_cov else None, path)

    def _piece(self, out: Posterior | None, start: int) -> list[Array | None]:
        return [a if a is None else a[..., start : start + self.length] for a in out or ()]

    def _forward(self, epoch: Epoch, out: Posterior | None = None) -> tuple[float, list[object]]:
        """The log-likelihood, and a checkpoint before each piece."""
        loglik, checkpoints = -epoch.n_observed * log(2 * pi) / 2, list[object]([None])
        for start in range(0, epoch.n_times, self.length):
            loglik += self.trellis.forward(epoch.read(start, start + self.length), checkpoints[-1])
            checkpoints.append(self.trellis.checkpoint())
            if out:
                self.trellis.filtered(*self._piece(out, start)[:3])
        return float(loglik), checkpoints[:-1]

    def _both_ways(self, epoch: Epoch, out: Posterior | None = None) -> float:
        (loglik, checkpoints), last = self._forward(epoch), -1
        for k in reversed(range(len(checkpoints))):
            start = k * self.length
            if last >= 0:
                self.trellis.forward(epoch.read(start, start + self.length), checkpoints[k])
            last = self.trellis.backward(last, *self._piece(out, start))
        return loglik

    def loglik(self) -> float:
        return sum(self._forward(epoch)[0] for epoch in self.dataset.epochs)

    def filter(self, epoch: Epoch, with_cov: bool = False) -> tuple[float, Posterior]:
        return self._forward(epoch, out := self._empty(epoch, with_cov))[0], out

    def smooth(self, epoch: Epoch, with_cov: bool = False) -> tuple[float, Posterior]:
        return self._both_ways(epoch, out := self._empty(epoch, with_cov)), out

    def expect(self, chain: Chain) -> tuple[float, tuple[Array, ...]]:
        """The E-step: the log-likelihood and its gradients in F, Q, H, R, cov0 and log(moves)."""
        self.load(chain, gradient=True)
        return sum(map(self._both_ways, self.dataset.epochs)), self.trellis.sums()


def simulate(chain: Chain, n_times: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """The data and the path."""
    thresholds, draws = chain.moves.cumsum(axis=1)[:, :-1], rng.random(n_times)
    successors = [np.searchsorted(row, draws, side="right").tolist() for row in thresholds]
    regimes, regime = [], -1
    for t in range(n_times):
        regimes.append(regime := successors[regime][t])
    path, first = np.array(regimes), chain.regimes[regimes[0]]
    x = result_array((n_times, len(first.F)), "simulate less")
    x[:] = rng.standard_normal(x.shape)
    start, y = first.mean0 + matrix_root(first.cov0) @ x[0], np.empty((len(first.H), n_times))
    for j, g in enumerate(chain.regimes):
        x[path == j] @= matrix_root(g.Q).T
    x[0], F = start, np.array([g.F for g in chain.regimes])
    for t in range(0, n_times, 2**12):
        kernels.propagate_varying(F[path[t + 1 : t + 2**12 + 1]], x[t : t + 2**12 + 1])
    for j, g in enumerate(chain.regimes):
        y[:, path == j] = g.observe(x[path == j].T, rng)
    return y, path
