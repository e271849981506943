from collections.abc import Sequence
from typing import Any

from oscss._checks import Array

def supports(name: str) -> bool: ...
def use(name: str) -> None: ...

class System:
    n: int
    m: int
    def __init__(self, F: Array, Q: Array, H: Array, R: Array, offset: Array) -> None: ...

class Prediction:
    log_determinant: float
    squares: float

class Hindsight: ...

class Totals:
    def __init__(self, system: System, weight: float, moments: bool) -> None: ...
    def add_start(self, start: Hindsight) -> None: ...
    def arrays(self) -> tuple[Array, Array, Array, Array, Array, Array, Array, Array]: ...

def prior(mean: Array, cov: Array) -> Prediction: ...
def no_future(n: int) -> Hindsight: ...

class _Kernel:
    def forward(self, y: Array, start: int, before: Prediction, keep: bool = ...) -> Prediction: ...
    def filter(
        self, y: Array, start: int, before: Prediction, means: Array, innovations: Array
    ) -> Prediction: ...
    def backward(
        self,
        y: Array,
        start: int,
        before: Prediction,
        after: Prediction,
        future: Hindsight,
        totals: Totals | None = ...,
        states: tuple[int, ...] | None = ...,
        means: Array | None = ...,
    ) -> Hindsight: ...

class Recursion(_Kernel):
    def __init__(
        self, system: System, variances: Array | None = ..., dense: bool = ...
    ) -> None: ...
    def filter_covariances(
        self, y: Array, start: int, before: Prediction, entries: Array, out: Array
    ) -> Prediction: ...
    def smooth_covariances(
        self,
        y: Array,
        start: int,
        before: Prediction,
        future: Hindsight,
        entries: Array,
        out: Array,
        lag_one: bool,
    ) -> Hindsight: ...

class Irregular(Recursion):
    dynamics_gradient: Array
    def __init__(
        self, system: System, dynamics: Sequence[Any], times: Array, variances: Array | None
    ) -> None: ...

class Steady(_Kernel):
    block: int
    settled: Prediction
    def __init__(self, system: System) -> None: ...
    def finish(self, totals: Totals) -> None: ...
    def settling_time(self, start: Prediction) -> int: ...
    def memory(self, start: Prediction, tolerance: float) -> int: ...
    def log_determinant_gradient(self, totals: Totals, n_times: float) -> float: ...

class Tracker:
    started: bool
    next: tuple[Array, Array]
    latest: tuple[Array, Array]
    def __init__(self, system: System, start: Prediction, planes: Array, table: Array) -> None: ...
    def update(self, chunk: float | Array) -> Any: ...

def stationary_covariance(F: Array, Q: Array) -> Array: ...
def propagate(F: Array, x: Array) -> None: ...
def propagate_varying(F: Array, x: Array) -> None: ...
def transitions(dynamics: Sequence[Any], steps: Array) -> tuple[Array, Array]: ...
def filter_jets(
    p: int,
    F: Array,
    Q: Array,
    H: Array,
    R: Array,
    offset: Array,
    y: Array,
    a: Array,
    P: Array,
    deviance: Array,
) -> None: ...
def root_filter(
    F: Array,
    H: Array,
    Q_root: Array,
    R_root: Array,
    y: Array,
    a: Array,
    S: Array,
    links: Array,
    innovations: Array,
) -> float: ...
def root_smoother(links: Array, xi: Array) -> None: ...
def oscillator_system(rows: Array, noise: Array, mean: Array) -> tuple[System, Prediction]: ...
def oscillator_gradient(rows: Array, noise: Array, totals: Totals, out: Array) -> None: ...
def oscillator_densities(rows: Array, bins: Array) -> Array: ...
def oscillator_spectrum(vector: Array, bins: Array) -> tuple[Array, Array]: ...
def invert_hermitian(stack: Array) -> Array: ...
def damped_step(
    B: Array,
    gradient: Array,
    x: Array,
    lower: Array,
    upper: Array,
    reach: Array,
    floor: float,
    ceiling: float,
) -> tuple[Array, float]: ...
def update_curvature(B: Array, step: Array, change: Array) -> None: ...
