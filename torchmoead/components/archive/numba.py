"""The CPU kernels of `definition`. Rounding keeps order, so a block that the float32 boxes rule out is out."""

import math
from typing import Any

from torchmoead.components.archive import numba_index as index
from torchmoead.components.archive.numba_index import STEP, USED, place_of, slots_of, values_of
from torchmoead.kernels.numba.common import violation_of
from torchmoead.kernels.numba.compiler import helper
from torchmoead.kernels.numba.memory import copy, load, own, store
from torchmoead.kernels.numba.simd import LANES, bits, first_lane, lanes, like, lowest_bit, minimum, smallest, where

NEVER = 2**31 - 1
LIFETIME = 256  # steps; as the front moves, the boxes come to overlap


@helper
def index_of(values: Any, capacity: int, wanted: Any) -> int:
    for first in range(0, capacity, LANES):
        found = bits(load(values + first, lanes() < LANES) == wanted)
        if found:
            return first + lowest_bit(found)
    return 0


@helper
def least_of(values: Any, capacity: int) -> Any:
    least = like(values, math.inf)
    for first in range(0, capacity, LANES):
        least = minimum(load(values + first, lanes() < LANES), least)
    return smallest(least)


@helper
def compared(s: Any, run: int, block: int, f: Any, no_worse: bool) -> int:
    """Return a bit for each member of the block that is no worse, or no better, than f in every objective."""
    found = lanes() < LANES
    for k in range(s.n_obj):
        members = load(values_of(s, run, block) + k * LANES, lanes() < LANES)
        found &= (members <= f[k]) if no_worse else (members >= f[k])
    return bits(found)


@helper
def nearer(s: Any, run: int, block: int, point: Any, gap: Any, slot: Any) -> tuple[Any, Any]:
    """Let the block's members compete for the nearest place. Ties go to the lowest slot."""
    distance, slots = like(point, 0), load(slots_of(s, run, block), lanes() < LANES)
    for k in range(s.n_obj):
        difference = place_of(s, run, k, load(values_of(s, run, block) + k * LANES, lanes() < LANES)) - point[k]
        distance += difference * difference
    distance = where(slots >= 0, distance, math.inf)
    if not bits((distance <= gap) & (slots >= 0)):
        return gap, slot
    least = smallest(distance)
    first = smallest(where(distance == least, slots, NEVER))
    return least, first if least < gap else min(first, slot)


@helper
def is_covered(s: Any, run: int, f: Any, point: Any, placed: Any) -> bool:
    """Say whether a member is no worse than f. The boxes of 64 blocks come before any branch on them."""
    used = s.counters[8 * run + USED]
    for start in range(0, used, 4 * LANES):
        pending = 0
        for first in range(start, min(start + 4 * LANES, used), LANES):
            covers = lanes() < used - first
            for k in range(s.n_obj):
                covers &= load(placed + (2 * k * s.index_blocks + first), lanes() < LANES) <= point[k]
            pending |= bits(covers) << (first - start)
        while pending:
            if compared(s, run, start + lowest_bit(pending), f, True):
                return True
            pending &= pending - 1
    return False


@helper
def drop(s: Any, run: int, slot: int) -> None:
    cell = s.slot_cells[run * s.capacity + slot]
    index.fill(s, run, cell // LANES, cell % LANES, -1)


@helper
def offer(s: Any, run: int, row: int, point: Any, placed: Any, bounds: Any, doomed: Any, tightest: Any) -> Any:
    """Return the smallest gap afterwards."""
    n_obj, capacity, every, used = s.n_obj, s.capacity, lanes() < LANES, s.counters[8 * run + USED]
    F, gaps, f = s.archive_F + run * n_obj * capacity, s.archive_gap + run * capacity, s.new_F + row * n_obj
    for k in range(n_obj):
        point[k] = first_lane(place_of(s, run, k, like(F, f[k])))
    if is_covered(s, run, f, point, placed):
        return tightest
    closest = like(point, math.inf)
    for first in range(0, used, LANES):
        least, beaten = index.survey(s, run, point, placed, first)
        store(bounds + first, least, every)
        doomed[first // LANES], closest = bits(beaten), minimum(least, closest)
    for first in range(0, used, LANES):
        pending = doomed[first // LANES]
        while pending:
            block = first + lowest_bit(pending)
            pending &= pending - 1
            losers = compared(s, run, block, f, False)
            if losers:
                while losers:
                    slot = slots_of(s, run, block)[lowest_bit(losers)]
                    losers &= losers - 1
                    drop(s, run, slot)
                    gaps[slot] = tightest = -1
                    for k in range(n_obj):
                        F[k * capacity + slot] = math.inf
                index.fit_box(s, run, block, placed)
    home = index_of(bounds, used, smallest(closest))
    gap, nearest = nearer(s, run, home, point, first_lane(like(point, math.inf)), first_lane(lanes() + NEVER))
    for first in range(0, used, LANES):
        pending = bits((load(bounds + first, every) <= gap) & (lanes() < used - first))
        while pending:
            block = first + lowest_bit(pending)
            pending &= pending - 1
            if block != home and bounds[block] <= gap:
                gap, nearest = nearer(s, run, block, point, gap, nearest)
    if gap > tightest:
        slot = index_of(gaps, capacity, tightest)
        if tightest >= 0:
            drop(s, run, slot)
        gaps[slot] = gap
        tightest = least_of(gaps, capacity)
    else:
        slot, lead = nearest, point[0] - point[0]
        for k in range(n_obj):
            lead += first_lane(place_of(s, run, k, like(F, F[k * capacity + slot]))) - point[k]
        if not lead > 0:
            return tightest
        drop(s, run, slot)
    for k in range(n_obj):
        F[k * capacity + slot] = f[k]
    copy(s.archive_X + (run * capacity + slot) * s.n_var, s.offspring + row * s.n_var, s.n_var)
    index.insert(s, run, slot, home, placed)
    return tightest


def add_to_archive(s: Any, run: int, step: int, thread: int) -> None:
    placed = own(s, s.work_placed, thread)
    bounds = own(s, s.work_bounds, thread)
    point = own(s, s.work_point, thread)
    doomed = own(s, s.work_doomed, thread)
    counters = s.counters + 8 * run
    stale = counters[STEP] != step - 1 or step % LIFETIME == 0
    counters[STEP] = step
    for first in range(0, counters[USED], LANES):
        index.place_boxes(s, run, first, placed)
    tightest = least_of(s.archive_gap + run * s.capacity, s.capacity)
    for row in range(run * s.batch, (run + 1) * s.batch):
        if stale or counters[USED] == s.index_blocks:
            index.rebuild(s, run, point, placed)
            stale = False
        offered = s.archive_stride == 1 or s.gain[row] > 0 or (row - run * s.batch + step) % s.archive_stride == 0
        if offered and violation_of(s, row) == 0:
            tightest = offer(s, run, row, point, placed, bounds, doomed, tightest)
