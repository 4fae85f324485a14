"""A second population ignores the constraints, as in CCMO (Tian et al., 2021), and so crosses infeasible bands.

It is a MOEA/D of its own. It is offered every offspring, and breeds those of one operator.
"""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from torchmoead.components.mfi import replacing
from torchmoead.components.normalisation import INERTIA
from torchmoead.components.normalisation.definition import Ranges, update_scale
from torchmoead.components.own.operator.definition import OwnBreeding, adopt_children
from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.breeding import Crossing
from torchmoead.evolution.breeding.definition import breed
from torchmoead.evolution.component import SUBPROBLEMS, Operator, only_numbers
from torchmoead.evolution.decomposed import Decomposed
from torchmoead.evolution.generations import Evolution
from torchmoead.evolution.memory import Footprint, Sizes
from torchmoead.evolution.task import Traits
from torchmoead.kernels.data import Mates
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch.evaluate import take_in
from torchmoead.support import random
from torchmoead.variation import DE, SBX

LONG_STEP_LOCALITY = 0.5


@dataclass(frozen=True, kw_only=True)
class Bridge(Operator):
    """Breed from a second population that ignores the constraints, and so cross infeasible bands.

    Args:
        long_steps: Take more far mates and longer steps of DE. Only those bring back a lost piece of a front
            whose variables are linked.
    """

    long_steps: bool = False

    _needs = SUBPROBLEMS
    _gives = ("bridge",)

    def _obstacle(self, traits: Traits) -> str | None:
        return only_numbers(traits) if traits.n_con else "it needs constraints"

    def _footprint(self, sizes: Sizes) -> Footprint:
        return Footprint(held=(sizes.pop + sizes.batch) * sizes.row)

    def _breeder(self, search: Evolution, operator: int) -> Part:
        return Unconstrained(search, operator, long_steps=self.long_steps)


class Unconstrained(Part):
    def __init__(self, search: Evolution, operator: int, *, long_steps: bool) -> None:
        task = replace(search.task, tolerances=(), noisy=False, keys=random.keys_for("bridge", search.task.keys))
        ours = search.subproblems
        decomposed = Decomposed(task, ours.first_weights, ours.scalarization, ours.neighbours.shape[-1], steered={})
        locality = LONG_STEP_LOCALITY if long_steps else search.mating.locality
        crossings = [Crossing(each) for each in (SBX(), DE(), DE(scale=1) if long_steps else DE())]
        mating = search.mating._replace(locality=locality, mates=Mates.DRAWN)
        free = Evolution(task, search.pop, decomposed, mating, crossings)
        self._search = search
        self._population = search.shared["bridge"] = free.state
        self._ranges = Ranges(task.full(task.n_obj), INERTIA)
        listening = replace(free.state, offspring=search.offspring, new_F=search.state.new_F), free.plan
        breeding = free.state, free.plan
        self._rescaling = Stage(update_scale, self._ranges, every=search.adapt_period, on=breeding)
        contest = replacing(decomposed.terms, search.shared.get("replacement", {}), on=listening)
        self.after_survival = [contest, self._rescaling]
        no_slots = task.tensor([[], []], torch.int32)
        children = OwnBreeding(task.keys, operator, no_slots, task.full(search.batch, 0), free.offspring)
        self.breeding = [Stage(breed, on=breeding), Stage(adopt_children, children)]

    def begin(self) -> None:
        ours, theirs = self._population, self._search.state
        ours.X.copy_(theirs.X)
        ours.F.copy_(theirs.F)
        ours.violation.copy_(take_in(ours, theirs.F.mT, torch.zeros_like(theirs.violation)))
        self._search.run_now([self._rescaling])

    def tensors(self) -> dict[str, Tensor]:
        tensors = self._population.tensors() | self._ranges.tensors()
        return {f"bridge_{name}": value for name, value in tensors.items()}
