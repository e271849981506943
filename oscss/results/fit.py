"""A fitted model, with what it says of the data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import (
    TYPE_CHECKING,
    ClassVar,
    Generic,
    Literal,
    Protocol,
    Self,
    TypeAlias,
    cast,
    overload,
)

import numpy as np
from numpy.typing import ArrayLike

from oscss.common import checks
from oscss.common.checks import Array, FilePath
from oscss.common.lazy import lazy
from oscss.common.optional import require
from oscss.common.progress import steps, working
from oscss.data.containers.mne_objects import to_mne
from oscss.data.dataset import Dataset
from oscss.estimation.intervals import Intervals
from oscss.estimation.solution import Solution
from oscss.model.extraction import Indices
from oscss.model.model import Model
from oscss.model.prediction import ModelPrediction, predict
from oscss.model.readout import Quantity, Rows
from oscss.results import records, summary
from oscss.results.diagnostics import Diagnostics
from oscss.results.joint.view import PlainView
from oscss.results.records import Header
from oscss.results.resets.result import Resets, resets
from oscss.results.storage import Stored, save
from oscss.results.table import Row
from oscss.results.tabulated import Limits
from oscss.results.text import Summarised, Summary
from oscss.results.view import View
from oscss.statespace.system import explained

if TYPE_CHECKING:
    import mne
    import pandas as pd
    from matplotlib.figure import Figure
    from typing_extensions import TypeVar

    # What an array over time comes as: for several epochs, a list of them.
    Series = TypeVar("Series", bound=Array | list[Array], covariant=True, default=Array)
else:
    from typing import TypeVar

    Series = TypeVar("Series", covariant=True)

NO_JOINT_MODEL = (
    "the rhythms of a montage have no loglik, aic, bic or predict, since each has a model of its "
    "own: for those, fit one channel, or use oscss.decompose"
)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Summarised, Stored, Generic[Series]):
    """A model at its maximum likelihood. Arrays over time are computed on first use.

    If the data was several epochs, each such array is a list with one entry per epoch. Each
    array is the caller's own: nothing else is computed from it.

    Examples
    --------
    >>> model = oscss.Model([oscss.Oscillator(10.0, 0.98, 0.3)], 1.0, fs=250.0)
    >>> fit = model.fit(model.simulate(5000, rng=0))
    >>> low, high = fit.component_interval(0.95)
    >>> fit.frequencies.round(), fit.phase.shape
    (array([10.]), (1, 5000))
    """

    _view: View
    _kind: ClassVar[type[View]] = PlainView

    def __getstate__(self) -> Header:
        return self._view.holds()

    def __setstate__(self, state: Header) -> None:
        # In the releases' pickles, some of the names begin with an underscore.
        vars(self)["_view"] = self._kind.unpickled({k.lstrip("_"): v for k, v in state.items()})

    @property
    def _solution(self) -> Solution:
        return self._view.solution

    def _joint(self, refusal: type[Exception] = AttributeError) -> Solution:
        if not self._view.is_joint:
            raise refusal(NO_JOINT_MODEL)
        return self._solution

    @property
    def model(self) -> Model:
        """The fitted model."""
        return self._solution.model

    @property
    def converged(self) -> bool:
        """Whether the optimiser reached a maximum."""
        return self._solution.converged

    @property
    def history(self) -> Array:
        """The objective at each step of the last optimiser: with a band, Whittle's likelihood."""
        return self._solution.history

    @property
    def loglik(self) -> float:
        """The exact log-likelihood of all the data, constants included."""
        return self._joint().loglik

    @property
    def n_parameters(self) -> int:
        """How many parameters were estimated."""
        return len(self._solution.entries)

    @property
    def aic(self) -> float:
        """Akaike's criterion. With a band, it is from the Whittle likelihood of that band."""
        return self._joint().criterion("aic", self._solution.compared)

    @property
    def bic(self) -> float:
        """Schwarz's criterion. With a band, it is from the Whittle likelihood of that band."""
        return self._joint().criterion("bic", self._solution.compared)

    @property
    def band(self) -> tuple[float, float] | None:
        """The range of frequencies that was fitted, or None for all."""
        band = self._solution.problem.band
        return band and band[:2]

    @property
    def notches(self) -> tuple[tuple[float, float], ...]:
        """Ranges inside :attr:`band` that were left out."""
        band = self._solution.problem.band
        return band.notches if band else ()

    @property
    def channels(self) -> tuple[str, ...] | None:
        """The channels' names, if the data had any."""
        return self._solution.labels.channels

    @property
    def frequencies(self) -> Array:
        """Of the components that have one, in the units of ``fs``: (n_rhythms,)."""
        return self._view.frequencies

    @property
    def bandwidths(self) -> Array:
        """The full width at half height of each peak in :attr:`frequencies`."""
        return self._view.bandwidths

    @property
    def gains(self) -> Array:
        """How strongly each channel sees each component: (n_components, n_channels)."""
        return np.abs(self._view.loadings)

    @property
    def phase_lags(self) -> Array:
        """By how many radians each channel lags each component: (n_components, n_channels)."""
        return np.angle(self._view.loadings)

    def nearest(self, frequency: float) -> int:
        """The index of the rhythm closest to a frequency, passing over background and mains.

        It may be far away: check its frequency, or make sure of a row in your band with the
        ``include`` of :func:`find_rhythms`. In a montage or a decomposition, a far stronger rhythm
        that covers the frequency wins.

        Parameters
        ----------
        frequency : float
            In the units of ``fs``.

        Returns
        -------
        int
            It suits :attr:`frequencies` and :attr:`bandwidths` as well as the arrays over time.
            Those two leave out any component that has no frequency, so if such a one comes first,
            do not turn the index into a plain ``int``.
        """
        return self._view.nearest(checks.non_negative("frequency", frequency))

    @working("Smoothing")
    def _each_epoch(self, get: Callable[[Rows], object]) -> Series:
        values = [get(readout) for readout in steps("Epochs", self._view.readouts)]
        return cast(Series, values[0] if len(values) == 1 else values)

    @lazy
    def components(self) -> Series:
        """Each smoothed component: (n_components, n_times)."""
        return self._each_epoch(lambda readout: readout.get("components"))

    @lazy
    def component_variance(self) -> Series:
        """The posterior variance of :attr:`components`."""
        return self._each_epoch(lambda readout: readout.get("component_variance"))

    @lazy
    def amplitude(self) -> Series:
        """Each component's envelope: (n_components, n_times)."""
        return self._each_epoch(lambda readout: readout.get("amplitude"))

    @lazy
    def phase(self) -> Series:
        """Each component's phase, in [-π, π) and zero at a crest: (n_components, n_times)."""
        return self._each_epoch(lambda readout: readout.get("phase"))

    @lazy
    def phase_std(self) -> Series:
        """The root-mean-square error of :attr:`phase`."""
        return self._each_epoch(lambda readout: readout.get("phase_std"))

    @lazy
    def projections(self) -> Series:
        """What each component adds to each channel: (n_components, n_channels, n_times)."""
        return self._each_epoch(Rows.projections)

    @lazy
    def residual(self) -> Series:
        """The data less its mean and every component, shaped like it; NaN where it is missing."""
        return self._each_epoch(self._view.waveforms.residual)

    @overload
    def component_interval(self: Fit[Array], level: float = ...) -> Limits: ...
    @overload
    def component_interval(self, level: float = ...) -> Limits | list[Limits]: ...
    def component_interval(self, level: float = 0.95) -> object:
        """The lower and upper credible limits of :attr:`components`.

        Parameters
        ----------
        level : float, default 0.95
            The probability that the interval covers.

        Returns
        -------
        low, high : (n_components, n_times)
            In the data's units. For several epochs there is a list of such pairs.
        """
        return self._each_epoch(lambda readout: readout.component_interval(level))

    @overload
    def phase_interval(self: Fit[Array], level: float = ...) -> Limits: ...
    @overload
    def phase_interval(self, level: float = ...) -> Limits | list[Limits]: ...
    def phase_interval(self, level: float = 0.95) -> object:
        """The lower and upper credible limits of :attr:`phase`, not wrapped into [-π, π).

        Parameters
        ----------
        level : float, default 0.95
            The probability that the interval covers.

        Returns
        -------
        low, high : (n_components, n_times)
            In radians. For several epochs there is a list of such pairs.
        """
        return self._each_epoch(lambda readout: readout.phase_interval(level))

    def extract(
        self,
        quantity: Quantity = "components",
        *,
        components: Indices = None,
        span: tuple[int, int] | None = None,
        out: Array | None = None,
    ) -> Array:
        """An array with a row for each component, or some rows and samples, in bounded memory.

        For rhythms it reads only the data near the span. For other fits with scattered gaps, ``t``
        or ``yerr``, the errors also hold three numbers for each component and sample of the span.

        Parameters
        ----------
        quantity : str, default "components"
            Or "component_variance", "amplitude", "phase", "phase_std" or "phase_margin", which is
            half the width of the phase's 95% credible interval.
        components : int or sequence of int, optional
            Which rows. By default all are given.
        span : (start, stop), optional
            Which samples. The estimate still uses all the data.
        out : (n_chosen, stop - start) float array or memmap, optional
            Where to write the result.

        Returns
        -------
        (n_chosen, stop - start) array
        """
        return self._view.extract(self._view.samples, quantity, components, span, out)

    def predict(self, t_new: ArrayLike) -> ModelPrediction:
        """:meth:`Model.predict`, given the fitted data.

        Parameters
        ----------
        t_new : (n,)
            Any times, in units of time.

        Returns
        -------
        ModelPrediction
            As for :meth:`Model.predict`. The rhythms of a montage have none.
        """
        solution = self._joint(TypeError)
        with explained():
            return predict(solution.layout, solution.samples, t_new)

    def resets(self, k: int, *, false_rate: float = 0.05) -> Resets:
        """The moments at which the phase of a rhythm or oscillator jumped.

        Parameters
        ----------
        k : int
            Its index, as :meth:`nearest` gives.
        false_rate : float, default 0.05
            How many false resets may be expected in the whole recording.

        Returns
        -------
        Resets
            With ``times``, ``epochs``, ``sizes``, ``evidence`` and ``p_value``, each (n_resets,).

        Examples
        --------
        >>> t, noise = np.arange(2000) / 200, np.random.default_rng(0).standard_normal(2000)
        >>> y = np.cos(2 * np.pi * 10 * t + 2 * (t > 6)) + 0.3 * noise
        >>> found = oscss.decompose(y, 200, n_oscillators=1).resets(0)
        >>> found.times.round(1), found.sizes.round()
        (array([6.]), array([2.]))
        """
        return resets(self._view, k, false_rate)

    def confint(self, level: float = 0.95) -> Intervals:
        """Confidence intervals of the parameters.

        Parameters
        ----------
        level : float, default 0.95
            The probability that the interval covers.

        Returns
        -------
        Intervals
            A mapping from names to ``(low, high)``, each with ``.std_error`` and ``.note``. The
            names are the model's ``parameter_names``, then ``period[k]`` and ``bandwidth[k]`` and,
            for channel j, ``gain[k,j]``, ``phase_lag[k,j]`` and ``delay[k,j]``. For
            :class:`Rhythms` they are ``frequency[k]``, ``bandwidth[k]`` and ``height[k]``, and the
            background's ``exponent``, ``knee`` and ``variance``.

        Examples
        --------
        >>> model = oscss.Model([oscss.Oscillator(10.0, 0.98, 0.3)], 1.0, fs=250.0)
        >>> low, high = model.fit(model.simulate(5000, rng=0)).confint()["frequency[0]"]
        >>> low < 10 < high
        True
        """
        return self._view.intervals(checks.probability("level", level))

    def diagnostics(self, n_lags: int = 20) -> Diagnostics:
        """Standardised innovations, a test of their whiteness, and their spectrum.

        Parameters
        ----------
        n_lags : int, default 20
            How many lags of their autocorrelation are tested.

        Returns
        -------
        Diagnostics
            With a row for each channel, or for the rhythms of a montage one for each rhythm.
        """
        return self._view.diagnostics(n_lags)

    def table(self) -> list[Row]:
        """A row for each component: kind, frequency, bandwidth, variance and share of variance.

        If the data's units are known, the row ends with ``unit``, whose square is that of the
        variance, and ``frequency_unit``.
        """
        return self._view.table()

    def to_frame(self) -> pd.DataFrame:
        """:meth:`table` as a pandas DataFrame."""
        frame = require("pandas", "tables").DataFrame(self.table(), columns=self._view.columns)
        return frame.set_index("component")

    def to_mne(
        self, quantity: Literal["components", "amplitude", "phase", "phase_std"] = "components"
    ) -> mne.io.RawArray | mne.EpochsArray:
        """One of the arrays as an MNE Raw, or Epochs, with the input's events and annotations.

        The values are in MNE's units, such as volts, if those of the data are known.

        Parameters
        ----------
        quantity : "components", "amplitude", "phase" or "phase_std", default "components"

        Returns
        -------
        mne.io.RawArray or mne.EpochsArray
            With a channel for each component.
        """
        checks.choice("quantity", quantity, ("components", "amplitude", "phase", "phase_std"))
        values = self._each_epoch(lambda readout: readout.get(quantity))
        view, is_angle = self._view, quantity.startswith("phase")
        units = ["rad" if is_angle else view.given_unit(k) for k in range(view.n_rows)]
        return to_mne(values, view.names, units, self.model.fs, self._solution.labels)

    def __repr__(self) -> str:
        flag, names = "" if self.converged else "; not converged", ", ".join(self._view.captions)
        return f"<{type(self).__name__}: {summary.heading(self._view)} [{names}]{flag}>"

    @working("Drawing")
    def plot(self, kind: str = "overview", **options: object) -> Figure:
        """Draw one of the figures of :mod:`oscss.plot`.

        Parameters
        ----------
        kind : str, default "overview"
            The name of a function of :mod:`oscss.plot`.
        **options
            That function's arguments.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from oscss import plot

        return getattr(plot, checks.choice("kind", kind, plot.__all__))(self, **options)

    @working("Saving")
    def save(self, path: FilePath, *, overwrite: bool = False, data: bool = True) -> None:
        """Write a file that :func:`load` reads.

        Parameters
        ----------
        path : str or Path
        overwrite : bool, default False
            Whether to replace a file that exists.
        data : bool, default True
            Whether to keep the samples. Without them the file is small, but gives no arrays over
            time.
        """
        save(self if data else with_samples(self, None, errors=True), path, overwrite)

    def _summary(self) -> Summary:
        return self._view.summary()

    def _saved(self) -> tuple[Header, dict[str, Array]]:
        data, arrays = records.from_problem(self._solution.problem)
        fit = records.from_solution(self._solution)
        return {"data": data, "fit": fit, **self._view.saved()}, arrays

    @classmethod
    def _loaded(cls, header: Header, arrays: dict[str, Array]) -> Self:
        solution = records.to_solution(header["fit"], records.to_problem(header["data"], arrays))
        return cls(cls._kind.loaded(solution, header))


AnyFit: TypeAlias = Fit[Array | list[Array]]
Result = TypeVar("Result", bound=AnyFit)


Kind = TypeVar("Kind", bound=View, covariant=True)


class Viewed(Protocol[Kind]):
    @property
    def _view(self) -> Kind: ...


def fit_of(solution: Solution) -> Fit:
    return Fit(PlainView(solution))


def view_of(fit: Viewed[Kind]) -> Kind:
    """What the rest of the package may know of a fit."""
    return fit._view


def with_samples(
    fit: Result, dataset: Dataset | None, keep_findings: bool = True, errors: bool = False
) -> Result:
    """The fit with its samples given back; or with none, having computed what it must keep."""
    view = fit._view.self_contained(errors) if dataset is None and keep_findings else fit._view
    return type(fit)(view.on(view.solution.problem.with_samples(dataset)))
