"""Sorting, and non-dominated ranks. F is `[n_obj, size]`."""

from typing import Any

from torchmoead.kernels.numba.compiler import helper
from torchmoead.kernels.numba.memory import compress, copy, load, store
from torchmoead.kernels.numba.simd import LANES, lanes, largest, maximum, where

ABSENT, INFEASIBLE = -1, -2


@helper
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


@helper
def sort_by(keys: Any, order: Any, count: int, spare: Any) -> None:
    """Sort indices stably by their keys, in merges that do not branch on a key."""
    source, target, width, in_spare = order, spare, 1, False
    while width < count:
        for start in range(0, count, 2 * width):
            middle, end = min(start + width, count), min(start + 2 * width, count)
            left, right, place = start, middle, start
            while left < middle and right < end:
                first, second = source[left], source[right]
                later = keys[second] < keys[first]
                target[place] = first + later * (second - first)
                left, right, place = left + 1 - later, right + later, place + 1
            rest = left if left < middle else right
            for offset in range(end - place):
                target[place + offset] = source[rest + offset]
        source, target, width = target, source, 2 * width
        in_spare = not in_spare
    if in_spare:
        copy(order, spare, count)


@helper
def rank_first(F: Any, size: int, n_obj: int, violation: Any, first: int, rank: Any, order: Any, spare: Any) -> int:
    """Rank the first points. List the feasible ones in `order`, by their last objective, and return their count."""
    count = 0
    for point in range(size):
        rank[point] = ABSENT if point >= first or violation[point] == 0 else INFEASIBLE
        order[count] = point
        count += point < first and violation[point] == 0
    sort_by(F + (n_obj - 1) * size, order, count, spare)
    tied = False
    for place in range(1, count):
        point, before = order[place], order[place - 1]
        tied |= (F[size + point] == F[size + before]) & (F[point] < F[before])
    if n_obj > 2 or tied:
        for point in range(first):
            if violation[point] == 0:
                rank_newcomer(F, size, n_obj, rank, point, spare)
        return count
    fronts = 0  # in this order, only a front's latest member can dominate a point
    for place in range(count):
        point, front = order[place], 0
        while front < fronts and F[spare[front]] <= F[point]:
            if F[spare[front]] == F[point] and F[size + spare[front]] == F[size + point]:
                break
            front += 1
        rank[point], spare[front], fronts = front, point, max(fronts, front + 1)
    return count
