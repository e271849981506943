"""Split time series into oscillations with state-space models."""

from oscss.statespace.recording import Epochs
from oscss.statespace.system import StateSpace

__all__ = ["Epochs", "StateSpace"]
