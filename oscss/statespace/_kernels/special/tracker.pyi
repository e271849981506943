from typing import final

from oscss.common.checks import Array
from oscss.statespace._kernels.core.messages import ForwardMessage, System

@final
class FlatRuns:
    def __init__(self, n_channels: int, runs: Array | None = None) -> None: ...
    def blank(self, y: Array) -> None: ...

@final
class Tracker:
    @property
    def memory(self) -> tuple[FlatRuns, Array]: ...
    @property
    def started(self) -> bool: ...
    @property
    def next(self) -> tuple[Array, Array]: ...
    @property
    def latest(self) -> tuple[Array, Array]: ...
    def __init__(
        self,
        plain: tuple[System, ForwardMessage] | None,
        levelled: tuple[System, ForwardMessage],
        planes: Array,
        table: Array,
        memory: tuple[FlatRuns, Array] | None = None,
    ) -> None: ...
    def update(self, chunk: float | Array) -> Array | None: ...

def angle_errors(x: Array, y: Array, xx: Array, xy: Array, yy: Array, table: Array) -> Array: ...
