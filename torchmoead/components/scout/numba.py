"""The CPU kernels of `definition`. A call works on one run."""

import math
from typing import Any

from torchmoead.components.credit.definition import NARROW
from torchmoead.components.credit.numba import extent_of
from torchmoead.components.scout import definition, ma_es
from torchmoead.components.scout.definition import AGE, CAPACITY, FIRST_ID, HELD, NEXT_ID, RESTART
from torchmoead.kernels.data import TABLE_SHIFT
from torchmoead.kernels.numba.common import violation_of
from torchmoead.kernels.numba.compiler import helper
from torchmoead.kernels.numba.memory import gather, load, own, store
from torchmoead.kernels.numba.random import derive_keys, words
from torchmoead.kernels.numba.simd import LANES, first_lane, floor, lanes, like, maximum, minimum, total, where
from torchmoead.support.random import CROSS, START

path_rate_of = helper(ma_es.path_rate_of)
path_feed_of = helper(ma_es.path_feed_of)
horizon_of = helper(ma_es.horizon_of)
rank_rate_of = helper(ma_es.rank_rate_of)
usual_squared_length = helper(ma_es.usual_squared_length)
log_growth_of = helper(ma_es.log_growth_of)
most_updates = helper(ma_es.most_updates)
ignores_constraints = helper(ma_es.ignores_constraints)


@helper
def shaped(s: Any, run: int, z: Any, steps: Any) -> None:
    width, every = s.scout_width, lanes() < LANES
    for first in range(0, s.scout_padded, LANES):
        block = first & -width
        rows, even, odd = (
            s.scout_shape + ((run * s.scout_padded + block) * width + first - block),
            like(z, 0),
            like(z, 0),
        )
        for row in range(0, min(width, s.n_var - block), 2):
            even += load(rows + row * width, every) * z[block + row]
            odd += load(rows + (row + 1) * width, every) * z[block + row + 1]
        store(steps + first, even + odd, every)


@helper
def sample(s: Any, run: int, keys: Any, child_id: int, z: Any, steps: Any) -> None:
    for first in range(0, s.scout_padded, LANES):
        word = words(keys + 2 * CROSS, lanes() + (child_id * s.scout_padded + first))
        normal = gather(s.scout_normal, word >> TABLE_SHIFT, lanes() < LANES)
        store(z + first, where(lanes() < s.n_var - first, normal, 0), lanes() < LANES)
    shaped(s, run, z, steps)


@helper
def move(s: Any, run: int, steps: Any, target: Any, rounded: bool) -> None:
    """Write the mean plus these steps."""
    for first in range(0, s.n_var, LANES):
        live = lanes() < s.n_var - first
        lower, upper = load(s.lower + first, live), load(s.upper + first, live)
        moved = like(target, load(steps + first, live)) * s.scout_step[run] * (upper - lower)
        value = load(s.scout_mean + (run * s.n_var + first), live) + moved
        if rounded:
            value = where(load(s.integer + first, live) > 0, floor(value + 0.5), value)
        store(target + first, minimum(maximum(value, lower), upper), live)


def send_scouts(s: Any, run: int, step: int, thread: int) -> None:
    keys, z = own(s, s.work_keys, thread), own(s, s.work_samples, thread)
    counters = s.scout_counters + 5 * run
    derive_keys(keys, s.scout_keys + 2 * run, 0)
    for row in range(run * s.batch, (run + 1) * s.batch):
        if s.operator[row] == s.scout_operator:
            s.child_id[row], s.pool[row] = counters[NEXT_ID], -1
            counters[NEXT_ID] += 1
            sample(s, run, keys, s.child_id[row], z, z + s.scout_padded)
            move(s, run, z + s.scout_padded, s.offspring + row * s.n_var, s.has_integer > 0)


@helper
def score(s: Any, run: int, F: Any, stride: int) -> Any:
    result = 0.0
    for k in range(s.n_obj):
        row = run * s.n_obj + k
        shifted = (F[k * stride] - (s.ideal[row] if s.ideal[row] < math.inf else 0)) * s.scale[row] + definition.MARGIN
        term = (0 if shifted < 0 else shifted) * s.scout_direction[row]
        result += term * term  # numba would compile a function for a power
    return result if result == result else math.inf


@helper
def stretch(s: Any, run: int, rate: Any, z: Any, steps: Any) -> None:
    """Add `rate` times the outer product to the shape, within each block."""
    width, every = s.scout_width, lanes() < LANES
    for first in range(0, s.scout_padded, LANES):
        block = first & -width
        rows, scaled = (
            s.scout_shape + ((run * s.scout_padded + block) * width + first - block),
            load(steps + first, every) * rate,
        )
        for row in range(min(width, s.n_var - block)):
            store(rows + row * width, load(rows + row * width, every) + scaled * z[block + row], every)


@helper
def squared_length(values: Any, count: int) -> Any:
    result = like(values, 0)
    for first in range(0, count, LANES):
        result += load(values + first, lanes() < LANES) * load(values + first, lanes() < LANES)
    return total(result)


@helper
def blend(target: Any, kept: Any, source: Any, fed: Any, count: int) -> None:
    for first in range(0, count, LANES):
        every = lanes() < LANES
        store(target + first, load(target + first, every) * kept + load(source + first, every) * fed, every)


@helper
def ranked(s: Any, run: int, thread: int, order: Any) -> bool:
    """Sort the samples, and say whether the better half has settled."""
    counters = s.scout_counters + 5 * run
    scores, violation = own(s, s.work_scores, thread), own(s, s.work_violation, thread)
    heedless = ignores_constraints(counters[RESTART], s.n_obj)
    for index in range(counters[HELD]):
        broken, place = s.scout_violation[run * CAPACITY + index], index
        scores[index] = score(s, run, s.scout_F + (run * s.n_obj * CAPACITY + index), CAPACITY)
        violation[index] = 0 if heedless and broken < math.inf else broken
        while place and (violation[index], scores[index]) < (violation[order[place - 1]], scores[order[place - 1]]):
            order[place] = order[place - 1]
            place -= 1
        order[place] = index
    best, middle = scores[order[0]], order[counters[HELD] // 2]
    tolerance = definition.OPENING_TOLERANCE if counters[RESTART] < s.n_obj else definition.TOLERANCE
    return abs(scores[middle] - best) <= tolerance * best and violation[middle] == 0


@helper
def update(s: Any, run: int, thread: int, keys: Any, order: Any) -> None:
    n, padded, count = s.n_var, s.scout_padded, s.scout_counters[5 * run + HELD]
    path, shape = s.scout_path + run * padded, s.scout_shape + run * padded * s.scout_width
    weights, samples = own(s, s.work_weights, thread), own(s, s.work_samples, thread)  # each z, then its M z
    mean_step, shaped_path = own(s, s.work_mean_step, thread), own(s, s.work_shaped_path, thread)
    better, worse, squares = 0.0, 0.0, 0.0
    for rank in range(count):
        weights[rank] = weight = math.log((count + 1) / (2 * rank + 2))
        better += max(weight, 0)
        worse -= min(weight, 0)
        squares += max(weight, 0) * max(weight, 0)
    mass = better * better / squares
    path_rate = path_rate_of(n, mass)
    horizon = horizon_of(n, min(n, s.scout_width), mass)
    # (1) and (2)
    for index in range(padded):
        mean_step[index] = 0
    blend(path, 1 - path_rate, mean_step, 0.0, padded)
    for rank in range(count):
        z = samples + 2 * rank * padded
        sample(s, run, keys, s.scout_ids[run * CAPACITY + order[rank]], z, z + padded)
        if weights[rank] > 0:
            blend(mean_step, 1.0, z + padded, weights[rank] / better, padded)
            blend(path, 1.0, z, math.sqrt(path_feed_of(path_rate, mass)) * weights[rank] / better, padded)
    move(s, run, mean_step, s.scout_mean + run * n, False)
    length = squared_length(path, padded)
    # (3)
    rank_rate = min(rank_rate_of(mass, horizon), ma_es.LARGEST_RANK_RATE)
    shaped(s, run, path, shaped_path)
    blend(shape, 1 - 1 / horizon, shape, 0.0, padded * s.scout_width)
    for rank in range(count):
        z = samples + 2 * rank * padded
        share = weights[rank] / better
        if weights[rank] <= 0:
            share = weights[rank] / worse * min(n / squared_length(z, padded), ma_es.LARGEST_SHRINKING)
        stretch(s, run, rank_rate * share, z, z + padded)
    stretch(s, run, min(ma_es.LONGEST_PATH * n / length, 1) / horizon, path, shaped_path)
    size = math.sqrt(squared_length(shape, padded * s.scout_width) / n)
    blend(shape, 1 / size, shape, 0.0, padded * s.scout_width)
    # (4)
    log_growth = log_growth_of(path_rate, math.sqrt(length / usual_squared_length(n)))
    growth = math.exp(min(log_growth, ma_es.LARGEST_LOG_GROWTH))
    s.scout_step[run] = min(s.scout_step[run] * growth * size, definition.LONGEST_STEP)


@helper
def learn(s: Any, run: int, thread: int, keys: Any) -> bool:
    """Return whether the restart has run its course."""
    counters, order = s.scout_counters + 5 * run, own(s, s.work_order, thread)
    settled = ranked(s, run, thread, order)
    update(s, run, thread, keys, order)
    s.scout_wins[run] *= definition.FORGETTING
    counters[AGE] += 1
    counters[HELD] = 0
    counters[FIRST_ID] = counters[NEXT_ID]
    broken = not s.scout_step[run] >= definition.SHORTEST_STEP
    return (settled and s.scout_wins[run] < 1) or counters[AGE] > most_updates(s.n_var) or broken


@helper
def uniform(keys: Any, slot: int) -> Any:
    return (first_lane(words(keys + 2 * START, lanes() + slot) >> 15) + 0.5) * definition.UNIT


@helper
def begin_restart(s: Any, run: int, keys: Any) -> None:
    counters, n_var, n_obj, width = s.scout_counters + 5 * run, s.n_var, s.n_obj, s.scout_width
    counters[RESTART], counters[AGE] = counters[RESTART] + 1, 0
    restart, direction, violation = counters[RESTART], s.scout_direction + run * n_obj, s.violation + run * s.pop
    first, opening, whole = restart * (n_var + n_obj + 3), restart < n_obj, 0.0
    last = first + n_var + n_obj
    axis = restart if opening else int(uniform(keys, last + 1) * n_obj)
    for k in range(n_obj):
        if opening or uniform(keys, last) < definition.END_SHARE:
            direction[k] = definition.END_WEIGHT if k == axis else 1.0
        else:
            direction[k] = -math.log(uniform(keys, first + n_var + k))
        whole += direction[k]
    for k in range(n_obj):
        direction[k] /= whole
    leader, least = 0, math.inf
    for member in range(s.pop):
        value = score(s, run, s.F + (run * n_obj * s.pop + member), s.pop)
        if (violation[member], value) < (violation[leader], least):
            leader, least = member, value
    extent = extent_of(s, run)
    fresh = opening or (restart - n_obj) % 2 == 1 or not s.scout_step[run] >= definition.SHORTEST_STEP
    elsewhere = fresh and extent >= NARROW and (opening or uniform(keys, last + 2) < definition.ELSEWHERE_SHARE)
    first_step = max(extent, definition.SHORTEST_FIRST_STEP) if extent < NARROW else definition.FIRST_STEP
    s.scout_step[run] = first_step if fresh else min(s.scout_step[run] * definition.REOPENING, NARROW)
    for index in range(n_var):
        place = definition.INSET + definition.INNER_WIDTH * uniform(keys, first + index)
        somewhere = s.lower[index] + place * (s.upper[index] - s.lower[index])
        s.scout_mean[run * n_var + index] = somewhere if elsewhere else s.X[(run * s.pop + leader) * n_var + index]
    for index in range(s.scout_padded):
        s.scout_path[run * s.scout_padded + index] = 0
        for column in range(width * fresh):
            s.scout_shape[(run * s.scout_padded + index) * width + column] = index < n_var and column == index % width


def hear_scouts(s: Any, run: int, step: int, thread: int) -> None:
    keys, counters = own(s, s.work_keys, thread), s.scout_counters + 5 * run
    for row in range(run * s.batch, (run + 1) * s.batch):
        if s.operator[row] == s.scout_operator and s.child_id[row] >= counters[FIRST_ID]:
            s.scout_wins[run] += s.gain[row] > 0
            if counters[HELD] < CAPACITY:
                place = run * CAPACITY + counters[HELD]
                s.scout_ids[place], s.scout_violation[place] = s.child_id[row], violation_of(s, row)
                for k in range(s.n_obj):
                    s.scout_F[(run * s.n_obj + k) * CAPACITY + counters[HELD]] = s.new_F[row * s.n_obj + k]
                counters[HELD] += 1
    if counters[RESTART] < 0 or counters[HELD] >= min(
        definition.FEWEST_SAMPLES + counters[RESTART], definition.MOST_SAMPLES
    ):
        derive_keys(keys, s.scout_keys + 2 * run, 0)
        if counters[RESTART] < 0 or learn(s, run, thread, keys):
            begin_restart(s, run, keys)
