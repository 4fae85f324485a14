"""The CUDA kernels of `definition`."""

import torch
import triton
import triton.language as tl

from torchmoead.kernels.triton.common import INFINITY, NEVER, first_of, take_in, value_at
from torchmoead.kernels.triton.launches import Arguments, Launch, grid_of, reserve


@triton.jit
def gather_contenders(
    X: tl.tensor, F: tl.tensor, violation: tl.tensor, offspring: tl.tensor, new_F: tl.tensor, marked: tl.tensor,
    all_X: tl.tensor, all_F: tl.tensor, all_violation: tl.tensor, pop: tl.tensor, batch: tl.tensor, n_var: tl.tensor,
    size: tl.tensor, n_obj: tl.constexpr, MEMBERS: tl.constexpr, VARIABLES: tl.constexpr,
) -> None:  # fmt: skip
    groups = tl.cdiv(size, MEMBERS)
    run = (tl.program_id(0) // groups).to(tl.int64)
    index = (tl.program_id(0) % groups * MEMBERS + tl.arange(0, MEMBERS))[:, None]
    variable = (tl.program_id(1) * VARIABLES + tl.arange(0, VARIABLES))[None, :]
    old, live, member, row = index < pop, index < size, run * pop + index, run * batch + index - pop
    sources, copied = tl.where(old, X + member * n_var, offspring + row * n_var) + variable, live & (variable < n_var)
    tl.store(all_X + (run * size + index) * n_var + variable, tl.load(sources, mask=copied), mask=copied)
    tl.store(
        all_violation + run * size + index,
        tl.load(tl.where(old, violation + member, marked + row), mask=live),
        mask=live,
    )
    for k in tl.static_range(n_obj):
        values = tl.load(tl.where(old, F + (run * n_obj + k) * pop + index, new_F + row * n_obj + k), mask=live)
        tl.store(all_F + (run * n_obj + k) * size + index, values, mask=live)


@triton.jit
def keep_survivors(
    X: tl.tensor, F: tl.tensor, violation: tl.tensor, utility: tl.tensor, all_X: tl.tensor, all_F: tl.tensor,
    all_violation: tl.tensor, new_places: tl.tensor, ranks: tl.tensor, pop: tl.tensor, n_var: tl.tensor,
    size: tl.tensor, n_obj: tl.constexpr, MEMBERS: tl.constexpr, VARIABLES: tl.constexpr,
) -> None:  # fmt: skip
    groups = tl.cdiv(size, MEMBERS)
    run = (tl.program_id(0) // groups).to(tl.int64)
    index = (tl.program_id(0) % groups * MEMBERS + tl.arange(0, MEMBERS))[:, None]
    variable = (tl.program_id(1) * VARIABLES + tl.arange(0, VARIABLES))[None, :]
    new_place = tl.load(new_places + run * size + index, mask=index < size, other=NEVER)
    stays, copied = new_place < pop, (new_place < pop) & (variable < n_var)
    tl.store(
        X + (run * pop + new_place) * n_var + variable,
        tl.load(all_X + (run * size + index) * n_var + variable, mask=copied),
        mask=copied,
    )
    for k in tl.static_range(n_obj):
        tl.store(
            F + (run * n_obj + k) * pop + new_place,
            tl.load(all_F + (run * n_obj + k) * size + index, mask=stays),
            mask=stays,
        )
    held, rank = (
        tl.load(all_violation + run * size + index, mask=stays, other=0),
        tl.load(ranks + run * size + index, mask=stays, other=0),
    )
    tl.store(violation + run * pop + new_place, held, mask=stays)
    standing = tl.where(held > 0, pop + tl.minimum(tl.log(held + 1), 1e3), rank.to(held.dtype))
    tl.store(utility + run * pop + new_place, -standing, mask=stays)


@triton.jit
def dominance(F: tl.tensor, point: tl.tensor, index: tl.tensor, size: tl.tensor, n_obj: tl.constexpr) -> tl.tuple:
    """Return which points dominate this one, and which it dominates."""
    no_worse, no_better = index < size, index < size
    for k in range(n_obj):
        values, own = tl.load(F + k * size + index, mask=index < size, other=0), tl.load(F + k * size + point)
        no_worse, no_better = no_worse & (values <= own), no_better & (values >= own)
    return no_worse & (no_better == 0), no_better & (no_worse == 0)


@triton.jit
def with_newcomer(
    F: tl.tensor, rank: tl.tensor, point: tl.tensor, index: tl.tensor, size: tl.tensor, n_obj: tl.constexpr
) -> tl.tensor:
    """Rank a point among those whose rank is not negative, and push the ones that it displaces one front back."""
    above, _ = dominance(F, point, index, size, n_obj)
    rank = tl.where(index == point, tl.max(tl.where(above, rank + 1, 0)), rank)
    pending = index == point
    moved = first_of(pending, index)
    while moved < NEVER:
        _, beneath = dominance(F, moved, index, size, n_obj)
        displaced = beneath & (rank == value_at(rank, index == moved))
        rank, pending = rank + displaced.to(tl.int32), (pending & (index != moved)) | displaced
        moved = first_of(pending, index)
    return rank


@triton.jit
def usable_range(extent: tl.tensor) -> tl.tensor:
    return tl.where((extent > 1e-30) & (extent < INFINITY), extent, 1)


def around_the_survival(a: Arguments, survival: list[Launch]) -> list[Launch]:
    size, grid = a["size"], grid_of(a, "size", "MEMBERS", "n_var", "VARIABLES")
    reserve(a, marked=(a["batch"],), all_X=(size, a["n_var"]), all_F=(a["n_obj"], size), all_violation=(size,))
    reserve(a, worth=(size,))
    reserve(a, torch.int32, new_places=(size,), ranks=(size,))
    gathering = [Launch(take_in, (a["runs"],)), Launch(gather_contenders, grid)]
    return [*gathering, *survival, Launch(keep_survivors, grid)] if survival else []
