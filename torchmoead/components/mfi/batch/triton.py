"""The CUDA kernels of `definition`. A round is two launches, between `screen` and `commit` of MFI."""

import torch
import triton
import triton.language as tl
from triton import cdiv

from torchmoead.components.mfi.batch import definition
from torchmoead.components.mfi.triton import (
    around_the_contest,
    bounds_of,
    drawn_from_pool,
    most_improved,
    offer,
    screening,
    subproblems_of,
)
from torchmoead.kernels.triton.common import NEVER
from torchmoead.kernels.triton.launches import Arguments, Launch, reserve


@triton.jit(do_not_specialize=["step", "turn"])
def propose(
    violation: tl.tensor, new_F: tl.tensor, marked: tl.tensor, ideal: tl.tensor, scale: tl.tensor,
    coefficients: tl.tensor, factor: tl.tensor, theta: tl.tensor, fitness: tl.tensor, bounds: tl.tensor,
    pool: tl.tensor, neighbours: tl.tensor, keys: tl.tensor, places: tl.tensor, targets: tl.tensor, offered: tl.tensor,
    prize: tl.tensor, step: tl.tensor, turn: tl.tensor, pop: tl.tensor, batch: tl.tensor, subproblem_stride: tl.tensor,
    neighbour_count: tl.tensor, neighbour_stride: tl.tensor, replacements: tl.tensor,
    n_obj: tl.constexpr, form: tl.constexpr, TILE: tl.constexpr, TILES: tl.constexpr,
) -> None:  # fmt: skip
    row = tl.program_id(0).to(tl.int64)
    run, won, target = row // batch, tl.where(turn == 0, 0, tl.load(places + row)), tl.full((), NEVER, tl.int32)
    if won < replacements:
        shift, terms = subproblems_of(run, ideal, scale, coefficients, factor, theta, subproblem_stride, n_obj)
        contest = (tl.load(marked + row), new_F + row * n_obj, violation + run * pop, fitness + run * pop, shift, terms)
        most = bounds_of(bounds, row, pop, TILE, TILES)
        if won == 0:
            target = most_improved(contest, most, pop, n_obj, form, TILE)
        else:
            order, table = (keys + 2 * run, step, row % batch), neighbours + run * neighbour_stride
            target = drawn_from_pool(
                contest, most, order, tl.load(pool + row), table, neighbour_count, pop, n_obj, form, TILE
            )
        _, value, gain = offer(contest, target, pop, n_obj, form)
        tl.store(offered + row, value)
        tl.store(prize + row, gain)
    tl.store(targets + row, target)


@triton.jit(do_not_specialize=["turn"])
def accept(
    violation: tl.tensor, marked: tl.tensor, fitness: tl.tensor, source: tl.tensor, gain: tl.tensor, places: tl.tensor,
    targets: tl.tensor, offered: tl.tensor, prize: tl.tensor, turn: tl.tensor, pop: tl.tensor, batch: tl.tensor,
    replacements: tl.tensor, CHILDREN: tl.constexpr, TILE: tl.constexpr,
) -> None:  # fmt: skip
    run, child = tl.program_id(0).to(tl.int64), tl.program_id(1) * CHILDREN + tl.arange(0, CHILDREN)
    row, born = run * batch + child, child < batch
    target = tl.load(targets + row, mask=born, other=NEVER)
    own, value = tl.load(marked + row, mask=born, other=0), tl.load(offered + row, mask=born, other=0)
    beaten = tl.zeros((CHILDREN, TILE), tl.int32)
    for first in range(0, tl.where(tl.min(target) < NEVER, batch, 0), TILE):
        rival = (first + tl.arange(0, TILE))[None, :]
        same = tl.load(targets + run * batch + rival, mask=rival < batch, other=-1) == target[:, None]
        their_own = tl.load(marked + run * batch + rival, mask=rival < batch, other=0)
        their_value = tl.load(offered + run * batch + rival, mask=rival < batch, other=0)
        fitter = (their_value < value[:, None]) | ((their_value == value[:, None]) & (rival < child[:, None]))
        beaten |= (same & ((their_own < own[:, None]) | ((their_own == own[:, None]) & fitter))).to(tl.int32)
    accepted = (target < NEVER) & (tl.max(beaten, axis=1) == 0)
    won, earned = (
        tl.load(places + row, mask=born & (turn > 0), other=0),
        tl.load(gain + row, mask=born & (turn > 0), other=0),
    )
    tl.debug_barrier()
    tl.store(fitness + run * pop + target, value, mask=accepted)
    tl.store(violation + run * pop + target, own, mask=accepted)
    tl.store(source + run * pop + target, child, mask=accepted)
    tl.store(gain + row, tl.maximum(earned, tl.load(prize + row, mask=accepted, other=0)), mask=born)
    tl.store(places + row, tl.where(target < NEVER, won + accepted.to(tl.int32), replacements), mask=born)


def _proposing(a: Arguments) -> list[Launch]:
    reserve(a, offered=(a["batch"],), prize=(a["batch"],))
    reserve(a, torch.int32, places=(a["batch"],), targets=(a["batch"],))
    contest = [screening(a, 0, a["batch"])]
    for turn in range(definition.ROUNDS):
        contest.append(Launch(propose, (a["runs"] * a["batch"],), {"turn": turn}))
        contest.append(Launch(accept, (a["runs"], cdiv(a["batch"], a["CHILDREN"])), {"turn": turn}))
    return around_the_contest(a, contest)


LAUNCHES = {definition.replace_at_once: _proposing}
