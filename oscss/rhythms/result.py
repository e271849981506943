"""What `find_rhythms` returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, TypeVar, overload

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.common.optional import require
from oscss.components.aperiodic import Aperiodic
from oscss.data.containers.mne_objects import to_si
from oscss.data.epochs import Epochs
from oscss.data.experiment.events import Timing
from oscss.data.experiment.stages import Name, Staging
from oscss.data.inputs import Labelled, Recording
from oscss.model.extraction import Indices
from oscss.results.fit import Fit, Series
from oscss.rhythms.experiment.around import around
from oscss.rhythms.experiment.by_stage import by
from oscss.rhythms.experiment.locking import Locking, at
from oscss.rhythms.experiment.response import Response, Responses
from oscss.rhythms.experiment.stage_result import ByStage
from oscss.rhythms.montage.view import MontageView
from oscss.rhythms.results.applying import applied
from oscss.rhythms.results.channel import ChannelView
from oscss.rhythms.results.view import RhythmView
from oscss.rhythms.slope import Slope
from oscss.rhythms.windows.over_time import RhythmsOverTime, over_time
from oscss.tracking import PhaseTracker

if TYPE_CHECKING:
    import mne

Instance = TypeVar("Instance", bound=Labelled)


class Rhythms(Fit[Series]):
    """The :class:`Fit` that :func:`find_rhythms` made: a row for each rhythm, lowest first.

    The model, the error bars and the arrays are each computed when they are first asked for.
    Beyond the columns of any fit, :meth:`table` has each
    rhythm's ``height``, ``frequency_low``, ``frequency_high`` and ``harmonic_of``.

    Examples
    --------
    >>> found = oscss.find_rhythms(*oscss.datasets.eeg())
    >>> k = found.nearest(13.0)
    >>> reliable = found.phase[k][found.phase_std[k] < 0.3]
    >>> found.phase.shape, round(found.aperiodic.exponent, 1)
    ((2, 89344), 1.9)
    """

    _view: RhythmView
    _kind: ClassVar[type[RhythmView]] = ChannelView

    @property
    def heights(self) -> Array:
        """How far each peak stands above the background, in dB."""
        return np.array([rhythm.height.value for rhythm in self._view.outline.rhythms])

    @property
    def patterns(self) -> Array:
        """How each channel sees each rhythm: (n_rhythms, n_channels), complex.

        The modulus is the gain, and the angle is the lag in radians, both relative to the channel
        in which the rhythm stands highest.
        """
        return self._view.loadings.copy()

    @property
    def aperiodic(self) -> Aperiodic:
        """The background's ``exponent``, ``knee`` and ``variance``, over all that was fitted.

        To compare recordings, or with published exponents, use :meth:`slope`.
        """
        return self.model.components[self._solution.n_shown]

    def slope(self, band: Sequence[float] | None = None) -> Slope:
        """The background's straight line on logarithmic axes, which peaks barely move.

        Narrow peaks are taken out first. One that is over a third as wide as its frequency still
        tilts the line, by up to 0.5, so choose a band that avoids it.

        Parameters
        ----------
        band : (low, high), optional
            In the units of ``fs``. By default it is 2 to 30 Hz, less any part that a filter has
            removed. Exponents are comparable only if their bands are the same.

        Returns
        -------
        Slope
            With ``exponent``, ``offset``, ``band`` and ``confint()``. For a montage, the first two
            are arrays over its channels.

        Examples
        --------
        >>> slope = oscss.find_rhythms(*oscss.datasets.eeg()).slope((2, 30))
        >>> low, high = slope.confint()["exponent"]
        >>> round(slope.exponent, 1), low < slope.exponent < high
        (2.4, True)
        """
        return self._view.slope(band)

    @property
    def lines(self) -> Array:
        """The frequencies of mains and other pure tones."""
        return np.array(self._view.outline.lines)

    @property
    def rejected(self) -> float:
        """The share of the samples that ``reject`` left out."""
        return sum((share for _, share in self._view.outline.rejected), 0.0)

    @lazy
    def background(self) -> Series:
        """All that is neither a rhythm nor white noise, lines included. Shaped like the data."""
        return self._each_epoch(self._view.waveforms.rest)

    def over_time(
        self,
        window: float = 30.0,
        step: float | None = None,
        level: float = 0.95,
        *,
        band: Sequence[float] | None = None,
    ) -> RhythmsOverTime:
        """Each rhythm's power and frequency, and the background's exponent, in sliding windows.

        With epochs, time is that within an epoch, and each window takes from all of them.

        Parameters
        ----------
        window : float, default 30
            Each window's length, in units of time. An incomplete last one is left out.
        step : float, optional
            The time from one window to the next. By default it is their length.
        level : float, default 0.95
            The probability that the confidence limits cover.
        band : (low, high), optional
            That of the exponent, as for :meth:`slope`.

        Returns
        -------
        RhythmsOverTime
            With ``times`` and ``exponent`` (n_windows,), and ``power`` and ``frequency``
            (n_rhythms, n_windows).

        Examples
        --------
        >>> oscss.find_rhythms(*oscss.datasets.eeg()).over_time(window=30.0).power.shape
        (2, 23)
        """
        return over_time(self._view, window, step, level, band)

    def at(self, times: Timing | None = None) -> Locking:
        """Each rhythm's phase and amplitude at spikes, stimuli or bursts, and their locking to it.

        Parameters
        ----------
        times : array, Bursts, str, or MNE's events, Annotations or Epochs
            Times count from the first sample, or in MNE's Epochs from time zero, which is the
            default there. For several epochs, give a list for each, or one for all. A burst's
            time is its middle, and a string names annotations or epochs of the fitted recording.

        Returns
        -------
        Locking
            With ``phase``, ``amplitude`` and ``phase_std``, each (n_rhythms, n_events), and
            ``locking``, ``mean_phase`` and ``p_value``, each (n_rhythms,).

        Examples
        --------
        >>> oscss.find_rhythms(*oscss.datasets.eeg()).at([10.0, 20.5, 31.2]).phase.shape
        (2, 3)
        """
        return at(self._view, times)

    @overload
    def around(
        self,
        events: Mapping[Name, Timing],
        span: Sequence[float] | None = ...,
        baseline: Sequence[float | None] | None = ...,
        *,
        window: float | None = ...,
    ) -> Responses: ...
    @overload
    def around(
        self,
        events: Timing | None = ...,
        span: Sequence[float] | None = ...,
        baseline: Sequence[float | None] | None = ...,
        *,
        window: float | None = ...,
    ) -> Response: ...
    def around(
        self,
        events: Timing | Mapping[Name, Timing] | None = None,
        span: Sequence[float] | None = None,
        baseline: Sequence[float | None] | None = None,
        *,
        window: float | None = None,
    ) -> Response | Responses:
        """How each rhythm's power changes around events, and how its phase locks to them.

        Parameters
        ----------
        events : as for :meth:`at`, or a dict of those
            A dictionary has an entry for each condition.
        span : (start, stop)
            The times to measure, from each event. For MNE's Epochs the default is the whole epoch.
        baseline : (start, stop), optional
            The part of the span from which changes are measured. By default, all before the event.
        window : float, optional
            The length of time over which each value is measured. By default it is seven of each
            rhythm's cycles. A shorter one follows quicker changes, but is noisier.

        Returns
        -------
        Response, or for a dictionary Responses
            With ``times`` (n,), and ``change``, ``background``, ``locking`` and ``p_value``, each
            (n_rhythms, n). Responses has one for each condition, and their ``contrasts``.

        Examples
        --------
        >>> found = oscss.find_rhythms(*oscss.datasets.eeg())
        >>> found.around(np.arange(10, 690, 10), span=(-2, 4), baseline=(-2, -0.25))
        <Response: 2 rhythms around 68 events>
        """
        return around(self._view, events, span, baseline, window)

    def by(self, labels: Staging, *, band: Sequence[float] | None = None) -> ByStage:
        """Each rhythm's power and frequency, and the slope, in each sleep stage or condition.

        Each stage's spectrum is described afresh, so a rhythm that only one of them has gets a row.

        Parameters
        ----------
        labels : array, dict or mne.Annotations
            A label for each sample, epoch or step of a hypnogram, rows of (onset, label),
            ``{label: [(start, stop), ...]}``, or Annotations. None and NaN are of no stage.
        band : (low, high), optional
            That of the exponent, as for :meth:`slope`.

        Returns
        -------
        ByStage
            With ``labels``, ``power`` and ``frequency`` (n_rhythms, n_stages), and ``exponent``.

        Examples
        --------
        >>> found = oscss.find_rhythms(*oscss.datasets.eeg())
        >>> found.by({"early": (0, 350), "late": (350, 700)}).frequency[0].round()
        array([13., 13.])
        """
        return by(self._view, labels, band)

    def tracker(self) -> PhaseTracker:
        """A :class:`PhaseTracker` for new samples, with a row for each rhythm."""
        return self._view.tracker()

    @overload
    def apply(  # type: ignore[overload-overlap]
        self, y: Instance, *, keep: Indices = ..., remove: Indices = ...
    ) -> Instance: ...
    @overload
    def apply(  # type: ignore[overload-overlap]
        self, y: Epochs, *, keep: Indices = ..., remove: Indices = ...
    ) -> list[Array]: ...
    @overload
    def apply(self, y: Recording, *, keep: Indices = ..., remove: Indices = ...) -> Array: ...
    def apply(self, y: Recording, *, keep: Indices = None, remove: Indices = None) -> object:
        """A copy of a recording with only the rhythms in ``keep``, or without those in ``remove``.

        Parameters
        ----------
        y : whatever :func:`find_rhythms` takes
            The fitted recording, or another with its channels and rate. Channels are matched by
            name and units are converted, as far as both recordings state them.
        keep, remove : int or sequence of int
            The indices of the rhythms. Pass one of the two.

        Returns
        -------
        Raw, Epochs, array or list of arrays
            In the units of ``y``. An MNE object comes back as one, with the channels that were
            not fitted as they were; its bad channels are not used. Anything else comes back as an
            array, or one for each epoch, with a row for each fitted channel. The rows are in the
            order of ``y``, or for a DataFrame in that of :attr:`channels`.

        Examples
        --------
        >>> y, fs = oscss.datasets.eeg()
        >>> found = oscss.find_rhythms(y, fs)
        >>> found.apply(y, remove=found.nearest(13.0)).shape == y.shape
        True
        """
        return applied(self._view, y, keep, remove)

    def to_evoked(self, info: mne.Info | None = None, *, phase: float = 0.0) -> mne.EvokedArray:
        """The patterns as an MNE Evoked, for its maps and inverse solvers. Rhythm k is at time k.

        Parameters
        ----------
        info : mne.Info, optional
            The sensors. By default they are those of the MNE input, or else EEG electrodes at the
            standard places of their names.
        phase : float
            That at which the field is taken: by default, at a crest.

        Returns
        -------
        mne.EvokedArray
            Each rhythm's field at its usual amplitude. It is in MNE's units, such as volts, if
            those of the data are known.
        """
        if not self._view.n_rows:
            raise ValueError("no rhythm was found, so there is no pattern to show")
        amplitudes = np.sqrt([2 * row["variance"] for row in self._view.rows])
        fields = amplitudes * (self.patterns.T * np.exp(-1j * checks.real("phase", phase))).real
        fields *= to_si(self._solution.labels.units or [""])
        return require("mne", "mne").EvokedArray(
            fields, self._view.sensors(info), comment="rhythms", verbose="error"
        )


class MontageRhythms(Rhythms[Series]):
    """The :class:`Rhythms` of several channels, each as its table's ``peak_channel`` sees it.

    ``model`` and ``aperiodic`` describe the spectrum of the typical channel. No one model covers
    all the channels, so there is no ``loglik``, ``aic``, ``bic`` or ``predict``.
    """

    _kind = MontageView
