"""The CUDA kernels of `definition`."""

import torch
import triton
import triton.language as tl

from torchmoead.components.elitism.triton import around_the_survival, dominance, usable_range
from torchmoead.components.niching import definition
from torchmoead.kernels.triton.common import INFINITY, NEVER, any_of, divide, first_of, root, value_at
from torchmoead.kernels.triton.launches import Arguments, Launch, for_each_run, in_tiles, reserve
from torchmoead.kernels.triton.random import words
from torchmoead.support import random

ON_AXIS, TIE = tl.constexpr(definition.ON_AXIS), tl.constexpr(random.TIE)
OFF_AXIS_WEIGHT, SMALLEST_SHARE = tl.constexpr(definition.OFF_AXIS_WEIGHT), tl.constexpr(definition.SMALLEST_SHARE)


@triton.jit
def largest_of(F: tl.tensor, members: tl.tensor) -> tl.tensor:
    return tl.max(tl.where(members[:, None], F, -INFINITY), axis=0)


@triton.jit
def row_of(table: tl.tensor, marked: tl.tensor) -> tl.tensor:
    return tl.sum(tl.where(marked[:, None], table, 0), axis=0)


@triton.jit
def off_axis(
    points: tl.tensor, lowest: tl.tensor, extent: tl.tensor, k: tl.tensor, axis: tl.tensor, n_obj: tl.constexpr
) -> tl.tensor:
    scaled = divide(points - lowest[None, :], extent[None, :])
    scaled = tl.where(scaled == scaled, scaled, INFINITY)
    values = tl.where(k[None, :] == axis, scaled, tl.where(scaled < ON_AXIS, 0, scaled * OFF_AXIS_WEIGHT))
    return tl.max(tl.where(k[None, :] < n_obj, values, -INFINITY), axis=1)


@triton.jit
def solved(corners: tl.tensor, k: tl.tensor, n_obj: tl.constexpr) -> tl.tensor:
    """Solve corners · x = 1 by Gauss-Jordan elimination. A singular matrix gives values that are not finite."""
    ones, used, owner = tl.full(k.shape, 1, corners.dtype), k >= n_obj, k
    for column in range(n_obj):
        entries = tl.sum(tl.where(k[None, :] == column, corners, 0), axis=1)
        sizes = tl.where(used, -1, tl.abs(entries))
        pivot = k == first_of(sizes == tl.max(sizes), k)
        factors = tl.where(pivot, 0, divide(entries, value_at(entries, pivot)))
        corners = tl.where(k[None, :] >= column, corners - factors[:, None] * row_of(corners, pivot)[None, :], corners)
        ones, used, owner = ones - factors * value_at(ones, pivot), used | pivot, tl.where(pivot, column, owner)
    owned = (owner[:, None] == k[None, :]) & (k[:, None] < n_obj)
    return tl.sum(tl.where(owned, divide(ones[:, None], corners), 0), axis=0)


@triton.jit
def count_dominators(
    all_F: tl.tensor, all_violation: tl.tensor, counts: tl.tensor, ranks: tl.tensor, size: tl.tensor,
    n_obj: tl.constexpr, TILE: tl.constexpr,
) -> None:  # fmt: skip
    """A point that is not ranked keeps the rank `size`. The count of an infeasible one never reaches zero."""
    run, index = tl.program_id(0).to(tl.int64), tl.program_id(1) * TILE + tl.arange(0, TILE)
    count = tl.where(tl.load(all_violation + run * size + index, mask=index < size, other=1) == 0, 0, 1)
    for point in range(size):
        _, beneath = dominance(all_F + run * n_obj * size, point, index, size, n_obj)
        count += tl.where(tl.load(all_violation + run * size + point) == 0, beneath.to(tl.int32), 0)
    tl.store(counts + run * size + index, count, mask=index < size)
    tl.store(ranks + run * size + index, size, mask=index < size)


@triton.jit
def peel_fronts(
    all_F: tl.tensor, counts: tl.tensor, ranks: tl.tensor, last_rank: tl.tensor, pop: tl.tensor, size: tl.tensor,
    n_obj: tl.constexpr, TILE: tl.constexpr,
) -> None:  # fmt: skip
    """Rank front after front, until the population is full."""
    run, lanes = tl.program_id(0).to(tl.int64), tl.arange(0, TILE)
    F, own_counts, own_ranks = all_F + run * n_obj * size, counts + run * size, ranks + run * size
    level, missing = tl.full((), -1, tl.int32), pop + tl.zeros((), tl.int32)
    while (missing > 0) & (level < size):
        for start in range(0, tl.where(level >= 0, size, 0), TILE):
            front = tl.load(own_ranks + start + lanes, mask=start + lanes < size, other=-1) == level
            for first in range(0, tl.where(any_of(front), size, 0), TILE):
                count = tl.load(own_counts + first + lanes, mask=first + lanes < size, other=0)
                point = first_of(front, start + lanes)
                while point < NEVER:
                    _, beneath = dominance(F, point, first + lanes, size, n_obj)
                    count -= beneath.to(tl.int32)
                    point = first_of(front & (start + lanes > point), start + lanes)
                tl.debug_barrier()
                tl.store(own_counts + first + lanes, count, mask=first + lanes < size)
                tl.debug_barrier()
        found = tl.zeros((), tl.int32)
        for first in range(0, size, TILE):
            free = tl.load(own_counts + first + lanes, mask=first + lanes < size, other=1) == 0
            free &= tl.load(own_ranks + first + lanes, mask=first + lanes < size, other=0) == size
            found += tl.sum(free.to(tl.int32))
            tl.debug_barrier()
            tl.store(own_ranks + first + lanes, level + 1, mask=free)
        tl.debug_barrier()
        level, missing = tl.where(found > 0, level + 1, size), missing - found
    tl.store(last_rank + run, level)


@triton.jit
def rows_of(all_F: tl.tensor, index: tl.tensor, k: tl.tensor, size: tl.tensor, n_obj: tl.constexpr) -> tl.tensor:
    live = (index[:, None] < size) & (k[None, :] < n_obj)
    return tl.load(all_F + k[None, :] * size + index[:, None], mask=live, other=0)


@triton.jit
def find_intercepts(
    all_F: tl.tensor, all_violation: tl.tensor, ideal: tl.tensor, extremes: tl.tensor, ranks: tl.tensor,
    intercepts: tl.tensor, size: tl.tensor, n_obj: tl.constexpr, ROWS: tl.constexpr, OBJECTIVES: tl.constexpr,
) -> None:  # fmt: skip
    run, k = tl.program_id(0).to(tl.int64), tl.arange(0, OBJECTIVES)
    real, columns = k < n_obj, all_F + run * n_obj * size
    lowest, square = tl.load(ideal + run * n_obj + k, mask=real, other=0), real[:, None] & real[None, :]
    of_front = tl.full((OBJECTIVES,), -INFINITY, lowest.dtype)
    of_ranked, of_feasible = of_front, of_front
    for first in range(0, size, ROWS):
        index = first + tl.arange(0, ROWS)
        F = rows_of(columns, index, k, size, n_obj)
        rank = tl.load(ranks + run * size + index, mask=index < size, other=size)
        feasible = tl.load(all_violation + run * size + index, mask=index < size, other=1) == 0
        of_front = tl.maximum(of_front, largest_of(F, rank == 0))
        of_ranked = tl.maximum(of_ranked, largest_of(F, rank < size))
        of_feasible = tl.maximum(of_feasible, largest_of(F, feasible))
    everyone = usable_range(of_ranked - lowest)
    extent = tl.where(of_front - lowest > SMALLEST_SHARE * everyone, of_front - lowest, everyone)
    stored = extremes + (run * n_obj + k[:, None]) * n_obj + k[None, :]
    earlier = tl.load(stored, mask=square, other=INFINITY)
    ends = earlier
    for axis in range(n_obj):
        kept = off_axis(earlier, lowest, extent, k, axis, n_obj)
        least, end = tl.min(kept), row_of(earlier, k == first_of(kept == tl.min(kept), k))
        for first in range(0, size, ROWS):
            index = first + tl.arange(0, ROWS)
            F = rows_of(columns, index, k, size, n_obj)
            front = tl.load(ranks + run * size + index, mask=index < size, other=size) == 0
            found = tl.where(front, off_axis(F, lowest, extent, k, axis, n_obj), INFINITY)
            end = tl.where(tl.min(found) < least, row_of(F, index == first_of(found == tl.min(found), index)), end)
            least = tl.minimum(least, tl.min(found))
        ends = tl.where(k[:, None] == axis, end[None, :], ends)
    tl.debug_barrier()
    tl.store(stored, ends, mask=square)
    corners = divide(ends - lowest[None, :], extent[None, :])
    normal = solved(tl.where(square & (tl.abs(corners) < INFINITY), corners, 0), k, n_obj)
    reach = divide(tl.full(k.shape, 1, normal.dtype), normal)
    sound = any_of(real & (((reach > SMALLEST_SHARE) & (reach < INFINITY)) == 0)) == 0
    plane = tl.minimum(reach * extent, usable_range(of_feasible - lowest))
    tl.store(intercepts + run * n_obj + k, tl.where(sound, plane, extent), mask=real)


@triton.jit
def associate(
    all_F: tl.tensor, all_violation: tl.tensor, ideal: tl.tensor, directions: tl.tensor, intercepts: tl.tensor,
    niches: tl.tensor, worth: tl.tensor, pop: tl.tensor, size: tl.tensor,
    n_obj: tl.constexpr, ROWS: tl.constexpr, OBJECTIVES: tl.constexpr,
) -> None:  # fmt: skip
    """Find each contender's niche, and in `worth` its distance from that line."""
    run, index, k = (
        tl.program_id(0).to(tl.int64),
        tl.program_id(1) * ROWS + tl.arange(0, ROWS),
        tl.arange(0, OBJECTIVES),
    )
    real, feasible = k < n_obj, tl.load(all_violation + run * size + index, mask=index < size, other=1) == 0
    F = rows_of(all_F + run * n_obj * size, index, k, size, n_obj)
    shifted = F - tl.load(ideal + run * n_obj + k, mask=real, other=0)[None, :]
    ends = tl.load(intercepts + run * n_obj + k, mask=real, other=1)[None, :]
    normalized = tl.where(feasible[:, None] & real[None, :], divide(shifted, ends), 0)
    length = tl.maximum(root(tl.sum(normalized * normalized, axis=1)), 1e-30)
    unit, chord, niche = divide(normalized, length[:, None]), tl.full((ROWS,), INFINITY, F.dtype), tl.zeros_like(index)
    for line in range(pop):
        offset = tl.load(directions + line * n_obj + k, mask=real, other=0)[None, :] - unit
        apart = tl.sum(offset * offset, axis=1)
        niche, chord = tl.where(apart < chord, line, niche), tl.minimum(apart, chord)
    tl.store(niches + run * size + index, niche, mask=index < size)
    tl.store(worth + run * size + index, length * root(chord * (1 - chord * 0.25)), mask=index < size)


@triton.jit(do_not_specialize=["step"])
def order_within_niches(
    ranks: tl.tensor, last_rank: tl.tensor, niches: tl.tensor, worth: tl.tensor, counts: tl.tensor, within: tl.tensor,
    keys: tl.tensor, step: tl.tensor, size: tl.tensor, TILE: tl.constexpr,
) -> None:  # fmt: skip
    """Count the admitted members of each contender's niche. An empty niche takes its closest first, then by luck."""
    run, index = tl.program_id(0).to(tl.int64), tl.program_id(1) * TILE + tl.arange(0, TILE)
    own, live, last = run * size, index < size, tl.load(last_rank + run)
    niche, distance = tl.load(niches + own + index, mask=live), tl.load(worth + own + index, mask=live)
    count, closest = tl.zeros_like(index), distance
    for other in range(size):
        shares, rank = niche == tl.load(niches + own + other), tl.load(ranks + own + other)
        count += tl.where(rank < last, shares.to(tl.int32), 0)
        closest = tl.where(
            shares, tl.minimum(closest, tl.where(rank == last, tl.load(worth + own + other), INFINITY)), closest
        )
    luck = tl.where(
        (count == 0) & (distance == closest), 0, words(keys + 2 * run, step - 1, TIE, index).to(tl.int64) + 1
    )
    contending = tl.load(ranks + own + index, mask=live) == last
    tl.store(counts + own + index, count, mask=live)
    tl.store(within + own + index, tl.where(contending, luck, 2**32) * size + index, mask=live)


@triton.jit(do_not_specialize=["step"])
def take_turns(
    ranks: tl.tensor, last_rank: tl.tensor, niches: tl.tensor, counts: tl.tensor, within: tl.tensor, turns: tl.tensor,
    keys: tl.tensor, step: tl.tensor, size: tl.tensor, TILE: tl.constexpr,
) -> None:  # fmt: skip
    run, index = tl.program_id(0).to(tl.int64), tl.program_id(1) * TILE + tl.arange(0, TILE)
    own, live, last = run * size, index < size, tl.load(last_rank + run)
    niche, place = tl.load(niches + own + index, mask=live), tl.load(within + own + index, mask=live)
    count, rank = tl.load(counts + own + index, mask=live), tl.load(ranks + own + index, mask=live)
    for other in range(size):
        count += ((niche == tl.load(niches + own + other)) & (tl.load(within + own + other) < place)).to(tl.int32)
    turn = (count.to(tl.int64) << 31) + words(keys + 2 * run, step - 1, TIE, index + size)
    tl.store(turns + own + index, tl.where(rank < last, -1, tl.where(rank == last, turn, 2**62)), mask=live)


@triton.jit
def assign_seats(
    all_violation: tl.tensor, turns: tl.tensor, new_places: tl.tensor, size: tl.tensor, TILE: tl.constexpr
) -> None:
    """By violation, then by turn."""
    run, index = tl.program_id(0).to(tl.int64), tl.program_id(1) * TILE + tl.arange(0, TILE)
    own, live, new_place = run * size, index < size, tl.zeros_like(index)
    violation, turn = tl.load(all_violation + own + index, mask=live), tl.load(turns + own + index, mask=live)
    for other in range(size):
        held, theirs = tl.load(all_violation + own + other), tl.load(turns + own + other)
        earlier = (theirs < turn) | ((theirs == turn) & (other < index))
        new_place += ((held < violation) | ((held == violation) & earlier)).to(tl.int32)
    tl.store(new_places + own + index, new_place, mask=live)


def _niching(a: Arguments) -> list[Launch]:
    reserve(a, intercepts=(a["n_obj"],))
    reserve(a, torch.int32, counts=(a["size"],), niches=(a["size"],), last_rank=())
    reserve(a, torch.int64, within=(a["size"],), turns=(a["size"],))
    steps = [
        in_tiles(count_dominators, "size"),
        for_each_run(peel_fronts, find_intercepts),
        in_tiles(associate, "size", "ROWS"),
        in_tiles(order_within_niches, "size"),
        in_tiles(take_turns, "size"),
        in_tiles(assign_seats, "size"),
    ]
    return around_the_survival(a, [launch for step in steps for launch in step(a)])


LAUNCHES = {definition.survive_by_niche: _niching}
