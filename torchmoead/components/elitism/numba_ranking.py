"""Sorting, and non-dominated ranks. F is `[n_obj, size]`."""

from typing import Any

from torchmoead.components.elitism.numba_fronts import by_least, by_pairs, by_staircases
from torchmoead.kernels.numba.compiler import helper
from torchmoead.kernels.numba.memory import compress, copy, load, own, store
from torchmoead.kernels.numba.simd import LANES, lanes, largest, maximum, where
from torchmoead.kernels.numba.team import meet

ABSENT, INFEASIBLE = -1, -2
ALONE = 0, 1, 0  # as a team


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
def line_up(F: Any, size: int, n_obj: int, points: Any, count: int, lined: Any, places: Any, spare: Any) -> int:
    """Copy the distinct points to `lined`, with the ties in their last objective broken, and return their count."""
    last, start, distinct = F + (n_obj - 1) * size, 0, 0
    for end in range(1, count + 1):
        if end == count or last[points[end]] != last[points[start]]:
            for k in range(n_obj - 1 if end > start + 1 else 0):
                sort_by(F + k * size, points + start, end - start, spare)
            start = end
    for place in range(count):
        differs = place == 0
        for k in range(n_obj):
            lined[k * size + distinct] = value = F[k * size + points[place]]
            differs |= value != F[k * size + points[max(place - 1, 0)]]
        distinct += differs
        places[points[place]] = distinct - 1
    return distinct


@helper
def rank_first(s: Any, home: int, F: Any, first: int, team: tuple[int, int, int]) -> int:
    """Rank the first contenders. List the feasible ones in `order`, by their last objective, and return their count.

    `team` is this member's number, the count of members and their barrier. Only member 0 gets the count.
    """
    size, n_obj, member, count = s.pop + s.batch, s.n_obj, team[0], 0
    violation, rank, order = own(s, s.work_violation, home), own(s, s.work_rank, home), own(s, s.work_order, home)
    lined, spare, fronts = own(s, s.work_lined, home), own(s, s.work_stack, home), order + (2 * size + 1)
    if member == 0:
        for point in range(size):
            rank[point] = ABSENT if point >= first or violation[point] == 0 else INFEASIBLE
            order[count] = point
            count += point < first and violation[point] == 0
        sort_by(F + (n_obj - 1) * size, order, count, spare)
        copy(order + size, order, count)
        spare[size] = line_up(F, size, n_obj, order + size, count, lined, rank, spare)
        for index in range(n_obj * size if n_obj > 3 else 0):
            own(s, s.work_rounded, home)[index] = lined[index]
    meet(team[2])
    distinct = spare[size]
    if n_obj > 3 or (n_obj == 3 and distinct < s.fewest_for_staircases):
        by_pairs(s, home, distinct, fronts, team)
    elif member == 0 and n_obj == 3:
        by_staircases(lined, lined + size, distinct, fronts, spare, order + size)
    elif member == 0:
        by_least(lined, distinct, fronts, lined + size)
    meet(team[2])
    for place in range(count):
        rank[order[place]] = fronts[rank[order[place]]]
    return count
