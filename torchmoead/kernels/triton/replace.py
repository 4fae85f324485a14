"""The twin of `kernels.torch.replace`, in four launches.

    take_in   for each run: failures and the ideal point
    screen    for each run, group of offspring and tile of subproblems: can the offspring improve the tile?
    settle    for each run: Algorithm 1, one offspring after another, on the flagged tiles alone
    commit    for each run and subproblem: copy the winner's rows

Replacements only improve incumbents, so a tile that `screen` rules out stays ruled out.
"""

import triton
import triton.language as tl

from torchmoead.kernels.data import Replacement
from torchmoead.kernels.triton.common import INFINITY, NEVER, violation_of
from torchmoead.kernels.triton.random import words
from torchmoead.scalarization import Form
from torchmoead.support import random

MAX, PBI = tl.constexpr(Form.MAX.value), tl.constexpr(Form.PBI.value)
RANDOM, MIN_FITNESS = tl.constexpr(Replacement.RANDOM.value), tl.constexpr(Replacement.MIN_FITNESS.value)
ORDER = tl.constexpr(random.ORDER)


@triton.jit
def scalarize(
    F: tl.tensor,
    F_stride: tl.tensor,
    present: tl.tensor,
    shift: tl.tuple,
    terms: tl.tuple,
    index: tl.tensor,
    pop: tl.tensor,
    n_obj: tl.constexpr,
    form: tl.constexpr,
) -> tl.tensor:
    """Return the fitness of the points at `F` on the subproblems `index`; the two broadcast."""
    ideal, scale = shift
    coefficients, factor, theta = terms
    live = index < pop
    for k in tl.static_range(n_obj):
        value = (tl.load(F + k * F_stride, mask=present, other=0) - tl.load(ideal + k)) * tl.load(scale + k)
        term = value * tl.load(coefficients + k * pop + index, mask=live, other=0)
        if k == 0:
            total = term
        elif form == MAX:
            total = tl.maximum(total, term)
        else:
            total += term
    if form == PBI:
        across = tl.zeros_like(total)
        for k in tl.static_range(n_obj):
            value = (tl.load(F + k * F_stride, mask=present, other=0) - tl.load(ideal + k)) * tl.load(scale + k)
            offset = value - total * tl.load(coefficients + k * pop + index, mask=live, other=0)
            across += offset * offset
        total = tl.load(factor + index, mask=live, other=0) * (
            total + tl.load(theta + index, mask=live, other=0) * tl.sqrt(across.to(tl.float64)).to(total.dtype)
        )
    return total


@triton.jit
def take_in(
    new_F: tl.tensor, new_violation: tl.tensor, marked: tl.tensor, ideal: tl.tensor, failures: tl.tensor,
    batch: tl.tensor,
    n_obj: tl.constexpr, TILE: tl.constexpr,
) -> None:  # fmt: skip
    run = tl.program_id(0).to(tl.int64)
    for first in range(0, batch, TILE):
        live = first + tl.arange(0, TILE) < batch
        row = run * batch + first + tl.arange(0, TILE)
        own = violation_of(new_F, new_violation, row, live, n_obj)
        tl.store(marked + row, own, mask=live)
        failed = tl.load(failures + run) + tl.sum(tl.where(own < INFINITY, 0, 1))
        tl.debug_barrier()
        tl.store(failures + run, failed)
        for k in tl.static_range(n_obj):
            values = tl.load(new_F + row * n_obj + k, mask=live & (own == 0), other=INFINITY)
            least = tl.minimum(tl.load(ideal + run * n_obj + k), tl.min(values))
            tl.store(ideal + run * n_obj + k, least)
        tl.debug_barrier()


@triton.jit
def screen(
    F: tl.tensor, violation: tl.tensor, new_F: tl.tensor, marked: tl.tensor, ideal: tl.tensor, scale: tl.tensor,
    coefficients: tl.tensor, factor: tl.tensor, theta: tl.tensor,
    fitness: tl.tensor, source: tl.tensor, flags: tl.tensor, pop: tl.tensor, batch: tl.tensor,
    subproblem_stride: tl.tensor,
    n_obj: tl.constexpr, form: tl.constexpr, CHILDREN: tl.constexpr, TILE: tl.constexpr,
) -> None:  # fmt: skip
    groups = tl.cdiv(batch, CHILDREN)
    run, group, tile = (tl.program_id(0) // groups).to(tl.int64), tl.program_id(0) % groups, tl.program_id(1)
    shift = (ideal + run * n_obj, scale + run * n_obj)
    terms = (
        coefficients + run * subproblem_stride * n_obj,
        factor + run * subproblem_stride,
        theta + run * subproblem_stride,
    )
    index = (tile * TILE + tl.arange(0, TILE))[None, :]
    live = index < pop
    held = tl.load(violation + run * pop + index, mask=live, other=0)
    incumbent = tl.where(
        held == 0, scalarize(F + run * n_obj * pop + index, pop, live, shift, terms, index, pop, n_obj, form), INFINITY
    )
    if group == 0:
        tl.store(fitness + run * pop + index, incumbent, mask=live)
        tl.store(source + run * pop + index, -1, mask=live)

    child = group * CHILDREN + tl.arange(0, CHILDREN)
    row, born = run * batch + child, child < batch
    own = tl.load(marked + row, mask=born, other=INFINITY)[:, None]
    value = scalarize(new_F + row[:, None] * n_obj, 1, born[:, None], shift, terms, index, pop, n_obj, form)
    improves = live & (((own == 0) & (value < incumbent)) | (own < held))
    tl.store(flags + row * tl.cdiv(pop, TILE) + tile, tl.max(improves.to(tl.int32), axis=1).to(tl.int8), mask=born)


@triton.jit(do_not_specialize=["step"])
def settle(
    violation: tl.tensor, new_F: tl.tensor, marked: tl.tensor, ideal: tl.tensor, scale: tl.tensor,
    coefficients: tl.tensor, factor: tl.tensor, theta: tl.tensor, fitness: tl.tensor, source: tl.tensor,
    flags: tl.tensor, pool: tl.tensor, gain: tl.tensor, neighbours: tl.tensor, keys: tl.tensor, step: tl.tensor,
    pop: tl.tensor, batch: tl.tensor, subproblem_stride: tl.tensor, neighbour_count: tl.tensor,
    neighbour_stride: tl.tensor, replacements: tl.tensor, n_obj: tl.constexpr, form: tl.constexpr, rule: tl.constexpr,
    TILE: tl.constexpr, TILES: tl.constexpr,
) -> None:  # fmt: skip
    run, tiles = tl.program_id(0).to(tl.int64), tl.cdiv(pop, TILE)
    shift = (ideal + run * n_obj, scale + run * n_obj)
    terms = (
        coefficients + run * subproblem_stride * n_obj,
        factor + run * subproblem_stride,
        theta + run * subproblem_stride,
    )
    incumbents, helds = fitness + run * pop, violation + run * pop
    for child in range(batch):
        row = run * batch + child
        own, centre, point = tl.load(marked + row), tl.load(pool + row), new_F + row * n_obj
        flagged = tl.load(flags + row * tiles + tl.arange(0, TILES), mask=tl.arange(0, TILES) < tiles, other=0) > 0
        first_tile = tl.min(tl.where(flagged, tl.arange(0, TILES), NEVER))
        zero = tl.zeros((), own.dtype)
        earned, turn = zero, tl.where(first_tile < NEVER, 0, replacements)
        while turn < replacements:
            # Every choice is the largest pair (major, minor), with ties going to the lowest index.
            by_rule = (turn == 0) & (rule != RANDOM)
            by_least = by_rule & (rule == MIN_FITNESS) & (own == 0)
            top_major, top_minor, winner = zero - 1, zero, tl.full((), -1, tl.int32)
            top_value, top_gain, tile = zero, zero, tl.where(by_least, 0, first_tile)
            while tile < tiles:
                index = tile * TILE + tl.arange(0, TILE)
                live = index < pop
                held, incumbent = (
                    tl.load(helds + index, mask=live, other=0),
                    tl.load(incumbents + index, mask=live, other=0),
                )
                value = tl.where(
                    own == 0, scalarize(point, 1, row >= 0, shift, terms, index, pop, n_obj, form), INFINITY
                )
                improves = live & ((value < incumbent) | (own < held))
                won = tl.where(improves, tl.where(held > 0, INFINITY, incumbent - value), 0)
                if by_rule:
                    major = tl.where(by_least, tl.where(live, zero, -1), tl.where(improves, held, -1))
                    minor = tl.where(by_least, -value, won)
                else:
                    member = index < tl.where(centre < 0, pop, 0)
                    for place in range(tl.where(centre < 0, 0, neighbour_count)):
                        member |= index == tl.load(
                            neighbours + run * neighbour_stride + centre * neighbour_count + place
                        )
                    # The 30-bit priority is split in two, as float32 cannot hold it whole.
                    earliness = (NEVER - words(keys + 2 * run, step - 1, ORDER, index.to(tl.int64) + child * pop)) >> 1
                    major = tl.where(improves & member, (earliness >> 15).to(own.dtype), -1)
                    minor = (earliness & 32767).to(own.dtype)
                best_major = tl.max(major)
                best_minor = tl.max(tl.where(major == best_major, minor, -INFINITY))
                if (best_major > top_major) | (
                    (best_major >= 0) & (best_major == top_major) & (best_minor > top_minor)
                ):
                    top_major, top_minor = best_major, best_minor
                    winner = tl.min(tl.where((major == best_major) & (minor == best_minor), index, NEVER))
                    top_value, top_gain = (
                        tl.max(tl.where(index == winner, value, -INFINITY)),
                        tl.max(tl.where(index == winner, won, 0)),
                    )
                tile = tl.where(
                    by_least,
                    tile + 1,
                    tl.min(tl.where(flagged & (tl.arange(0, TILES) > tile), tl.arange(0, TILES), NEVER)),
                )
            tl.debug_barrier()
            tl.store(incumbents + winner, top_value, mask=top_gain > 0)
            tl.store(helds + winner, own, mask=top_gain > 0)
            tl.store(source + run * pop + winner, child, mask=top_gain > 0)
            tl.debug_barrier()  # the other warps must see the replacement before the next turn
            earned, turn = tl.maximum(earned, top_gain), tl.where(top_gain > 0, turn + 1, replacements)
        tl.store(gain + row, earned)


@triton.jit
def commit(
    X: tl.tensor, F: tl.tensor, offspring: tl.tensor, new_F: tl.tensor, source: tl.tensor, pop: tl.tensor,
    batch: tl.tensor, n_var: tl.tensor,
    n_obj: tl.constexpr, MEMBERS: tl.constexpr, VARIABLES: tl.constexpr,
) -> None:  # fmt: skip
    groups = tl.cdiv(pop, MEMBERS)
    run = (tl.program_id(0) // groups).to(tl.int64)
    index = (tl.program_id(0) % groups * MEMBERS + tl.arange(0, MEMBERS))[:, None]
    variable = (tl.program_id(1) * VARIABLES + tl.arange(0, VARIABLES))[None, :]
    child = tl.load(source + run * pop + index, mask=index < pop, other=-1)
    row, copied = run * batch + child, (child >= 0) & (variable < n_var)
    tl.store(
        X + (run * pop + index) * n_var + variable,
        tl.load(offspring + row * n_var + variable, mask=copied),
        mask=copied,
    )
    first = tl.where(tl.program_id(1) == 0, child, -1) >= 0
    for k in tl.static_range(n_obj):
        tl.store(F + (run * n_obj + k) * pop + index, tl.load(new_F + row * n_obj + k, mask=first), mask=first)
