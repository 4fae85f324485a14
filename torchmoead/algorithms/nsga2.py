"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002)."""

from dataclasses import KW_ONLY, dataclass

from torchmoead.algorithms.base import Algorithm
from torchmoead.algorithms.recipe import Recipe
from torchmoead.components import Crowding, Tournament
from torchmoead.problems.problem import Problem
from torchmoead.variation import SBX, AnyVariation, check_variation


@dataclass(frozen=True)
class NSGA2(Algorithm):
    """NSGA-II: non-dominated sorting with the crowding distance, and Deb's rule for constraints.

    Args:
        pop_size: The size of the population; by default the paper's for the number of objectives.
        variation: `SBX()`, `DE()` or a function of your own.
    """

    _: KW_ONLY
    variation: AnyVariation = SBX()

    def __post_init__(self) -> None:
        super().__post_init__()
        check_variation(self.variation)

    def recipe(self, problem: Problem) -> Recipe:
        """Return the components of NSGA-II, for this problem."""
        mating = Tournament(both=True)
        return Recipe(self.pop_size, survival=Crowding(), mating=mating, operators=[self.variation]).recipe(problem)
