"""The CUDA kernels of `definition`."""

import torch
import triton
import triton.language as tl
from triton import next_power_of_2

from torchmoead.components.elitism.triton import around_the_survival, usable_range, with_newcomer
from torchmoead.components.hypervolume import definition
from torchmoead.kernels.triton.common import INFINITY, NEVER, any_of, divide, first_of, value_at
from torchmoead.kernels.triton.launches import Arguments, Launch, holding, reserve

EXACT_OFFSET, RAY_OFFSET = tl.constexpr(definition.EXACT_OFFSET), tl.constexpr(definition.RAY_OFFSET)


@triton.jit
def two_lowest(
    lowest: tl.tensor,
    second: tl.tensor,
    owner: tl.tensor,
    other: tl.tensor,
    other_second: tl.tensor,
    other_owner: tl.tensor,
) -> tl.tuple:
    runner_up = tl.minimum(tl.maximum(lowest, other), tl.minimum(second, other_second))
    return tl.minimum(lowest, other), runner_up, tl.where(other < lowest, other_owner, owner)


@triton.jit
def add_exact(
    F: tl.tensor, order: tl.tensor, ranks: tl.tensor, worst: tl.tensor, worth: tl.tensor, index: tl.tensor,
    size: tl.tensor,
    n_obj: tl.constexpr,
) -> None:  # fmt: skip
    """Slab by slab, and along x within it: the lowest member owns the stretch up to the second lowest."""
    live = index < size
    point = tl.load(order + index, mask=live, other=0)
    member, y = live & (tl.load(ranks + point) == worst), tl.load(F + size + point)
    after = tl.load(F + tl.load(order + index + 1, mask=index + 1 < size, other=0), mask=index + 1 < size, other=0)
    width, z = after - tl.load(F + point), tl.full(index.shape, -1, y.dtype)
    if n_obj == 3:
        z = tl.load(F + 2 * size + point)
    floor = tl.min(tl.where(member, z, 0))
    while floor < 0:
        ceiling, heights = tl.min(tl.where(member & (z > floor), z, 0)), tl.where(member & (z <= floor), y, 0)
        lowest, second, owner = tl.associative_scan((heights, tl.zeros_like(y), point), 0, two_lowest)
        tl.atomic_add(worth + owner, (second - lowest) * width * (ceiling - floor), mask=live & (second > lowest))
        floor = ceiling


@triton.jit
def add_estimated(
    F: tl.tensor, rays: tl.tensor, ranks: tl.tensor, worth: tl.tensor, size: tl.tensor, ray_count: tl.tensor,
    n_obj: tl.constexpr, RAYS: tl.constexpr,
) -> None:  # fmt: skip
    ray = tl.arange(0, RAYS)
    best, owner = tl.zeros((RAYS,), F.dtype.element_ty), tl.zeros_like(ray)
    second = best
    for point in range(size):
        if tl.load(ranks + point) == 0:
            reach = tl.full((RAYS,), INFINITY, best.dtype)
            for k in range(n_obj):
                reach = tl.minimum(
                    reach,
                    -tl.load(F + k * size + point) * tl.load(rays + ray * n_obj + k, mask=ray < ray_count, other=0),
                )
            owner, second = tl.where(reach > best, point, owner), tl.maximum(second, tl.minimum(reach, best))
            best = tl.maximum(best, reach)
    outer, inner = best, second
    for _ in tl.static_range(n_obj - 1):
        outer, inner = outer * best, inner * second
    tl.atomic_add(worth + owner, outer - inner, mask=ray < ray_count)


@triton.jit
def survive_by_hypervolume(
    all_F: tl.tensor, all_violation: tl.tensor, ideal: tl.tensor, rays: tl.tensor, measured: tl.tensor,
    order: tl.tensor,
    worth: tl.tensor, new_places: tl.tensor, ranks: tl.tensor, pop: tl.tensor, size: tl.tensor, ray_count: tl.tensor,
    n_obj: tl.constexpr, SIZE: tl.constexpr, RAYS: tl.constexpr,
) -> None:  # fmt: skip
    run, index = tl.program_id(0).to(tl.int64), tl.arange(0, SIZE)
    live, F, own_ranks, own_worth = index < size, measured + run * n_obj * size, ranks + run * size, worth + run * size
    violation = tl.load(all_violation + run * size + index, mask=live, other=INFINITY)
    feasible, total = violation == 0, tl.zeros_like(violation)
    for k in range(n_obj):
        values = tl.load(all_F + (run * n_obj + k) * size + index, mask=feasible, other=-INFINITY)
        highest, of_parents = tl.max(values), tl.max(tl.where(index < pop, values, -INFINITY))
        nadir = tl.where(of_parents > -INFINITY, of_parents, highest)
        extent = usable_range(nadir - tl.load(ideal + run * n_obj + k))
        values = divide(values - (highest if n_obj <= 3 else nadir), extent) - (
            EXACT_OFFSET if n_obj <= 3 else RAY_OFFSET
        )
        tl.store(F + k * size + index, tl.where(feasible, values, 0), mask=live)
        total += tl.where(feasible, values, 0)
    tl.debug_barrier()
    x, place = tl.load(F + index, mask=live, other=0), tl.zeros_like(index)
    for other in range(size):
        place += ((tl.load(F + other) < x) | ((tl.load(F + other) == x) & (other < index))).to(tl.int32)
    tl.store(order + run * size + place, index, mask=live)
    rank, alive = tl.full((SIZE,), -1, tl.int32), index < 0
    for point in range(size):
        alive |= index == point
        if value_at(violation, index == point) == 0:
            rank = with_newcomer(F, rank, point, index, size, n_obj)
        if point >= pop:
            worst, losses = tl.max(rank), tl.where(alive, -violation, INFINITY)
            if any_of(alive & (violation > 0)) == 0:
                tl.debug_barrier()  # another warp may still be reading the last losses
                tl.store(own_ranks + index, rank, mask=live)
                tl.store(own_worth + index, 0, mask=live)
                tl.debug_barrier()
                if n_obj <= 3:
                    add_exact(F, order + run * size, own_ranks, worst, own_worth, index, size, n_obj)
                elif worst == 0:
                    add_estimated(F, rays, own_ranks, own_worth, size, ray_count, n_obj, RAYS)
                tl.debug_barrier()
                losses = tl.load(own_worth + index, mask=live, other=0, volatile=True)
                losses = tl.where(rank == worst, tl.where((worst > 0) & (ray_count > 0), -total, losses), INFINITY)
            dropped = index == first_of(alive & (losses == tl.min(losses)), index)
            rank, alive = tl.where(dropped, -1, rank), alive & (dropped == 0)
    tl.debug_barrier()
    tl.store(
        new_places + run * size + index, tl.where(alive, tl.cumsum(alive.to(tl.int32), axis=0) - 1, NEVER), mask=live
    )
    tl.store(own_ranks + index, rank, mask=live)


def _reducing(a: Arguments) -> list[Launch]:
    a["RAYS"] = next_power_of_2(max(2, a["ray_count"]))
    reserve(a, measured=(a["n_obj"], a["size"]))
    reserve(a, torch.int32, order=(a["size"],))
    return around_the_survival(a, holding(a, survive_by_hypervolume, a["runs"], "SIZE", "RAYS"))


LAUNCHES = {definition.survive_by_hypervolume: _reducing}
