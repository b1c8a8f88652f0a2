"""An exponential without calls or branches, which LLVM can vectorise."""

import math

from .compiler import lean_inner_kernel

_TAYLOR = tuple(1 / math.factorial(order) for order in range(9, -1, -1))


@lean_inner_kernel
def decay(t: float) -> float:
    """exp(-t) for t >= 0, to 1e-13 absolute."""
    small = (t if t < 50.0 else 50.0) * (-1 / 64)
    value = 0.0
    for order in range(len(_TAYLOR)):
        value = value * small + _TAYLOR[order]
    for _ in range(6):
        value *= value
    return value if t < 50.0 else 0.0
