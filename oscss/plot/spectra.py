"""Figures over frequency."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from oscss._checks import Array
from oscss.model.densities import Bins
from oscss.plot import canvas
from oscss.plot.canvas import Panels, is_regular
from oscss.results.fit import AnyFit, view_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def spectrum(
    fit: AnyFit,
    *,
    channel: int | None = None,
    max_frequency: float | None = None,
    ax: Panels = None,
) -> Figure:
    """The fitted spectrum and its components over Welch's estimate. What was not fitted is shaded.

    For several channels it is their mean, unless ``channel`` picks one. For the rhythms of a
    montage it is their geometric mean, with a mark at each rhythm.
    """
    if not is_regular(fit):
        raise ValueError("data at given times has no Welch spectrum: plot the prediction instead")
    model, periodogram = fit.model, view_of(fit).periodogram
    top = max_frequency or _interesting_range(fit)
    if (typical := model.n_channels < fit.gains.shape[1]) and channel is not None:
        raise ValueError("a montage's model is of its typical channel: leave out channel=")
    channels = slice(None) if channel is None else [channel]
    step = model.fs / periodogram.size
    n = int(np.clip(top / step, 2, len(periodogram.angles) - 1))
    # Enough ordinates to a point for it to be steady, yet no fewer than 150 points.
    merged = max(n // 600, min(int(12 / periodogram.count), n // 150), 1)
    starts = np.arange(1, n + 2 - merged, merged)
    power = (
        np.add.reduceat(periodogram.power[channels, : starts[-1] + merged].mean(axis=0), starts)
        / merged
    )
    bins = Bins(*(2 * np.pi / periodogram.size * (starts + edge) for edge in (-0.5, merged - 0.5)))
    total, parts = view_of(fit).curves(bins, channels)
    frequencies, unit = step * (starts + (merged - 1) / 2), 2 / model.fs

    (ax,) = canvas.panels(ax, height=4)
    ax.semilogy(frequencies, unit * power, color=canvas.DATA, linewidth=0.8, label="data")
    # Wider than the parts and under them, so that it shows where one of them is all of it.
    ax.semilogy(frequencies, unit * total, color=canvas.MODEL, linewidth=2, label="model")
    for k, (name, part) in enumerate(parts.items()):
        colour = "0.4" if typical else canvas.colour(k)
        ax.semilogy(frequencies, unit * part, color=colour, linewidth=1.1, label=name)
    for k, name in enumerate(view_of(fit).names if typical else ()):
        ax.axvline(fit.frequencies[k], 0, 0.06, color=canvas.colour(k), label=name)
    if fit.band:
        for i, (low, high) in enumerate(
            [(fit.band[1], model.fs / 2), (0, fit.band[0]), *fit.notches]
        ):
            ax.axvspan(low, high, color="0.92", zorder=0, label=None if i else "not fitted")
    limits = max(power.min(), total.min() / 100) / 3, 3 * max(power.max(), total.max())
    ax.set(xlim=(0, top), ylim=unit * np.array(limits), xlabel="frequency", ylabel="power density")
    ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return canvas.figure_of(ax)


def _interesting_range(fit: AnyFit) -> float:
    nyquist = fit.model.fs / 2
    peaks = [
        (r["frequency"] or 0) + (r["bandwidth"] or 0) for r in fit.table() if r["kind"] == "rhythm"
    ]
    beyond_peaks = max(
        3 * max(peaks, default=nyquist), 100 * fit.model.fs / view_of(fit).periodogram.size
    )
    return min(nyquist, 1.5 * fit.band[1] if fit.band else nyquist, beyond_peaks)


def diagnostics(fit: AnyFit, *, channel: int = 0, ax: Panels = None) -> Figure:
    """The innovations, their autocorrelation and their spectrum. The bands are 95%.

    ``ax`` holds three axes.
    """
    found = fit.diagnostics()
    in_time, by_lag, by_frequency = canvas.panels(ax, 3, height=6)
    epochs: list[Array] = (
        found.innovations if isinstance(found.innovations, list) else [found.innovations]
    )
    innovations = np.concatenate([epoch[channel] for epoch in epochs])
    canvas.trace(in_time, np.arange(len(innovations)), innovations, "0.3")
    in_time.set(xlabel="sample", ylabel="innovation")
    in_time.set_title(f"whiteness: p = {found.p_value[channel]:.2g}", loc="left", fontsize="medium")

    lags, margin = (
        np.arange(found.autocorrelation.shape[1]) + 1,
        1.96 / np.sqrt(np.isfinite(innovations).sum()),
    )
    by_lag.vlines(lags, 0, found.autocorrelation[channel], color="C0", linewidth=3)
    by_lag.set(xlabel="lag", ylabel="autocorrelation")
    by_lag.locator_params("x", integer=True)
    if fit.band:
        by_lag.set_title(
            "not expected to vanish: only a band was fitted", loc="left", fontsize="small"
        )
    else:
        by_lag.axhspan(-margin, margin, color="0.85", zorder=0)

    ratio = np.exp(1.96 * found.spectrum_error)
    by_frequency.fill_between(found.frequencies, 1 / ratio, ratio, color="0.85", linewidth=0)
    by_frequency.plot(
        found.frequencies, found.spectrum[channel], ".-", color="C0", linewidth=0.8, markersize=3
    )
    by_frequency.set(
        xlabel="frequency" if is_regular(fit) else "cycles a sample", ylabel="data / model"
    )
    return canvas.figure_of(in_time)
