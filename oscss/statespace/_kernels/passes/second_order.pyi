from oscss.common.checks import Array

def filter_second_order(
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
