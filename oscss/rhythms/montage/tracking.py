"""Causal phase from all the channels of a montage."""

import numpy as np
from numpy.typing import ArrayLike

from oscss.common import checks
from oscss.data.chunks import as_chunk
from oscss.data.dataset import Labels
from oscss.data.inputs import Recording
from oscss.model.model import Model
from oscss.rhythms.montage.beamformer import Beamformer, LiveBeamformer
from oscss.tracking import Phases, PhaseTracker


class MontageTracker(PhaseTracker):
    """A tracker on each rhythm's virtual channel."""

    def __init__(
        self,
        model: Model,
        labels: Labels,
        n_channels: int,
        beamformer: Beamformer,
        trackers: list[PhaseTracker],
    ) -> None:
        self.model, self._labels, self._n_channels = model, labels, n_channels
        self._beamformer, self._trackers = LiveBeamformer(beamformer), trackers

    def update(self, chunk: Recording) -> Phases:
        y = as_chunk(chunk, self._labels, self._n_channels, self.model.fs)
        rows = self._beamformer.update(y) if y.size else np.empty((len(self._trackers), 0))
        return _stacked(
            list(map(PhaseTracker.update, self._trackers, rows)), self._shape(y.shape[1])
        )

    def forecast(self, delay: ArrayLike) -> Phases:
        shape = self._shape(len(checks.finite_vector("delay", delay)))
        return _stacked([tracker.forecast(delay) for tracker in self._trackers], shape)

    def _shape(self, n_times: int) -> tuple[int, int, int]:
        return 3, len(self._trackers), n_times


def _stacked(parts: list[Phases], shape: tuple[int, int, int]) -> Phases:
    return Phases(np.hstack([part.stacked for part in parts]) if parts else np.empty(shape))
