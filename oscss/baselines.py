"""What the papers compare oscillators with: autoregressions, and band-pass plus Hilbert."""

import numpy as np
from numpy.typing import ArrayLike

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.progress import working
from oscss.data.arrays import as_dataset
from oscss.data.inputs import Recording, read_input
from oscss.data.quality.screening import Screening
from oscss.estimation.problem import measured
from oscss.estimation.starts.autoregression import autocovariances, most_likely
from oscss.model.model import Model
from oscss.model.phase import angle
from oscss.results.fit import Fit, fit_of

__all__ = ["ar_phase", "fit_ar", "hilbert_phase"]


@working("Fitting autoregressions")
def fit_ar(
    y: Recording,
    fs: float | None = None,
    *,
    order: int | None = None,
    max_order: int = 20,
    noise: bool = False,
) -> Fit:
    """The maximum-likelihood autoregression of one channel, its order chosen by AIC.

    Parameters
    ----------
    y : (n_times,)
    fs : float, optional
        Samples a unit of time. By default the recording's own, or else 1.
    order : int, optional
        Fit this order only.
    max_order : int, default 20
        The highest that is tried otherwise.
    noise : bool, default False
        Whether the process is observed in white noise.

    Returns
    -------
    Fit
        Of one :class:`ARMA` component: the coefficients are ``fit.model.components[0].ar``.

    Examples
    --------
    >>> fit = oscss.baselines.fit_ar(np.log(oscss.datasets.lynx().y), max_order=13)
    >>> len(fit.model.components[0].ar)
    11
    """
    dataset = read_input(y, fs, default_fs=1.0)
    if dataset.n_channels > 1:
        raise ValueError("fit_ar is for one channel: pass y of shape (n_times,)")
    lowest = 1 if order is None else checks.count("order", order)
    highest = order or max(min(checks.count("max_order", max_order), dataset.n_observed // 3), 1)
    screening = Screening(dataset.detached())
    screening.require(lowest + 2)
    problem = measured(screening)
    C = autocovariances(problem, highest + 1)
    fits = (most_likely(problem, C, p, noise) for p in range(lowest, highest + 1))
    return fit_of(min(fits, key=lambda fit: fit.criterion("aic")))


def ar_phase(model: Model, y: ArrayLike) -> tuple[Array, Array]:
    """The phase of each mode of an autoregression, in its canonical (diagonal) form.

    Parameters
    ----------
    model : Model
        From :func:`fit_ar`.
    y : (n_times,)

    Returns
    -------
    frequencies : (n_modes,), ascending
    phase : (n_modes, n_times)

    Examples
    --------
    >>> y = np.log(oscss.datasets.lynx().y)
    >>> frequencies, phase = oscss.baselines.ar_phase(oscss.baselines.fit_ar(y, order=2).model, y)
    >>> frequencies.round(1), phase.shape
    (array([0.1]), (1, 114))
    """
    if (
        not isinstance(model, Model)
        or len(model.components) > 1
        or not getattr(model.components[0], "ar", ())
    ):
        raise TypeError("ar_phase takes a model of one ARMA component, such as fit_ar(y).model")
    system = model.state_space()
    roots, vectors = np.linalg.eig(system.F)
    modes = (system.H[0] @ vectors)[:, None] * np.linalg.solve(vectors, model.smooth(y).mean)
    upper = [k for k in np.argsort(np.angle(roots)) if roots[k].imag >= 0]
    return np.angle(roots[upper]) * model.fs / (2 * np.pi), angle(
        modes[upper].real, modes[upper].imag
    )


def hilbert_phase(
    y: ArrayLike, fs: float, band: tuple[float, float], *, n_taps: int | None = None
) -> Array:
    """The phase of the analytic signal, after a band-pass FIR filter run forwards and backwards.

    Parameters
    ----------
    y : (n_times,) or (n_channels, n_times), with nothing missing
    fs : float
        Samples a unit of time.
    band : (low, high)
        In the units of ``fs``.
    n_taps : int, optional
        The filter's length in samples; by default three cycles of the band's lower edge.

    Returns
    -------
    phase : shaped like ``y``, in [-π, π)

    Examples
    --------
    >>> y = np.cos(2 * np.pi * 10 * np.arange(1000) / 250)
    >>> abs(oscss.baselines.hilbert_phase(y, 250, (8, 12))[500]).round(2)
    np.float64(0.0)
    """
    from scipy.signal import filtfilt, firwin, hilbert

    dataset, fs = as_dataset(y), checks.positive("fs", fs)
    epoch, edges = dataset.single("hilbert_phase"), checks.finite_vector("band", band)
    if len(edges) != 2 or not 0 < edges[0] < edges[1] < fs / 2:
        raise ValueError(f"band must be (low, high) with 0 < low < high < {fs / 2:g}, not {band!r}")
    if dataset.observed.min() < epoch.n_times:
        raise ValueError("the Hilbert transform cannot skip missing samples: use oscss.decompose")
    n_taps = int(3 * fs / edges[0]) + 1 if n_taps is None else checks.count("n_taps", n_taps, 3)
    if epoch.n_times <= 3 * n_taps:
        raise ValueError(f"y is too short for a filter of {n_taps} taps: pass a smaller n_taps")
    values = epoch.read(0, epoch.n_times)
    taps = firwin(n_taps, edges, pass_zero=False, fs=fs)
    analytic = hilbert(filtfilt(taps, 1, values - values.mean(axis=1, keepdims=True)))
    return angle(analytic.real, analytic.imag)[0 if dataset.one_dimensional else slice(None)]
