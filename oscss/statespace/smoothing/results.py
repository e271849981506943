"""What filtering, smoothing and prediction return."""

from collections.abc import Callable
from dataclasses import dataclass
from threading import Lock
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from oscss.common.checks import Array, result_array
from oscss.common.lazy import lazy
from oscss.common.progress import working
from oscss.data.epochs import Epoch
from oscss.statespace import kernels
from oscss.statespace.smoothing.passes import STEADY_PIECE, Covariances, Passes, epoch_loglik

Recipe: TypeAlias = tuple[Callable[..., object], tuple[object, ...]]
Formula: TypeAlias = Callable[[Array, Array], ArrayLike]
CHEAPER = "use Model.extract with components=, span= or out="


@dataclass(frozen=True, eq=False)
class Prediction:
    """The signal at new times, noise excluded. Time is the last axis of each field.

    Attributes
    ----------
    mean, variance : (n_times,) or (n_channels, n_times)
    """

    mean: Array
    variance: Array


class States:
    """The distribution of the state at each time. What is costly is computed on first use.

    Attributes
    ----------
    mean : (n_states, n_times)
    cov : (n_states, n_states, n_times)
    loglik : float
    """

    loglik: float
    end: kernels.ForwardMessage

    def __init__(self, passes: Passes, epoch: Epoch, n_states: int) -> None:
        self._passes, self._shape = passes, (n_states, epoch.n_times)
        # The kernels have buffers of their own, so take one caller at a time.
        self._epoch, self._lock = epoch.detached(), Lock()

    def means_of(self, states: Array) -> Array:
        """The means of some states.

        :meta private:
        """
        raise NotImplementedError

    def fill(self, out: Array, formula: Formula, states: Array, entries: Array) -> None:
        """Write a formula of some means and some entries of the covariance, a piece at a time.

        :meta private:
        """
        raise NotImplementedError

    @lazy
    def mean(self) -> Array:
        return self.means_of(np.arange(self._shape[0]))

    def _covariances(self, entries: Array) -> Covariances:
        raise NotImplementedError

    @working("Estimating")
    def covariances_of(self, rows: Array, columns: Array, times: Array | None = None) -> Array:
        """Cov(x[rows], x[columns]), elementwise, with time as a further axis.

        :meta private:
        """
        shape = np.broadcast(rows, columns).shape
        if times is not None:
            return self._covariances(pairs(rows, columns)).take(times).reshape(*shape, -1)
        out = result_array((*shape, self._shape[1]), CHEAPER)
        self._covariances(pairs(rows, columns)).write(out.reshape(-1, out.shape[-1]))
        return out

    @lazy
    def cov(self) -> Array:
        states = np.arange(self._shape[0])
        return self.covariances_of(states[:, None], states)

    def pickle_as(self, again: Callable[[Epoch, bool], object]) -> None:
        """Kernels do not pickle, so the call that made this does.

        :meta private:
        """
        self._recipe: Recipe = again, (self._epoch, False)

    def __reduce__(self) -> Recipe:
        return self._recipe

    def __repr__(self) -> str:
        n_states, n_times = self._shape
        return (
            f"<{type(self).__name__}: {n_states} states, {n_times} times, loglik {self.loglik:.6g}>"
        )


class Filtered(States):
    """Each state given the data up to and including its own time.

    Attributes
    ----------
    innovations : (n_channels, n_times)
        One-step prediction errors, standardised: white with unit variance if the model is right.
    """

    def __init__(self, passes: Passes, epoch: Epoch, n_states: int) -> None:
        super().__init__(passes, epoch, n_states)
        means, self.innovations = (
            result_array((passes.system.n, epoch.n_times), CHEAPER),
            np.empty(epoch.data.shape),
        )
        self._means, self.end = means, passes.filter(epoch, means, self.innovations)
        self.loglik = epoch_loglik(epoch, self.end)

    def means_of(self, states: Array) -> Array:
        return self._means[states]

    def fill(self, out: Array, formula: Formula, states: Array, entries: Array) -> None:
        covariances = self._covariances(entries) if len(entries) else Covariances([])
        for start in range(0, self._shape[1], STEADY_PIECE):
            means = self._means[states, start : start + STEADY_PIECE]
            block = covariances.write(np.empty((len(entries), means.shape[1])), start)
            out[..., start : start + STEADY_PIECE] = formula(means, block)

    def _covariances(self, entries: Array) -> Covariances:
        with self._lock:
            return self._passes.filtered_covariances(self._epoch, entries)


class Smoothed(States):
    """Each state given all the data.

    Attributes
    ----------
    lag_one_cov : (n_states, n_states, n_times - 1)
        ``lag_one_cov[:, :, t]`` is Cov(x[t + 1], x[t]).
    """

    def __init__(self, passes: Passes, epoch: Epoch, n_states: int) -> None:
        super().__init__(passes, epoch, n_states)
        self._pieces = passes.pieces(self._epoch, room=16 * epoch.n_times)
        self.end = self._pieces.end
        self.loglik = epoch_loglik(epoch, self.end)

    @working("Smoothing")
    def means_of(self, states: Array) -> Array:
        means = result_array((len(states), self._shape[1]), CHEAPER)
        with self._lock:
            for _ in self._passes.smooth(self._epoch, self._pieces, states, means):
                pass
        return means

    @working("Smoothing")
    def fill(self, out: Array, formula: Formula, states: Array, entries: Array) -> None:
        with self._lock:
            for start, stop, *point in self._passes.moments(
                self._epoch, self._pieces, states, entries
            ):
                out[..., start:stop] = formula(*point)

    @working("Smoothing")
    def _covariances(self, entries: Array, lag_one: bool = False) -> Covariances:
        with self._lock:
            return self._passes.smoothed_covariances(self._epoch, entries, lag_one)

    @lazy
    def lag_one_cov(self) -> Array:
        n, n_times = self._shape
        out = result_array((n * n, n_times - 1), CHEAPER)
        entries = pairs(np.arange(n)[:, None], np.arange(n))
        self._covariances(entries, lag_one=True).write(out)
        return out.reshape(n, n, n_times - 1)


def pairs(rows: Array, columns: Array) -> Array:
    """Matrix entries as the kernels take them: one (row, column) to a row."""
    return np.stack(np.broadcast_arrays(rows, columns), axis=-1).reshape(-1, 2).astype(np.intp)
