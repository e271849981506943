"""The compiled Kalman kernels, and the instruction set they run on."""

import os
from typing import Protocol

from oscss.common.checks import Array
from oscss.statespace._kernels.core.loops import supports, use
from oscss.statespace._kernels.core.messages import (
    BackwardMessage,
    ForwardMessage,
    System,
    Totals,
    informed_message,
    prior,
    terminal_message,
)
from oscss.statespace._kernels.core.riccati import stationary_covariance
from oscss.statespace._kernels.passes.collapse import collapse
from oscss.statespace._kernels.passes.gap import GapKernel
from oscss.statespace._kernels.passes.general import GeneralKernel, propagate
from oscss.statespace._kernels.passes.irregular import (
    IrregularKernel,
    propagate_varying,
    transitions,
)
from oscss.statespace._kernels.passes.least_squares import regress_innovations
from oscss.statespace._kernels.passes.second_order import filter_second_order
from oscss.statespace._kernels.passes.square_root import root_filter, root_smoother
from oscss.statespace._kernels.passes.steady import SteadyKernel
from oscss.statespace._kernels.passes.varying import VaryingKernel
from oscss.statespace._kernels.special.chain import forward_backward
from oscss.statespace._kernels.special.narrowband import smooth_narrowband, write_wave
from oscss.statespace._kernels.special.oscillators import (
    oscillator_densities,
    oscillator_gradient,
    oscillator_spectrum,
    oscillator_system,
)
from oscss.statespace._kernels.special.switching import Trellis
from oscss.statespace._kernels.special.tracker import FlatRuns, Tracker, angle_errors

__all__ = [
    "INSTRUCTION_SET",
    "SUPPORTED",
    "BackwardMessage",
    "FlatRuns",
    "ForwardMessage",
    "GapKernel",
    "GeneralKernel",
    "IrregularKernel",
    "Kernel",
    "SteadyKernel",
    "System",
    "Totals",
    "Tracker",
    "Trellis",
    "VaryingKernel",
    "angle_errors",
    "collapse",
    "filter_second_order",
    "forward_backward",
    "informed_message",
    "oscillator_densities",
    "oscillator_gradient",
    "oscillator_spectrum",
    "oscillator_system",
    "prior",
    "propagate",
    "propagate_varying",
    "regress_innovations",
    "root_filter",
    "root_smoother",
    "smooth_narrowband",
    "stationary_covariance",
    "supports",
    "terminal_message",
    "transitions",
    "use",
    "write_wave",
]

SUPPORTED = tuple(name for name in ("avx512", "avx2", "portable") if supports(name))
INSTRUCTION_SET = os.environ.get("OSCSS_SIMD") or SUPPORTED[0]
if INSTRUCTION_SET not in SUPPORTED:
    raise ImportError(
        f"OSCSS_SIMD is {INSTRUCTION_SET!r}: unset it, or choose one that this processor "
        f"supports ({', '.join(SUPPORTED)})"
    )
use(INSTRUCTION_SET)


class Kernel(Protocol):
    """What the kernels share. y is the piece that begins at sample `start`."""

    def forward(
        self, y: Array, start: int, before: ForwardMessage, keep: bool = ..., /
    ) -> ForwardMessage:
        """Filter across y. `keep` says that the backward pass over it comes next."""

    def backward(
        self,
        y: Array,
        start: int,
        before: ForwardMessage,
        after: ForwardMessage,
        future: BackwardMessage,
        totals: Totals | None = ...,
        states: tuple[int, ...] | None = ...,
        means: Array | None = ...,
        /,
    ) -> BackwardMessage:
        """Carry `future` back across y, adding to the gradient or writing some states' means."""
