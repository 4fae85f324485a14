"""The CPU kernels of `definition`. A call works on one run."""

from typing import Any

from torchmoead.kernels.numba import simd as simd  # adds to pointers
from torchmoead.kernels.numba.compiler import helper


@helper
def weighted(s: Any, run: int, G: Any, index: int) -> Any:
    excess = abs(G[index]) - s.constraint_tolerance[index] if s.constraint_equality[index] else G[index]
    if excess <= 0:
        return s.constraint_limits[2]
    value = excess * s.constraint_weights[run * s.n_con + index]
    return min(max(value, s.constraint_limits[0]), s.constraint_limits[1]) + (excess - excess)


def weigh(s: Any, run: int, step: int, thread: int) -> None:
    whole, zero = s.n_con // 4 * 4, s.constraint_limits[2]
    for row in range(run * s.batch, (run + 1) * s.batch):
        G, total = s.constraint_G + row * s.n_con, zero
        # In the order of torch's sum: the remainder, then four interleaved parts.
        for index in range(whole, s.n_con):
            total += weighted(s, run, G, index)
        for first in range(min(whole, 4)):
            part = zero
            for index in range(first, whole, 4):
                part += weighted(s, run, G, index)
            total += part
        s.new_violation[row] = total
