"""A band-pass so narrow that it looks like one peak, with or without a rhythm inside it.

Only its skirts tell the two apart. So the two usual designs of filter are fitted to those, and a
rhythm is what stands above the better one's flat top.
"""

from collections.abc import Callable

import numpy as np

from oscss.common.checks import Array
from oscss.spectral.description._fits import least
from oscss.spectral.description.spectrum import DECIBEL, Spectrum

STOPPED = 55 * DECIBEL  # below the top, on both sides: no rhythm stands so far above a background
WHITE, ROUNDED = 6 * DECIBEL, 70 * DECIBEL  # but one may above noise this flat, unless that far
TOP = 15  # bins, which a band-pass is wider than and a tone is not
SKIRT, FOOT = 30 * DECIBEL, 50 * DECIBEL  # below the top: where its width is taken; the fit's end
WIDEST = 190  # bins at the SKIRT: a wider band has room for a background
EXPONENT, EXPONENT_SCATTER = 1.5, 0.7  # of the background, which so narrow a band hardly shows
RIPPLE = 0.8  # of a half transition, where a finite filter has fallen to its stopband
ABOVE, BELOW = 0.1, 1.0  # log power at which the loss turns linear, on each side of the curve


def narrow_gain(spectrum: Spectrum, levels: Array) -> Array | None:
    """The log of its gain in each bin, if there is one. `levels` are smoothed logs of power."""
    if levels.max() - levels.min() < STOPPED:  # most spectra, and quick to tell
        return None
    floors = least(levels, TOP // 2, TOP // 2)
    top = int(floors.argmax())
    below, above = floors[top] - levels[top::-1], floors[top] - levels[top:]
    if min(below.max(), above.max()) < STOPPED:
        return None
    (lower, upper), (first, last) = (
        (top - int(np.argmax(below > depth)), top + int(np.argmax(above > depth)))
        for depth in (SKIRT, min(FOOT, below.max() - WHITE, above.max() - WHITE))
    )
    stopbands = [np.median(side[len(side) // 2 :]) for side in (below, above)]
    if upper - lower > WIDEST or (np.ptp(stopbands) < WHITE and min(stopbands) < ROUNDED):
        return None

    f = spectrum.frequencies / np.sqrt(np.prod(spectrum.frequencies[[lower, upper]]))
    fitted = slice(first, last + 1)
    data, width = levels[fitted] - floors[top], (f[upper] - f[lower]) / 2
    counts = spectrum.counts[fitted]
    roots = np.sqrt(counts / (1 + counts * ABOVE**2))

    def fit(design: Callable[[Array, Array], Array], start: list[float]) -> tuple[float, Array]:
        from scipy.optimize import least_squares

        def errors(x: Array) -> Array:
            misfit = data - x[0] + x[1] * np.log(f[fitted]) - design(f[fitted], x[2:])
            cap = np.where(misfit > 0, ABOVE + 1 / (roots + 1e-9), BELOW)
            huber = misfit / np.sqrt((1 + np.hypot(1, misfit / cap)) / 2)
            return np.append(roots * huber, (x[1] - EXPONENT) / EXPONENT_SCATTER)

        found = least_squares(errors, [-1, EXPONENT, *start], x_scale="jac")
        return found.cost, design(f, found.x[2:])

    designs = [fit(_butterworth(passes), [1, np.log(width), np.log(8), 0]) for passes in (1, 2)] + [
        fit(_windowed, [1 - width / 2, 1 + width / 2, np.log(width / 2), np.log(width / 2)])
    ]
    logs = min(designs, key=lambda pair: pair[0])[1]
    return logs - logs.max()


def _butterworth(passes: int) -> Callable[[Array, Array], Array]:
    """Of its centre, the logs of its width and order, and the skew that sampling gives it."""

    def design(f: Array, x: Array) -> Array:
        detuning = np.abs(f / x[0] - x[0] / f) * f ** np.tanh(x[3]) + 1e-9
        order = 4 + np.exp(np.clip(x[2], -9, 9))  # at least two poles to a side
        return -passes * np.logaddexp(0, order * (np.log(detuning) - x[1]))

    return design


def _windowed(f: Array, x: Array) -> Array:
    """A finite filter by Hamming's window, with edges at x[:2] and log half transitions x[2:]."""
    from scipy.special import sici

    distances = np.array([f - x[0], x[1] - f]) * np.exp(-x[2:].clip(-9, 9))[:, None]
    turns = 2 * np.pi * distances.clip(-RIPPLE, RIPPLE)
    steps = sum(w * sici(turns + k * np.pi)[0] for k, w in ((-1, 0.23), (0, 0.54), (1, 0.23)))
    return 2 * np.log(0.5 + steps / np.pi).sum(axis=0) + (distances + RIPPLE).clip(max=0).sum(
        axis=0
    )
