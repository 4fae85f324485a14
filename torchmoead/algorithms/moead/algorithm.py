"""Algorithm 2, MOEA/D-2TCHMFI. The stages that it names are defined in `kernels/torch`."""

import math

import torch
from torch import Tensor

from torchmoead.algorithms.base import Setting
from torchmoead.algorithms.breeding import breeding_plan
from torchmoead.algorithms.moead import subproblems
from torchmoead.algorithms.search import Search
from torchmoead.kernels.data import Crossover
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch.replace import replace, update_utility

TOURNAMENT = 10
UTILITY_PERIOD = 30  # generations


class Decomposition(Search):
    """`Search.advance` runs `survival` and then `breed`, for steps 2 and 3.1. Step 4 is the caller's."""

    def __init__(self, setting: Setting, weights: Tensor, rules: subproblems.Rules) -> None:
        # Step 1.2: N subproblems g(x | λ, z) of eq. 8, each with its T nearest neighbours and a utility of 1.
        self.weights, self.rules = weights, rules
        self.subproblems = subproblems.scalarized(setting, weights, rules)
        # Step 2: a generation works on the m axes, then on winners of tournaments on utility, ⌊N/5⌋ in all.
        generation = subproblems.generation_size(len(weights), setting.n_obj, rules.allocation)
        # Step 3.1: two mates come from the neighbours with probability 0.9, and else from everyone.
        plan = breeding_plan(
            setting,
            rules.variations,
            Crossover.SBX_OF_MATES if len(rules.variations) == 1 else Crossover.SBX_WITH_BASE,
            generation=generation,
            axes=subproblems.axes(weights, generation),
            tournament=TOURNAMENT * rules.allocation,
            neighbours=subproblems.neighbourhoods(weights, rules),
            locality=rules.locality,
        )
        super().__init__(setting, len(weights), subproblems.batch_size(rules, generation), plan)
        self.unfit = "its kernels cannot call your own scalarization" if self.subproblems.own else None

    def begin(self, *, warm: bool) -> None:
        # Step 1.1: the first population has been evaluated, and has set the ideal point z.
        state = self.state
        if warm:
            subproblems.seat_where_they_fit(state, self.subproblems)
        state.earlier_F.copy_(torch.where(state.violation[:, None] == 0, state.F, math.inf))

    def survival(self) -> list[Stage]:
        # Step 3.2 updates z. Step 3.3 is Algorithm 1: the maximal fitness improvement of eq. 16, then the pool.
        stages = [Stage(replace, self.subproblems)]
        if self.rules.allocation:  # Step 3.4
            period = UTILITY_PERIOD * self.plan.generation
            stages.append(Stage(update_utility, self.subproblems, every=period, stride=self.batch))
        return stages

    def tensors(self) -> dict[str, Tensor]:
        directions = {"neighbours": self.plan.neighbours, "axes": self.plan.axes}
        return super().tensors() | self.subproblems.tensors() | directions
