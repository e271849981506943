"""A linear Gaussian state-space system."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from oscss.common import checks
from oscss.common.checks import Array, FilePath, Seed
from oscss.common.lazy import lazy
from oscss.common.progress import Work, working
from oscss.data.arrays import Samples, as_dataset
from oscss.data.dataset import Dataset
from oscss.statespace.matrices import (
    correlation,
    is_diagonal,
    spectral_radius,
    stationary_covariance,
)
from oscss.statespace.smoothing.plain import (
    FilteredStates,
    LostPrecision,
    PlainSystem,
    SmoothedStates,
)
from oscss.statespace.smoothing.results import Prediction
from oscss.statespace.solver import Solver
from oscss.statespace.varying import VaryingSystem


@dataclass(frozen=True, eq=False, init=False, repr=False)
class StateSpace:
    """``x[t + 1] = F x[t] + N(0, Q)`` and ``y[t] = H x[t] + N(0, R)``.

    Parameters
    ----------
    F, Q : (n_states, n_states)
        Q may be singular.
    H : (n_channels, n_states), or (n_states,) for one channel
    R : (n_channels, n_channels), its diagonal, or one variance for all channels
        R may be singular. Any of these four matrices may change with time, as a third and last
        axis with an entry for each sample. Entry t of F and Q leads from sample t to the next.
    mean0, cov0 : (n_states,) and (n_states, n_states), optional
        The distribution of ``x[0]``; by default the stationary one of the first F and Q.
        ``np.inf`` on the diagonal says that nothing is known of that state, and
        ``cov0="diffuse"`` says so of all.

    Examples
    --------
    >>> system = oscss.StateSpace(F=[[0.9]], Q=[[1.0]], H=[[1.0]], R=[[0.5]])
    >>> y = system.simulate(100, rng=0)
    >>> system.smooth(y).cov.shape
    (1, 1, 100)
    """

    F: Array
    Q: Array
    H: Array
    R: Array
    mean0: Array
    cov0: Array

    def __init__(
        self,
        F: ArrayLike,
        Q: ArrayLike,
        H: ArrayLike,
        R: ArrayLike,
        mean0: ArrayLike | None = None,
        cov0: ArrayLike | Literal["diffuse"] | None = None,
    ) -> None:
        F, H = (np.atleast_2d(checks.finite_array(*pair)) for pair in (("F", F), ("H", H)))
        n, m = len(F), len(H)
        if F.ndim == 3 and n != F.shape[1] == F.shape[2]:
            raise ValueError(
                f"F has shape {F.shape}, but time must be the last axis: pass np.moveaxis(F, 0, -1)"
            )
        check_size(n, m)
        _check_matrix("F", F, (n, n))
        _check_matrix("H", H, (m, n))
        R = checks.finite_array("R", R)
        if R.ndim < 2 and R.size in (1, m):
            R = np.diag(np.broadcast_to(R, m))
        Q, R = check_covariance("Q", Q, n, varies=True), check_covariance("R", R, m, varies=True)
        if len(lengths := {M.shape[2] for M in (F, Q, H, R) if M.ndim == 3}) > 1:
            raise ValueError(
                f"the matrices that change with time have {sorted(lengths)} entries: give each "
                "one for every sample, the last included"
            )
        first_F, first_Q, first_H, first_R = (np.atleast_3d(M)[..., 0] for M in (F, Q, H, R))
        mean0 = checks.finite_vector("mean0", np.zeros(n) if mean0 is None else mean0)
        _check_shape("mean0", mean0, (n,))
        cov0 = _stationary(first_F, first_Q) if cov0 is None else _starting_covariance(cov0, n)
        check_noise(first_H, first_R, cov0, first_Q)
        vars(self).update(F=F, Q=Q, H=H, R=R, mean0=mean0, cov0=checks.frozen(cov0))

    def __repr__(self) -> str:
        times = f", {self.n_varying} times" if self.n_varying else ""
        return f"<StateSpace: {len(self.F)} states, {len(self.H)} channels{times}>"

    def __reduce__(self) -> tuple[type["StateSpace"], tuple[Array, ...]]:
        return StateSpace, (self.F, self.Q, self.H, self.R, self.mean0, self.cov0)

    @property
    def n_varying(self) -> int:
        """For which its matrices are given; zero if they are constant.

        :meta private:
        """
        return max(M.shape[2] if M.ndim == 3 else 0 for M in (self.F, self.Q, self.H, self.R))

    def _require_length(self, n_times: int, what: str) -> None:
        if self.n_varying not in (0, n_times):
            raise ValueError(
                f"{what} {n_times} samples, but the system's matrices are for {self.n_varying}: "
                "they need an entry for each sample, with NaN in y for any that is missing"
            )

    def _data(self, y: Samples) -> Dataset:
        dataset = as_dataset(y, len(self.H))
        for epoch in dataset.epochs:
            self._require_length(epoch.n_times, "y has")
        return dataset

    @property
    def plain(self) -> PlainSystem:
        """The system as the filter takes it.

        :meta private:
        """
        if self.n_varying:
            F, Q, H, R = (
                np.moveaxis(np.atleast_3d(M), 2, 0) for M in (self.F, self.Q, self.H, self.R)
            )
            R = R.diagonal(0, 1, 2) if is_diagonal(R) else R
            F, Q, H, R = (np.broadcast_to(M, (self.n_varying, *M.shape[1:])) for M in (F, Q, H, R))
            return VaryingSystem(F, Q, H, R, self.mean0, self.cov0)
        R = self.R.diagonal() if is_diagonal(self.R) else self.R
        return PlainSystem(self.F, self.Q, self.H, R, self.mean0, self.cov0)

    @lazy
    def _solver(self) -> Solver:
        return Solver.of(self.plain)

    def loglik(self, y: Samples, *, square_root: bool = False) -> float:
        """The exact log-likelihood.

        Parameters
        ----------
        y : (n_times,) or (n_channels, n_times), or Epochs
            NaN where a sample is missing.
        square_root : bool, default False
            Carry factors of the covariances by QR decompositions. That is far slower, and keeps
            twice the digits when a covariance is nearly singular. It is also done unasked whenever
            the plain filter would keep fewer than eight digits.

        Returns
        -------
        float
        """
        with explained():
            return self._solver.loglik(self._data(y), square_root)

    def filter(self, y: Samples, *, square_root: bool = False) -> FilteredStates:
        """Each state given the data so far.

        Parameters
        ----------
        y : (n_times,) or (n_channels, n_times)
        square_root : bool, default False
            As for :meth:`loglik`.

        Returns
        -------
        FilteredStates
            With ``mean`` (n_states, n_times), ``cov`` (n_states, n_states, n_times), the
            standardised ``innovations`` (n_channels, n_times), and ``loglik``.
        """
        with explained():
            epoch = self._data(y).single("filtering or smoothing")
            return self._solver.filter(epoch, square_root)

    def smooth(self, y: Samples, *, square_root: bool = False) -> SmoothedStates:
        """Each state given all the data.

        Parameters
        ----------
        y : (n_times,) or (n_channels, n_times)
        square_root : bool, default False
            As for :meth:`loglik`.

        Returns
        -------
        SmoothedStates
            With ``mean``, ``cov`` and ``loglik`` as from :meth:`filter`, and ``lag_one_cov``
            (n_states, n_states, n_times - 1), whose entry t is Cov(x[t + 1], x[t]).
        """
        with explained():
            epoch = self._data(y).single("filtering or smoothing")
            return self._solver.smooth(epoch, square_root)

    def fit(
        self,
        y: Samples,
        *,
        orders: Sequence[int] | None = None,
        noise: Literal["diagonal", "full"] = "diagonal",
        update: Literal["joint", "separate"] = "joint",
        over_relax: bool = False,
        max_iterations: int = 100,
        tolerance: float = 1e-4,
    ) -> "SystemFit":
        """Estimate F, Q, H and R by EM from this system. ``mean0`` and ``cov0`` are held.

        Parameters
        ----------
        y : (n_times,) or (n_channels, n_times), or Epochs
        orders : sequence of int, optional
            The sizes of independent sources in observer canonical form. Only the first column
            of each one's F and H then moves, and its Q keeps its first entry.
        noise : "diagonal" or "full", default "diagonal"
            The form of R.
        update : "joint" or "separate", default "joint"
            Whether one E-step serves all the matrices, or H and R get a fresh one after F and Q.
        over_relax : bool, default False
            Go beyond each M-step for as long as that helps.
        max_iterations : int, default 100
        tolerance : float, default 1e-4
            Stop when an iteration gains less log-likelihood than this.

        Returns
        -------
        SystemFit
            With the fitted ``system``, its ``loglik``, the ``history`` and ``converged``.

        Examples
        --------
        >>> system = oscss.StateSpace([[0.9]], [[1.0]], [[1.0]], [[0.5]])
        >>> history = system.fit(system.simulate(500, rng=0), max_iterations=20).history
        >>> bool(np.all(np.diff(history) >= 0))
        True
        """
        from oscss.estimation.em.systems import fit_system

        return fit_system(self, y, orders, noise, update, over_relax, max_iterations, tolerance)

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write the system to a file that :func:`load` reads.

        Parameters
        ----------
        path : str or Path
        overwrite : bool, default False
            Whether to replace a file that exists.
        """
        from oscss.results.storage import save

        save(self, path, overwrite=overwrite)

    def forecast(self, y: Samples, n_times: int) -> Prediction:
        """The signal ``H x`` at the samples that follow ``y``.

        Parameters
        ----------
        y : (n_times,) or (n_channels, n_times)
        n_times : int
            How many samples. Matrices that change with time must be given for them too.

        Returns
        -------
        Prediction
            With ``mean`` and ``variance``, each ([n_channels,] n_times). The noise is left out.
        """
        dataset, n_times = as_dataset(y, len(self.H)), checks.count("n_times", n_times)
        epoch = dataset.single("forecast")
        self._require_length(epoch.n_times + n_times, "y and the forecast have")
        with explained():
            mean, variance = self._solver.forecast(epoch, n_times)
        return Prediction(dataset.shaped(mean), dataset.shaped(variance))

    @working("Simulating")
    def simulate(self, n_times: int, *, rng: Seed = None) -> Array:
        """Draw data, noise included.

        Parameters
        ----------
        n_times : int
            The number of samples.
        rng : int or numpy.random.Generator, optional
            The same seed gives the same draw.

        Returns
        -------
        (n_times,) or (n_channels, n_times)
        """
        if np.isinf(self.cov0).any():
            raise ValueError("nothing can be drawn from a diffuse start: give a finite cov0")
        self._require_length(checks.count("n_times", n_times), "n_times asks for")
        with np.errstate(over="ignore", invalid="ignore"):
            y = self.plain.simulate(n_times, rng)
        if not np.isfinite(y).all():
            first = np.argmin(np.isfinite(y).all(axis=0))
            raise ValueError(f"F is explosive, and overflows at sample {first}: simulate less")
        return y[0] if len(y) == 1 else y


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


@contextmanager
def explained() -> Iterator[None]:
    """Turn a kernel's report of numerical breakdown into advice, and show any slow progress."""
    try:
        with Work("Running the model"):
            yield
    except LostPrecision as error:
        raise ValueError(str(error)) from None
    except FloatingPointError as error:
        raise ValueError(
            f"the model gives this data no density ({error}): give it more observation noise, "
            "and check that it is stable and on the data's scale"
        ) from None


def check_size(n_states: int, n_channels: int) -> None:
    if not (0 < n_states <= checks.MAX_STATES and 0 < n_channels <= checks.MAX_CHANNELS):
        raise ValueError(
            f"the model has {n_states} states and {n_channels} channels; the limits are 1 to "
            f"{checks.MAX_STATES} and 1 to {checks.MAX_CHANNELS}. Use fewer components, or fit "
            "channels one by one with oscss.decompose_many"
        )


def check_noise(H: Array, R: Array, cov0: Array, Q: Array | None = None) -> None:
    """Rounding would hide a singular covariance of the channels behind a huge likelihood."""
    if len(H) == 1 or not _is_singular(R):
        return
    if Q is not None:  # a wide start says no more than a narrow one, and would swamp R
        cov0 = Solver.of(PlainSystem(0 * Q, Q, H, R, Q[0], cov0), rotate=False).system.cov0
    if _is_singular(H @ cov0 @ H.T + R):
        raise ValueError(
            "the model makes some channels exact combinations of others, so data has no density: "
            "give it observation noise"
        )


def _is_singular(covariance: Array) -> bool:
    return np.linalg.matrix_rank(correlation(covariance), hermitian=True) < len(covariance)


def _check_shape(name: str, array: Array, shape: tuple[int, ...]) -> None:
    if array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, not {array.shape}")


def _check_matrix(name: str, array: Array, shape: tuple[int, int]) -> None:
    if array.shape[:2] != shape or array.ndim > 3 or not array.size:
        raise ValueError(
            f"{name} must have shape {shape}, not {array.shape}; or, to change with time, "
            f"({shape[0]}, {shape[1]}, n_times)"
        )


def check_covariance(name: str, value: ArrayLike, size: int, varies: bool = False) -> Array:
    """If it `varies`, it may have time as a third axis."""
    matrix = np.atleast_2d(checks.finite_array(name, value))
    (_check_matrix if varies else _check_shape)(name, matrix, (size, size))
    scaled = correlation(matrix.T)
    if np.abs(scaled - scaled.mT).max() > 1e-8:
        raise ValueError(f"{name} is a covariance, so it must be symmetric")
    if np.linalg.eigvalsh(scaled).min() < -1e-8:
        raise ValueError(f"{name} is a covariance, so it must have no negative eigenvalue")
    return checks.frozen((matrix + matrix.swapaxes(0, 1)) / 2)


def _starting_covariance(value: ArrayLike, size: int) -> Array:
    """A covariance, which may have infinite variances."""
    if isinstance(value, str):
        checks.choice("cov0, if not a matrix,", value, ("diffuse",))
        return np.diag(np.full(size, np.inf))
    try:
        matrix = np.array(value, ndmin=2)
        diffuse = np.isposinf(matrix) & np.eye(size, dtype=bool)
    except (TypeError, ValueError):
        return check_covariance("cov0", value, size)  # which names the fault
    if not diffuse.any():
        return check_covariance("cov0", value, size)
    finite = np.where(diffuse, 0, matrix)
    if finite[diffuse.diagonal()].any():
        raise ValueError("a state with infinite variance in cov0 must have covariances of zero")
    return np.where(diffuse, np.inf, check_covariance("cov0", finite, size))


def _stationary(F: Array, Q: Array) -> Array:
    if (radius := spectral_radius(F)) > 1 - 1e-14:
        raise ValueError(
            f"F has an eigenvalue of modulus {radius:.6g}, so there is no stationary distribution "
            'to start from: pass cov0, or cov0="diffuse" if nothing is known'
        )
    with explained():
        return stationary_covariance(F, Q)
