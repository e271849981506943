"""Split time series into oscillations with state-space models."""

import importlib.util as _importlib

if _importlib.find_spec("oscss.statespace._kernels.core.loops") is None:
    raise ImportError(
        "oscss was imported from a source tree that has not been built. Run `make demo` there and "
        "use .venv/bin/python, or run `pip install .` and start Python in another folder."
    )

from oscss import baselines, compat, datasets, io, plot
from oscss.batch.many import decompose_many
from oscss.cohort.describe import describe_cohort
from oscss.common.moved import redirect as _redirect
from oscss.common.version import VERSION as _VERSION
from oscss.common.warnings import DataWarning
from oscss.components.aperiodic import Aperiodic
from oscss.components.arma import ARMA
from oscss.components.base import Component
from oscss.components.damped_harmonic import DampedHarmonic
from oscss.components.matern import Matern
from oscss.components.oscillator import Oscillator
from oscss.components.registry import register_component
from oscss.data.epochs import Epochs
from oscss.decomposition.decompose import decompose
from oscss.decomposition.result import Decomposition
from oscss.decomposition.windows import decompose_windows
from oscss.events.burst_result import Bursts
from oscss.events.bursts import find_bursts
from oscss.events.coupling import Coupling, find_coupling
from oscss.events.synchrony.find import find_synchrony
from oscss.gp import fit_gp
from oscss.model.model import Model
from oscss.results.fit import Fit
from oscss.results.storage import load
from oscss.rhythms.find import find_rhythms
from oscss.rhythms.result import Rhythms
from oscss.rhythms.spectra.fit import fit_spectrum
from oscss.separation.result import Separation
from oscss.separation.separate import separate, separation_error
from oscss.statespace.system import StateSpace
from oscss.switching.model import SwitchingModel
from oscss.tracking import PhaseTracker

_redirect()

__version__ = _VERSION
__all__ = [
    "ARMA",
    "Aperiodic",
    "Bursts",
    "Component",
    "Coupling",
    "DampedHarmonic",
    "DataWarning",
    "Decomposition",
    "Epochs",
    "Fit",
    "Matern",
    "Model",
    "Oscillator",
    "PhaseTracker",
    "Rhythms",
    "Separation",
    "StateSpace",
    "SwitchingModel",
    "baselines",
    "compat",
    "datasets",
    "decompose",
    "decompose_many",
    "decompose_windows",
    "describe_cohort",
    "find_bursts",
    "find_coupling",
    "find_rhythms",
    "find_synchrony",
    "fit_gp",
    "fit_spectrum",
    "io",
    "load",
    "plot",
    "register_component",
    "separate",
    "separation_error",
]
