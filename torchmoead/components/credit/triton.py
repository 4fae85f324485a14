"""The CUDA kernels of `definition`."""

import triton
import triton.language as tl

from torchmoead.components.credit import definition
from torchmoead.kernels.triton.common import INFINITY, NEVER, root
from torchmoead.kernels.triton.launches import for_each_run, in_tiles

MEMORY, STALLED, NARROW = map(tl.constexpr, (definition.MEMORY, definition.STALLED, definition.NARROW))
BEFORE_FEASIBLE = tl.constexpr(definition.BEFORE_FEASIBLE)


@triton.jit(do_not_specialize=["step"])
def log_gains(
    operator: tl.tensor, gain: tl.tensor, operator_log: tl.tensor, gain_log: tl.tensor, step: tl.tensor,
    batch: tl.tensor, period: tl.tensor, TILE: tl.constexpr,
) -> None:  # fmt: skip
    run, child = tl.program_id(0).to(tl.int64), tl.program_id(1) * TILE + tl.arange(0, TILE)
    place, live = (run * period + (step + period - 1) % period) * batch + child, child < batch
    tl.store(operator_log + place, tl.load(operator + run * batch + child, mask=live), mask=live)
    tl.store(gain_log + place, tl.load(gain + run * batch + child, mask=live), mask=live)


@triton.jit
def extent_of(
    members: tl.tensor, lower: tl.tensor, upper: tl.tensor, pop: tl.tensor, n_var: tl.tensor,
    MEMBERS: tl.constexpr, VARIABLES: tl.constexpr,
) -> tl.tensor:  # fmt: skip
    widest = tl.zeros((), lower.dtype.element_ty)
    for first in range(0, n_var, VARIABLES):
        variable = first + tl.arange(0, VARIABLES)
        low = tl.full((VARIABLES,), INFINITY, lower.dtype.element_ty)
        high = -low
        for start in range(0, pop, MEMBERS):
            index = (start + tl.arange(0, MEMBERS))[:, None]
            live = (index < pop) & (variable[None, :] < n_var)
            values = tl.load(members + index * n_var + variable[None, :], mask=live, other=0)
            low = tl.minimum(low, tl.min(tl.where(live, values, INFINITY), axis=0))
            high = tl.maximum(high, tl.max(tl.where(live, values, -INFINITY), axis=0))
        width = tl.load(upper + variable, mask=variable < n_var, other=0) - tl.load(
            lower + variable, mask=variable < n_var, other=0
        )
        widest = tl.maximum(widest, tl.max(tl.where(width > 0, (high - low) / width, 0)))
    return widest


@triton.jit
def update_odds(
    X: tl.tensor, lower: tl.tensor, upper: tl.tensor, ideal: tl.tensor, odds: tl.tensor, merit: tl.tensor,
    operator_log: tl.tensor, gain_log: tl.tensor, quotas: tl.tensor, pop: tl.tensor, n_var: tl.tensor,
    batch: tl.tensor, period: tl.tensor, operators: tl.constexpr, n_obj: tl.constexpr, heeds_need: tl.constexpr,
    OPERATORS: tl.constexpr, TILE: tl.constexpr, MEMBERS: tl.constexpr, VARIABLES: tl.constexpr,
) -> None:  # fmt: skip
    run, which, size = tl.program_id(0).to(tl.int64), tl.arange(0, OPERATORS), period * batch
    real, old = which < operators, tl.load(merit + run * operators + which, mask=which < operators, other=0)
    most, earned, uses = tl.full((), 1e-9, old.dtype), tl.zeros_like(old), tl.zeros_like(which)
    for start in range(0, size, TILE):
        gains = tl.load(
            gain_log + run * size + start + tl.arange(0, TILE), mask=start + tl.arange(0, TILE) < size, other=0
        )
        most = tl.maximum(most, tl.max(tl.where(gains < INFINITY, gains, 0)))
    for start in range(0, size, TILE):
        index = (start + tl.arange(0, TILE))[None, :]
        worth = root(tl.minimum(tl.load(gain_log + run * size + index, mask=index < size, other=0), most))
        used = tl.load(operator_log + run * size + index, mask=index < size, other=-1) == which[:, None]
        earned, uses = earned + tl.sum(tl.where(used, worth, 0), axis=1), uses + tl.sum(used.to(tl.int32), axis=1)
    earned, floor = earned / tl.maximum(uses, 1).to(old.dtype), tl.load(quotas + which, mask=real, other=0)
    if heeds_need:
        lead, feasible = tl.max(earned), tl.load(ideal + run * n_obj) < INFINITY
        extent = extent_of(X + run * pop * n_var, lower, upper, pop, n_var, MEMBERS, VARIABLES)
        need = tl.where(extent < NARROW, 1, STALLED * STALLED / (STALLED * STALLED + lead * lead))
        need = tl.where(feasible, need, need * BEFORE_FEASIBLE)
        floor += tl.load(quotas + operators + which, mask=real, other=0) * need
        earned = tl.where(tl.load(quotas + 2 * operators + which, mask=real, other=0) > 0, earned * need, earned)
        earned = tl.where(feasible, earned, tl.load(quotas + 3 * operators + which, mask=real, other=0))
    new = tl.where(tl.sum(earned) > 0, MEMORY * old + (1 - MEMORY) * earned / tl.sum(earned), old)
    shares = tl.cumsum(floor + (1 - tl.sum(floor)) * (new * new) / tl.sum(new * new), axis=0)
    tl.debug_barrier()
    tl.store(merit + run * operators + which, new, mask=real)
    tl.store(
        odds + run * operators + which, tl.minimum((shares * 2147483648.0).to(tl.int64), NEVER).to(tl.int32), mask=real
    )


LAUNCHES = {definition.log_gains: in_tiles(log_gains, "batch"), definition.update_odds: for_each_run(update_odds)}
