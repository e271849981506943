"""A rhythm's virtual channel, with the model of one channel that describes it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from oscss._checks import Array
from oscss._lazy import lazy
from oscss.data.dataset import Dataset
from oscss.model.extraction import extract
from oscss.model.likelihood import KalmanLikelihood
from oscss.model.merging import MergedLayout
from oscss.model.model import Model
from oscss.model.readout import Planes, Quantity, Readout, Rows
from oscss.results import records
from oscss.results.records import Header
from oscss.rhythms.realisation.densities import Densities
from oscss.rhythms.realisation.rows import Realised, Realiser
from oscss.statespace.system import explained
from oscss.tracking import PhaseTracker, tracker_of


@dataclass(frozen=True, eq=False)
class VirtualChannel:
    """The rhythm is the sum of the model's first `n_members`, as the channel `peak` sees it.

    The angle of its `pattern` is the lag of each channel.
    """

    model: Model
    n_members: int
    pattern: Array
    peak: int
    densities: Densities | None = None  # a fit of format version 2 has none

    @property
    def variance(self) -> float:
        return sum(member.variance for member in self.model.components[: self.n_members])

    @lazy
    def layout(self) -> MergedLayout:
        return MergedLayout(self.model._layout, [range(self.n_members)])

    @lazy
    def realiser(self) -> Realiser | None:
        loading = self.model._layout.loadings(self.model._layout.vector)[0, 0]
        return self.densities and Realiser(self.densities, 0, loading)

    def extract(
        self, dataset: Dataset, quantity: Quantity, span: tuple[int, int] | None, out: Array
    ) -> Array:
        if self.realiser:
            return self.realiser.extract(dataset, quantity, [0], span, out)
        with explained():
            return extract(KalmanLikelihood(self.layout, dataset), quantity, [0], span, out)

    def readout(self, dataset: Dataset) -> Rows:
        if self.realiser:
            return Realised(self.realiser, dataset)
        return Readout.of(self.layout, dataset, True).showing(Planes(self.layout, [0]))

    def tracker(self) -> PhaseTracker:
        return tracker_of(self.model, self.layout, [0], self.n_members)

    def saved(self) -> Header:
        return {
            "model": records.from_model(self.model),
            "n_members": self.n_members,
            "pattern": [self.pattern.real.tolist(), self.pattern.imag.tolist()],
            "peak": self.peak,
            "densities": self.densities,
        }

    @classmethod
    def loaded(cls, saved: Header) -> Self:
        pattern = np.dot([1, 1j], saved["pattern"])
        densities = Densities.loaded(saved["densities"]) if saved.get("densities") else None
        model = records.to_model(saved["model"])
        return cls(model, saved["n_members"], pattern, saved["peak"], densities)
