"""Step 3.4 of Algorithm 2: a subproblem that has hardly improved gets fewer offspring."""

from dataclasses import dataclass

from torchmoead.components.mfi.workspace import for_replacing
from torchmoead.components.utility.definition import update_utility
from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.component import SUBPROBLEMS, Update
from torchmoead.evolution.generations import Evolution
from torchmoead.kernels.stage import Stage
from torchmoead.support import checks

WORKSPACES = {update_utility: for_replacing}


@dataclass(frozen=True)
class Utility(Update):
    """Lower the utility of each subproblem that has hardly improved, so that `Neighbourhoods` chooses it less often.

    Args:
        generations: From one update to the next.
    """

    generations: int = 30

    _needs = SUBPROBLEMS | {"allocation": "mating=Neighbourhoods(allocation=True)"}

    def __post_init__(self) -> None:
        object.__setattr__(self, "generations", checks.whole("generations", self.generations, 1, 10**6))

    def _join(self, search: Evolution) -> Part:
        period = self.generations * search.mating.generation
        return Part(after_survival=[Stage(update_utility, search.subproblems.terms, every=period, stride=search.batch)])
