"""The twin of `kernels.torch.nsga3`."""

import triton
import triton.language as tl

from torchmoead.kernels.torch import nsga3 as definition
from torchmoead.kernels.triton.common import INFINITY, any_of, first_of, root, value_at
from torchmoead.kernels.triton.elitist import usable_range, with_newcomer
from torchmoead.kernels.triton.random import words
from torchmoead.support import random

ON_AXIS, TIE = tl.constexpr(definition.ON_AXIS), tl.constexpr(random.TIE)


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
    scaled = (points - lowest[None, :]) / extent[None, :]
    scaled = tl.where(scaled == scaled, scaled, INFINITY)
    values = tl.where(k[None, :] == axis, scaled, tl.where(scaled < ON_AXIS, 0, scaled * 1e6))
    return tl.max(tl.where(k[None, :] < n_obj, values, -INFINITY), axis=1)


@triton.jit
def solved(corners: tl.tensor, k: tl.tensor, n_obj: tl.constexpr) -> tl.tensor:
    """Solve corners · x = 1 by Gauss-Jordan elimination. A singular matrix gives values that are not finite."""
    ones, used, owner = tl.full(k.shape, 1, corners.dtype), k >= n_obj, k
    for column in range(n_obj):
        entries = tl.sum(tl.where(k[None, :] == column, corners, 0), axis=1)
        sizes = tl.where(used, -1, tl.abs(entries))
        pivot = k == first_of(sizes == tl.max(sizes), k)
        factors = tl.where(pivot, 0, entries / value_at(entries, pivot))
        corners = tl.where(k[None, :] >= column, corners - factors[:, None] * row_of(corners, pivot)[None, :], corners)
        ones, used, owner = ones - factors * value_at(ones, pivot), used | pivot, tl.where(pivot, column, owner)
    owned = (owner[:, None] == k[None, :]) & (k[:, None] < n_obj)
    return tl.sum(tl.where(owned, ones[:, None] / corners, 0), axis=0)


@triton.jit(do_not_specialize=["step"])
def survive_by_niche(
    all_F: tl.tensor, all_violation: tl.tensor, ideal: tl.tensor, directions: tl.tensor, extremes: tl.tensor,
    keys: tl.tensor, seats: tl.tensor, ranks: tl.tensor, step: tl.tensor, pop: tl.tensor, size: tl.tensor,
    n_obj: tl.constexpr, SIZE: tl.constexpr, OBJECTIVES: tl.constexpr,
) -> None:  # fmt: skip
    run, index, k = tl.program_id(0).to(tl.int64), tl.arange(0, SIZE), tl.arange(0, OBJECTIVES)
    live, real, columns = index < size, k < n_obj, all_F + run * n_obj * size
    violation, rank = (
        tl.load(all_violation + run * size + index, mask=live, other=INFINITY),
        tl.full((SIZE,), -1, tl.int32),
    )
    for point in range(size):
        if tl.load(all_violation + run * size + point) == 0:
            rank = with_newcomer(columns, rank, point, index, size, n_obj)
    feasible, rank, last = rank >= 0, tl.where(rank >= 0, rank, size), tl.full((), -1, tl.int32)
    while tl.sum((live & (rank <= last)).to(tl.int32)) < pop:
        last = tl.min(tl.where(rank > last, rank, size))

    F = tl.load(columns + k[None, :] * size + index[:, None], mask=live[:, None] & real[None, :], other=0)
    lowest, square = tl.load(ideal + run * n_obj + k, mask=real, other=0), real[:, None] & real[None, :]
    everyone, extent = (
        usable_range(largest_of(F, feasible & (rank <= last)) - lowest),
        largest_of(F, rank == 0) - lowest,
    )
    extent, stored = (
        tl.where(extent > 1e-6 * everyone, extent, everyone),
        extremes + (run * n_obj + k[:, None]) * n_obj + k[None, :],
    )
    earlier = tl.load(stored, mask=square, other=INFINITY)
    ends = earlier
    for axis in range(n_obj):
        kept = off_axis(earlier, lowest, extent, k, axis, n_obj)
        found = tl.where(rank == 0, off_axis(F, lowest, extent, k, axis, n_obj), INFINITY)
        old, new = (
            row_of(earlier, k == first_of(kept == tl.min(kept), k)),
            row_of(F, index == first_of(found == tl.min(found), index)),
        )
        ends = tl.where(k[:, None] == axis, tl.where(tl.min(kept) <= tl.min(found), old, new)[None, :], ends)
    tl.debug_barrier()
    tl.store(stored, ends, mask=square)
    corners = (ends - lowest[None, :]) / extent[None, :]
    reach = 1 / solved(tl.where(square & (tl.abs(corners) < INFINITY), corners, 0), k, n_obj)
    sound = any_of(real & (((reach > 1e-6) & (reach < INFINITY)) == 0)) == 0
    intercepts = tl.where(sound, tl.minimum(reach * extent, usable_range(largest_of(F, feasible) - lowest)), extent)

    normalized = tl.where(feasible[:, None] & real[None, :], (F - lowest[None, :]) / intercepts[None, :], 0)
    length = tl.maximum(root(tl.sum(normalized * normalized, axis=1)), 1e-30)
    unit, chord, niche = normalized / length[:, None], tl.full((SIZE,), INFINITY, F.dtype), tl.zeros_like(index)
    for line in range(pop):
        offset = tl.load(directions + line * n_obj + k, mask=real, other=0)[None, :] - unit
        apart = tl.sum(offset * offset, axis=1)
        niche, chord = tl.where(apart < chord, line, niche), tl.minimum(apart, chord)
    admitted, contending = rank < last, live & (rank == last)
    distance = tl.where(contending, length * root(chord * (1 - chord / 4)), INFINITY)
    count, closest, pick, seat = tl.zeros_like(index), distance, tl.zeros_like(index), tl.zeros_like(index)
    for other in range(size):
        shares = niche == value_at(niche, index == other)
        count += (shares & any_of(admitted & (index == other))).to(tl.int32)
        closest = tl.where(shares, tl.minimum(closest, value_at(distance, index == other)), closest)
    luck = words(keys + 2 * run, step - 1, TIE, index).to(tl.int64) + 1
    within = tl.where(contending, tl.where((count == 0) & (distance == closest), 0, luck), 2**32) * SIZE + index
    for other in range(size):
        pick += ((niche == value_at(niche, index == other)) & (value_at(within, index == other) < within)).to(tl.int32)
    turn = ((count + pick).to(tl.int64) << 31) + words(keys + 2 * run, step - 1, TIE, index + size)
    merit = tl.where(admitted, -1, tl.where(contending, turn, 2**50)) * SIZE + index
    for other in range(size):
        held = tl.load(all_violation + run * size + other)
        seat += ((held < violation) | ((held == violation) & (value_at(merit, index == other) < merit))).to(tl.int32)
    tl.store(seats + run * size + index, seat, mask=live)
    tl.store(ranks + run * size + index, rank, mask=live)
