"""What the CPU kernels of several components share."""

import math
from typing import Any

from torchmoead.kernels.numba.compiler import helper


@helper
def violation_of(s: Any, row: int) -> Any:
    """Return an offspring's violation, which is infinite if its evaluation failed."""
    violation = s.new_violation[row]
    if violation > 0:
        return violation
    failed = violation - violation
    for k in range(s.n_obj):
        value = s.new_F[row * s.n_obj + k]
        failed += value - value
    return violation if failed == 0 else math.inf
