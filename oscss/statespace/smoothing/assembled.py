"""Estimates put together from a plain system's, in the user's basis and from the user's start."""

import numpy as np

from oscss.common.checks import Array, require_room
from oscss.common.lazy import lazy
from oscss.data.epochs import Epoch
from oscss.statespace.smoothing.plain import FilteredStates, PlainSystem, SmoothedStates
from oscss.statespace.smoothing.wide_start import Offset, Posterior

CANCELLED = 1e-9  # what is left of a sum of infinite terms, if it is really zero


class _Assembled:
    """Of `readout @ z`, for the states z of a system whose start may have an offset.

    `readout` may have time as a first axis.
    `by_roots` asks for the covariances to come from the square-root form.
    """

    mean: Array
    loglik: float
    _posterior: Posterior | None = None

    def __init__(self, system: PlainSystem, readout: Array, epoch: Epoch, by_roots: bool) -> None:
        self._system, self._readout, self._by_roots = system, readout, by_roots
        self._epoch = epoch.detached()

    def _read(self, z: Array) -> Array:
        return (
            self._readout @ z
            if self._readout.ndim == 2
            else np.vecdot(self._readout, z.T[:, None]).T
        )

    def _add_offset(self, posterior: Posterior, responses: list[Array]) -> None:
        """`responses` are the means of z that each direction of the offset gives."""
        effects = np.array(responses).T  # time, state, direction
        self._effects, self._sizes = self._readout @ effects, abs(self._readout) @ abs(effects)
        self.mean += (self._effects @ posterior.mean[..., None])[..., 0].T
        self._posterior, self.loglik = posterior, posterior.loglik

    def _covariance(self, narrow: Array, rows: slice, columns: slice) -> Array:
        """Between the times `rows` and `columns`, given that of z for the narrow start."""
        cov = self._readout @ np.moveaxis(narrow, -1, 0) @ self._readout.mT
        if self._posterior is not None:
            root, unknown = self._posterior.root, self._posterior.infinite[:, None]
            roots = self._effects @ root
            finite = roots * ~unknown
            infinite = roots * (unknown & (abs(roots) > CANCELLED * (self._sizes @ abs(root))))
            infinite /= np.maximum(abs(infinite).max(axis=2, keepdims=True), 1e-300)
            endless = infinite[rows] @ infinite[columns].mT
            size = abs(infinite[rows]) @ abs(infinite[columns]).mT
            cov += finite[rows] @ finite[columns].mT
            cov = np.where(abs(endless) > CANCELLED * size, np.copysign(np.inf, endless), cov)
        return np.moveaxis(cov, 0, -1)

    def _at_each_time(self, narrow: Array) -> Array:
        cov = self._covariance(narrow, slice(None), slice(None))
        return cov / 2 + cov.swapaxes(0, 1) / 2

    def __repr__(self) -> str:
        kind, (n_states, n_times) = type(self).__name__.removeprefix("Assembled"), self.mean.shape
        return f"<{kind}: {n_states} states, {n_times} times, loglik {self.loglik:.6g}>"


class AssembledFiltered(_Assembled):
    def run(self, offset: Offset | None, square_root: bool) -> FilteredStates:
        """Fill in the fields from the narrower system's.

        :meta private:
        """
        self._narrow = narrow = self._system.filter(self._epoch, square_root)
        self.mean, self.loglik = self._read(narrow.mean), narrow.loglik
        self.innovations = narrow.innovations
        if offset is not None:
            require_room((len(offset.widths), *self.mean.shape), "filter a shorter stretch")
            zeros = self._epoch.zeroed()
            responses = [each.filter(zeros, square_root) for each in offset.systems(self._system)]
            posterior = offset.posterior(narrow, responses, over_time=True)
            offset.require_resolved(self._system, self._epoch, posterior)
            self._add_offset(posterior, [response.mean for response in responses])
            self.innovations = posterior.innovations
        return self

    @lazy
    def cov(self) -> Array:
        narrow = self._system.filter(self._epoch, True) if self._by_roots else self._narrow
        return self._at_each_time(narrow.cov)


class AssembledSmoothed(_Assembled):
    def run(self, offset: Offset | None, square_root: bool) -> SmoothedStates:
        """Fill in the fields from the narrower system's.

        :meta private:
        """
        self._narrow = narrow = self._system.smooth(self._epoch, square_root)
        self.mean, self.loglik = self._read(narrow.mean), narrow.loglik
        if offset is not None:
            require_room((len(offset.widths), *self.mean.shape), "smooth a shorter stretch")
            zeros = self._epoch.zeroed()
            self._add_offset(
                offset.given(self._system, self._epoch, square_root),
                [each.smooth(zeros, square_root).mean for each in offset.systems(self._system)],
            )
        return self

    @lazy
    def _for_covariances(self) -> SmoothedStates:
        return self._system.smooth(self._epoch, True) if self._by_roots else self._narrow

    @lazy
    def cov(self) -> Array:
        return self._at_each_time(self._for_covariances.cov)

    @lazy
    def lag_one_cov(self) -> Array:
        return self._covariance(self._for_covariances.lag_one_cov, slice(1, None), slice(-1))
