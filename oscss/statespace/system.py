"""A linear Gaussian state-space system."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from oscss import _checks as checks
from oscss._checks import Array, Seed
from oscss.statespace.kernels import core
from oscss.statespace.passes import Passes
from oscss.statespace.recording import Recording, as_recording
from oscss.statespace.results import Filtered, Prediction, Smoothed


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

    def _matrices(self, correlated: bool = False) -> Matrices:
        """The kernels' form. Correlated noise becomes further states, observed exactly."""
        F, Q, H, R, m = self.F, self.Q, self.H, self.R, len(self.H)
        if not correlated and np.count_nonzero(R) == np.count_nonzero(R.diagonal()):
            return Matrices(F, Q, H, R.diagonal(), np.zeros(m), self.mean0, self.cov0)
        return Matrices(
            F=block_diag(F, np.zeros((m, m))),
            Q=block_diag(Q, R),
            H=np.hstack([H, np.eye(m)]),
            R=np.zeros(m),
            offset=np.zeros(m),
            mean0=np.r_[self.mean0, np.zeros(m)],
            cov0=block_diag(self.cov0, R),
        )

    def _passes(self, y: Any) -> Passes:
        return Passes(*self._matrices().compiled(), as_recording(y, len(self.H)))

    def loglik(self, y: ArrayLike) -> float:
        """The exact log-likelihood of ``y``: (n_times,) or (n_channels, n_times), NaN if missing."""
        with explained():
            return self._passes(y).loglik()

    def filter(self, y: ArrayLike) -> Filtered:
        """Each state given the data so far: ``.mean``, ``.cov``, ``.innovations``, ``.loglik``."""
        with explained():
            passes = self._passes(y)
            return Filtered(passes, passes.recording.single("filter"), len(self.F))

    def smooth(self, y: ArrayLike) -> Smoothed:
        """Each state given all the data: ``.mean``, ``.cov``, ``.lag_one_cov``, ``.loglik``."""
        with explained():
            passes = self._passes(y)
            return Smoothed(passes, passes.recording.single("smooth"), len(self.F))

    def forecast(self, y: ArrayLike, n_times: int) -> Prediction:
        """The signal ``H x`` at the ``n_times`` samples that follow ``y``."""
        n, n_times = len(self.F), checks.count("n_times", n_times)
        with explained():
            passes = self._passes(y)
            start = passes.final(passes.recording.single("forecast"))
            unseen: Recording = as_recording(np.full((len(self.H), n_times), np.nan), len(self.H))
            ahead = Filtered(Passes(passes.system, start, unseen), unseen.epochs[0], n)
        mean = self.H @ ahead.mean
        variance = np.maximum(np.einsum("ci,ijt,cj->ct", self.H, ahead.cov, self.H), 0)
        return Prediction(mean[0], variance[0]) if passes.recording.flat else Prediction(mean, variance)

    def simulate(self, n_times: int, *, rng: Seed = None) -> Array:
        """Draw data: (n_times,) for one channel, otherwise (n_channels, n_times)."""
        y, _ = self._matrices().simulate(n_times, rng)
        return y[0] if len(y) == 1 else y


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
