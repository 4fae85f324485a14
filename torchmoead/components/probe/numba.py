"""The CPU kernels of `definition`. A call works on one run."""

from typing import Any

from torchmoead.components.probe.definition import JUMP_LIMIT, KIND, LENGTH, MEMBER, PLACE, REACH, UNIT, VARIABLE
from torchmoead.kernels.numba.memory import copy, own
from torchmoead.kernels.numba.random import derive_keys, words
from torchmoead.kernels.numba.simd import below, first_lane, floor, lanes, like, maximum, minimum, where
from torchmoead.support.random import MUTATE


def probe(s: Any, run: int, step: int, thread: int) -> None:
    batch, n_var, keys = s.batch, s.n_var, own(s, s.work_keys, thread)
    derive_keys(keys, s.probe_keys + 2 * run, step)
    for child in range(batch):
        if s.operator[run * batch + child] != s.probe_operator:
            continue
        row, key, slot = s.offspring + (run * batch + child) * n_var, keys + 2 * MUTATE, lanes() * 0 + child
        member = first_lane(below(words(key, slot + MEMBER * batch), s.pop))
        variable = first_lane(below(words(key, slot + VARIABLE * batch), n_var))
        place = like(row, words(key, slot + PLACE * batch) >> 15) * UNIT
        length = like(row, words(key, slot + LENGTH * batch) >> 15) * UNIT
        copy(row, s.X + (run * s.pop + member) * n_var, n_var)
        lower, upper = s.lower[variable], s.upper[variable]
        jumped = lower + (2 * place - 0.5) * (upper - lower)
        stepped = row[variable] + (2 * place - 1) * length * REACH * (upper - lower)
        value = where(words(key, slot + KIND * batch) <= JUMP_LIMIT, jumped, stepped)
        value = floor(value + 0.5) if s.integer[variable] else value
        row[variable] = first_lane(minimum(maximum(value, lower), upper))
        s.parents[run * 3 * batch + child], s.pool[run * batch + child] = member, -1
