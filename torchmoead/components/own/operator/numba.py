"""The CPU kernels of `definition`. A call works on one run."""

from typing import Any

from torchmoead.kernels.numba.compiler import helper
from torchmoead.kernels.numba.memory import copy, load, own, store
from torchmoead.kernels.numba.random import derive_keys, words
from torchmoead.kernels.numba.simd import LANES, floor, lanes, like, maximum, minimum, where
from torchmoead.support.random import CROSS, ROUND


@helper
def uniform(s: Any, keys: Any, slots: Any) -> Any:
    return like(s.X, words(keys, slots) >> s.dropped_bits) * s.word_unit


def gather_inputs(s: Any, run: int, step: int, thread: int) -> None:
    batch, n_var, draws, keys = s.batch, s.n_var, s.own_draws, own(s, s.work_keys, thread)
    derive_keys(keys, s.own_keys + 2 * run, step)
    for child in range(batch):
        row = s.own_inputs + (run * batch + child) * (3 * n_var + draws)
        for parent in range(3):
            member = s.parents[(run * 3 + parent) * batch + child]
            copy(row + parent * n_var, s.X + (run * s.pop + member) * n_var, n_var)
        for first in range(0, draws, LANES):
            start = max(0, min(first, draws - LANES))  # the last block overlaps the one before, to be whole
            live = lanes() < draws - start
            slots = load(s.own_slots + start, live) + load(s.own_slots + (draws + start), live) * child
            store(row + (3 * n_var + start), uniform(s, keys + 2 * CROSS, slots), live)


def adopt_children(s: Any, run: int, step: int, thread: int) -> None:
    batch, n_var, keys = s.batch, s.n_var, own(s, s.work_keys, thread)
    derive_keys(keys, s.own_keys + 2 * run, step)
    for child in range(batch):
        if s.operator[run * batch + child] != s.own_operator:
            continue
        row, base = (run * batch + child) * n_var, s.X + (run * s.pop + s.parents[run * 3 * batch + child]) * n_var
        for first in range(0, n_var, LANES):
            start = max(0, min(first, n_var - LANES))
            live = lanes() < n_var - start
            value = load(s.own_children + (row + start), live)
            if s.has_integer:
                chance, whole = uniform(s, keys + 2 * ROUND, lanes() + (child * n_var + start)), floor(value)
                value = where(load(s.integer + start, live) > 0, where(chance < value - whole, whole + 1, whole), value)
            value = where(value == value, value, load(base + start, live))
            value = minimum(maximum(value, load(s.lower + start, live)), load(s.upper + start, live))
            store(s.offspring + (row + start), value, live)
