from typing import final

from oscss.common.checks import Array
from oscss.statespace._kernels.core.messages import System
from oscss.statespace._kernels.passes.general import GeneralKernel

@final
class VaryingKernel(GeneralKernel):
    def __init__(self, system: System, F: Array, Q: Array, H: Array, variances: Array) -> None: ...
