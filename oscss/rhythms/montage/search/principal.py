"""The principal patterns of a peak that most channels show.

They are the eigenvectors of the channels' covariance in that peak. They need not be single sources,
but the data determines them where it cannot tell its many sources apart.
"""

from typing import NamedTuple

import numpy as np

from oscss.common.checks import Array
from oscss.rhythms.montage.search.coefficients import Coefficients
from oscss.rhythms.montage.search.parting import cosines, halves_of, matched
from oscss.rhythms.montage.search.scan import Scan
from oscss.rhythms.montage.search.sources import Source
from oscss.spectral.description.describe import Description

LEAST_SHARE = 0.07  # of the first one's power: weaker patterns seldom repeat in people's halves
WIDEST = 0.9  # of its frequency: a wider hump in a montage is one of blinks or muscle
FOOT = 0.15  # of a peak's top, below which its ordinates fade out


class Plain(NamedTuple):
    """A peak of the typical channel, by ordinates: their weights, its top and its whole."""

    weights: Array
    core: Array
    extent: Array


def plain_peaks(description: Description, frequencies: Array, fitted: Array) -> list[Plain]:
    peaks, total = description.peaks.density(frequencies), description.unfiltered(frequencies)
    found = []
    centres, widths, _ = description.measures
    for own in peaks[[k for k in description.rows if widths[k] < WIDEST * centres[k]]] * fitted:
        weights = own / total * np.minimum(own / (FOOT * own.max()), 1)
        weights[weights < FOOT**2 * weights.max()] = 0
        found.append(Plain(weights, own >= own.max() / 2, weights > FOOT * weights.max()))
    return found


def principal_sources(coefficients: Coefficients, weights: Array, scan: Scan) -> list[Source]:
    """Strongest first. `weights` are of the ordinates."""
    halves = [
        coefficients.products(weights, half) for half in halves_of(coefficients.values, weights)
    ]
    (powers, vectors), *each = map(np.linalg.eigh, (halves[0] + halves[1], *halves))
    n = np.count_nonzero(powers > LEAST_SHARE * powers[-1])
    vectors, first, second = (v[:, : -n - 1 : -1] for v in (vectors, each[0][1], each[1][1]))
    repeats = cosines(matched(first, vectors), matched(second, vectors))
    values, sources = coefficients.values @ vectors.astype(np.float32), []
    for k, vector in enumerate(vectors.T + 0j):
        own = values[..., k].astype(complex)
        spectrum = np.sum(own.real**2 + own.imag**2, axis=0)
        power = float(np.average(spectrum * scan.weights, weights=weights))
        sources.append(Source(vector, 1, vector, power, own, spectrum, float(repeats[k])))
    return sources
