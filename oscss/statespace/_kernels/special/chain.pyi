from oscss.common.checks import Array

def forward_backward(
    densities: Array, transition: Array, initial: Array
) -> tuple[Array, Array]: ...
