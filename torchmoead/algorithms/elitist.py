"""What NSGA-III and SMS-EMOA share: mates from everyone."""

import torch

from torchmoead.algorithms.base import Setting
from torchmoead.algorithms.breeding import breeding_plan
from torchmoead.algorithms.search import Search
from torchmoead.kernels.data import Crossover
from torchmoead.kernels.torch.elitist import set_standing
from torchmoead.variation import AnyVariation


class ElitistSearch(Search):
    """One parent wins a binary tournament on violation, then on rank; the others are drawn at random."""

    def __init__(self, setting: Setting, pop: int, batch: int, variation: AnyVariation) -> None:
        nobody = torch.zeros(1, pop, 1, device="cpu")
        plan = breeding_plan(
            setting, [variation], Crossover.SBX_WITH_BASE, generation=batch, tournament=2, neighbours=nobody, locality=0
        )
        super().__init__(setting, pop, batch, plan)

    def begin(self, *, warm: bool) -> None:
        set_standing(self.state, torch.zeros_like(self.state.violation))
