"""A fit's report: a page that needs no other file."""

import base64
import html
import io
from collections.abc import Iterator
from importlib.util import find_spec
from typing import TYPE_CHECKING

from oscss import plot
from oscss.events.burst_result import Bursts
from oscss.plot.maps import can_map
from oscss.results.fit import Fit, view_of
from oscss.rhythms.result import Rhythms

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FEWEST_WINDOWS, MOST_WINDOWS = 8, 1000  # for the figure over time
CYCLES = 100  # of the slowest rhythm, in one of them
PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; color: #222 }}
body {{ max-width: 60rem; margin: 2rem auto; padding: 0 1rem }}
h1 {{ font-size: 1.5rem; overflow-wrap: anywhere }}
h2 {{ font-size: 1.15rem; margin: 2rem 0 0 }}
pre {{ background: #f5f5f5; padding: 1rem; overflow-x: auto; font-size: 0.85rem }}
img {{ width: 100% }}
</style>
<h1>{title}</h1>
<pre>{summary}</pre>
{figures}
</html>
"""
CAPTIONS = {
    "spectrum": "The model should follow the data except in any range that is shaded.",
    "over time": "The rhythms and the background through the recording, with 95% limits.",
    "components": "The first stretch of the data and of each component, with 95% credible bands.",
    "sources": "The first stretch of one channel and of each source, with 95% credible bands.",
    "prediction": "The data, and the signal that the model infers from it.",
    "phases": "Zero is a crest. The 95% credible band widens where a rhythm is weak.",
    "topographies": "Each rhythm at a crest. Hands that fan out show a travelling wave.",
    "loadings": "How strongly, and how late, each channel sees each component.",
    "bursts": "Every burst in the recording, and a typical one close up.",
    "criterion": "Lower is better.",
    "diagnostics": "If the model is right, these stay mostly within the grey bands.",
}


def can_plot() -> bool:
    return find_spec("matplotlib") is not None


def turns(fit: Fit) -> bool:
    """Whether its rows, if it has any, can have phases."""
    return len(fit.frequencies) > 0 or not view_of(fit).n_rows


def report(fit: Fit | Bursts, title: str) -> str:
    """A page that needs no other file."""
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    sections = [
        f"<h2>{kind.capitalize()}</h2>\n<p>{CAPTIONS[kind]}</p>\n"
        f'<img alt="{kind}" src="{_image(figure)}">'
        for kind, figure in (_figures(fit) if isinstance(fit, Fit) else [("bursts", fit.plot())])
    ]
    return PAGE.format(
        title=html.escape(title), summary=html.escape(fit.summary()), figures="\n".join(sections)
    )


def _figures(fit: Fit) -> Iterator[tuple[str, "Figure"]]:
    regular = view_of(fit).solution.problem.dataset.regular
    series = "components" if turns(fit) else "sources"
    wanted = {
        "topographies": (mapped := can_map(fit)),
        "spectrum": regular,
        series: regular,
        "prediction": not regular,
        "phases": regular and len(fit.frequencies) > 0,
        "loadings": fit.gains.shape[1] > 1 and len(fit.gains) > 0 and not mapped,
        "criterion": len(getattr(fit, "candidates", ())) > 1,
        # The model of rhythms has no filters, so its innovations need not be white.
        "diagnostics": not isinstance(fit, Rhythms)
        and (fit.gains.shape[1] == 1 or len(fit.gains) > 0),
    }
    for kind in filter(wanted.get, wanted):
        yield kind, (plot.sources if kind == "components" else getattr(plot, kind))(fit)
        if kind == "spectrum" and isinstance(fit, Rhythms) and (window := _window(fit)):
            yield "over time", fit.over_time(window).plot()


def _window(found: Rhythms) -> float | None:
    """One for the report, if the recording holds enough of them."""
    dataset = view_of(found).solution.samples
    window = CYCLES / found.frequencies.min(initial=dataset.fs / 10)
    length = max(epoch.n_times for epoch in dataset.epochs) / dataset.fs
    return max(window, length / MOST_WINDOWS) if length > FEWEST_WINDOWS * window else None


def _image(figure: "Figure") -> str:
    import matplotlib.pyplot as plt

    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=120)
    plt.close(figure)
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
