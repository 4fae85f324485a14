"""The twins of `kernels.torch.archive` and `relocate`. A program works on one run."""

import triton
import triton.language as tl

from torchmoead import scalarization
from torchmoead.kernels import data
from torchmoead.kernels.torch import relocate as definition
from torchmoead.kernels.triton.common import (
    INFINITY,
    NEVER,
    any_of,
    clamp,
    copy_row,
    divide,
    first_of,
    value_at,
    violation_of,
)

FARTHEST_PLACE, ZERO_WEIGHT = tl.constexpr(data.FARTHEST_PLACE), tl.constexpr(scalarization.ZERO_WEIGHT)
FAR, NEAR = map(tl.constexpr, (definition.FAR, definition.NEAR))


@triton.jit
def compared(
    members: tl.tensor, point: tl.tensor, shift: tl.tuple, slots: tl.tensor, capacity: tl.tensor, n_obj: tl.constexpr
) -> tl.tuple:
    """Return which slots cover the point and which it beats, their squared distances, and its lead over them."""
    ideal, scale = shift
    live = slots < capacity
    covers, beaten, distance, lead = live, live, tl.zeros(slots.shape, tl.float32), tl.zeros(slots.shape, tl.float32)
    for k in range(n_obj):
        f, values = tl.load(point + k), tl.load(members + k * capacity + slots, mask=live, other=0)
        covers, beaten = covers & (values <= f), beaten & (values >= f)
        lowest, factor = tl.load(ideal + k), tl.load(scale + k)
        place = clamp((f - lowest) * factor, -FARTHEST_PLACE, FARTHEST_PLACE).to(tl.float32)
        difference = clamp((values - lowest) * factor, -FARTHEST_PLACE, FARTHEST_PLACE).to(tl.float32) - place
        distance, lead = distance + difference * difference, lead + difference
    return covers, beaten, distance, lead


@triton.jit
def offer(
    members: tl.tensor, gaps: tl.tensor, point: tl.tensor, shift: tl.tuple, capacity: tl.tensor,
    n_obj: tl.constexpr, SPAN: tl.constexpr,
) -> tl.tensor:  # fmt: skip
    """Return the slot that the point takes, or -1. Each lane keeps its nearest and its most crowded slot."""
    lanes = tl.arange(0, SPAN)
    covered, nearest, crowded = lanes < 0, lanes, lanes
    least = tl.full((SPAN,), INFINITY, tl.float32)
    tightest, leads, beats = least, tl.zeros_like(least), lanes < 0
    for first in range(0, capacity, SPAN):
        slots = first + lanes
        covers, beaten, distance, lead = compared(members, point, shift, slots, capacity, n_obj)
        room = tl.where(beaten, -1, tl.load(gaps + slots, mask=slots < capacity, other=INFINITY))
        nearer = (slots < capacity) & (room >= 0) & (distance < least)
        least, nearest = tl.where(nearer, distance, least), tl.where(nearer, slots, nearest)
        leads, crowded = tl.where(nearer, lead, leads), tl.where(room < tightest, slots, crowded)
        tightest, covered, beats = (
            tl.minimum(room, tightest),
            covered | covers,
            beats | (beaten & (distance < INFINITY)),
        )
    slot = tl.full((), -1, tl.int32)
    if any_of(covered) == 0:
        for first in range(0, tl.where(any_of(beats), capacity, 0), SPAN):
            _, beaten, _, _ = compared(members, point, shift, first + lanes, capacity, n_obj)
            tl.debug_barrier()
            tl.store(gaps + first + lanes, -1, mask=beaten)
            for k in range(n_obj):
                tl.store(members + k * capacity + first + lanes, INFINITY, mask=beaten)
        gap = tl.min(least)
        opens, neighbour = gap > tl.min(tightest), first_of(least == gap, nearest)
        ahead = value_at(leads, nearest == neighbour) > 0
        slot = tl.where(opens, first_of(tightest == tl.min(tightest), crowded), tl.where(ahead, neighbour, -1))
        tl.debug_barrier()
        tl.store(gaps + slot, gap, mask=opens)
        for k in range(n_obj):
            tl.store(members + k * capacity + slot, tl.load(point + k), mask=slot >= 0)
    return slot


@triton.jit(do_not_specialize=["step"])
def add_to_archive(
    archive_X: tl.tensor, archive_F: tl.tensor, archive_gap: tl.tensor, offspring: tl.tensor, new_F: tl.tensor,
    new_violation: tl.tensor, gain: tl.tensor, ideal: tl.tensor, scale: tl.tensor, step: tl.tensor, batch: tl.tensor,
    n_var: tl.tensor, capacity: tl.tensor, archive_stride: tl.constexpr, n_obj: tl.constexpr, SPAN: tl.constexpr,
    VARIABLES: tl.constexpr,
) -> None:  # fmt: skip
    run = tl.program_id(0).to(tl.int64)
    members, shift = archive_F + run * n_obj * capacity, (ideal + run * n_obj, scale + run * n_obj)
    for child in range(batch):
        row = run * batch + child
        offered = (tl.load(gain + row) > 0) | ((child + step) % archive_stride == 0)
        if offered & (violation_of(new_F, new_violation, row, row >= 0, n_obj) == 0):
            slot = offer(members, archive_gap + run * capacity, new_F + row * n_obj, shift, capacity, n_obj, SPAN)
            if slot >= 0:
                copy_row(archive_X + (run * capacity + slot) * n_var, offspring + row * n_var, n_var, VARIABLES)
            tl.debug_barrier()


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
