"""Parameters over time, from fits in sliding windows."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Unpack

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.optional import require
from oscss.common.progress import steps, working
from oscss.common.units import TimeUnit
from oscss.data.dataset import Dataset
from oscss.data.epochs import Epoch
from oscss.data.inputs import Picks, Recording, read_input, with_units
from oscss.data.quality.screening import Screening
from oscss.decomposition.decompose import find_oscillators
from oscss.decomposition.settings import Options, Settings
from oscss.estimation.maximise import maximise
from oscss.estimation.problem import Problem, measured
from oscss.model.model import Model
from oscss.results.fit import view_of
from oscss.results.table import describe, describe_model
from oscss.spectral.band import Band
from oscss.spectral.filters.choice import given_band
from oscss.statespace.system import explained

if TYPE_CHECKING:
    import pandas as pd

SHORTEST_WINDOW = 10  # samples


@dataclass(frozen=True, eq=False, repr=False)
class Track:
    """A model for each window. Arrays are (n_components, n_windows), and NaN where a fit failed.

    Attributes
    ----------
    times : (n_windows,)
        The windows' centres, counted from the first sample.
    models : tuple of Model or None
        Each window's fitted model, or None where its fit failed.
    converged : (n_windows,) bool
        Whether each window's fit reached its optimum.
    errors : dict
        Why a window has no model, by its index.
    """

    times: Array
    models: tuple[Model | None, ...]
    converged: Array
    errors: dict[int, str]
    _rows: tuple[dict[str, object], ...]

    def table(self) -> list[dict[str, object]]:
        """A row for each component in each window that was fitted.

        Returns
        -------
        list of dict
            The window's ``time``, the columns of :meth:`Fit.table` that describe a component,
            and whether the fit ``converged``.
        """
        return [dict(row) for row in self._rows]

    def to_frame(self) -> "pd.DataFrame":
        """:meth:`table` as a pandas DataFrame.

        Returns
        -------
        pandas.DataFrame
            A row for each component in each window that was fitted.
        """
        return require("pandas", "tables").DataFrame(self.table())

    def _column(self, name: str) -> Array:
        fitted = [model is not None for model in self.models]
        values = np.array([row[name] for row in self.table()], float).reshape(sum(fitted), -1)
        column = np.full((values.shape[1], len(fitted)), np.nan)
        column[:, fitted] = values.T
        return column

    @property
    def frequencies(self) -> Array:
        """Each component's frequency in the units of fs: (n_components, n_windows)."""
        return self._column("frequency")

    @property
    def bandwidths(self) -> Array:
        """The full width of each peak at half its height: (n_components, n_windows)."""
        return self._column("bandwidth")

    @property
    def variances(self) -> Array:
        """Each component's variance, in the data's units squared: (n_components, n_windows)."""
        return self._column("variance")

    def __repr__(self) -> str:
        return f"<Track: {len(self.times)} windows, {len(self.errors)} failed>"


@working("Decomposing")
def decompose_windows(
    y: Recording,
    fs: float | None = None,
    *,
    window: float,
    step: float | None = None,
    model: Model | None = None,
    picks: Picks = None,
    unit: str | None = None,
    time_unit: TimeUnit | None = None,
    **options: Unpack[Options],
) -> Track:
    """Follow the parameters of a recording's rhythms through time.

    Each window starts from the last one's fit, and from the first model lest a rhythm that once
    vanished stay lost. The better of the two is kept.

    Parameters
    ----------
    y : (n_times,) or (n_channels, n_times) array, MNE Raw, or pandas object
        One stretch of data. NaN and masked samples are missing. A memory-mapped array is read a
        window at a time.
    fs : float, optional
        The sampling rate, unless ``y`` or ``model`` carries it.
    window : float
        The length of each window, in units of time. An incomplete last window is left out.
    step : float, optional
        The time from one window's start to the next. By default, ``window``.
    model : Model, optional
        Where to start. By default, :func:`decompose` finds it on all of ``y``.
    picks : str, int, slice, or a sequence of names or indices, optional
        Which channels of an MNE or pandas object. By default, the good data channels.
    unit, time_unit : str, optional
        The units of ``y`` and of time, such as "µV" and "s", for the table.
    **options
        For :func:`decompose`. ``band`` and ``remove_mean`` apply to the windows too.

    Returns
    -------
    Track
        A model for each window. Its ``frequencies``, ``bandwidths`` and ``variances`` are
        (n_components, n_windows).

    Examples
    --------
    >>> model = oscss.Model([oscss.Oscillator(10.0, 0.99, 0.3)], 1.0, fs=100.0)
    >>> track = oscss.decompose_windows(model.simulate(9000, rng=0), 100.0, window=30.0)
    >>> track.frequencies.round()
    array([[10., 10., 10.]])
    """
    settings = Settings(**options)
    dataset = read_input(y, fs or (model.fs if isinstance(model, Model) else None), picks)
    dataset = with_units(dataset, unit, time_unit)
    epoch, fs = dataset.single("decompose_windows"), dataset.fs
    length = round(checks.positive("window", window) * fs)
    stride = length if step is None else round(checks.positive("step", step) * fs)
    if not SHORTEST_WINDOW <= length <= epoch.n_times or stride < 1:
        raise ValueError(
            f"window and step are in units of time, and come to {length} and {stride} samples: "
            f"the window must have {SHORTEST_WINDOW} to {epoch.n_times}, and the step at least 1"
        )
    if model is None:
        whole = view_of(find_oscillators(dataset, settings)).solution
        inside = [row["component"] for row in describe(whole) if row["kind"] != "outside"]
        model = replace(whole.model, components=[whole.model.components[k] for k in inside])
        band, shown = whole.problem.band, whole.peaks and [whole.peaks[k] for k in inside]
    elif not isinstance(model, Model) or (model.fs, model.n_channels) != (fs, epoch.n_channels):
        raise ValueError("model must be a Model with the same fs and channels as y")
    else:
        band, shown = measured(Screening(dataset)).with_chosen_band(settings.band).band, None

    starts, previous = np.arange(0, epoch.n_times - length + 1, stride), model
    times, converged = (starts + (length - 1) / 2) / fs, np.zeros(len(starts), bool)
    models: list[Model | None] = []
    rows: list[dict[str, object]] = []
    errors = {}
    for i, start in enumerate(steps("Windows", starts)):
        part = replace(dataset, epochs=(Epoch(epoch.read(start, start + length)),))
        try:
            problem = _window(part, band, len(model.parameters), settings.remove_mean)
            with explained():
                fits = [
                    maximise(replace(m, mean=problem.centre), problem)
                    for m in dict.fromkeys([previous, model])
                ]
        except ValueError as error:
            models.append(None)
            errors[i] = str(error)
            continue
        best = fits[-1] if fits[-1].objective > fits[0].objective + 0.1 else fits[0]
        previous, converged[i] = best.model, best.converged
        models.append(previous)
        # A peak counts if this window shows it, or the whole recording does.
        peaks = shown and best.peaks and np.logical_or(shown, best.peaks).tolist()
        described = describe_model(previous, peaks=peaks or None, mains=dataset.labels.may_be_hertz)
        about = {"converged": best.converged, **problem.units.columns(0, times=True)}
        rows += [{"time": float(times[i]), **row, **about} for row in described]
    if len(errors) == len(models):
        raise ValueError(f"no window could be fitted: {errors[0]}")
    return Track(times, tuple(models), converged, errors, tuple(rows))


def _window(dataset: Dataset, band: Band | None, n_parameters: int, remove_mean: bool) -> Problem:
    screening = Screening(dataset)
    screening.require(2 * n_parameters)
    if 4 * dataset.observed.min() < dataset.n_times:
        raise ValueError("over three quarters of the window is missing")
    problem = measured(screening, remove_mean)
    if band:
        given_band(problem.periodogram, band[:2])  # raises if the window is too short for it
    return problem.with_band(band)
