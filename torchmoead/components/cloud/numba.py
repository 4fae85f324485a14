"""The CPU kernels of `definition`. A call works on one run."""

import math
from typing import Any

from torchmoead.components.cloud.definition import BLUR, PULL, STRETCH, UNIT
from torchmoead.kernels.numba.memory import load, own, store
from torchmoead.kernels.numba.random import derive_keys, words
from torchmoead.kernels.numba.simd import LANES, floor, lanes, like, maximum, minimum, total, where
from torchmoead.support.random import CROSS, MUTATE


def sample_cloud(s: Any, run: int, step: int, thread: int) -> None:
    batch, n_var, count = s.batch, s.n_var, s.cloud_members
    keys, weights = own(s, s.work_keys, thread), own(s, s.work_weights, thread)
    derive_keys(keys, s.cloud_keys + 2 * run, step)
    for child in range(batch):
        if s.operator[run * batch + child] != s.cloud_operator:
            continue
        base, row = s.parents[run * 3 * batch + child], s.offspring + (run * batch + child) * n_var
        near = s.neighbours + (run * s.neighbour_stride + base * s.neighbour_count)
        drawn = like(row, words(keys + 2 * CROSS, lanes() + child * count) >> 15) * UNIT - 1
        drawn = drawn - total(where(lanes() < count, drawn, 0)) / count
        store(weights, drawn * (STRETCH / math.sqrt(count)) + PULL / count, lanes() < LANES)
        for first in range(0, n_var, LANES):
            live, members = lanes() < n_var - first, s.X + (run * s.pop * n_var + first)
            base_x, moved = load(members + base * n_var, live), like(row, 0)
            low, high = like(row, math.inf), like(row, -math.inf)
            for place in range(count):
                member = load(members + near[place] * n_var, live)
                low, high = minimum(member, low), maximum(member, high)
                moved += (member - base_x) * weights[place]
            blur = like(row, words(keys + 2 * MUTATE, lanes() + (child * n_var + first)) >> 15) * UNIT - 1
            value = base_x + moved + blur * BLUR * (high - low)
            value = where(load(s.integer + first, live) > 0, floor(value + 0.5), value)
            lower, upper = load(s.lower + first, live), load(s.upper + first, live)
            store(
                row + first,
                where((base_x == lower) | (base_x == upper), base_x, minimum(maximum(value, lower), upper)),
                live,
            )
