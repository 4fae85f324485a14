"""Replace and breed in one call, run by run, while the run's population is in the cache."""

from typing import Any

from torchmoead.kernels.numba.breed import cross, mate, mutate
from torchmoead.kernels.numba.compiler import share
from torchmoead.kernels.numba.random import derive_keys
from torchmoead.kernels.numba.replace import replace, update_utility
from torchmoead.kernels.numba.simd import LANES


def kernel(s: Any) -> None:
    thread, start, end = share(s, s.runs)
    keys = s.int_scratch + thread * s.int_scratch_size
    parents = keys + LANES
    listed = parents + 4 * s.batch
    shifted = s.real_scratch + thread * s.real_scratch_size
    fitness = shifted + s.n_obj * LANES
    values = fitness + s.blocks * LANES
    boxes = values + s.blocks * LANES
    for run in range(start, end):
        if s.replacing:
            derive_keys(keys, s.keys + 2 * run, s.step - 1)
            replace(s, run, keys, fitness, values, boxes, shifted, listed)
        if s.updating:
            update_utility(s, run, fitness, values, shifted)
        derive_keys(keys, s.keys + 2 * run, s.step)
        mate(s, run, s.step, keys, parents)
        mutate(s, run, keys, listed, cross(s, run, keys, parents, listed))
