from oscss.common.checks import Array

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
    peaks: Array,
) -> float: ...
def root_smoother(links: Array, xi: Array) -> None: ...
