"""Split time series into oscillations with state-space models."""

from oscss.components.arma import ARMA
from oscss.components.damped_harmonic import DampedHarmonic
from oscss.components.matern import Matern
from oscss.components.oscillator import Oscillator
from oscss.model.model import Model
from oscss.statespace.recording import Epochs
from oscss.statespace.system import StateSpace

__all__ = ["ARMA", "DampedHarmonic", "Epochs", "Matern", "Model", "Oscillator", "StateSpace"]
