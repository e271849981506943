"""What `find_rhythms` returns for several channels."""

from collections.abc import Sequence
from typing import NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from oscss.common.lazy import lazy
from oscss.common.progress import working
from oscss.estimation.solution import Solution
from oscss.results.diagnostics import Diagnostics, diagnose_each
from oscss.results.fit import Series
from oscss.results.records import Header
from oscss.rhythms.montage.beamformer import Beamformer
from oscss.rhythms.montage.view import MontageView
from oscss.rhythms.montage.virtual import VirtualChannel
from oscss.rhythms.results.findings import Findings
from oscss.rhythms.results.released import report_of
from oscss.rhythms.results.result import Rhythms
from oscss.rhythms.slope import Slope, slope_band, slope_of, stacked

FAR_STRONGER = 3.0  # times, in the share of the channels' variance
NO_JOINT_MODEL = (
    "the rhythms of a montage have no loglik, aic, bic or predict, since each has a model of its "
    "own: for those, fit one channel, or use oscss.decompose"
)


class MontageRhythms(Rhythms[Series]):
    """The :class:`Rhythms` of several channels, each as its table's ``peak_channel`` sees it.

    ``model`` and ``aperiodic`` describe the spectrum of the typical channel. No one model covers
    all the channels, so there is no ``loglik``, ``aic``, ``bic`` or ``predict``.
    """

    _beamformer: Beamformer
    _virtual: tuple[VirtualChannel, ...]

    def __init__(
        self, findings: Findings, beamformer: Beamformer, virtual: tuple[VirtualChannel, ...]
    ) -> None:
        vars(self).update(_findings=findings, _beamformer=beamformer, _virtual=virtual)

    def __getstate__(self) -> dict[str, object]:
        return super().__getstate__() | {"_beamformer": self._beamformer, "_virtual": self._virtual}

    @lazy
    def _view(self) -> MontageView:
        return MontageView(self._findings, self._beamformer, self._virtual)

    @working("Fitting slopes")
    def slope(self, band: Sequence[float] | None = None) -> Slope:
        """That of each channel, which takes the data."""
        chosen = slope_band(band, self._findings.problem, self._view.typical_remainder.span)
        each = {c: slope_of(own, chosen) for c, own in self._view.remainders.items()}
        return stacked(each, len(self._findings.problem.centre))

    def nearest(self, frequency: float) -> int:
        """The index of the closest rhythm, unless a far stronger one covers that frequency."""
        closest, used = super().nearest(frequency), self._beamformer.used
        shares = self.gains[:, used] ** 2 @ (1 / self._solution.problem.variances[used])
        shares *= [each.variance for each in self._virtual]
        distances = np.abs(self.frequencies - frequency)
        near = distances <= np.maximum(
            self.bandwidths / 2, distances[closest] + self.bandwidths / 4
        )
        strong = near & (FAR_STRONGER * shares > shares[near].max())
        return int(np.argmin(np.where(strong, distances, np.inf)))

    def diagnostics(self, n_lags: int = 20) -> Diagnostics:
        """Those of each rhythm's virtual channel: a row is a rhythm, and not a channel."""
        if not self._virtual:
            raise ValueError("no rhythm was found, so there is no model to check")
        data = self._view.virtual_data(self._solution.samples)
        layouts = [each.layout for each in self._virtual]
        return diagnose_each(layouts, data, self._solution, n_lags)

    @property
    def loglik(self) -> NoReturn:
        raise AttributeError(NO_JOINT_MODEL)

    aic = bic = loglik

    def predict(self, t_new: ArrayLike) -> NoReturn:
        raise TypeError(NO_JOINT_MODEL)

    def _self_contained(self, with_errors: bool) -> Self:
        return self

    def _saved(self) -> Header:
        virtual = [each.saved() for each in self._virtual]
        return super()._saved() | {"beamformer": self._beamformer.saved(), "virtual": virtual}

    @classmethod
    def _loaded(cls, solution: Solution, header: Header) -> Self:
        findings = Findings(solution, report_of(header["report"], solution))
        virtual = tuple(map(VirtualChannel.loaded, header["virtual"]))
        return cls(findings, Beamformer.loaded(header["beamformer"]), virtual)
