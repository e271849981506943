"""Oscillators for power outside the fitted band.

The smoother runs at the full rate, and shares all that it sees among the model's components. Less
power than the model expects does no harm. More, such as mains hum or drift outside the band, would
end up in the rhythms, so it gets oscillators of its own. They are no part of the result's arrays.
"""

import copy

import numpy as np

from oscss._checks import Array
from oscss.fitting import proposals
from oscss.fitting.landscape import Landscape
from oscss.fitting.search import ITERATIONS, ROUGH, Summit, place_tones

MOST_OSCILLATORS = 6
EXCESS = 2.5  # the ratio of data to model that is worth absorbing
EVIDENCE = 12.0  # log-likelihood


def absorb(landscape: Landscape, top: Summit) -> Summit:
    """The summit with any further rows that it needs, and its own rows refitted beside them."""
    data, x, n_inside = landscape.data, top.x, len(landscape.rows(top.x))
    assert data.band is not None
    bins, counts, power = whole = data.binned_everywhere
    outside = ~data.band.covers((bins.lower + bins.upper) / (4 * np.pi) * data.fs)
    wide = Landscape(copy.copy(data), landscape.n_noise == 1, landscape.background)
    wide.data.band, wide.data.periodogram, wide.data.binned = None, data.periodogram, whole

    def excess(x: Array) -> tuple[Array, Array]:
        expected = wide.densities(x).matrix()
        ratio = np.einsum("bcc->b", np.linalg.solve(expected, power.reshape(expected.shape))).real
        ratio = np.maximum(ratio / landscape.m, 1)
        found = outside & (ratio > EXCESS) & (counts * (ratio - 1 - np.log(ratio)) > EVIDENCE)
        return found, expected

    def added(x: Array) -> Array:
        mask = np.zeros(len(x), bool)
        landscape.rows(mask)[n_inside:] = True
        return mask

    found, expected = excess(x)
    if not found.any():
        return top
    # The aim is the data where that is in excess, and the model as it stands everywhere else.
    aim = np.where(found[:, None, None], power.reshape(expected.shape), expected)
    wide.data.binned = whole._replace(power=aim.real.ravel() if landscape.m == 1 else aim)
    while len(landscape.rows(x)) < n_inside + MOST_OSCILLATORS and excess(x)[0].any():
        row = landscape.rows(proposals.additions(wide, x, 1)[0])[-1]
        x = landscape.with_rows(x, [*landscape.rows(x), row])
        x = wide.ascent(x, False, added(x)).run(ROUGH, 50).x
    x = place_tones(wide, x, slice(n_inside, None))
    ascent = landscape.ascent(x, False, ~added(x)).run(data.tolerance, ITERATIONS)
    return top._replace(x=ascent.x)  # the value stays, so that candidates compare on the band alone
