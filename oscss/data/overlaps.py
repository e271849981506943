"""Epochs that were cut from one recording and share samples: where they lie, and their union."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.data.epochs import Epoch

FEWEST_SHARED = 32  # samples: fewer could match by chance, and count for little
# One less the correlation of two copies' steps. Events are believed up to the first, which allows
# for decimation. Without events it must be under the second, the rounding of single precision.
ALIKE, IDENTICAL = 0.5, 1e-7
GRAIN = 2e-3  # of a fingerprint's usual size: far above rounding, yet seldom shared by chance
TABLE = 2**20  # entries of the hash table that rules out nearly all samples at once
RADIX = 2**21 + 40503  # odd, so that every fingerprint of a code moves its place in the table
# A filter whose output is a fingerprint of the samples under it, less any straight line.
FINGERPRINT = np.convolve(np.sin(np.arange(1, 15) ** 2), [1, -2, 1])


class Link(NamedTuple):
    """The epoch `second` starts `lag` samples after the epoch `first`."""

    first: int
    second: int
    lag: int


class Place(NamedTuple):
    """Where an epoch lies in the stretches that `joined` gives."""

    stretch: int
    start: int
    stop: int


def locate(epochs: Sequence[Epoch], claimed: Sequence[int] = ()) -> tuple[int, ...]:
    """Each epoch's first sample on one clock; or nothing, if no two overlap.

    Starts that are `claimed` must be borne out by the samples, since events may be made up, or
    come from several recordings. Otherwise the samples are searched for repeats. Whole copies
    stay apart, since a bootstrap weights an epoch by repeating it.
    """
    if len(epochs) < 2:
        return ()
    links, original = _borne_out(epochs, claimed), originals(epochs)
    groups, starts = np.arange(len(epochs)), np.zeros(len(epochs), int)
    for link in links or _repeats(epochs):
        first, second = groups[link.first], groups[link.second]
        is_new = first != second and original[link.first] != original[link.second]
        if is_new and (links or _unlikeness(epochs, link) < IDENTICAL):
            starts[groups == second] += starts[link.first] + link.lag - starts[link.second]
            groups[groups == second] = first
    if len(set(groups)) == len(epochs):
        return ()
    end, lengths = 0, np.array([epoch.n_times for epoch in epochs])
    for group in dict.fromkeys(groups.tolist()):  # one after another
        own = groups == group
        starts[own] += end - starts[own].min()
        end = (starts + lengths)[own].max()
    return tuple(starts.tolist())


def originals(epochs: Sequence[Epoch]) -> list[int]:
    """For each epoch, the first of which it is a copy. Two that are flat or missing are none."""
    seen, found = dict[tuple[int, bytes], int](), []
    for k, epoch in enumerate(epochs):
        some = np.ma.filled(epoch.data[:, :: -(-epoch.n_times // FEWEST_SHARED)], 0)
        first = seen.setdefault((epoch.n_times, some.tobytes()), k)
        same = first != k and _unlikeness(epochs, Link(first, k, 0)) < IDENTICAL
        found.append(first if same else k)
    return found


def places_of(epochs: Sequence[Epoch], starts: Sequence[int]) -> list[Place]:
    """With no `starts` for these epochs, each is a stretch."""
    places = [Place(k, 0, epoch.n_times) for k, epoch in enumerate(epochs)]
    stretch, origin, end = -1, 0, 0
    for k in np.argsort(starts, kind="stable").tolist() if len(starts) == len(epochs) else ():
        if starts[k] >= end:
            stretch, origin = stretch + 1, starts[k]
        stop = starts[k] + epochs[k].n_times
        places[k], end = Place(stretch, starts[k] - origin, stop - origin), max(end, stop)
    return places


def joined(epochs: Sequence[Epoch], places: Sequence[Place]) -> tuple[Epoch, ...]:
    """The stretches that hold each sample once. One that any epoch lacks is missing."""
    members: dict[int, list[tuple[Place, Epoch]]] = {}
    for place, epoch in sorted(zip(places, epochs, strict=True), key=lambda pair: pair[0]):
        members.setdefault(place.stretch, []).append((place, epoch))
    return tuple(_stretch(own) if len(own) > 1 else own[0][1] for own in members.values())


def _stretch(members: Sequence[tuple[Place, Epoch]]) -> Epoch:
    """Each epoch is shifted to meet the one before, since each may have lost its own baseline."""
    m, end, shifts = members[0][1].n_channels, 0, []
    y = np.empty((m, max(place.stop for place, _ in members)))
    for (_, start, stop), epoch in members:
        values, n_shared = epoch.read(0, stop - start), min(end, stop) - start
        shared = y[:, start : start + n_shared]
        shared[np.isnan(values[:, :n_shared])] = np.nan
        apart = (shared - values[:, :n_shared])[:, -FEWEST_SHARED:]
        shifts.append(np.ma.masked_invalid(apart).mean(axis=1).filled(0) if end else np.zeros(m))
        y[:, start + n_shared : stop] = values[:, n_shared:] + shifts[-1][:, None]
        end = max(end, stop)
    return Epoch(y - np.mean(shifts, axis=0)[:, None], private=True)


def _borne_out(epochs: Sequence[Epoch], claimed: Sequence[int]) -> list[Link]:
    """Epochs that are alike with no lag, as a strong response makes them, prove nothing."""
    order = np.argsort(claimed, kind="stable").tolist() if len(claimed) == len(epochs) else []
    links = [Link(i, j, claimed[j] - claimed[i]) for i, j in pairwise(order)]
    links = [link for link in links if link.lag <= epochs[link.first].n_times - FEWEST_SHARED]
    true = [
        link
        for link in links
        if (own := _unlikeness(epochs, link)) < IDENTICAL
        or own < ALIKE * min(_unlikeness(epochs, link._replace(lag=0)), 1)
    ]
    return true if 2 * len(true) > len(links) else []


def _unlikeness(epochs: Sequence[Epoch], link: Link) -> float:
    """One less the correlation of the steps in what they would share, as a mean over channels."""
    first, second = epochs[link.first], epochs[link.second]
    start, stop = max(link.lag, 0), min(first.n_times, link.lag + second.n_times)
    steps = np.diff([first.read(start, stop), second.read(start - link.lag, stop - link.lag)])
    seen = ~np.isnan(steps).any(axis=0)
    steps, counts = np.where(seen, steps, 0), seen.sum(axis=1)
    a, b = (steps - (steps.sum(axis=2) / counts.clip(1))[..., None]) * seen
    sizes = np.linalg.norm(a, axis=1) * np.linalg.norm(b, axis=1)
    usable = (counts >= FEWEST_SHARED - 1) & (sizes > 0)
    return 1 - float(np.mean(np.vecdot(a, b)[usable] / sizes[usable])) if usable.any() else np.inf


def _repeats(epochs: Sequence[Epoch]) -> Iterator[Link]:
    """Wherever the first or last few samples of an epoch seem to come again, in one channel."""
    some = epochs[:: -(-len(epochs) // 8)]
    sample = np.hstack([epoch.read(0, 256) for epoch in some])
    channel = int(np.argmax(np.sum(np.diff(np.sort(sample)) > 0, axis=1)))  # the most varied
    sizes = np.abs(np.convolve(sample[channel], FINGERPRINT, "valid"))
    if np.isnan(sizes).all() or not (grain := GRAIN * np.nanmedian(sizes)):
        return
    codes = [_codes(epoch.channel(channel), grain) for epoch in epochs]
    ends: dict[int, list[tuple[int, int]]] = {}
    for k, own in enumerate(codes):
        for at in _first_and_last(own):
            if np.count_nonzero(own == own[at]) == 1:  # a periodic signal would fit anywhere
                ends.setdefault(int(own[at]), []).append((k, at))
    table = np.zeros(TABLE, bool)
    table[[code % TABLE for code in ends]] = True
    for j, own in enumerate(codes):
        for found in np.flatnonzero(table[own & (TABLE - 1)]).tolist():
            yield from (Link(j, k, found - at) for k, at in ends.get(int(own[found]), ()) if k != j)


def _codes(epoch: Epoch, grain: float) -> Array:
    """A number for each run of samples, from three fingerprints. It is zero in gaps and flats."""
    if epoch.n_times < FEWEST_SHARED:
        return np.zeros(0, np.int64)
    prints = np.convolve(epoch.read(0, epoch.n_times)[0], FINGERPRINT, "valid") / grain
    whole = np.rint(np.where(np.abs(prints) < 2**30, prints, 0)).astype(np.int64)
    codes = (whole[:-2] * RADIX + whole[1:-1]) * RADIX + whole[2:]
    return np.where((whole[:-2] == 0) | (whole[2:] == 0), 0, codes)


def _first_and_last(codes: Array) -> Iterable[int]:
    usable = np.flatnonzero(codes)
    return usable[[0, -1]].tolist() if len(usable) else ()
