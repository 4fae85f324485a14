"""The CUDA kernels of `definition`."""

import triton
import triton.language as tl

from torchmoead.components.span import definition
from torchmoead.kernels.triton.common import clamp
from torchmoead.kernels.triton.launches import for_each_child
from torchmoead.kernels.triton.random import words
from torchmoead.support import random

CROSS, UNIT = tl.constexpr(random.CROSS), tl.constexpr(definition.UNIT)


@triton.jit(do_not_specialize=["step"])
def span(
    X: tl.tensor, F: tl.tensor, offspring: tl.tensor, operator: tl.tensor, parents: tl.tensor, lower: tl.tensor,
    upper: tl.tensor, integer: tl.tensor, span_X: tl.tensor, span_F: tl.tensor, span_keys: tl.tensor,
    span_operator: tl.tensor, step: tl.tensor, pop: tl.tensor, batch: tl.tensor, n_var: tl.tensor,
    n_obj: tl.constexpr, VARIABLES: tl.constexpr,
) -> None:  # fmt: skip
    row, column = tl.program_id(0).to(tl.int64), tl.program_id(1) * VARIABLES + tl.arange(0, VARIABLES)
    run, child, live = row // batch, row % batch, column < n_var
    base = tl.load(parents + run * 3 * batch + child)
    place, member = run * n_obj * pop + base, (run * pop + base) * n_var + column
    if (tl.load(operator + row) == span_operator) & (tl.load(F + place) != tl.load(span_F + place)):
        start = tl.load(X + member, mask=live, other=0)
        drawn = ((words(span_keys + 2 * run, step, CROSS, child) >> 15) + 1).to(start.dtype) * UNIT
        value = start + drawn * drawn * drawn * (tl.load(span_X + member, mask=live, other=0) - start)
        value = tl.where(tl.load(integer + column, mask=live, other=0) > 0, tl.floor(value + 0.5), value)
        low, high = tl.load(lower + column, mask=live), tl.load(upper + column, mask=live)
        tl.store(offspring + row * n_var + column, clamp(value, low, high), mask=live)


LAUNCHES = {definition.span: for_each_child(span)}
