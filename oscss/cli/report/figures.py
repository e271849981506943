"""A report's figures, each with its heading and caption."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterator
from html import escape
from typing import TYPE_CHECKING, NamedTuple

from oscss import plot
from oscss.cli.report.layout import as_column
from oscss.cli.report.page import tag
from oscss.estimation.problem import Problem
from oscss.events.burst_result import Bursts
from oscss.plot import canvas
from oscss.plot.highlight import Highlight
from oscss.plot.maps import can_map
from oscss.plot.recording import draw_recording
from oscss.plot.spectra import band_spectrum
from oscss.results.fit import Fit, view_of
from oscss.rhythms.result import Rhythms
from oscss.rhythms.windows.over_time import RhythmsOverTime

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDTH, DPI = 6.0, 180  # inches: the lettering then matches the page's, and is legible on a phone
PHASE_CYCLES = 24  # of the fastest rhythm


class Section(NamedTuple):
    """One with no heading goes on from the last. A `column` is a plain stack of panels."""

    heading: str
    caption: str
    figure: Figure
    column: bool = False

    def html(self) -> str:
        import matplotlib.pyplot as plt
        from matplotlib.backends.backend_agg import FigureCanvasAgg

        buffer = io.BytesIO()
        self.figure.set_figwidth(WIDTH)
        self.figure.set_dpi(DPI)
        if self.column:
            as_column(self.figure)
        FigureCanvasAgg(self.figure).print_png(buffer)  # savefig would draw it twice
        plt.close(self.figure)
        source = "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
        image = f'<img alt="{escape(self.heading or self.caption)}" src="{source}">'
        return (
            (self.heading and tag("h2", self.heading)) + tag("p", self.caption, "caption") + image
        )


def of_bursts(bursts: Bursts, problem: Problem) -> Iterator[Section]:
    caption = "The shaded band is where bursts were sought. Frequent ones make a peak there."
    yield Section("The spectrum", caption, band_spectrum(problem, bursts.band), True)
    yield _recording(problem, None)
    if len(bursts):
        caption = (
            "Each upright line is a burst. Below is the stretch around a typical one, with the "
            "bursts shaded, and the probability that each moment lies in one."
        )
        yield Section("The bursts", caption, bursts.plot())


def of_fit(fit: Fit, shown: Highlight | None, track: RhythmsOverTime | None) -> Iterator[Section]:
    """`shown` is None for data at given times."""
    view, plain = view_of(fit), not isinstance(fit, Rhythms)
    if shown:
        yield Section(
            "The spectrum", _spectrum_caption(fit), plot.spectrum(fit, log=True), not plain
        )
    else:
        yield Section("The whole recording", "Each dot is a sample.", plot.recording(fit))
        caption = "A well-sampled stretch of the data, and the signal that the model infers there."
        yield Section("The prediction", caption, plot.prediction(fit))
    if fit.gains.shape[1] > 1 and can_map(fit):
        caption = (
            "The colour is each rhythm's field at a crest. The short lines are like a clock's "
            "hands, and show each channel's lag. If they fan out, the wave travels."
        )
        yield Section("The maps", caption, plot.topographies(fit))
        caption = "The background's exponent in each channel, and where each rhythm has its power."
        yield Section("", caption, plot.power_maps(fit))
    elif fit.gains.shape[1] > 1 and view.n_rows:
        caption = "How strongly, and how late, each channel sees each row of the table."
        yield Section("The channels", caption, plot.loadings(fit))
    if shown:
        yield _recording(view.solution.problem, shown)
    if track:
        caption = "The spectrogram, and below it the background's exponent with 95% limits."
        if view.n_rows:
            caption = (
                "The spectrogram, with dots where a rhythm is detected. Below it are each rhythm's "
                "power and the background's exponent, with 95% limits."
            )
        yield Section("", caption, track.plot(), True)
    if shown:
        yield from _close_up(fit, shown)
    if len(getattr(fit, "candidates", ())) > 1:
        caption = "Each model that was tried. A lower criterion is better."
        yield Section("The choice of model", caption, plot.criterion(fit))
    if plain:  # the model of rhythms has no filters, so its innovations need not be white
        caption = (
            "The innovations are the errors in predicting each sample from those before it. If the "
            "model is right, their autocorrelation and spectrum stay mostly within the grey bands."
        )
        yield Section("What the model leaves", caption, plot.diagnostics(fit))


def _spectrum_caption(fit: Fit) -> str:
    text = "The dashed line is the background."
    if not isinstance(fit, Rhythms):
        text = "The model, in black, is the sum of the coloured components and white noise."
    elif fit.gains.shape[1] > 1:
        text = "This is the typical channel's spectrum. A rhythm stands higher in its own channels."
    elif len(fit.frequencies):
        text += " Each rhythm is shaded above it."
    exception = ", except in the grey ranges" if fit.band else ""
    return f"{text} The model should follow the data{exception}."


def _recording(problem: Problem, shown: Highlight | None) -> Section:
    dataset, (ax,) = problem.dataset, canvas.panels(None, height=2.0)
    notes = ["The range of the signal through time."]
    if any(epoch.has_gaps for epoch in dataset.epochs):
        notes.append("Red marks show where samples were missing or were left out.")
    if shown:
        before = sum(epoch.n_times for epoch in dataset.epochs[: shown.epoch]) / dataset.fs
        ends = (before + end for end in shown.span)
        ax.axvspan(*ends, color="#f2c14e", linewidth=2.5, alpha=0.7, zorder=0, label="shown below")
    draw_recording(ax, problem, shown.channel if shown else 0)
    if shown:
        canvas.legend_above(ax)
    notes += ["The epochs follow one another."] * (len(dataset.epochs) > 1)
    return Section("The whole recording", " ".join(notes), canvas.figure_of(ax), True)


def _close_up(fit: Fit, shown: Highlight) -> Iterator[Section]:
    view = view_of(fit)
    rhythms = view.rhythms
    heading = "A stretch where the rhythms are strong" if rhythms else "The first stretch"
    caption = "The data of the stretch that is marked above"
    caption += f", in epoch {shown.epoch}" * (len(view.solution.samples.epochs) > 1)
    caption += ", and below it each row of the table with its 95% band" * bool(view.n_rows)
    figure = plot.components(fit, span=shown.span, channel=shown.channel, epoch=shown.epoch)
    yield Section(heading, caption + ".", figure, True)
    if rhythms and fit.gains.shape[1] == 1:
        fastest = max(row["frequency"] or 0 for row in rhythms)
        start, stop = shown.span
        spare = max(stop - start - PHASE_CYCLES / fastest, 0) / 2
        caption = (
            "The phase in the middle of that stretch. It is zero at a crest, and its 95% band "
            "widens where the rhythm is weak."
        )
        span = start + spare, stop - spare
        yield Section("", caption, plot.phases(fit, span=span, epoch=shown.epoch), True)
