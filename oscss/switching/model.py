"""The switching model that users hold."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Generic, Literal, Self, TypeVar, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from oscss.common import checks
from oscss.common.checks import Array, Seed
from oscss.common.lazy import lazy
from oscss.common.progress import working
from oscss.common.warnings import warn
from oscss.data.arrays import Samples, as_dataset
from oscss.data.dataset import Dataset
from oscss.data.quality.screening import Screening
from oscss.model.model import Model
from oscss.results import records
from oscss.results.records import Header
from oscss.results.storage import MATRICES, Saveable
from oscss.statespace.smoothing.results import Recipe
from oscss.statespace.special.switching import Chain, SwitchingPasses, simulate, with_first
from oscss.statespace.system import StateSpace, explained
from oscss.switching.estimates import SwitchingEstimates
from oscss.switching.regimes import Regime, aligned
from oscss.switching.tied import Tied, maximise_tied

Kind = TypeVar("Kind", Model, StateSpace)
WRONG_SCALE = 1e4  # the ratio of variances from which a start is taken to be in other units
MOST_GAUSSIANS = 16  # merging costs their cube


@dataclass(frozen=True, eq=False, init=False, repr=False)
class SwitchingModel(Saveable, Generic[Kind]):
    """Regimes that share one state vector, among which a Markov chain chooses at each sample.

    The regime at a sample gives both the step that leads to it and how it is observed.

    Parameters
    ----------
    regimes : sequence of Model, or of StateSpace
        Models with as many components share them in order. Otherwise equal components are one and
        the same, and one that a regime lacks goes on unseen: it is switched off.
    transition : (n_regimes, n_regimes)
        Row i has the probabilities of the next regime after regime i, and sums to 1.
    initial : (n_regimes,), optional
        Those of the first regime. By default, the shares of time in the long run; or equal ones,
        if some regime cannot be returned to.
    n_gaussians : int, default 1
        How many each regime keeps of the mixture that describes the state. More are slower and
        nearer exact. A series with up to 1024 possible paths is always treated exactly.

    Examples
    --------
    >>> slow, fast = oscss.Oscillator(1.0, 0.98, 3.0), oscss.Oscillator(13.0, 0.96, 3.0)
    >>> regimes = [oscss.Model([slow], 1.0, fs=100.0), oscss.Model([slow, fast], 1.0, fs=100.0)]
    >>> switching = oscss.SwitchingModel(regimes, [[0.995, 0.005], [0.005, 0.995]])
    >>> y, path = switching.simulate(3000, rng=0, return_path=True)
    >>> bool(np.mean(switching.smooth(y).path == path) > 0.95)
    True
    """

    regimes: tuple[Kind, ...]
    transition: Array
    initial: Array | None
    n_gaussians: int
    _regimes: Sequence[Regime] = field(init=False)

    def __init__(
        self,
        regimes: Sequence[Kind],
        transition: ArrayLike,
        initial: ArrayLike | None = None,
        *,
        n_gaussians: int = 1,
    ) -> None:
        given = tuple(regimes) if isinstance(regimes, Iterable) else ()
        vars(self).update(regimes=given, _regimes=aligned(given))
        if checks.count("n_gaussians", n_gaussians) > MOST_GAUSSIANS:
            raise ValueError(f"n_gaussians must be at most {MOST_GAUSSIANS}, not {n_gaussians}")
        vars(self).update(
            transition=_probabilities("transition", transition, (len(given),) * 2),
            initial=None if initial is None else _probabilities("initial", initial, (len(given),)),
            n_gaussians=int(n_gaussians),
        )

    def __reduce__(self) -> Recipe:
        return _restored, (self.regimes, self.transition, self.initial, self.n_gaussians)

    def __repr__(self) -> str:
        m, kind = len(self._chain.regimes[0].H), type(self.regimes[0]).__name__
        stays = ", ".join(f"{p:.4g}" for p in self.transition.diagonal())
        return (
            f"<SwitchingModel: {len(self.regimes)} {kind}s of {m} channel(s), staying with {stays}>"
        )

    @lazy
    def _chain(self) -> Chain:
        matrices = [regime.matrices() for regime in self._regimes]
        return Chain(matrices, with_first(self.transition, self.initial))

    def _data(self, y: Samples) -> Dataset:
        return as_dataset(y, len(self._chain.regimes[0].H))

    def loglik(self, y: Samples) -> float:
        """The log-likelihood.

        Parameters
        ----------
        y : (n_times,) or (n_channels, n_times), or Epochs
            NaN where a sample is missing.

        Returns
        -------
        float
        """
        with explained():
            return SwitchingPasses(self._chain, self._data(y), self.n_gaussians).loglik()

    def filter(self, y: Samples) -> SwitchingEstimates:
        """The regime and the state, given the data so far.

        Parameters
        ----------
        y : (n_times,) or (n_channels, n_times)
            NaN where a sample is missing.

        Returns
        -------
        SwitchingEstimates
            Its ``probability`` is (n_regimes, n_times).
        """
        return SwitchingEstimates(
            self._regimes, self._chain, self._data(y), self.n_gaussians, False
        )

    def smooth(self, y: Samples) -> SwitchingEstimates:
        """The regime and the state, given all the data.

        Parameters
        ----------
        y : (n_times,) or (n_channels, n_times)
            NaN where a sample is missing.

        Returns
        -------
        SwitchingEstimates
            Its ``probability`` is (n_regimes, n_times), and the likeliest ``path`` is (n_times,).
        """
        return SwitchingEstimates(self._regimes, self._chain, self._data(y), self.n_gaussians, True)

    @working("Fitting")
    def fit(
        self,
        y: Samples,
        *,
        fixed: Iterable[str] = (),
        max_iterations: int = 100,
        tolerance: float = 0.1,
    ) -> "SwitchingFit[Kind]":
        """Estimate the transitions and the regimes' parameters by EM, starting from this model.

        A parameter that has the same value in several regimes stays the same in them. A zero
        transition, loading or noise stays zero, as does any zero in a StateSpace's matrices.

        Parameters
        ----------
        y : (n_times,) or (n_channels, n_times), or Epochs
        fixed : names, optional
            "transition"; for Models, names such as "frequency" or "damping[1]"; for StateSpaces,
            such as "H" or "F[0,1]".
        max_iterations : int, default 100
        tolerance : float, default 0.1
            Stop when about this much log-likelihood is left to gain.

        Returns
        -------
        SwitchingFit
            With the fitted ``model``, its ``loglik``, the ``history`` and ``converged``.
        """
        dataset, tied = self._data(y), Tied(self._regimes, self.transition, self.initial, fixed)
        (screening := Screening(dataset)).require(len(tied.free))
        _require_scale(self.regimes, screening)
        iterations = checks.count("max_iterations", max_iterations, 0)
        if not len(tied.free):
            return SwitchingFit(self, np.array([self.loglik(y)]), True)
        found = maximise_tied(
            tied, dataset, self.n_gaussians, iterations, checks.positive("tolerance", tolerance)
        )
        if found.value == -np.inf:
            self.loglik(y)  # which says why
        if iterations and not found.converged:
            warn(
                "the fit has not converged: go on from fit.model, start nearer the truth, or set "
                "any outliers in y to NaN"
            )
        *parts, moves = tied.split(found.x)
        regimes = [regime.fitted(own) for regime, own in zip(self._regimes, parts, strict=True)]
        fitted = replace(
            self, regimes=cast(tuple[Kind, ...], regimes), transition=tied.moves(moves)[:-1]
        )
        return SwitchingFit(fitted, np.array(found.history), found.converged)

    @overload
    def simulate(
        self, n_times: int, *, rng: Seed = ..., return_path: Literal[False] = ...
    ) -> Array: ...
    @overload
    def simulate(
        self, n_times: int, *, rng: Seed = ..., return_path: Literal[True]
    ) -> tuple[Array, Array]: ...
    @working("Simulating")
    def simulate(
        self, n_times: int, *, rng: Seed = None, return_path: bool = False
    ) -> Array | tuple[Array, Array]:
        """Draw data, noise included.

        Parameters
        ----------
        n_times : int
            The number of samples.
        rng : int or numpy.random.Generator, optional
            The same seed gives the same draw.
        return_path : bool, default False

        Returns
        -------
        y : (n_times,) or (n_channels, n_times)
        path : (n_times,) int
            Only with ``return_path``: the regime at each sample.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            y, path = simulate(
                self._chain, checks.count("n_times", n_times), np.random.default_rng(rng)
            )
        if not np.isfinite(y).all():
            raise ValueError("a regime is explosive, and the data overflows: simulate less")
        y = y[0] if len(y) == 1 else y
        return (y, path) if return_path else y

    def _saved(self) -> tuple[Header, dict[str, Array]]:
        arrays, models = {"transition": self.transition}, list[Header]()
        if self.initial is not None:
            arrays["initial"] = self.initial
        for j, regime in enumerate(self.regimes):
            if isinstance(regime, Model):
                models.append(records.from_model(regime))
            else:
                arrays |= {f"{name}_{j}": getattr(regime, name) for name in MATRICES}
        return {"models": models, "n_gaussians": self.n_gaussians}, arrays

    @classmethod
    def _loaded(cls, header: Header, arrays: dict[str, Array]) -> Self:
        regimes: list[Model | StateSpace] = [records.to_model(saved) for saved in header["models"]]
        for j in range(len(regimes), len(arrays["transition"])):
            regimes.append(StateSpace(*(arrays[f"{name}_{j}"] for name in MATRICES)))
        return cls(
            cast(list[Kind], regimes),
            arrays["transition"],
            arrays.get("initial"),
            n_gaussians=header["n_gaussians"],
        )


@dataclass(frozen=True, eq=False)
class SwitchingFit(Generic[Kind]):
    """The outcome of :meth:`SwitchingModel.fit`.

    Attributes
    ----------
    model : SwitchingModel
    history : (n_iterations + 1,)
        The log-likelihood at the start and after each iteration.
    converged : bool
    """

    model: SwitchingModel[Kind]
    history: Array
    converged: bool

    @property
    def loglik(self) -> float:
        """That of the fitted model."""
        return float(self.history[-1])


def _require_scale(regimes: Sequence[Model | StateSpace], screening: Screening) -> None:
    """From a start in other units, one regime would take all the data."""
    models = [regime for regime in regimes if isinstance(regime, Model)]
    ratios = [np.mean(screening.variances / model.layout.total_variances()) for model in models]
    if ratios and abs(np.log(ratio := np.clip(1, min(ratios), max(ratios)))) > np.log(WRONG_SCALE):
        raise ValueError(
            f"the variance of y is {ratio:.0e} times the nearest regime's: put y in the model's "
            "units, or scale the regimes' variances"
        )


def _restored(
    regimes: Sequence[Kind], transition: Array, initial: Array | None, n_gaussians: int
) -> SwitchingModel[Kind]:
    return SwitchingModel(regimes, transition, initial, n_gaussians=n_gaussians)


def _probabilities(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Array:
    array = checks.finite_array(name, value)
    if array.shape != shape:
        raise ValueError(
            f"for {shape[0]} regime(s), {name} must have shape {shape}, not {array.shape}"
        )
    sums = array.sum(axis=-1)
    if array.min() < 0 or np.abs(sums - 1).max() > 1e-6:
        turned = array.ndim == 2 and np.allclose(array.sum(axis=0), 1)
        raise ValueError(
            f"{name} holds probabilities, so none may be negative and each row must sum to 1, but "
            f"the sums are {sums.round(6).tolist()}" + ": pass its transpose" * turned
        )
    return array
