"""From the channels to one virtual channel for each rhythm.

A virtual channel is a weighted sum of the channels now, plus another a quarter of a cycle earlier.
The second lets it follow a travelling wave, and still needs no sample from the future.
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.data.dataset import Dataset
from oscss.data.epochs import Epoch
from oscss.data.imputation import Imputer
from oscss.data.quality.liveliness import Liveliness
from oscss.results.records import Header
from oscss.statespace.special.live import FlatRuns

MOST_LOST = 0.4  # of a rhythm's gain: where missing channels cost more, its channel is missing


@dataclass(frozen=True, eq=False)
class Beamformer:
    """All arrays are over the `used` channels, in the data's units."""

    used: Array
    centre: Array
    taps: Array  # (2, n_rhythms, n_used): the weights now, and `delays` samples earlier
    delays: Array
    covariance: Array  # at the frequencies of rhythms, by which gaps are filled
    shares: Array  # (2, n_rhythms, n_used): the patterns that each tap sees, which make a gain of 1

    @lazy
    def imputer(self) -> Imputer:
        return Imputer(self.covariance)

    def apply(self, epoch: Epoch) -> Array:
        """(n_rhythms, n_times)"""
        sums = np.zeros((*self.taps.shape[:2], epoch.n_times))
        if complete := epoch.census[0][self.used].min() == epoch.n_times:
            for start, block in epoch.blocks():
                centred = block[self.used] - self.centre[:, None]
                sums[..., start : start + block.shape[1]] = self.taps @ centred
        else:
            for c, row in enumerate(self.imputer.rows(epoch, self.used, self.centre)):
                sums += self.taps[..., c, None] * row
        virtual = sums[0] + self.delayed(sums[1], sums[1, :, :1])
        if not complete:
            virtual[self.lost(epoch.missing()[self.used])] = np.nan
        return virtual

    def channels(self, dataset: Dataset) -> list[Dataset]:
        """Each rhythm's virtual channel."""
        epochs = list(map(self.apply, dataset.epochs))
        return [
            replace(dataset, epochs=tuple(Epoch(y[k : k + 1], private=True) for y in epochs))
            for k in range(len(self.delays))
        ]

    def delayed(self, values: Array, past: Array) -> Array:
        """Each row by its delay. The first column of `past` stands for all before it."""
        times = np.arange(values.shape[1]) + past.shape[1] - self.delays[:, None]
        return np.take_along_axis(np.hstack([past, values]), times.clip(0), axis=1)

    def lost(self, missing: Array) -> Array:
        """When each rhythm cannot be had from the channels that are left: (n_rhythms, n_times)."""
        changes = np.r_[True, (missing[:, 1:] != missing[:, :-1]).any(axis=0)]
        kinds, losses = missing[:, changes], []
        for taps, shares in zip(self.taps.swapaxes(0, 1), self.shares.swapaxes(0, 1), strict=True):
            gains = [
                tap @ self.imputer.expected(np.where(kinds, np.nan, share[:, None]))
                for tap, share in zip(taps, shares, strict=True)
            ]
            losses.append(np.abs(sum(gains) - 1) > MOST_LOST)
        return np.array(losses, bool).reshape(-1, kinds.shape[1])[:, np.cumsum(changes) - 1]

    def saved(self) -> Header:
        return {each.name: getattr(self, each.name).tolist() for each in fields(self)}

    @classmethod
    def loaded(cls, saved: Header) -> Self:
        used, delays = np.array(saved["used"], int), np.array(saved["delays"], int)
        taps, shares = (
            np.reshape(saved[k], (2, len(delays), len(used))) for k in ("taps", "shares")
        )
        return cls(
            used, np.array(saved["centre"]), taps, delays, np.array(saved["covariance"]), shares
        )


class LiveBeamformer:
    """The same as samples arrive. A gap, or a flat or dead stretch, is filled from its start."""

    def __init__(self, beamformer: Beamformer) -> None:
        self.beamformer, self.past = beamformer, np.empty((len(beamformer.delays), 0))
        self.last, self.filled = np.full(len(beamformer.used), np.nan), 0 * beamformer.centre

    @lazy
    def flat(self) -> FlatRuns:
        return FlatRuns(len(self.last))

    @lazy
    def liveliness(self) -> Liveliness:
        return Liveliness(self.beamformer.covariance.diagonal())

    def update(self, chunk: Array) -> Array:
        own = self.beamformer
        filled = y = chunk[own.used] - own.centre[:, None]
        self.flat.blank(y)
        y[self.liveliness.dead(y)] = np.nan
        if gaps := (missing := np.isnan(y)).any():
            filled = own.imputer.continued(y, self.last, self.filled)
        now, earlier = own.taps @ filled
        past = self.past if self.past.shape[1] else earlier[:, :1]
        virtual = now + own.delayed(earlier, past)
        self.past = np.hstack([past, earlier])[:, -own.delays.max(initial=1) :]
        self.last, self.filled = y[:, -1], filled[:, -1]
        if gaps:
            virtual[own.lost(missing)] = np.nan
        return virtual
