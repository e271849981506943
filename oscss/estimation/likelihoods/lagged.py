"""A likelihood whose cost does not depend on the length of the recording.

Once the filter forgets within L samples, the middle of a long run enters the likelihood only
through its length and its lagged products up to L. So the likelihood is that of the dataset
with those middles cut out, plus a Whittle-like sum over the spectrum of the lagged products that
the cut removed. Both the products and the cut are made once.
"""

from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.data.dataset import Dataset
from oscss.data.epochs import Epoch
from oscss.estimation.likelihoods.whittle import WhittleLikelihood
from oscss.model.densities import Bins, Differentiable
from oscss.spectral.periodogram import Binned
from oscss.spectral.products import lagged_products
from oscss.statespace.smoothing.passes import Passes, gaussian_loglik

NEGLIGIBLE_MEMORY = 1e-22  # a sum of squares, so what the filter keeps is 1e-11 of the noise
LONGEST_MEMORY = 2**16  # samples; the spectrum of more would cost as much as the filter
WIDEST_RANGE = 1e6  # of variance over least density: beyond it lagged products lose too many digits


class Cut(NamedTuple):
    """The recording less the middles of its long runs, and the spectrum of what was removed."""

    kept: Dataset
    n_removed: int
    removed: Binned


class LaggedProducts:
    """A recording's lagged products, and its cuts for filters of each memory."""

    def __init__(self, dataset: Dataset, centre: Array) -> None:
        self.dataset, self.centre = dataset, centre
        # A frequency costs as much as this many samples do.
        self.cost = 16 if dataset.n_channels == 1 else 128
        limit = min(LONGEST_MEMORY // dataset.n_channels**2, dataset.n_in_runs // self.cost)
        self.longest = 2 ** limit.bit_length() // 2
        self.cuts: dict[int, Cut | None] = {}

    @lazy
    def products(self) -> Array:
        return lagged_products(self.dataset, self.centre, self.longest)

    @lazy
    def variance(self) -> float:
        return float(self.products[0].trace()) / self.dataset.n_times

    def cut(self, memory: int) -> Cut | None:
        """The cut for a filter of this memory, if it saves time."""
        memory = max(memory, 256)
        if memory not in self.cuts:
            self.cuts[memory] = self._cut(memory) if memory <= self.longest else None
        return self.cuts[memory]

    def _cut(self, L: int) -> Cut | None:
        middles = [
            [(start + L, stop - L) for start, stop in epoch.runs if stop - start > 2 * L]
            for epoch in self.dataset.epochs
        ]
        n_removed = sum(stop - start for cuts in middles for start, stop in cuts)
        n_kept = self.dataset.n_times - n_removed
        if n_removed < self.cost * L / 2 + n_kept / 2 or n_kept * len(self.centre) > 2**22:
            return None
        epochs = []
        for epoch, cuts in zip(self.dataset.epochs, middles, strict=True):
            edges = np.r_[0, np.ravel(cuts), epoch.n_times].astype(int).reshape(-1, 2)
            epochs.append(Epoch(np.hstack([epoch.read(start, stop) for start, stop in edges])))
        kept = Dataset.of(*epochs)
        products = self.products[:L] - lagged_products(kept, self.centre, L)
        products[0] /= 2
        half = np.fft.rfft(products, 2 * L, axis=0)
        power: Array = half + half.conj().mT
        angles, weights = np.linspace(0, np.pi, L + 1), np.r_[0.5, np.ones(L - 1), 0.5] / L
        power = power.real.ravel() if len(self.centre) == 1 else power
        return Cut(kept, n_removed, Binned(Bins(angles, angles), weights, power))


class LaggedLikelihood:
    """The exact likelihood on the regular grid, through lagged products where safe and quicker.

    With `profile`, every variance is first multiplied by the factor that is best, which is left
    in `scale`. The gradient is not valid for the means.
    """

    def __init__(
        self, layout: Differentiable, lagged: LaggedProducts, profile: bool = False
    ) -> None:
        self.layout, self.lagged, self.profile, self.scale = layout, lagged, profile, 1.0
        self._last = b""

    def value(self, vector: Array) -> float:
        return self.value_and_gradient(vector)[0]

    def scale_at(self, vector: Array) -> float:
        if vector.tobytes() != self._last:
            self.value_and_gradient(vector)
        return self.scale

    def value_and_gradient(self, vector: Array) -> tuple[float, Array]:
        n_observed = self.lagged.dataset.n_observed
        system, prior = self.layout.system(vector)
        passes = Passes(system, prior, self.lagged.dataset)
        d_removed: Array | float
        steady, cut, removed, d_removed = passes.steady, None, 0.0, 0.0
        if steady and (cut := self.lagged.cut(steady.memory(passes.prior, NEGLIGIBLE_MEMORY))):
            _, removed, d_removed, least = WhittleLikelihood(self.layout, cut.removed).terms(
                vector, 0.0
            )
            if self.lagged.variance < WIDEST_RANGE * least * self.scale:
                passes.dataset = cut.kept
            else:
                cut, removed, d_removed = None, 0.0, 0.0
        log_determinant, squares, pieces = passes.forward()
        squares += removed
        if not 0 < squares < np.inf:
            raise FloatingPointError("the innovations vanish or overflow")
        self.scale = squares / n_observed if self.profile else 1.0
        self._last = vector.tobytes()
        totals = passes.gradient(pieces, 1 / self.scale)
        if steady and cut:
            log_determinant += cut.n_removed * steady.log_determinant_gradient(
                totals, cut.n_removed
            )
        deviance = log_determinant + squares / self.scale + n_observed * np.log(self.scale)
        gradient = self.layout.pull_back(vector, totals) + d_removed / (2 * self.scale)
        return gaussian_loglik(n_observed, deviance), gradient
