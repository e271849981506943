"""Waveforms, amplitudes, phases and their errors, at the recording's rate."""

from collections.abc import Sequence

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.common.progress import working
from oscss.data.dataset import Dataset
from oscss.model.extraction import checked_output
from oscss.model.readout import QUANTITIES, Quantity, Rows
from oscss.rhythms.realisation.baseband import Baseband
from oscss.rhythms.realisation.blocks import Block, Blocks
from oscss.rhythms.realisation.densities import Densities
from oscss.rhythms.realisation.interpolation import Interpolator, Part, Smoothed
from oscss.statespace.smoothing.results import CHEAPER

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
        lines = self.densities.lines_per_sample
        found = self._blocks.get(n_times) or Blocks(self.basebands, n_times, lines)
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
        return Realised(self, dataset, keep=False).fill(out, quantity, rows, first)


class Realised(Rows):
    """Over one epoch. With `keep`, what has been smoothed is kept, at the rhythms' own rates."""

    def __init__(self, realiser: Realiser, dataset: Dataset, keep: bool = True) -> None:
        self.realiser, self.dataset, self.keep = realiser, dataset, keep
        self.loadings = np.full((len(realiser.densities.rows), 1), complex(realiser.loading))
        self._smoothed: dict[tuple[int, int], Smoothed] = {}

    def means(self) -> tuple[Array, Array]:
        return self.get("components"), self._read("imaginary")

    def point(self) -> tuple[Array, ...]:
        stretches = np.array([[each.stretch] for each in self.realiser.basebands]).reshape(-1, 1)
        return *self.means(), *_covariance(self._read("half variance"), stretches)

    def get(self, quantity: Quantity) -> Array:
        return self._read(quantity)

    @working("Estimating")
    def _read(self, wanted: Quantity | Part) -> Array:
        out = checks.result_array((len(self.loadings), self.dataset.n_times), CHEAPER)
        return self.fill(out, wanted, range(len(out)))

    def fill(
        self, out: Array, wanted: Quantity | Part, rows: Sequence[int], first: int = 0
    ) -> Array:
        """`out` has a row for each of `rows`, and starts at the sample `first`."""
        if not out.size:
            return out
        realiser, epoch = self.realiser, self.dataset.single("filtering or smoothing")
        blocks, last = realiser.blocks(epoch.n_times), first + out.shape[1]
        for start in range(first - first % blocks.length, last, blocks.length):
            block, low, high = None, max(first, start), min(last, start + blocks.length)
            for row, k in zip(out[:, low - first : high - first], rows, strict=True):
                if not (smoothed := self._smoothed.get((start, k))):
                    block = block or Block(blocks, epoch, realiser.mean, start)
                    smoothed = blocks.bands[k].smooth(block, realiser.steady)
                    smoothed.mean[:] *= realiser.loading
                    if self.keep:
                        self._smoothed[start, k] = smoothed
                _write(row, wanted, blocks.bands[k].interpolator, smoothed, low - start)
        return out


def _covariance(half: Array, stretch: Array | float) -> tuple[Array, Array, Array]:
    return (1 + stretch) * half, 0 * half, (1 - stretch) * half


def _write(
    out: Array, wanted: Quantity | Part, interpolator: Interpolator, smoothed: Smoothed, first: int
) -> None:
    def new(part: Part) -> Array:
        return interpolator.write(np.empty(len(out)), part, smoothed, first)

    if wanted == "component_variance":
        out[:] = (1 + interpolator.stretch) * new("half variance")
    elif wanted == "phase_margin":
        covariance = _covariance(new("half variance"), interpolator.stretch)
        out[:] = QUANTITIES[wanted].formula(new("real"), new("imaginary"), *covariance)
    else:
        part = "real" if wanted == "components" else wanted
        if out.dtype == float and out.flags.c_contiguous and out.flags.aligned:
            interpolator.write(out, part, smoothed, first)
        else:
            out[:] = new(part)
