"""The CUDA kernels of `definition`."""

import triton
import triton.language as tl

from torchmoead.evolution.weighing import definition
from torchmoead.kernels.triton.common import clamp
from torchmoead.kernels.triton.launches import in_tiles


@triton.jit
def weigh(
    constraint_G: tl.tensor, constraint_weights: tl.tensor, constraint_equality: tl.tensor,
    constraint_tolerance: tl.tensor, constraint_limits: tl.tensor, new_violation: tl.tensor, batch: tl.tensor,
    n_con: tl.tensor, TILE: tl.constexpr,
) -> None:  # fmt: skip
    run, child = tl.program_id(0).to(tl.int64), tl.program_id(1) * TILE + tl.arange(0, TILE)
    total = tl.zeros((TILE,), new_violation.dtype.element_ty)
    for index in range(n_con):
        G = tl.load(constraint_G + (run * batch + child) * n_con + index, mask=child < batch, other=0)
        excess = tl.where(
            tl.load(constraint_equality + index) > 0, tl.abs(G) - tl.load(constraint_tolerance + index), G
        )
        weighted = excess * tl.load(constraint_weights + run * n_con + index)
        weighted = clamp(weighted, tl.load(constraint_limits), tl.load(constraint_limits + 1))
        total += tl.where(excess <= 0, 0, weighted + (excess - excess))
    tl.store(new_violation + run * batch + child, total, mask=child < batch)


LAUNCHES = {definition.weigh: in_tiles(weigh, "batch")}
