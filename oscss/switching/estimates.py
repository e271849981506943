"""What filtering and smoothing a switching model give."""

from collections.abc import Sequence

import numpy as np

from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.data.dataset import Dataset
from oscss.model import phase
from oscss.model.readout import Planes
from oscss.statespace.special.switching import Chain, Posterior, SwitchingPasses
from oscss.statespace.system import explained
from oscss.switching.regimes import ModelRegime, Regime, SystemRegime


class SwitchingEstimates:
    """The regime and the state at each sample, given all the data or the data so far.

    Attributes
    ----------
    probability : (n_regimes, n_times)
    path : (n_times,)
        The likeliest sequence of regimes. Only from ``smooth``.
    mean, cov : (n_states, n_times) and (n_states, n_states, n_times)
    components, amplitude, phase : (n_components, n_times)
        For regimes that are Models. A component counts as zero in a regime that lacks it.
    loglik : float
    """

    def __init__(
        self, regimes: Sequence[Regime], chain: Chain, dataset: Dataset, width: int, smooth: bool
    ) -> None:
        self._regimes, self._chain, self._width, self._smooth = regimes, chain, width, smooth
        self._dataset, first = dataset.detached(), regimes[0]
        self._n = len(first.system.F if isinstance(first, SystemRegime) else chain.regimes[0].F)
        self.loglik, self._posterior = self._run(with_cov=False)
        self.probability = self._posterior.probability / self._posterior.probability.sum(axis=0)

    def _run(self, with_cov: bool) -> tuple[float, Posterior]:
        epoch = self._dataset.single("filtering or smoothing")
        passes = SwitchingPasses(self._chain, self._dataset, self._width)
        with explained():
            return (passes.smooth if self._smooth else passes.filter)(epoch, with_cov)

    def __repr__(self) -> str:
        shares = ", ".join(f"{share:.0%}" for share in self.probability.mean(axis=1))
        kind, n = "smoothed" if self._smooth else "filtered", self._dataset.n_times
        return f"<SwitchingEstimates, {kind}: {n} times, in the regimes for {shares}>"

    @property
    def path(self) -> Array:
        if not self._smooth:
            raise AttributeError("path comes from smooth; a causal guess is probability.argmax(0)")
        return self._posterior.path

    @lazy
    def mean(self) -> Array:
        return self._posterior.means.sum(axis=0)[: self._n]

    @lazy
    def cov(self) -> Array:
        cov = np.asarray(self._run(with_cov=True)[1].cov)[: self._n, : self._n]
        return (cov + cov.swapaxes(0, 1)) / 2

    def _point(self) -> Array:
        """Each component's value and quadrature."""
        parts = []
        for regime, means in zip(self._regimes, self._posterior.means, strict=True):
            if not isinstance(regime, ModelRegime):
                raise AttributeError("a StateSpace has no components: use mean, or give Models")
            present = np.isin(range(len(regime.layout.slots)), regime.places)[:, None]
            parts.append(present * Planes(regime.layout).mean(means))
        return np.sum(parts, axis=0)

    @lazy
    def components(self) -> Array:
        return self._point()[0]

    @lazy
    def amplitude(self) -> Array:
        return np.hypot(*self._point())

    @lazy
    def phase(self) -> Array:
        return phase.angle(*self._point())
