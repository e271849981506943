"""Gaussian processes fitted with no starting values from the user."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.progress import working
from oscss.common.units import TimeUnit
from oscss.components.base import Component
from oscss.components.damped_harmonic import DampedHarmonic
from oscss.components.matern import Matern
from oscss.data.arrays import as_dataset
from oscss.data.inputs import with_units
from oscss.data.quality.screening import Screening
from oscss.estimation.maximise import maximise
from oscss.estimation.problem import Problem
from oscss.estimation.solution import Solution
from oscss.model.model import Model
from oscss.results.fit import Fit, fit_of
from oscss.statespace.system import explained

KERNELS = {"harmonic": None, "matern12": 0.5, "matern32": 1.5, "matern52": 2.5}
LONGEST_TRANSFORM = 2**23
MOST_POINTS = 5000  # for the exact periodogram that refines the peaks


@working("Fitting a Gaussian process")
def fit_gp(
    y: ArrayLike,
    t: ArrayLike,
    yerr: ArrayLike | None = None,
    *,
    kernels: str | Sequence[str] = "harmonic",
    jitter: bool = True,
    fit_mean: bool = True,
    max_frequency: float | None = None,
    unit: str | None = None,
    time_unit: TimeUnit | None = None,
) -> Fit:
    """Fit a sum of Gaussian processes at any times, with starting values taken from the data.

    Kernels are added in turn. A damped oscillator starts from the highest peaks of the
    Lomb-Scargle periodogram of what the others leave, and a Matérn process from several scales.

    Parameters
    ----------
    y, t : (n_times,)
        The values, NaN where missing, and their times in any order.
    yerr : float or (n_times,), optional
        Each value's standard deviation, in the units of ``y``.
    kernels : str or sequence of str, default "harmonic"
        Each is "harmonic", "matern12", "matern32" or "matern52".
    jitter : bool, default True
        Whether to fit white noise on top of ``yerr``.
    fit_mean : bool, default True
        Whether to fit a constant mean, rather than take it as zero.
    max_frequency : float, optional
        The highest start, in cycles a unit of ``t``. By default, the Nyquist frequency if the times
        lie on a grid, and otherwise at least ten cycles to the median step.
    unit, time_unit : str, optional
        The units of ``y`` and ``t``, such as "mag" and "day", for summaries, tables and figures.

    Returns
    -------
    Fit

    Examples
    --------
    >>> t, y, yerr = oscss.datasets.light_curve()
    >>> round(oscss.fit_gp(y, t, yerr).model.components[0].period, 3)
    0.497
    """
    names = [kernels] if isinstance(kernels, str) else list(kernels)
    for name in names or [""]:
        checks.choice("each of kernels", name, KERNELS)
    if t is None:
        raise TypeError("fit_gp needs the times t")
    dataset = with_units(as_dataset(y, 1, t, yerr).detached(), unit, time_unit)
    screening = Screening(dataset)
    screening.require(sum(2 + (name == "harmonic") for name in names) + jitter + fit_mean)
    problem = Problem.of(dataset, screening.mean * fit_mean, screening.variances)
    values, times = dataset.epochs[0].data[0], dataset.t
    assert times is not None
    seen = ~np.isnan(values)
    steps = np.diff(np.unique(times[seen]))
    if not len(steps):
        raise ValueError("all the times are the same, so y shows no time scale")
    highest, ticks = 0.5 / steps.min(), steps / steps.min()
    if ticks.max() > 1e5 or np.abs(ticks - np.rint(ticks)).max() > 0.01:  # no grid, so no aliases
        highest = max(0.5 / np.quantile(steps, 0.1), 10 / np.median(steps))
    if max_frequency is not None:
        highest = checks.positive("max_frequency", max_frequency)

    model, residual = None, values - screening.mean
    for name in names:
        variance = max(np.var(residual[seen]), 1e-3 * problem.variance)
        if nu := KERNELS[name]:
            scales = np.geomspace(np.median(steps), steps.sum() / 4, 5)
            starts: list[Component] = [Matern(nu, scale, variance / 2) for scale in scales]
        else:
            starts = _harmonics(times[seen], residual[seen], highest, variance / 2)
        known = model.components if model else ()
        trials = [Model([*known, c], jitter * variance / 4, 1.0, problem.centre) for c in starts]
        fit = _best(trials, problem, fit_mean)
        in_time = problem.with_samples(dataset.in_order_of_time())
        model, residual = fit.model, fit_of(fit.on(in_time)).residual
    return fit_of(fit)


def _best(trials: list[Model], problem: Problem, fit_mean: bool) -> Solution:
    layout = trials[0].layout
    entries = layout.parameters[: None if trials[0].noise_variance else -1]
    entries = np.r_[entries, np.full(int(fit_mean), layout.mean.start)]
    with explained():
        trials = sorted(trials, key=lambda model: -problem.loglik(model))[:4]
        rough = [
            maximise(model, problem, entries, iterations=25, tolerance=0.01) for model in trials
        ]
        return maximise(max(rough, key=lambda fit: fit.objective).model, problem, entries)


def _harmonics(t: Array, y: Array, highest: float, variance: float) -> list[Component]:
    """Each peak as a coherent tone and as a quasi-period; and broad humps, should there be none."""
    span = t[-1] - t[0]
    starts: list[Component] = [
        DampedHarmonic(frequency, max(quality, 1), variance)
        for frequency in periodogram_peaks(t, y, highest, 4)
        for quality in (10, np.sqrt(30 * frequency * span), 3 * frequency * span)
    ]
    return starts + [
        DampedHarmonic(f, 1, variance) for f in np.geomspace(2 / span, len(t) / span / 4, 4)
    ]


def periodogram_peaks(t: Array, y: Array, highest: float, number: int) -> Array:
    """Peaks of the Lomb-Scargle periodogram, screened by an FFT of the data on a fine grid."""
    from scipy.fft import next_fast_len, rfft
    from scipy.signal import find_peaks, lombscargle

    t, y = t - t[0], y - y.mean()
    step = max(1 / (8 * highest), 2 * t[-1] / LONGEST_TRANSFORM)
    size = next_fast_len(min(int(4 * t[-1] / step), LONGEST_TRANSFORM) + 8, real=True)
    power = np.abs(rfft(np.bincount(np.rint(t / step).astype(int), y), size))
    power = power[: int(highest * size * step) + 2]
    peaks = find_peaks(power, distance=4)[0]
    peaks = peaks[np.argsort(-power[peaks])[: 5 * number]]
    if not len(peaks) or len(t) > MOST_POINTS:
        return peaks[:number] / (size * step)
    around = (peaks[:, None] + np.linspace(-0.75, 0.75, 13)) / (size * step)
    refined = lombscargle(t, y, 2 * np.pi * around.ravel()).reshape(around.shape)
    best = np.argsort(-refined.max(axis=1))[:number]
    return around[best, refined[best].argmax(axis=1)]
