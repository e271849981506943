"""The call that measures synchrony."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from oscss.common import checks
from oscss.common.progress import working
from oscss.common.units import TimeUnit
from oscss.common.warnings import warn
from oscss.data.inputs import Picks, Recording, read_neural
from oscss.data.quality.channels import screen_and_warn
from oscss.events.synchrony.pairs import FEWEST_WINDOWS, measure
from oscss.events.synchrony.result import Synchrony
from oscss.events.synchrony.windows import end_to_end, in_windows
from oscss.results.summary import of_the_data
from oscss.results.text import counted


@working("Measuring synchrony")
def find_synchrony(
    y: Recording,
    fs: float | None = None,
    *,
    band: Sequence[float],
    window: float | None = None,
    reject: Literal["auto"] | None = "auto",
    picks: Picks = None,
    time_unit: TimeUnit | None = None,
) -> Synchrony:
    """Measure the coherence and the lag between each pair of channels.

    Parameters
    ----------
    y : (n_channels, n_times), or whatever else :func:`find_rhythms` takes
        Each pair is measured over the time in which both of its channels are present.
    fs : float, optional
        The sampling rate, unless ``y`` carries its own.
    band : (low, high)
        The frequencies to pool, in the units of ``fs``.
    window : float, optional
        The length of time of each Hann window. By default it is about eight over the band's width,
        and at least four of its slowest cycles; or down to a quarter of that, for short data.
    reject : "auto" or None
        Whether to leave out flat stretches, clipping and huge artefacts.
    picks : str, int, slice or a sequence, optional
        The channels of an MNE, Neo or pandas object.
    time_unit : str, optional
        The unit of time, such as "day", if the data does not state it.

    Returns
    -------
    Synchrony
        With ``coherence``, ``lag``, ``p_value``, ``imaginary`` and ``imaginary_p_value``, each
        (n_channels, n_channels). ``lag[i, j]`` is the radians by which channel j lags channel i.

    Examples
    --------
    >>> noise = np.random.default_rng(0).standard_normal((3, 75_000))
    >>> y = np.stack([noise[0], np.roll(noise[0], 5)]) + noise[1:]  # 20 ms later
    >>> pairs = oscss.find_synchrony(y, 250, band=(6, 10))
    >>> print(pairs.coherence[0, 1].round(1), pairs.lag[0, 1].round())
    0.5 1.0
    """
    dataset = read_neural(y, fs, picks, None, time_unit)
    if dataset.n_channels < 2:
        raise ValueError(
            "y has one channel, and synchrony is between two or more: give them as rows"
        )
    band = checks.limits("band", band, "(6, 10)", dataset.fs / 2)
    window = None if window is None else checks.positive("window", window)
    dataset, sizes = end_to_end(dataset)
    screened = screen_and_warn(dataset, reject)
    if len(screened.used) < 2:
        raise ValueError("all but one of y's channels are flat or missing: give two that are not")
    dataset = screened.applied(dataset)
    windows = in_windows(dataset, sizes, screened.used, band, window)
    pairs, window = measure(windows), windows.length / dataset.fs
    lost = np.isnan(pairs.p_value[np.ix_(screened.used, screened.used)])
    lost, cautions = lost[np.triu_indices(len(lost), 1)], list(dataset.labels.cautions)
    if lost.all():
        raise ValueError(
            f"no two channels of y are present together in {FEWEST_WINDOWS} windows of "
            f"{window:.3g}: give more data, a wider band or a shorter window"
        )
    if lost.any():
        cautions.append(
            f"NaN for {counted(int(lost.sum()), 'pair')} of channels, which share under "
            f"{FEWEST_WINDOWS} windows: a shorter window would fit between more of the gaps"
        )
        warn(cautions[-1])
    return Synchrony(
        pairs.coherency, pairs.p_value, pairs.imaginary_p_value, pairs.n_independent,
        dataset.names, band, window, pairs.errors, dataset.labels.time_unit,
        tuple(of_the_data(screened.rejected, cautions)),
    )  # fmt: skip
