"""What `fit_spectrum` returns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from oscss.common import checks
from oscss.common.checks import Array
from oscss.common.lazy import lazy
from oscss.common.units import Unit
from oscss.results.tabulated import Tabulated
from oscss.results.text import Summary, Table, counted
from oscss.rhythms.slope import Slope, band_within
from oscss.rhythms.spectra.subdivision import Subdivision
from oscss.spectral.description.law import fit_law
from oscss.spectral.description.line import even_bins, fit_lines, steady_errors
from oscss.spectral.description.spectrum import Curve, Spectrum

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FREEDOM = 1000  # the errors come from a formula, and not from a few stretches
MOST_LISTED = 20


@dataclass(frozen=True, eq=False, repr=False)
class SpectrumFit(Tabulated):
    """The rhythms and the background of one spectrum, or of many.

    For many, ``fit[i]`` is that of spectrum i along the first axis. The rhythms' measures are then
    lists with an array for each spectrum, and all else has the spectra's axes in front.

    Attributes
    ----------
    grid : (n_frequencies,)
        The frequencies that were given, less zero.
    shape : tuple
        That of the spectra's other axes: () for one.
    channels : tuple of str, or None
        The names along the last of those axes, for MNE's Spectrum.
    """

    grid: Array
    shape: tuple[int, ...]
    channels: tuple[str, ...] | None
    _power: Array  # (n_spectra, n_frequencies)
    _curves: Array  # the background, the model, and the share of the power that a slope keeps
    _values: Array  # independent ones in each bin
    _bands: Array
    _peaks: Array  # each rhythm's spectrum, frequency, bandwidth and height

    def __len__(self) -> int:
        return self.shape[0] if self.shape else 1

    def __getitem__(self, index: int | str) -> SpectrumFit:
        if isinstance(index, str) and self.channels and len(self.shape) == 1:
            index = self.channels.index(checks.choice("channel", index, self.channels))
        size = len(self._power) // len(self)
        first = range(len(self))[int(index)] * size
        own, peaks = slice(first, first + size), self._peaks - [first, 0, 0, 0]
        return SpectrumFit(
            self.grid, self.shape[1:], self.channels if self.shape[1:] else None, self._power[own],
            self._curves[:, own], self._values[own], self._bands[own],
            peaks[(peaks[:, 0] >= 0) & (peaks[:, 0] < size)],
        )  # fmt: skip

    def __iter__(self) -> Iterator[SpectrumFit]:
        return (self[i] for i in range(len(self)))

    def _each(self, column: int) -> Array | list[Array]:
        firsts = np.searchsorted(self._peaks[:, 0], np.arange(1, len(self._power)))
        each = np.split(self._peaks[:, column].copy(), firsts)
        return each if self.shape else each[0]

    def _shaped(self, values: Array) -> Array:
        return values.reshape((*self.shape, *values.shape[1:])).copy()[()]

    @property
    def frequencies(self) -> Array | list[Array]:
        """The centre of each rhythm's peak: (n_rhythms,)."""
        return self._each(1)

    @property
    def bandwidths(self) -> Array | list[Array]:
        """The full width of each peak at half its power."""
        return self._each(2)

    @property
    def heights(self) -> Array | list[Array]:
        """How far each peak stands above the background, in dB."""
        return self._each(3)

    @property
    def background(self) -> Array:
        """The smooth curve under the peaks, at :attr:`grid`."""
        return self._shaped(self._curves[0])

    @property
    def model(self) -> Array:
        """That curve with the peaks on it."""
        return self._shaped(self._curves[1])

    @property
    def band(self) -> Array:
        """The lowest and highest frequency that was fitted."""
        return self._shaped(self._bands)

    @property
    def exponent(self) -> Array:
        """That of :meth:`slope`, over its usual band."""
        return self._usual.exponent

    @property
    def offset(self) -> Array:
        """That of the same line."""
        return self._usual.offset

    @lazy
    def knee(self) -> Array:
        """The frequency below which the power law nearest to the background levels off."""
        knees = np.full(len(self._power), np.nan)
        for i in np.flatnonzero(np.isfinite(self._bands[:, 0])):
            low, high = np.log(self._bands[i])
            places = np.linspace(low, high, 60)
            logs = np.interp(places, np.log(self.grid), np.log(self._curves[0, i]))
            knees[i] = fit_law(Curve(places, logs), np.ones(len(places))).knee
        return self._shaped(knees)

    @lazy
    def _usual(self) -> Slope:
        return self.slope()

    def slope(self, band: Sequence[float] | None = None) -> Slope:
        """The background's straight line on logarithmic axes, as :meth:`Rhythms.slope` gives it.

        Parameters
        ----------
        band : (low, high), optional
            By default it is 2 to 30 Hz, less any part that most of the spectra lack.

        Returns
        -------
        Slope
            With ``exponent``, ``offset``, ``band`` and ``confint()``. The intervals are those of
            a steady recording, so on real ones they are too narrow.
        """
        fitted, grid = np.flatnonzero(np.isfinite(self._bands[:, 0])), Subdivision(self.grid)
        if not len(fitted):
            raise ValueError("this spectrum could not be fitted, so it has no slope")
        first, last = np.median(self._bands[fitted], axis=0).tolist()
        limits = band_within(band, first, last, float(grid.edges[-1]), True)
        whole = Spectrum(grid.edges, np.ones(len(grid.centres)), np.diff(grid.edges))
        edges = even_bins(whole._replace(counts=np.repeat(4 / grid.parts, grid.parts)), *limits)
        shares = self._curves[2] * np.isfinite(self._power)
        power, counts = self._power * shares, self._values[:, None] * shares
        each = [grid.spectrum(power[i], counts[i]).rebinned(edges) for i in fitted.tolist()]
        bins = Spectrum(edges, *(np.array([own[k] for own in each]) for k in (1, 2)))
        if np.count_nonzero(bins.counts, axis=1).min() < 3:
            raise ValueError(f"the band {limits} holds too few frequencies for a slope: widen it")
        (exponents, offsets), errors = fit_lines(bins), steady_errors(bins)
        table, middle = np.full((4, len(self._power)), np.nan), np.log10(bins.frequencies).mean()
        table[:, fitted] = exponents, offsets / np.log(10), errors, errors * np.hypot(middle, 0.25)
        exponent, offset, *both = map(self._shaped, table)
        if not self.shape:
            exponent, offset = exponent.item(), offset.item()
        return Slope(exponent, offset, limits, _errors=np.array(both), _freedom=np.array(FREEDOM))

    def confint(self, level: float = 0.95) -> dict[str, tuple[Array, Array]]:
        """Those of :meth:`slope`. A spectrum alone gives none for its rhythms.

        Parameters
        ----------
        level : float, default 0.95
            Their probability.

        Returns
        -------
        dict
            ``(low, high)`` for "exponent" and for "offset".
        """
        return self._usual.confint(level)

    def _names(self) -> list[str]:
        names = self.channels or range(self.shape[-1] if self.shape else 1)
        return [" ".join(map(str, (*at[:-1], names[at[-1]]))) for at in np.ndindex(self.shape or 1)]

    def table(self) -> list[dict[str, object]]:
        """A row for each rhythm, with its spectrum's slope. One with no rhythm has a row too."""
        rows: list[dict[str, object]] = []
        slopes = np.reshape([self.exponent, self.offset], (2, -1)).T.tolist()
        for i, (name, slope) in enumerate(zip(self._names(), slopes, strict=True)):
            about = {"spectrum": i} | (
                {"channel": name.split(" ", len(self.shape) - 1)[-1]} if self.channels else {}
            )
            for peak in self._peaks[self._peaks[:, 0] == i, 1:].tolist() or [[None] * 3]:
                columns = ("frequency", "bandwidth", "height", "exponent", "offset")
                rows.append(about | dict(zip(columns, [*peak, *slope], strict=True)))
        return rows

    def _summary(self) -> Summary:
        hertz, exponents, rows = Unit("Hz"), np.ravel(self.exponent), []
        for i, name in enumerate(self._names()[:MOST_LISTED]):
            rows.append({"spectrum": name * bool(self.shape), "exponent": f"{exponents[i]:.2f}"})
            for k, (f, width, height) in enumerate(
                self._peaks[self._peaks[:, 0] == i, 1:].tolist()
            ):
                rows += [{}] * bool(k)
                rows[-1] |= {"frequency": hertz.of(f), "bandwidth": hertz.of(width)}
                rows[-1]["height"] = f"{height:.1f} dB"
        n, notes = (
            len(self._power),
            [f"Exponents are over {hertz.between(*self._usual.band, 'g')}."],
        )
        notes += [f"Only the first {MOST_LISTED} are listed: see table()."] * (n > MOST_LISTED)
        heading = (
            f"{counted(len(self._peaks), 'rhythm')} in {n} {'spectrum' if n == 1 else 'spectra'}"
        )
        header = ["spectrum", "exponent", "frequency", "bandwidth", "height"]
        return Summary(heading, [Table.of(header, rows)], notes)

    def plot(self) -> Figure:
        """The spectrum with its model and background. For many, their geometric means."""
        from oscss.plot.measures import given_spectra

        curves = self._power, self._curves[1], self._curves[0]
        low, high = np.nanmedian(self._bands, axis=0)
        return given_spectra.described(self.grid, *curves, (low, high), self._peaks[:, 1])
