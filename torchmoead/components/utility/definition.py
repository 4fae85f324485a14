"""Step 3.4 of Algorithm 2: the utility of each subproblem."""

import math

import torch

from torchmoead.evolution.subproblems import Subproblems, fitness_of, incumbent_fitness
from torchmoead.kernels.data import Breeding, State

MIN_GAIN = 0.001  # the relative gain that resets a subproblem's utility


def update_utility(state: State, plan: Breeding, subproblems: Subproblems, step: int) -> None:
    """Step 3.4. A subproblem that was or is infeasible keeps its full utility."""
    earlier = fitness_of(state, subproblems, state.earlier_F.mT[:, None]).squeeze(1)
    now = incumbent_fitness(state, subproblems)
    relative = torch.where((earlier > 0) & (now < earlier), (earlier - now) / earlier, 0)
    settled = (relative <= MIN_GAIN) & (earlier < math.inf) & (now < math.inf)
    state.utility.copy_(torch.where(settled, (0.95 + relative * (0.05 / MIN_GAIN)) * state.utility, 1))
    state.earlier_F.copy_(torch.where(state.violation[:, None] == 0, state.F, math.inf))
