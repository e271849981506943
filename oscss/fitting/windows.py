"""Parameters over time, from fits in sliding windows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from oscss import _checks as checks
from oscss._checks import Array
from oscss._optional import require
from oscss.fitting import summary
from oscss.fitting.band import choose_band
from oscss.fitting.data import Band, Data
from oscss.fitting.decompose import Settings, find_oscillators, prepare
from oscss.fitting.fit import climb
from oscss.io.objects import Source, as_source
from oscss.model.model import Model
from oscss.statespace.recording import Epoch, Recording, as_recording
from oscss.statespace.system import explained


@dataclass(frozen=True, eq=False, repr=False)
class Track:
    """A model for each window. Arrays are (n_components, n_windows), and NaN where a fit failed.

    Attributes
    ----------
    times : (n_windows,)
        The windows' centres, counted from the first sample.
    models : tuple of Model or None
    converged : (n_windows,) bool
    errors : dict
        Why a window has no model, by its index.
    """

    times: Array
    models: tuple[Model | None, ...]
    converged: Array
    errors: dict[int, str]

    def table(self) -> list[dict[str, Any]]:
        """A row for each component in each window that was fitted."""
        return [
            {"time": float(time), **row, "converged": bool(converged)}
            for time, model, converged in zip(self.times, self.models, self.converged, strict=True)
            for row in (summary.describe(model, None) if model else ())
        ]

    def to_frame(self) -> Any:
        """:meth:`table` as a pandas DataFrame."""
        return require("pandas", "tables").DataFrame(self.table())

    def _column(self, name: str) -> Array:
        fitted = [model is not None for model in self.models]
        values = np.array([row[name] for row in self.table()], float).reshape(sum(fitted), -1)
        column = np.full((values.shape[1], len(fitted)), np.nan)
        column[:, fitted] = values.T
        return column

    @property
    def frequencies(self) -> Array:
        """Each component's frequency in each window."""
        return self._column("frequency")

    @property
    def bandwidths(self) -> Array:
        """The full width of each peak at half its height."""
        return self._column("bandwidth")

    @property
    def variances(self) -> Array:
        """Each component's variance."""
        return self._column("variance")

    def __repr__(self) -> str:
        return f"<Track: {len(self.times)} windows, {len(self.errors)} failed>"


def decompose_windows(
    y: Any,
    fs: float | None = None,
    *,
    window: float,
    step: float | None = None,
    model: Model | None = None,
    picks: Any = None,
    **options: Any,
) -> Track:
    """Follow the parameters of a recording's rhythms through time.

    Each window starts from the last one's fit, and from the first model lest a rhythm that once
    vanished stay lost. The better of the two is kept.

    Parameters
    ----------
    y, fs, picks
        As for :func:`decompose`. A memory-mapped ``y`` is read a window at a time.
    window, step : float
        In units of time. The step defaults to the window. An incomplete last window is left out.
    model : Model, optional
        Where to start. By default, :func:`decompose` finds it on all of ``y``.
    **options
        For :func:`decompose`. ``band`` applies to the windows too.

    Examples
    --------
    >>> model = oscss.Model([oscss.Oscillator(10.0, 0.99, 0.3)], 1.0, fs=100.0)
    >>> track = oscss.decompose_windows(model.simulate(9000, rng=0), 100.0, window=30.0)
    >>> track.frequencies.round()
    array([[10., 10., 10.]])
    """
    settings = Settings(**options)
    source = as_source(y, fs or (model.fs if isinstance(model, Model) else None), picks)
    epoch = as_recording(source.y).single("decompose_windows")
    length = round(checks.positive("window", window) * source.fs)
    stride = length if step is None else round(checks.positive("step", step) * source.fs)
    if not 10 <= length <= epoch.n_times or stride < 1:
        raise ValueError(
            f"window and step are in units of time, and come to {length} and {stride} samples: "
            f"the window must have 10 to {epoch.n_times}, and the step at least 1"
        )
    if model is None:
        whole = find_oscillators(source, settings)
        inside = [row["component"] for row in whole.table() if row["kind"] != "outside"]
        model = replace(whole.model, components=[whole.model.components[k] for k in inside])
        band = whole._data.band
    elif not isinstance(model, Model) or (model.fs, model.n_channels) != (
        source.fs,
        epoch.n_channels,
    ):
        raise ValueError("model must be a Model with the same fs and channels as y")
    else:
        band = choose_band(prepare(source)[0], settings.band, source.labels.passband)

    starts, previous = range(0, epoch.n_times - length + 1, stride), model
    models: list[Model | None] = []
    converged, errors = np.zeros(len(starts), bool), {}
    for i, start in enumerate(starts):
        part = source._replace(y=Recording([Epoch(epoch.read(start, start + length))]))
        try:
            data = _window(part, band, len(model.parameters), settings.remove_mean)
            with explained():
                fits = [
                    climb(replace(m, mean=data.centre), data)
                    for m in dict.fromkeys([previous, model])
                ]
        except ValueError as error:
            models.append(None)
            errors[i] = str(error)
            continue
        best = fits[-1] if fits[-1].history[-1] > fits[0].history[-1] + 0.1 else fits[0]
        previous, converged[i] = best.model, best.converged
        models.append(previous)
    if len(errors) == len(models):
        raise ValueError(f"no window could be fitted: {errors[0]}")
    return Track(
        (np.array(starts) + (length - 1) / 2) / source.fs, tuple(models), converged, errors
    )


def _window(source: Source, band: Band | None, n_parameters: int, remove_mean: bool) -> Data:
    data, screening = prepare(source, remove_mean)
    screening.require(2 * n_parameters)
    if 4 * data.recording.observed.min() < data.recording.n_times:
        raise ValueError("over three quarters of the window is missing")
    if band:
        choose_band(data, band[:2])  # raises if the window is too short for it
    data.band = band
    return data
