"""Find an offspring's next subproblem without listing all that it improves, which early on are most of them.

In a block of 16 subproblems, no gain exceeds the worst fitness less the offspring's fitness under the least
coefficients. Rounding keeps order, so a block that this bound rules out is out.
"""

import math
from typing import Any

from torchmoead.components.mfi.numba import MAX, NEVER, block_fitness, fitness_in_two, insert, prepare, shift, two_worst
from torchmoead.evolution.subproblems import Replacement
from torchmoead.kernels.numba.compiler import helper
from torchmoead.kernels.numba.memory import load, own, store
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
    where,
)
from torchmoead.support.random import ORDER

MFI_BATCH = Replacement.MFI_BATCH.value


@helper
def note_worst(s: Any, run: int, block: int, home: int) -> None:
    first, live = block * LANES, lanes() < s.pop - block * LANES
    own(s, s.work_worst_fitness, home)[block] = largest(maximum(load(own(s, s.work_fitness, home) + first, live), 0))
    own(s, s.work_worst_violation, home)[block] = largest(load(s.violation + (run * s.pop + first), live))


@helper
def prepare_bounds(s: Any, run: int, step: int, home: int) -> None:
    derive_keys(own(s, s.work_keys, home), s.keys + 2 * run, step - 1)
    prepare(s, run, own(s, s.work_fitness, home), own(s, s.work_boxes, home), own(s, s.work_shifted, home))
    coefficients, least = s.coefficients + run * s.subproblem_stride * s.n_obj, own(s, s.work_least, home)
    for block in range(s.blocks):
        note_worst(s, run, block, home)
        live = lanes() < s.pop - block * LANES
        for k in range(s.n_obj):
            values = load(coefficients + (k * s.pop + block * LANES), live)
            least[k * s.blocks + block] = smallest(where(live, values, math.inf))


@helper
def within_boxes(s: Any, group: int, shifted: Any, home: int) -> Any:
    """Mark those of 16 blocks in which a feasible offspring may improve a subproblem."""
    live = inside = lanes() < s.blocks - group
    for k in range(s.n_obj):
        inside &= shifted[k] <= load(own(s, s.work_boxes, home) + (k * s.blocks + group), live)
    return inside


@helper
def first_at(values: Any, count: int, wanted: Any) -> int:
    for first in range(0, count, LANES):
        found = bits(load(values + first, lanes() < count - first) == wanted)
        if found:
            return first + lowest_bit(found)
    return 0


@helper
def bound_gains(s: Any, shifted: Any, home: int, bounds: Any) -> None:
    for group in range(0, s.blocks, LANES):
        live, inside, bound = lanes() < s.blocks - group, within_boxes(s, group, shifted, home), like(shifted, 0)
        if bits(inside):
            least = like(shifted, 0 if s.form == MAX else -math.inf)
            for k in range(s.n_obj if s.form == MAX else 0):
                least = maximum(least, load(own(s, s.work_least, home) + (k * s.blocks + group), live) * shifted[k])
            bound = where(inside, load(own(s, s.work_worst_fitness, home) + group, live) - least, 0)
        store(bounds + group, maximum(bound, 0), live)


@helper
def highest_of(values: Any, count: int) -> Any:
    """It is at least 0, and never NaN."""
    highest = like(values, 0)
    for first in range(0, count, LANES):
        highest = maximum(load(values + first, lanes() < count - first), highest)
    return largest(highest)


@helper
def compete(s: Any, run: int, block: int, shifted: Any, home: int, bounds: Any, most: Any, best: int) -> Any:
    """Let a block's subproblems compete for the largest gain, which is then its bound. Ties go to the lowest index."""
    first, live = block * LANES, lanes() < s.pop - block * LANES
    gain = load(own(s, s.work_fitness, home) + first, lanes() < LANES) - block_fitness(s, run, first, shifted, False)
    bounds[block] = top = largest(where(live & (gain > 0), gain, 0))
    if top < most or top == 0:
        return most, best
    index = first + lowest_bit(bits(gain == top))
    return top, index if top > most else min(index, best)


@helper
def largest_gain(s: Any, run: int, shifted: Any, home: int, bounds: Any) -> int:
    """Eq. 16 where all are feasible. Return a subproblem, or -1. Gains only fall, so the bounds hold for later."""
    blocks, highest = s.blocks, highest_of(bounds, s.blocks)
    if highest == 0:
        return -1
    most, best = compete(s, run, first_at(bounds, blocks, highest), shifted, home, bounds, type(highest)(0), -1)
    screening, (one, two) = s.n_obj > 4 and s.form == MAX, two_worst(shifted, s.n_obj)
    for group in range(0, blocks, LANES):
        bound = load(bounds + group, lanes() < blocks - group)
        pending = unscreened = bits((bound > 0) & (bound >= most))
        while screening and unscreened:
            place, unscreened = lowest_bit(unscreened), unscreened & (unscreened - 1)
            first = (group + place) * LANES
            gain = load(own(s, s.work_fitness, home) + first, lanes() < LANES)
            gain -= fitness_in_two(s, run, first, shifted, one, two)
            pending ^= (bits(gain >= most) == 0) << place
            if s.rule == MFI_BATCH:
                bounds[group + place] = min(bounds[group + place], largest(maximum(gain, 0)))
        while pending:
            most, best = compete(s, run, group + lowest_bit(pending), shifted, home, bounds, most, best)
            pending &= pending - 1
    return best


@helper
def worst_violator(s: Any, run: int, worst: Any, home: int) -> int:
    first = first_at(own(s, s.work_worst_violation, home), s.blocks, worst) * LANES
    return first + first_at(s.violation + (run * s.pop + first), s.pop - first, worst)


@helper
def draw_from_pool(s: Any, run: int, child: int, violation: Any, home: int, thread: int) -> int:
    """Return the member of the pool with the lowest priority among those that the offspring improves, or -1."""
    pool, shifted, best, lowest = s.pool[run * s.batch + child], own(s, s.work_shifted, thread), -1, NEVER
    neighbours = s.neighbours + (run * s.neighbour_stride + pool * s.neighbour_count)
    visits = s.blocks if pool < 0 else s.neighbour_count
    for group in range(0, visits, LANES):
        boxed = pool < 0 and violation == 0
        pending = bits(within_boxes(s, group, shifted, home) if boxed else lanes() < visits - group)
        while pending:
            visit = group + lowest_bit(pending)
            pending &= pending - 1
            first = visit * LANES if pool < 0 else neighbours[visit] & -LANES
            members = lanes() < s.pop - first if pool < 0 else lanes() == neighbours[visit] - first
            priority = words(own(s, s.work_keys, home) + 2 * ORDER, lanes() + (child * s.pop + first)) >> 1
            members &= priority <= lowest
            if not bits(members):
                continue
            better = load(s.violation + (run * s.pop + first), members) > violation
            if violation == 0:
                incumbent = load(own(s, s.work_fitness, home) + first, lanes() < LANES)
                better |= members & (block_fitness(s, run, first, shifted, False) < incumbent)
            if bits(better):
                least = smallest(where(better, priority, NEVER))
                index = first + lowest_bit(bits(better & (priority == least)))
                best, lowest = index if least < lowest else min(index, best), least
    return best


@helper
def next_place(s: Any, run: int, child: int, violation: Any, held: int, home: int, thread: int, kept: Any) -> Any:
    """Return the subproblem that an offspring with so many places wants next, or -1, and its fitness there.

    `kept` is for its bounds, which are worked out if the first is negative.
    """
    shifted, values, index = own(s, s.work_shifted, thread), own(s, s.work_values, thread), -1
    shift(s, run, run * s.batch + child, shifted)
    worst = highest_of(own(s, s.work_worst_violation, home), s.blocks)
    if held:
        index = draw_from_pool(s, run, child, violation, home, thread)
    elif worst > violation:
        index = worst_violator(s, run, worst, home)
    elif violation == 0:
        if kept[0] < 0:
            bound_gains(s, shifted, home, kept)
        index = largest_gain(s, run, shifted, home, kept)
    scored = index >= 0 and violation == 0
    fitness = block_fitness(s, run, index & -LANES, shifted, False) if scored else like(shifted, math.inf)
    store(values, fitness, lanes() < LANES)
    return index, values[index & (LANES - 1)]


@helper
def take_place(s: Any, run: int, child: int, index: int, violation: Any, value: Any, home: int) -> None:
    insert(s, run, run * s.batch + child, index, violation, value, own(s, s.work_fitness, home))
    note_worst(s, run, index // LANES, home)


def replace(s: Any, run: int, step: int, thread: int) -> None:
    bounds = own(s, s.work_bounds, thread)
    prepare_bounds(s, run, step, thread)
    for child in range(s.batch):
        violation, s.gain[run * s.batch + child] = s.gain[run * s.batch + child], 0
        bounds[0] = -1
        for held in range(s.replacements):
            index, value = next_place(s, run, child, violation, held, thread, thread, bounds)
            if index < 0:
                break
            take_place(s, run, child, index, violation, value, thread)
