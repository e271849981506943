"""Arrays over time from rhythms that are each realised at their own rate."""

from collections.abc import Callable

from oscss.common.checks import Array
from oscss.data.dataset import Dataset
from oscss.model.layout import Layout
from oscss.model.readout import Quantity, Rows
from oscss.results.view import Span, Waveforms
from oscss.rhythms.realisation.residual import split
from oscss.rhythms.realisation.rows import Realised, Realiser


class Realisation(Waveforms):
    """Only the rest and the residual need the model's `layout`, which is slow to make."""

    is_local = True

    def __init__(self, realiser: Realiser, layout: Callable[[], Layout]) -> None:
        self.realiser, self.layout = realiser, layout

    def readout(self, epoch: Dataset) -> Rows:
        return Realised(self.realiser, epoch)

    def extract(
        self, dataset: Dataset, quantity: Quantity, rows: list[int], span: Span, out: Array | None
    ) -> Array:
        return self.realiser.extract(dataset, quantity, rows, span, out)

    def rest(self, readout: Rows) -> Array:
        return self._split(readout)[0]

    def residual(self, readout: Rows) -> Array:
        return self._split(readout)[1]

    def _split(self, readout: Rows) -> list[Array]:
        data, densities = readout.dataset, self.realiser.densities
        left = data.values()[0] - self.realiser.mean - readout.total()[0]
        parts = split(left, self.layout(), len(densities.rows), densities.lines_per_sample)
        return [data.shaped(part[None]) for part in parts]
