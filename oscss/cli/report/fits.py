"""The report of one fit."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from html import escape
from importlib.util import find_spec
from pathlib import Path

from oscss.cli.experiment import Measure
from oscss.cli.report import checks, figures, findings
from oscss.cli.report.page import page, tag
from oscss.common.progress import working
from oscss.common.warnings import silenced
from oscss.events.burst_result import Bursts, problem_of, rejected_of
from oscss.plot.highlight import highlight
from oscss.results.fit import Fit, view_of
from oscss.results.text import Summary, summary_of
from oscss.rhythms.result import Rhythms
from oscss.rhythms.results.summary import of_the_background

FEWEST_WINDOWS, MOST_WINDOWS = 8, 1000  # for the figure over time
CYCLES = 50  # of the slowest rhythm, in one of them
ROUND_WINDOWS = (1, 2, 5, 10, 30, 60, 120, 300, 600)
MEASURES = {
    "events": ("Around the events", "The bands are 95% intervals, and bars mark where p < 0.05."),
    "stages": ("By stage", "The lines are 95% intervals."),
}
COLUMNS = {
    "kind": "A rhythm has a narrow peak in the data's spectrum. Background is broad, or has none. "
    "A source is one of the independent signals that the channels mix.",
    "frequency": "The centre of the peak, or of the bursts.",
    "95% interval": "The confidence interval of the frequency.",
    "period": "The length of one cycle.",
    "bandwidth": "The peak's width at half its power. The narrower it is, the steadier the rhythm.",
    "height": "How far the peak is above the background: 3 dB is twice the power, 10 dB ten times.",
    "rms": "The root-mean-square size. A steady wave's amplitude is 1.4 times this.",
    "variance": "The share of the model's variance.",
    "peak at": "The channel where the rhythm stands highest. Its size and phase are those there.",
    "repeat": "The cosine between its patterns in the two halves of the recording. 1 is perfect.",
    "duration": "How long a burst lasts.",
    "amplitude": "The top of a burst's envelope, which is half its size from peak to peak.",
}


def can_plot() -> bool:
    return find_spec("matplotlib") is not None


@working("Drawing the report")
def report(
    result: Fit | Bursts, path: str, channel: str, measures: Mapping[str, Measure] = {}
) -> str:
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    summary = summary_of(result)
    if isinstance(result, Bursts):
        problem, notes = problem_of(result), summary.notes[:1]
        sentence, sections = findings.of_bursts(result, problem), figures.of_bursts(result, problem)
        checked = list(checks.of_data(problem, rejected_of(result)))
    else:
        problem, track = view_of(result).solution.problem, None
        shown = highlight(view_of(result)) if problem.dataset.regular else None
        if isinstance(result, Rhythms) and shown:
            window = _window(result)
            with silenced(), suppress(ValueError):  # as when the band is too narrow for windows
                track = result.over_time(window) if window else None
            notes = of_the_background(
                view_of(result), result.confint(), view_of(result).usual_slope
            )
            checked = list(checks.of_rhythms(result, shown, track, window))
        else:
            notes = [note for note in summary.notes if not note.startswith("Warning")]
            checked = list(checks.of_fit(result))
        sentence, sections = findings.of_fit(result), figures.of_fit(result, shown, track)

    flags = ", ".join(dict.fromkeys(check.title.lower() for check in checked if check.flagged))
    m = problem.dataset.n_channels
    body = [
        tag("p", f"{findings.extent(problem)} · {path}", "about"),
        tag("p", sentence, "findings"),
        *_tables(summary),
        *(tag("p", note, "caption") for note in notes),
        flags and f'<p class="flag"><a href="#checks">The checks</a> found: {escape(flags)}.</p>',
        *(section.html() for section in sections),
        *(part for name, own in measures.items() for part in _measured(name, own)),
        *_checks(checked),
    ]
    return page(f"{Path(path).name}: {channel if m < 4 else f'{m} channels'}", body, flags)


def _measured(name: str, measure: Measure) -> Iterable[str]:
    heading, caption = MEASURES[name]
    yield tag("h2", heading)
    if isinstance(measure, str):
        yield tag("p", f"These could not be measured: {measure}.", "caption")
        return
    summary = summary_of(measure)
    yield from (f'<div class="scroll">{table.html()}</div>' for table in summary.tables)
    yield from (tag("p", note, "caption") for note in summary.notes)
    yield figures.Section("", caption, measure.plot()).html()


def _tables(summary: Summary) -> Iterable[str]:
    for table in summary.tables:
        yield f'<div class="scroll">{table.html()}</div>'
    for table in summary.tables[:1]:
        terms = (
            tag("dt", name) + tag("dd", COLUMNS[name]) for name in table.header if name in COLUMNS
        )
        yield from ["<details><summary>What the columns mean</summary><dl>", *terms]
        yield "</dl></details>"


def _checks(checked: list[checks.Check]) -> Iterable[str]:
    yield '<h2 id="checks">The checks</h2>\n<ul class="checks">'
    for title, text, flagged in sorted(checked, key=lambda check: not check.flagged):
        kind = "flagged" if flagged else "fine"
        yield f'<li class="{kind}">{tag("strong", title + ".")} {escape(text)}</li>'
    yield "</ul>"


def _window(found: Rhythms) -> float:
    """One for the figure over time; zero if the recording holds too few."""
    dataset = view_of(found).solution.samples
    length = dataset.longest_epoch / dataset.fs
    least = max(CYCLES / found.frequencies.min(initial=dataset.fs / 20), length / MOST_WINDOWS)
    least = max(least, min(length / 60, 30))
    window = next((each for each in ROUND_WINDOWS if least <= each < 3 * least), least)
    return window if length >= FEWEST_WINDOWS * window else 0
