"""Figures over the head."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from oscss.common.checks import Array
from oscss.common.optional import require
from oscss.data.containers import sensors
from oscss.model.extraction import Indices, chosen_among
from oscss.plot import canvas
from oscss.results.fit import AnyFit, view_of
from oscss.rhythms.montage.view import MontageView
from oscss.rhythms.results.view import RhythmView

if TYPE_CHECKING:
    import mne
    from matplotlib.axes import Axes
    from matplotlib.colorbar import Colorbar
    from matplotlib.figure import Figure, SubFigure
    from matplotlib.image import AxesImage

COLUMNS, SIZE = 5, 1.5  # maps in a row, and the inches of each
LARGEST = 1.3  # times that size
DEPTH = 20.0  # dB, of a map of power
STRONG = 0.25  # of the largest gain: in a weaker channel, the lag is mostly noise
ROUNDING = 1e-6  # of single precision


def can_map(fit: AnyFit) -> bool:
    """Whether it has rhythms, and MNE is there and knows where enough of the sensors are."""
    view = view_of(fit)
    try:
        return (
            isinstance(view, RhythmView)
            and view.n_rows > 0
            and len(sensors.mappable(view.sensors())) > 0
        )
    except (ImportError, ValueError):
        return False


def maps_height(n_maps: int) -> float:
    """Fewer than a row of maps are larger."""
    size = SIZE * min(COLUMNS / n_maps, LARGEST) if n_maps < COLUMNS else SIZE
    return (size + 0.45) * _n_rows(n_maps) + 0.35


def _n_rows(n_maps: int) -> int:
    return -(-n_maps // COLUMNS)


def topographies(
    fit: AnyFit,
    *,
    which: Indices = None,
    info: mne.Info | None = None,
    figure: Figure | SubFigure | None = None,
) -> Figure:
    """A map of each rhythm of a montage. Needs MNE.

    The colour is the field when the rhythm is at a crest. For a single source, each strong channel
    has a hand that points up if it is in step, or in antiphase, and turns clockwise by its lag:
    hands that fan out show a travelling wave. Principal patterns have no lags, and so no hands.

    Parameters
    ----------
    fit : Rhythms
        Of a montage.
    which : int or sequence of int, optional
        The indices of the rhythms. By default all are shown.
    info : mne.Info, optional
        The sensors' places, if the data did not give them.
    figure : Figure or SubFigure, optional
        Where to draw. By default there is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    view = view_of(fit)
    if not isinstance(view, RhythmView) or not view.n_rows:
        raise ValueError("topographies are of the rhythms that find_rhythms finds in a montage")
    (placed, shown), rows = _placed(view.sensors(info)), chosen_among(view.n_rows, which)
    figure = figure or canvas.new_figure(canvas.WIDTH, maps_height(len(rows)))
    axes = _axes(figure, len(rows))
    for ax, k in zip(axes, rows, strict=False):
        _map(ax, view.loadings[k, placed], shown)
        row = view.rows[k]
        frequency = view.units.frequency.of(row["frequency"] or 0)
        title = f"{k}: {frequency}\n{row.get('peak_channel')}, {row['height']:.0f} dB"
        ax.set_title(canvas.plain(title), fontsize="small")
    _colour_bar(axes, axes[0].images[0], "relative field").set_ticks([-1, 0, 1])
    if any(_has_lags(view.loadings[k, placed]) for k in rows):
        figure.supxlabel(
            "A hand turns clockwise from upright by its channel's phase lag.", fontsize="small"
        )
    return canvas.figure_of(axes[0])


def power_maps(
    fit: AnyFit,
    *,
    band: Sequence[float] | None = None,
    info: mne.Info | None = None,
    figure: Figure | SubFigure | None = None,
) -> Figure:
    """Maps of a montage's exponent and of each rhythm's power, channel by channel. Needs MNE.

    Power is in dB below that in the rhythm's strongest channel.

    Parameters
    ----------
    fit : Rhythms
        Of a montage.
    band : (low, high), optional
        That of the exponent, as for :meth:`Rhythms.slope`.
    info : mne.Info, optional
        The sensors' places, if the data did not give them.
    figure : Figure or SubFigure, optional
        Where to draw. By default there is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not isinstance(view := view_of(fit), MontageView):
        raise ValueError("power maps are of what find_rhythms finds in a montage")
    (placed, shown), slope = _placed(view.sensors(info)), view.slope(band)
    powers = view.loadings[:, placed].real ** 2 + view.loadings[:, placed].imag ** 2
    decibels = 10 * np.log10(np.maximum(powers / powers.max(axis=1, keepdims=True), 1e-9))
    maps = [(f"exponent\n{view.units.frequency.between(*slope.band, 'g')}", slope.exponent[placed])]
    maps += zip(view.titles, decibels.clip(-DEPTH), strict=True)
    figure = figure or canvas.new_figure(canvas.WIDTH, maps_height(len(maps)))
    axes = _axes(figure, len(maps))
    for ax, (title, values) in zip(axes, maps, strict=False):
        limits = (values.min(), values.max()) if ax is axes[0] else (-DEPTH, 0)
        colours = "viridis" if ax is axes[0] else "magma"
        # Raised above zero, since MNE shows the size of each pair of gradiometers.
        image = draw_map(ax, values - limits[0], shown, colours)
        image.set(data=np.ma.asarray(image.get_array()) + limits[0], clim=limits)
        ax.set_title(canvas.plain(title), fontsize="small")
    whole_figure = canvas.figure_of(axes[0])
    whole_figure.colorbar(axes[0].images[0], ax=axes[0], shrink=0.6, aspect=12, location="left")
    if view.n_rows:
        _colour_bar(axes, image, "power (dB)")
    return whole_figure


def draw_map(
    ax: Axes,
    values: Array,
    info: mne.Info,
    colours: str,
    limits: Sequence[float | None] = (None, None),
) -> AxesImage:
    mne = require("mne", "mne")
    with mne.use_log_level("error"):
        return mne.viz.plot_topomap(
            values, info, axes=ax, show=False, cmap=colours, vlim=limits, contours=0
        )[0]


def _colour_bar(axes: Array, image: AxesImage, label: str) -> Colorbar:
    figure, shrink = canvas.figure_of(axes[0]), 0.6 / _n_rows(len(axes))
    return figure.colorbar(
        image, ax=axes.tolist(), shrink=shrink, aspect=12, label=label, panchor=False
    )


def _placed(info: mne.Info) -> tuple[Array, mne.Info]:
    """The channels that can be mapped."""
    if not len(placed := sensors.mappable(info)):
        raise ValueError(
            "too few channels have a known place for a map: give the Raw a montage, pass info=, "
            'or plot "loadings" instead'
        )
    return placed, require("mne", "mne").pick_info(info, placed, verbose="error")


def _axes(figure: Figure | SubFigure, n_maps: int) -> Array:
    n_rows = _n_rows(n_maps)
    axes = figure.subplots(n_rows, -(-n_maps // n_rows), squeeze=False).ravel()
    for ax in axes:
        ax.set_axis_off()
    return axes


def _has_lags(pattern: Array) -> bool:
    return bool(np.abs(pattern.imag).max() > ROUNDING * np.abs(pattern).max())


def _map(ax: Axes, pattern: Array, info: mne.Info) -> None:
    pattern = pattern / np.abs(pattern).max()
    paired = info.get_channel_types()[0] == "grad"  # MNE shows the size of each pair
    draw_map(ax, np.abs(pattern) if paired else pattern.real, info, "RdBu_r", (-1, 1))
    places = np.asarray(ax.collections[0].get_offsets()) if ax.collections else np.empty(0)
    if len(places) == len(pattern) and _has_lags(pattern):
        strong = np.abs(pattern) > STRONG
        hands = pattern[strong] * np.where(pattern[strong].real < 0, -1, 1)
        hands /= np.abs(hands)
        ax.quiver(
            *places[strong].T,
            hands.imag,
            hands.real,
            scale=16,
            width=0.012,
            edgecolor="white",
            linewidth=0.4,
            headlength=0,
            headaxislength=0,
            headwidth=1,
        )
