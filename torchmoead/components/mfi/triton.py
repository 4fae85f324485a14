"""The CUDA kernels of `definition`.

    take_in   for each run: failures and the ideal point
    screen    for each run, group of offspring and tile of subproblems: the most that an offspring can gain there
    settle    for each run: Algorithm 1, one offspring after another, on the most promising tiles alone
    commit    for each run and subproblem: copy the winner's rows

Replacements only improve incumbents, so what `screen` finds stays an upper bound. A large batch is screened and
settled in several stretches, which keeps the bounds tight.
"""

import itertools

import torch
import triton
import triton.language as tl
from triton import cdiv

from torchmoead.components.mfi import definition
from torchmoead.evolution.subproblems import Replacement
from torchmoead.kernels.triton.common import INFINITY, NEVER, first_of, take_in
from torchmoead.kernels.triton.launches import (
    Arguments,
    Launch,
    grid_of,
    reserve,
)
from torchmoead.kernels.triton.random import words
from torchmoead.scalarization import Form
from torchmoead.support import random

MAX, PBI = tl.constexpr(Form.MAX.value), tl.constexpr(Form.PBI.value)
RANDOM, MIN_FITNESS = tl.constexpr(Replacement.RANDOM.value), tl.constexpr(Replacement.MIN_FITNESS.value)
ORDER = tl.constexpr(random.ORDER)
SHORTEST_STRETCH, MOST_STRETCHES = 64, 6  # of offspring that are screened together
WARP, NO_TURN = tl.constexpr(32), tl.constexpr(2**63 - 1)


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
def subproblems_of(
    run: tl.tensor, ideal: tl.tensor, scale: tl.tensor, coefficients: tl.tensor, factor: tl.tensor, theta: tl.tensor,
    stride: tl.tensor, n_obj: tl.constexpr,
) -> tl.tuple:  # fmt: skip
    """Return the `shift` and the `terms` of one run."""
    shift = (ideal + run * n_obj, scale + run * n_obj)
    return shift, (coefficients + run * stride * n_obj, factor + run * stride, theta + run * stride)


@triton.jit
def gain_of(own: tl.tensor, value: tl.tensor, held: tl.tensor, incumbent: tl.tensor) -> tl.tensor:
    improves = (tl.where(own == 0, value, INFINITY) < incumbent) | (own < held)
    return tl.where(improves, tl.where(held > 0, INFINITY, incumbent - value), 0)


@triton.jit(do_not_specialize=["first_child", "end"])
def screen(
    F: tl.tensor, violation: tl.tensor, new_F: tl.tensor, marked: tl.tensor, ideal: tl.tensor, scale: tl.tensor,
    coefficients: tl.tensor, factor: tl.tensor, theta: tl.tensor, fitness: tl.tensor, source: tl.tensor,
    bounds: tl.tensor, pop: tl.tensor, batch: tl.tensor, subproblem_stride: tl.tensor, first_child: tl.tensor,
    end: tl.tensor, n_obj: tl.constexpr, form: tl.constexpr, CHILDREN: tl.constexpr, TILE: tl.constexpr,
) -> None:  # fmt: skip
    groups = tl.cdiv(end - first_child, CHILDREN)
    run, group, tile = (tl.program_id(0) // groups).to(tl.int64), tl.program_id(0) % groups, tl.program_id(1)
    shift, terms = subproblems_of(run, ideal, scale, coefficients, factor, theta, subproblem_stride, n_obj)
    index = (tile * TILE + tl.arange(0, TILE))[None, :]
    live = index < pop
    held = tl.load(violation + run * pop + index, mask=live, other=0)
    if first_child == 0:
        incumbent = scalarize(F + run * n_obj * pop + index, pop, live, shift, terms, index, pop, n_obj, form)
        incumbent = tl.where(held == 0, incumbent, INFINITY)
        if group == 0:
            tl.store(fitness + run * pop + index, incumbent, mask=live)
            tl.store(source + run * pop + index, -1, mask=live)
    else:
        incumbent = tl.load(fitness + run * pop + index, mask=live, other=0)
    child = first_child + group * CHILDREN + tl.arange(0, CHILDREN)
    row, born = run * batch + child, child < end
    own = tl.load(marked + row, mask=born, other=INFINITY)[:, None]
    value = scalarize(new_F + row[:, None] * n_obj, 1, born[:, None], shift, terms, index, pop, n_obj, form)
    gains = tl.where(live, gain_of(own, value, held, incumbent), 0)
    tl.store(bounds + row * tl.cdiv(pop, TILE) + tile, tl.max(gains, axis=1), mask=born)


@triton.jit
def offer(contest: tl.tuple, index: tl.tensor, pop: tl.tensor, n_obj: tl.constexpr, form: tl.constexpr) -> tl.tuple:
    """Return these subproblems' violations, and an offspring's fitness and gain on them."""
    own, point, helds, incumbents, shift, terms = contest
    live = index < pop
    held, incumbent = tl.load(helds + index, mask=live, other=0), tl.load(incumbents + index, mask=live, other=0)
    value = tl.where(own == 0, scalarize(point, 1, own >= 0, shift, terms, index, pop, n_obj, form), INFINITY)
    return held, value, tl.where(live, gain_of(own, value, held, incumbent), 0)


@triton.jit
def most_improved(
    contest: tl.tuple, bounds: tl.tensor, pop: tl.tensor, n_obj: tl.constexpr, form: tl.constexpr, TILE: tl.constexpr
) -> tl.tensor:
    """Eq. 16, among the worst violators if there are any. Each lane keeps its best, and ties go to the lowest index."""
    tiles, gains = tl.arange(0, bounds.shape[0]), tl.zeros((TILE,), bounds.dtype)
    worst, places = gains - 1, tl.full((TILE,), NEVER, tl.int32)
    bound, most = tl.max(bounds), tl.zeros((), bounds.dtype)
    while (bound > 0) & (bound >= most):
        tile = first_of(bounds == bound, tiles)
        index = tile * TILE + tl.arange(0, TILE)
        held, _, gain = offer(contest, index, pop, n_obj, form)
        level = (held == worst) & ((gain > gains) | ((gain == gains) & (index < places)))
        ahead = (gain > 0) & ((held > worst) | level)
        worst, gains, places = (
            tl.where(ahead, held, worst),
            tl.where(ahead, gain, gains),
            tl.where(ahead, index, places),
        )
        bounds = tl.where(tiles == tile, 0, bounds)
        bound, most = tl.max(bounds), tl.max(gains)
    best = gains == most
    if most == INFINITY:
        best &= worst == tl.max(worst)
    return first_of(best, places)


@triton.jit
def fittest(
    contest: tl.tuple, pop: tl.tensor, n_obj: tl.constexpr, form: tl.constexpr, TILE: tl.constexpr
) -> tl.tensor:
    least, places = tl.full((TILE,), INFINITY, contest[0].dtype), tl.full((TILE,), NEVER, tl.int32)
    for first in range(0, pop, TILE):
        index = first + tl.arange(0, TILE)
        _, value, _ = offer(contest, index, pop, n_obj, form)
        ahead = (index < pop) & (value < least)
        least, places = tl.where(ahead, value, least), tl.where(ahead, index, places)
    return first_of(least == tl.min(least), places)


@triton.jit
def turns_of(
    contest: tl.tuple, index: tl.tensor, order: tl.tuple, pop: tl.tensor, n_obj: tl.constexpr, form: tl.constexpr
) -> tl.tensor:
    """Return the priority of each subproblem that the offspring improves, with its index in the low bits."""
    keys, step, child = order
    _, _, gain = offer(contest, index, pop, n_obj, form)
    priority = words(keys, step - 1, ORDER, index.to(tl.int64) + child * pop) >> 1
    return tl.where(gain > 0, (priority.to(tl.int64) << 32) + index, NO_TURN)


@triton.jit
def drawn_from_pool(
    contest: tl.tuple, bounds: tl.tensor, order: tl.tuple, centre: tl.tensor, neighbours: tl.tensor,
    neighbour_count: tl.tensor, pop: tl.tensor, n_obj: tl.constexpr, form: tl.constexpr, TILE: tl.constexpr,
) -> tl.tensor:  # fmt: skip
    if centre >= 0:
        near = tl.full((WARP,), NO_TURN, tl.int64)
        for first in range(0, neighbour_count, WARP):
            place = first + tl.arange(0, WARP)
            members = tl.load(neighbours + centre * neighbour_count + place, mask=place < neighbour_count, other=pop)
            near = tl.minimum(near, turns_of(contest, members, order, pop, n_obj, form))
        earliest = tl.min(near)
    else:
        tiles, anywhere = tl.arange(0, bounds.shape[0]), tl.full((TILE,), NO_TURN, tl.int64)
        tile = first_of(bounds > 0, tiles)
        while tile < NEVER:
            anywhere = tl.minimum(
                anywhere, turns_of(contest, tile * TILE + tl.arange(0, TILE), order, pop, n_obj, form)
            )
            tile = first_of((bounds > 0) & (tiles > tile), tiles)
        earliest = tl.min(anywhere)
    return (earliest & NEVER).to(tl.int32)


@triton.jit
def bounds_of(bounds: tl.tensor, row: tl.tensor, pop: tl.tensor, TILE: tl.constexpr, TILES: tl.constexpr) -> tl.tensor:
    tiles = tl.arange(0, TILES)
    return tl.load(bounds + row * tl.cdiv(pop, TILE) + tiles, mask=tiles * TILE < pop, other=0)


@triton.jit(do_not_specialize=["step", "first_child", "end"])
def settle(
    violation: tl.tensor, new_F: tl.tensor, marked: tl.tensor, ideal: tl.tensor, scale: tl.tensor,
    coefficients: tl.tensor, factor: tl.tensor, theta: tl.tensor, fitness: tl.tensor, source: tl.tensor,
    bounds: tl.tensor, pool: tl.tensor, gain: tl.tensor, neighbours: tl.tensor, keys: tl.tensor, step: tl.tensor,
    pop: tl.tensor, batch: tl.tensor, subproblem_stride: tl.tensor, neighbour_count: tl.tensor,
    neighbour_stride: tl.tensor, replacements: tl.tensor, first_child: tl.tensor, end: tl.tensor,
    n_obj: tl.constexpr, form: tl.constexpr, rule: tl.constexpr, TILE: tl.constexpr, TILES: tl.constexpr,
) -> None:  # fmt: skip
    run = tl.program_id(0).to(tl.int64)
    shift, terms = subproblems_of(run, ideal, scale, coefficients, factor, theta, subproblem_stride, n_obj)
    incumbents, helds, table = fitness + run * pop, violation + run * pop, neighbours + run * neighbour_stride
    for child in range(first_child, end):
        row = run * batch + child
        own, centre, most = tl.load(marked + row), tl.load(pool + row), bounds_of(bounds, row, pop, TILE, TILES)
        contest, order = (own, new_F + row * n_obj, helds, incumbents, shift, terms), (keys + 2 * run, step, child)
        earned, turn = tl.zeros((), own.dtype), tl.where(tl.max(most) > 0, 0, replacements)
        while turn < replacements:
            if (turn > 0) | (rule == RANDOM):
                winner = drawn_from_pool(contest, most, order, centre, table, neighbour_count, pop, n_obj, form, TILE)
            elif (own == 0) & (rule == MIN_FITNESS):
                winner = fittest(contest, pop, n_obj, form, TILE)
            else:
                winner = most_improved(contest, most, pop, n_obj, form, TILE)
            _, value, won = offer(contest, winner, pop, n_obj, form)
            tl.debug_barrier()
            tl.store(incumbents + winner, value, mask=won > 0)
            tl.store(helds + winner, own, mask=won > 0)
            tl.store(source + run * pop + winner, child, mask=won > 0)
            tl.debug_barrier()  # the other warps must see the replacement before the next turn
            earned, turn = tl.maximum(earned, won), tl.where(won > 0, turn + 1, replacements)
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


def screening(a: Arguments, first: int, end: int) -> Launch:
    grid = a["runs"] * cdiv(end - first, a["CHILDREN"]), cdiv(a["pop"], a["TILE"])
    return Launch(screen, grid, {"first_child": first, "end": end})


def around_the_contest(a: Arguments, contest: list[Launch]) -> list[Launch]:
    reserve(a, marked=(a["batch"],), fitness=(a["pop"],), bounds=(a["batch"], cdiv(a["pop"], a["TILE"])))
    reserve(a, torch.int32, source=(a["pop"],))
    committing = Launch(commit, grid_of(a, "pop", "MEMBERS", "n_var", "VARIABLES"))
    return [Launch(take_in, (a["runs"],)), *contest, committing]


def _replacing(a: Arguments) -> list[Launch]:
    count = min(MOST_STRETCHES, max(1, a["batch"] // SHORTEST_STRETCH))
    ends = [a["batch"] * number**2 // count**2 for number in range(count + 1)]  # the first offspring change the most
    contest = []
    for first, end in itertools.pairwise(ends):
        screen_launch = screening(a, first, end)
        contest += [screen_launch, Launch(settle, (a["runs"],), screen_launch.own)]
    return around_the_contest(a, contest)


LAUNCHES = {definition.replace: _replacing}
