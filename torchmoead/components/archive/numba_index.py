"""An index of the archive: its members in blocks of 16 neighbours, each with the box around them.

A query looks at the boxes, and then at only a few blocks. The index never changes an answer,
so it is no part of the state, and is built anew whenever it is out of step.
"""

import math
from typing import Any

from torchmoead.components.archive.definition import FARTHEST_PLACE
from torchmoead.kernels.numba.compiler import helper
from torchmoead.kernels.numba.memory import load, store
from torchmoead.kernels.numba.simd import (
    LANES,
    bits,
    first_lane,
    lanes,
    largest,
    like,
    lowest_bit,
    maximum,
    minimum,
    smallest,
    where,
)

STEP, USED = 0, 1  # a run's two counters


@helper
def place_of(s: Any, run: int, k: int, values: Any) -> Any:
    scaled = (values - s.ideal[run * s.n_obj + k]) * s.scale[run * s.n_obj + k]
    return minimum(maximum(like(s.archive_gap, scaled), -FARTHEST_PLACE), FARTHEST_PLACE)


@helper
def slots_of(s: Any, run: int, block: int) -> Any:
    """Each cell's slot in the archive, or -1."""
    return s.cell_slots + (run * s.index_blocks + block) * LANES


@helper
def values_of(s: Any, run: int, block: int) -> Any:
    """`[n_obj, 16]`, with NaN in a free cell."""
    return s.cell_values + (run * s.index_blocks + block) * s.n_obj * LANES


@helper
def boxes_of(s: Any, run: int, k: int) -> Any:
    """The lowest value of an objective in each block, then the highest."""
    return s.boxes + (run * s.n_obj + k) * 2 * s.index_blocks


@helper
def place_boxes(s: Any, run: int, first: int, placed: Any) -> None:
    for k in range(s.n_obj):
        for side in (0, s.index_blocks):
            box = place_of(s, run, k, load(boxes_of(s, run, k) + (side + first), lanes() < LANES))
            store(placed + (2 * k * s.index_blocks + side + first), box, lanes() < LANES)


@helper
def fit_box(s: Any, run: int, block: int, placed: Any) -> None:
    for k in range(s.n_obj):
        values, box = load(values_of(s, run, block) + k * LANES, lanes() < LANES), boxes_of(s, run, k) + block
        box[0], box[s.index_blocks] = smallest(minimum(values, math.inf)), largest(maximum(values, -math.inf))
    place_boxes(s, run, block & -LANES, placed)


@helper
def widen_box(s: Any, run: int, block: int, slot: int, placed: Any) -> None:
    """Make the box hold a new member. It need not be tight, and mostly stays as it is."""
    for k in range(s.n_obj):
        value, box = s.archive_F[(run * s.n_obj + k) * s.capacity + slot], boxes_of(s, run, k) + block
        place, own = first_lane(place_of(s, run, k, like(box, value))), placed + (2 * k * s.index_blocks + block)
        if value < box[0]:
            box[0], own[0] = value, place
        if value > box[s.index_blocks]:
            box[s.index_blocks], own[s.index_blocks] = value, place


@helper
def open_block(s: Any, run: int) -> int:
    block = s.counters[8 * run + USED]
    s.counters[8 * run + USED] = block + 1
    store(slots_of(s, run, block), lanes() * 0 - 1, lanes() < LANES)
    for k in range(s.n_obj):
        store(values_of(s, run, block) + k * LANES, like(s.boxes, math.nan), lanes() < LANES)
    return block


@helper
def fill(s: Any, run: int, block: int, lane: int, slot: int) -> None:
    """Copy a member of the archive into a cell. With a slot of -1, free the cell."""
    slots_of(s, run, block)[lane] = slot
    for k in range(s.n_obj):
        value = s.archive_F[(run * s.n_obj + k) * s.capacity + slot] if slot >= 0 else math.nan
        values_of(s, run, block)[k * LANES + lane] = value
    if slot >= 0:
        s.slot_cells[run * s.capacity + slot] = block * LANES + lane


@helper
def split(s: Any, run: int, block: int, placed: Any) -> None:
    """Move the upper half of a full block, along its widest side, to a new one."""
    axis, widest, other = 0, -1.0, open_block(s, run)
    for k in range(s.n_obj):
        width = placed[(2 * k + 1) * s.index_blocks + block] - placed[2 * k * s.index_blocks + block]
        axis, widest = (k, width) if width > widest else (axis, widest)
    along, rank = values_of(s, run, block) + axis * LANES, lanes() * 0
    values = load(along, lanes() < LANES)
    for lane in range(LANES):
        rank += where((values > along[lane]) | ((values == along[lane]) & (lanes() > lane)), 1, 0)
    pending = bits(rank >= LANES // 2)
    while pending:
        lane = lowest_bit(pending)
        pending &= pending - 1
        fill(s, run, other, lane, slots_of(s, run, block)[lane])
        fill(s, run, block, lane, -1)
    fit_box(s, run, block, placed)
    fit_box(s, run, other, placed)


@helper
def survey(s: Any, run: int, point: Any, placed: Any, first: int) -> tuple[Any, Any]:
    """For 16 blocks: the least squared distance to a member, and whether the point may beat one."""
    live = lanes() < s.counters[8 * run + USED] - first
    least, beaten = like(placed, 0), live
    for k in range(s.n_obj):
        above = load(placed + (2 * k * s.index_blocks + first), lanes() < LANES) - point[k]
        below = point[k] - load(placed + ((2 * k + 1) * s.index_blocks + first), lanes() < LANES)
        beaten &= below <= 0
        outside = maximum(maximum(above, below), 0)
        least += outside * outside
    return where(live, least, math.inf), beaten


@helper
def insert(s: Any, run: int, slot: int, block: int, placed: Any) -> None:
    """Enter a member of the archive into a block near it. There must be a spare block."""
    if not bits(load(slots_of(s, run, block), lanes() < LANES) < 0):
        split(s, run, block, placed)
        other = s.counters[8 * run + USED] - 1
        for k in range(s.n_obj):
            value, box = s.archive_F[(run * s.n_obj + k) * s.capacity + slot], boxes_of(s, run, k)
            if value >= box[other] >= box[s.index_blocks + block]:
                block = other
                break
    fill(s, run, block, lowest_bit(bits(load(slots_of(s, run, block), lanes() < LANES) < 0)), slot)
    widen_box(s, run, block, slot, placed)


@helper
def rebuild(s: Any, run: int, point: Any, placed: Any) -> None:
    s.counters[8 * run + USED] = 0
    fit_box(s, run, open_block(s, run), placed)
    for slot in range(s.capacity):
        if s.archive_gap[run * s.capacity + slot] >= 0:
            for k in range(s.n_obj):
                value = like(s.boxes, s.archive_F[(run * s.n_obj + k) * s.capacity + slot])
                point[k] = smallest(place_of(s, run, k, value))
            home, closest = 0, math.inf
            for first in range(0, s.counters[8 * run + USED], LANES):
                bounds = survey(s, run, point, placed, first)[0]
                if smallest(bounds) < closest:
                    closest = smallest(bounds)
                    home = first + lowest_bit(bits(bounds == closest))
            insert(s, run, slot, home, placed)
