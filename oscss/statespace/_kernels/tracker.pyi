from typing import final

from oscss._checks import Array
from oscss.statespace._kernels.messages import ForwardMessage, System

@final
class Tracker:
    @property
    def started(self) -> bool: ...
    @property
    def next(self) -> tuple[Array, Array]: ...
    @property
    def latest(self) -> tuple[Array, Array]: ...
    def __init__(
        self, system: System, start: ForwardMessage, planes: Array, table: Array
    ) -> None: ...
    def update(self, chunk: float | Array) -> Array | None: ...
