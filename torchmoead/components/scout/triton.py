"""The CUDA kernels of `definition`."""

import torch
import triton
import triton.language as tl

from torchmoead.components.credit.triton import NARROW, extent_of
from torchmoead.components.scout import definition, ma_es
from torchmoead.kernels import data
from torchmoead.kernels.triton.common import INFINITY, clamp, first_of, root, shared, value_at, violation_of
from torchmoead.kernels.triton.launches import Arguments, Launch, for_each_run, reserve
from torchmoead.kernels.triton.random import words
from torchmoead.support import random

CROSS, START, TABLE_SHIFT = map(tl.constexpr, (random.CROSS, random.START, data.TABLE_SHIFT))
RESTART = tl.constexpr(definition.RESTART)
AGE = tl.constexpr(definition.AGE)
HELD = tl.constexpr(definition.HELD)
FIRST_ID = tl.constexpr(definition.FIRST_ID)
NEXT_ID = tl.constexpr(definition.NEXT_ID)
CAPACITY = tl.constexpr(definition.CAPACITY)
FEWEST_SAMPLES = tl.constexpr(definition.FEWEST_SAMPLES)
MOST_SAMPLES = tl.constexpr(definition.MOST_SAMPLES)
UNIT = tl.constexpr(definition.UNIT)
FIRST_STEP = tl.constexpr(definition.FIRST_STEP)
LONGEST_STEP = tl.constexpr(definition.LONGEST_STEP)
SHORTEST_STEP = tl.constexpr(definition.SHORTEST_STEP)
SHORTEST_FIRST_STEP = tl.constexpr(definition.SHORTEST_FIRST_STEP)
OPENING_TOLERANCE = tl.constexpr(definition.OPENING_TOLERANCE)
TOLERANCE = tl.constexpr(definition.TOLERANCE)
MARGIN = tl.constexpr(definition.MARGIN)
REOPENING = tl.constexpr(definition.REOPENING)
FORGETTING = tl.constexpr(definition.FORGETTING)
END_WEIGHT = tl.constexpr(definition.END_WEIGHT)
END_SHARE = tl.constexpr(definition.END_SHARE)
ELSEWHERE_SHARE = tl.constexpr(definition.ELSEWHERE_SHARE)
INSET = tl.constexpr(definition.INSET)
INNER_WIDTH = tl.constexpr(definition.INNER_WIDTH)
LARGEST_RANK_RATE = tl.constexpr(ma_es.LARGEST_RANK_RATE)
LARGEST_LOG_GROWTH = tl.constexpr(ma_es.LARGEST_LOG_GROWTH)
LARGEST_SHRINKING = tl.constexpr(ma_es.LARGEST_SHRINKING)
LONGEST_PATH = tl.constexpr(ma_es.LONGEST_PATH)
path_rate_of = shared(ma_es.path_rate_of)
path_feed_of = shared(ma_es.path_feed_of)
horizon_of = shared(ma_es.horizon_of)
rank_rate_of = shared(ma_es.rank_rate_of)
usual_squared_length = shared(ma_es.usual_squared_length)
log_growth_of = shared(ma_es.log_growth_of)
most_updates = shared(ma_es.most_updates)
ignores_constraints = shared(ma_es.ignores_constraints)


@triton.jit
def normals(
    seed: tl.tensor, table: tl.tensor, child_id: tl.tensor, variable: tl.tensor, n_var: tl.tensor, padded: tl.tensor
) -> tl.tensor:
    word = words(seed, tl.zeros((), tl.int32), CROSS, child_id * padded + variable)
    return tl.where(variable < n_var, tl.load(table + (word >> TABLE_SHIFT)), 0)


@triton.jit
def issue_ids(
    operator: tl.tensor, child_id: tl.tensor, pool: tl.tensor, scout_counters: tl.tensor, scout_operator: tl.tensor,
    batch: tl.tensor, TILE: tl.constexpr,
) -> None:  # fmt: skip
    run = tl.program_id(0).to(tl.int64)
    issued = tl.load(scout_counters + 5 * run + NEXT_ID)
    for first in range(0, batch, TILE):
        child = first + tl.arange(0, TILE)
        chosen = tl.load(operator + run * batch + child, mask=child < batch, other=-1) == scout_operator
        tl.store(child_id + run * batch + child, issued + tl.cumsum(chosen.to(tl.int32), axis=0) - 1, mask=chosen)
        tl.store(pool + run * batch + child, -1, mask=chosen)
        issued += tl.sum(chosen.to(tl.int32))
    tl.debug_barrier()
    tl.store(scout_counters + 5 * run + NEXT_ID, issued)


@triton.jit
def send_scouts(
    offspring: tl.tensor, operator: tl.tensor, child_id: tl.tensor, lower: tl.tensor, upper: tl.tensor,
    integer: tl.tensor,
    scout_keys: tl.tensor, scout_operator: tl.tensor, scout_normal: tl.tensor, scout_mean: tl.tensor,
    scout_step: tl.tensor, scout_shape: tl.tensor, batch: tl.tensor, n_var: tl.tensor, scout_padded: tl.tensor,
    scout_width: tl.constexpr,
) -> None:  # fmt: skip
    row, within = tl.program_id(0).to(tl.int64), tl.arange(0, scout_width)
    run, variable = row // batch, tl.program_id(1) * scout_width + within
    if tl.load(operator + row) == scout_operator:
        z = normals(scout_keys + 2 * run, scout_normal, tl.load(child_id + row), variable, n_var, scout_padded)
        shape = tl.load(scout_shape + (run * scout_padded + variable[:, None]) * scout_width + within[None, :])
        live = variable < n_var
        low, high = tl.load(lower + variable, mask=live, other=0), tl.load(upper + variable, mask=live, other=0)
        moved = tl.sum(z[:, None] * shape, axis=0).to(low.dtype) * tl.load(scout_step + run) * (high - low)
        value = tl.load(scout_mean + run * n_var + variable, mask=live, other=0) + moved
        value = tl.where(tl.load(integer + variable, mask=live, other=0) > 0, tl.floor(value + 0.5), value)
        tl.store(offspring + row * n_var + variable, clamp(value, low, high), mask=live)


@triton.jit
def collect_samples(
    operator: tl.tensor, child_id: tl.tensor, gain: tl.tensor, new_F: tl.tensor, new_violation: tl.tensor,
    scout_operator: tl.tensor, scout_counters: tl.tensor, scout_ids: tl.tensor, scout_F: tl.tensor,
    scout_violation: tl.tensor, scout_wins: tl.tensor, batch: tl.tensor, n_obj: tl.constexpr, TILE: tl.constexpr,
) -> None:  # fmt: skip
    run = tl.program_id(0).to(tl.int64)
    held, wins = tl.load(scout_counters + 5 * run + HELD), tl.load(scout_wins + run)
    for first in range(0, batch, TILE):
        row, live = run * batch + first + tl.arange(0, TILE), first + tl.arange(0, TILE) < batch
        ids = tl.load(child_id + row, mask=live, other=0)
        heard = tl.load(operator + row, mask=live, other=-1) == scout_operator
        heard &= ids >= tl.load(scout_counters + 5 * run + FIRST_ID)
        place = held + tl.cumsum(heard.to(tl.int32), axis=0) - 1
        kept = heard & (place < CAPACITY)
        tl.store(scout_ids + run * CAPACITY + place, ids, mask=kept)
        tl.store(
            scout_violation + run * CAPACITY + place, violation_of(new_F, new_violation, row, live, n_obj), mask=kept
        )
        for k in tl.static_range(n_obj):
            tl.store(
                scout_F + (run * n_obj + k) * CAPACITY + place, tl.load(new_F + row * n_obj + k, mask=kept), mask=kept
            )
        held += tl.sum(heard.to(tl.int32))
        wins += tl.sum((heard & (tl.load(gain + row, mask=live, other=0) > 0)).to(wins.dtype))
    tl.debug_barrier()
    tl.store(scout_counters + 5 * run + HELD, tl.minimum(held, CAPACITY))
    tl.store(scout_wins + run, wins)


@triton.jit
def score(F: tl.tensor, stride: tl.tensor, live: tl.tensor, aim: tl.tuple, n_obj: tl.constexpr) -> tl.tensor:
    ideal, scale, direction = aim
    total = tl.zeros(live.shape, ideal.dtype.element_ty)
    for k in tl.static_range(n_obj):
        lowest = tl.load(ideal + k)
        shifted = (tl.load(F + k * stride, mask=live, other=0) - tl.where(lowest < INFINITY, lowest, 0)) * tl.load(
            scale + k
        ) + MARGIN
        term = tl.where(shifted < 0, 0, shifted) * tl.load(direction + k)
        total += term * term
    return tl.where(total == total, total, INFINITY)


@triton.jit
def learn(
    ideal: tl.tensor, scale: tl.tensor, lower: tl.tensor, upper: tl.tensor, scout_keys: tl.tensor,
    scout_normal: tl.tensor, scout_counters: tl.tensor, scout_direction: tl.tensor, scout_mean: tl.tensor,
    scout_step: tl.tensor, scout_wins: tl.tensor, scout_shape: tl.tensor, scout_path: tl.tensor,
    scout_ids: tl.tensor, scout_F: tl.tensor, scout_violation: tl.tensor, ended: tl.tensor, n_var: tl.tensor,
    scout_padded: tl.tensor, n_obj: tl.constexpr, scout_width: tl.constexpr,
) -> None:  # fmt: skip
    run, index, within = tl.program_id(0).to(tl.int64), tl.arange(0, CAPACITY), tl.arange(0, scout_width)
    counters, seed, n = scout_counters + 5 * run, scout_keys + 2 * run, n_var + 0.0
    restart, count, age = tl.load(counters + RESTART), tl.load(counters + HELD), tl.load(counters + AGE) + 1
    over = restart < 0
    if count >= tl.minimum(FEWEST_SAMPLES + restart, MOST_SAMPLES):
        held, aim = index < count, (ideal + run * n_obj, scale + run * n_obj, scout_direction + run * n_obj)
        scores = score(scout_F + run * n_obj * CAPACITY + index, CAPACITY, held, aim, n_obj)
        broken = tl.load(scout_violation + run * CAPACITY + index)
        broken = tl.where(ignores_constraints(restart, n_obj) & (broken < INFINITY), 0, broken)
        ahead = (scores[None, :] < scores[:, None]) | (
            (scores[None, :] == scores[:, None]) & (index[None, :] < index[:, None])
        )
        ahead = (broken[None, :] < broken[:, None]) | ((broken[None, :] == broken[:, None]) & ahead)
        rank = tl.sum((ahead & held[None, :]).to(tl.int32), axis=1)
        weight = tl.where(held, tl.log((count + 1.0) / (2 * rank + 2.0)), 0)
        better, worse = tl.maximum(weight, 0), tl.minimum(weight, 0)
        better, worse = better / tl.sum(better), worse / -tl.sum(worse)
        mass = 1 / tl.sum(better * better)
        path_rate = path_rate_of(n, mass)
        horizon = horizon_of(n, tl.minimum(n, scout_width), mass)
        feed = root(path_feed_of(path_rate, mass))
        ids, step = tl.load(scout_ids + run * CAPACITY + index)[:, None], tl.load(scout_step + run)
        length, squares, size = tl.zeros((), tl.float32), tl.zeros_like(weight), tl.zeros((), tl.float32)
        paths, shapes = (
            scout_path + run * scout_padded + within,
            scout_shape + (run * scout_padded + within[:, None]) * scout_width + within[None, :],
        )
        for block in range(0, scout_padded, scout_width):
            z = normals(seed, scout_normal, ids, block + within[None, :], n_var, scout_padded)
            path = (1 - path_rate) * tl.load(paths + block) + feed * tl.sum(better[:, None] * z, axis=0)  # (2)
            tl.debug_barrier()
            tl.store(paths + block, path)
            length, squares = length + tl.sum(path * path), squares + tl.sum(z * z, axis=1)
        rank_rate = tl.minimum(rank_rate_of(mass, horizon), LARGEST_RANK_RATE)
        rates = (better + worse * tl.minimum(n / squares, LARGEST_SHRINKING)) * rank_rate
        tl.debug_barrier()
        for block in range(0, scout_padded, scout_width):
            shape, path, variable = tl.load(shapes + block * scout_width), tl.load(paths + block), block + within
            along = tl.minimum(LONGEST_PATH * n / length, 1) / horizon * path[:, None]  # (3), with (1) beside it
            pull = along * tl.sum(path[:, None] * shape, axis=0)[None, :]
            new, moved = shape * (1 - 1 / horizon) + pull, tl.zeros_like(path)
            for sample in range(count):
                own = normals(
                    seed, scout_normal, tl.load(scout_ids + run * CAPACITY + sample), variable, n_var, scout_padded
                )
                steps = tl.sum(own[:, None] * shape, axis=0)
                new += value_at(rates, index == sample) * own[:, None] * steps[None, :]
                moved += value_at(better, index == sample) * steps
            live = variable < n_var
            low, high = tl.load(lower + variable, mask=live, other=0), tl.load(upper + variable, mask=live, other=0)
            mean = tl.load(scout_mean + run * n_var + variable, mask=live, other=0) + moved.to(low.dtype) * step * (
                high - low
            )
            tl.debug_barrier()
            tl.store(scout_mean + run * n_var + variable, clamp(mean, low, high), mask=live)
            tl.store(shapes + block * scout_width, new)
            size += tl.sum(new * new)
        size = root(size / n)
        tl.debug_barrier()
        for block in range(0, scout_padded, scout_width):
            tl.store(shapes + block * scout_width, tl.load(shapes + block * scout_width) / size)
        log_growth = log_growth_of(path_rate, root(length / usual_squared_length(n)))  # (4)
        growth = tl.exp(tl.minimum(log_growth, LARGEST_LOG_GROWTH))
        step, wins = step * growth * size, tl.load(scout_wins + run) * FORGETTING
        best, middle = value_at(scores, held & (rank == 0)), held & (rank == count // 2)
        tolerance = tl.where(restart < n_obj, OPENING_TOLERANCE, TOLERANCE)
        settled = (
            (tl.abs(value_at(scores, middle) - best) <= tolerance * best) & (value_at(broken, middle) == 0) & (wins < 1)
        )
        over = settled | (age > most_updates(n_var)) | ((step >= SHORTEST_STEP) == 0)
        tl.debug_barrier()
        tl.store(scout_step + run, tl.where(step > LONGEST_STEP, LONGEST_STEP, step))
        tl.store(scout_wins + run, wins)
        tl.store(counters + AGE, age)
        tl.store(counters + HELD, 0)
        tl.store(counters + FIRST_ID, tl.load(counters + NEXT_ID))
    tl.store(ended + run, over.to(tl.int32))


@triton.jit
def uniform(seed: tl.tensor, slot: tl.tensor, like: tl.tensor) -> tl.tensor:
    return ((words(seed, tl.zeros((), tl.int32), START, slot) >> 15).to(like.dtype) + 0.5) * UNIT


@triton.jit
def begin_restart(
    X: tl.tensor, F: tl.tensor, violation: tl.tensor, ideal: tl.tensor, scale: tl.tensor, lower: tl.tensor,
    upper: tl.tensor, scout_keys: tl.tensor, scout_counters: tl.tensor, scout_direction: tl.tensor,
    scout_mean: tl.tensor, scout_step: tl.tensor, scout_shape: tl.tensor, scout_path: tl.tensor, ended: tl.tensor,
    pop: tl.tensor, n_var: tl.tensor, scout_padded: tl.tensor, n_obj: tl.constexpr, scout_width: tl.constexpr,
    OBJECTIVES: tl.constexpr, TILE: tl.constexpr, MEMBERS: tl.constexpr, VARIABLES: tl.constexpr,
) -> None:  # fmt: skip
    run, k, within = tl.program_id(0).to(tl.int64), tl.arange(0, OBJECTIVES), tl.arange(0, scout_width)
    if tl.load(ended + run) > 0:
        seed, step, restart = (
            scout_keys + 2 * run,
            tl.load(scout_step + run),
            tl.load(scout_counters + 5 * run + RESTART) + 1,
        )
        first, opening = restart * (n_var + n_obj + 3), restart < n_obj
        last = first + n_var + n_obj
        axis = tl.where(opening, restart, (uniform(seed, last + 1, step) * n_obj).to(tl.int32))
        toward = tl.where(k == axis, END_WEIGHT, 1.0).to(step.dtype)
        toward = tl.where(
            opening | (uniform(seed, last, step) < END_SHARE), toward, -tl.log(uniform(seed, first + n_var + k, step))
        )
        tl.store(scout_direction + run * n_obj + k, toward / tl.sum(tl.where(k < n_obj, toward, 0)), mask=k < n_obj)
        tl.debug_barrier()
        aim, leader = (ideal + run * n_obj, scale + run * n_obj, scout_direction + run * n_obj), tl.zeros((), tl.int32)
        least, best = tl.full((), INFINITY, step.dtype), tl.full((), INFINITY, step.dtype)
        for start in range(0, pop, TILE):
            index = start + tl.arange(0, TILE)
            held = tl.load(violation + run * pop + index, mask=index < pop, other=INFINITY)
            contends = (index < pop) & (held == tl.min(held))
            scores = tl.where(contends, score(F + run * n_obj * pop + index, pop, index < pop, aim, n_obj), INFINITY)
            if (tl.min(held) < least) | ((tl.min(held) == least) & (tl.min(scores) < best)):
                least, best, leader = (
                    tl.min(held),
                    tl.min(scores),
                    first_of(contends & (scores == tl.min(scores)), index),
                )
        extent = extent_of(X + run * pop * n_var, lower, upper, pop, n_var, MEMBERS, VARIABLES)
        fresh = opening | ((restart - n_obj) % 2 == 1) | ((step >= SHORTEST_STEP) == 0)
        elsewhere = fresh & (extent >= NARROW) & (opening | (uniform(seed, last + 2, step) < ELSEWHERE_SHARE))
        first_step = tl.where(extent < NARROW, tl.maximum(extent, SHORTEST_FIRST_STEP), FIRST_STEP)
        for block in range(0, scout_padded, scout_width):
            variable = block + within
            live = variable < n_var
            low, high = tl.load(lower + variable, mask=live, other=0), tl.load(upper + variable, mask=live, other=0)
            somewhere = low + (INSET + INNER_WIDTH * uniform(seed, first + variable, step)) * (high - low)
            mean = tl.where(
                elsewhere, somewhere, tl.load(X + (run * pop + leader) * n_var + variable, mask=live, other=0)
            )
            tl.store(scout_mean + run * n_var + variable, mean, mask=live)
            tl.store(scout_path + run * scout_padded + variable, 0)
            if fresh:
                identity = (live[:, None] & (within[:, None] == within[None, :])).to(tl.float32)
                tl.store(
                    scout_shape + (run * scout_padded + variable[:, None]) * scout_width + within[None, :], identity
                )
        tl.debug_barrier()
        tl.store(scout_step + run, tl.where(fresh, first_step, tl.minimum(step * REOPENING, NARROW)))
        tl.store(scout_counters + 5 * run + RESTART, restart)
        tl.store(scout_counters + 5 * run + AGE, 0)


def _sending(a: Arguments) -> list[Launch]:
    blocks = a["scout_padded"] // a["scout_width"]
    return [Launch(issue_ids, (a["runs"],)), Launch(send_scouts, (a["runs"] * a["batch"], blocks))]


def _hearing(a: Arguments) -> list[Launch]:
    reserve(a, torch.int32, ended=())
    return for_each_run(collect_samples, learn, begin_restart)(a)


LAUNCHES = {definition.send_scouts: _sending, definition.hear_scouts: _hearing}
