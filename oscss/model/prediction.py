"""The signal at new times: its mean and variance, and draws from the prior and the posterior."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from oscss.common import checks
from oscss.common.checks import Array, Seed
from oscss.data.arrays import as_times
from oscss.data.dataset import Dataset
from oscss.data.epochs import Epoch
from oscss.model.layout import Layout
from oscss.model.likelihood import KalmanLikelihood
from oscss.model.readout import Planes
from oscss.statespace.irregular import simulate_states
from oscss.statespace.smoothing.results import Prediction


@dataclass(frozen=True, eq=False)
class ModelPrediction(Prediction):
    """A :class:`Prediction` with each component's part.

    Attributes
    ----------
    mean, variance : (n_new,) or (n_channels, n_new)
        The mean includes the model's; the variance excludes the noise.
    components, component_variance : (n_components, n_new)
    """

    components: Array
    component_variance: Array


def _merged(layout: Layout, known: Dataset, t_new: ArrayLike) -> tuple[Dataset, Array]:
    """The observations with the new times among them as missing samples, and where those are."""
    t_new, epoch = as_times("t_new", t_new), known.single("prediction")
    origin = 0.0 if known.t is None else known.t[0]
    position = (t_new - origin) * layout.fs
    new = np.rint(position)
    on_grid = np.abs(position - new).max() <= 1e-9 and KalmanLikelihood(layout, known).t is None
    on_grid = on_grid and abs((known.step() or 1 / layout.fs) * layout.fs - 1) < 1e-12
    first, last = min(new.min(), 0), max(new.max() + 1, epoch.n_times)
    discrete = any(component.needs_regular_grid for component in layout.components)
    if on_grid and (discrete or last - first <= 4 * (epoch.n_times + len(new))):
        t, length = None, int(last - first)
        old, new = np.arange(epoch.n_times) - int(first), (new - first).astype(int)
    else:
        t = np.r_[np.arange(epoch.n_times) / layout.fs if known.t is None else known.t, t_new]
        order, length = np.argsort(t, kind="stable"), len(t)
        t, places = t[order], np.empty(length, int)
        places[order] = np.arange(length)
        old, new = np.split(places, [epoch.n_times])
    y = checks.result_array((layout.m, length), "predict nearer to the data")
    y[:], variances = np.nan, None
    y[:, old] = epoch.read(0, epoch.n_times)
    if known.error_variances is not None:
        variances = np.zeros((length, layout.m))
        variances[old] = known.error_variances
    return Dataset((Epoch(y, private=True),), known.one_dimensional, t, variances), new


def predict(layout: Layout, known: Dataset, t_new: ArrayLike) -> ModelPrediction:
    merged, new = _merged(layout, known, t_new)
    states = KalmanLikelihood(layout, merged, watch=True).states(smooth=True)
    matrices, first = layout.matrices(layout.vector), Planes(layout).first
    used = np.union1d(np.flatnonzero(matrices.H.any(axis=0)), first)
    H, cov = matrices.H[:, used], states.covariances_of(used[:, None], used, new)
    means = states.means_of(used)[:, new]
    mean = matrices.offset[:, None] + H @ means
    variance = np.maximum(np.einsum("ci,ijt,cj->ct", H, cov, H), 0)
    channels, own = 0 if known.one_dimensional else slice(None), np.searchsorted(used, first)
    return ModelPrediction(mean[channels], variance[channels], means[own], cov[own, own])


def simulate(layout: Layout, when: Dataset, rng: Seed) -> tuple[Array, Array]:
    """Data and states at the times, and with the errors, of some observations."""
    generator, likelihood = np.random.default_rng(rng), KalmanLikelihood(layout, when)
    matrices = likelihood.layout.matrices(layout.vector)
    if likelihood.t is None:
        y, states = matrices.simulate(when.n_times, generator)
    else:
        dynamics = likelihood.dynamics(layout.vector)
        states = simulate_states(dynamics, matrices.cov0, likelihood.t, generator)
        y = matrices.observe(states, generator)
    if when.error_variances is not None:
        y += np.sqrt(when.error_variances.T) * generator.standard_normal(y.shape)
    return y, states


def sample(layout: Layout, known: Dataset, t_new: ArrayLike, n_samples: int, rng: Seed) -> Array:
    """A draw from the prior, moved by the smoothed difference of the data from its own."""
    merged, new = _merged(layout, known, t_new)
    generator, epoch = np.random.default_rng(rng), merged.epochs[0]
    _, _, H, _, offset, *_ = layout.matrices(layout.vector)
    shape = (checks.count("n_samples", n_samples), layout.m, len(new))
    draws = checks.result_array(shape, "draw fewer samples at a time")
    for draw in draws:
        y, states = simulate(layout, merged, generator)
        difference = epoch.with_data(epoch.data - y + offset[:, None])
        likelihood = KalmanLikelihood(layout, replace(merged, epochs=(difference,)))
        correction = likelihood.states(smooth=True).mean
        draw[:] = offset[:, None] + H @ (states + correction)[:, new]
    return draws[:, 0] if known.one_dimensional else draws
