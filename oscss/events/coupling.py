"""Phase-amplitude coupling."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.progress import working
from oscss.common.units import TimeUnit, Unit
from oscss.data.dataset import Dataset
from oscss.data.epochs import Epoch
from oscss.data.inputs import Picks, Recording, read_neural
from oscss.data.quality.channels import Rejected, screen_and_warn
from oscss.estimation.intervals import Interval, Intervals
from oscss.estimation.problem import Problem
from oscss.events.coupling_maps import Comodulogram, CouplingOverTime, comodulogram, over_time
from oscss.events.harmonics import holds_harmonics
from oscss.events.modulation import FEWEST_CYCLES, Modulation, Pair, passed, transforms_of
from oscss.results import records, summary
from oscss.results.records import Header
from oscss.results.storage import Saveable
from oscss.results.text import SIGNIFICANT, Summarised, Summary, Table, percent
from oscss.spectral.evoked import find_evoked
from oscss.spectral.periodogram import Periodogram

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HARMONICS = (
    "the fast band holds harmonics of a sharp slow wave, which show as coupling even if there is "
    "no fast rhythm: look at the waveform, or choose a higher fast band"
)
EVOKED = (
    "the slow band holds an evoked response, so any fast activity that follows the epochs' onset "
    "shows as coupling: subtract the epochs' mean from each, and compare"
)


@dataclass(frozen=True, eq=False, repr=False)
class Coupling(Summarised, Saveable):
    """How a fast rhythm's amplitude follows a slow one's phase.

    The fit is ``amplitude * (1 + strength * cos(slow phase - phase))``.

    Attributes
    ----------
    slow, fast : (low, high)
        The bands.
    harmonics : bool
        Whether the fast band holds harmonics of the slow wave, which can pass for coupling.
    """

    slow: tuple[float, float]
    fast: tuple[float, float]
    harmonics: bool
    _problem: Problem
    _fitted: Modulation
    _rejected: Rejected

    @property
    def strength(self) -> float:
        """From 0, for none, to about 1, where the fast rhythm vanishes once in each slow cycle."""
        return self._fitted.strength

    @property
    def phase(self) -> float:
        """The slow phase at which the fast rhythm is strongest: 0 at a crest, ±π at a trough."""
        return self._fitted.phase

    @property
    def amplitude(self) -> float:
        """The fast rhythm's mean amplitude, in the data's units."""
        return self._fitted.amplitude

    @property
    def p_value(self) -> float:
        """The chance of so strong a dependence if there were no coupling."""
        return self._fitted.p_value

    def confint(self, level: float = 0.95) -> Intervals:
        """Confidence intervals of the strength and the phase.

        Parameters
        ----------
        level : float, default 0.95
            The probability that the confidence limits cover.

        Returns
        -------
        Intervals
            ``(low, high)`` for "strength" and for "phase". The phase's are in radians and not
            wrapped, and span a whole turn if there may be no coupling.
        """
        fitted = self._fitted
        weakest, strongest, earliest, latest = fitted.limits(checks.probability("level", level))
        return Intervals(
            {
                "strength": Interval(
                    weakest, strongest, fitted.strength, fitted.strength_error, ""
                ),
                "phase": Interval(earliest, latest, fitted.phase, fitted.phase_error, ""),
            }
        )

    @working("Filtering")
    def _pair(self) -> Pair:
        slow, fast = passed(self.slow, self.fast)
        return Pair.of(transforms_of(self._problem.dataset, slow), slow, fast)

    @working("Fitting windows")
    def over_time(
        self, window: float, step: float | None = None, level: float = 0.95
    ) -> CouplingOverTime:
        """The same fit in sliding windows.

        With epochs, time is that within an epoch, and each window takes from all of them.

        Parameters
        ----------
        window : float
            Each window's length, in units of time.
        step : float, optional
            The time from one window to the next. By default it is half their length.
        level : float, default 0.95
            The probability that the confidence limits cover.

        Returns
        -------
        CouplingOverTime
            With ``times``, ``strength``, ``phase``, ``p_value`` and the limits, each (n_windows,).
        """
        window = checks.positive("window", window)
        step = window / 2 if step is None else checks.positive("step", step)
        level = checks.probability("level", level)
        return over_time(self._pair(), self._problem, window, step, level)

    def comodulogram(
        self, slow: ArrayLike | None = None, fast: ArrayLike | None = None
    ) -> Comodulogram:
        """The coupling at each pair of a slow and a fast frequency.

        Parameters
        ----------
        slow, fast : (n_slow,) and (n_fast,), optional
            The frequencies, in the units of ``fs``. By default they are a grid around the bands.

        Returns
        -------
        Comodulogram
            With ``strength``, ``phase`` and ``p_value``, each (n_fast, n_slow).
        """
        dataset = self._problem.dataset
        if slow is None:
            slow = np.geomspace(self.slow[0] / 2, self.slow[1] * 1.6, 16)
        if fast is None:
            fast = np.linspace(self.fast[0] / 2, min(self.fast[1] * 1.6, 0.45 * dataset.fs), 20)
        return comodulogram(
            self._problem, checks.finite_vector("slow", slow), checks.finite_vector("fast", fast)
        )

    def _summary(self) -> Summary:
        rows = [
            [name, unit.of(each.estimate, ".3f"), Unit().between(*each, ".3f")]
            for (name, each), unit in zip(
                self.confint().items(), (Unit(), Unit("rad")), strict=True
            )
        ]
        rows.append(["amplitude", self._problem.units.data(-1).of(self.amplitude), ""])
        chance = f"p = {self.p_value:.2g}" if self.p_value > 1e-15 else "p < 1e-15"
        notes = [
            f"{chance}. The phase is 0 at the slow wave's crest, and 3.14 or -3.14 at its trough."
        ]
        if self._fitted.dilution > 1.1:
            notes.append(
                "The bands' background dilutes the strength. The upper limit allows for that: the "
                f"rhythms' own may be up to {self._fitted.dilution:.1f} times greater."
            )
        notes += summary.of_the_data(self._rejected, self._problem.dataset.labels.cautions)
        return Summary(self._heading(), [Table(["", "estimate", "95% interval"], rows)], notes)

    def _heading(self) -> str:
        hertz, fast = self._problem.units.frequency, passed(self.slow, self.fast)[1]
        names = self._problem.dataset.labels.channels or ()
        below, above = (f" in channel {name}" for name in names) if len(names) == 2 else ("", "")
        return (
            f"The amplitude at {hertz.between(fast.low, fast.high, 'g')}{above}, "
            f"by the phase at {hertz.between(*self.slow, 'g')}{below}"
        )

    def __repr__(self) -> str:
        return f"<Coupling: {self.strength:.2f} at {self.phase:.2f} rad, p = {self.p_value:.2g}>"

    def plot(self) -> Figure:
        """The fast band's mean amplitude at each slow phase, with the fit."""
        from oscss.plot.measures import events

        pair = self._pair()
        return events.coupling(
            np.angle(pair.slow),
            np.abs(pair.fast),
            self._fitted,
            self._heading(),
            self._problem.units.data(-1),
        )

    def _saved(self) -> tuple[Header, dict[str, Array]]:
        data, arrays = records.from_problem(self._problem)
        own = {"slow": self.slow, "fast": self.fast, "harmonics": self.harmonics}
        return own | {
            "data": data,
            "fitted": self._fitted._asdict(),
            "rejected": self._rejected,
        }, arrays

    @classmethod
    def _loaded(cls, header: Header, arrays: dict[str, Array]) -> Self:
        problem, fitted = records.to_problem(header["data"], arrays), Modulation(**header["fitted"])
        bands = tuple(header["slow"]), tuple(header["fast"])
        return cls(
            *bands, header["harmonics"], problem, fitted, tuple(map(tuple, header["rejected"]))
        )


@working("Measuring coupling")
def find_coupling(
    y: Recording,
    fs: float | None = None,
    *,
    slow: Sequence[float],
    fast: Sequence[float],
    channels: Sequence[int | str] | None = None,
    reject: Literal["auto"] | None = "auto",
    picks: Picks = None,
    unit: str | None = None,
    time_unit: TimeUnit | None = None,
) -> Coupling:
    """Measure how a fast rhythm's amplitude follows the phase of a slow one.

    Parameters
    ----------
    y : (n_times,), or whatever else :func:`find_rhythms` takes
        One channel, unless ``channels`` chooses two.
    fs : float, optional
        The sampling rate, unless ``y`` carries its own.
    slow, fast : (low, high)
        The bands of the two rhythms. Coupling spreads the fast one by the slow frequency to each
        side, so a narrower fast band than that is widened.
    channels : (slow, fast), optional
        The name or index, among those picked, of the channel that gives the phase and of the one
        that gives the amplitude. Only the time in which both are present is used.
    reject : "auto" or None
        Whether to leave out flat stretches, clipping and huge artefacts.
    picks : str, int, slice or a sequence, optional
        The channels of an MNE, Neo or pandas object.
    unit, time_unit : str, optional
        Those of the values and of time, such as "µV" and "s", if the data does not state them.

    Returns
    -------
    Coupling
        With ``strength``, from 0 to about 1, ``phase`` in radians, ``amplitude`` and ``p_value``.

    Examples
    --------
    >>> t = np.arange(10_000) / 500
    >>> theta, noise = 2 * np.pi * 7.3 * t, np.random.default_rng(0).standard_normal(len(t))
    >>> y = 3 * np.cos(theta) + (1 + 0.5 * np.cos(theta - 2)) * np.cos(2 * np.pi * 80 * t)
    >>> y += noise / 2
    >>> pac = oscss.find_coupling(y, 500, slow=(6, 10), fast=(60, 100))
    >>> round(pac.strength, 1), round(pac.phase)
    (0.5, 2)
    """
    dataset = read_neural(y, fs, picks, unit, time_unit)
    if channels is not None:
        dataset = _chosen(dataset, channels)
    elif dataset.n_channels > 1:
        raise ValueError(
            f"y has {dataset.n_channels} channels, and find_coupling takes one: choose it with "
            "picks= or an index, or give each rhythm its own with channels=(slow, fast)"
        )
    slow = checks.limits("slow", slow, "(6, 10)", dataset.fs / 2)
    fast = checks.limits("fast", fast, "(60, 100)", dataset.fs / 2)
    if fast[0] < slow[1]:
        raise ValueError(f"the fast band, {fast}, must lie above the slow band, {slow}")
    below, above = passed(slow, fast)
    if not above.is_clear_of(below, dataset.fs):
        raise ValueError(
            f"with the sidebands that coupling gives it, the fast band spans {above.low:g} to "
            f"{above.high:g}. That must lie above the slow band and below fs / 2: choose another"
        )
    screened = screen_and_warn(dataset, reject)
    if len(screened.used) < dataset.n_channels:
        raise ValueError(
            f"channel {dataset.names[1 - screened.used[0]]!r} is flat or nearly all missing: "
            "choose another"
        )
    problem = Problem.screened(dataset, screened)
    transforms = transforms_of(problem.dataset, below)
    pair = Pair.of(transforms, below, above)
    if pair.n_cycles < FEWEST_CYCLES:
        raise ValueError(
            f"y has {pair.n_cycles:.1f} slow cycles clear of its ends and gaps, and coupling needs "
            f"{FEWEST_CYCLES:g}: give longer stretches of data"
            + "".join(
                f". {percent(share)} was left out as {cause}" for cause, share in screened.rejected
            )
        )
    fitted = pair.fit()
    coupled = fitted.p_value < SIGNIFICANT
    harmonics = coupled and holds_harmonics(pair, transforms, below, above, fitted.strength)
    evoked = find_evoked(problem.dataset, screened.used[:1])[0] if coupled else ()
    locked = bool(evoked) and evoked[0] < slow[1] and slow[0] < evoked[1]
    spectrum = Periodogram(_chosen(problem.dataset, (-1, -1)), problem.centre[-1:])
    problem = problem.warned(
        *spectrum.mains_caution(*above.ends),
        *[HARMONICS] * harmonics,
        *[EVOKED] * locked,
    )
    return Coupling(slow, fast, harmonics, problem, fitted, screened.rejected)


def _chosen(dataset: Dataset, channels: Sequence[int | str]) -> Dataset:
    """With the slow rhythm's channel, and then the fast one's if that is another."""
    names, labels = dataset.names, dataset.labels
    if np.shape(channels) != (2,):
        raise ValueError(f"channels must be (slow, fast), such as (0, 1), not {channels!r}")
    if unknown := [each for each in channels if isinstance(each, str) and each not in names]:
        raise ValueError(f"y has no channel {unknown[0]!r}: choose among {', '.join(names)}")
    places = (
        names.index(each) if isinstance(each, str) else checks.index("channels", each, len(names))
        for each in channels
    )
    rows = list(dict.fromkeys(places))
    labels = labels._replace(
        channels=tuple(names[c] for c in rows),
        mne_sensors=None,
        units=labels.units and tuple(labels.units[c] for c in rows),
    )
    epochs = tuple(Epoch(epoch.data[rows], private=True) for epoch in dataset.epochs)
    return replace(dataset, epochs=epochs, labels=labels)
