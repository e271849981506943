"""Running a forward pass backwards, in bounded memory."""

from array import array
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from oscss.common.progress import Part
from oscss.statespace import kernels

CHECKPOINT_BYTES = 2**22  # for the covariances that one level of checkpoints holds
FEWEST_CHECKPOINTS = 8

Step = Callable[[kernels.Kernel, int, int, kernels.ForwardMessage], kernels.ForwardMessage]


class Piece(NamedTuple):
    """Samples that one kernel took in one call, with the predictions at either end."""

    kernel: kernels.Kernel
    start: int
    stop: int
    before: kernels.ForwardMessage
    after: kernels.ForwardMessage


class Checkpoints:
    """Pieces that can be had in reverse order.

    When they are too many to hold, only every second is kept, then every fourth, and so on. Those
    in between are computed again by `step`, from the one before. `room` allows them more bytes.
    """

    def __init__(
        self,
        pieces: Iterable[Piece],
        step: Step,
        n_states: int,
        room: int = 0,
    ) -> None:
        self.step, self.n_states, self.stride = step, n_states, 1
        self.stops, self.kernels = array("q"), list[kernels.Kernel]()
        self.kept: list[Piece] = []
        most = max(max(room, CHECKPOINT_BYTES) // (16 * (n_states + 8) ** 2), FEWEST_CHECKPOINTS)
        for index, piece in enumerate(pieces):
            self.stops.append(piece.stop)
            self.kernels.append(piece.kernel)
            if index % self.stride == 0:
                self.kept.append(piece)
                if len(self.kept) > most:
                    self.kept, self.stride = self.kept[::2], 2 * self.stride
        self.end = piece.after

    def spans(self) -> Iterator[tuple[int, int]]:
        """The start and stop of each piece, last first."""
        return reversed(list(pairwise([self.kept[0].start, *self.stops])))

    def __reversed__(self) -> Iterator[Piece]:
        with Part("Backward pass", self.stops[-1] - self.kept[0].start) as part:
            for piece in self.backwards():
                yield piece
                part.done = self.stops[-1] - piece.start

    def backwards(self) -> Iterator[Piece]:
        if self.stride == 1:
            yield from reversed(self.kept)
            return
        for k in reversed(range(len(self.kept))):
            yield from Checkpoints(self._from(k), self.step, self.n_states).backwards()

    def _from(self, k: int) -> Iterator[Piece]:
        yield (piece := self.kept[k])
        for i in range(k * self.stride + 1, min((k + 1) * self.stride, len(self.stops))):
            kernel, start, stop = self.kernels[i], piece.stop, self.stops[i]
            before = piece.after
            yield (
                piece := Piece(kernel, start, stop, before, self.step(kernel, start, stop, before))
            )
