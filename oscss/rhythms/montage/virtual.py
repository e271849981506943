"""A rhythm's virtual channel, with the model of one channel that describes it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from oscss._checks import Array
from oscss._lazy import lazy
from oscss.data.dataset import Dataset
from oscss.model.merging import MergedLayout
from oscss.model.model import Model
from oscss.model.readout import Planes, Readout
from oscss.results import records
from oscss.results.records import Header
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

    @property
    def variance(self) -> float:
        return sum(member.variance for member in self.model.components[: self.n_members])

    @lazy
    def layout(self) -> MergedLayout:
        return MergedLayout(self.model._layout, [range(self.n_members)])

    def readout(self, dataset: Dataset) -> Readout:
        return Readout.of(self.layout, dataset, True).showing(Planes(self.layout, [0]))

    def tracker(self) -> PhaseTracker:
        return tracker_of(self.model, self.layout, [0], self.n_members)

    def saved(self) -> Header:
        return {
            "model": records.from_model(self.model),
            "n_members": self.n_members,
            "pattern": [self.pattern.real.tolist(), self.pattern.imag.tolist()],
            "peak": self.peak,
        }

    @classmethod
    def loaded(cls, saved: Header) -> Self:
        pattern = np.dot([1, 1j], saved["pattern"])
        return cls(records.to_model(saved["model"]), saved["n_members"], pattern, saved["peak"])
