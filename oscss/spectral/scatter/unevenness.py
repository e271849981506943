"""How much a few loud stretches, such as bursts of muscle, add to the scatter of a spectrum.

Power that comes from a share s of the time is known only as well as s of the recording would give
it, and its chance lumps pass for peaks. The variance of a band's mean power grows by the factor
E|z|⁴ / (2 E²|z|²), where z is the band's analytic signal: that is 1 for steady Gaussian noise.
"""

from itertools import pairwise

import numpy as np

from oscss.common.checks import Array
from oscss.spectral.description.spectrum import ONE, Curve

FIRST_ORDINATE = 16  # below this, half an octave has too few to judge
MOST_ORDINATES = 1024  # of a half-octave, which are plenty to judge it by
BROAD = 3  # half-octaves that must all be uneven: a rhythm's own bursts raise one or two


def measure_unevenness(transforms: Array, step: float, usual: float) -> Curve:
    """From the transforms of segments, (n_segments, n_ordinates), at frequencies `step` apart.

    `usual` is the factor that the taper and the padding give to steady noise.
    """
    from scipy.fft import ifft, next_fast_len

    n = transforms.shape[1]
    edges = (n / np.sqrt(2) ** np.arange(2 * np.log2(n / FIRST_ORDINATE))[::-1]).astype(int)
    if len(edges) <= BROAD:
        return ONE
    width = min(edges[-1] - edges[-2], MOST_ORDINATES)
    bands = np.zeros((len(edges) - 1, len(transforms), next_fast_len(width)), np.complex64)
    for band, (first, stop) in zip(bands, pairwise(edges.tolist()), strict=True):
        own = transforms[:, first : min(stop, first + width)]
        band[:, : own.shape[1]] = own / (np.vdot(own, own).real ** 0.5 or 1)
    z = ifft(bands, norm="ortho", overwrite_x=True).reshape(len(bands), -1)
    power = z.real**2 + z.imag**2
    factors = (z.shape[1] / (2 * usual) * np.vecdot(power, power)).tolist()
    # Each band gets the level that some run of BROAD bands, itself among them, keeps to.
    lows = [min(factors[max(i - BROAD + 1, 0) : i + 1]) for i in range(len(factors) + BROAD - 1)]
    broad = [max(lows[i : i + BROAD]) for i in range(len(factors))]
    return Curve(np.log(step * np.sqrt(edges[:-1] * edges[1:])), np.log(np.maximum(broad, 1)))
