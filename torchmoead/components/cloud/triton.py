"""The CUDA kernels of `definition`."""

import triton
import triton.language as tl

from torchmoead.components.cloud import definition
from torchmoead.directions import BLOCK
from torchmoead.kernels.triton.common import INFINITY, clamp, root
from torchmoead.kernels.triton.launches import for_each_child
from torchmoead.kernels.triton.random import words
from torchmoead.support import random

CROSS, MUTATE, PLACES = map(tl.constexpr, (random.CROSS, random.MUTATE, BLOCK))
PULL, STRETCH, BLUR, UNIT = map(tl.constexpr, (definition.PULL, definition.STRETCH, definition.BLUR, definition.UNIT))


@triton.jit(do_not_specialize=["step"])
def sample_cloud(
    X: tl.tensor, offspring: tl.tensor, operator: tl.tensor, parents: tl.tensor, neighbours: tl.tensor,
    lower: tl.tensor, upper: tl.tensor, integer: tl.tensor, cloud_keys: tl.tensor, cloud_operator: tl.tensor,
    cloud_members: tl.tensor, neighbour_count: tl.tensor, neighbour_stride: tl.tensor, step: tl.tensor,
    pop: tl.tensor, batch: tl.tensor, n_var: tl.tensor, VARIABLES: tl.constexpr,
) -> None:  # fmt: skip
    row, column = tl.program_id(0).to(tl.int64), tl.program_id(1) * VARIABLES + tl.arange(0, VARIABLES)
    run, child, place = row // batch, row % batch, tl.arange(0, PLACES)
    if tl.load(operator + row) == cloud_operator:
        seed, live, used = cloud_keys + 2 * run, column < n_var, place < cloud_members
        base = tl.load(parents + run * 3 * batch + child)
        near = tl.load(neighbours + run * neighbour_stride + base * neighbour_count + place, mask=used, other=0)
        own = tl.load(X + (run * pop + base) * n_var + column, mask=live, other=0)
        held = used[:, None] & live[None, :]
        members = tl.load(X + (run * pop + near[:, None]) * n_var + column[None, :], mask=held, other=0)
        count = tl.sum(used.to(own.dtype))
        drawn = (words(seed, step, CROSS, child * cloud_members + place) >> 15).to(own.dtype) * UNIT - 1
        drawn -= tl.sum(tl.where(used, drawn, 0)) / count
        weights = tl.where(used, drawn * (STRETCH / root(count)) + PULL / count, 0)
        least = tl.min(tl.where(used[:, None], members, INFINITY), axis=0)
        extent = tl.max(tl.where(used[:, None], members, -INFINITY), axis=0) - least
        blur = (words(seed, step, MUTATE, child * n_var + column) >> 15).to(own.dtype) * UNIT - 1
        value = own + tl.sum((members - own[None, :]) * weights[:, None], axis=0) + blur * BLUR * extent
        value = tl.where(tl.load(integer + column, mask=live, other=0) > 0, tl.floor(value + 0.5), value)
        low, high = tl.load(lower + column, mask=live, other=0), tl.load(upper + column, mask=live, other=0)
        value = tl.where((own == low) | (own == high), own, clamp(value, low, high))
        tl.store(offspring + row * n_var + column, value, mask=live)


LAUNCHES = {definition.sample_cloud: for_each_child(sample_cloud)}
