from oscss.common.checks import Array
from oscss.statespace._kernels.core.messages import BackwardMessage, ForwardMessage, System, Totals

class GeneralKernel:
    @property
    def splits_time(self) -> bool: ...
    def __init__(
        self, system: System, variances: Array | None = ..., dense: bool = ...
    ) -> None: ...
    def forward(
        self, y: Array, start: int, before: ForwardMessage, keep: bool = ...
    ) -> ForwardMessage: ...
    def filter(
        self, y: Array, start: int, before: ForwardMessage, means: Array | None, innovations: Array
    ) -> ForwardMessage: ...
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
    ) -> BackwardMessage: ...
    def filter_covariances(
        self, y: Array, start: int, before: ForwardMessage, entries: Array, out: Array
    ) -> ForwardMessage: ...
    def smooth_covariances(
        self,
        y: Array,
        start: int,
        before: ForwardMessage,
        future: BackwardMessage,
        entries: Array,
        out: Array,
        lag_one: bool,
    ) -> BackwardMessage: ...

def propagate(F: Array, x: Array) -> None: ...
