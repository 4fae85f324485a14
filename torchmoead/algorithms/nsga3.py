"""NSGA-III (Deb and Jain, 2014)."""

from dataclasses import KW_ONLY, dataclass, field

from torchmoead.algorithms.base import Algorithm, check_directions
from torchmoead.algorithms.recipe import Recipe
from torchmoead.components import Niching, Tournament
from torchmoead.problems.problem import Problem
from torchmoead.selection import MANY_OBJECTIVES
from torchmoead.support import checks
from torchmoead.support.shapes import ArrayLike
from torchmoead.variation import SBX, AnyVariation, check_variation

VERY_MANY_OBJECTIVES = 8


@dataclass(frozen=True, kw_only=True)
class UsualSBX(SBX):
    """`SBX()`, but narrower with many objectives, where mates lie far apart. The index of 30 is Deb and Jain's."""

    eta_for_very_many: float = 100

    def for_objectives(self, n_obj: int) -> SBX:
        if n_obj < MANY_OBJECTIVES:
            return SBX()
        return SBX(eta=30 if n_obj < VERY_MANY_OBJECTIVES else self.eta_for_very_many)


@dataclass(frozen=True)
class NSGA3(Algorithm):
    """NSGA-III: non-dominated sorting, with niches around one reference direction for each member.

    Args:
        pop_size: The size of the population; by default the paper's for the number of objectives.
        variation: `SBX()`, `DE()` or a function of your own. The default is `SBX()`, with an `eta` of 30 from
            four objectives on, and of 100 from eight.
        directions: Your own reference directions `[pop_size, n_obj]`, such as `directions.lattice(10, 3, inner=2)`.
        inner_layer: From four objectives on, add a second layer to the computed directions if none is interior.
    """

    _: KW_ONLY
    variation: AnyVariation = UsualSBX()
    directions: ArrayLike | None = field(default=None, repr=False)
    inner_layer: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_variation(self.variation)
        check_directions(self)
        checks.flag("inner_layer", self.inner_layer)

    def recipe(self, problem: Problem) -> Recipe:
        """Return the components of NSGA-III, for this problem."""
        variation = self.variation
        if isinstance(variation, UsualSBX):
            variation = variation.for_objectives(problem.n_obj)
        survival = Niching(self.directions, inner_layer=self.inner_layer)
        return Recipe(self.pop_size, survival=survival, mating=Tournament(), operators=[variation]).recipe(problem)
