"""A second population ignores the constraints, as in CCMO (Tian et al., 2021), and so crosses infeasible bands.

It is a MOEA/D of its own. It is offered every offspring, and breeds those of one operator.
"""

from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from torchmoead.algorithms.adaptive.common import adapt_period
from torchmoead.algorithms.adaptive.normalisation import INERTIA
from torchmoead.algorithms.moead.algorithm import Decomposition
from torchmoead.algorithms.moead.subproblems import replacing
from torchmoead.evolution.ask_tell import Part
from torchmoead.kernels.data import OwnBreeding, Ranges
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch.adapt import update_scale
from torchmoead.kernels.torch.breed import breed
from torchmoead.kernels.torch.own_variation import adopt_children
from torchmoead.kernels.torch.replace import take_in
from torchmoead.support import random
from torchmoead.variation import DE, SBX

# Its variations are equally likely. Only long steps bring back a lost piece of a front whose variables are linked.
SHORT_STEPS: dict[str, Any] = {"variations": (SBX(), DE(), DE())}
LONG_STEPS: dict[str, Any] = {"variations": (SBX(), DE(), DE(scale=1)), "locality": 0.5}


class Bridge(Part):
    def __init__(self, search: Decomposition, operator: int, steps: dict[str, Any] = SHORT_STEPS) -> None:
        task = replace(search.task, tolerances=(), keys=random.keys_for("bridge", search.task.keys))
        self._search = search
        free = Decomposition(task, search.weights, search.parameters._replace(**steps))
        self.population = free.state
        self._ranges = Ranges(task.full(task.n_obj), INERTIA)
        listening = replace(free.state, offspring=search.offspring, new_F=search.state.new_F), free.plan
        breeding = free.state, free.plan
        self._rescaling = Stage(update_scale, self._ranges, every=adapt_period(search), on=breeding)
        self.after_survival = [Stage(replacing(free.subproblems), free.subproblems, on=listening), self._rescaling]
        no_slots = task.tensor([[], []], torch.int32)
        children = OwnBreeding(task.keys, operator, no_slots, task.full(search.batch, 0), free.offspring)
        self.breeding = [Stage(breed, on=breeding), Stage(adopt_children, children)]

    def begin(self) -> None:
        ours, theirs = self.population, self._search.state
        ours.X.copy_(theirs.X)
        ours.F.copy_(theirs.F)
        ours.violation.copy_(take_in(ours, theirs.F.mT, torch.zeros_like(theirs.violation)))
        self._search.run_now([self._rescaling])

    def tensors(self) -> dict[str, Tensor]:
        tensors = self.population.tensors() | self._ranges.tensors()
        return {f"bridge_{name}": value for name, value in tensors.items()}
