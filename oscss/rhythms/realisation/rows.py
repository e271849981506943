"""Waveforms, amplitudes, phases and their errors, at the recording's rate."""

from collections.abc import Sequence

import numpy as np

from oscss import _checks as checks
from oscss._checks import Array
from oscss._lazy import lazy
from oscss._progress import working
from oscss.data.dataset import Dataset
from oscss.model.extraction import checked_output
from oscss.model.readout import QUANTITIES, Quantity, Reading, Rows
from oscss.rhythms.realisation.baseband import Baseband
from oscss.rhythms.realisation.blocks import Band, Block, Blocks, Smoothed
from oscss.rhythms.realisation.densities import Densities
from oscss.rhythms.realisation.interpolation import REACH
from oscss.statespace.results import CHEAPER

CHUNK = 2**13  # samples at a time, whose arrays stay in the cache
MOST_LENGTHS = 16  # of epochs, whose blocks are remembered


class Realiser:
    """The rhythms of one channel about its `mean`, with their states turned by `loading`.

    If they are `steady`, their power is held constant, as it is in the model.
    """

    def __init__(
        self, densities: Densities, mean: float = 0, loading: complex = 1, steady: bool = False
    ) -> None:
        self.densities, self.mean, self.loading, self.steady = densities, mean, loading, steady
        self._blocks: dict[int, Blocks] = {}

    @lazy
    def basebands(self) -> list[Baseband]:
        return [Baseband(self.densities, row) for row in self.densities.rows]

    def blocks(self, n_times: int) -> Blocks:
        found = self._blocks.get(n_times) or Blocks(self.basebands, n_times)
        if len(self._blocks) < MOST_LENGTHS:
            self._blocks[n_times] = found
        return found

    def extract(
        self,
        dataset: Dataset,
        quantity: Quantity,
        rows: Sequence[int],
        span: tuple[int, int] | None,
        out: Array | None,
    ) -> Array:
        out = checked_output(dataset, quantity, len(rows), span, out)
        first = 0 if span is None else int(span[0])
        return Realised(self, dataset, keep=False).fill(out, QUANTITIES[quantity], rows, first)


class Realised(Rows):
    """Over one epoch. With `keep`, what has been smoothed is kept, at the rhythms' own rates."""

    def __init__(self, realiser: Realiser, dataset: Dataset, keep: bool = True) -> None:
        self.realiser, self.dataset, self.keep = realiser, dataset, keep
        self.loadings = np.full((len(realiser.densities.rows), 1), complex(realiser.loading))
        self._smoothed: dict[tuple[int, int], Smoothed] = {}

    @working("Estimating")
    def _read(self, reading: Reading, *leading: int) -> Array:
        n_rows, n_times = len(self.loadings), self.dataset.n_times
        out = checks.result_array((*leading, n_rows, n_times), CHEAPER)
        return self.fill(out, reading, range(n_rows))

    def fill(self, out: Array, reading: Reading, rows: Sequence[int], first: int = 0) -> Array:
        """`out` is (..., len(rows), n_times), and starts at the sample `first`."""
        if not out.size:
            return out
        realiser, epoch = self.realiser, self.dataset.single("filtering or smoothing")
        blocks, last = realiser.blocks(epoch.n_times), first + out.shape[-1]
        for start in range(first - first % blocks.length, last, blocks.length):
            block, low, high = None, max(first, start), min(last, start + blocks.length)
            for i, k in enumerate(rows):
                if not (smoothed := self._smoothed.get((start, k))):
                    block = block or Block(blocks, epoch, realiser.mean, start)
                    smoothed = blocks.bands[k].smooth(block, realiser.steady)
                    smoothed.mean[:] *= realiser.loading
                    if self.keep:
                        self._smoothed[start, k] = smoothed
                own = out[..., i, low - first : high - first]
                _write(own, reading, blocks.bands[k], smoothed, low - start)
        return out

    def means(self) -> tuple[Array, Array]:
        x, y = self._read(Reading(lambda *point: point), 2)
        return x, y

    def point(self) -> tuple[Array, ...]:
        return tuple(self._read(Reading(lambda *point: point, 2, 3), 5))

    def get(self, quantity: Quantity) -> Array:
        return self._read(QUANTITIES[quantity])


def _write(out: Array, reading: Reading, band: Band, smoothed: Smoothed, first: int) -> None:
    step, stretch, last = band.baseband.step, band.baseband.stretch, first + out.shape[-1]
    n_steps = max(CHUNK // step, 1)
    for at in range(first // step // n_steps * n_steps, -(-last // step), n_steps):
        steps, point = slice(at, at + n_steps + 2 * REACH), list[Array]()
        if reading.n_means:
            point += list(band.interpolator.means(smoothed.mean[steps], reading.n_means))
        if reading.n_entries:
            half = band.interpolator.variances(smoothed.variance[steps] / 2)
            point += [(1 + stretch) * half, 0 * half, (1 - stretch) * half][: reading.n_entries]
        low, high = max(first, at * step), min(last, (at + n_steps) * step)
        wanted = slice(low - at * step, high - at * step)
        out[..., low - first : high - first] = reading.formula(*(each[wanted] for each in point))
