"""The model that users hold."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Generic, Literal, Self, TypeAlias, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from oscss.common import checks
from oscss.common.checks import Array, FilePath, Seed, Vector
from oscss.common.lazy import lazy
from oscss.common.progress import working
from oscss.components.base import Component
from oscss.data.arrays import Samples, as_dataset, as_times, unread_epoch
from oscss.model import prediction, spectra
from oscss.model.estimates import Estimates
from oscss.model.extraction import Indices, chosen_among, extract
from oscss.model.layout import Layout
from oscss.model.likelihood import KalmanLikelihood
from oscss.model.readout import Quantity
from oscss.statespace.smoothing.complete import complete_loglik
from oscss.statespace.smoothing.results import Recipe
from oscss.statespace.system import StateSpace, check_noise, check_size, explained

if TYPE_CHECKING:
    from typing_extensions import TypeVar

    from oscss.results.fit import Fit

    # A model of one kind of component says which, so that a type checker knows their fields.
    Kind = TypeVar("Kind", bound=Component, covariant=True, default=Any)
else:
    from typing import TypeVar

    Kind = TypeVar("Kind", bound=Component, covariant=True)

Method: TypeAlias = Literal[
    "quasi-newton", "numerical", "trust-region", "em", "relaxed-em", "nelder-mead", "zigzag"
]
BandOption: TypeAlias = Literal["auto"] | Sequence[float] | None


@dataclass(frozen=True, eq=False)
class Model(Generic[Kind]):
    """A sum of independent components, plus white observation noise.

    Methods take ``y`` of shape (n_times,) or (n_channels, n_times), with NaN or a mask where a
    sample is missing. Samples are ``1 / fs`` apart unless ``t`` gives their times, in any order.
    ``yerr``, one number or one per sample, is a standard deviation on top of the model's noise.

    Parameters
    ----------
    components : sequence of Component
        Such as Oscillator, Matern, DampedHarmonic or ARMA.
    noise_variance : float or (n_channels,)
        In the data's units squared: one variance that all channels share, or one each.
    fs : float, default 1
        Samples a unit of time. Frequencies are in the same units.
    mean : float or (n_channels,), default 0
        In the data's units.

    Examples
    --------
    >>> model = oscss.Model([oscss.Oscillator(10.0, 0.98, 0.3)], noise_variance=1.0, fs=250.0)
    >>> y = model.simulate(2500, rng=0)
    >>> model.smooth(y).phase.shape
    (1, 2500)
    """

    components: Sequence[Kind]
    noise_variance: float | Vector
    fs: float = 1.0
    mean: float | Vector = 0.0

    def __post_init__(self) -> None:
        fs = checks.positive("fs", self.fs)
        given = tuple(self.components) if isinstance(self.components, Iterable) else None
        if not given or not all(isinstance(component, Component) for component in given):
            raise TypeError(
                "components must be a list of one or more components, such as "
                f"[oscss.Oscillator(10.0, 0.98, 0.3)], not {self.components!r}"
            )
        if len(counts := {len(component.loading_or_one) for component in given}) > 1:
            raise ValueError(
                f"the components are for different numbers of channels, {sorted(counts)}: give "
                "each a loading with one entry a channel (Matern and DampedHarmonic have one)"
            )
        (m,) = counts
        check_size(sum(component.n_states for component in given), m)
        noise = _per_channel("noise_variance", self.noise_variance, m)
        if np.min(noise) < 0:
            raise ValueError(f"noise_variance must not be negative, but is {self.noise_variance}")
        components = tuple(component.bound_to_rate(fs) for component in given)
        mean = _per_channel("mean", self.mean, m)
        vars(self).update(components=components, noise_variance=noise, fs=fs, mean=mean)
        if m > 1 and np.min(noise) == 0:
            _, _, H, R, _, _, cov0 = self.layout.matrices(self.layout.vector)
            check_noise(H, np.diag(R), cov0)

    def __reduce__(self) -> Recipe:
        return Model, (self.components, self.noise_variance, self.fs, self.mean)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Model)
            and (self.components, self.fs) == (other.components, other.fs)
            and np.array_equal(self.noise_variance, other.noise_variance)
            and bool(np.all(self.mean == other.mean))
        )

    def __hash__(self) -> int:
        return hash((self.components, self.fs))

    @lazy
    def layout(self) -> Layout:
        """Where each parameter lies in one vector.

        :meta private:
        """
        return Layout(self.components, self.noise_variance, self.mean, self.fs)

    def with_vector(self, vector: Array) -> Self:
        """A copy with the values of another vector of its `layout`.

        :meta private:
        """
        components, noise, mean = self.layout.unpack(vector)
        return replace(
            self, components=cast(list[Kind], components), noise_variance=noise, mean=mean
        )

    def _likelihood(
        self, y: Samples, t: ArrayLike | None, yerr: ArrayLike | None
    ) -> KalmanLikelihood:
        return KalmanLikelihood(self.layout, as_dataset(y, self.n_channels, t, yerr), watch=True)

    @property
    def n_channels(self) -> int:
        """The number of channels."""
        return len(self.components[0].loading_or_one)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """Such as ``"frequency[0]"``: the component's index, then any lag's or channel's."""
        return tuple(self.layout.names[i] for i in self.layout.parameters)

    @property
    def parameters(self) -> Array:
        """The values that go with :attr:`parameter_names`."""
        return self.layout.vector[self.layout.parameters]

    def with_parameters(self, parameters: ArrayLike) -> Self:
        """A copy with other values.

        Parameters
        ----------
        parameters : (n_parameters,)
            In the order of :attr:`parameter_names`.

        Returns
        -------
        Model
        """
        vector, entries = self.layout.vector.copy(), self.layout.parameters
        values = checks.finite_vector("parameters", parameters)
        if len(values) != len(entries):
            raise ValueError(f"the model has {len(entries)} parameters, not {len(values)}")
        vector[entries] = values
        return self.with_vector(vector)

    def state_space(self) -> StateSpace:
        """The system that describes ``y - mean`` on the regular grid."""
        F, Q, H, R, _, mean0, cov0 = self.layout.matrices(self.layout.vector)
        return StateSpace(F, Q, H, R, mean0, cov0)

    def loglik(
        self, y: Samples, *, t: ArrayLike | None = None, yerr: ArrayLike | None = None
    ) -> float:
        """The exact log-likelihood, constants included.

        Parameters
        ----------
        y : (n_times,) or (n_channels, n_times), or Epochs
            NaN or masked where a sample is missing.
        t : (n_times,), optional
            The samples' times, in any order. By default they are ``1 / fs`` apart.
        yerr : float or (n_times,), optional
            A standard deviation, in the units of ``y``, on top of the model's noise.

        Returns
        -------
        float
        """
        with explained():
            if t is None and yerr is None and (epoch := unread_epoch(y, self.n_channels)):
                value = complete_loglik(self.layout.matrices(self.layout.vector), epoch)
                if value is not None:
                    return value
            return self._likelihood(y, t, yerr).value(self.layout.vector)

    def gradient(
        self, y: Samples, *, t: ArrayLike | None = None, yerr: ArrayLike | None = None
    ) -> Array:
        """The derivatives of :meth:`loglik`.

        Parameters
        ----------
        y : (n_times,) or (n_channels, n_times), or Epochs
        t, yerr : (n_times,), optional
            As for :meth:`loglik`.

        Returns
        -------
        (n_parameters,)
            In the order of :attr:`parameter_names`.
        """
        with explained():
            _, gradient = self._likelihood(y, t, yerr).value_and_gradient(self.layout.vector)
        return gradient[self.layout.parameters]

    @working("Computing the Hessian")
    def hessian(
        self, y: Samples, *, t: ArrayLike | None = None, yerr: ArrayLike | None = None
    ) -> Array:
        """The second derivatives of :meth:`loglik`.

        They come from forward recursions for short data on a regular grid, and otherwise from
        differences of the exact gradient, to about seven digits.

        Parameters
        ----------
        y : (n_times,) or (n_channels, n_times), or Epochs
        t, yerr : (n_times,), optional
            As for :meth:`loglik`.

        Returns
        -------
        (n_parameters, n_parameters)
            In the order of :attr:`parameter_names`.
        """
        with explained():
            return self._likelihood(y, t, yerr).hessian(self.layout.vector, self.layout.parameters)

    def filter(
        self, y: Samples, *, t: ArrayLike | None = None, yerr: ArrayLike | None = None
    ) -> Estimates:
        """Each component given the data so far.

        Parameters
        ----------
        y : (n_times,) or (n_channels, n_times)
        t, yerr : (n_times,), optional
            As for :meth:`loglik`.

        Returns
        -------
        Estimates
            With the causal ``phase`` and ``amplitude``, and the ``innovations``.
        """
        return Estimates(self.layout, as_dataset(y, self.n_channels, t, yerr), False, watch=True)

    def smooth(
        self, y: Samples, *, t: ArrayLike | None = None, yerr: ArrayLike | None = None
    ) -> Estimates:
        """Each component given all the data.

        Parameters
        ----------
        y : (n_times,) or (n_channels, n_times)
        t, yerr : (n_times,), optional
            As for :meth:`loglik`.

        Returns
        -------
        Estimates
            With ``components``, ``amplitude`` and ``phase``, each (n_components, n_times).
        """
        return Estimates(self.layout, as_dataset(y, self.n_channels, t, yerr), True, watch=True)

    def extract(
        self,
        y: Samples,
        quantity: Quantity = "components",
        *,
        components: Indices = None,
        span: tuple[int, int] | None = None,
        out: Array | None = None,
        t: ArrayLike | None = None,
        yerr: ArrayLike | None = None,
    ) -> Array:
        """One attribute of :meth:`smooth`, computed in blocks so that memory stays bounded.

        Parameters
        ----------
        y : (n_times,) or (n_channels, n_times)
        quantity : str, default "components"
            Or "component_variance", "amplitude", "phase", "phase_std", or "phase_margin", which is
            half the width of the phase's 95% credible interval.
        components : int or sequence of int, optional
            Which components; all by default.
        span : (start, stop), optional
            Which samples; all by default. The estimate still uses all the data.
        out : (n_chosen, stop - start) float array or memmap, optional
            Where to write the result.
        t, yerr : (n_times,), optional
            As for :meth:`loglik`.

        Returns
        -------
        (n_chosen, stop - start)
            Angles are in radians.

        Examples
        --------
        >>> model = oscss.Model([oscss.Oscillator(10.0, 0.98, 0.3)], 1.0, fs=250.0)
        >>> model.extract(model.simulate(10_000, rng=0), "phase", span=(500, 750)).shape
        (1, 250)
        """
        chosen = chosen_among(len(self.components), components)
        with explained():
            return extract(self._likelihood(y, t, yerr), quantity, chosen, span, out)

    def predict(
        self,
        y: Samples,
        t_new: ArrayLike,
        *,
        t: ArrayLike | None = None,
        yerr: ArrayLike | None = None,
    ) -> prediction.ModelPrediction:
        """The signal at new times, given the data.

        Parameters
        ----------
        y : (n_times,) or (n_channels, n_times)
        t_new : (n_new,)
            In any order. Without ``t``, the first sample is at time 0.
        t, yerr : (n_times,), optional
            As for :meth:`loglik`.

        Returns
        -------
        ModelPrediction
            Its ``mean`` and ``variance`` are ([n_channels,] n_new), and its ``components`` and
            ``component_variance`` are (n_components, n_new). The noise is left out.
        """
        with explained():
            return prediction.predict(self.layout, as_dataset(y, self.n_channels, t, yerr), t_new)

    @working("Sampling")
    def sample(
        self,
        y: Samples,
        t_new: ArrayLike,
        n_samples: int = 1,
        *,
        t: ArrayLike | None = None,
        yerr: ArrayLike | None = None,
        rng: Seed = None,
    ) -> Array:
        """Draw the signal at new times, given the data.

        Parameters
        ----------
        y : (n_times,) or (n_channels, n_times)
        t_new : (n_new,)
            As for :meth:`predict`.
        n_samples : int, default 1
            The number of draws.
        t, yerr : (n_times,), optional
            As for :meth:`loglik`.
        rng : int or numpy.random.Generator, optional
            The same seed gives the same draw.

        Returns
        -------
        (n_samples, [n_channels,] n_new)
        """
        known = as_dataset(y, self.n_channels, t, yerr)
        with explained():
            return prediction.sample(self.layout, known, t_new, n_samples, rng)

    @overload
    def simulate(
        self,
        n_times: int | None = ...,
        *,
        t: ArrayLike | None = ...,
        yerr: ArrayLike | None = ...,
        rng: Seed = ...,
        return_states: Literal[False] = ...,
    ) -> Array: ...
    @overload
    def simulate(
        self,
        n_times: int | None = ...,
        *,
        t: ArrayLike | None = ...,
        yerr: ArrayLike | None = ...,
        rng: Seed = ...,
        return_states: Literal[True],
    ) -> tuple[Array, Array]: ...
    @working("Simulating")
    def simulate(
        self,
        n_times: int | None = None,
        *,
        t: ArrayLike | None = None,
        yerr: ArrayLike | None = None,
        rng: Seed = None,
        return_states: bool = False,
    ) -> Array | tuple[Array, Array]:
        """Draw data, noise included.

        Parameters
        ----------
        n_times : int, optional
            The number of samples. It is needed unless ``t`` gives their times.
        t, yerr : (n_times,), optional
            As for :meth:`loglik`.
        rng : int or numpy.random.Generator, optional
            The same seed gives the same draw.
        return_states : bool, default False
            Whether to give the hidden states too.

        Returns
        -------
        y : (n_times,) or (n_channels, n_times)
        states : (n_states, n_times)
            Only with ``return_states``: the truth that ``smooth(y).mean`` estimates.
        """
        if n_times is not None:
            length = checks.count("n_times", n_times)
        elif t is not None:
            length = len(as_times("t", t))
        else:
            raise TypeError("simulate needs n_times, or the times t")
        blank = np.broadcast_to(0.0, (self.n_channels, length))
        when = as_dataset(blank, self.n_channels, t, yerr)
        y, states = map(when.in_callers_order, prediction.simulate(self.layout, when, rng))
        y = y[0] if len(y) == 1 else y
        return (y, states) if return_states else y

    def spectrum(
        self, frequencies: ArrayLike, *, by_component: bool = False, continuous: bool = False
    ) -> Array:
        """The one-sided power density that ``scipy.signal.welch(y, fs)`` estimates.

        Parameters
        ----------
        frequencies : (n_frequencies,)
            From 0 to fs / 2, in the units of ``fs``.
        by_component : bool, default False
            Give each component's, rather than the total with the noise.
        continuous : bool, default False
            Give that of the process before sampling, at any frequency: no aliasing and no noise.

        Returns
        -------
        ([n_components,] [n_channels,] n_frequencies)
            In the data's units squared, per unit of frequency.
        """
        return spectra.spectrum(self.layout, frequencies, by_component, continuous)

    def cross_spectrum(self, frequencies: ArrayLike) -> spectra.CrossSpectrum:
        """The spectra between each pair of channels, in the units of ``scipy.signal.csd``.

        Parameters
        ----------
        frequencies : (n_frequencies,)
            From 0 to fs / 2, in the units of ``fs``.

        Returns
        -------
        CrossSpectrum
            With ``csd``, ``coherency`` and ``phase``: (n_channels, n_channels, n_frequencies).
        """
        return spectra.cross_spectrum(self.layout, frequencies)

    def kernel(self, lags: ArrayLike) -> Array:
        """The signal's autocovariance, without the noise.

        Parameters
        ----------
        lags : (n_lags,)
            In units of time.

        Returns
        -------
        (n_lags,) or (n_channels, n_channels, n_lags)
            For several channels, entry (i, j) is ``Cov(y[i, t + lag], y[j, t])``.
        """
        return spectra.kernel(self.layout, lags)

    def fit(
        self,
        y: Samples,
        *,
        t: ArrayLike | None = None,
        yerr: ArrayLike | None = None,
        fixed: Iterable[str] | Mapping[str, float] = (),
        bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
        method: Method = "quasi-newton",
        band: BandOption = None,
        fit_mean: bool = False,
        max_iterations: int | None = None,
    ) -> "Fit":
        """Maximise the likelihood, starting from this model.

        Its frequencies need only be within 10% or so: if a peak fades or moves far, a second search
        looks nearby. With ``max_iterations`` the method takes its steps from this model alone.

        Parameters
        ----------
        y : (n_times,) or (n_channels, n_times), or Epochs
        t, yerr : (n_times,), optional
            As for :meth:`loglik`.
        fixed : names, or a mapping of names to values, optional
            From :attr:`parameter_names`; ``"frequency"`` stands for every ``"frequency[k]"``.
            A noise variance of exactly zero stays zero.
        bounds : mapping of names to (low, high), optional
            None leaves a side open.
        method : str, default "quasi-newton"
            That has the exact gradient, and "numerical" has differences. The others are
            "trust-region", with the exact Hessian; "em" and the over-relaxed "relaxed-em";
            "nelder-mead"; and "zigzag", which takes one component at a time.
        band : "auto" or (low, high), optional
            Fit these frequencies only, in the units of ``fs``, by the Whittle likelihood.
        fit_mean : bool, default False
            Estimate each channel's mean too, and count it as a parameter.
        max_iterations : int, optional
            By default 1000, or for "nelder-mead" as many for each parameter.

        Returns
        -------
        Fit

        Examples
        --------
        >>> model = oscss.Model([oscss.Oscillator(10.0, 0.98, 0.3)], 1.0, fs=250.0)
        >>> fit = model.fit(model.simulate(20_000, rng=0), fixed=["damping"])
        >>> fit.frequencies.round()
        array([10.])
        """
        from oscss.results.model_fit import fit_model

        dataset = as_dataset(y, self.n_channels, t, yerr)
        return fit_model(self, dataset, fixed, bounds, method, band, fit_mean, max_iterations)

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write the model to a file that :func:`load` reads.

        Parameters
        ----------
        path : str or Path
        overwrite : bool, default False
            Whether to replace a file that exists.
        """
        from oscss.results.storage import save

        save(self, path, overwrite=overwrite)


def _per_channel(name: str, value: object, n_channels: int) -> float | Array:
    if isinstance(value, float):
        return checks.real(name, value)
    array = checks.finite_array(name, value)
    if array.shape not in ((), (1,), (n_channels,)):
        raise ValueError(
            f"{name} must be one number or one for each of the {n_channels} channel(s), "
            f"but has shape {array.shape}"
        )
    return array.item() if array.size == 1 else array
