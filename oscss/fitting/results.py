"""A fitted model, with what it says of the data."""

import html
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from math import log
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from oscss import _checks as checks
from oscss._checks import Array
from oscss._lazy import lazy
from oscss._optional import require
from oscss.fitting import summary, uncertainty
from oscss.fitting.data import Data
from oscss.io.objects import to_mne
from oscss.model.estimates import Estimates
from oscss.model.model import Model
from oscss.statespace.recording import Recording

if TYPE_CHECKING:
    from oscss.analysis.diagnostics import Diagnostics


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A model at its maximum likelihood. Arrays over time are computed on first use.

    If the data was several epochs, each such array is a list with one entry an epoch.

    Attributes
    ----------
    model : Model
    converged : bool
    history : (n_iterations + 1,)
        The objective as the last optimiser climbed it: the Whittle likelihood if there is a band.
    """

    model: Model
    converged: bool
    history: Array
    _data: Data
    _n_fitted: float
    _entries: Array
    _bounds: Mapping[int, tuple[float, float]]
    _n_shown: int  # components past these are a background, and not in the arrays

    @staticmethod
    def _of(
        model: Model,
        data: Data,
        history: Sequence[float],
        converged: bool,
        entries: Array | None = None,
        bounds: Mapping[int, tuple[float, float]] | None = None,
    ) -> "Fit":
        entries = model._layout.parameters if entries is None else entries
        values, shown = checks.frozen(np.array(history)), len(model.components)
        return Fit(
            model, bool(converged), values, data, data.n_fitted, entries, bounds or {}, shown
        )

    @classmethod
    def _extending(cls, fit: "Fit", **further: Any) -> Self:
        """A subclass's instance for the same fit."""
        extended = cls(**{field.name: getattr(fit, field.name) for field in fields(Fit)}, **further)
        vars(extended).update(fit.__getstate__())
        return extended

    def __getstate__(self) -> dict[str, Any]:
        kept = {field.name for field in fields(self)} | {"loglik", "_uncertainty"}
        return {name: value for name, value in vars(self).items() if name in kept}

    @lazy
    def loglik(self) -> float:
        """The exact log-likelihood of all the data, constants included."""
        return self.model.loglik(self._data.observations) if self.band else float(self.history[-1])

    @property
    def n_parameters(self) -> int:
        """How many parameters were estimated."""
        return len(self._entries)

    @property
    def aic(self) -> float:
        """Akaike's criterion. With a band, it is from the Whittle likelihood of that band."""
        return float(2 * self.n_parameters - 2 * self.history[-1])

    @property
    def bic(self) -> float:
        """Schwarz's criterion. With a band, it is from the Whittle likelihood of that band."""
        return float(log(self._n_fitted) * self.n_parameters - 2 * self.history[-1])

    @property
    def band(self) -> tuple[float, float] | None:
        """The range of frequencies that was fitted, or None for all."""
        return self._data.band and self._data.band[:2]

    @property
    def notches(self) -> tuple[tuple[float, float], ...]:
        """Ranges inside :attr:`band` that were left out."""
        return self._data.band.notches if self._data.band else ()

    @property
    def channels(self) -> tuple[str, ...] | None:
        """The channels' names, if the data had any."""
        return self._data.labels.channels

    @property
    def frequencies(self) -> Array:
        """Of the components that have one, in the units of ``fs``."""
        return np.array(
            [c.frequency for c in self.model.components[: self._n_shown] if c._has_phase]
        )

    @property
    def bandwidths(self) -> Array:
        """The full width at half height of each peak in :attr:`frequencies`."""
        return np.array(
            [
                row["bandwidth"]
                for row in self.table()[: self._n_shown]
                if row["frequency"] is not None
            ]
        )

    @property
    def gains(self) -> Array:
        """How strongly each channel sees each component: (n_components, n_channels)."""
        return np.abs(self._loadings)

    @property
    def phase_lags(self) -> Array:
        """By how many radians each channel lags each component: (n_components, n_channels)."""
        return np.angle(self._loadings)

    @property
    def _loadings(self) -> Array:
        return np.array([c._loading for c in self.model.components[: self._n_shown]])

    def nearest(self, frequency: float) -> int:
        """The index of the rhythm closest to ``frequency``, passing over background and mains."""
        return summary.nearest(
            self.table()[: self._n_shown], checks.non_negative("frequency", frequency)
        )

    @lazy
    def _estimates(self) -> list[Estimates]:
        whole = self._data.observations
        return [
            self.model.smooth(replace(whole, recording=Recording([epoch], whole.recording.flat)))
            for epoch in whole.recording.epochs
        ]

    def _each_epoch(self, get: Callable[[Estimates], Any]) -> Any:
        values = [get(estimates) for estimates in self._estimates]
        return values[0] if len(values) == 1 else values

    def _shown(self, name: str) -> Any:
        return self._each_epoch(lambda estimates: getattr(estimates, name)[: self._n_shown])

    @property
    def components(self) -> Any:
        """Each smoothed component: (n_components, n_times)."""
        return self._shown("components")

    @property
    def component_variance(self) -> Any:
        """The posterior variance of :attr:`components`."""
        return self._shown("component_variance")

    @property
    def amplitude(self) -> Any:
        """Each component's envelope: (n_components, n_times)."""
        return self._shown("amplitude")

    @property
    def phase(self) -> Any:
        """Each component's phase, in [-π, π) and zero at a crest: (n_components, n_times)."""
        return self._shown("phase")

    @property
    def phase_std(self) -> Any:
        """The root-mean-square error of :attr:`phase`."""
        return self._shown("phase_std")

    @property
    def projections(self) -> Any:
        """What each component adds to each channel: (n_components, n_channels, n_times)."""
        return self._shown("projections")

    def component_interval(self, level: float = 0.95) -> Any:
        """The lower and upper credible limits of :attr:`components`."""
        return self._each_epoch(
            lambda e: tuple(x[: self._n_shown] for x in e.component_interval(level))
        )

    def phase_interval(self, level: float = 0.95) -> Any:
        """The lower and upper credible limits of :attr:`phase`, not wrapped into [-π, π)."""
        return self._each_epoch(
            lambda e: tuple(x[: self._n_shown] for x in e.phase_interval(level))
        )

    @lazy
    def residual(self) -> Any:
        """The data less its mean and every component, shaped like it; NaN where it is missing."""
        whole, layout = self._data.observations, self.model._layout
        loadings, residuals = layout.loadings(layout.vector).T, []
        for epoch, estimates in zip(whole.recording.epochs, self._estimates, strict=True):
            y = whole.in_callers_order(epoch.read(0, epoch.n_times))
            residual = y - layout.vector[layout.mean, None] - loadings.real @ estimates.components
            if loadings.imag.any():
                residual -= loadings.imag @ estimates._quadrature
            residuals.append(residual[0] if whole.recording.flat else residual)
        return residuals[0] if len(residuals) == 1 else residuals

    def predict(self, t_new: Any) -> Any:
        """:meth:`Model.predict`, given the fitted data."""
        return self.model.predict(self._data.observations, t_new)

    @lazy
    def _uncertainty(self) -> uncertainty.Uncertainty:
        return uncertainty.assess(self.model._layout, self._data, self._entries, self._bounds)

    def confint(self, level: float = 0.95) -> uncertainty.Intervals:
        """Confidence intervals by name, each ``(low, high)`` with ``.std_error`` and ``.note``.

        The names are the model's ``parameter_names``, then ``period[k]`` and ``bandwidth[k]``
        and, for channel j, ``gain[k,j]``, ``phase_lag[k,j]`` and ``delay[k,j]``.

        Examples
        --------
        >>> model = oscss.Model([oscss.Oscillator(10.0, 0.98, 0.3)], 1.0, fs=250.0)
        >>> low, high = model.fit(model.simulate(5000, rng=0)).confint()["frequency[0]"]
        >>> low < 10 < high
        True
        """
        level = checks.probability("level", level)
        return uncertainty.intervals(self.model._layout, self._uncertainty, self._entries, level)

    def diagnostics(self, n_lags: int = 20) -> "Diagnostics":
        """Standardised innovations, a test of their whiteness, and their spectrum."""
        from oscss.analysis.diagnostics import diagnose

        return diagnose(self, n_lags)

    def table(self) -> list[dict[str, Any]]:
        """A row for each component: kind, frequency, bandwidth, variance and share of variance."""
        return summary.describe(self.model, self.band, self._duration, self._n_shown)

    @property
    def _duration(self) -> float:
        """About how long the data is, known even without it."""
        rate = 2 * (self.band[1] - self.band[0]) if self.band else self.model.fs
        return self._n_fitted / self.model.n_channels / rate if self._data.regular else np.inf

    def to_frame(self) -> Any:
        """:meth:`table` as a pandas DataFrame."""
        return require("pandas", "tables").DataFrame(self.table()).set_index("component")

    def to_mne(self, quantity: str = "components") -> Any:
        """Components, "amplitude", "phase" or "phase_std" as an MNE Raw, or Epochs."""
        values = self._shown(
            checks.choice("quantity", quantity, ("components", "amplitude", "phase", "phase_std"))
        )
        return to_mne(values, self._names(), self.model.fs, self._data.labels)

    def _names(self, every: bool = False) -> list[str]:
        return [
            f"{row['component']}: {row['kind']}"
            + (
                ""
                if row["kind"] in ("background", "source", "outside")
                else f" {row['frequency']:.3g}"
            )
            for row in self.table()[: None if every else self._n_shown]
        ]

    def summary(self) -> str:
        """A table of the components, and anything that a reader of it should know."""
        return summary.summary(self, self._notes())

    def _notes(self) -> list[str]:
        return []

    def _heading(self) -> str:
        m, n = self.model.n_channels, self._n_shown
        where = f"{m} channels" if m > 1 else (self.channels or ["one channel"])[0]
        timing = f"sampled at {self.model.fs:g}" if self._data.regular else "at given times"
        return f"{n} component{'s' * (n != 1)} in {where}, {timing}"

    def __repr__(self) -> str:
        flag = "" if self.converged else "; not converged"
        return f"<{type(self).__name__}: {self._heading()} [{', '.join(self._names())}]{flag}>"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.summary())}</pre>"

    def plot(self, kind: str = "overview", **options: Any) -> Any:
        """Draw with the function of :mod:`oscss.plot` named ``kind``, and return the figure."""
        from oscss import plot

        return getattr(plot, checks.choice("kind", kind, plot.__all__))(self, **options)

    def save(self, path: Any, *, overwrite: bool = False, data: bool = True) -> None:
        """Write a file that :func:`load` reads. Without the data it is small, but has no arrays."""
        from oscss.storage import save

        save(self, path, overwrite=overwrite, data=data)


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition(Fit):
    """The :class:`Fit` that :func:`decompose` chose. Oscillators are in order of frequency.

    Attributes
    ----------
    candidates : sequence of Fit
        The best fit found for each number of oscillators, from 1.
    criterion : "bic", "aic", or None if the number was given
    """

    candidates: Sequence[Fit]
    criterion: str | None

    @property
    def background(self) -> Any:
        """Any Matérn background, plus any power outside the band, shaped like the data; or None."""
        if len(self.model.components) == self._n_shown:
            return None
        channels = 0 if self._data.recording.flat else slice(None)
        return self._each_epoch(lambda e: e.projections[self._n_shown :].sum(axis=0)[channels])

    def _notes(self) -> list[str]:
        if self.criterion is None:
            return []
        most = len(self.candidates)
        chosen = f"{self.criterion.upper()} chose {self._n_shown} of 1 to {most} oscillators"
        if self._n_shown < most:
            return [chosen + "."]
        return [chosen + ": the search stopped at max_oscillators, and more may fit better."]
