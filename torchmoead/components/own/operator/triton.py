"""The CUDA kernels of `definition`."""

import triton
import triton.language as tl

from torchmoead.components.own.operator import definition
from torchmoead.kernels.triton.common import clamp
from torchmoead.kernels.triton.launches import for_each_child
from torchmoead.kernels.triton.random import words
from torchmoead.support import random

ROUND = tl.constexpr(random.ROUND)


@triton.jit(do_not_specialize=["step"])
def adopt_children(
    X: tl.tensor, offspring: tl.tensor, operator: tl.tensor, parents: tl.tensor, lower: tl.tensor, upper: tl.tensor,
    integer: tl.tensor, own_children: tl.tensor, own_keys: tl.tensor, own_operator: tl.tensor, step: tl.tensor,
    pop: tl.tensor, batch: tl.tensor, n_var: tl.tensor, DROPPED: tl.constexpr, VARIABLES: tl.constexpr,
) -> None:  # fmt: skip
    row, variable = tl.program_id(0).to(tl.int64), tl.program_id(1) * VARIABLES + tl.arange(0, VARIABLES)
    run, child, live = row // batch, row % batch, variable < n_var
    if tl.load(operator + row) == own_operator:
        value = tl.load(own_children + row * n_var + variable, mask=live, other=0)
        drawn = words(own_keys + 2 * run, step, ROUND, child * n_var + variable) >> DROPPED
        whole = tl.floor(value)
        rounded = tl.where(drawn.to(value.dtype) * 2.0 ** (DROPPED - 31) < value - whole, whole + 1, whole)
        value = tl.where(tl.load(integer + variable, mask=live, other=0) > 0, rounded, value)
        base = tl.load(X + (run * pop + tl.load(parents + run * 3 * batch + child)) * n_var + variable, mask=live)
        low, high = tl.load(lower + variable, mask=live), tl.load(upper + variable, mask=live)
        tl.store(offspring + row * n_var + variable, clamp(tl.where(value == value, value, base), low, high), mask=live)


LAUNCHES = {definition.adopt_children: for_each_child(adopt_children)}
