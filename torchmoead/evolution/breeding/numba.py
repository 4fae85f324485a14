"""The CPU kernel of `definition`. A call works on one run.

Mates are drawn for 16 offspring at a time and variables are crossed 16 at a time. The few
variables that mutate are listed on the way, and handled together at the end.
"""

from typing import Any

from torchmoead.kernels.data import (
    ENTRANTS,
    FIRST_MATE,
    FORCED,
    OPERATOR,
    POOL,
    RATE_STEPS,
    SECOND_MATE,
    TABLE_SHIFT,
    TABLE_SIZE,
    Crossover,
    Mates,
)
from torchmoead.kernels.numba.compiler import helper
from torchmoead.kernels.numba.memory import compress, gather, load, own, prefetch, scatter, store
from torchmoead.kernels.numba.random import derive_keys, words
from torchmoead.kernels.numba.simd import LANES, below, bits, floor, lanes, like, maximum, minimum, where
from torchmoead.support.random import CROSS, MATE, MUTATE, MUTATION_STEP, ROUND

DE, SBX_WITH_BASE, ELSEWHERE = Crossover.DE.value, Crossover.SBX_WITH_BASE.value, Crossover.ELSEWHERE.value
SPARSE_SBX = Crossover.SPARSE_SBX.value
DRAWN, FITTER, GIVEN = (each.value for each in Mates)


@helper
def mate(s: Any, run: int, step: int, keys: Any, parents: Any, forced: Any) -> None:
    pop, batch, count = s.pop, s.batch, s.neighbour_count
    utility, neighbours = s.utility + run * pop, s.neighbours + run * s.neighbour_stride
    key = keys + 2 * MATE
    for first in range(0, batch, LANES):
        child = lanes() + first
        live = child < batch
        base = child + step * batch % s.generation
        base = where(base >= s.generation, base - s.generation, base)
        if s.tournament > 0:
            on_axis = live & (base < s.axis_count)
            axis = gather(s.axes, base, on_axis) if bits(on_axis) else base
            best = like(utility, -1e30)
            for turn in range(s.tournament):
                entrant = below(words(key, child + (ENTRANTS + turn) * batch), pop)
                value = gather(utility, entrant, lanes() < LANES)
                base = where(value > best, entrant, base)
                best = maximum(value, best)
            base = where(on_axis, axis, base)
        choice, operator = words(key, child + OPERATOR * batch), lanes() * 0
        local_limit = operator + s.local_limit[0]
        for index in range(s.operators - 1):
            later = choice > s.odds[run * s.operators + index]
            operator = where(later, operator + 1, operator)
            local_limit = where(later, s.local_limit[index + 1], local_limit)
        local = live & (words(key, child + POOL * batch) <= local_limit)
        size = where(local, count, pop)
        one = below(words(key, child + FIRST_MATE * batch), size)
        two = below(words(key, child + SECOND_MATE * batch), size - 1)
        two = where(two >= one, two + 1, two)
        one = where(local, gather(neighbours, base * count + one, local), one)
        two = where(local, gather(neighbours, base * count + two, local), two)
        if s.mates == GIVEN:
            given = s.given_parents + (run * 3 * batch + first)
            base, one, two = load(given, live), load(given + batch, live), load(given + 2 * batch, live)
        if s.mates != DRAWN:
            kind = gather(s.crossover, operator, live)
            swapped = (kind == SBX_WITH_BASE) | (kind == SPARSE_SBX)
            if s.mates == FITTER:
                swapped &= gather(utility, one, live) > gather(utility, two, live)
            one, two = where(swapped, two, one), where(swapped, one, two)
        store(parents + first, base, live)
        store(parents + batch + first, one, live)
        store(parents + 2 * batch + first, two, live)
        store(forced + first, below(words(key, child + FORCED * batch), s.n_var), live)
        store(s.pool + run * batch + first, where(local, base, -1), live)
        store(s.operator + run * batch + first, operator, live)


@helper
def cross(s: Any, run: int, keys: Any, parents: Any, forced: Any, mutated: Any) -> int:
    """Write the children. List the slots that mutate in `mutated`, and return their count."""
    batch, n_var, has_integer = s.batch, s.n_var, s.has_integer
    X, lowers, uppers = s.X + run * s.pop * n_var, s.lower, s.upper
    children, count = s.offspring + run * batch * n_var, 0
    for child in range(batch):
        operator = s.operator[run * batch + child]
        kind, cross_limit, mutation_limit = s.crossover[operator], s.cross_limit[operator], s.mutation_limit[operator]
        if kind == ELSEWHERE:
            continue
        spread = s.spread + operator * TABLE_SIZE
        base, two = X + parents[child] * n_var, X + parents[2 * batch + child] * n_var
        one = base if (kind == SBX_WITH_BASE) | (kind == SPARSE_SBX) else X + parents[batch + child] * n_var
        certain = forced[child] if (kind == DE) | (kind == SPARSE_SBX) else -1
        ahead = min(child + 2, batch - 1)
        next_one, next_two = X + parents[batch + ahead] * n_var, X + parents[2 * batch + ahead] * n_var
        for first in range(0, n_var, LANES):
            prefetch(next_one + first)
            prefetch(next_two + first)
            prefetch(next_one + (first + 8))
            prefetch(next_two + (first + 8))
            live, slot = lanes() < n_var - first, lanes() + (child * n_var + first)
            word = words(keys + 2 * CROSS, slot)
            crossed = live & (((word & (RATE_STEPS - 1)) < cross_limit) | (lanes() == certain - first))
            lower, upper = load(lowers + first, live), load(uppers + first, live)
            r1, r2 = load(one + first, live), load(two + first, live)
            if kind == DE:
                x = load(base + first, live)
                stepped = x + (r1 - r2) * s.de_scale[operator]
                bound = minimum(maximum(stepped, lower), upper)
                redrawn = bound + like(X, word >> 16) * 2.0**-15 * (x - bound)
                value = where(crossed, where(stepped == bound, stepped, redrawn), x)
            else:
                half_spread = gather(spread, word >> TABLE_SHIFT, lanes() < LANES)
                share = where((word & RATE_STEPS) > 0, 0.5 + half_spread, 0.5 - half_spread)
                value = r1 + like(X, where(crossed, share, 0)) * (r2 - r1)
            value = minimum(maximum(value, lower), upper)
            if has_integer:
                chance = like(X, words(keys + 2 * ROUND, slot) >> 15) * (1 / RATE_STEPS)
                whole = floor(value)
                value = where(load(s.integer + first, live) > 0, where(chance < value - whole, whole + 1, whole), value)
            # Spare lanes spill into the next child, which is written later; a whole store is quicker.
            store(children + (child * n_var + first), value, slot < batch * n_var)
            count += compress(mutated + count, slot, live & (words(keys + 2 * MUTATE, slot) <= mutation_limit))
    return count


@helper
def mutate(s: Any, run: int, keys: Any, mutated: Any, count: int) -> None:
    children, steps = s.offspring + run * s.batch * s.n_var, s.mutation_steps
    reciprocal = (2**31 - 1) // s.n_var
    for first in range(0, count, LANES):
        live = lanes() < count - first
        slot = load(mutated + first, live)
        child = below(slot, reciprocal)  # slot // n_var, or one less
        child = where(slot - child * s.n_var >= s.n_var, child + 1, child)
        variable = slot - child * s.n_var
        word = words(keys + 2 * MUTATION_STEP, slot)
        cell = gather(s.operator + run * s.batch, child, live) * (TABLE_SIZE + 1) + (word >> TABLE_SHIFT)
        start, end = gather(steps, cell, live), gather(steps + 1, cell, live)
        within = like(steps, word & (2**TABLE_SHIFT - 1)) * 2.0**-TABLE_SHIFT
        value, lower, upper = (
            gather(children, slot, live),
            gather(s.lower, variable, live),
            gather(s.upper, variable, live),
        )
        length = like(children, start + within * (end - start)) * (upper - lower)
        upward = (word & 1) > 0
        if s.has_integer:
            integer = gather(s.integer, variable, live) > 0
            length = where(integer, floor(length) + 1, length)
            upward = where(integer, (upward | (value == lower)) & (value < upper), upward)
        scatter(children, slot, minimum(maximum(where(upward, value + length, value - length), lower), upper), live)


def breed(s: Any, run: int, step: int, thread: int) -> None:
    keys = own(s, s.work_keys, thread)
    forced = own(s, s.work_forced, thread)
    mutated = own(s, s.work_mutated, thread)
    parents = s.parents + run * 3 * s.batch
    derive_keys(keys, s.keys + 2 * run, step)
    mate(s, run, step, keys, parents, forced)
    mutate(s, run, keys, mutated, cross(s, run, keys, parents, forced, mutated))
