"""What `model.filter` and `model.smooth` return."""

from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.data.dataset import Dataset
from oscss.model.layout import Layout
from oscss.model.readout import Readout
from oscss.statespace.smoothing.results import Filtered, Recipe, Smoothed


class Estimates:
    """What filtering or smoothing says of each component. Arrays come on first use.

    Each array is the caller's own: nothing else is computed from it.

    Attributes
    ----------
    components, component_variance : (n_components, n_times)
        Each component before its loading: for an oscillator, as the first channel sees it.
    amplitude, phase, phase_std : (n_components, n_times)
        Phase is in [-π, π), zero at a crest; ``phase_std`` is its root-mean-square error. A
        Matérn or ARMA component does not turn: its phase is 0 or -π, after its sign.
    projections : (n_components, n_channels, n_times)
        What each component adds to each channel.
    mean, cov, lag_one_cov, innovations, loglik
        As for :meth:`StateSpace.smooth` and :meth:`StateSpace.filter`.
    """

    def __init__(self, layout: Layout, dataset: Dataset, smooth: bool, watch: bool = False) -> None:
        self._readout = Readout.of(layout, dataset, smooth, watch)
        self._layout, self._states = layout, self._readout.states
        self.loglik = self._states.loglik

    def __reduce__(self) -> Recipe:
        return Estimates, (self._layout, self._readout.dataset, isinstance(self._states, Smoothed))

    def __repr__(self) -> str:
        kind, n_times = type(self._states).__name__.lower(), self._readout.dataset.n_times
        return f"<Estimates, {kind}: {len(self._layout.slots)} components, {n_times} times>"

    @lazy
    def mean(self) -> Array:
        return self._readout.dataset.in_callers_order(self._states.mean)

    @lazy
    def cov(self) -> Array:
        return self._readout.dataset.in_callers_order(self._states.cov)

    @property
    def lag_one_cov(self) -> Array:
        if not isinstance(self._states, Smoothed):
            raise AttributeError("lag_one_cov comes from model.smooth, not model.filter")
        if self._readout.dataset.order is not None:
            raise ValueError("lag_one_cov links neighbours in time: sort t and y first")
        return self._states.lag_one_cov

    @property
    def innovations(self) -> Array:
        if not isinstance(self._states, Filtered):
            raise AttributeError("innovations come from model.filter, not model.smooth")
        return self._readout.dataset.in_callers_order(self._states.innovations)

    @lazy
    def components(self) -> Array:
        return self._readout.get("components")

    @lazy
    def component_variance(self) -> Array:
        return self._readout.get("component_variance")

    @lazy
    def amplitude(self) -> Array:
        return self._readout.get("amplitude")

    @lazy
    def phase(self) -> Array:
        return self._readout.get("phase")

    @lazy
    def phase_std(self) -> Array:
        return self._readout.get("phase_std")

    @lazy
    def projections(self) -> Array:
        return self._readout.projections()

    def component_interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """The lower and upper credible limits of each component.

        Parameters
        ----------
        level : float, default 0.95
            The probability that the limits hold.

        Returns
        -------
        low, high : (n_components, n_times)
            In the data's units.
        """
        return self._readout.component_interval(level)

    def phase_interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """The lower and upper credible limits of each phase.

        Parameters
        ----------
        level : float, default 0.95
            The probability that the limits hold.

        Returns
        -------
        low, high : (n_components, n_times)
            In radians, and not wrapped into [-π, π).
        """
        return self._readout.phase_interval(level)
