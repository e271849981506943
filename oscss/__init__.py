"""Split time series into oscillations with state-space models."""

import importlib.util as _importlib

if _importlib.find_spec("oscss.statespace._core") is None:
    raise ImportError(
        "oscss was imported from a source tree that has not been built. Run `make demo` there and "
        "use .venv/bin/python, or run `pip install .` and start Python in another folder."
    )

from oscss import baselines, compat, datasets, io, plot
from oscss._warnings import DataWarning
from oscss.analysis.tracker import PhaseTracker
from oscss.components.arma import ARMA
from oscss.components.damped_harmonic import DampedHarmonic
from oscss.components.matern import Matern
from oscss.components.oscillator import Oscillator
from oscss.fitting.decompose import decompose
from oscss.fitting.gp import fit_gp
from oscss.fitting.many import decompose_many
from oscss.fitting.results import Decomposition, Fit
from oscss.fitting.separate import Separation, separate, separation_error
from oscss.fitting.windows import decompose_windows
from oscss.model.model import Model
from oscss.statespace.recording import Epochs
from oscss.statespace.system import StateSpace
from oscss.storage import load

__version__ = "0.1.0"
__all__ = [
    "ARMA",
    "DampedHarmonic",
    "DataWarning",
    "Decomposition",
    "Epochs",
    "Fit",
    "Matern",
    "Model",
    "Oscillator",
    "PhaseTracker",
    "Separation",
    "StateSpace",
    "baselines",
    "compat",
    "datasets",
    "decompose",
    "decompose_many",
    "decompose_windows",
    "fit_gp",
    "io",
    "load",
    "plot",
    "separate",
    "separation_error",
]
