"""Figures of a fit. Each function returns the matplotlib figure; ``fit.plot(name)`` calls it.

Examples
--------
>>> model = oscss.Model([oscss.Oscillator(10.0, 0.98, 0.3)], 1.0, fs=250.0)
>>> figure = oscss.plot.spectrum(model.fit(model.simulate(2500, rng=0)))
"""

from oscss.plot.maps import power_maps, topographies
from oscss.plot.overview import overview
from oscss.plot.parameters import criterion, loadings
from oscss.plot.recording import recording
from oscss.plot.series import components, phases, prediction, sources
from oscss.plot.spectra import diagnostics, spectrum

__all__ = [
    "components",
    "criterion",
    "diagnostics",
    "loadings",
    "overview",
    "phases",
    "power_maps",
    "prediction",
    "recording",
    "sources",
    "spectrum",
    "topographies",
]
