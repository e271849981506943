from typing import final

from oscss.common.checks import Array
from oscss.statespace._kernels.general import GeneralKernel
from oscss.statespace._kernels.messages import System

@final
class VaryingKernel(GeneralKernel):
    def __init__(self, system: System, F: Array, Q: Array, H: Array, variances: Array) -> None: ...
