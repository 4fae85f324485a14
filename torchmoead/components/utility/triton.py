"""The CUDA kernels of `definition`."""

import triton
import triton.language as tl

from torchmoead.components.mfi.triton import scalarize, subproblems_of
from torchmoead.components.utility import definition
from torchmoead.kernels.triton.common import INFINITY, divide
from torchmoead.kernels.triton.launches import in_tiles

MIN_GAIN = tl.constexpr(definition.MIN_GAIN)


@triton.jit
def update_utility(
    F: tl.tensor, earlier_F: tl.tensor, violation: tl.tensor, utility: tl.tensor, ideal: tl.tensor, scale: tl.tensor,
    coefficients: tl.tensor, factor: tl.tensor, theta: tl.tensor, pop: tl.tensor, subproblem_stride: tl.tensor,
    n_obj: tl.constexpr, form: tl.constexpr, TILE: tl.constexpr,
) -> None:  # fmt: skip
    run, index = tl.program_id(0).to(tl.int64), tl.program_id(1) * TILE + tl.arange(0, TILE)
    live, place = index < pop, run * n_obj * pop + index
    shift, terms = subproblems_of(run, ideal, scale, coefficients, factor, theta, subproblem_stride, n_obj)
    feasible = tl.load(violation + run * pop + index, mask=live, other=0) == 0
    earlier = scalarize(earlier_F + place, pop, live, shift, terms, index, pop, n_obj, form)
    now = tl.where(feasible, scalarize(F + place, pop, live, shift, terms, index, pop, n_obj, form), INFINITY)
    relative = tl.where((earlier > 0) & (now < earlier), divide(earlier - now, earlier), 0)
    settled = (relative <= MIN_GAIN) & (earlier < INFINITY) & (now < INFINITY)
    lowered = (0.95 + relative * (0.05 / MIN_GAIN)) * tl.load(utility + run * pop + index, mask=live, other=0)
    tl.debug_barrier()
    tl.store(utility + run * pop + index, tl.where(settled, lowered, 1), mask=live)
    for k in tl.static_range(n_obj):
        tl.store(
            earlier_F + place + k * pop,
            tl.where(feasible, tl.load(F + place + k * pop, mask=live), INFINITY),
            mask=live,
        )


LAUNCHES = {definition.update_utility: in_tiles(update_utility, "pop")}
