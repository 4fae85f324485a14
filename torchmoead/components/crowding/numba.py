"""The CPU kernel of `definition`. A call works on one run."""

import math
from typing import Any

from torchmoead.components.elitism.numba import gather_contenders, keep_ranked
from torchmoead.components.elitism.numba_ranking import ALONE, rank_first, sort_by
from torchmoead.kernels.numba.compiler import helper
from torchmoead.kernels.numba.memory import copy, own


@helper
def list_by_front(rank: Any, size: int, order: Any, starts: Any) -> int:
    """List the feasible points front by front, then the others. Return the number of fronts."""
    fronts = 0
    for point in range(size):
        fronts = max(fronts, rank[point] + 1)
    for front in range(fronts + 2):
        starts[front] = 0
    for point in range(size):
        if rank[point] >= 0:
            starts[rank[point] + 2] += 1
    for front in range(fronts):
        starts[front + 2] += starts[front + 1]
    for point in range(size):
        slot = 1 + (rank[point] if rank[point] >= 0 else fronts)
        order[starts[slot]] = point
        starts[slot] += 1
    return fronts


@helper
def subtract_gaps(values: Any, members: Any, count: int, crowding: Any) -> None:
    """The members are sorted by these values. The sum is negative, so that the least crowded point sorts first."""
    extent = values[members[count - 1]] - values[members[0]]
    if 0 < extent < math.inf:
        for place in range(1, count - 1):
            crowding[members[place]] -= (values[members[place + 1]] - values[members[place - 1]]) / extent
    crowding[members[0]] = crowding[members[count - 1]] = -math.inf


def survive_by_crowding(s: Any, run: int, step: int, thread: int) -> None:
    pop, size = s.pop, s.pop + s.batch
    F, violation, rank = own(s, s.work_F, thread), own(s, s.work_violation, thread), own(s, s.work_rank, thread)
    order, spare = own(s, s.work_order, thread), own(s, s.work_stack, thread)
    crowding, starts, members = own(s, s.work_crowding, thread), own(s, s.work_starts, thread), order + size
    gather_contenders(s, run, F, violation)
    rank_first(s, thread, F, size, ALONE)
    fronts = list_by_front(rank, size, order, starts)
    for point in range(size):
        crowding[point] = 0
    for front in range(fronts):
        first, count = starts[front], starts[front + 1] - starts[front]
        if first >= pop:
            break
        for k in range(s.n_obj):
            copy(members, order + first, count)
            sort_by(F + k * size, members, count, spare)
            subtract_gaps(F + k * size, members, count, crowding)
        sort_by(crowding, order + first, count, spare)
    if starts[fronts] < pop:
        sort_by(violation, order + starts[fronts], size - starts[fronts], spare)
    for place in range(pop):
        rank[order[place]] = place
    keep_ranked(s, run, F, violation, rank, order, own(s, s.work_spare, thread))
