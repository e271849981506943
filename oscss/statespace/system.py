"""A linear Gaussian state-space system."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from oscss import _checks as checks
from oscss._checks import Array, Seed
from oscss.statespace.kernels import core
from oscss.statespace.passes import Passes
from oscss.statespace.recording import Recording, as_recording
from oscss.statespace.results import Filtered, Prediction, Smoothed
from oscss.statespace.square_root import Factors, SquareRootFilter, SquareRootSmoother

if TYPE_CHECKING:
    from oscss.fitting.em import SystemFit


class Matrices(NamedTuple):
    """A system whose noise is diagonal, R being a vector; or derivatives of the same shapes."""

    F: Array
    Q: Array
    H: Array
    R: Array
    offset: Array
    mean0: Array
    cov0: Array

    def compiled(self) -> tuple[core.System, core.Prediction]:
        return core.System(*self[:5]), core.prior(self.mean0, self.cov0)

    def simulate(self, n_times: int, rng: Seed) -> tuple[Array, Array]:
        """Data of shape (n_channels, n_times), and the states behind it."""
        generator, n = np.random.default_rng(rng), len(self.F)
        states = checks.result_array((n, checks.count("n_times", n_times)), "simulate less")
        state = self.mean0 + matrix_root(self.cov0) @ generator.standard_normal(n)
        drive = matrix_root(self.Q).T
        for start in range(0, n_times, 2**14):
            length = min(2**14, n_times - start)
            block = np.vstack([state, generator.standard_normal((length, n)) @ drive])
            core.propagate(self.F, block)
            states[:, start : start + length], state = block[:-1].T, block[-1]
        return self.observe(states, generator), states

    def observe(self, states: Array, generator: np.random.Generator) -> Array:
        noise = generator.standard_normal((len(self.H), states.shape[1]))
        return self.offset[:, None] + self.H @ states + np.sqrt(self.R)[:, None] * noise


@dataclass(frozen=True, eq=False, init=False, repr=False)
class StateSpace:
    """``x[t + 1] = F x[t] + N(0, Q)`` and ``y[t] = H x[t] + N(0, R)``.

    Parameters
    ----------
    F, Q : (n_states, n_states)
        Q may be singular.
    H : (n_channels, n_states), or (n_states,) for one channel
    R : (n_channels, n_channels), its diagonal, or one variance for all channels
        R may be singular.
    mean0, cov0 : (n_states,) and (n_states, n_states), optional
        The distribution of ``x[0]``; by default the stationary one.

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
        cov0: ArrayLike | None = None,
    ) -> None:
        F, H = (np.atleast_2d(checks.finite_array(*pair)) for pair in (("F", F), ("H", H)))
        n, m = len(F), len(H)
        check_size(n, m)
        _check_shape("F", F, (n, n))
        _check_shape("H", H, (m, n))
        R = checks.finite_array("R", R)
        if R.ndim < 2 and R.size in (1, m):
            R = np.diag(np.broadcast_to(R, m))
        Q, R = _covariance("Q", Q, n), _covariance("R", R, m)
        mean0 = checks.finite_vector("mean0", np.zeros(n) if mean0 is None else mean0)
        _check_shape("mean0", mean0, (n,))
        cov0 = _stationary(F, Q) if cov0 is None else _covariance("cov0", cov0, n)
        check_noise(H, R, cov0)
        vars(self).update(F=F, Q=Q, H=H, R=R, mean0=mean0, cov0=checks.frozen(cov0))

    def __repr__(self) -> str:
        return f"<StateSpace: {len(self.F)} states, {len(self.H)} channels>"

    def _matrices(self) -> Matrices:
        diagonal = np.count_nonzero(self.R) == np.count_nonzero(self.R.diagonal())
        R = self.R.diagonal() if diagonal else self.R
        return kernel_form(self.F, self.Q, self.H, R, self.mean0, self.cov0)

    def _passes(self, y: Any) -> Passes:
        return Passes(*self._matrices().compiled(), as_recording(y, len(self.H)))

    def _factored(self, y: Any) -> list[SquareRootFilter]:
        roots = (matrix_root(matrix) for matrix in (self.Q, self.R, self.cov0))
        factors = Factors(self.F, self.H, self.mean0, *roots)
        return [SquareRootFilter(factors, e) for e in as_recording(y, len(self.H)).epochs]

    def _states(self, kind: Any, y: Any, square_root: bool) -> Any:
        recording = as_recording(y, len(self.H))
        epoch = recording.single("filtering or smoothing")
        with explained():
            if not square_root:
                states = kind(self._passes(recording), epoch, len(self.F))
                states._recipe = self._states, (kind, Recording([states._epoch]), False)
                return states
            (filtered,) = self._factored(recording)
            return filtered if kind is Filtered else SquareRootSmoother(filtered)

    def loglik(self, y: ArrayLike, *, square_root: bool = False) -> float:
        """The exact log-likelihood of ``y``: (n_times,) or (n_channels, n_times), NaN if missing.

        Here and below, ``square_root`` carries factors of the covariances by QR decompositions.
        That is far slower, and keeps twice the digits when a covariance is nearly singular.
        """
        with explained():
            if square_root:
                return sum(filtered.loglik for filtered in self._factored(y))
            return self._passes(y).loglik()

    def filter(self, y: ArrayLike, *, square_root: bool = False) -> Filtered | SquareRootFilter:
        """Each state given the data so far: ``.mean``, ``.cov``, ``.innovations``, ``.loglik``."""
        return self._states(Filtered, y, square_root)

    def smooth(self, y: ArrayLike, *, square_root: bool = False) -> Smoothed | SquareRootSmoother:
        """Each state given all the data: ``.mean``, ``.cov``, ``.lag_one_cov``, ``.loglik``."""
        return self._states(Smoothed, y, square_root)

    def fit(
        self,
        y: ArrayLike,
        *,
        orders: Sequence[int] | None = None,
        noise: str = "diagonal",
        update: str = "joint",
        over_relax: bool = False,
        max_iterations: int = 100,
        tolerance: float = 1e-4,
    ) -> "SystemFit":
        """Estimate F, Q, H and R by EM from this system. ``mean0`` and ``cov0`` are held.

        Parameters
        ----------
        orders : sequence of int, optional
            The sizes of independent sources in observer canonical form. Only the first column
            of each one's F and H then moves, and its Q keeps its first entry.
        noise : "diagonal" or "full"
        update : "joint" or "separate"
            Whether one E-step serves all the matrices, or H and R get a fresh one after F and Q.
        over_relax : bool
            Go beyond each M-step for as long as that helps.
        tolerance : float
            Stop when an iteration gains less log-likelihood than this.

        Examples
        --------
        >>> system = oscss.StateSpace([[0.9]], [[1.0]], [[1.0]], [[0.5]])
        >>> history = system.fit(system.simulate(500, rng=0), max_iterations=20).history
        >>> bool(np.all(np.diff(history) >= 0))
        True
        """
        from oscss.fitting.em import fit_system

        return fit_system(self, y, orders, noise, update, over_relax, max_iterations, tolerance)

    def save(self, path: Any, *, overwrite: bool = False) -> None:
        """Write the system to a file that :func:`load` reads."""
        from oscss.storage import save

        save(self, path, overwrite=overwrite)

    def forecast(self, y: ArrayLike, n_times: int) -> Prediction:
        """The signal ``H x`` at the ``n_times`` samples that follow ``y``."""
        n, n_times = len(self.F), checks.count("n_times", n_times)
        with explained():
            passes = self._passes(y)
            start = passes.final(passes.recording.single("forecast"))
            unseen = as_recording(np.full((len(self.H), n_times), np.nan), len(self.H))
            ahead = Filtered(Passes(passes.system, start, unseen), unseen.epochs[0], n)
        mean = self.H @ ahead.mean
        variance = np.maximum(np.einsum("ci,ijt,cj->ct", self.H, ahead.cov, self.H), 0)
        return (
            Prediction(mean[0], variance[0])
            if passes.recording.flat
            else Prediction(mean, variance)
        )

    def simulate(self, n_times: int, *, rng: Seed = None) -> Array:
        """Draw data: (n_times,) for one channel, otherwise (n_channels, n_times)."""
        y, _ = self._matrices().simulate(n_times, rng)
        return y[0] if len(y) == 1 else y


def kernel_form(F: Array, Q: Array, H: Array, R: Array, mean0: Array, cov0: Array) -> Matrices:
    """If R is a matrix, the noise becomes further states, which are observed exactly."""
    none = np.zeros(len(H))
    if R.ndim == 1:
        return Matrices(F, Q, H, R, none, mean0, cov0)
    F, Q, cov0 = (block_diag(*pair) for pair in ((F, 0 * R), (Q, R), (cov0, R)))
    return Matrices(F, Q, np.hstack([H, np.eye(len(H))]), none, none, np.r_[mean0, none], cov0)


@contextmanager
def explained() -> Iterator[None]:
    """Turn a kernel's report of numerical breakdown into advice."""
    try:
        yield
    except FloatingPointError as error:
        raise ValueError(
            f"the model gives this data no density ({error}): give it more observation noise, "
            "and check that it is stable and on the data's scale"
        ) from None


def matrix_root(covariance: Array) -> Array:
    """A with A A' = covariance, which may be singular or badly scaled. Takes stacks too."""
    scale = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))[..., None]
    values, vectors = np.linalg.eigh(_correlation(covariance))
    return scale * (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ vectors.mT


def check_size(n_states: int, n_channels: int) -> None:
    if not (0 < n_states <= checks.MAX_STATES and 0 < n_channels <= checks.MAX_CHANNELS):
        raise ValueError(
            f"the model has {n_states} states and {n_channels} channels; the limits are 1 to "
            f"{checks.MAX_STATES} and 1 to {checks.MAX_CHANNELS}. Use fewer components, or fit "
            "channels one by one with oscss.decompose_many"
        )


def check_noise(H: Array, R: Array, cov0: Array) -> None:
    """Rounding would hide a singular covariance of the channels behind a huge likelihood."""
    if len(H) > 1 and _is_singular(R) and _is_singular(H @ cov0 @ H.T + R):
        raise ValueError(
            "the model makes some channels exact combinations of others, so data has no density: "
            "give it observation noise"
        )


def _is_singular(covariance: Array) -> bool:
    return np.linalg.matrix_rank(_correlation(covariance), hermitian=True) < len(covariance)


def _correlation(covariance: Array) -> Array:
    scale = np.sqrt(np.abs(np.diagonal(covariance, axis1=-2, axis2=-1)))
    scale = np.where(scale > 0, scale, np.max(scale, initial=0) or 1)
    return covariance / scale[..., :, None] / scale[..., None, :]


def _check_shape(name: str, array: Array, shape: tuple[int, ...]) -> None:
    if array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, not {array.shape}")


def _covariance(name: str, value: ArrayLike, size: int) -> Array:
    matrix = np.atleast_2d(checks.finite_array(name, value))
    _check_shape(name, matrix, (size, size))
    correlation = _correlation(matrix)
    if np.abs(correlation - correlation.T).max() > 1e-8:
        raise ValueError(f"{name} is a covariance, so it must be symmetric")
    if np.linalg.eigvalsh(correlation)[0] < -1e-8:
        raise ValueError(f"{name} is a covariance, so it must have no negative eigenvalue")
    return checks.frozen((matrix + matrix.T) / 2)


def _stationary(F: Array, Q: Array) -> Array:
    if (radius := np.abs(np.linalg.eigvals(F)).max()) > 1 - 1e-14:
        raise ValueError(
            f"F has an eigenvalue of modulus {radius:.6g}, so there is no stationary distribution "
            "to start from: pass cov0"
        )
    with explained():
        return core.stationary_covariance(F, Q)
