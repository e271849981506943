"""A quick look at a source's spectrum: whether it has a peak that is new, and that matters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.rhythms.montage.search.scan import Scan, Window
from oscss.rhythms.montage.search.sources import Source
from oscss.spectral.peaks import flanks_of, local_maxima, stretch_above

LEAST_NEW = 0.4  # of a peak's power, which those found before must leave unexplained


class Peak(NamedTuple):
    """`excess` is its power above the background at each ordinate, with that made flat.

    The `core` is where that is above half its top.
    """

    source: Source
    excess: Array
    core: Array
    weights: Array  # of the ordinates, which make the background flat

    def is_new(self, earlier: Sequence["Peak"]) -> bool:
        """Whether its waveform is its own, and not a mixture of theirs."""
        core, roots = self.core, np.sqrt(self.weights[self.core])
        others = [
            (each.source.held_out[:, core] * (each.excess[core] > 0) * roots).ravel()
            for each in earlier
            if each.excess[core].any()
        ]
        if not others:
            return True
        own, regressors = (self.source.held_out[:, core] * roots).ravel(), np.transpose(others)
        explained = regressors @ np.linalg.lstsq(regressors, own)[0]
        return np.vdot(explained, explained).real < (1 - LEAST_NEW) * self.excess[core].sum()

    def visibility(self, everyone: Sequence["Peak"]) -> float:
        """Its largest share, in any channel, of the power that all the peaks have in its core."""

        def power(peak: Peak) -> Array:
            return peak.excess[self.core].sum() * np.abs(peak.source.pattern) ** 2

        return float(np.max(power(self) / (sum(map(power, everyone)) + np.finfo(float).tiny)))


def peak_of(source: Source, window: Window, scan: Scan) -> Peak | None:
    """Its most prominent in the window, if it has one."""
    profile = scan.profile(source.spectrum)
    if window.stop - window.start > 2:
        profile = np.convolve(np.pad(profile, 1, "edge"), [0.25, 0.5, 0.25], "valid")
    bases = {
        top: max(profile[slice(*side)].min() for side in flanks_of(profile, top))
        for top in local_maxima(profile).tolist()
        if window.start - 1 <= top <= window.stop
    }
    top = max(bases, key=lambda top: profile[top] / bases[top], default=None)
    if top is None or profile[top] < (1 + scan.least_excess) * (base := bases[top]):
        return None
    excess = (profile - max(min(scan.contrast(window).flanks @ profile, base), 0)).clip(0)

    def around(level: float) -> Array:
        first, last = stretch_above(excess, top, level * excess[top])
        return (scan.bin_of >= first) & (scan.bin_of <= last)

    return Peak(source, excess[scan.bin_of] * around(0.1), around(0.5), scan.weights)
