"""A recording's rhythms in words."""

from oscss.common.units import Unit
from oscss.estimation.intervals import Interval, Intervals
from oscss.results import summary
from oscss.results.text import Summary, Table
from oscss.rhythms.report import CLEAR_HEIGHT
from oscss.rhythms.results.view import RhythmView
from oscss.rhythms.slope import Slope

CLEAR_KNEE = 10.0  # the widest ratio of its limits at which a knee is worth reporting
NO_RHYTHM = (
    "No peak stands above the background. To have a band's phase anyway, name it in include."
)


def summarise(view: RhythmView) -> Summary:
    found, slope = view.intervals(0.95), view.usual_slope
    rows, rhythms = [], view.report.rhythms
    for k, (row, rhythm) in enumerate(zip(view.rows, rhythms, strict=True)):
        frequency = rhythm.frequency.value
        cells = {
            "#": str(k),
            "height": f"{row['height']:.1f} dB",
            "rms": view.unit_of(k).of(row["variance"] ** 0.5),
            "peak at": str(row.get("peak_channel", "")),
            "repeat": format(repeat, ".2f") if (repeat := row.get("repeat")) else "",
        } | summary.frequency_cells(
            frequency, rhythm.bandwidth.value, found[f"frequency[{k}]"], view.units
        )
        if (j := rhythm.harmonic_of) is not None:
            cells[""] = f"harmonic {round(frequency / rhythms[j].frequency.value)} of #{j}"
        if row["height"] < CLEAR_HEIGHT:
            cells[""] = "no clear peak"
        rows.append(cells)
    table = Table.of(["#", *summary.FREQUENCY, "height", "rms", "peak at", "repeat", ""], rows)
    notes = [*of_the_background(view, found, slope), *of_shared_bands(view), *of_the_spectrum(view)]
    notes += of_the_onset(view) + summary.of_the_data(
        view.report.rejected, view.solution.labels.cautions
    )
    return Summary(summary.heading(view), [table] * bool(rows), [NO_RHYTHM] * (not rows) + notes)


def of_the_background(view: RhythmView, found: Intervals, slope: Slope[float] | None) -> list[str]:
    def shown(each: Interval, unit: Unit, form: str = "") -> str:
        return f"{unit.of(each.estimate, form)} ({each.note or Unit().between(*each, form)})"

    knee, hertz = found["knee"], view.units.frequency
    clear = f"knee {shown(knee, hertz)}" if knee.high < CLEAR_KNEE * knee.low else "no clear knee"
    exponent = shown(found["exponent"], Unit(), ".2f")
    law = f"Aperiodic law over all that was fitted: exponent {exponent}, {clear}."
    if not slope:
        return [law]
    whose = (
        "The typical channel's background"
        if view.solution.problem.centre[1:].size
        else "Background"
    )
    limits = Unit().between(*slope.confint()["exponent"], ".2f")
    line = f"exponent {slope.exponent:.2f} ({limits})"
    return [f"{whose} from {hertz.between(*slope.band, 'g')}: {line}.", law]


def of_shared_bands(view: RhythmView) -> list[str]:
    """The rows of a montage whose peaks overlap at half their heights."""
    groups: list[list[str]] = []
    reach = 0.0
    for k, (_, frequency, bandwidth, *_) in enumerate(view.outline.rhythms):
        groups += [[]] * (not groups or frequency.value - bandwidth.value / 2 > reach)
        groups[-1].append(str(k))
        reach = max(reach, frequency.value + bandwidth.value / 2)
    listed = [f"{', '.join(rows[:-1])} and {rows[-1]}" for rows in groups if len(rows) > 1]
    if not listed or len(view.findings.problem.centre) == 1:
        return []
    also = "".join(f", and so do {rows}" for rows in listed[1:])
    return [f"Rows {listed[0]} share a band{also}: each may mix several of that band's sources."]


def of_the_onset(view: RhythmView) -> list[str]:
    """What is locked to that of the epochs."""
    labels, hertz, notes = view.solution.labels, view.units.frequency, []
    if labels.evoked:
        low, high = labels.evoked
        notes.append(
            f"An evoked response, at {hertz.between(low, high)}, is locked to the epochs' "
            "onset. It is not a rhythm, and was taken out of the spectrum, but not out of the "
            "waveforms and phases."
        )
        rows = enumerate(view.outline.rhythms)
        if within := [str(k) for k, rhythm in rows if low <= rhythm.frequency.value <= high]:
            notes.append(
                f"Distrust row {' and row '.join(within)}, in the same band: a response whose "
                "latency or size varies leaves a remainder, which can make a peak."
            )
    if labels.steady:
        notes.append(
            f"Steady oscillation at {hertz.several(labels.steady)} is locked to the epochs' onset, "
            "as mains or a response to flicker can be. It was left in."
        )
    return notes


def of_the_spectrum(view: RhythmView) -> list[str]:
    """Its lines and filters, and the band that was fitted."""
    report, hertz, notes = view.outline, view.units.frequency, []
    if report.lines:
        notes.append(f"Lines (mains or other pure tones) at {hertz.several(report.lines, '.4g')}.")
    if filters := report.filters:
        notes.append(f"Allowed for a {' and a '.join(filters)} filter.")
    if band := view.solution.problem.band:
        notes.append(summary.of_the_band(band, hertz))
    return notes
