"""A recording with chosen rhythms kept, or taken out."""

import numpy as np

from oscss.common.checks import Array
from oscss.common.progress import working
from oscss.common.warnings import warn
from oscss.data.containers.mne_objects import with_values
from oscss.data.epochs import Epochs
from oscss.data.inputs import Recording, library_of
from oscss.data.matching import matched
from oscss.data.quality.channels import Screened, screen_channels
from oscss.model.extraction import Indices, chosen_among
from oscss.rhythms.results.view import RhythmView

OTHER_UNIT = 200.0  # times in size: units differ by 1000, and recordings by far less


@working("Applying the rhythms")
def applied(view: RhythmView, y: Recording, keep: Indices, remove: Indices) -> object:
    if (keep is None) == (remove is None):
        raise TypeError("pass either keep= or remove=, with the indices of the rhythms")
    rows = np.unique(np.array(remove if keep is None else keep, ndmin=1)).tolist()
    chosen = sorted(set(chosen_among(view.n_rows, rows))) if rows else []
    problem = view.findings.problem
    fitted = problem.dataset
    dataset, positions, factors = matched(y, fitted.labels, len(problem.centre), fitted.fs)
    screened = screen_channels(dataset, view.outline.reject)
    _check_size(screened, problem.variances)
    parts = [view.readout(epoch).total(chosen) for epoch in screened.applied(dataset).each_epoch()]
    if library_of(y) == "mne":
        rhythms = (np.array(parts) if dataset.labels.mne_epochs else parts[0]) / factors
        return with_values(y, positions, lambda old: old - rhythms if keep is None else rhythms)
    order = np.arange(len(positions)) if library_of(y) == "pandas" else np.argsort(positions)
    arrays: list[Array] = [
        epoch.shaped(((epoch.values() - part if keep is None else part) / factors)[order])
        for epoch, part in zip(dataset.each_epoch(), parts, strict=True)
    ]
    return arrays if len(arrays) > 1 or isinstance(y, Epochs) else arrays[0]


def _check_size(screened: Screened, fitted: Array) -> None:
    """A recording that does not state its unit may be in another."""
    used = screened.used[fitted[screened.used] > 0]
    ratio = np.sqrt(np.median(screened.variances[used] / fitted[used])) if len(used) else 1.0
    if not 1 / OTHER_UNIT < ratio < OTHER_UNIT:
        warn(
            f"y is {ratio:.2g} times the size of the fitted data: if it is in another unit, "
            "convert it, or state the unit of each"
        )
