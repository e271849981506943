"""Oscillators for power outside the fitted band.

The smoother runs at the full rate, and shares all that it sees among the model's components. Less
power than the model expects does no harm. More, such as mains hum or drift outside the band, would
end up in the rhythms, so it gets oscillators of its own. They are no part of the result's arrays.
"""

import numpy as np

from oscss.common.checks import Array
from oscss.decomposition import proposals
from oscss.decomposition.search import ITERATIONS, ROUGH, SearchResult, place_tones
from oscss.decomposition.space import SearchSpace
from oscss.spectral.scatter.misfit import whittle_loss

MOST_OSCILLATORS = 6
EXCESS = 2.5  # the ratio of data to model that is worth absorbing
EVIDENCE = 12.0  # log-likelihood


def absorb(space: SearchSpace, top: SearchResult) -> SearchResult:
    """The result with any further rows that it needs, and its own rows refitted beside them."""
    problem, x, n_inside = space.problem, top.x, len(space.rows(top.x))
    assert problem.band is not None
    everywhere, kind = problem.with_band(None), (space.n_noise == 1, space.background)
    bins, counts, power = whole = everywhere.binned
    outside = ~problem.band.covers((bins.lower + bins.upper) / (4 * np.pi) * problem.dataset.fs)
    wide = SearchSpace(everywhere, *kind)

    def excess(x: Array) -> tuple[Array, Array]:
        expected = wide.densities(x).matrix()
        ratio = np.einsum("bcc->b", np.linalg.solve(expected, power.reshape(expected.shape))).real
        ratio = np.maximum(ratio / space.m, 1)
        found = outside & (ratio > EXCESS) & (counts * whittle_loss(ratio) > EVIDENCE)
        return found, expected

    def added(x: Array) -> Array:
        mask = np.zeros(len(x), bool)
        space.rows(mask)[n_inside:] = True
        return mask

    found, expected = excess(x)
    if not found.any():
        return top
    # The aim is the data where that is in excess, and the model as it stands everywhere else.
    aim = np.where(found[:, None, None], power.reshape(expected.shape), expected)
    aimed = whole._replace(power=aim.real.ravel() if space.m == 1 else aim)
    wide = SearchSpace(everywhere, *kind, aimed)
    while len(space.rows(x)) < n_inside + MOST_OSCILLATORS and excess(x)[0].any():
        row = space.rows(proposals.additions(wide, x, 1)[0])[-1]
        x = space.with_rows(x, [*space.rows(x), row])
        x = wide.optimiser(x, False, added(x)).run(ROUGH, 50).x
    x = place_tones(wide, x, slice(n_inside, None))
    optimiser = space.optimiser(x, False, ~added(x)).run(problem.tolerance, ITERATIONS)
    # The value stays, so that candidates compare on the band alone.
    return top._replace(x=optimiser.x)
