"""SMS-EMOA (Beume, Naujoks and Emmerich, 2007)."""

from dataclasses import KW_ONLY, dataclass

from torchmoead.algorithms.base import Algorithm, check_whole, population
from torchmoead.algorithms.recipe import Recipe
from torchmoead.components import Hypervolume, Tournament
from torchmoead.problems.problem import Problem
from torchmoead.variation import SBX, AnyVariation, check_variation


@dataclass(frozen=True)
class SMSEMOA(Algorithm):
    """SMS-EMOA: each offspring joins alone, and the worst front loses its least hypervolume contributor.

    Contributions are exact for two and three objectives. Above that, the first front's are estimated
    along 4 · pop_size fixed rays, and a later front loses the point with the largest normalised sum.

    Args:
        pop_size: The size μ of the population; by default the paper's for the number of objectives.
        variation: `SBX()`, `DE()` or a function of your own.
        offspring_batch: How many offspring are bred and evaluated together; a fifth of the population
            by default. With 1, each is also bred from the latest population, as in the original.
    """

    _: KW_ONLY
    variation: AnyVariation = SBX()
    offspring_batch: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_variation(self.variation)
        check_whole(self, "offspring_batch", 1)

    def recipe(self, problem: Problem) -> Recipe:
        """Return the components of SMS-EMOA, for this problem."""
        pop = population(self, problem.n_obj)
        mating = Tournament(children=self.offspring_batch or max(1, pop // 5))
        return Recipe(pop, survival=Hypervolume(), mating=mating, operators=[self.variation]).recipe(problem)
