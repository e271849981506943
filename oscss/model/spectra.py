"""A model's second moments: spectra in scipy.signal.welch's units, and the kernel."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from oscss.common import checks
from oscss.common.checks import Array
from oscss.components.continuous import Continuous
from oscss.model.densities import Bins, Densities
from oscss.model.layout import Layout
from oscss.statespace.irregular import transitions


@dataclass(frozen=True, eq=False)
class CrossSpectrum:
    """Spectra between channels. Each array is (n_channels, n_channels, n_frequencies).

    Attributes
    ----------
    csd : complex
        ``csd[i, j]`` is what ``scipy.signal.csd(y[i], y[j], fs)`` estimates.
    coherency : complex
        ``csd`` scaled by the two channels' power; its squared modulus is the coherence.
    phase : float
        The angle of ``csd``: negative where channel j lags channel i.
    """

    csd: Array
    coherency: Array
    phase: Array


def _one_sided(layout: Layout, frequencies: ArrayLike) -> Densities:
    frequencies = checks.finite_array("frequencies", frequencies).ravel()
    if frequencies.size and not 0 <= frequencies.min() <= frequencies.max() <= layout.fs * (
        0.5 + 1e-12
    ):
        raise ValueError(
            f"frequencies must lie between 0 and fs / 2 = {layout.fs / 2:g}: give the model its "
            "sampling rate, or see a Gaussian process's unsampled spectrum with continuous=True"
        )
    angles = 2 * np.pi * frequencies / layout.fs
    w, loadings, noise = layout.densities(layout.vector, Bins(angles, angles))
    return Densities(w * 2 / layout.fs, loadings, noise * 2 / layout.fs)


def spectrum(layout: Layout, frequencies: ArrayLike, by_component: bool, continuous: bool) -> Array:
    w, loadings, noise = (_unsampled if continuous else _one_sided)(layout, frequencies)
    power = np.abs(loadings[:, :, None]) ** 2 * w.mean(axis=1)[:, None]
    power = power if by_component else power.sum(axis=0) + noise[:, None]
    channels = () if layout.m == 1 else (layout.m,)
    return power.reshape((*power.shape[:-2], *channels, *np.shape(frequencies)))


def _unsampled(layout: Layout, frequencies: ArrayLike) -> Densities:
    omega = 2 * np.pi * checks.finite_array("frequencies", frequencies).ravel()
    w = []
    for component in layout.components:
        if isinstance(component, Continuous):
            A, P = component.drift_and_covariance()
            identity = np.eye(len(A))
            response = np.linalg.solve(1j * omega[:, None, None] * identity - A, identity[-1])
            w.append([-4 * A[-1] @ P[-1] * np.abs(response[:, 0]) ** 2] * 2)
        else:
            _, rate, frequency, variance = component.continuous_dynamics(layout.fs)
            distances = np.array([omega, -omega]) - 2 * np.pi * frequency
            w.append(4 * variance * rate / (rate**2 + distances**2))
    return Densities(np.array(w), layout.loadings(layout.vector), np.zeros(layout.m))


def cross_spectrum(layout: Layout, frequencies: ArrayLike) -> CrossSpectrum:
    csd = np.moveaxis(_one_sided(layout, frequencies).matrix(), 0, -1)
    amplitude = np.sqrt(np.einsum("iif->if", csd).real)
    with np.errstate(invalid="ignore"):  # a channel with no power has no coherency
        return CrossSpectrum(csd, csd / amplitude / amplitude[:, None], np.angle(csd))


def kernel(layout: Layout, lags: ArrayLike) -> Array:
    lags = checks.finite_array("lags", lags)
    distance, (F, _, H, *_, P) = np.abs(lags).ravel(), layout.matrices(layout.vector)
    steps = np.rint(distance * layout.fs)
    values = np.zeros((len(distance), layout.m, layout.m))
    for component, slots in zip(layout.components, layout.slots, strict=True):
        at = slots.states
        if component.needs_regular_grid and np.allclose(steps, distance * layout.fs, 1e-9, 1e-9):
            distinct, where = np.unique(steps.astype(int), return_inverse=True)
            moves = np.array([np.linalg.matrix_power(F[at, at], k) for k in distinct])[where]
        else:
            moves, _ = transitions([component.continuous_dynamics(layout.fs)], distance)
        values += H[:, at] @ moves @ P[at, at] @ H[:, at].T
    values = np.where(lags.reshape(-1, 1, 1) < 0, values.mT, values)
    channels = () if layout.m == 1 else (layout.m, layout.m)
    return np.moveaxis(values, 0, -1).reshape((*channels, *lags.shape))
