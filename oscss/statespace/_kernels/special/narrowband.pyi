from oscss.common.checks import Array

def smooth_narrowband(a: Array, information: Array, score: Array) -> tuple[Array, Array]: ...
def write_wave(
    out: Array,
    part: str,
    first: int,
    step: int,
    taps: Array,
    mean: Array,
    variance: Array,
    stretch: float,
    table: Array,
) -> None: ...
