"""A user's `mating(state)`, which returns the three parents of each child."""

from collections.abc import Callable
from dataclasses import dataclass

from torch import Tensor

from torchmoead.components.own.state import OwnCalls, State, named
from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.breeding import Crossing, MatingPlan
from torchmoead.evolution.component import Mating
from torchmoead.evolution.decomposed import Decomposed
from torchmoead.evolution.generations import Evolution
from torchmoead.evolution.starting import random_points
from torchmoead.evolution.task import Task
from torchmoead.kernels import data
from torchmoead.kernels.data import Breeding, Mates
from torchmoead.kernels.stage import Stage
from torchmoead.support import random


@dataclass(frozen=True)
class OwnMating(Mating):
    mate: Callable[[State], Tensor]

    def __repr__(self) -> str:
        return named("mating", self.mate)

    def _batch(self, pop: int, n_obj: int) -> int:
        return pop  # a guess, for the estimate of memory

    def _plan(self, task: Task, pop: int, decomposed: Decomposed | None) -> MatingPlan:
        """Call the function once on a made-up population, to learn how many children it wants."""
        trial = Evolution(task, pop, decomposed, MatingPlan(1, 1, tournament=0), [Crossing()])
        trial.state.X.copy_(random_points(trial))
        trial.state.F.copy_(random.Draws(task.keys, 0).uniform(random.TIE, task.n_obj, pop, dtype=task.lower.dtype))
        trial.state.ideal.zero_()
        batch = _parents(OwnCalls(trial, "mating", self.mate), trial, 0, children=None).shape[1]
        return MatingPlan(batch, batch, tournament=0, mates=Mates.GIVEN)

    def _join(self, search: Evolution) -> Part:
        calls = OwnCalls(search, "mating", self.mate)

        def mate(state: data.State, plan: Breeding, step: int) -> None:
            plan.given_parents.copy_(_parents(calls, search, step, search.batch).mT)

        return Part(mating=[Stage(mate)])


def _parents(calls: OwnCalls, search: Evolution, step: int, children: int | None) -> Tensor:
    shape = {"runs": search.task.runs, "children": children, "parents": 3}
    return calls.indices(calls(calls.state_at(step)), shape, search.pop)
