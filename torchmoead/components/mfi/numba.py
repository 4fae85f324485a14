"""The CPU kernel of `definition`. A call works on one run.

Under a Tchebycheff function an offspring improves a subproblem only if it lies below that
subproblem's corner, fitness / coefficient, in every objective. So each block of 16 subproblems
keeps the box around its corners, and the scan visits only the blocks whose box holds the
offspring. Replacements only shrink corners, so the boxes stay valid through a batch.
"""

import math
from typing import Any

from torchmoead.evolution.subproblems import Replacement
from torchmoead.kernels.numba.common import violation_of
from torchmoead.kernels.numba.compiler import helper
from torchmoead.kernels.numba.memory import compress, copy, load, own, store
from torchmoead.kernels.numba.random import derive_keys, words
from torchmoead.kernels.numba.simd import LANES, bits, lanes, largest, like, lowest_bit, maximum, smallest, sqrt, where
from torchmoead.scalarization import Form
from torchmoead.support.random import ORDER

MAX, PBI = Form.MAX.value, Form.PBI.value
RANDOM, MIN_FITNESS = Replacement.RANDOM.value, Replacement.MIN_FITNESS.value
NEVER = 2**31 - 1


@helper
def block_fitness(s: Any, run: int, first: int, shifted: Any, each: bool) -> Any:
    """Scalarize on 16 subproblems: one point, or with `each` a point of its own in each lane."""
    pop, live = s.pop, lanes() < s.pop - first
    coefficients = s.coefficients + (run * s.subproblem_stride * s.n_obj + first)
    total = like(shifted, 0)
    for k in range(s.n_obj):
        value = load(shifted + k * LANES, lanes() < LANES) if each else like(shifted, shifted[k])
        term = value * load(coefficients + k * pop, live)
        total = maximum(total, term) if s.form == MAX else total + term
    if s.form == PBI:
        across = like(shifted, 0)
        for k in range(s.n_obj):
            value = load(shifted + k * LANES, lanes() < LANES) if each else like(shifted, shifted[k])
            offset = value - total * load(coefficients + k * pop, live)
            across += offset * offset
        place = run * s.subproblem_stride + first
        total = load(s.factor + place, live) * (total + load(s.theta + place, live) * sqrt(across))
    return total


@helper
def population_fitness(s: Any, run: int, F: Any, fitness: Any, shifted: Any) -> None:
    pop, n_obj = s.pop, s.n_obj
    for first in range(0, pop, LANES):
        live = lanes() < pop - first
        for k in range(n_obj):
            row = run * n_obj + k
            value = (load(F + (row * pop + first), live) - s.ideal[row]) * s.scale[row]
            store(shifted + k * LANES, value, lanes() < LANES)
        feasible = load(s.violation + (run * pop + first), live) == 0
        store(fitness + first, where(feasible, block_fitness(s, run, first, shifted, True), math.inf), lanes() < LANES)


@helper
def prepare(s: Any, run: int, fitness: Any, boxes: Any, shifted: Any) -> None:
    """Take the batch into the ideal point, then compute the incumbents' fitness and the boxes."""
    pop, n_obj, blocks = s.pop, s.n_obj, s.blocks
    ideal = s.ideal + run * n_obj
    for row in range(run * s.batch, (run + 1) * s.batch):
        violation = violation_of(s, row)
        s.gain[row] = violation  # parked here until the offspring's turn
        if violation == 0:
            for k in range(n_obj):
                ideal[k] = min(ideal[k], s.new_F[row * s.n_obj + k])
        elif violation == math.inf:
            s.failures[run] += 1
    population_fitness(s, run, s.F, fitness, shifted)
    reach = s.reach + run * s.subproblem_stride * n_obj
    for block in range(blocks):
        live = lanes() < pop - block * LANES
        incumbent = where(live, load(fitness + block * LANES, lanes() < LANES), 0)
        for k in range(n_obj):
            corner = largest(incumbent * load(reach + (k * pop + block * LANES), live))
            boxes[k * blocks + block] = corner if s.form == MAX else math.inf


@helper
def two_worst(shifted: Any, n_obj: int) -> tuple[int, int]:
    one, two = 0, 1
    for k in range(1, n_obj):
        one, two = (k, one) if shifted[k] > shifted[one] else (one, k if shifted[k] > shifted[two] else two)
    return one, two


@helper
def fitness_in_two(s: Any, run: int, first: int, shifted: Any, one: int, two: int) -> Any:
    """A lower bound of a Tchebycheff function. With many objectives, the two worst rule out most blocks."""
    coefficients, live = s.coefficients + (run * s.subproblem_stride * s.n_obj + first), lanes() < s.pop - first
    return maximum(
        load(coefficients + one * s.pop, live) * shifted[one], load(coefficients + two * s.pop, live) * shifted[two]
    )


@helper
def list_improved(s: Any, run: int, fitness: Any, boxes: Any, shifted: Any, found: Any, values: Any) -> int:
    """List the subproblems that a feasible offspring improves, with its fitness on them."""
    blocks, count, screening = s.blocks, 0, s.n_obj > 4 and s.form == MAX
    one, two = two_worst(shifted, s.n_obj * screening)
    for group in range(0, blocks, LANES):
        live = lanes() < blocks - group
        inside = live
        for k in range(s.n_obj):
            inside &= shifted[k] <= load(boxes + (k * blocks + group), live)
        pending = bits(inside)
        while pending:
            first = (group + lowest_bit(pending)) * LANES
            pending &= pending - 1
            live = lanes() < s.pop - first
            if screening:
                least = fitness_in_two(s, run, first, shifted, one, two)
                if not bits(live & (least <= load(fitness + first, lanes() < LANES))):
                    continue
            value = block_fitness(s, run, first, shifted, False)
            better = live & (
                (value < load(fitness + first, lanes() < LANES)) | (load(s.violation + (run * s.pop + first), live) > 0)
            )
            if bits(better):
                store(values + first, value, lanes() < LANES)
                count += compress(found + count, lanes() + first, better)
    return count


@helper
def least_fitness(s: Any, run: int, shifted: Any) -> int:
    best, lowest = 0, math.inf
    for first in range(0, s.pop, LANES):
        value = where(lanes() < s.pop - first, block_fitness(s, run, first, shifted, False), math.inf)
        if smallest(value) < lowest:
            lowest = smallest(value)
            best = first + lowest_bit(bits(value == lowest))
    return best


@helper
def draw_from_pool(s: Any, run: int, child: int, keys: Any, found: Any, count: int) -> int:
    """Return the place in `found` of the pool member with the lowest priority, or -1."""
    pool, best, lowest = s.pool[run * s.batch + child], -1, NEVER
    neighbours = s.neighbours + (run * s.neighbour_stride + pool * s.neighbour_count)
    for first in range(0, count, LANES):
        live = lanes() < count - first
        index = load(found + first, live)
        member = index >= (0 if pool < 0 else NEVER)
        if pool >= 0:
            for place in range(s.neighbour_count):
                member |= index == neighbours[place]
        priority = where(live & member, words(keys + 2 * ORDER, index + child * s.pop) >> 1, NEVER)
        if smallest(priority) < lowest:
            lowest = smallest(priority)
            best = first + lowest_bit(bits(priority == lowest))
    return best


@helper
def shift(s: Any, run: int, row: int, shifted: Any) -> None:
    for k in range(s.n_obj):
        shifted[k] = (s.new_F[row * s.n_obj + k] - s.ideal[run * s.n_obj + k]) * s.scale[run * s.n_obj + k]


@helper
def list_for(s: Any, run: int, row: int, violation: Any, thread: int) -> int:
    """List in `work_found` the subproblems that an offspring improves, and return their count."""
    found, shifted = own(s, s.work_found, thread), own(s, s.work_shifted, thread)
    if violation == 0:
        shift(s, run, row, shifted)
        fitness, boxes = own(s, s.work_fitness, thread), own(s, s.work_boxes, thread)
        return list_improved(s, run, fitness, boxes, shifted, found, own(s, s.work_values, thread))
    count = 0
    for first in range(0, s.pop, LANES):
        worse = load(s.violation + (run * s.pop + first), lanes() < s.pop - first) > violation
        count += compress(found + count, lanes() + first, worse)
    return count


@helper
def most_improved(held: Any, fitness: Any, values: Any, found: Any, count: int) -> int:
    """Eq. 16, among the worst violators if there are any. Return a place in `found`."""
    place, worst, most = -1, -1.0, 0.0
    for other in range(count):
        index = found[other]
        gain = math.inf if held[index] > 0 else fitness[index] - values[index]
        if (held[index] > worst) | ((held[index] == worst) & (gain > most)):
            place, worst, most = other, held[index], gain
    return place


@helper
def insert(s: Any, run: int, row: int, index: int, violation: Any, value: Any, fitness: Any) -> None:
    pop, n_obj, n_var, held = s.pop, s.n_obj, s.n_var, s.violation + run * s.pop
    s.gain[row] = max(s.gain[row], math.inf if held[index] > 0 else fitness[index] - value)
    fitness[index] = value if violation == 0 else math.inf
    held[index] = violation
    for k in range(n_obj):
        s.F[(run * n_obj + k) * pop + index] = s.new_F[row * n_obj + k]
    copy(s.X + (run * pop + index) * n_var, s.offspring + row * n_var, n_var)


@helper
def settle(s: Any, run: int, child: int, violation: Any, count: int, thread: int) -> None:
    """Algorithm 1, given the subproblems that the offspring improves."""
    found, fitness, values = own(s, s.work_found, thread), own(s, s.work_fitness, thread), own(s, s.work_values, thread)
    for turn in range(min(s.replacements, count)):
        place = -1
        if turn > 0 or s.rule == RANDOM:
            place = draw_from_pool(s, run, child, own(s, s.work_keys, thread), found, count)
        elif s.rule == MIN_FITNESS and violation == 0:
            best = least_fitness(s, run, own(s, s.work_shifted, thread))
            for other in range(count):
                place = other if found[other] == best else place
        else:
            place = most_improved(s.violation + run * s.pop, fitness, values, found, count)
        if place < 0:
            return
        index, found[place] = found[place], -1
        insert(s, run, run * s.batch + child, index, violation, values[index], fitness)


def replace(s: Any, run: int, step: int, thread: int) -> None:
    derive_keys(own(s, s.work_keys, thread), s.keys + 2 * run, step - 1)
    prepare(s, run, own(s, s.work_fitness, thread), own(s, s.work_boxes, thread), own(s, s.work_shifted, thread))
    for child in range(s.batch):
        row = run * s.batch + child
        violation, s.gain[row] = s.gain[row], 0
        count = list_for(s, run, row, violation, thread)
        if count:
            settle(s, run, child, violation, count, thread)
