"""Rank distinct points that are lined up, so that only an earlier one can dominate a later one.

`lined` is `[n_obj, size]`, and its last objective is settled by the order. Each function writes `fronts`.
"""

import math
from typing import Any

from torchmoead.kernels.numba.compiler import helper
from torchmoead.kernels.numba.memory import load, own, store
from torchmoead.kernels.numba.simd import LANES, bits, lanes, like, maximum, minimum, where
from torchmoead.kernels.numba.team import meet

STRETCHES = 16  # for a team, which shares the comparisons with the points of earlier stretches


@helper
def by_least(x: Any, count: int, fronts: Any, least: Any) -> None:
    """With two objectives, a front dominates a point if its least x does. Those rise from front to front."""
    known = 0
    for point in range(count):
        low, high = 0, known
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if least[middle] <= x[point] else (low, middle)
        fronts[point], least[low], known = low, x[point], max(known, low + 1)


@helper
def step_after(x: Any, stairs: Any, low: int, high: int, value: Any) -> int:
    while low < high:
        middle = (low + high) >> 1
        passed = x[stairs[middle]] <= value
        low, high = low + passed * (middle + 1 - low), middle + passed * (high - middle)
    return low


@helper
def slide(values: Any, count: int, by: int) -> None:
    for done in range(0, count if by else 0, LANES):
        first = done if by < 0 else max(count - done - LANES, 0)
        live = lanes() < count - done
        store(values + (first + by), load(values + first, live), live)


@helper
def by_staircases(x: Any, y: Any, count: int, fronts: Any, stairs: Any, starts: Any) -> None:
    """With three objectives, each front keeps its points that are non-dominated in (x, y), in order of x.

    Both the front and the step are found by bisection. The staircases lie end to end in `stairs`.
    """
    known, starts[0] = 0, 0
    for point in range(count):
        low, high = 0, known
        while low < high:
            middle = (low + high) >> 1
            place = step_after(x, stairs, starts[middle], starts[middle + 1], x[point])
            dominated = place > starts[middle] and y[stairs[place - 1]] <= y[point]
            low, high = (middle + 1, high) if dominated else (low, middle)
        if low == known:
            known += 1
            starts[known] = starts[low]
        place = end = step_after(x, stairs, starts[low], starts[low + 1], x[point])
        while end < starts[low + 1] and y[stairs[end]] >= y[point]:
            end += 1
        slide(stairs + end, starts[known] - end, place + 1 - end)
        fronts[point], stairs[place] = low, point
        for front in range(low + 1, known + 1):
            starts[front] += place + 1 - end


@helper
def least_lead(rounded: Any, size: int, n_obj: int, first: int, other: int) -> Any:
    """By how much another point is ahead of each of 16, where it is least so. Masks would be slower."""
    lead = like(rounded, math.inf)
    for k in range(n_obj - 1):
        lead = minimum(load(rounded + (k * size + first), lanes() < LANES) - rounded[k * size + other], lead)
    return lead


@helper
def behind(s: Any, home: int, fronts: Any, first: int, start: int, end: int, front: Any) -> Any:
    """Move 16 points behind the fronts of those from `start` to `end` that dominate them.

    With many objectives few do, so float32 rules out most pairs first. Rounding keeps order, and `minimum`
    passes over the NaN of two values that both overflow.
    """
    size, lined, rounded = s.pop + s.batch, own(s, s.work_lined, home), own(s, s.work_rounded, home)
    for other in range(end - 1, start - 1, -1):  # the later fronts come first, and leave the least to do
        if s.n_obj <= 3 or bits((least_lead(rounded, size, s.n_obj, first, other) >= 0) & (front <= fronts[other])):
            dominated = lanes() < LANES
            for k in range(s.n_obj - 1):
                dominated &= load(lined + (k * size + first), lanes() < LANES) >= lined[k * size + other]
            front = maximum(front, where(dominated, lanes() * 0 + (fronts[other] + 1), 0))
    return front


@helper
def by_pairs(s: Any, home: int, count: int, fronts: Any, team: tuple[int, int, int]) -> None:
    (member, members, barrier), every = team, lanes() < LANES
    stretch = LANES * (count // (LANES * (STRETCHES if members > 1 else 1)) + 1)
    for start in range(0, count, stretch):
        end = min(start + stretch, count)
        for first in range(start + member * LANES, end, members * LANES):
            store(fronts + first, behind(s, home, fronts, first, 0, start, lanes() * 0), every)
        meet(barrier)
        for first in range(start, end if member == 0 else start, LANES):
            front = behind(s, home, fronts, first, start, first, load(fronts + first, every))
            for other in range(first, min(first + LANES, end)):
                store(fronts + first, front, every)
                moved = behind(s, home, fronts, first, other, other + 1, front)
                front = where(lanes() > other - first, moved, front)
        meet(barrier)
