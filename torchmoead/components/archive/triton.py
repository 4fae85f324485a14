"""The CUDA kernels of `definition`."""

import triton
import triton.language as tl
from triton import next_power_of_2

from torchmoead.components.archive import definition
from torchmoead.kernels.triton.common import (
    INFINITY,
    any_of,
    clamp,
    copy_row,
    first_of,
    value_at,
    violation_of,
)
from torchmoead.kernels.triton.launches import ELEMENTS, Arguments, Launch, holding

FARTHEST_PLACE = tl.constexpr(definition.FARTHEST_PLACE)


@triton.jit
def compared(
    members: tl.tensor, point: tl.tensor, shift: tl.tuple, slots: tl.tensor, capacity: tl.tensor, n_obj: tl.constexpr
) -> tl.tuple:
    """Return which slots cover the point and which it beats, their squared distances, and its lead over them."""
    ideal, scale = shift
    live = slots < capacity
    covers, beaten, distance, lead = live, live, tl.zeros(slots.shape, tl.float32), tl.zeros(slots.shape, tl.float32)
    for k in range(n_obj):
        f, values = tl.load(point + k), tl.load(members + k * capacity + slots, mask=live, other=0)
        covers, beaten = covers & (values <= f), beaten & (values >= f)
        lowest, factor = tl.load(ideal + k), tl.load(scale + k)
        place = clamp((f - lowest) * factor, -FARTHEST_PLACE, FARTHEST_PLACE).to(tl.float32)
        difference = clamp((values - lowest) * factor, -FARTHEST_PLACE, FARTHEST_PLACE).to(tl.float32) - place
        distance, lead = distance + difference * difference, lead + difference
    return covers, beaten, distance, lead


@triton.jit
def offer(
    members: tl.tensor, gaps: tl.tensor, point: tl.tensor, shift: tl.tuple, capacity: tl.tensor,
    n_obj: tl.constexpr, SPAN: tl.constexpr,
) -> tl.tensor:  # fmt: skip
    """Return the slot that the point takes, or -1. Each lane keeps its nearest and its most crowded slot."""
    lanes = tl.arange(0, SPAN)
    covered, nearest, crowded = lanes < 0, lanes, lanes
    least = tl.full((SPAN,), INFINITY, tl.float32)
    tightest, leads, beats = least, tl.zeros_like(least), lanes < 0
    for first in range(0, capacity, SPAN):
        slots = first + lanes
        covers, beaten, distance, lead = compared(members, point, shift, slots, capacity, n_obj)
        room = tl.where(beaten, -1, tl.load(gaps + slots, mask=slots < capacity, other=INFINITY))
        nearer = (slots < capacity) & (room >= 0) & (distance < least)
        least, nearest = tl.where(nearer, distance, least), tl.where(nearer, slots, nearest)
        leads, crowded = tl.where(nearer, lead, leads), tl.where(room < tightest, slots, crowded)
        tightest, covered, beats = (
            tl.minimum(room, tightest),
            covered | covers,
            beats | (beaten & (distance < INFINITY)),
        )
    slot = tl.full((), -1, tl.int32)
    if any_of(covered) == 0:
        for first in range(0, tl.where(any_of(beats), capacity, 0), SPAN):
            _, beaten, _, _ = compared(members, point, shift, first + lanes, capacity, n_obj)
            tl.debug_barrier()
            tl.store(gaps + first + lanes, -1, mask=beaten)
            for k in range(n_obj):
                tl.store(members + k * capacity + first + lanes, INFINITY, mask=beaten)
        gap = tl.min(least)
        opens, neighbour = gap > tl.min(tightest), first_of(least == gap, nearest)
        ahead = value_at(leads, nearest == neighbour) > 0
        slot = tl.where(opens, first_of(tightest == tl.min(tightest), crowded), tl.where(ahead, neighbour, -1))
        tl.debug_barrier()
        tl.store(gaps + slot, gap, mask=opens)
        for k in range(n_obj):
            tl.store(members + k * capacity + slot, tl.load(point + k), mask=slot >= 0)
    return slot


@triton.jit(do_not_specialize=["step"])
def add_to_archive(
    archive_X: tl.tensor, archive_F: tl.tensor, archive_gap: tl.tensor, offspring: tl.tensor, new_F: tl.tensor,
    new_violation: tl.tensor, gain: tl.tensor, ideal: tl.tensor, scale: tl.tensor, step: tl.tensor, batch: tl.tensor,
    n_var: tl.tensor, capacity: tl.tensor, archive_stride: tl.constexpr, n_obj: tl.constexpr, SPAN: tl.constexpr,
    VARIABLES: tl.constexpr,
) -> None:  # fmt: skip
    run = tl.program_id(0).to(tl.int64)
    members, shift = archive_F + run * n_obj * capacity, (ideal + run * n_obj, scale + run * n_obj)
    for child in range(batch):
        row = run * batch + child
        offered = (tl.load(gain + row) > 0) | ((child + step) % archive_stride == 0)
        if offered & (violation_of(new_F, new_violation, row, row >= 0, n_obj) == 0):
            slot = offer(members, archive_gap + run * capacity, new_F + row * n_obj, shift, capacity, n_obj, SPAN)
            if slot >= 0:
                copy_row(archive_X + (run * capacity + slot) * n_var, offspring + row * n_var, n_var, VARIABLES)
            tl.debug_barrier()


def _archiving(a: Arguments) -> list[Launch]:
    a["SLOTS"] = next_power_of_2(a["capacity"])
    a["SPAN"] = min(a["SLOTS"], 2 * ELEMENTS)
    return holding(a, add_to_archive, a["runs"], "SPAN")


LAUNCHES = {definition.add_to_archive: _archiving}
