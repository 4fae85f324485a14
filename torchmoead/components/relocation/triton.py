"""The CUDA kernels of `definition`."""

import math

import torch
import triton
import triton.language as tl
from triton import next_power_of_2

from torchmoead import scalarization
from torchmoead.components.relocation import definition
from torchmoead.kernels.triton.common import (
    INFINITY,
    NEVER,
    clamp,
    copy_row,
    divide,
    first_of,
)
from torchmoead.kernels.triton.launches import Arguments, Launch, for_each_run, reserve

FAR, NEAR, ZERO_WEIGHT = map(tl.constexpr, (definition.FAR, definition.NEAR, scalarization.ZERO_WEIGHT))


@triton.jit
def normalized(values: tl.tensor, shift: tl.tuple, k: tl.tensor) -> tl.tensor:
    ideal, scale = shift
    scaled = (values - tl.load(ideal + k)) * tl.load(scale + k)
    return tl.where(scaled == scaled, clamp(scaled, -FAR, FAR), FAR)


@triton.jit
def closest(
    points: tl.tensor, found: tl.tensor, count: tl.tensor, kept: tl.tensor, pop: tl.tensor, mask: tl.tensor,
    n_obj: tl.constexpr, POP: tl.constexpr,
) -> None:  # fmt: skip
    """Write the keys of each point's nearest, or with `kept` = `mask` their indices. `points` is `[n_obj, pop]`."""
    index = tl.arange(0, POP)
    for member in range(pop):
        distance = tl.zeros((POP,), tl.float32)
        for k in tl.static_range(n_obj):
            difference = tl.load(points + k * pop + index, mask=index < pop, other=0) - tl.load(
                points + k * pop + member
            )
            distance += difference * difference
        keys = tl.where(index < pop, (distance.to(tl.int32, bitcast=True) & (NEVER - mask)) | index, NEVER)
        for place in range(count):
            least = tl.min(keys)
            tl.store(found + member * count + place, least & kept)
            keys = tl.where(keys == least, NEVER, keys)


@triton.jit
def relocate(
    X: tl.tensor, F: tl.tensor, earlier_F: tl.tensor, violation: tl.tensor, utility: tl.tensor, ideal: tl.tensor,
    scale: tl.tensor, archive_X: tl.tensor, archive_F: tl.tensor, archive_gap: tl.tensor, weights: tl.tensor,
    places: tl.tensor, near: tl.tensor, pop: tl.tensor, n_var: tl.tensor, capacity: tl.tensor, moves: tl.tensor,
    least_hole: tl.tensor, least_weight: tl.tensor,
    index_mask: tl.tensor, n_obj: tl.constexpr, POP: tl.constexpr, SLOTS: tl.constexpr, VARIABLES: tl.constexpr,
) -> None:  # fmt: skip
    run, index, slots = tl.program_id(0).to(tl.int64), tl.arange(0, POP), tl.arange(0, SLOTS)
    live, shift, count = index < pop, (ideal + run * n_obj, scale + run * n_obj), tl.minimum(pop, NEAR)
    members, spots, own_weights = F + run * n_obj * pop, archive_F + run * n_obj * capacity, weights + run * pop * n_obj
    own_places, own_near, fixed = places + run * n_obj * pop, near + run * pop * NEAR, index >= pop
    for k in tl.static_range(n_obj):
        values = normalized(tl.load(members + k * pop + index, mask=live, other=0), shift, k)
        tl.store(own_places + k * pop + index, values.to(tl.float32), mask=live)
        fixed |= tl.load(own_weights + index * n_obj + k, mask=live, other=0) == 1
    least = tl.full((SLOTS,), INFINITY, F.dtype.element_ty)
    for member in range(pop):
        exact = tl.zeros_like(least)
        for axis in range(n_obj):
            spot = normalized(tl.load(spots + axis * capacity + slots, mask=slots < capacity, other=0), shift, axis)
            offset = normalized(tl.load(members + axis * pop + member), shift, axis) - spot
            exact += offset * offset
        least = tl.minimum(least, exact)
    hole = tl.where(
        tl.load(archive_gap + run * capacity + slots, mask=slots < capacity, other=-1) >= 0, least.to(tl.float32), -1
    )
    tl.debug_barrier()
    closest(own_places, own_near, count, NEVER, pop, index_mask, n_obj, POP)
    tl.debug_barrier()
    column = tl.arange(0, 8)[None, :]
    keys = tl.load(own_near + index[:, None] * count + column, mask=live[:, None] & (column < count), other=0)
    apart = (keys & (NEVER - index_mask)).to(tl.float32, bitcast=True)
    apart = tl.where((column < count) & ((keys & index_mask) != index[:, None]), apart, INFINITY)
    least = tl.load(least_weight)
    for _ in range(moves):
        rooms = tl.where(fixed, INFINITY, tl.min(apart, axis=1))
        if tl.max(hole) > tl.load(least_hole).to(tl.float32) * tl.min(rooms):
            mover, target = first_of(rooms == tl.min(rooms), index), first_of(hole == tl.max(hole), slots)
            fixed, apart = fixed | (index == mover), tl.where((keys & index_mask) == mover, INFINITY, apart)
            distance, total = tl.zeros_like(hole), tl.zeros((), least.dtype)
            for k in tl.static_range(n_obj):
                others = normalized(tl.load(spots + k * capacity + slots, mask=slots < capacity, other=0), shift, k)
                toward = normalized(tl.load(spots + k * capacity + target), shift, k)
                difference = others.to(tl.float32) - toward.to(tl.float32)
                distance, total = distance + difference * difference, total + tl.maximum(toward, least)
            hole = tl.minimum(hole, distance)
            for k in tl.static_range(n_obj):
                value = tl.load(spots + k * capacity + target)
                tl.store(own_weights + mover * n_obj + k, divide(tl.maximum(normalized(value, shift, k), least), total))
                tl.store(members + k * pop + mover, value)
                tl.store(earlier_F + (run * n_obj + k) * pop + mover, INFINITY)
            tl.store(violation + run * pop + mover, 0)
            tl.store(utility + run * pop + mover, 1)
            copy_row(X + (run * pop + mover) * n_var, archive_X + (run * capacity + target) * n_var, n_var, VARIABLES)


@triton.jit
def adopt_weights(
    weights: tl.tensor, coefficients: tl.tensor, reach: tl.tensor, neighbours: tl.tensor, places: tl.tensor,
    p: tl.tensor, rounded_up: tl.tensor, pop: tl.tensor, neighbour_count: tl.tensor, index_mask: tl.tensor,
    n_obj: tl.constexpr, POP: tl.constexpr, OBJECTIVES: tl.constexpr,
) -> None:  # fmt: skip
    run, index, k = tl.program_id(0).to(tl.int64), tl.arange(0, POP)[:, None], tl.arange(0, OBJECTIVES)[None, :]
    live, place = (index < pop) & (k < n_obj), (run * n_obj + k) * pop + index
    w = tl.load(weights + (run * pop + index) * n_obj + k, mask=live, other=0)
    top = tl.max(w, axis=1)[:, None]
    norm = top * tl.exp(tl.log(tl.sum(tl.exp(tl.log(w / top) * tl.load(p)), axis=1)[:, None]) / tl.load(p))
    terms = norm / tl.where(w > 1e-9, w, ZERO_WEIGHT)
    tl.store(coefficients + place, terms, mask=live)
    tl.store(reach + place, tl.load(rounded_up) / terms, mask=live)
    tl.store(places + place, (w / norm).to(tl.float32), mask=live)
    tl.debug_barrier()
    own = neighbours + run * pop * neighbour_count
    closest(places + run * n_obj * pop, own, neighbour_count, index_mask, pop, index_mask, n_obj, POP)


def _relocating(a: Arguments) -> list[Launch]:
    reserve(a, torch.float32, places=(a["n_obj"], a["pop"]))
    reserve(a, torch.int32, near=(a["pop"], definition.NEAR))
    a |= {"moves": math.ceil(definition.SHARE_MOVED * a["pop"]), "index_mask": 2 ** a["pop"].bit_length() - 1}
    a["SLOTS"] = next_power_of_2(a["capacity"])
    a["rounded_up"] = a["X"].new_full((1,), 1 + 4 * torch.finfo(a["X"].dtype).eps)
    return for_each_run(relocate, adopt_weights, held=("SLOTS",))(a)


LAUNCHES = {definition.relocate: _relocating}
