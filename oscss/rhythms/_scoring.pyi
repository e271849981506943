from oscss._checks import Array
from oscss.rhythms.spectrum import Spectrum

def natural_scales(x: Array) -> Array: ...

class Scorer:
    def __init__(self, grid: Array, leakage: Array | None, bins: Array, pivot: float) -> None: ...
    def linearised(self, spectrum: Spectrum, entries: Array) -> Array: ...
    def evaluate(self, spectrum: Spectrum) -> tuple[Array, Array]: ...
    def fit(
        self,
        spectrum: Spectrum,
        used: Array,
        lower: Array,
        upper: Array,
        iterations: int,
        tolerance: float,
    ) -> tuple[Array, float]: ...
