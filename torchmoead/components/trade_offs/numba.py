"""The CPU kernel of `definition`. A call works on one run, and 16 points at a time meet one spot after another."""

import math
from typing import Any

from torchmoead.components.trade_offs.definition import (
    FAR,
    LEAST_GAIN,
    LEAST_IN_SAMPLE,
    LONGEST_REST,
    NARROW,
    NEAR_BEST,
    SAMPLE,
    SLICES,
)
from torchmoead.kernels.numba.compiler import helper
from torchmoead.kernels.numba.memory import copy, gather, load, own, store
from torchmoead.kernels.numba.simd import LANES, bits, lanes, largest, like, maximum, minimum, smallest, total, where


@helper
def place(s: Any, run: int, F: Any, first: int, count: int, present: Any, places: Any) -> None:
    """Normalise 16 of the `count` points in F, into rows of `places`."""
    live = lanes() < count - first
    for k in range(s.n_obj):
        row = run * s.n_obj + k
        values = minimum((load(F + (row * count + first), live) - s.ideal[row]) * s.scale[row], FAR / 2)
        store(places + (k * (s.pop + s.capacity) + first), where(present, like(places, values), FAR), live)


@helper
def members_at(s: Any, places: Any, k: int, first: int) -> Any:
    live = lanes() < s.pop - first
    return where(live, load(places + (k * (s.pop + s.capacity) + first), live), FAR)


@helper
def agrees(s: Any, places: Any, k: int) -> bool:
    least = like(places, FAR)
    for first in range(0, s.pop, LANES):
        least = minimum(members_at(s, places, k, first), least)
    limit = like(places, smallest(least)) + NEAR_BEST
    for other in range(s.n_obj):
        low, high, best_low, best_high = like(places, FAR), like(places, -FAR), like(places, FAR), like(places, -FAR)
        for first in range(0, s.pop, LANES):
            values, best = members_at(s, places, other, first), members_at(s, places, k, first) <= limit
            raised = where(values < FAR, values, -FAR)
            low, best_low = minimum(low, values), minimum(best_low, where(best, values, FAR))
            high, best_high = maximum(high, raised), maximum(best_high, where(best, raised, -FAR))
        if other != k and largest(best_high) - smallest(best_low) < NARROW * max(largest(high) - smallest(low), 0):
            return True
    return False


@helper
def outweighed_by(s: Any, places: Any, rows: Any, most: Any, block: Any, covered: Any) -> Any:
    size, every = s.pop + s.capacity, lanes() < LANES
    for k in range(s.n_obj):
        store(block + k * LANES, gather(places + k * size, rows, every), every)
        covered[k] = 0
    least, better, present = like(places, math.inf), lanes() * 0, load(block, every) < FAR
    for slot in range(s.capacity if bits(present) else 0):
        spot = places + (s.pop + slot)
        if spot[0] == FAR:
            continue
        gain, loss = like(places, 0), like(places, 0)
        for k in range(s.n_obj):
            values = load(block + k * LANES, every)
            gain, loss = gain + minimum(values - spot[k * size], most[k]), maximum(spot[k * size] - values, loss)
        excess = loss - (gain - LEAST_GAIN) * s.rate
        outweighs = (excess < 0) & (loss < s.most_loss) & present
        if bits(outweighs):
            for k in range(s.n_obj):
                covered[k] |= bits(outweighs & (load(block + k * LANES, every) >= spot[k * size]))
            ahead = outweighs & (excess < least)
            least, better = where(ahead, excess, least), where(ahead, slot, better)
    wasteful = bits(present)
    for k in range(s.n_obj):
        wasteful &= covered[k]
    return where((((lanes() * 0 + wasteful) >> lanes()) & 1) == 1, better, -1)


@helper
def shows_waste(s: Any, step: int, places: Any, most: Any, block: Any, covered: Any, rows: Any) -> bool:
    for turn in range(0, SAMPLE, 2):
        rows[turn] = (turn * s.pop // SAMPLE + step) % s.pop
        rows[turn + 1] = s.pop + ((turn + 1) * s.capacity // SAMPLE + step) % s.capacity
    found = 0
    for first in range(0, SAMPLE, LANES):
        better = outweighed_by(s, places, load(rows + first, lanes() < LANES), most, block, covered)
        found += total(where(better >= 0, 1, 0))
    return found >= LEAST_IN_SAMPLE


@helper
def take_over(s: Any, run: int, better: Any) -> None:
    pop, n_obj, capacity = s.pop, s.n_obj, s.capacity
    for member in range(pop):
        slot = better[member]
        if slot >= 0:
            copy(s.X + (run * pop + member) * s.n_var, s.archive_X + (run * capacity + slot) * s.n_var, s.n_var)
            for k in range(n_obj):
                s.F[(run * n_obj + k) * pop + member] = s.archive_F[(run * n_obj + k) * capacity + slot]
    for slot in range(capacity):
        if better[pop + slot] >= 0:
            s.archive_gap[run * capacity + slot] = 0


def bound_trade_offs(s: Any, run: int, step: int, thread: int) -> None:
    pop, capacity, turn = s.pop, s.capacity, step // s.period
    rest = turn - s.last_waste[run]
    if s.acts and rest & (rest - 1) and rest % LONGEST_REST:
        return
    places, most = own(s, s.work_places, thread), own(s, s.work_most, thread)
    block, covered = own(s, s.work_block, thread), own(s, s.work_covered, thread)
    better, gap = s.outweighed_by + run * (pop + capacity), s.archive_gap + run * capacity
    for row in range(pop + capacity):
        better[row] = -1
    for first in range(0, pop, LANES):
        place(s, run, s.F, first, pop, load(s.violation + (run * pop + first), lanes() < pop - first) == 0, places)
    counted = False
    for k in range(s.n_obj):
        most[k] = FAR if agrees(s, places, k) else 0
        counted |= most[k] > 0
    if not counted:
        return
    for first in range(0, capacity, LANES):
        place(s, run, s.archive_F, first, capacity, load(gap + first, lanes() < LANES) >= 0, places + pop)
    if s.acts and not shows_waste(s, step, places, most, block, covered, own(s, s.work_rows, thread)):
        return
    for first in range(0, pop, LANES):
        rows = minimum(lanes() + first, pop - 1)
        store(better + first, outweighed_by(s, places, rows, most, block, covered), lanes() < pop - first)
    for first in range(pop, pop + capacity, LANES):
        if not s.acts or (first - pop) // LANES % SLICES == turn % SLICES:
            store(better + first, outweighed_by(s, places, lanes() + first, most, block, covered), lanes() < LANES)
    if s.acts:
        s.last_waste[run] = turn
        take_over(s, run, better)
