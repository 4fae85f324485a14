"""The CUDA kernels of `definition`."""

import triton
import triton.language as tl

from torchmoead.components.probe import definition
from torchmoead.kernels.triton.common import clamp
from torchmoead.kernels.triton.launches import for_each_child
from torchmoead.kernels.triton.random import below, words
from torchmoead.support import random

MUTATE, UNIT = tl.constexpr(random.MUTATE), tl.constexpr(definition.UNIT)
MEMBER, VARIABLE, KIND = map(tl.constexpr, (definition.MEMBER, definition.VARIABLE, definition.KIND))
PLACE, LENGTH, JUMP_LIMIT, REACH = map(
    tl.constexpr, (definition.PLACE, definition.LENGTH, definition.JUMP_LIMIT, definition.REACH)
)


@triton.jit(do_not_specialize=["step"])
def probe(
    X: tl.tensor, offspring: tl.tensor, operator: tl.tensor, parents: tl.tensor, pool: tl.tensor, lower: tl.tensor,
    upper: tl.tensor, integer: tl.tensor, probe_keys: tl.tensor, probe_operator: tl.tensor, step: tl.tensor,
    pop: tl.tensor, batch: tl.tensor, n_var: tl.tensor, VARIABLES: tl.constexpr,
) -> None:  # fmt: skip
    row, column = tl.program_id(0).to(tl.int64), tl.program_id(1) * VARIABLES + tl.arange(0, VARIABLES)
    run, child = row // batch, row % batch
    if tl.load(operator + row) == probe_operator:
        seed, live = probe_keys + 2 * run, column < n_var
        member = below(words(seed, step, MUTATE, child + MEMBER * batch), pop)
        variable = below(words(seed, step, MUTATE, child + VARIABLE * batch), n_var)
        x = tl.load(X + (run * pop + member) * n_var + column, mask=live, other=0)
        place = (words(seed, step, MUTATE, child + PLACE * batch) >> 15).to(x.dtype) * UNIT
        length = (words(seed, step, MUTATE, child + LENGTH * batch) >> 15).to(x.dtype) * UNIT
        low, high = tl.load(lower + variable), tl.load(upper + variable)
        jumped, stepped = low + (2 * place - 0.5) * (high - low), x + (2 * place - 1) * length * REACH * (high - low)
        value = tl.where(words(seed, step, MUTATE, child + KIND * batch) <= JUMP_LIMIT, jumped, stepped)
        value = clamp(tl.where(tl.load(integer + variable) > 0, tl.floor(value + 0.5), value), low, high)
        tl.store(offspring + row * n_var + column, tl.where(column == variable, value, x), mask=live)
        tl.store(parents + run * 3 * batch + child, member)
        tl.store(pool + row, -1)


LAUNCHES = {definition.probe: for_each_child(probe)}
