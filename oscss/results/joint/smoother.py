"""Arrays over time from a model's exact smoother."""

from collections.abc import Iterable

from oscss.common.checks import Array
from oscss.data.dataset import Dataset
from oscss.model.extraction import extract
from oscss.model.layout import Layout
from oscss.model.likelihood import KalmanLikelihood
from oscss.model.readout import Planes, Quantity, Readout, Rows
from oscss.results.view import Span, Waveforms
from oscss.statespace.system import explained


class Smoother(Waveforms):
    """A row for each component that is `shown`. Those after the first `n_own` are the rest."""

    is_local = False

    def __init__(self, layout: Layout, shown: Iterable[int], n_own: int) -> None:
        self.layout, self.shown, self.n_own = layout, list(shown), n_own
        self.planes = Planes(layout, self.shown)

    def readout(self, epoch: Dataset) -> Rows:
        return Readout.of(self.layout, epoch, True).showing(self.planes)

    def extract(
        self, dataset: Dataset, quantity: Quantity, rows: list[int], span: Span, out: Array | None
    ) -> Array:
        chosen = [self.shown[k] for k in rows]
        with explained():
            return extract(KalmanLikelihood(self.layout, dataset), quantity, chosen, span, out)

    def rest(self, readout: Rows) -> Array:
        return readout.dataset.shaped(self._total(readout, []))

    def residual(self, readout: Rows) -> Array:
        mean = self.layout.vector[self.layout.mean, None]
        dataset = readout.dataset
        return dataset.shaped(dataset.values() - mean - self._total(readout, self.shown))

    def _total(self, readout: Rows, shown: list[int]) -> Array:
        assert isinstance(readout, Readout)
        others = range(self.n_own, len(self.layout.slots))
        return readout.showing(Planes(self.layout, [*shown, *others])).total()
