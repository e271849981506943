"""Where a model's spectrum differs from the data's by more than chance."""

import numpy as np

from oscss.common.checks import Array

CHANCE = 3.5  # standard deviations


def whittle_loss(ratio: Array) -> Array:
    """The log-likelihood that a density loses, for each value with this ratio of power to it.

    That is Whittle's likelihood, counted from a density that matches the power.
    """
    return ratio - 1 - np.log(ratio)


def worst_misfit(data: Array, model: Array, counts: Array, least: float) -> tuple[int, float]:
    """The bin that differs most, and the data's excess there in dB.

    That is zero unless it passes chance by `least` dB. `counts` are the independent values.
    """
    # The cube root of a mean of exponential values is nearly normal (Wilson and Hilferty).
    counts = np.maximum(counts, 0.5)
    margins, roots = CHANCE / (3 * np.sqrt(counts)), np.cbrt(data / model) + 1 / (9 * counts)
    beyond = np.abs(30 * np.log10(np.clip(1, roots - margins, roots + margins)))
    i = int(np.argmax(beyond))
    return i, float(10 * np.log10(data[i] / model[i])) if beyond[i] >= least else 0.0
