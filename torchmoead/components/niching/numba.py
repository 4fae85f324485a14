"""The CPU kernels of `definition`. A call works on one run, and a team shares the ranks and the niches."""

import math
from typing import Any

from torchmoead.components.elitism.numba import gather_contenders, keep_ranked, usable_range
from torchmoead.components.elitism.numba_ranking import rank_first, sort_by
from torchmoead.components.niching.definition import OFF_AXIS_WEIGHT, ON_AXIS, SMALLEST_SHARE
from torchmoead.components.niching.numba_lines import by_boxes, by_trying_all
from torchmoead.kernels.numba.compiler import helper
from torchmoead.kernels.numba.memory import copy, gather, load, own, scatter, store
from torchmoead.kernels.numba.random import derive_keys, words
from torchmoead.kernels.numba.simd import (
    LANES,
    bits,
    lanes,
    largest,
    like,
    lowest_bit,
    maximum,
    smallest,
    sqrt,
    where,
)
from torchmoead.kernels.numba.team import meet, team_of
from torchmoead.support.random import TIE, WORD_BITS


@helper
def largest_up_to(values: Any, rank: Any, size: int, last: int) -> Any:
    highest = like(values, -math.inf)
    for first in range(0, size, LANES):
        live = lanes() < size - first
        counts = live & (load(rank + first, live) <= last)
        highest = maximum(highest, where(counts, load(values + first, live), -math.inf))
    return largest(highest)


@helper
def off_axis(points: Any, stride: int, live: Any, ideal: Any, extent: Any, axis: int, n_obj: int) -> Any:
    worst = like(points, -math.inf)
    for k in range(n_obj):
        scaled = (load(points + k * stride, live) - ideal[k]) / extent[k]
        scaled = where(scaled == scaled, scaled, math.inf)
        worst = maximum(worst, scaled if k == axis else where(scaled < ON_AXIS, 0, scaled * OFF_AXIS_WEIGHT))
    return where(live, worst, math.inf)


@helper
def update_extremes(s: Any, run: int, F: Any, rank: Any, extent: Any, earlier: Any) -> None:
    n_obj, size = s.n_obj, s.pop + s.batch
    ideal, extremes = s.ideal + run * n_obj, s.extremes + run * n_obj * n_obj
    for index in range(n_obj * n_obj):
        earlier[index % n_obj * n_obj + index // n_obj] = extremes[index]
    for axis in range(n_obj):
        best, stride, lowest = earlier, n_obj, math.inf
        for first in range(0, n_obj, LANES):
            values = off_axis(earlier + first, n_obj, lanes() < n_obj - first, ideal, extent, axis, n_obj)
            if smallest(values) < lowest:
                best, lowest = earlier + (first + lowest_bit(bits(values == smallest(values)))), smallest(values)
        for first in range(0, size, LANES):
            live = lanes() < size - first
            values = off_axis(F + first, size, live & (load(rank + first, live) == 0), ideal, extent, axis, n_obj)
            if bits(values < lowest):
                best, stride = F + (first + lowest_bit(bits(values == smallest(values)))), size
                lowest = smallest(values)
        for k in range(n_obj):
            extremes[axis * n_obj + k] = best[k * stride]


@helper
def solve_for_ones(rows: Any, n_obj: int) -> bool:
    """Gauss's elimination on `[n_obj, n_obj + 1]`, whose last column becomes the solution. Say whether there is one."""
    width = n_obj + 1
    for k in range(n_obj):
        pivot = k
        for row in range(k + 1, n_obj):
            pivot = row if abs(rows[row * width + k]) > abs(rows[pivot * width + k]) else pivot
        for column in range(k, width):
            upper, lower = k * width + column, pivot * width + column
            rows[upper], rows[lower] = rows[lower], rows[upper]
        if rows[k * width + k] == 0:
            return False
        for row in range(k + 1, n_obj):
            factor = rows[row * width + k] / rows[k * width + k]
            for column in range(k + 1, width):
                rows[row * width + column] -= factor * rows[k * width + column]
    for k in range(n_obj - 1, -1, -1):
        rows[k * width + n_obj] /= rows[k * width + k]
        for row in range(k):
            rows[row * width + n_obj] -= rows[row * width + k] * rows[k * width + n_obj]
    return True


@helper
def find_intercepts(s: Any, run: int, F: Any, rank: Any, last: int, extent: Any, square: Any) -> None:
    n_obj, size, ideal = s.n_obj, s.pop + s.batch, s.ideal + run * s.n_obj
    for k in range(n_obj):
        everyone = usable_range(largest_up_to(F + k * size, rank, size, min(last, size - 1)) - ideal[k])
        front = largest_up_to(F + k * size, rank, size, 0) - ideal[k]
        extent[k] = front if front > SMALLEST_SHARE * everyone else everyone
    update_extremes(s, run, F, rank, extent, square)
    for axis in range(n_obj):
        for k in range(n_obj):
            corner = (s.extremes[(run * n_obj + axis) * n_obj + k] - ideal[k]) / extent[k]
            square[axis * (n_obj + 1) + k] = corner if abs(corner) < math.inf else 0
        square[axis * (n_obj + 1) + n_obj] = 1
    sound, normal = solve_for_ones(square, n_obj), square + n_obj
    for k in range(n_obj):
        normal[k * (n_obj + 1)] = 1 / normal[k * (n_obj + 1)]
        sound &= SMALLEST_SHARE < normal[k * (n_obj + 1)] < math.inf
    for k in range(n_obj * sound):
        widest = usable_range(largest_up_to(F + k * size, rank, size, size - 1) - ideal[k])
        extent[k] = min(normal[k * (n_obj + 1)] * extent[k], widest)


@helper
def associate(s: Any, run: int, points: Any, live: Any, home: int, thread: int) -> None:
    """Note the niches of 16 contenders, and their distances from them."""
    n_obj, size, every = s.n_obj, s.pop + s.batch, lanes() < LANES
    F, intercepts, unit = own(s, s.work_F, home), own(s, s.work_extent, home), own(s, s.work_unit, thread)
    feasible, length = live & (gather(own(s, s.work_rank, home), points, live) < size), like(F, 0)
    for k in range(n_obj):
        value = where(feasible, gather(F + k * size, points, live) - s.ideal[run * n_obj + k], 0) / intercepts[k]
        store(unit + k * LANES, value, every)
        length += value * value
    length = maximum(sqrt(length), 1e-30)
    for k in range(n_obj):
        value = load(unit + k * LANES, every) / length
        store(unit + k * LANES, where(value == value, value, 0), every)
    chord, nearest = by_boxes(s, unit, thread) if s.has_boxes else by_trying_all(s, unit)
    scatter(own(s, s.work_niche, home), points, nearest, live)
    scatter(own(s, s.work_distance, home), points, length * sqrt(chord * (1 - chord / 4)), live)


@helper
def order_by_turn(s: Any, run: int, step: int, thread: int, contenders: Any, count: int, counts: Any) -> None:
    """`counts` holds the admitted members of each niche."""
    size, keys, luck = s.pop + s.batch, own(s, s.work_keys, thread), own(s, s.work_luck, thread)
    niche, distance = own(s, s.work_niche, thread), own(s, s.work_distance, thread)
    closest, merit, turns = own(s, s.work_closest, thread), own(s, s.work_merit, thread), own(s, s.work_turns, thread)
    derive_keys(keys, s.keys + 2 * run, step - 1)
    for first in range(0, 2 * size, LANES):
        store(luck + first, words(keys + 2 * TIE, lanes() + first), lanes() < 2 * size - first)
    for line in range(s.pop):
        closest[line] = math.inf
    for place in range(count):
        point = contenders[place]
        closest[niche[point]] = min(closest[niche[point]], distance[point])
    for place in range(count):
        point = contenders[place]
        opens = (counts[niche[point]] == 0) & (distance[point] == closest[niche[point]])
        merit[point] = 0 if opens else luck[point] + 1
    copy(turns, contenders, count)
    sort_by(merit, turns, count, own(s, s.work_stack, thread))
    for place in range(count):
        point = turns[place]
        merit[point] = counts[niche[point]] * 2**WORD_BITS + luck[size + point]
        counts[niche[point]] += 1
    sort_by(merit, contenders, count, own(s, s.work_stack, thread))


@helper
def list_fronts(s: Any, rank: Any, counts: Any, order: Any) -> tuple[int, int, int]:
    """List the fronts that fit whole, then the last one. Return its rank, and where it starts and ends."""
    size = s.pop + s.batch
    for front in range(size + 1):
        counts[front] = 0
    for point in range(size):
        rank[point] = size if rank[point] < 0 else rank[point]
        counts[rank[point]] += 1
    last, admitted = 0, 0
    while admitted + counts[last] < s.pop:
        last, admitted = last + 1, admitted + counts[last]
    early, late = 0, admitted
    for point in range(size):
        if rank[point] < last:
            order[early], early = point, early + 1
        elif rank[point] == last:
            order[late], late = point, late + 1
    return last, admitted, late


def survive_by_niche(s: Any, run: int, step: int, thread: int) -> None:
    (home, member, members), size = team_of(s, thread), s.pop + s.batch
    F, violation, rank = own(s, s.work_F, home), own(s, s.work_violation, home), own(s, s.work_rank, home)
    order, counts, niche = own(s, s.work_order, home), own(s, s.work_counts, home), own(s, s.work_niche, home)
    last, admitted, listed = 0, 0, own(s, s.work_listed, home)
    if member == 0:
        gather_contenders(s, run, F, violation)
    rank_first(s, home, F, size, (member, members, s.team_barrier))
    if member == 0:
        last, admitted, listed[0] = list_fronts(s, rank, counts, order)
        find_intercepts(s, run, F, rank, last, own(s, s.work_extent, home), own(s, s.work_square, home))
    meet(s.team_barrier)
    for first in range(member * LANES, listed[0], members * LANES):
        live = lanes() < listed[0] - first
        associate(s, run, load(order + first, live), live, home, thread)
    meet(s.team_barrier)
    if member > 0:
        return
    for line in range(s.pop):
        counts[line] = 0
    for place in range(admitted):
        counts[niche[order[place]]] += 1
    order_by_turn(s, run, step, home, order + admitted, listed[0] - admitted, counts)
    if last == size:
        sort_by(violation, order + admitted, listed[0] - admitted, own(s, s.work_stack, home))
    keep_ranked(s, run, F, violation, rank, order, own(s, s.work_spare, home))
