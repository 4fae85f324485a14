"""The twin of `kernels.torch.sms`. Ranks, the order along the last objective and the rays are kept up to date."""

import math
from typing import Any

from torchmoead.kernels.numba.compiler import helper, inlined
from torchmoead.kernels.numba.memory import compress, load, own, store
from torchmoead.kernels.numba.simd import LANES, bits, lanes, largest, like, lowest_bit, maximum, minimum, where

ABSENT, INFEASIBLE = -1, -2


@inlined
def compare(F: Any, size: int, n_obj: int, point: int, first: int) -> tuple[Any, Any]:
    """Return which of 16 points dominate `point`, and which it dominates."""
    live = lanes() < size - first
    no_worse, no_better = live, live
    for k in range(n_obj):
        others = load(F + (k * size + first), live)
        no_worse &= others <= F[k * size + point]
        no_better &= others >= F[k * size + point]
    equal = no_worse & no_better
    return no_worse ^ equal, no_better ^ equal


@helper
def rank_newcomer(F: Any, size: int, n_obj: int, rank: Any, point: int, stack: Any) -> None:
    """Rank a point, and push the points that it displaces one front back."""
    above = lanes() * 0
    for first in range(0, point, LANES):
        dominating = compare(F, size, n_obj, point, first)[0] & (lanes() < point - first)
        above = maximum(above, where(dominating, load(rank + first, dominating) + 1, 0))
    rank[point], stack[0], pending = largest(above), point, 1
    while pending:
        pending -= 1
        moved = stack[pending]
        for first in range(0, point, LANES):
            dominated = compare(F, size, n_obj, moved, first)[1] & (lanes() < point - first)
            ranks = load(rank + first, dominated)
            displaced = dominated & (ranks == rank[moved])
            store(rank + first, ranks + 1, displaced)
            pending += compress(stack + pending, lanes() + first, displaced)


@inlined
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
            value = minimum(value, load(s.rays + (k * count + first), live) * -F[k * size + point])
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
                value = minimum(value, load(F + (k * size + first), live) * -s.rays[k * count + ray])
            value = where(lanes() == owners[ray] - first, 0, where(live & (load(rank + first, live) >= 0), value, 0))
            if bits(value > reach[count + ray]):
                reach[count + ray] = largest(value)
                owners[count + ray] = first + lowest_bit(bits(value == largest(value)))


@helper
def least_useful(
    s: Any, F: Any, size: int, rank: Any, order: Any, count: int, worth: Any, reach: Any, owners: Any
) -> int:
    front, worst, members = order + size, 0, 0
    for place in range(count):
        worst = max(worst, rank[order[place]])
    for place in range(count):
        front[members], worth[order[place]] = order[place], 0
        members += rank[order[place]] == worst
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
    least = front[0]
    for place in range(1, members):
        point = front[place]
        if worth[point] < worth[least] or (worth[point] == worth[least] and point < least):
            least = point
    return least


def reduce(s: Any, run: int, step: int, thread: int) -> None:
    size, n_obj = s.pop + s.batch, s.n_obj
    order = own(s, s.work_order, thread)
    stack = own(s, s.work_stack, thread)
    owners = own(s, s.work_owners, thread)
    worth = own(s, s.work_worth, thread)
    reach = own(s, s.work_reach, thread)
    F, violation, rank = s.F + run * n_obj * size, s.violation + run * size, s.rank + run * size
    for point in range(size):
        rank[point] = ABSENT
    for ray in range(2 * s.ray_count):
        reach[ray], owners[ray] = 0, ABSENT
    count = 0
    for point in range(size):
        if violation[point] > 0:
            rank[point] = INFEASIBLE
        else:
            rank_newcomer(F, size, n_obj, rank, point, stack)
            insert_sorted(order, count, F + (n_obj - 1) * size, point)
            cast_rays(s, F, size, point, reach, owners)
            count += 1
        if count > s.pop:
            dropped = least_useful(s, F, size, rank, order, count, worth, reach, owners)
            rank[dropped], count = ABSENT, 0
            for place in range(s.pop + 1):
                order[count] = order[place]
                count += order[place] != dropped
            recast_rays(s, F, size, rank, dropped, reach, owners)
        elif point >= s.pop:
            dropped, most = 0, 0.0
            for other in range(point + 1):
                if rank[other] == INFEASIBLE and violation[other] > most:
                    dropped, most = other, violation[other]
            rank[dropped] = ABSENT
    for point in range(size):
        rank[point] = 0 if rank[point] == INFEASIBLE else rank[point]
