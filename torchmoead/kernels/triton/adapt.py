"""The twins of the constraints' weighing, the utility, the normalisation and the choice of operator."""

import triton
import triton.language as tl

from torchmoead.kernels import data
from torchmoead.kernels.torch import adapt
from torchmoead.kernels.triton.common import INFINITY, NEVER, clamp, divide, root
from torchmoead.kernels.triton.replace import scalarize, subproblems_of

MIN_GAIN, MOST_SHRINKAGE = map(tl.constexpr, (data.MIN_GAIN, adapt.MOST_SHRINKAGE))
MEMORY, STALLED, NARROW = map(tl.constexpr, (adapt.MEMORY, adapt.STALLED, adapt.NARROW))
BEFORE_FEASIBLE = tl.constexpr(adapt.BEFORE_FEASIBLE)
FAR_OUT, MEMBERS_FOR_A_STRAY = map(tl.constexpr, (adapt.FAR_OUT, adapt.MEMBERS_FOR_A_STRAY))


@triton.jit
def weigh(
    constraint_G: tl.tensor, constraint_weights: tl.tensor, constraint_equality: tl.tensor,
    constraint_tolerance: tl.tensor, constraint_limits: tl.tensor, new_violation: tl.tensor, batch: tl.tensor,
    n_con: tl.tensor, TILE: tl.constexpr,
) -> None:  # fmt: skip
    run, child = tl.program_id(0).to(tl.int64), tl.program_id(1) * TILE + tl.arange(0, TILE)
    total = tl.zeros((TILE,), new_violation.dtype.element_ty)
    for index in range(n_con):
        G = tl.load(constraint_G + (run * batch + child) * n_con + index, mask=child < batch, other=0)
        excess = tl.where(
            tl.load(constraint_equality + index) > 0, tl.abs(G) - tl.load(constraint_tolerance + index), G
        )
        weighted = excess * tl.load(constraint_weights + run * n_con + index)
        weighted = clamp(weighted, tl.load(constraint_limits), tl.load(constraint_limits + 1))
        total += tl.where(excess <= 0, 0, weighted + (excess - excess))
    tl.store(new_violation + run * batch + child, total, mask=child < batch)


@triton.jit
def update_utility(
    F: tl.tensor, earlier_F: tl.tensor, violation: tl.tensor, utility: tl.tensor, ideal: tl.tensor, scale: tl.tensor,
    coefficients: tl.tensor, factor: tl.tensor, theta: tl.tensor, pop: tl.tensor, subproblem_stride: tl.tensor,
    n_obj: tl.constexpr, form: tl.constexpr, TILE: tl.constexpr,
) -> None:  # fmt: skip
    run, index = tl.program_id(0).to(tl.int64), tl.program_id(1) * TILE + tl.arange(0, TILE)
    live, place = index < pop, run * n_obj * pop + index
    shift, terms = subproblems_of(run, ideal, scale, coefficients, factor, theta, subproblem_stride, n_obj)
    feasible = tl.load(violation + run * pop + index, mask=live, other=0) == 0
    earlier = scalarize(earlier_F + place, pop, live, shift, terms, index, pop, n_obj, form)
    now = tl.where(feasible, scalarize(F + place, pop, live, shift, terms, index, pop, n_obj, form), INFINITY)
    relative = tl.where((earlier > 0) & (now < earlier), divide(earlier - now, earlier), 0)
    settled = (relative <= MIN_GAIN) & (earlier < INFINITY) & (now < INFINITY)
    lowered = (0.95 + relative * (0.05 / MIN_GAIN)) * tl.load(utility + run * pop + index, mask=live, other=0)
    tl.debug_barrier()
    tl.store(utility + run * pop + index, tl.where(settled, lowered, 1), mask=live)
    for k in tl.static_range(n_obj):
        tl.store(
            earlier_F + place + k * pop,
            tl.where(feasible, tl.load(F + place + k * pop, mask=live), INFINITY),
            mask=live,
        )


@triton.jit
def update_scale(
    F: tl.tensor, violation: tl.tensor, ideal: tl.tensor, scale: tl.tensor, first_range: tl.tensor, steepest: tl.tensor,
    inertia: tl.tensor, pop: tl.tensor, stray_from: tl.constexpr, n_obj: tl.constexpr, OBJECTIVES: tl.constexpr,
    TILE: tl.constexpr,
) -> None:  # fmt: skip
    run, real = tl.program_id(0).to(tl.int64), tl.arange(0, OBJECTIVES) < n_obj
    row = run * n_obj + tl.arange(0, OBJECTIVES)
    lowest, old, first = (
        tl.load(ideal + row, mask=real, other=0),
        tl.load(scale + row, mask=real, other=1),
        tl.load(first_range + row, mask=real, other=0),
    )
    known, extent, trimmed, strays = first > 0, tl.zeros_like(old), tl.zeros_like(old), 0
    for start in range(0, pop, TILE):
        index = (start + tl.arange(0, TILE))[None, :]
        counts = real[:, None] & (tl.load(violation + run * pop + index, mask=index < pop, other=1) == 0)
        excess = tl.load(F + row[:, None] * pop + index, mask=counts, other=0) - lowest[:, None]
        excess = tl.where(counts, excess, 0)
        extent = tl.maximum(extent, tl.max(excess, axis=1))
        if stray_from:
            stray = tl.sum(((excess * old[:, None] > FAR_OUT) & known[:, None]).to(tl.int32), axis=0) >= stray_from
            trimmed = tl.maximum(trimmed, tl.max(tl.where(stray[None, :], 0, excess), axis=1))
            strays += tl.sum(stray.to(tl.int32))
    if stray_from:
        extent = tl.where(strays * MEMBERS_FOR_A_STRAY <= pop, trimmed, extent)
    first = tl.where(known, first, extent)
    least_shrunk = tl.minimum(tl.max(tl.where(known, extent * old, 0)), 1)
    extent = tl.where(known, tl.maximum(extent, divide(tl.load(inertia) * least_shrunk, old)), extent)
    shrunk = tl.minimum(tl.max(tl.where(first > 0, divide(extent, first), 0)), 1)
    wanted = divide(tl.full(extent.shape, 1, extent.dtype), tl.maximum(extent, first * shrunk * MOST_SHRINKAGE))
    tl.debug_barrier()
    tl.store(first_range + row, first, mask=real)
    tl.store(scale + row, wanted, mask=real & (wanted > 0) & (wanted < tl.load(steepest)))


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
