"""The functions of the MATLAB tool OSC-DECOMP, with its arguments and layouts.

``Y`` is (n_channels, n_times), and its mean is not removed. A parameter vector is a_1..a_K,
f_1..f_K, σ²_1..σ²_K, the loadings (for each oscillator, for each channel from the second, c_1
and c_2), and τ².
"""

import numpy as np
from numpy.typing import ArrayLike

from oscss.common import checks
from oscss.common.checks import Array
from oscss.components.oscillator import Oscillator
from oscss.data.arrays import as_dataset
from oscss.decomposition.decompose import decompose
from oscss.model.model import Model

__all__ = ["osc_decomp", "osc_ll_hess", "osc_smooth"]


def osc_decomp(
    Y: ArrayLike, fs: float, max_osc: int = 5
) -> tuple[Array, Array, Array, Array, Array]:
    """Fit 1 to ``max_osc`` oscillators. The last index of each array is K - 1; zeros pad the rest.

    Parameters
    ----------
    Y : (n_channels, n_times)
        Its mean is not removed.
    fs : float
        The sampling rate.
    max_osc : int, default 5
        The most oscillators to fit.

    Returns
    -------
    osc_param : (max_osc, (2 n_channels + 1) max_osc + 1), a row for each K
    osc_AIC : (max_osc,)
    osc_mean : (2 max_osc, n_times, max_osc)
    osc_cov : (2 max_osc, 2 max_osc, n_times, max_osc)
    osc_phase : (max_osc, n_times, max_osc)

    Examples
    --------
    >>> y = np.log(oscss.datasets.lynx().y)
    >>> param, aic, mean, cov, phase = oscss.compat.osc_decomp(y - y.mean(), 1, 4)
    >>> aic.round(1)
    array([192.7, 175.8, 168.8, 166.4])
    """
    dataset, most = as_dataset(Y), checks.count("max_osc", max_osc)
    T = dataset.single("osc_decomp").n_times
    cov = checks.result_array((2 * most, 2 * most, T, most), "use oscss.decompose")
    fits = decompose(Y, fs, n_oscillators=most, band=None, remove_mean=False).candidates
    param = np.zeros((most, (2 * dataset.n_channels + 1) * most + 1))
    mean, phase, cov[:] = np.zeros((2 * most, T, most)), np.zeros((most, T, most)), 0
    for K, fit in enumerate(fits, 1):
        smoothed, order = fit.model.smooth(Y), _matlab_order(K, dataset.n_channels)
        param[K - 1, : len(order)] = fit.model.parameters[order]
        mean[: 2 * K, :, K - 1], phase[:K, :, K - 1] = smoothed.mean, smoothed.phase
        cov[: 2 * K, : 2 * K, :, K - 1] = smoothed.cov
    return param, np.array([fit.aic for fit in fits]), mean, cov, phase


def osc_smooth(Y: ArrayLike, fs: float, param: ArrayLike) -> tuple[Array, Array]:
    """The smoothed mean and covariance of the states.

    Parameters
    ----------
    Y : (n_channels, n_times)
        Its mean is not removed.
    fs : float
        The sampling rate.
    param : ((2 n_channels + 1) K + 1,)
        A row of ``osc_param``, for K oscillators. Zeros may pad it.

    Returns
    -------
    mean : (2K, n_times)
    cov : (2K, 2K, n_times)

    Examples
    --------
    >>> oscss.compat.osc_smooth(np.sin(np.arange(50)), 1, [0.9, 0.16, 0.1, 0.1])[1].shape
    (2, 2, 50)
    """
    smoothed = _model(Y, fs, param)[0].smooth(Y)
    return smoothed.mean, smoothed.cov


def osc_ll_hess(Y: ArrayLike, fs: float, param: ArrayLike) -> tuple[Array, Array, float]:
    """The Hessian, gradient and value of the negative log-likelihood, in the order of ``param``.

    Parameters
    ----------
    Y : (n_channels, n_times)
        Its mean is not removed.
    fs : float
        The sampling rate.
    param : ((2 n_channels + 1) K + 1,)
        A row of ``osc_param``, for K oscillators. Zeros may pad it.

    Returns
    -------
    hessian : (n_parameters, n_parameters)
    gradient : (n_parameters,)
    value : float

    Examples
    --------
    >>> oscss.compat.osc_ll_hess(np.sin(np.arange(50)), 1, [0.9, 0.16, 0.1, 0.1])[0].shape
    (4, 4)
    """
    model, order = _model(Y, fs, param)
    return -model.hessian(Y)[np.ix_(order, order)], -model.gradient(Y)[order], -model.loglik(Y)


def _matlab_order(K: int, m: int) -> Array:
    """For each entry of MATLAB's vector, its place among a model's parameters."""
    places = np.arange(K * (2 * m + 1)).reshape(K, -1)
    loadings = places[:, 3:].reshape(K, 2, m - 1).mT
    return np.r_[places[:, 1], places[:, 0], places[:, 2], loadings.ravel(), places.size]


def _model(Y: ArrayLike, fs: float, param: ArrayLike) -> tuple[Model, Array]:
    m, values = as_dataset(Y).n_channels, checks.finite_vector("param", np.squeeze(param))
    # A padded row of osc_param ends in zeros; τ² itself may be the first of them.
    K = max((len(np.trim_zeros(values, "b")) - 2) // (2 * m + 1) + 1, 1)
    order = _matlab_order(K, m)
    if (len(values) - 1) % (2 * m + 1) or len(values) < len(order):
        raise ValueError(
            f"param has {len(values)} entries, but for {m} channel(s) it needs {2 * m + 1} K + 1"
        )
    ours = np.empty(len(order))
    ours[order] = values[: len(order)]
    components = [
        Oscillator(
            row[0], row[1], row[2], None if m == 1 else np.r_[1, row[3 : m + 2] + 1j * row[m + 2 :]]
        )
        for row in ours[:-1].reshape(K, -1)
    ]
    return Model(components, ours[-1], fs), order
