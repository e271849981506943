"""Tests over time, corrected by the largest cluster that resampled events give."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from oscss.common.checks import Array
from oscss.data.epochs import runs_of

N_RESAMPLES = 999
CLUSTER = 1.5  # standard errors, beyond which neighbouring times are joined
SEED = 0  # the same data always gets the same p-values


def shifted(sums: Array, baseline: Array, tested: Array) -> Array:
    """For a change from the baseline. Were there none, any group could be rotated in time.

    `sums` is (n_groups, n_times), and the others mark times.
    """
    n_groups, n = sums.shape
    rotations = sliding_window_view(np.hstack([sums, sums[:, :-1]]), n, axis=1)
    shifts = np.random.default_rng(SEED).integers(n, size=(n_groups, N_RESAMPLES + 1))
    shifts[:, 0], each = 0, np.zeros((N_RESAMPLES + 1, n))
    for own, chosen in zip(rotations, shifts, strict=True):
        each += own[chosen]
    return _clusters(each - each[:, baseline].mean(axis=1, keepdims=True), tested)


def exchanged(first: Array, second: Array, tested: Array) -> Array:
    """For a difference. Were there none, the conditions could exchange groups.

    Each is (n_groups, 1 + n_times): a group's size, and its summed changes.
    """
    both = np.vstack([first, second])
    labels = np.tile(np.arange(len(both)) < len(first), (N_RESAMPLES + 1, 1))
    labels[1:] = np.random.default_rng(SEED).permuted(labels[1:], axis=1)
    sides = [side @ both for side in (labels, ~labels)]
    return _clusters(np.subtract(*(each[:, 1:] / each[:, :1] for each in sides)), tested)


def rotated(sums: Array, tested: Array) -> Array:
    """For locking. Were there none, each group's unit vectors could be turned by any angle."""
    angles = np.random.default_rng(SEED).uniform(0, 2 * np.pi, (N_RESAMPLES + 1, len(sums)))
    angles[0] = 0
    each = np.abs(np.exp(1j * angles) @ sums) ** 2 / np.sum(np.abs(sums) ** 2 + 1e-300, axis=0)
    largest = each[:, tested].max(axis=1)
    return np.where(tested, np.mean(largest[:, None] >= each[0], axis=0), 1.0)


def _clusters(each: Array, tested: Array) -> Array:
    """The p-value of the cluster that each time is in, or 1. The first row is the data's."""
    scores = tested * each / (np.sqrt(np.mean(each**2, axis=0)) + np.finfo(float).tiny)
    signed = np.array([scores, -scores])
    inside = signed > CLUSTER
    totals = np.cumsum(signed * inside, axis=-1)
    masses = totals - np.maximum.accumulate(totals * ~inside, axis=-1)
    largest, p_values = masses.max(axis=(0, 2)), np.ones(len(tested))
    for marks, mass in zip(inside[:, 0], masses[:, 0], strict=True):
        for start, stop in runs_of(marks).tolist():
            p_values[start:stop] = np.mean(largest >= mass[stop - 1])
    return p_values
