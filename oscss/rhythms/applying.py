"""A recording with chosen rhythms kept, or taken out."""

from dataclasses import replace
from typing import cast

import numpy as np

from oscss._checks import Array
from oscss._progress import working
from oscss.data.channels import screen_channels
from oscss.data.dataset import Dataset
from oscss.data.epochs import Epochs
from oscss.data.inputs import Recording, library_of, read_input
from oscss.data.mne_objects import bad_channels, with_values
from oscss.model.extraction import Indices, chosen_among
from oscss.rhythms.view import RhythmView


@working("Applying the rhythms")
def applied(view: RhythmView, y: Recording, keep: Indices, remove: Indices) -> object:
    if (keep is None) == (remove is None):
        raise TypeError("pass either keep= or remove=, with the indices of the rhythms")
    rows = np.unique(np.array(remove if keep is None else keep, ndmin=1)).tolist()
    chosen = sorted(set(chosen_among(view.n_rows, rows))) if rows else []
    dataset = _as_fitted(view, y)
    screened = screen_channels(dataset, view.outline.reject).applied(dataset)
    parts = [view.readout(epoch).total(chosen) for epoch in screened.each_epoch()]
    if library_of(y) == "mne":
        rhythms = np.array(parts) if dataset.labels.mne_epochs else parts[0]
        names = cast(tuple[str, ...], dataset.labels.channels)
        return with_values(y, names, lambda old: old - rhythms if keep is None else rhythms)
    arrays: list[Array] = [
        epoch.shaped(epoch.values() - part if keep is None else part)
        for epoch, part in zip(dataset.each_epoch(), parts, strict=True)
    ]
    return arrays if len(arrays) > 1 or isinstance(y, Epochs) else arrays[0]


def _as_fitted(view: RhythmView, y: Recording) -> Dataset:
    """With the fitted channels, in their order."""
    solution = view.solution
    names, m = solution.labels.channels, len(solution.problem.centre)
    by_name = library_of(y) == "mne" or (library_of(y) == "pandas" and hasattr(y, "columns"))
    dataset = read_input(y, None, list(names) if names and by_name else None, solution.model.fs)
    if not np.isclose(dataset.fs, solution.model.fs, rtol=1e-4, atol=0):
        raise ValueError(
            f"y is sampled at {dataset.fs:g}, but the rhythms were found at {solution.model.fs:g}: "
            "resample it, or find them again"
        )
    if dataset.n_channels != m:
        raise ValueError(
            f"y has {dataset.n_channels} channel(s), but the rhythms were found in {m}: pass those"
        )
    if library_of(y) == "mne" and m > 1:  # a channel that has since gone bad is a gap
        bad = np.isin(names or (), bad_channels(y))[:, None]
        epochs = (each.masked(np.repeat(bad, each.n_times, axis=1)) for each in dataset.epochs)
        dataset = replace(dataset, epochs=tuple(epochs))
    return replace(dataset, fs=solution.model.fs)
