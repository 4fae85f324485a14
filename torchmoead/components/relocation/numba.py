"""The CPU kernels of `definition`. A call works on one run."""

import math
from typing import Any

from torchmoead.components.archive.numba import index_of
from torchmoead.components.relocation.definition import FAR, NEAR, SHARE_MOVED
from torchmoead.kernels.numba.compiler import helper
from torchmoead.kernels.numba.memory import copy, load, own, store
from torchmoead.kernels.numba.simd import LANES, as_ints, lanes, largest, like, maximum, minimum, where
from torchmoead.scalarization import ZERO_WEIGHT

NEVER = 2**31 - 1


@helper
def normalized(s: Any, run: int, k: int, values: Any) -> Any:
    scaled = (values - s.ideal[run * s.n_obj + k]) * s.scale[run * s.n_obj + k]
    return maximum(minimum(scaled, FAR), -FAR)  # NaN becomes FAR


@helper
def squared(points: Any, stride: int, first: int, others: Any, other_stride: int, other: int, n_obj: int) -> Any:
    """Return the squared distances from 16 points to another."""
    total = like(points, 0)
    for k in range(n_obj):
        difference = load(points + (k * stride + first), lanes() < LANES) - others[k * other_stride + other]
        total += difference * difference
    return total


@helper
def closest(s: Any, points: Any, count: int, ranked: Any, found: Any, stride: int) -> int:
    """List the keys of each point's nearest. Return the mask of a key's index; its other bits are a distance.

    Each lane sorts by insertion for a point of its own.
    """
    width, mask, every = s.blocks * LANES, 1, lanes() < LANES
    while mask < s.pop:
        mask = 2 * mask + 1
    for first in range(0, s.pop, LANES):
        for place in range(count):
            store(ranked + place * LANES, lanes() * 0 + NEVER, every)
        for other in range(s.pop):
            key = (as_ints(squared(points, width, first, points, width, other, s.n_obj)) & ~mask) | other
            for place in range(count):
                held = load(ranked + place * LANES, every)
                store(ranked + place * LANES, minimum(held, key), every)
                key = maximum(held, key)
        for lane in range(min(LANES, s.pop - first)):
            for place in range(count):
                found[(first + lane) * stride + place] = ranked[place * LANES + lane]
    return mask


@helper
def choose_moves(s: Any, run: int, thread: int, members: Any, spots: Any, hole: Any, source: Any) -> None:
    pop, n_obj, capacity, every = s.pop, s.n_obj, s.capacity, lanes() < LANES
    free = own(s, s.work_free, thread)
    near = own(s, s.work_near, thread)
    count = min(pop, NEAR)
    mask = closest(s, members, count, own(s, s.work_ranked, thread), near, NEAR)
    for member in range(pop):
        source[member], free[member] = -1, 1
        for k in range(n_obj):
            free[member] &= s.weights[(run * pop + member) * n_obj + k] != 1
    for _ in range(math.ceil(SHARE_MOVED * pop)):
        room, mover = NEVER, -1
        for member in range(pop):
            for place in range(count * free[member]):
                key = near[member * NEAR + place]
                if (key & mask) != member and source[key & mask] < 0:
                    if (key & ~mask) < room:
                        room, mover = key & ~mask, member
                    break
        widest = like(hole, -1)
        for first in range(0, capacity, LANES):
            widest = maximum(widest, load(hole + first, every))
        if mover < 0 or largest(as_ints(like(hole, largest(widest) / s.least_hole))) <= room:
            return
        source[mover], free[mover] = index_of(hole, capacity, largest(widest)), 0
        for first in range(0, capacity, LANES):
            distance = squared(spots, capacity, first, spots, capacity, source[mover], n_obj)
            store(hole + first, minimum(load(hole + first, every), distance), every)


@helper
def insert(s: Any, run: int, member: int, slot: int) -> None:
    n_obj, total = s.n_obj, 0.0
    weights = s.weights + (run * s.pop + member) * n_obj
    for k in range(n_obj):
        value, place = s.archive_F[(run * n_obj + k) * s.capacity + slot], (run * n_obj + k) * s.pop + member
        s.F[place], s.earlier_F[place] = value, math.inf
        weights[k] = max(largest(normalized(s, run, k, like(weights, value))), s.least_weight)
        total += weights[k]
    for k in range(n_obj):
        weights[k] /= total
    s.violation[run * s.pop + member], s.utility[run * s.pop + member] = 0, 1
    copy(s.X + (run * s.pop + member) * s.n_var, s.archive_X + (run * s.capacity + slot) * s.n_var, s.n_var)


@helper
def adopt(s: Any, run: int, member: int, directions: Any) -> None:
    n_obj, top, total = s.n_obj, 0.0, 0.0
    weights = s.weights + (run * s.pop + member) * n_obj
    for k in range(n_obj):
        top = max(top, weights[k])
    for k in range(n_obj):
        total += math.exp(math.log(weights[k] / top) * s.p)
    norm = top * math.exp(math.log(total) / s.p)
    for k in range(n_obj):
        place = (run * n_obj + k) * s.pop + member
        s.coefficients[place] = norm / (weights[k] if weights[k] > 1e-9 else ZERO_WEIGHT)
        s.reach[place] = s.rounded_up / s.coefficients[place]
        directions[k * s.blocks * LANES + member] = weights[k] / norm


def relocate(s: Any, run: int, step: int, thread: int) -> None:
    pop, n_obj, capacity, width, every = s.pop, s.n_obj, s.capacity, s.blocks * LANES, lanes() < LANES
    members = own(s, s.work_members, thread)
    spots = own(s, s.work_spots, thread)
    hole = own(s, s.work_hole, thread)
    exact = own(s, s.work_exact, thread)
    block = own(s, s.work_block, thread)
    source = own(s, s.work_source, thread)
    for k in range(n_obj):
        for first in range(0, width, LANES):
            place = normalized(s, run, k, load(s.F + ((run * n_obj + k) * pop + first), lanes() < pop - first))
            store(exact + (k * width + first), place, every)
            store(members + (k * width + first), like(members, place), every)
    for first in range(0, capacity, LANES):
        for k in range(n_obj):
            place = normalized(s, run, k, load(s.archive_F + ((run * n_obj + k) * capacity + first), every))
            store(block + k * LANES, place, every)
            store(spots + (k * capacity + first), like(spots, place), every)
        filled, least = load(s.archive_gap + (run * capacity + first), every) >= 0, like(exact, math.inf)
        for member in range(pop * largest(where(filled, 1, 0))):
            least = minimum(squared(block, LANES, 0, exact, width, member, n_obj), least)
        store(hole + first, where(filled, like(hole, least), -1), every)
    choose_moves(s, run, thread, members, spots, hole, source)
    for member in range(pop):
        if source[member] >= 0:
            insert(s, run, member, source[member])
        adopt(s, run, member, members)
    count, neighbours = s.neighbour_count, s.neighbours + run * pop * s.neighbour_count
    mask = closest(s, members, count, own(s, s.work_ranked, thread), neighbours, count)
    for place in range(pop * count):
        neighbours[place] &= mask
