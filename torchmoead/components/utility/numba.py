"""The CPU kernels of `definition`. A call works on one run."""

import math
from typing import Any

from torchmoead.components.mfi.numba import population_fitness
from torchmoead.components.utility.definition import MIN_GAIN
from torchmoead.kernels.numba.memory import load, own, store
from torchmoead.kernels.numba.simd import LANES, lanes, where


def update_utility(s: Any, run: int, step: int, thread: int) -> None:
    pop, n_obj = s.pop, s.n_obj
    shifted = own(s, s.work_shifted, thread)
    fitness = own(s, s.work_fitness, thread)
    earlier_fitness = own(s, s.work_values, thread)
    population_fitness(s, run, s.F, fitness, shifted)
    population_fitness(s, run, s.earlier_F, earlier_fitness, shifted)
    for first in range(0, pop, LANES):
        live, utility = lanes() < pop - first, s.utility + (run * pop + first)
        earlier, now = load(earlier_fitness + first, live), load(fitness + first, live)
        relative = where((earlier > 0) & (now < earlier), (earlier - now) / earlier, 0)
        settled = (relative <= MIN_GAIN) & (earlier < math.inf) & (now < math.inf)
        store(utility, where(settled, (0.95 + relative * (0.05 / MIN_GAIN)) * load(utility, live), 1), live)
        feasible = load(s.violation + (run * pop + first), live) == 0
        for k in range(n_obj):
            offset = (run * n_obj + k) * pop + first
            store(s.earlier_F + offset, where(feasible, load(s.F + offset, live), math.inf), live)
