"""The CPU kernels of `definition`. A call works on one run."""

import math
from typing import Any

from torchmoead.components.mfi.batch.definition import ROUNDS
from torchmoead.components.mfi.numba import draw_from_pool, insert, list_for, most_improved, prepare
from torchmoead.kernels.numba.compiler import helper
from torchmoead.kernels.numba.memory import own
from torchmoead.kernels.numba.random import derive_keys


@helper
def propose(s: Any, run: int, child: int, thread: int) -> int:
    """Return the subproblem that the offspring wants next, or -1, and note its fitness there."""
    found, values = own(s, s.work_found, thread), own(s, s.work_values, thread)
    violation = own(s, s.work_marked, thread)[child]
    count = list_for(s, run, run * s.batch + child, violation, thread)
    if own(s, s.work_places, thread)[child] == 0:
        place = most_improved(s.violation + run * s.pop, own(s, s.work_fitness, thread), values, found, count)
    else:
        place = draw_from_pool(s, run, child, own(s, s.work_keys, thread), found, count)
    if place < 0:
        return -1
    own(s, s.work_offered, thread)[child] = values[found[place]] if violation == 0 else math.inf
    return found[place]


def replace_at_once(s: Any, run: int, step: int, thread: int) -> None:
    fitness = own(s, s.work_fitness, thread)
    marked = own(s, s.work_marked, thread)
    offered = own(s, s.work_offered, thread)
    places = own(s, s.work_places, thread)
    winner = own(s, s.work_winner, thread)
    derive_keys(own(s, s.work_keys, thread), s.keys + 2 * run, step - 1)
    prepare(s, run, fitness, own(s, s.work_boxes, thread), own(s, s.work_shifted, thread))
    for child in range(s.batch):
        marked[child], places[child] = s.gain[run * s.batch + child], 0
        s.gain[run * s.batch + child] = 0
    for _ in range(ROUNDS):
        for index in range(s.pop):
            winner[index] = -1
        proposals = 0
        for child in range(s.batch):
            target = propose(s, run, child, thread) if places[child] < s.replacements else -1
            if target < 0:
                places[child] = s.replacements  # incumbents only improve, so it has no later chance
                continue
            proposals += 1
            rival = winner[target]
            if rival < 0 or marked[child] < marked[rival] or offered[child] < offered[rival]:
                winner[target] = child
        if not proposals:
            return
        for index in range(s.pop):
            if winner[index] >= 0:
                best = winner[index]
                insert(s, run, run * s.batch + best, index, marked[best], offered[best], fitness)
                places[best] += 1
