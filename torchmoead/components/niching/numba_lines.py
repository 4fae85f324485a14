"""Find the reference direction that is nearest to each of 16 points. `unit` is `[n_obj, 16]`."""

import math
from typing import Any

from torchmoead.kernels.numba.compiler import helper
from torchmoead.kernels.numba.memory import load, own, store
from torchmoead.kernels.numba.simd import (
    LANES,
    bits,
    first_lane,
    lanes,
    like,
    lowest_bit,
    maximum,
    minimum,
    smallest,
    where,
)

NEVER = 2**31 - 1


@helper
def by_trying_all(s: Any, unit: Any) -> tuple[Any, Any]:
    """Return the squared chords and the directions."""
    chord, nearest = like(unit, math.inf), lanes() * 0
    for line in range(s.pop):
        apart = like(unit, 0)
        for k in range(s.n_obj):
            offset = s.directions[line * s.n_obj + k] - load(unit + k * LANES, lanes() < LANES)
            apart += offset * offset
        nearest, chord = where(apart < chord, line, nearest), minimum(apart, chord)
    return chord, nearest


@helper
def nearer(s: Any, block: int, point: Any, chord: Any, line: Any) -> tuple[Any, Any]:
    """Let a block's directions compete. Ties go to the lowest index."""
    apart = like(point, 0)
    for k in range(s.n_obj):
        offset = load(s.block_lines + (block * s.n_obj + k) * LANES, lanes() < LANES) - point[k * LANES]
        apart += offset * offset
    if not bits(apart <= chord):
        return chord, line
    least = smallest(apart)
    first = smallest(where(apart == least, load(s.block_ids + block * LANES, lanes() < LANES), NEVER))
    return least, first if least < chord else min(first, line)


@helper
def by_boxes(s: Any, unit: Any, thread: int) -> tuple[Any, Any]:
    """The same, from only those blocks whose boxes are near enough. Rounding keeps order, so none is missed."""
    blocks, bounds, chords, lines = s.blocks, own(s, s.work_bounds, thread), like(unit, 0), lanes() * 0
    for lane in range(LANES):
        point, closest, groups = unit + lane, like(unit, math.inf), lanes() * 0
        for group in range(0, blocks, LANES):
            live, bound = lanes() < blocks - group, like(unit, 0)
            for k in range(s.n_obj):
                above = load(s.block_lows + (k * blocks + group), live) - point[k * LANES]
                below = point[k * LANES] - load(s.block_highs + (k * blocks + group), live)
                outside = maximum(maximum(above, below), 0)
                bound += outside * outside
            bound = where(live, bound, math.inf)
            store(bounds + group, bound, live)
            groups, closest = where(bound < closest, group, groups), minimum(bound, closest)
        likeliest = smallest(where(closest == smallest(closest), groups + lanes(), NEVER))
        chord, line = nearer(s, likeliest, point, first_lane(like(unit, math.inf)), first_lane(lanes() + NEVER))
        for group in range(0, blocks, LANES):
            live = lanes() < blocks - group
            pending = bits(live & (load(bounds + group, live) <= chord))
            while pending:
                chord, line = nearer(s, group + lowest_bit(pending), point, chord, line)
                pending &= pending - 1
        chords, lines = where(lanes() == lane, chord, chords), where(lanes() == lane, line, lines)
    return chords, lines
