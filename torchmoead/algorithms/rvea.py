"""RVEA (Cheng, Jin, Olhofer and Sendhoff, 2016)."""

from dataclasses import KW_ONLY, dataclass, field

from torchmoead.algorithms.base import Algorithm, check_directions, check_whole
from torchmoead.algorithms.recipe import Recipe
from torchmoead.components import Angles
from torchmoead.problems.problem import Problem
from torchmoead.support.shapes import ArrayLike
from torchmoead.variation import SBX, AnyVariation, check_variation


@dataclass(frozen=True)
class RVEA(Algorithm):
    """RVEA: each reference vector keeps the point with the least angle-penalised distance.

    The penalty grows with the share of the budget that is spent, so the budget is part of what decides a run.

    Args:
        pop_size: The size of the population; by default the paper's for the number of objectives.
        directions: Your own reference vectors `[pop_size, n_obj]`.
        variation: `SBX()`, `DE()` or a function of your own.
        generations: After how many the penalty is full; by default at the end of the budget, or after 250 under ask
            and tell. Give it if a run is to be resumed with a larger budget.
    """

    _: KW_ONLY
    directions: ArrayLike | None = field(default=None, repr=False)
    variation: AnyVariation = SBX(eta=30)
    generations: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_variation(self.variation)
        check_directions(self)
        check_whole(self, "generations", 1)

    def recipe(self, problem: Problem) -> Recipe:
        """Return the components of RVEA, for this problem."""
        survival = Angles(self.directions, generations=self.generations)
        return Recipe(self.pop_size, survival=survival, operators=[self.variation]).recipe(problem)
