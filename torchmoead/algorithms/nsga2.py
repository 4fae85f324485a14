"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002)."""

from dataclasses import KW_ONLY, dataclass

from torchmoead.algorithms.base import Algorithm
from torchmoead.algorithms.recipe import Recipe
from torchmoead.components import Crowding, Tournament
from torchmoead.problems.problem import Problem
from torchmoead.variation import SBX, AnyVariation, check_variation


def usual_sbx(n_var: int) -> SBX:
    return SBX(eta=15, rate=0.45, mutation_rate=0.9 / n_var)


@dataclass(frozen=True)
class NSGA2(Algorithm):
    """NSGA-II: non-dominated sorting with the crowding distance, and Deb's rule for constraints.

    Args:
        pop_size: The size of the population; by default the paper's for the number of objectives.
        variation: `SBX()`, `DE()` or a function of your own. The default has the rates of pymoo's NSGA-II:
            `SBX(eta=15, rate=0.45, mutation_rate=0.9 / n_var)`.
    """

    _: KW_ONLY
    variation: AnyVariation | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.variation is not None:
            check_variation(self.variation)

    def recipe(self, problem: Problem) -> Recipe:
        """Return the components of NSGA-II, for this problem."""
        variation = self.variation or usual_sbx(problem.n_var)
        mating = Tournament(both=True)
        return Recipe(self.pop_size, survival=Crowding(), mating=mating, operators=[variation]).recipe(problem)
