"""The CPU kernels of `definition`. A call works on one run."""

import math
from typing import Any

from torchmoead.components.elitism.numba import gather_contenders, keep_ranked, largest_of, usable_range
from torchmoead.components.elitism.numba_ranking import ABSENT, ALONE, INFEASIBLE, rank_first, rank_newcomer
from torchmoead.components.hypervolume.definition import EXACT_OFFSET, RAY_OFFSET
from torchmoead.kernels.numba.compiler import helper
from torchmoead.kernels.numba.memory import compress, copy, load, own, store
from torchmoead.kernels.numba.simd import LANES, bits, lanes, largest, like, lowest_bit, maximum, minimum, where


@helper
def insert_sorted(order: Any, count: int, keys: Any, point: int) -> None:
    while count > 0 and keys[order[count - 1]] > keys[point]:
        order[count] = order[count - 1]
        count -= 1
    order[count] = point


@helper
def exact_contributions(F: Any, size: int, n_obj: int, front: Any, count: int, active: Any, worth: Any) -> None:
    x, y, z = F, F + size, F + 2 * size
    if n_obj == 2:
        for place in range(count):
            right = x[front[place - 1]] if place > 0 else 0.0
            top = y[front[place + 1]] if place + 1 < count else 0.0
            worth[front[place]] = (right - x[front[place]]) * (top - y[front[place]])
        return
    held = 0
    for place in range(count):
        insert_sorted(active, held, x, front[place])
        depth = (z[front[place + 1]] if place + 1 < count else 0.0) - z[front[place]]
        owner, lowest, second, left, kept = active[0], 0.0, 0.0, 0.0, 0
        for index in range(held + 1):
            point = active[index]
            if y[point] < second:  # a point that two others cover counts in no later slab
                worth[owner] += (second - lowest) * (x[point] - left) * depth
                owner = point if y[point] < lowest else owner
                lowest, second, left = min(lowest, y[point]), max(lowest, y[point]), x[point]
                active[kept] = point
                kept += 1
        worth[owner] -= (second - lowest) * left * depth
        held = kept


@helper
def cast_rays(s: Any, F: Any, size: int, point: int, reach: Any, owners: Any) -> None:
    """Enter a point in the two rows of farthest reaches and their owners."""
    count = s.ray_count
    for first in range(0, count, LANES):
        live, value = lanes() < count - first, like(F, math.inf)
        for k in range(s.n_obj):
            value = minimum(value, load(s.ray_columns + (k * count + first), live) * -F[k * size + point])
        placed = live & (value > load(reach + (count + first), live))
        if bits(placed):
            best, owner = load(reach + first, live), load(owners + first, live)
            store(reach + (count + first), minimum(value, best), placed)
            store(owners + (count + first), where(value > best, owner, point), placed)
            store(reach + first, value, placed & (value > best))
            store(owners + first, like(owners, point), placed & (value > best))


@helper
def recast_rays(s: Any, F: Any, size: int, rank: Any, dropped: int, reach: Any, owners: Any) -> None:
    """Find a new runner-up on each ray where the dropped point was first or second."""
    count = s.ray_count
    for ray in range(count):
        if owners[ray] == dropped:
            reach[ray], owners[ray] = reach[count + ray], owners[count + ray]
        elif owners[count + ray] != dropped:
            continue
        reach[count + ray], owners[count + ray] = 0, ABSENT
        for first in range(0, size, LANES):
            live, value = lanes() < size - first, like(F, math.inf)
            for k in range(s.n_obj):
                value = minimum(value, load(F + (k * size + first), live) * -s.ray_columns[k * count + ray])
            value = where(lanes() == owners[ray] - first, 0, where(live & (load(rank + first, live) >= 0), value, 0))
            if bits(value > reach[count + ray]):
                reach[count + ray] = largest(value)
                owners[count + ray] = first + lowest_bit(bits(value == largest(value)))


@helper
def least_useful(
    s: Any, F: Any, size: int, rank: Any, order: Any, count: int, worth: Any, reach: Any, owners: Any
) -> int:
    highest = lanes() * 0
    for first in range(0, size, LANES):
        highest = maximum(highest, load(rank + first, lanes() < size - first))
    front, worst, members = order + size, largest(highest), 0
    if worst:  # a later front is small, and mostly a single point
        for first in range(0, size, LANES):
            members += compress(front + members, lanes() + first, load(rank + first, lanes() < size - first) == worst)
        if members == 1:
            return front[0]
        members = 0
        for place in range(count):
            front[members] = order[place]
            members += rank[order[place]] == worst
    else:
        copy(front, order, count)
        members = count
    for place in range(members * (s.n_obj > 2)):
        worth[front[place]] = 0
    if s.ray_count == 0:
        exact_contributions(F, size, s.n_obj, front, members, front + size, worth)
    elif worst > 0:
        for place in range(members):
            for k in range(s.n_obj):
                worth[front[place]] -= F[k * size + front[place]]
    else:
        for ray in range(s.ray_count):
            outer, inner = 1.0, 1.0
            for _ in range(s.n_obj):
                outer, inner = outer * reach[ray], inner * reach[s.ray_count + ray]
            if owners[ray] >= 0:
                worth[owners[ray]] += outer - inner
    least, lowest = front[0], worth[front[0]]
    for place in range(1, members):
        point = front[place]
        if worth[point] <= lowest and (worth[point] < lowest or point < least):
            least, lowest = point, worth[point]
    return least


@helper
def remove(order: Any, count: int, point: int) -> None:
    place = 0
    while not bits(load(order + place, lanes() < LANES) == point):
        place += LANES
    place += lowest_bit(bits(load(order + place, lanes() < LANES) == point))
    for first in range(place, count, LANES):
        store(order + first, load(order + (first + 1), lanes() < LANES), lanes() < LANES)


@helper
def reduce(s: Any, thread: int, F: Any, violation: Any, rank: Any) -> None:
    """Admit the offspring one by one, and each time drop the least useful point."""
    size, n_obj = s.pop + s.batch, s.n_obj
    order, stack, worth = own(s, s.work_order, thread), own(s, s.work_stack, thread), own(s, s.work_worth, thread)
    owners, reach = own(s, s.work_owners, thread), own(s, s.work_reach, thread)
    for ray in range(2 * s.ray_count):
        reach[ray], owners[ray] = 0, ABSENT
    count = rank_first(s, thread, F, s.pop, ALONE)
    for point in range(0 if s.ray_count else s.pop, size):
        if violation[point] > 0:
            rank[point] = INFEASIBLE
        elif s.ray_count:
            cast_rays(s, F, size, point, reach, owners)
        if point < s.pop:
            continue
        if violation[point] == 0:
            rank_newcomer(F, size, n_obj, rank, point, stack)
            insert_sorted(order, count, F + (n_obj - 1) * size, point)
            count += 1
        if count > s.pop:
            dropped = least_useful(s, F, size, rank, order, count, worth, reach, owners)
            remove(order, count, dropped)
            rank[dropped], count = ABSENT, count - 1
            recast_rays(s, F, size, rank, dropped, reach, owners)
        else:
            dropped, most = 0, 0.0
            for other in range(point + 1):
                if rank[other] == INFEASIBLE and violation[other] > most:
                    dropped, most = other, violation[other]
            rank[dropped] = ABSENT


def survive_by_hypervolume(s: Any, run: int, step: int, thread: int) -> None:
    size, exact = s.pop + s.batch, s.ray_count == 0
    F, violation, rank = own(s, s.work_F, thread), own(s, s.work_violation, thread), own(s, s.work_rank, thread)
    measured, survivors = own(s, s.work_measured, thread), own(s, s.work_stack, thread)
    gather_contenders(s, run, F, violation)
    for k in range(s.n_obj):
        worst, parents = largest_of(F + k * size, violation, size), largest_of(F + k * size, violation, s.pop)
        nadir = parents if parents > -math.inf else worst
        extent = usable_range(nadir - s.ideal[run * s.n_obj + k])
        for first in range(0, size, LANES):
            live = lanes() < size - first
            value = (load(F + (k * size + first), live) - (worst if exact else nadir)) / extent
            value = value - (EXACT_OFFSET if exact else RAY_OFFSET)
            store(measured + (k * size + first), where(load(violation + first, live) == 0, value, 0), live)
    reduce(s, thread, measured, violation, rank)
    count = 0
    for point in range(size):
        survivors[count] = point
        count += rank[point] != ABSENT
    keep_ranked(s, run, F, violation, rank, survivors, own(s, s.work_spare, thread))
