"""The CPU form of `definition`, for one run. The contenders are the population, then the offspring."""

import math
from typing import Any

from torchmoead.kernels.numba.common import violation_of
from torchmoead.kernels.numba.compiler import helper
from torchmoead.kernels.numba.memory import copy, load
from torchmoead.kernels.numba.simd import LANES, lanes, largest, like, maximum, where


@helper
def gather_contenders(s: Any, run: int, F: Any, violation: Any) -> None:
    """Take the batch into the ideal point. F becomes `[n_obj, contenders]`."""
    pop, n_obj, size = s.pop, s.n_obj, s.pop + s.batch
    ideal = s.ideal + run * n_obj
    copy(violation, s.violation + run * pop, pop)
    for k in range(n_obj):
        copy(F + k * size, s.F + (run * n_obj + k) * pop, pop)
    for child in range(s.batch):
        row = run * s.batch + child
        violation[pop + child] = broken = violation_of(s, row)
        s.failures[run] += broken == math.inf
        for k in range(n_obj):
            F[k * size + pop + child] = value = s.new_F[row * n_obj + k]
            ideal[k] = min(ideal[k], value) if broken == 0 else ideal[k]


@helper
def keep_ranked(s: Any, run: int, F: Any, violation: Any, rank: Any, survivors: Any, spare: Any) -> None:
    """`spare` has room for the population's variables."""
    pop, n_var, size = s.pop, s.n_var, s.pop + s.batch
    X = s.X + run * pop * n_var
    for place in range(pop):
        if survivors[place] < place:  # it will have been overwritten by its turn
            copy(spare + place * n_var, X + survivors[place] * n_var, n_var)
    for place in range(pop):
        point = survivors[place]
        source = X + point * n_var if point < pop else s.offspring + (run * s.batch + point - pop) * n_var
        if point != place:
            copy(X + place * n_var, spare + place * n_var if point < place else source, n_var)
        for k in range(s.n_obj):
            s.F[(run * s.n_obj + k) * pop + place] = F[k * size + point]
        broken = s.violation[run * pop + place] = violation[point]
        s.utility[run * pop + place] = -(pop + min(math.log(broken + 1), 1e3) if broken > 0 else rank[point])


@helper
def largest_of(values: Any, violation: Any, count: int) -> Any:
    """Among the feasible ones of the first points."""
    highest = like(values, -math.inf)
    for first in range(0, count, LANES):
        live = lanes() < count - first
        highest = maximum(
            highest, where(live & (load(violation + first, live) == 0), load(values + first, live), -math.inf)
        )
    return largest(highest)


@helper
def usable_range(extent: Any) -> Any:
    return extent if 1e-30 < extent < math.inf else type(extent)(1)
