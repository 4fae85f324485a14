"""Algorithm 2, MOEA/D-2TCHMFI, in the paper's order. The stages that it names are defined in `kernels/torch`."""

import math

import torch
from torch import Tensor

from torchmoead.algorithms.breeding import breeding_plan
from torchmoead.algorithms.evolution import EVALUATION, Evolution
from torchmoead.algorithms.moead import subproblems
from torchmoead.evolution.task import Task
from torchmoead.kernels.data import Crossover
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch.breed import breed
from torchmoead.kernels.torch.replace import update_utility

TOURNAMENT = 10
UTILITY_PERIOD = 30  # generations


class Decomposition(Evolution):
    def initialize(self, *, warm: bool) -> None:
        # Step 1: N subproblems g(x | λ, z) of eq. 8 (see `__init__`), each with its T nearest neighbours, a utility
        # of 1 and one evaluated point. The best of those in each objective is the ideal point z.
        state = self.state
        if warm:
            subproblems.seat_where_they_fit(state, self.subproblems)
        state.earlier_F.copy_(torch.where(state.violation[:, None] == 0, state.F, math.inf))

    def generation(self) -> list[Stage]:
        stages = [
            # Step 2: choose ⌊N/5⌋ subproblems: the m axes, then winners of tournaments on utility.
            # Step 3.1: for each, draw mates from its neighbours with probability 0.9, and cross and mutate them.
            Stage(breed),
            # Step 3.2: evaluate the offspring, which may move z.
            EVALUATION,
            # Step 3.3 is Algorithm 1: each offspring takes the subproblem that it improves most (eq. 16), and
            # then members of its mating pool, up to n_r in all.
            Stage(subproblems.replacing(self.subproblems), self.subproblems),
        ]
        if self.parameters.allocation:
            # Step 3.4: every 30 generations, a subproblem that has hardly improved loses utility.
            period = UTILITY_PERIOD * self.plan.generation
            stages.append(Stage(update_utility, self.subproblems, every=period, stride=self.batch))
        # Step 4: the caller asks again, until the budget is spent.
        return stages

    def __init__(self, task: Task, weights: Tensor, parameters: subproblems.Parameters) -> None:
        self.weights = weights
        self.parameters = parameters
        self.subproblems = subproblems.scalarized(task, weights, parameters)
        generation = subproblems.generation_size(len(weights), task.n_obj, parameters.allocation)
        plan = breeding_plan(
            task,
            parameters.variations,
            Crossover.SBX_OF_MATES if len(parameters.variations) == 1 else Crossover.SBX_WITH_BASE,
            generation=generation,
            axes=subproblems.axes(weights, generation),
            tournament=TOURNAMENT * parameters.allocation,
            neighbours=subproblems.neighbourhoods(weights, parameters),
            locality=parameters.locality,
        )
        super().__init__(task, len(weights), subproblems.batch_size(parameters, generation), plan)
        self.unfit = "its kernels cannot call your own scalarization" if self.subproblems.own else None

    def tensors(self) -> dict[str, Tensor]:
        directions = {"neighbours": self.plan.neighbours, "axes": self.plan.axes}
        return super().tensors() | self.subproblems.tensors() | directions
