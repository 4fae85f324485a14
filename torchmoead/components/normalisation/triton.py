"""The CUDA kernels of `definition`."""

import math

import torch
import triton
import triton.language as tl

from torchmoead.components.normalisation import definition
from torchmoead.kernels.triton.common import divide
from torchmoead.kernels.triton.launches import Arguments, Launch, for_each_run

MOST_SHRINKAGE = tl.constexpr(definition.MOST_SHRINKAGE)
FAR_OUT, MEMBERS_FOR_AN_OUTLIER = map(tl.constexpr, (definition.FAR_OUT, definition.MEMBERS_FOR_AN_OUTLIER))


@triton.jit
def update_scale(
    F: tl.tensor, violation: tl.tensor, ideal: tl.tensor, scale: tl.tensor, first_range: tl.tensor, steepest: tl.tensor,
    inertia: tl.tensor, pop: tl.tensor, outlier_from: tl.constexpr, n_obj: tl.constexpr, OBJECTIVES: tl.constexpr,
    TILE: tl.constexpr,
) -> None:  # fmt: skip
    run, real = tl.program_id(0).to(tl.int64), tl.arange(0, OBJECTIVES) < n_obj
    row = run * n_obj + tl.arange(0, OBJECTIVES)
    lowest, old, first = (
        tl.load(ideal + row, mask=real, other=0),
        tl.load(scale + row, mask=real, other=1),
        tl.load(first_range + row, mask=real, other=0),
    )
    known, extent, trimmed, outliers = first > 0, tl.zeros_like(old), tl.zeros_like(old), 0
    for start in range(0, pop, TILE):
        index = (start + tl.arange(0, TILE))[None, :]
        counts = real[:, None] & (tl.load(violation + run * pop + index, mask=index < pop, other=1) == 0)
        excess = tl.load(F + row[:, None] * pop + index, mask=counts, other=0) - lowest[:, None]
        excess = tl.where(counts, excess, 0)
        extent = tl.maximum(extent, tl.max(excess, axis=1))
        if outlier_from:
            outlier = tl.sum(((excess * old[:, None] > FAR_OUT) & known[:, None]).to(tl.int32), axis=0) >= outlier_from
            trimmed = tl.maximum(trimmed, tl.max(tl.where(outlier[None, :], 0, excess), axis=1))
            outliers += tl.sum(outlier.to(tl.int32))
    if outlier_from:
        extent = tl.where(outliers * MEMBERS_FOR_AN_OUTLIER <= pop, trimmed, extent)
    first = tl.where(known, first, extent)
    least_shrunk = tl.minimum(tl.max(tl.where(known, extent * old, 0)), 1)
    extent = tl.where(known, tl.maximum(extent, divide(tl.load(inertia) * least_shrunk, old)), extent)
    shrunk = tl.minimum(tl.max(tl.where(first > 0, divide(extent, first), 0)), 1)
    wanted = divide(tl.full(extent.shape, 1, extent.dtype), tl.maximum(extent, first * shrunk * MOST_SHRINKAGE))
    tl.debug_barrier()
    tl.store(first_range + row, first, mask=real)
    tl.store(scale + row, wanted, mask=real & (wanted > 0) & (wanted < tl.load(steepest)))


def _scaling(a: Arguments) -> list[Launch]:
    a["steepest"] = a["X"].new_full((1,), math.sqrt(torch.finfo(a["X"].dtype).max))
    return for_each_run(update_scale)(a)


LAUNCHES = {definition.update_scale: _scaling}
