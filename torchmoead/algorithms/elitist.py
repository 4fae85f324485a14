"""What NSGA-III and SMS-EMOA share: mates from everyone, and survival among parents and offspring."""

from abc import abstractmethod

import torch
from torch import Tensor

from torchmoead.algorithms.base import Points, Search, Setting, breeding_plan
from torchmoead.kernels.data import Crossover
from torchmoead.kernels.torch.replace import take_in
from torchmoead.variation import DE, SBX


class ElitistSearch(Search):
    """One parent wins a binary tournament on violation, then on rank; the others are drawn at random."""

    def __init__(self, setting: Setting, pop: int, batch: int, variation: SBX | DE) -> None:
        super().__init__(setting, pop, batch)
        nobody = torch.zeros(1, pop, 1, device="cpu")
        plan = breeding_plan(
            setting, [variation], Crossover.SBX_WITH_BASE, generation=batch, tournament=2, neighbours=nobody, locality=0
        )
        self.engine = setting.engine()(self.state, plan)

    def _begin(self, *, warm: bool) -> None:
        self._set_utility(torch.zeros_like(self.state.violation))

    def _set_utility(self, rank: Tensor) -> None:
        violation = self.state.violation
        self.state.utility.copy_(-torch.where(violation > 0, self.pop + (violation + 1).log().clamp(max=1e3), rank))

    def advance(self, F: Tensor, violation: Tensor | None) -> None:
        F, violation = self.engine.by_run(F, violation)
        offspring = (self.state.offspring, F, take_in(self.state, F, violation))
        everyone = Points(*(torch.cat(pair, dim=1) for pair in zip(self.population(), offspring, strict=True)))
        survivors, rank = self._survive(everyone.F, everyone.violation)
        self.keep(everyone, survivors)
        self._set_utility(rank.gather(1, survivors))
        self.step += 1
        self.engine.breed(self.step)

    @abstractmethod
    def _survive(self, F: Tensor, violation: Tensor) -> tuple[Tensor, Tensor]:
        """Return the survivors' indices `[runs, pop]`, and every point's rank."""


def largest_of(F: Tensor, members: Tensor) -> Tensor:
    return torch.where(members[..., None], F, -torch.inf).amax(dim=1)


def usable_range(extent: Tensor) -> Tensor:
    return torch.where((extent > 1e-30) & extent.isfinite(), extent, 1)
