"""What NSGA-III and SMS-EMOA share: mates from everyone, and parents that compete with their offspring."""

import torch

from torchmoead.algorithms.breeding import breeding_plan
from torchmoead.algorithms.evolution import Evolution
from torchmoead.algorithms.memory import Sizes
from torchmoead.algorithms.own_variation import add_own_operators
from torchmoead.algorithms.variables.joining import add_parts_for_variables
from torchmoead.evolution.task import Task
from torchmoead.kernels.data import Crossover
from torchmoead.kernels.torch.elitist import set_standing
from torchmoead.variation import AnyVariation

BYTES_TO_RANK = 160  # for each contender


class ElitistSearch(Evolution):
    """One parent wins a binary tournament on violation, then on rank; the others are drawn at random."""

    def __init__(self, task: Task, pop: int, batch: int, variation: AnyVariation) -> None:
        nobody = torch.zeros(1, pop, 1, device="cpu")
        plan = breeding_plan(
            task, [variation], Crossover.SBX_WITH_BASE, generation=batch, tournament=2, neighbours=nobody, locality=0
        )
        super().__init__(task, pop, batch, plan)
        add_own_operators(self, [variation])
        add_parts_for_variables(self)

    def initialize(self, *, warm: bool) -> None:
        set_standing(self.state, torch.zeros_like(self.state.violation))


def bytes_for_contenders(sizes: Sizes, batch: int) -> int:
    contenders = sizes.pop + batch
    return (contenders + sizes.pop) * sizes.row + BYTES_TO_RANK * contenders
