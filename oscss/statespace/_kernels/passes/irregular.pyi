from collections.abc import Sequence
from typing import TypeAlias, final

from oscss.common.checks import Array
from oscss.statespace._kernels.core.messages import System
from oscss.statespace._kernels.passes.general import GeneralKernel

_Block: TypeAlias = tuple[str, float, float, float]  # kind, rate, shape and variance

@final
class IrregularKernel(GeneralKernel):
    @property
    def dynamics_gradient(self) -> Array: ...
    def __init__(
        self, system: System, dynamics: Sequence[_Block], times: Array, variances: Array | None
    ) -> None: ...

def transitions(dynamics: Sequence[_Block], steps: Array) -> tuple[Array, Array]: ...
def propagate_varying(F: Array, x: Array) -> None: ...
