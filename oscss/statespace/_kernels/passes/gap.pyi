from typing import final

from oscss.common.checks import Array
from oscss.statespace._kernels.core.messages import BackwardMessage, ForwardMessage, System, Totals

@final
class GapKernel:
    def __init__(self, system: System) -> None: ...
    def constants(self) -> tuple[Array, Array]: ...
    def power(self, length: int) -> Array: ...
    def forward(
        self, y: Array, _start: int, before: ForwardMessage, _keep: bool = ...
    ) -> ForwardMessage: ...
    def backward(
        self,
        y: Array,
        _start: int,
        before: ForwardMessage,
        _after: ForwardMessage,
        future: BackwardMessage,
        _totals: Totals | None = ...,
        states: tuple[int, ...] | None = ...,
        means: Array | None = ...,
    ) -> BackwardMessage: ...
