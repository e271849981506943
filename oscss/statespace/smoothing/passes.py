"""Passes over a recording, with the choice of kernel for each piece of it.

Long runs with nothing missing go to the steady-state kernel, if the filter has a steady state and
is near enough to it, and long gaps between them to the gap kernel. All else goes to the general
one. Control returns to Python between pieces, so Ctrl-C is prompt.
"""

from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from math import log, pi

import numpy as np

from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.common.progress import Part
from oscss.common.warnings import warn
from oscss.data.dataset import Dataset
from oscss.data.epochs import Epoch
from oscss.statespace import kernels
from oscss.statespace.smoothing.checkpoints import Checkpoints, Piece, Step
from oscss.statespace.smoothing.transients import Transients

STEADY_WORTHWHILE = 2048  # values in runs that repay solving the Riccati equation
STEADY_PIECE = 2**15  # values
GENERAL_PIECE = 2**16  # numbers recorded for the backward pass
GAP_PIECE = 512  # samples
SPLIT_PIECE = 2**17  # samples, which leave each lane many times a filter's usual memory
FORMULA_PIECE = 2**15  # values: a formula's temporary arrays then stay in the cache
SMALL_OFFSET = 1e4  # a sum of squares whose subtraction leaves twelve digits
SPOILING_CANCELLATION = 1e11  # leaves five digits
NEGLIGIBLE_VARIANCE = 1e-14  # of the end of a run, as it shows in the middle


class Covariances:
    """Chosen entries over time, as (start, stop, values); a constant stretch has one column."""

    def __init__(self, parts: list[tuple[int, int, Array]]) -> None:
        self.parts = parts

    def _between(self, first: int, last: int) -> list[tuple[int, int, Array]]:
        low = bisect_right(self.parts, first, key=lambda part: part[1])
        return self.parts[low : bisect_left(self.parts, last, key=lambda part: part[0])]

    def write(self, out: Array, first: int = 0) -> Array:
        """Fill `out`, of shape (n_entries, n), with the n times from `first` on."""
        last = first + out.shape[-1]
        for start, stop, values in self._between(first, last):
            low, high = max(start, first), min(stop, last)
            part = values if values.shape[1] == 1 else values[:, low - start : high - start]
            out[:, low - first : high - first] = part
        return out

    def take(self, times: Array) -> Array:
        widths = np.array([values.shape[1] for *_, values in self.parts])
        starts = np.array([start for start, *_ in self.parts])
        part = np.searchsorted(starts, times, side="right") - 1
        columns = (np.cumsum(widths) - widths)[part] + np.minimum(
            times - starts[part], widths[part] - 1
        )
        return np.hstack([values for *_, values in self.parts])[:, columns]


class Passes:
    """One system on one recording.

    Errors that differ from sample to sample, or a `general` kernel given here, rule out the steady
    state.
    """

    def __init__(
        self,
        system: kernels.System,
        prior: kernels.ForwardMessage,
        dataset: Dataset,
        general: kernels.GeneralKernel | None = None,
        dense: bool = False,
    ) -> None:
        self.system, self.prior, self.dataset = system, prior, dataset
        variances = dataset.error_variances
        self.general = general or kernels.GeneralKernel(system, variances, dense)
        self.steady: kernels.SteadyKernel | None = None
        constant = general is None and variances is None
        if constant and dataset.n_in_runs * system.m >= STEADY_WORTHWHILE:
            with suppress(FloatingPointError):
                self.steady = kernels.SteadyKernel(system)
        self.general_length = max(GENERAL_PIECE // ((system.n + 2 * system.m) * (system.n + 4)), 32)

    @lazy
    def gap(self) -> kernels.GapKernel | None:
        with suppress(FloatingPointError):
            return self.steady and kernels.GapKernel(self.system)
        return None

    def _walk(
        self,
        epoch: Epoch,
        step: Step,
        margin: int | None = None,
        recorded: bool = True,
        skip_gaps: bool = False,
    ) -> Iterator[Piece]:
        with Part("Forward pass", epoch.n_times) as part:
            for piece in self._pieces(epoch, step, margin, recorded, skip_gaps):
                part.done = piece.stop
                yield piece

    def _pieces(
        self,
        epoch: Epoch,
        step: Step,
        margin: int | None,
        recorded: bool,
        skip_gaps: bool,
    ) -> Iterator[Piece]:
        """Take `step` over each piece in turn.

        With a `margin`, the steady kernel starts only once the covariance has settled, and
        stops that many samples before the run does.
        """
        position, state, steady = 0, self.prior, self.steady
        general_length = self.general_length * (1 if recorded else 8)
        if self.general.splits_time and not recorded:
            general_length = SPLIT_PIECE
        gaps = deque(epoch.long_gaps if skip_gaps and steady and epoch.runs else ())

        def advance(kernel: kernels.Kernel, end: int, most: int) -> Iterator[Piece]:
            nonlocal position, state
            while position < end:
                start, before, position = position, state, min(position + most, end)
                state = step(kernel, start, position, before)
                yield Piece(kernel, start, position, before, state)

        def in_general(end: int) -> Iterator[Piece]:
            while gaps and gaps[0][0] < end and self.gap:
                start, stop = gaps.popleft()
                yield from advance(self.general, start, general_length)
                yield from advance(self.gap, stop, GAP_PIECE)
            yield from advance(self.general, end, general_length)

        for first, last in epoch.runs if steady else ():
            assert steady is not None
            longest = steady.block * max(STEADY_PIECE // (steady.block * self.system.m), 64)
            # A few general steps first shrink a vague prior, which would cost the offset digits.
            for lead in (1, 2 * self.system.n // self.system.m + 1):
                yield from in_general(
                    min(first + lead + (last - first - lead) % steady.block, last)
                )
                if steady.offset_size(state, longest) < SMALL_OFFSET:
                    break
            wait, settled = steady.block, margin is None
            while position < last:
                length = min(longest, last - position)
                if not (length := steady.safe_length(state, length)):
                    yield from in_general(min(position + wait, last))
                    wait *= 2
                elif settled:
                    yield from advance(steady, position + length, length)
                else:
                    first, last = position + steady.settling_time(state), last - (margin or 0)
                    yield from in_general(min(first + (last - first) % steady.block, last))
                    settled = True
        yield from in_general(epoch.n_times)

    def _forward_step(self, epoch: Epoch, keep: bool) -> Step:
        def step(
            kernel: kernels.Kernel, start: int, stop: int, before: kernels.ForwardMessage
        ) -> kernels.ForwardMessage:
            last = stop == epoch.n_times
            return kernel.forward(epoch.read(start, stop), start, before, keep and last)

        return step

    def final(self, epoch: Epoch, step: Step | None = None) -> kernels.ForwardMessage:
        """The prediction for the sample after the last."""
        state = self.prior
        step = step or self._forward_step(epoch, False)
        for piece in self._walk(epoch, step, recorded=False, skip_gaps=True):
            state = piece.after
        return state

    def loglik(self) -> float:
        ends = [self.final(epoch) for epoch in self.dataset.epochs]
        check_precision(ends)
        return sum(map(epoch_loglik, self.dataset.epochs, ends))

    def forward(self) -> tuple[float, float, list[Checkpoints]]:
        """The log determinant and sum of squares, with each epoch's pieces for `gradient`."""
        pieces = [self.pieces(epoch, skip_gaps=False) for epoch in self.dataset.epochs]
        ends = [epoch.end for epoch in pieces]
        return sum(end.log_determinant for end in ends), sum(end.squares for end in ends), pieces

    def gradient(
        self, pieces: list[Checkpoints], weight: float = 1.0, moments: bool = False
    ) -> kernels.Totals:
        totals = kernels.Totals(self.system, weight, moments)
        for epoch, epoch_pieces in zip(self.dataset.epochs[::-1], pieces[::-1], strict=True):
            future = kernels.terminal_message(self.system.n)
            for kernel, start, stop, before, after in reversed(epoch_pieces):
                y = epoch.read(start, stop)
                future = kernel.backward(y, start, before, after, future, totals)
            totals.add_start(future)
        if self.steady:
            self.steady.finish(totals)
        return totals

    def filter(
        self, epoch: Epoch, means: Array | None, innovations: Array
    ) -> kernels.ForwardMessage:
        """Write the filtered means and standardised innovations; return the last prediction."""

        def step(
            kernel: kernels.Kernel, start: int, stop: int, before: kernels.ForwardMessage
        ) -> kernels.ForwardMessage:
            assert isinstance(kernel, kernels.GeneralKernel | kernels.SteadyKernel)
            x = None if means is None else means[:, start:stop]
            return kernel.filter(
                epoch.read(start, stop), start, before, x, innovations[:, start:stop]
            )

        return deque(self._walk(epoch, step, margin=0), maxlen=1)[0].after

    def pieces(
        self, epoch: Epoch, first: int = 0, skip_gaps: bool = True, room: int = 0
    ) -> Checkpoints:
        """A forward pass, ready to be run backwards as far as the sample `first`."""
        step = self._forward_step(epoch, True)
        return self._checkpoints(self._walk(epoch, step, skip_gaps=skip_gaps), step, first, room)

    def _checkpoints(
        self, pieces: Iterator[Piece], step: Step, first: int, room: int = 0
    ) -> Checkpoints:
        wanted = (piece for piece in pieces if piece.stop > first) if first else pieces
        return Checkpoints(wanted, step, self.system.n, room)

    def smooth(
        self, epoch: Epoch, pieces: Checkpoints, states: Array, out: Array | None = None
    ) -> Iterator[Array]:
        """Some states' smoothed means, a piece at a time from the end."""
        future, chosen = kernels.terminal_message(self.system.n), tuple(states.tolist())
        for kernel, start, stop, before, after in reversed(pieces):
            y = epoch.read(start, stop)
            means = np.empty((len(chosen), stop - start)) if out is None else out[:, start:stop]
            future = kernel.backward(y, start, before, after, future, None, chosen, means)
            yield means

    def moments(
        self,
        epoch: Epoch,
        pieces: Checkpoints,
        states: Array,
        entries: Array,
        span: tuple[int, int] | None = None,
    ) -> Iterator[tuple[int, int, Array, Array]]:
        """Stretches' starts and stops, each with some smoothed means and a few covariances."""
        means = self.smooth(epoch, pieces, states)
        covariances = self._few_covariances(epoch, pieces, entries, span)
        for start, stop in pieces.spans():
            none = np.empty((0, stop - start))
            values = next(covariances) if len(entries) else none
            whole = np.broadcast_to(values, (len(entries), stop - start))
            mean = next(means) if len(states) else none
            step = max(FORMULA_PIECE // (len(states) + len(entries)), 1) if len(states) else stop
            for first in range(0, stop - start, step):
                part = np.s_[:, first : first + step]
                yield start + first, min(start + first + step, stop), mean[part], whole[part]

    def _few_covariances(
        self, epoch: Epoch, pieces: Checkpoints, entries: Array, span: tuple[int, int] | None
    ) -> Iterator[Array]:
        if self.steady and self.gap:
            transients = Transients(self.general, self.steady, self.gap, entries)
            if transients.precise:
                yield from transients.backwards(epoch, pieces, span[1] if span else epoch.n_times)
                return
        covariances = self.smoothed_covariances(epoch, entries, span=span)
        for start, stop in pieces.spans():
            yield covariances.write(np.zeros((len(entries), stop - start)), start)

    def filtered_covariances(self, epoch: Epoch, entries: Array) -> Covariances:
        parts: list[tuple[int, int, Array]] = []

        def step(
            kernel: kernels.Kernel, start: int, stop: int, before: kernels.ForwardMessage
        ) -> kernels.ForwardMessage:
            if kernel is self.steady:
                parts.append((start, stop, parts[-1][2][:, -1:]))
                return before
            parts.append((start, stop, np.empty((len(entries), stop - start))))
            y = epoch.read(start, stop)
            return self.general.filter_covariances(y, start, before, entries, parts[-1][2])

        for _ in self._walk(epoch, step, margin=0):
            pass
        return Covariances(parts)

    def smoothed_covariances(
        self,
        epoch: Epoch,
        entries: Array,
        lag_one: bool = False,
        span: tuple[int, int] | None = None,
    ) -> Covariances:
        """Nothing changes in the middle of a long run, so the general kernel skips over it."""

        def step(
            kernel: kernels.Kernel, start: int, stop: int, before: kernels.ForwardMessage
        ) -> kernels.ForwardMessage:
            if kernel is self.steady:
                return before
            return kernel.forward(epoch.read(start, stop), start, before)

        margin = (
            self.steady.memory(self.steady.settled, NEGLIGIBLE_VARIANCE) + 1 if self.steady else 0
        )
        (first, last), parts = span or (0, epoch.n_times), []
        future, values = kernels.terminal_message(self.system.n), np.empty((0, 0))
        pieces = self._checkpoints(self._walk(epoch, step, margin), step, first)
        for kernel, start, stop, before, _ in reversed(pieces):
            if kernel is self.steady:
                values = values[:, :1]
            else:
                y, values = epoch.read(start, stop), np.empty((len(entries), stop - start))
                future = self.general.smooth_covariances(
                    y, start, before, future, entries, values, lag_one
                )
            if start < last:
                parts.append((start, stop, values))
        return Covariances(parts[::-1])


def check_precision(ends: Iterable[kernels.ForwardMessage]) -> None:
    """Warn if passes that were watched have cancelled most of their digits."""
    if (factor := max(end.cancellation for end in ends)) > SPOILING_CANCELLATION:
        warn(
            f"the model's variance is {factor:.0e} times the error of its predictions, so rounding "
            f"leaves this result about {max(16 - np.log10(factor), 0):.0f} digits. Give the model "
            "more noise or a smaller variance; on a regular grid, model.state_space() is exact"
        )


def epoch_loglik(epoch: Epoch, end: kernels.ForwardMessage) -> float:
    return gaussian_loglik(epoch.n_observed, end.log_determinant + end.squares)


def gaussian_loglik(n_observed: int, deviance: float) -> float:
    """The log-likelihood, given its log determinant plus its sum of squares."""
    if not np.isfinite(deviance):
        raise FloatingPointError("the filter overflowed")
    return -0.5 * float(n_observed * log(2 * pi) + deviance)
