"""A rhythm's virtual channel, with the model of one channel that describes it."""

from collections.abc import Callable
from typing import Self

import numpy as np

from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.data.dataset import Labels
from oscss.model.merging import MergedLayout
from oscss.model.model import Model
from oscss.results import records
from oscss.results.joint.smoother import Smoother
from oscss.results.records import Header
from oscss.results.view import Waveforms
from oscss.rhythms.realisation.densities import Densities
from oscss.rhythms.realisation.rows import Realiser
from oscss.rhythms.results.waveforms import Realisation
from oscss.statespace.smoothing.results import Recipe
from oscss.tracking import PhaseTracker, tracker_of


class VirtualChannel:
    """The rhythm is the sum of the model's first `n_members`, as the channel `peak` sees it.

    The angle of its `pattern` is the lag of each channel, and `repeat` is the cosine between the
    patterns of the recording's halves. The model is made when it is first needed.
    """

    realiser: Realiser | None = None  # a fit of format version 2 has neither of these
    repeat: float | None = None

    def __init__(
        self,
        make_model: Callable[[], Model],
        n_members: int,
        pattern: Array,
        peak: int,
        realiser: Realiser | None,
        repeat: float | None,
    ) -> None:
        self.make_model, self.n_members, self.pattern = make_model, n_members, pattern
        self.peak, self.realiser, self.repeat = peak, realiser, repeat

    def __reduce__(self) -> Recipe:
        return self.loaded, (self.saved(),)

    @lazy
    def model(self) -> Model:
        return self.make_model()

    @property
    def variance(self) -> float:
        return sum(member.variance for member in self.model.components[: self.n_members])

    @lazy
    def layout(self) -> MergedLayout:
        return MergedLayout(self.model.layout, [range(self.n_members)])

    @property
    def waveforms(self) -> Waveforms:
        if self.realiser:
            return Realisation(self.realiser, lambda: self.layout)
        return Smoother(self.layout, [0], self.n_members)

    def tracker(self) -> PhaseTracker:
        return tracker_of(self.model, self.layout, [0], self.n_members, Labels())

    def saved(self) -> Header:
        return {
            "model": records.from_model(self.model),
            "n_members": self.n_members,
            "pattern": [self.pattern.real.tolist(), self.pattern.imag.tolist()],
            "peak": self.peak,
            "densities": self.realiser and self.realiser.densities,
            "repeat": self.repeat,
        }

    @classmethod
    def loaded(cls, saved: Header) -> Self:
        model, realiser = records.to_model(saved["model"]), None
        if saved.get("densities"):
            loading = model.layout.loadings(model.layout.vector)[0, 0]
            realiser = Realiser(Densities.loaded(saved["densities"]), 0, loading)
        pattern = np.dot([1, 1j], saved["pattern"])
        return cls(
            lambda: model, saved["n_members"], pattern, saved["peak"], realiser, saved.get("repeat")
        )
