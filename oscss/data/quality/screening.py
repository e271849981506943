"""A look at the data before it is fitted: errors for what cannot be, warnings for what misleads."""

import numpy as np

from oscss.common.checks import Array
from oscss.data.dataset import Dataset
from oscss.data.epochs import runs_of

FLAT_RUN = 64  # equal samples in a row
CLIPPED_SHARE = 1e-3
ARTEFACT = 20.0  # robust standard deviations
DEPENDENT = 1e-11  # the least eigenvalue of the channels' correlation
MARK = "set those samples to NaN (in MNE, annotate them as BAD) and they will be treated as missing"


class Screening:
    """Each channel's mean, variance and range, from one pass."""

    def __init__(self, dataset: Dataset) -> None:
        self.dataset, self.names, m = dataset, dataset.labels.channels, dataset.n_channels
        if not dataset.observed.all():
            raise ValueError(
                f"all of {self.label(dataset.observed == 0)} is missing (NaN or masked): "
                + ("there is nothing to fit" if m == 1 else "leave it out")
            )
        self.low, self.high = np.full(m, np.inf), np.full(m, -np.inf)
        shift, sums, squares = np.full(m, np.nan), np.zeros(m), np.zeros(m)
        for block in dataset.blocks():
            low, high = np.fmin.reduce(block, axis=1), np.fmax.reduce(block, axis=1)
            self.low, self.high = np.fmin(self.low, low), np.fmax(self.high, high)
            shift = np.where(np.isnan(shift), (low + high) / 2, shift)  # against cancellation
            centred = block - shift[:, None]
            if dataset.n_observed < m * dataset.n_times:
                centred[np.isnan(centred)] = 0
            sums, squares = sums + centred.sum(axis=1), squares + np.vecdot(centred, centred)
        self.mean = shift + sums / dataset.observed
        self.variances = squares / dataset.observed - (sums / dataset.observed) ** 2
        size = np.maximum(np.abs(self.low), np.abs(self.high))
        self.constant = self.high - self.low <= 4 * np.spacing(size)

    def label(self, channels: Array) -> str:
        indices = np.flatnonzero(channels).tolist()
        if self.names is None and self.dataset.n_channels == 1:
            return "y"
        listed = ", ".join(repr(self.names[i]) if self.names else str(i) for i in indices)
        return f"channel{'s' * (len(indices) > 1)} {listed}"

    def require(self, n_parameters: int, can_shrink: bool = True) -> None:
        """Raise unless a model with this many parameters can be fitted."""
        dataset = self.dataset
        if dataset.n_observed <= n_parameters or dataset.observed.min() < 2:
            raise ValueError(
                f"y is too short: {dataset.n_observed} samples cannot determine {n_parameters} "
                "parameters. Give more data" + ", or fit a smaller model" * can_shrink
            )
        if self.constant.any():
            raise ValueError(
                f"{self.label(self.constant)} is constant, so there is nothing in it to fit"
                + ": leave it out" * (dataset.n_channels > 1)
            )
        if (extreme := (self.variances < 1e-120) | (self.variances > 1e120)).any():
            raise ValueError(f"the variance of {self.label(extreme)} is too extreme: rescale it")
        if dataset.n_channels > 1:
            self._require_independent()

    def _require_independent(self) -> None:
        m = self.dataset.n_channels
        products, sums, n = np.zeros((m, m)), np.zeros(m), 0
        for block in self.dataset.blocks():
            complete = block[:, ~np.isnan(block).any(axis=0)] - self.mean[:, None]
            products += complete @ complete.T
            sums, n = sums + complete.sum(axis=1), n + complete.shape[1]
        if n <= m + 1:
            return
        spread = np.sqrt(self.variances)
        values, vectors = np.linalg.eigh(
            (products - np.outer(sums, sums) / n) / n / np.outer(spread, spread)
        )
        if n_dependent := np.count_nonzero(values < DEPENDENT):
            involved = np.linalg.norm(vectors[:, :n_dependent], axis=1) > 1e-4
            raise ValueError(
                f"{self.label(involved)} are linearly dependent, as after an average reference, "
                f"interpolation or duplication, so the likelihood has no maximum: leave out "
                f"{n_dependent} of them"
            )

    def is_clipped(self) -> Array:
        """For each channel, whether many of its samples lie at its extreme values."""
        dataset, low, high = self.dataset, self.low[:, None], self.high[:, None]
        at_limit = sum(np.count_nonzero((y == low) | (y == high), axis=1) for y in dataset.blocks())
        clipped = at_limit > np.maximum(10, CLIPPED_SHARE * dataset.observed)
        if not clipped.any():
            return clipped
        # Coarse quantisation also repeats the extremes, but less often than their neighbours.
        margin = (high - low) / 8
        near = sum(
            np.count_nonzero((y < low + margin) | (y > high - margin), axis=1)
            for y in dataset.blocks()
        )
        return clipped & (at_limit > (near - at_limit) / 8)

    def cautions(self) -> tuple[str, ...]:
        """What there is to say of flat stretches, clipping and huge artefacts."""
        dataset, m = self.dataset, self.dataset.n_channels
        step = max(dataset.n_times // 4096, 1)
        some = np.hstack(
            [np.ma.filled(e.data[:, ::step].astype(float), np.nan) for e in dataset.epochs]
        )
        some = np.where(np.isnan(some).all(axis=1, keepdims=True), self.mean[:, None], some)
        centre, spread = np.zeros((2, m))
        for c, row in enumerate(some):
            lower, centre[c], upper = np.quantile(row[~np.isnan(row)], [0.1, 0.5, 0.9])
            spread[c] = (upper - lower) / 2.563
        peak = np.maximum(self.high - centre, centre - self.low)

        flat, clipped = np.full(m, np.inf), self.is_clipped()
        for start, block in (pair for epoch in dataset.epochs for pair in epoch.blocks()):
            for c, y in enumerate(block):
                flat[c] = np.min(start + flat_runs(y)[:, 0].astype(float), initial=flat[c])

        is_flat, is_huge = flat < np.inf, (peak > ARTEFACT * spread) & (spread > 0)
        problems = (
            (
                is_flat,
                f"is flat for {FLAT_RUN} samples or more, first from sample {flat.min():.0f}",
            ),
            (clipped & ~is_flat, "looks clipped, with many samples at its extreme values"),
            (is_huge, f"has artefacts over {ARTEFACT:g} times its usual size"),
        )
        return tuple(
            f"{self.label(found)} {what}: {MARK}" for found, what in problems if found.any()
        )


def flat_runs(y: Array) -> Array:
    """The start and stop of each flat stretch: (n_runs, 2)."""
    marks = y[:: FLAT_RUN // 8]
    same = marks[1:] == marks[:-1]
    if not np.any(same[:-4] & same[2:-2] & same[4:]):  # a quick look, which misses none
        return np.zeros((0, 2), int)
    runs = runs_of(y[1:] == y[:-1]) + np.array([0, 1])
    return runs[runs[:, 1] - runs[:, 0] >= FLAT_RUN]
