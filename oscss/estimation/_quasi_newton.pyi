from oscss.common.checks import Array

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
