"""A system run as it stands: by the fast kernels if they keep enough digits, else by roots."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from oscss.common.checks import Array, Seed
from oscss.data.dataset import Dataset
from oscss.data.epochs import Epoch
from oscss.statespace.matrices import Matrices, kernel_form, matrix_root
from oscss.statespace.smoothing.passes import Passes, epoch_loglik
from oscss.statespace.smoothing.results import Filtered, Smoothed
from oscss.statespace.smoothing.square_root import Factors, SquareRootFilter, run_filter

# Factors by which rounding may be magnified. The first leaves eight digits, and the second five.
MOST_CANCELLATION = 1e8
MOST_ROOT_CANCELLATION = 1e11

Result = TypeVar("Result")
Kind = TypeVar("Kind", Filtered, Smoothed)


class _States(Protocol):
    @property
    def loglik(self) -> float: ...
    @property
    def mean(self) -> Array: ...
    @property
    def cov(self) -> Array: ...


class FilteredStates(_States, Protocol):
    """What :meth:`StateSpace.filter` returns. Time is the last axis."""

    @property
    def innovations(self) -> Array: ...


class SmoothedStates(_States, Protocol):
    """What :meth:`StateSpace.smooth` returns. Time is the last axis."""

    @property
    def lag_one_cov(self) -> Array: ...


class LostPrecision(FloatingPointError):
    """A result that exists is beyond floating point. The message is fit for a user."""

    @classmethod
    def by(cls, factor: float) -> "LostPrecision":
        return cls(
            f"the state's variance grows to {factor:.0e} times what the data then leaves of it, "
            "which is too much for rounding. If a trend or an explosive state crosses a long gap, "
            'cut y there into Epochs and pass cov0="diffuse"; otherwise remove states that the '
            "channels can barely tell apart"
        )


class PlainSystem(NamedTuple):
    """R is a vector if the channels' noises are independent."""

    F: Array
    Q: Array
    H: Array
    R: Array
    mean0: Array
    cov0: Array

    @property
    def typical(self) -> "PlainSystem":
        """A constant system of about the same scales."""
        return self

    def simulate(self, n_times: int, rng: Seed) -> Array:
        return self.matrices().simulate(n_times, rng)[0]

    def matrices(self) -> Matrices:
        return kernel_form(*self)

    def passes(self, dataset: Dataset) -> Passes:
        return Passes(*self.matrices().compiled(watch=True), dataset)

    def _factors(self) -> Factors:
        R = self.R if self.R.ndim == 2 else np.diag(self.R)
        return Factors(self.F, self.H, self.mean0, *map(matrix_root, (self.Q, R, self.cov0)))

    def loglik(self, dataset: Dataset, square_root: bool) -> float:
        passes = self.passes(dataset)

        def fast(epoch: Epoch) -> tuple[float, float]:
            end = passes.final(epoch)
            return epoch_loglik(epoch, end), end.cancellation

        def in_roots(epoch: Epoch) -> tuple[float, float]:
            return run_filter(self._factors(), epoch, keep=False)[:2]

        return sum(_precise(fast, in_roots, epoch, square_root) for epoch in dataset.epochs)

    def filter(self, epoch: Epoch, square_root: bool) -> FilteredStates:
        def in_roots(epoch: Epoch) -> tuple[FilteredStates, float]:
            filtered = SquareRootFilter(self._factors(), epoch)
            return filtered, filtered.cancellation

        return _precise(partial(self._fast, Filtered, self.filter), in_roots, epoch, square_root)

    def smooth(self, epoch: Epoch, square_root: bool) -> SmoothedStates:
        def in_roots(epoch: Epoch) -> tuple[SmoothedStates, float]:
            filtered = SquareRootFilter(self._factors(), epoch)
            return filtered.smoothed(), filtered.cancellation

        return _precise(partial(self._fast, Smoothed, self.smooth), in_roots, epoch, square_root)

    def _fast(
        self, kind: type[Kind], again: Callable[..., object], epoch: Epoch
    ) -> tuple[Kind, float]:
        states = kind(self.passes(Dataset.of(epoch)), epoch, len(self.mean0))
        states.pickle_as(again)
        return states, states.end.cancellation

    def forecast(self, epoch: Epoch, n_times: int) -> tuple[Array, Array] | None:
        """The mean and variance of H x after the data, if the fast kernels can give them."""
        passes = self.passes(Dataset.of(epoch))
        try:
            end = passes.final(epoch)
        except FloatingPointError:
            return None
        if not end.cancellation < MOST_CANCELLATION:
            return None
        unseen = Epoch(np.full((len(self.H), n_times), np.nan))
        ahead = Filtered(Passes(passes.system, end, Dataset.of(unseen)), unseen, len(self.mean0))
        return self.H @ ahead.mean, np.einsum("ci,ijt,cj->ct", self.H, ahead.cov, self.H)


def _precise(
    fast: Callable[[Epoch], tuple[Result, float]],
    in_roots: Callable[[Epoch], tuple[Result, float]],
    epoch: Epoch,
    square_root: bool,
) -> Result:
    """The result of the first method whose cancellation is small enough."""
    failure = None
    try:
        if not square_root and (outcome := fast(epoch))[1] < MOST_CANCELLATION:
            return outcome[0]
    except FloatingPointError as error:  # rounding may have made a variance negative
        failure = error
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            result, cancellation = in_roots(epoch)
    except FloatingPointError as error:
        raise failure or error from None
    if not cancellation < MOST_ROOT_CANCELLATION:
        raise LostPrecision.by(min(cancellation, 1e150) ** 2)
    return result
