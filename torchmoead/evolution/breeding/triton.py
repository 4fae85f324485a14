"""The CUDA kernel of `definition`: one launch, parallel over runs, offspring and variables."""

import triton
import triton.language as tl

from torchmoead.evolution.breeding import definition
from torchmoead.kernels import data
from torchmoead.kernels.triton.common import clamp
from torchmoead.kernels.triton.launches import Arguments, Launch, grid_of
from torchmoead.kernels.triton.random import below, words
from torchmoead.support import random

MATE, CROSS, MUTATE, MUTATION_STEP, ROUND = map(
    tl.constexpr, (random.MATE, random.CROSS, random.MUTATE, random.MUTATION_STEP, random.ROUND)
)
POOL, FIRST_MATE, SECOND_MATE = map(tl.constexpr, (data.POOL, data.FIRST_MATE, data.SECOND_MATE))
OPERATOR, FORCED, ENTRANTS = map(tl.constexpr, (data.OPERATOR, data.FORCED, data.ENTRANTS))
RATE_STEPS, TABLE_SHIFT, TABLE_SIZE = map(tl.constexpr, (data.RATE_STEPS, data.TABLE_SHIFT, data.TABLE_SIZE))
CELL = tl.constexpr(2**data.TABLE_SHIFT)
DE, SBX_WITH_BASE = tl.constexpr(data.Crossover.DE.value), tl.constexpr(data.Crossover.SBX_WITH_BASE.value)
SPARSE_SBX = tl.constexpr(data.Crossover.SPARSE_SBX.value)
DRAWN, FITTER, GIVEN = (tl.constexpr(each.value) for each in data.Mates)


@triton.jit(do_not_specialize=["step"])
def breed(
    X: tl.tensor, utility: tl.tensor, odds: tl.tensor, offspring: tl.tensor, pool: tl.tensor, operator: tl.tensor,
    parents: tl.tensor, keys: tl.tensor, lower: tl.tensor, upper: tl.tensor, integer: tl.tensor, axes: tl.tensor,
    neighbours: tl.tensor, crossover: tl.tensor, cross_limit: tl.tensor, de_scale: tl.tensor, spread: tl.tensor,
    mutation_limit: tl.tensor, mutation_steps: tl.tensor,
    step: tl.tensor, pop: tl.tensor, batch: tl.tensor, n_var: tl.tensor,
    generation: tl.tensor, axis_count: tl.tensor, neighbour_count: tl.tensor, neighbour_stride: tl.tensor,
    local_limit: tl.tensor, given_parents: tl.tensor, mates: tl.constexpr,
    tournament: tl.constexpr, operators: tl.constexpr, has_integer: tl.constexpr, CHILDREN: tl.constexpr,
    VARIABLES: tl.constexpr,
) -> None:  # fmt: skip
    groups = tl.cdiv(batch, CHILDREN)
    run = (tl.program_id(0) // groups).to(tl.int64)
    child = (tl.program_id(0) % groups * CHILDREN + tl.arange(0, CHILDREN))[:, None]
    variable = (tl.program_id(1) * VARIABLES + tl.arange(0, VARIABLES))[None, :]
    born, seed = child < batch, keys + 2 * run
    live = born & (variable < n_var)

    base = (child + (step.to(tl.int64) * batch % generation).to(tl.int32)) % generation
    if tournament > 0:
        on_axis = base < axis_count
        axis = tl.load(axes + base, mask=on_axis, other=0)
        best = tl.full((CHILDREN, 1), float("-inf"), utility.dtype.element_ty)
        for turn in tl.static_range(tournament):
            entrant = below(words(seed, step, MATE, child + (ENTRANTS + turn) * batch), pop)
            standing = tl.load(utility + run * pop + entrant)
            base = tl.where(standing > best, entrant, base)
            best = tl.maximum(standing, best)
        base = tl.where(on_axis, axis, base)
    choice = words(seed, step, MATE, child + OPERATOR * batch)
    used = tl.zeros((CHILDREN, 1), tl.int32)
    for index in tl.static_range(operators - 1):
        used += (choice > tl.load(odds + run * operators + index)).to(tl.int32)
    local = words(seed, step, MATE, child + POOL * batch) <= tl.load(local_limit + used)
    size = tl.where(local, neighbour_count, pop)
    one = below(words(seed, step, MATE, child + FIRST_MATE * batch), size)
    two = below(words(seed, step, MATE, child + SECOND_MATE * batch), size - 1)
    two = tl.where(two >= one, two + 1, two)
    near = neighbours + run * neighbour_stride + base * neighbour_count
    one = tl.where(local, tl.load(near + one, mask=local, other=0), one)
    two = tl.where(local, tl.load(near + two, mask=local, other=0), two)
    if mates == GIVEN:
        base = tl.load(given_parents + run * 3 * batch + child, mask=born, other=0)
        one = tl.load(given_parents + (run * 3 + 1) * batch + child, mask=born, other=0)
        two = tl.load(given_parents + (run * 3 + 2) * batch + child, mask=born, other=0)
    kind = tl.load(crossover + used)
    if mates != DRAWN:
        swapped = (kind == SBX_WITH_BASE) | (kind == SPARSE_SBX)
        if mates == FITTER:
            swapped &= tl.load(utility + run * pop + one) > tl.load(utility + run * pop + two)
        one, two = tl.where(swapped, two, one), tl.where(swapped, one, two)
    if tl.program_id(1) == 0:
        tl.store(pool + run * batch + child, tl.where(local, base, -1), mask=born)
        tl.store(operator + run * batch + child, used, mask=born)
        tl.store(parents + run * 3 * batch + child, base, mask=born)
        tl.store(parents + (run * 3 + 1) * batch + child, one, mask=born)
        tl.store(parents + (run * 3 + 2) * batch + child, two, mask=born)

    slot = child * n_var + variable
    low, high = tl.load(lower + variable, mask=variable < n_var), tl.load(upper + variable, mask=variable < n_var)
    rows = X + run * pop * n_var + variable
    x = tl.load(rows + base * n_var, mask=live & (kind == DE), other=0)
    r1 = tl.load(rows + tl.where((kind == SBX_WITH_BASE) | (kind == SPARSE_SBX), base, one) * n_var, mask=live, other=0)
    r2 = tl.load(rows + two * n_var, mask=live, other=0)
    word = words(seed, step, CROSS, slot)
    forced = variable == below(words(seed, step, MATE, child + FORCED * batch), n_var)
    crossed = ((word & (RATE_STEPS - 1)) < tl.load(cross_limit + used)) | (
        forced & ((kind == DE) | (kind == SPARSE_SBX))
    )
    half_spread = tl.load(spread + used * TABLE_SIZE + (word >> TABLE_SHIFT))
    share = 0.5 + tl.where((word & RATE_STEPS) > 0, half_spread, -half_spread)
    sbx = tl.where(crossed, r1 + share.to(r1.dtype) * (r2 - r1), r1)
    stepped = x + tl.load(de_scale + used) * (r1 - r2)
    bound = clamp(stepped, low, high)
    redrawn = bound + (word >> 16).to(x.dtype) * (1 / 32768) * (x - bound)
    de = tl.where(crossed, tl.where(stepped == bound, stepped, redrawn), x)
    value = clamp(tl.where(kind == DE, de, sbx), low, high)

    chosen = words(seed, step, MUTATE, slot) <= tl.load(mutation_limit + used)
    word = words(seed, step, MUTATION_STEP, slot)
    cell = mutation_steps + used * (TABLE_SIZE + 1) + (word >> TABLE_SHIFT)
    start, end = tl.load(cell, mask=chosen, other=0), tl.load(cell + 1, mask=chosen, other=0)
    within = (word & (CELL - 1)).to(tl.float32) * (1 / CELL)
    length = (start + within * (end - start)).to(value.dtype) * (high - low)
    upward = (word & 1) > 0
    if has_integer:
        is_whole = tl.load(integer + variable, mask=variable < n_var, other=0) > 0
        chance = (words(seed, step, ROUND, slot) >> 15).to(value.dtype) * (1 / RATE_STEPS)
        whole = tl.floor(value)
        value = tl.where(is_whole, tl.where(chance < value - whole, whole + 1, whole), value)
        length = tl.where(is_whole, tl.floor(length) + 1, length)
        upward = tl.where(is_whole, (upward | (value == low)) & (value < high), upward)
    value = tl.where(chosen, clamp(tl.where(upward, value + length, value - length), low, high), value)
    tl.store(offspring + run * batch * n_var + slot, value, mask=live)


def _breeding(a: Arguments) -> list[Launch]:
    return [Launch(breed, grid_of(a, "batch", "CHILDREN", "n_var", "VARIABLES"))]


LAUNCHES = {definition.breed: _breeding}
