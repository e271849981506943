"""A montage's arrays over time: each row is read off its own virtual channel."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from oscss.common.checks import Array
from oscss.data.dataset import Dataset
from oscss.model.extraction import checked_output
from oscss.model.readout import Quantity, Rows
from oscss.results.view import Span, Waveforms
from oscss.rhythms.montage.beamformer import Beamformer
from oscss.rhythms.montage.virtual import VirtualChannel


class Stacked(Rows):
    def __init__(self, parts: list[Rows], loadings: Array, dataset: Dataset) -> None:
        self.parts, self.loadings, self.dataset = parts, loadings, dataset

    def _stacked(self, rows: Iterable[Sequence[Array]], n_arrays: int) -> tuple[Array, ...]:
        out = np.empty((n_arrays, len(self.parts), self.dataset.n_times))
        for k, arrays in enumerate(rows):
            out[:, k : k + 1] = arrays
        return tuple(out)

    def means(self) -> tuple[Array, Array]:
        x, y = self._stacked((part.means() for part in self.parts), 2)
        return x, y

    def point(self) -> tuple[Array, ...]:
        return self._stacked((part.point() for part in self.parts), 5)

    def get(self, quantity: Quantity) -> Array:
        return self._stacked(([part.get(quantity)] for part in self.parts), 1)[0]


@dataclass(frozen=True, eq=False)
class Beamformed(Waveforms):
    """All that is not a rhythm is background, about each channel's `centre`."""

    beamformer: Beamformer
    virtual: Sequence[VirtualChannel]
    loadings: Array
    centre: Array

    is_local = False

    def readout(self, epoch: Dataset) -> Rows:
        each = zip(self.virtual, self.beamformer.channels(epoch), strict=True)
        return Stacked([own.waveforms.readout(data) for own, data in each], self.loadings, epoch)

    def extract(
        self, dataset: Dataset, quantity: Quantity, rows: list[int], span: Span, out: Array | None
    ) -> Array:
        out = checked_output(dataset, quantity, len(rows), span, out)
        data = self.beamformer.channels(dataset)
        for i, k in enumerate(rows):
            self.virtual[k].waveforms.extract(data[k], quantity, [0], span, out[i : i + 1])
        return out

    def rest(self, readout: Rows) -> Array:
        rest = readout.total()
        np.subtract(readout.dataset.values(), rest, out=rest)
        rest -= self.centre[:, None]
        return rest

    def residual(self, readout: Rows) -> Array:
        return 0 * readout.dataset.values()
