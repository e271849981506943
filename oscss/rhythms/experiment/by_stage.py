"""Each stage's or condition's own spectrum, described as a recording's is."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.common.progress import steps, working
from oscss.data.dataset import Dataset
from oscss.data.epochs import Epoch
from oscss.data.experiment.stages import Staging, read_stages
from oscss.rhythms.analysis import Analysis, Jackknife
from oscss.rhythms.bands import with_errors
from oscss.rhythms.experiment.stage_result import ByStage
from oscss.rhythms.montage.search.coefficients import Coefficients
from oscss.rhythms.montage.search.search import MontageSearch
from oscss.rhythms.montage.view import MontageView
from oscss.rhythms.results.view import RhythmView
from oscss.rhythms.slope import slope_band, slope_of
from oscss.spectral.band import Band
from oscss.spectral.description.describe import Bands, Passband
from oscss.spectral.evoked import ongoing
from oscss.spectral.periodogram import Periodogram

MIN_HEIGHT = 3.0  # dB, as by default in find_rhythms
# A rhythm's band reaches this many bandwidths to each side, within these shares of its frequency.
WIDTHS, REACH = 1.5, (0.15, 0.4)
SAME = 0.1  # of their frequency: peaks of two stages that are this close are one rhythm


class Row(NamedTuple):
    """A rhythm, and the one channel in which it is measured."""

    frequency: float
    bandwidth: float
    channel: Dataset
    height: float = 0.0

    def holds(self, other: "Row") -> bool:
        reach = max(SAME * self.frequency, min(self.bandwidth, other.bandwidth) / 2)
        return abs(other.frequency - self.frequency) < reach


@working("Describing each stage")
def by(view: RhythmView, labels: Staging, band: Sequence[float] | None) -> ByStage:
    problem, outline = view.findings.problem, view.outline
    stages = read_stages(labels, view.samples, "labels")
    durations = stages.observed(view.samples).max(axis=1) / view.samples.fs
    whole, spans = ongoing(view.samples), stages.joined(view.samples.places).spans
    passband = Passband(problem.band or Band(0, whole.fs / 2), outline.filters, outline.gain)
    channels = view.virtual_data(whole) if isinstance(view, MontageView) else [whole] * view.n_rows
    rows = [
        Row(rhythm.frequency.value, rhythm.bandwidth.value, channel)
        for rhythm, channel in zip(outline.rhythms, channels, strict=True)
    ]

    described, further, wanted = {}, list[Row](), _bands(rows)
    for k in steps("Stages", range(len(stages.names))):
        own = spans[spans[:, 0] == k, 1:]
        try:
            described[k], found = _described(view, whole, own, passband, wanted)
        except ValueError:  # it has too little data
            continue
        further += found
    if not described:
        raise ValueError("no stage has enough data for a spectrum: label longer stretches")
    for row in sorted(further, key=lambda row: -row.height):
        rows += [] if any(each.holds(row) for each in rows) else [row]
    rows[view.n_rows :] = sorted(rows[view.n_rows :], key=lambda row: row.frequency)

    first = max(each.analysis.ordinates.span[0] for each in described.values())
    band, bands = slope_band(band, problem, (first, whole.fs / 2)), _bands(rows)
    values, slopes = np.empty((2, 4, len(rows), len(described))), []
    for j, (k, jackknife) in enumerate(described.items()):
        slope = slope_of(jackknife.remainder(), band)
        slopes.append((slope.exponent, slope.offset, *slope.std_errors, len(jackknife.powers) - 1))
        for i, row in enumerate(rows):
            own = spans[spans[:, 0] == k, 1:]
            seen = jackknife if row.channel is whole else _of(row.channel, own, passband, bands)
            values[:, :, i, j] = with_errors(seen, *bands[i])
    return ByStage(
        tuple(stages.names[k] for k in described),
        durations[list(described)],
        np.array([row.frequency for row in rows]),
        np.reshape(bands, (-1, 2)),
        band,
        tuple(name for k, name in enumerate(stages.names) if k not in described),
        values,
        np.transpose(slopes),
        view.n_rows,
        view.units.data().squared(),
        view.units.frequency,
    )


def _bands(rows: list[Row]) -> list[tuple[float, float]]:
    """Those of one channel meet halfway between their rhythms."""
    bands = []
    for row in rows:
        reach = np.clip(WIDTHS * row.bandwidth, *np.multiply(REACH, row.frequency))
        halves = np.array([each.frequency for each in rows if each.channel is row.channel])
        halves = (halves - row.frequency) / 2
        ends = halves[halves < 0].max(initial=-reach), halves[halves > 0].min(initial=reach)
        bands.append((float(row.frequency + ends[0]), float(row.frequency + ends[1])))
    return bands


def _during(dataset: Dataset, spans: Array) -> Dataset:
    """Each of `spans` is an epoch, a start and a stop."""
    parts = (Epoch(dataset.epochs[k].data[:, a:b], private=True) for k, a, b in spans.tolist())
    if not (epochs := tuple(each for each in parts if each.census[0].any())):
        raise ValueError("the stage has no data")
    return replace(dataset, epochs=epochs)


def _of(channel: Dataset, spans: Array, passband: Passband, wanted: Bands) -> Jackknife:
    part = _during(channel, spans)
    centre = sum(np.nansum(block, axis=1) for block in part.blocks()) / part.observed
    analysis = Analysis(Periodogram(part, centre), passband, MIN_HEIGHT, wanted)
    return Jackknife(analysis, analysis.periodogram.turned_down())


def _described(
    view: RhythmView, whole: Dataset, spans: Array, passband: Passband, wanted: Bands
) -> tuple[Jackknife, list[Row]]:
    """A stage's background, which in a montage is the typical channel's; and its own rhythms."""
    if not isinstance(view, MontageView):
        jackknife = _of(whole, spans, passband, wanted)
        measures = jackknife.analysis.description.measure().tolist()
        return jackknife, [Row(f, width, whole, height) for f, width, height in measures]
    used, centre = view.beamformer.used, view.beamformer.centre
    coefficients = Coefficients(_during(whole, spans), used, centre)
    search = MontageSearch(coefficients, passband, (), MIN_HEIGHT)
    found = search.run()
    channels = search.beamformer(found, used, centre).channels(whole)
    rhythms = [each.outline() for each in found]
    return Jackknife(search.typical, coefficients.turned_down()), [
        Row(own.frequency.value, own.bandwidth.value, channel, own.height.value)
        for own, channel in zip(rhythms, channels, strict=True)
    ]
