"""Figures over frequency."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.units import Unit, Units
from oscss.estimation.problem import Problem
from oscss.plot import canvas
from oscss.plot.canvas import Panels, is_regular
from oscss.results.fit import AnyFit, view_of
from oscss.results.spectrum import Spectra
from oscss.rhythms.results.view import RhythmView

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LOG_STEP = 1.012  # between the points of a logarithmic axis
LOG_RANGE, LOG_MARGIN = 300.0, 8.0  # it spans the first, and the second below the slowest rhythm
LABEL_ROOM = 0.09  # of that axis: rhythms that lie closer share a label


def spectrum(
    fit: AnyFit,
    *,
    channel: int | None = None,
    max_frequency: float | None = None,
    log: bool | None = None,
    ax: Panels = None,
) -> Figure:
    """The fitted spectrum and its components over Welch's estimate. What was not fitted is shaded.

    Parameters
    ----------
    fit : Fit
    channel : int, optional
        The index of one channel. By default it is the mean of all, and for the rhythms of a montage
        their geometric mean.
    max_frequency : float, optional
        The end of the axis, in the units of ``fs``. By default it suits the band and the rhythms.
    log : bool, optional
        Whether the frequency axis is logarithmic, which is the default for the result of
        :func:`~oscss.find_rhythms`.
    ax : Axes, optional
        Where to draw. By default there is a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = oscss.find_rhythms(*oscss.datasets.eeg()).plot("spectrum", log=False)
    >>> figure.axes[0].get_xlabel()
    'frequency (Hz)'
    """
    if not is_regular(fit):
        raise ValueError("data at given times has no Welch spectrum: plot the prediction instead")
    view, nyquist = view_of(fit), fit.model.fs / 2
    if fit.model.n_channels < fit.gains.shape[1] and channel is not None:
        raise ValueError("a montage's model is of its typical channel: leave out channel=")
    channel = channel and checks.index("channel", channel, fit.model.n_channels)
    log = isinstance(view, RhythmView) if log is None else log
    top = min(nyquist, 1.5 * fit.band[1] if fit.band else nyquist)
    top = max_frequency or (top if log else min(top, _interesting_range(fit)))
    shown = Spectra.of(view, top, channel, LOG_STEP if log else 1)
    unit = view.units.density(channel)
    f, data, model = shown.frequencies, unit.factor * shown.data, unit.factor * shown.model
    parts = {name: unit.factor * part for name, part in shown.parts.items()}
    slowest = min((row["frequency"] or top for row in view.rhythms), default=top)
    bottom = max(f[0], min(top / LOG_RANGE, slowest / LOG_MARGIN)) if log else 0

    (ax,) = canvas.panels(ax, height=4)
    ax.semilogy(f, data, color=canvas.DATA, linewidth=0.8, label="data")
    # Wider than the parts and under them, so that it shows where one of them is all of it.
    ax.semilogy(f, model, color=canvas.MODEL, linewidth=1.6, label="model")
    low, high = fit.band or (0, top)
    fitted = (f >= max(bottom, low)) & (f <= high)
    floors = np.maximum(data, model / 100)[fitted if fitted.any() else slice(None)]
    least = np.quantile(floors, 0.03 * log)  # so that a filter's cliff does not fill the figure
    most = np.maximum(data, model)[f >= bottom].max()
    if log:
        canvas.log_frequency_axis(ax, top / bottom)
    ax.set(xlim=(bottom, top), ylim=(least / 3, max(3, (most / least) ** 0.17) * most))
    _name_axes(ax, view.units, unit)
    if fit.band:
        left_out = [(fit.band[1], nyquist), (0, fit.band[0]), *fit.notches]
        for i, ends in enumerate((a, b) for a, b in left_out if max(a, bottom) < min(b, top)):
            ax.axvspan(*ends, color="0.92", zorder=0, label=None if i else "not fitted")
    if isinstance(view, RhythmView):
        _rhythms(ax, view, f, model, parts)
        canvas.legend_above(ax, 5)
    else:
        for k, (name, part) in enumerate(parts.items()):
            ax.semilogy(f, part, color=canvas.colour(k), linewidth=1.1, label=name)
        canvas.legend_beside(ax)
    return canvas.figure_of(ax)


def band_spectrum(problem: Problem, band: tuple[float, float]) -> Figure:
    """The spectrum of one channel, with a band shaded."""
    (ax,), unit = canvas.panels(None, height=3), problem.units.density(0)
    periodogram = problem.periodogram
    bins, _, power = periodogram.binned(periodogram.frequencies > band[0] / LOG_MARGIN**2)
    f = (bins.lower + bins.upper) * periodogram.fs / (4 * np.pi)
    ax.semilogy(f, unit.factor * 2 / periodogram.fs * power, color="0.3", linewidth=0.9)
    ax.axvspan(*band, color="C1", alpha=0.3, linewidth=0)
    canvas.log_frequency_axis(ax, f[-1] / f[0])
    _name_axes(ax, problem.units, unit)
    ax.margins(x=0)
    return canvas.figure_of(ax)


def _name_axes(ax: Axes, units: Units, density: Unit) -> None:
    ax.set(xlabel=units.frequency.label("frequency"), ylabel=canvas.label(density, "power density"))


def _rhythms(ax: Axes, view: RhythmView, f: Array, model: Array, parts: dict[str, Array]) -> None:
    """The background, with each rhythm shaded on top of it and marked. A montage has only marks."""
    background = parts.pop("background")
    ax.plot(f, background, "--", color="0.25", linewidth=1.1, label="background")
    for k, part in enumerate(parts.values()):
        ax.fill_between(f, background, part, color=canvas.colour(k), alpha=0.45, linewidth=0)
    for i, line in enumerate(line for line in view.outline.lines if line <= f[-1]):
        ax.axvline(line, color="0.5", linestyle=":", linewidth=0.8, label=None if i else "line")

    centres = np.array([rhythm.frequency.value for rhythm in view.outline.rhythms])
    low, high = ax.get_xlim()
    rows = np.flatnonzero((low <= centres) & (centres <= high))
    lift = np.divide(*ax.get_ylim()) ** -0.06
    heights = lift * np.interp(centres, f, model)
    ax.scatter(
        centres[rows], heights[rows], 30, [*map(canvas.colour, rows.tolist())], marker="v", zorder=3
    )
    places = (np.log(centres[rows] / low) / np.log(high / low)) if low else centres[rows] / high
    hertz = view.units.frequency
    for group in filter(len, np.split(rows, np.flatnonzero(np.diff(places) > LABEL_ROOM) + 1)):
        own = centres[group]
        text = hertz.several(own.tolist()) if len(own) < 3 else hertz.between(own[0], own[-1])
        ax.annotate(
            text, (np.sqrt(own[0] * own[-1]), heights[group].max()), (0, 6),
            textcoords="offset points", ha="center",
        )  # fmt: skip


def _interesting_range(fit: AnyFit) -> float:
    peaks = [(r["frequency"] or 0) + (r["bandwidth"] or 0) for r in view_of(fit).rhythms]
    return max(3 * max(peaks, default=np.inf), 100 * fit.model.fs / view_of(fit).periodogram.size)


def diagnostics(fit: AnyFit, *, channel: int = 0, ax: Panels = None) -> Figure:
    """The innovations, their autocorrelation and their spectrum. The bands are 95%.

    Parameters
    ----------
    fit : Fit
    channel : int, default 0
        The index of the channel.
    ax : sequence of Axes, optional
        Three of them. By default there is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    found = fit.diagnostics()
    channel = checks.index("channel", channel, len(found.p_value))
    in_time, by_lag, by_frequency = canvas.panels(ax, 3, height=6)
    epochs: list[Array] = (
        found.innovations if isinstance(found.innovations, list) else [found.innovations]
    )
    innovations = np.concatenate([epoch[channel] for epoch in epochs])
    canvas.trace(in_time, np.arange(len(innovations)), innovations, "0.3")
    in_time.set(xlabel="sample", ylabel="innovation")
    canvas.title(in_time, f"whiteness: p = {found.p_value[channel]:.2g}")

    lags = np.arange(found.autocorrelation.shape[1]) + 1
    margin = canvas.Z / np.sqrt(np.isfinite(innovations).sum())
    by_lag.vlines(lags, 0, found.autocorrelation[channel], color="C0", linewidth=3)
    by_lag.set(xlabel="lag (samples)", ylabel="autocorrelation")
    by_lag.locator_params("x", integer=True)
    if fit.band:
        canvas.title(by_lag, "not expected to vanish: only a band was fitted", "small")
    else:
        by_lag.axhspan(-margin, margin, color="0.85", zorder=0)

    ratio = np.exp(canvas.Z * found.spectrum_error)
    by_frequency.fill_between(found.frequencies, 1 / ratio, ratio, color="0.85", linewidth=0)
    by_frequency.plot(
        found.frequencies, found.spectrum[channel], ".-", color="C0", linewidth=0.8, markersize=3
    )
    name = view_of(fit).units.frequency.label("frequency")
    by_frequency.set(xlabel=name if is_regular(fit) else "cycles per sample", ylabel="data / model")
    return canvas.figure_of(in_time)
